"""The planner's job, from files to a plan."""

import contextlib
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.cores import allowed_cores, on_all_cores
from semihpc.errors import InputError
from semihpc.io.atomic import write_text
from semihpc.io.demand import is_raster
from semihpc.io.frames import is_frame, passing_file, with_files
from semihpc.io.instance_keys import InstanceKeys, Record
from semihpc.io.instances import build_instance, read_keys
from semihpc.io.sites import as_csv, read_sites, warn_of_swapped
from semihpc.io.tables.options import TableOptions
from semihpc.io.text import as_unicode
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, checked_objectives
from semihpc.model.problem import checked_sites
from semihpc.siting import folder
from semihpc.siting.findings import Findings
from semihpc.siting.plan import Plan
from semihpc.siting.shortlist import Siting
from semihpc.siting.sketch import Sketch
from semihpc.siting.stability import Stability, varying
from semihpc.solvers.driver import run_solver
from semihpc.solvers.interface import Progress
from semihpc.solvers.registry import checked_settings
from semihpc.solvers.team import Team
from semihpc.solvers.warm_up import compiling_ahead

FOR_A_RASTER = ("cost", "repulsion", "gini-people")
WITH_AN_INSTANCE = {*TableOptions.model_fields, "objectives", "compare", "vary", "credits"}
NAMELESS = ("plan", "instance")  # such a file goes by its folder's name
ABOUT_GINI = "gini is over places, so it depends on how the table is cut; gini-people in --objectives does not."
PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


def site(
    instance: Any,
    out: PathLike | None = None,
    *,
    algorithm: str | None = None,
    seed: int | None = None,
    ground_cache: PathLike | None = None,
    comm: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> Plan:
    """The planner's job: candidate areas on a map, who bears them, and whether they hold.

    `instance` is an `Instance`, or a file or DataFrame as `load_instance` takes it. `options` are the instance's keys
    and the algorithm's settings; `compare` may also be an array of sites. The algorithm is `certified` and the seed 1,
    unless the file records others. With `out`, the plan is also saved in that folder. With an mpi4py communicator
    as `comm`, its ranks share the solving and each gets the plan, but only rank 0 saves it.

    Raises InputError for bad input, and before it solves if `out` holds another's sites.csv or report.html.

    >>> import semihpc
    >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02)
    >>> plan.shortlist["shortlist"][0], len(plan.stability) == 3 * len(plan.shortlist)
    ('Best compromise, Best of area 1', True)
    """
    given = {name: value for name, value in options.items() if name in InstanceKeys.model_fields}
    settings = {name: value for name, value in options.items() if name not in given}
    with on_all_cores(comm is None):
        return make_plan(instance, given, settings, out, algorithm, seed, ground_cache, Team(comm), progress)


def make_plan(
    source: Any,
    given: Mapping[str, Any],
    settings: Mapping[str, Any],
    out: PathLike | None,
    algorithm: str | None,
    seed: int | None,
    ground_cache: PathLike | None,
    team: Team,
    progress: Progress | None = None,
) -> Plan:
    """`site`, with the instance's keys and the algorithm's settings apart."""
    given = {name: value for name, value in given.items() if value is not None or name != "objectives"}
    is_array = not isinstance(given.get("compare"), str | os.PathLike | None) and not is_frame(given["compare"])
    as_array = checked_sites(given.pop("compare")) if is_array else None
    path, keys = _keys_for(source, given) if isinstance(source, Instance) else read_keys(source, given)
    if not keys.title and path.stem.lower() in NAMELESS and path.suffix:
        keys = keys.model_copy(update={"title": as_unicode(path.resolve().parent.name)})
    record = keys.record or Record()
    algorithm, seed = algorithm or record.algorithm, record.seed if seed is None else seed
    checked = checked_settings(algorithm, {**(record.settings if algorithm == record.algorithm else {}), **settings})
    objectives, store = _objectives(source, keys), Path(ground_cache) if ground_cache else None

    takes_long = algorithm == "certified" and keys.has_ground and not isinstance(source, Instance)
    compiling = compiling_ahead(objectives, roads=bool(keys.roads)) if takes_long else contextlib.nullcontext(False)
    with compiling as is_waiting, team.rank_zero_first(keys.has_ground):
        instance = source if isinstance(source, Instance) else build_instance(path, keys, store)
        if as_array is not None and len(as_array):
            keys = keys.model_copy(update={"compare": _as_file(as_array, instance)})
        proposals, names = _proposals(instance, keys)
        if out and team.rank == 0:
            inputs: list[str | Path] = [*instance.sources, *filter(None, [keys.compare])]
            folder.check(Path(out), folder.FILES if names else folder.FILES[:-1], inputs)
        sketch = Sketch.of(instance, store) if is_waiting else None  # else later, beside the varied cases

    options: dict[str, Any] = {"objectives": objectives, "seed": seed, "team": team}
    if algorithm == "certified" and allowed_cores() > 1 and keys.vary:  # or each process would compile for itself
        run_solver(instance, algorithm, checked.model_copy(update={"size": 3, "max_evaluations": 64}), **options)
    with varying(instance, keys.vary, lambda case: run_solver(case, algorithm, checked, **options)) as varied:
        with team.rank_zero_first(keys.has_ground):
            sketch = sketch or Sketch.of(instance, store)
        front = run_solver(instance, algorithm, checked, progress=progress, **options)
        log.info(front.describe())
        if "gini" in objectives:
            log.info(ABOUT_GINI)
        siting = Siting(instance, front, proposals, names)
        stability = Stability.of(siting, varied())
    plan = Plan(Findings(siting, sketch, stability), keys if instance.keys else None)
    if out and team.rank == 0:
        plan.save(out)
    return plan


def _keys_for(instance: Instance, given: Mapping[str, Any]) -> tuple[Path, InstanceKeys]:
    own = instance.keys.model_dump(exclude_defaults=True) if isinstance(instance.keys, InstanceKeys) else {}
    keys = InstanceKeys.checked({"points": instance.name, **own, **with_files(given)}, "site")
    if too_late := given.keys() - WITH_AN_INSTANCE:
        raise InputError(f"{min(too_late)} cannot change an Instance; give it to load_instance, or give site the file")
    return keys.points, keys


def _objectives(source: Any, keys: InstanceKeys) -> Sequence[str]:
    is_built = isinstance(source, Instance)
    gridded = source.ground.cell is not None if is_built else is_raster(keys)
    usual = (source.objectives if is_built else ()) or (FOR_A_RASTER if gridded else PAPER_OBJECTIVES)
    return checked_objectives(keys.objectives or usual)


def _as_file(sites: np.ndarray, instance: Instance) -> Path:
    """So that the plan's record can name them."""
    write_text(
        path := passing_file("compare.csv"), as_csv(dict(zip(instance.frame.columns, sites.T.tolist(), strict=True)))
    )
    return path


def _proposals(instance: Instance, keys: InstanceKeys) -> tuple[np.ndarray, list[str]]:
    if keys.compare is None:
        return np.empty((0, 2)), []
    sites, names = read_sites(keys.compare, instance.frame, keys.for_other_table("sites"))
    warn_of_swapped(instance, sites, names)
    return sites, names
