"""What a planner gets: the tables, the page and the summary."""

import html
import logging
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from semihpc.atomic import as_bytes
from semihpc.formats.output import as_csv, as_geojson
from semihpc.loading.schema import InstanceKeys
from semihpc.progress import step
from semihpc.report.land import land_report
from semihpc.siting import folder, tables
from semihpc.siting.caveats import Caveats
from semihpc.siting.findings import Findings
from semihpc.siting.page import site_page
from semihpc.siting.record import record_files
from semihpc.siting.tables import Columns

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class Plan:
    """All that `semihpc site` writes and prints. In a notebook it shows its page.

    `instance` and `front` are what it was made from. A table that the plan has no rows for is None.
    """

    def __init__(self, findings: Findings, keys: InstanceKeys | None = None, hashes: Mapping[str, str] = {}) -> None:
        self.instance, self.front = findings.instance, findings.front
        self.findings, self._keys, self._hashes = findings, keys, hashes

    @property
    def areas(self) -> "pd.DataFrame":
        """The candidate areas, each with its best site."""
        return _as_frame(tables.areas(self.findings))

    @property
    def shortlist(self) -> "pd.DataFrame":
        """Those sites, and the best in each objective."""
        return _as_frame(tables.shortlist(self.findings))

    @property
    def sites(self) -> "pd.DataFrame":
        """The short list, and then the front's other sites."""
        return _as_frame(tables.sites(self.findings))

    @property
    def comparison(self) -> "pd.DataFrame | None":
        """A verdict on each proposal."""
        return _as_frame(tables.comparison(self.findings))

    @property
    def burden(self) -> "pd.DataFrame":
        """Who bears each short-listed site, by place."""
        return _as_frame(tables.burden(self.findings))

    @property
    def groups(self) -> "pd.DataFrame | None":
        """The same for each group, against everyone."""
        return _as_frame(tables.groups(self.findings))

    @property
    def land(self) -> "pd.DataFrame | None":
        """The share of the region that each rule removes."""
        return _as_frame(tables.land(self.findings))

    @property
    def stability(self) -> "pd.DataFrame | None":
        """Each short-listed site in each scenario."""
        return _as_frame(tables.stability(self.findings))

    @property
    def scenarios(self) -> "pd.DataFrame":
        """Each scenario's own proposal, and the regret of keeping the plan's."""
        return _as_frame(tables.scenarios(self.findings))

    @property
    def criteria(self) -> "pd.DataFrame | None":
        """Each short-listed site's score on each land criterion."""
        return _as_frame(tables.criteria(self.findings))

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each objective in the score."""
        return dict(self.findings.scoring.preferences.weights)

    @property
    def swings(self) -> dict[str, float]:
        """The change in each objective that its weight is for."""
        return dict(self.findings.scoring.preferences.swings)

    @property
    def facilities(self) -> "pd.DataFrame | None":
        """With more than one, new or existing: whom each serves, for each short-listed layout."""
        return _as_frame(tables.facilities(self.findings))

    @property
    def counts(self) -> "pd.DataFrame | None":
        """For a range of `facilities`: what can be had with each number of them."""
        return _as_frame(tables.counts(self.findings))

    @property
    def summary(self) -> str:
        """What the command prints."""
        about_the_land = land_report(self.instance, self.findings.layers.shares)
        return "\n\n".join([*about_the_land, Caveats(self.findings).summary()])

    @cached_property
    def page(self) -> str:
        """report.html"""
        with step("Drawing the page"):
            return site_page(self.findings, self._keys, self._hashes)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """Each by its name, but for resolved.yaml, whose paths depend on the folder."""
        columns = {name: table(self.findings) for name, table in tables.SAVED.items()}
        texts = {f"{name}.csv": as_csv(own) for name, own in columns.items() if own}
        lonlat = self.instance.frame.to_lonlat(np.array([site.plane for site in self.findings.sites]))
        texts |= {"sites.geojson": as_geojson(lonlat, columns["sites"]), "report.html": self.page}
        files = {name: as_bytes(text) for name, text in texts.items()}
        try:
            from semihpc.siting.gis_files import plan_files
        except ImportError as error:
            log.info(f"There is no plan.gpkg, since that needs {error.name} from the extra `gis`.")
            return files
        return files | plan_files(self.findings)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write the files into this folder, all or nothing. An earlier plan there is replaced, and no other file."""
        used = self.findings.scoring.preferences
        record = record_files(self._keys, self._hashes, self.front, used, Path(out)) if self._keys else {}
        folder.write(Path(out), self.files | record, self._hashes or self.instance.sources)

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        """In a frame, so that the notebook's styles and scripts and the page's leave each other alone."""
        style = "width: 100%; height: 900px; border: 0; background: white"
        return (
            f'<iframe title="Plan" style="{style}" sandbox="allow-scripts" srcdoc="{html.escape(self.page)}"></iframe>'
        )


def _as_frame(columns: Columns) -> "pd.DataFrame | None":
    import pandas as pd  # the command has no use for it

    return pd.DataFrame(columns) if columns else None
