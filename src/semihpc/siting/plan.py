"""What a planner gets: the tables, the page and the summary, and `site`, which makes them."""

import logging
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.instances import build_instance
from semihpc.io.sites import Columns, as_csv, as_geojson, read_sites, site_columns, warn_of_swapped
from semihpc.io.tables.options import TableOptions
from semihpc.model.instance import Instance
from semihpc.model.problem import checked_sites
from semihpc.native import Floats
from semihpc.progress import step
from semihpc.siting import folder
from semihpc.siting.page import site_page
from semihpc.siting.shortlist import Siting
from semihpc.siting.words import Words
from semihpc.solvers.driver import run_solver
from semihpc.solvers.interface import Progress, SolverSettings
from semihpc.solvers.registry import checked_settings

if TYPE_CHECKING:
    import pandas as pd

FOR_A_RASTER = ("cost", "repulsion", "gini-people")
PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


class Plan:
    """All that `semihpc site` writes and prints. `instance` and `front` are what it was made from."""

    def __init__(self, siting: Siting) -> None:
        self.instance, self.front = siting.instance, siting.front
        self._siting, self._words = siting, Words(siting)

    @property
    def sites(self) -> "pd.DataFrame":
        """sites.csv: the short list, and then the front's other sites."""
        return _as_frame(self._site_columns)

    @property
    def comparison(self) -> "pd.DataFrame | None":
        """comparison.csv: a verdict on each proposal. None if there were none."""
        return _as_frame(self._comparison_columns()) if self._siting.verdicts else None

    @property
    def summary(self) -> str:
        """What the command prints."""
        return self._words.summary()

    @cached_property
    def files(self) -> dict[str, str]:
        """The text of each file, by its name."""
        siting, columns = self._siting, self._site_columns
        with step("Drawing the page"):
            files = {
                "sites.csv": as_csv(columns),
                "sites.geojson": as_geojson(self.instance.frame.to_lonlat(siting.plane[self._rows]), columns),
                "report.html": site_page(self._words),
            }
        if siting.verdicts:
            files["comparison.csv"] = as_csv(self._comparison_columns())
        return files

    def save(self, out: PathLike) -> None:
        """Write the files into this folder. Raises InputError rather than replace one that is not an earlier plan's."""
        folder.write(Path(out), self.files)

    @cached_property
    def _rows(self) -> list[int]:
        return list(dict.fromkeys([*self._siting.shortlist, *self._siting.front_rows]))

    @cached_property
    def _site_columns(self) -> dict[str, list[Any]]:
        siting, front, rows = self._siting, self.front, self._rows
        columns = site_columns(front.coordinates, siting.x[rows], front.objectives, siting.f[rows], [True] * len(rows))
        columns["shortlist"] = [", ".join(siting.shortlist.get(row, [])) for row in rows]
        columns["area"] = siting.areas.of_site[rows].tolist()
        columns["where"] = [self._words.where(place) for place in siting.plane[rows]]
        return columns

    def _comparison_columns(self) -> dict[str, list[Any]]:
        siting, front = self._siting, self.front
        names, x, f, feasible, better = zip(*siting.verdicts, strict=True)
        columns = {"name": list(names)}
        columns |= site_columns(front.coordinates, np.array(x), front.objectives, np.array(f), feasible)
        columns["dominated"] = [row is not None for row in better]
        for name, values in zip([*front.coordinates, *front.objectives], [*siting.x.T, *siting.f.T], strict=True):
            columns[f"better_{name}"] = [np.nan if row is None else float(values[row]) for row in better]
        return columns | {"verdict": list(map(self._words.verdict, siting.verdicts))}


def _as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd  # the command has no use for it

    return pd.DataFrame(columns)


def site(
    instance: Instance | PathLike,
    out: PathLike | None = None,
    *,
    compare: PathLike | ArrayLike | None = None,
    objectives: str | Sequence[str] | None = None,
    algorithm: str = "certified",
    seed: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """The planner's job: a short list with its map, and verdicts on the sites in `compare`.

    `instance` is an `Instance`, or a file as `load_instance` takes it. `compare` is a table of sites, or an array.
    `options` are the instance's keys and the algorithm's settings. With `out`, the plan is also saved in that folder.
    Raises InputError for bad input, and before it solves if `out` holds another's file of the same name.

    >>> import semihpc
    >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02)
    >>> plan.sites["shortlist"][0].split(", ")[0], list(plan.files)
    ('Best compromise', ['sites.csv', 'sites.geojson', 'report.html'])
    """
    given = {name: value for name, value in options.items() if name in InstanceKeys.model_fields}
    settings = checked_settings(algorithm, {name: value for name, value in options.items() if name not in given})
    if isinstance(instance, Instance):
        tables = TableOptions.checked(given, "with an Instance, only the keys of tables apply")
    else:
        tables = InstanceKeys.read(Path(instance), given)
        instance = build_instance(Path(instance), tables)
    return plan_for(
        instance,
        tables,
        compare,
        Path(out) if out else None,
        algorithm,
        settings,
        objectives,
        seed=seed,
        progress=progress,
    )


def plan_for(
    instance: Instance,
    tables: TableOptions,
    compare: Any,
    out: Path | None,
    algorithm: str,
    settings: SolverSettings,
    objectives: str | Sequence[str] | None = None,
    **options: Any,
) -> Plan:
    """`site`, with the instance read and the settings checked. `options` are those of `run_solver`."""
    proposals, names = _proposals(instance, compare, tables)
    if out:
        inputs: list[str | Path] = [
            *instance.sources,
            *([Path(compare)] if isinstance(compare, str | os.PathLike) else []),
        ]
        folder.check(out, folder.FILES if names else folder.FILES[:-1], inputs)
    if objectives is None and not instance.objectives and instance.ground.gridded:
        objectives = FOR_A_RASTER
    front = run_solver(instance, algorithm, settings, objectives=objectives, **options)
    log.info(front.describe())
    if "gini" in front.objectives:
        log.info("gini is over places, so it depends on how the table is cut; gini-people in --objectives does not.")
    plan = Plan(Siting(instance, front, proposals, names))
    if out:
        plan.save(out)
    return plan


def _proposals(instance: Instance, compare: Any, tables: TableOptions) -> tuple[Floats, list[str]]:
    if compare is None:
        return np.empty((0, 2)), []
    if isinstance(compare, str | os.PathLike):
        sites, names = read_sites(Path(compare), instance.frame, tables.for_other_table("sites"))
    else:
        sites = checked_sites(compare)
        names = [f"Proposal {number + 1}" for number in range(len(sites))]
    warn_of_swapped(instance, sites, names)
    return sites, names
