"""`Plan`, the result that a planner gets: the tables, the page and the summary."""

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
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.output import folder, tables
from semihpc.siting.output.page.document import site_page
from semihpc.siting.output.record import record_files
from semihpc.siting.output.tables import Columns
from semihpc.siting.wording.summary import summary

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class Plan:
    """The result of `site`: its tables as DataFrames, its page and its summary. A notebook shows the page.

    A table that has no rows is None.

    Attributes:
        instance: The instance that the plan is for.
        front: Its Pareto front.

    Examples:
        >>> import semihpc
        >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02)
        >>> plan.scenarios["scenario"].tolist()
        ['base', 'reach-0.5', 'reach-1.5']
    """

    def __init__(self, findings: Findings, keys: InstanceKeys | None = None, hashes: Mapping[str, str] = {}) -> None:
        self.instance, self.front = findings.instance, findings.front
        self.findings, self._keys, self._hashes = findings, keys, hashes
        self.index_url = ""  # of a page that lists this plan among others, to which its own page links

    @property
    def areas(self) -> "pd.DataFrame":
        """The candidate areas, each with its best site."""
        return _as_frame(tables.areas(self.findings))

    @property
    def shortlist(self) -> "pd.DataFrame":
        """The areas' sites, and the best site in each objective."""
        return _as_frame(tables.shortlist(self.findings))

    @property
    def sites(self) -> "pd.DataFrame":
        """The short list, and then the front's other sites."""
        return _as_frame(tables.sites(self.findings))

    @property
    def comparison(self) -> "pd.DataFrame | None":
        """A verdict on each site or parcel of `compare`."""
        return _as_frame(tables.comparison(self.findings))

    @property
    def burden(self) -> "pd.DataFrame":
        """The people and the objectors of each place, for each short-listed site."""
        return _as_frame(tables.burden(self.findings))

    @property
    def groups(self) -> "pd.DataFrame | None":
        """The same for each group of people."""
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
        """With several facilities, new or existing: who is served by each, for each short-listed layout."""
        return _as_frame(tables.facilities(self.findings))

    @property
    def counts(self) -> "pd.DataFrame | None":
        """For a range of `facilities`: the best layout for each number."""
        return _as_frame(tables.counts(self.findings))

    @property
    def summary(self) -> str:
        """The text that `semihpc site` prints."""
        return summary(self.findings)

    @cached_property
    def page(self) -> str:
        """The text of report.html."""
        with step("Drawing the page"):
            return site_page(self.findings, self._keys, self._hashes, self.index_url)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The content of each file by its name, except resolved.yaml, whose paths depend on the folder."""
        columns = {name: table(self.findings) for name, table in tables.SAVED.items()}
        texts = {f"{name}.csv": as_csv(table) for name, table in columns.items() if table}
        lonlat = self.instance.frame.to_lonlat(np.array([site.plane for site in self.findings.sites]))
        texts |= {"sites.geojson": as_geojson(lonlat, columns["sites"]), "report.html": self.page}
        files = {name: as_bytes(text) for name, text in texts.items()}
        try:
            from semihpc.siting.output.gis_files import plan_files
        except ImportError as error:
            log.info(f"There is no plan.gpkg, since that needs {error.name} from the extra `gis`.")
            return files
        return files | plan_files(self.findings)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write the plan's files, all or none. An earlier plan in the folder is replaced, and no other file.

        Args:
            out: The folder.

        Raises:
            InputError: If it holds a sites.csv or report.html that no plan wrote.
            OutputError: If the files cannot be written.
        """
        used = self.findings.scoring.preferences
        record = record_files(self._keys, self._hashes, self.front, used, Path(out)) if self._keys else {}
        folder.write(Path(out), self.files | record, self._hashes or self.instance.sources)

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        """Show the page in a notebook. A frame keeps the styles and scripts of the two apart."""
        style = "width: 100%; height: 900px; border: 0; background: white"
        return (
            f'<iframe title="Plan" style="{style}" sandbox="allow-scripts" srcdoc="{html.escape(self.page)}"></iframe>'
        )


def _as_frame(columns: Columns) -> "pd.DataFrame | None":
    import pandas as pd  # the command has no use for it

    return pd.DataFrame(columns) if columns else None
