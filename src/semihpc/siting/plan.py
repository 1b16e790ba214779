"""What a planner gets: the tables, the page and the summary."""

import html
import logging
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from semihpc.io.atomic import as_bytes
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.sites import as_csv, as_geojson
from semihpc.progress import step
from semihpc.report.ground_words import ground_report
from semihpc.siting import folder
from semihpc.siting.account import Account
from semihpc.siting.findings import Findings
from semihpc.siting.page import site_page
from semihpc.siting.record import record_files
from semihpc.siting.tables import Columns, Tables
from semihpc.siting.words import Words

if TYPE_CHECKING:
    import pandas as pd

AS_CSV = ("sites", "comparison", "areas", "burden", "groups", "land", "stability", "facilities", "counts")
log = logging.getLogger(__name__)


class Plan:
    """All that `semihpc site` writes and prints. In a notebook it shows its page.

    `instance` and `front` are what it was made from. A table that the plan has no rows for is None.
    """

    def __init__(self, findings: Findings, keys: InstanceKeys | None = None) -> None:
        self.instance, self.front = findings.instance, findings.front
        self._findings, self._keys = findings, keys
        self._words = Words(findings)
        self._tables = Tables(self._words)

    @property
    def areas(self) -> "pd.DataFrame":
        """The candidate areas, each with its best site."""
        return _as_frame(self._tables.areas)

    @property
    def shortlist(self) -> "pd.DataFrame":
        """Those sites, and the best on each count."""
        return _as_frame(self._tables.shortlist)

    @property
    def sites(self) -> "pd.DataFrame":
        """The short list, and then the front's other sites."""
        return _as_frame(self._tables.sites)

    @property
    def comparison(self) -> "pd.DataFrame | None":
        """A verdict on each proposal."""
        return _as_frame(self._tables.comparison)

    @property
    def burden(self) -> "pd.DataFrame":
        """Who bears each short-listed site, by place."""
        return _as_frame(self._tables.burden)

    @property
    def groups(self) -> "pd.DataFrame | None":
        """The same for each group, against everyone."""
        return _as_frame(self._tables.groups)

    @property
    def land(self) -> "pd.DataFrame | None":
        """The share of the region that each rule removes."""
        return _as_frame(self._tables.land)

    @property
    def stability(self) -> "pd.DataFrame | None":
        """Each short-listed site where objections reach less far, and farther."""
        return _as_frame(self._tables.stability)

    @property
    def facilities(self) -> "pd.DataFrame | None":
        """With more than one, new or existing: whom each serves, for each short-listed layout."""
        return _as_frame(self._tables.facilities)

    @property
    def counts(self) -> "pd.DataFrame | None":
        """For a range of `facilities`: what can be had with each number of them."""
        return _as_frame(self._tables.counts)

    @property
    def summary(self) -> str:
        """What the command prints."""
        return "\n\n".join([*ground_report(self.instance, self._findings.sketch.tally), Account(self._words).summary()])

    @cached_property
    def page(self) -> str:
        """report.html"""
        with step("Drawing the page"):
            return site_page(self._words, self._keys)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """Each by its name, but for resolved.yaml, whose paths depend on the folder."""
        tables = self._tables
        texts = {f"{name}.csv": as_csv(columns) for name in AS_CSV if (columns := getattr(tables, name))}
        lonlat = self.instance.frame.to_lonlat(self._findings.siting.plane[tables.rows])
        texts |= {"sites.geojson": as_geojson(lonlat, tables.sites), "report.html": self.page}
        files = {name: as_bytes(text) for name, text in texts.items()}
        try:
            from semihpc.siting.geopackage import geopackage
        except ImportError as error:
            log.info(f"There is no plan.gpkg, since that needs {error.name} from the extra `gis`.")
            return files
        return files | {"plan.gpkg": geopackage(self._findings, tables)}

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write the files into this folder. None is replaced that is not an earlier plan's: see `site`."""
        record = record_files(self._keys, self.front, Path(out)) if self._keys else {}
        folder.write(Path(out), self.files | record, self._keys.files() if self._keys else self.instance.sources)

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
