"""`Plan`, the result that a planner gets: the tables, the page and the summary."""

import html
import logging
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from semihpc.atomic import as_bytes
from semihpc.formats.output import as_csv, as_geojson
from semihpc.loading.schema import InstanceKeys
from semihpc.progress import step
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.output import folder
from semihpc.siting.output.kinds import writers_for
from semihpc.siting.output.record import record_files
from semihpc.solvers.front import Front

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

    def __init__(
        self,
        findings: Findings | ChoiceFindings,
        keys: InstanceKeys | None = None,
        hashes: Mapping[str, str] = {},
        recorded: Front | None = None,
    ) -> None:
        self._recorded = recorded or findings.front  # the one whose algorithm and settings repeat the plan
        self.instance, self.front = findings.instance, findings.front
        self.findings, self._keys, self._hashes = findings, keys, hashes
        self._writers = writers_for(findings)
        self.index_url = ""  # of a page that lists this plan among others, to which its own page links

    @property
    def areas(self) -> "pd.DataFrame":
        """The candidate areas, each with its best site. A choice among candidates has none."""
        return self._table("areas")

    @property
    def shortlist(self) -> "pd.DataFrame":
        """The areas' sites, and the best site in each objective."""
        return self._table("shortlist")

    @property
    def sites(self) -> "pd.DataFrame":
        """The short list, and then the front's other sites."""
        return self._table("sites")

    @property
    def comparison(self) -> "pd.DataFrame | None":
        """A verdict on each site or parcel of `compare`."""
        return self._table("comparison")

    @property
    def burden(self) -> "pd.DataFrame":
        """The people and the objectors of each place, for each short-listed site."""
        return self._table("burden")

    @property
    def groups(self) -> "pd.DataFrame | None":
        """The same for each group of people."""
        return self._table("groups")

    @property
    def land(self) -> "pd.DataFrame | None":
        """The share of the region that each rule removes."""
        return self._table("land")

    @property
    def stability(self) -> "pd.DataFrame | None":
        """Each short-listed site in each scenario."""
        return self._table("stability")

    @property
    def scenarios(self) -> "pd.DataFrame":
        """Each scenario's own proposal, and the regret of keeping the plan's."""
        return self._table("scenarios")

    @property
    def criteria(self) -> "pd.DataFrame | None":
        """Each short-listed site's score on each land criterion."""
        return self._table("criteria")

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
        return self._table("facilities")

    @property
    def counts(self) -> "pd.DataFrame | None":
        """For a range of `facilities`: the best layout for each number."""
        return self._table("counts")

    @property
    def flows(self) -> "pd.DataFrame | None":
        """Among candidates: the tonnes and km from each point to each facility of the proposal."""
        return self._table("flows")

    @property
    def candidates(self) -> "pd.DataFrame | None":
        """Each candidate, why it is ruled out if it is, and the best layout that was found with it open."""
        return self._table("candidates")

    @property
    def checklist(self) -> "pd.DataFrame":
        """Each usual topic of a site selection, whether it was checked, and by which rules or criteria."""
        return self._table("checklist")

    @property
    def gap(self) -> float:
        """How much lower than the proposal's any score could be. It is infinite after a heuristic."""
        return self.findings.gap

    @property
    def summary(self) -> str:
        """The text that `semihpc site` prints."""
        return self._writers.summary(self.findings)

    @cached_property
    def page(self) -> str:
        """The text of report.html."""
        with step("Drawing the page"):
            return self._writers.page(self.findings, self._keys, self._hashes, self.index_url)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The content of each file by its name, except resolved.yaml, whose paths depend on the folder."""
        columns = {name: table(self.findings) for name, table in self._writers.tables.items() if name != "shortlist"}
        texts = {f"{name}.csv": as_csv(table) for name, table in columns.items() if table}
        lonlat = self._writers.lonlat(self.findings)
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
        record = record_files(self._keys, self._hashes, self._recorded, used, Path(out)) if self._keys else {}
        folder.write(Path(out), self.files | record, self._hashes or self.instance.sources)

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        """Show the page in a notebook. A frame keeps the styles and scripts of the two apart."""
        style = "width: 100%; height: 900px; border: 0; background: white"
        return (
            f'<iframe title="Plan" style="{style}" sandbox="allow-scripts" srcdoc="{html.escape(self.page)}"></iframe>'
        )

    def _table(self, name: str) -> Any:
        import pandas as pd  # the command has no use for it

        columns = self._writers.tables[name](self.findings) if name in self._writers.tables else {}
        return pd.DataFrame(columns) if columns else None
