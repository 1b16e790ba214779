"""The planner's job, from files to a plan."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihpc.cores import on_all_cores
from semihpc.errors import InputError
from semihpc.io.atomic import write_text
from semihpc.io.demand import is_raster
from semihpc.io.frames import is_frame, passing_file, with_files
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.instances import build_instance, read_keys
from semihpc.io.layouts import read_layouts
from semihpc.io.sites import as_csv, warn_of_swapped
from semihpc.io.tables.options import TableOptions
from semihpc.io.text import as_unicode
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES, checked_objectives
from semihpc.model.problem import checked_sites
from semihpc.siting import folder
from semihpc.siting.counts import compare_counts
from semihpc.siting.findings import Findings
from semihpc.siting.plan import Plan
from semihpc.siting.search import Search
from semihpc.siting.shortlist import Siting
from semihpc.siting.sketch import Sketch
from semihpc.siting.stability import Stability, varying
from semihpc.solvers.interface import Progress
from semihpc.solvers.team import Team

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
    and the algorithm's settings; `compare` may also be an array of sites or layouts. Unless the file records others,
    the seed is 1 and the algorithm `certified`, or for several facilities `femoea`. With `out`, the plan is also saved
    in that folder. With an mpi4py communicator as `comm`, its ranks share the solving and each gets the plan, but only
    rank 0 saves it.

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
    as_array = given.pop("compare") if is_array else None
    path, keys = _keys_for(source, given) if isinstance(source, Instance) else read_keys(source, given)
    if not keys.title and path.stem.lower() in NAMELESS and path.suffix:
        keys = keys.model_copy(update={"title": as_unicode(path.resolve().parent.name)})
    counts = [source.facilities] if isinstance(source, Instance) else keys.counts
    search = Search.of(keys, counts[-1], _objectives(source, keys), algorithm, seed, settings, team)
    store = Path(ground_cache) if ground_cache else None

    with search.compiling_ahead(source, keys) as is_waiting, team.rank_zero_first(keys.has_ground):
        most = keys.model_copy(update={"facilities": counts[-1]})
        instance = source if isinstance(source, Instance) else build_instance(path, most, store)
        if as_array is not None and np.size(as_array):
            keys = keys.model_copy(update={"compare": _as_file(as_array, instance)})
        proposals, names = _proposals(instance, keys)
        if out and team.rank == 0:
            inputs: list[str | Path] = [*instance.sources, *filter(None, [keys.compare])]
            folder.check(Path(out), folder.FILES if names else folder.FILES[:-1], inputs)
        sketch = Sketch.of(instance, store) if is_waiting else None  # else later, beside the varied cases

    if keys.vary:
        search.compile_before_forking(instance)
    with varying(instance, keys.vary, search.run) as varied:
        with team.rank_zero_first(keys.has_ground):
            sketch = sketch or Sketch.of(instance, store)
        front = search.run(instance, progress)
        log.info(front.describe())
        if "gini" in front.objectives:
            log.info(ABOUT_GINI)
        siting = Siting(instance, front, proposals, names)
        stability = Stability.of(siting, varied())
    findings = Findings(siting, sketch, stability, compare_counts(siting, counts[:-1], search.run_with_fewer))
    plan = Plan(findings, keys if instance.keys else None)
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


def _as_file(sites: ArrayLike, instance: Instance) -> Path:
    """So that the plan's record can name them."""
    path, columns = passing_file("compare.csv"), checked_sites(sites, instance.facilities).T.tolist()
    write_text(path, as_csv(dict(zip(instance.columns, columns, strict=True))))
    return path


def _proposals(instance: Instance, keys: InstanceKeys) -> tuple[np.ndarray, list[str]]:
    if keys.compare is None:
        return np.empty((0, 2 * instance.facilities)), []
    sites, names = read_layouts(keys.compare, instance, keys.for_other_table("sites"))
    warn_of_swapped(instance, sites, names)
    return sites, names
