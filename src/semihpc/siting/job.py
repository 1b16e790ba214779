"""The planner's job: from a request, through the fronts that it needs and their analysis, to a `Plan`."""

import functools
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.schema import BASE, InstanceKeys
from semihpc.parallel import on_all_cores, run_in_background
from semihpc.progress import step
from semihpc.siting.analysis.choice.findings import ChoiceFindings, analyse_choice
from semihpc.siting.analysis.findings import Findings, analyse
from semihpc.siting.analysis.fronts import PlanFronts
from semihpc.siting.analysis.map_layers import MapLayers
from semihpc.siting.analysis.surroundings import LONG_ACCESS_KM
from semihpc.siting.compiling import compilation_for, compile_the_solvers
from semihpc.siting.fronts import FrontFinder
from semihpc.siting.output import folder
from semihpc.siting.plan import Plan
from semihpc.siting.request import PlanRequest
from semihpc.siting.solves import Solve
from semihpc.siting.wording.cautions import CautionText
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Progress
from semihpc.solvers.mpi import Communicator

ABOUT_GINI = "gini is over places, so it depends on how the table is cut; gini-people in --objectives does not."
PathLike = str | os.PathLike[str]
log = logging.getLogger(__name__)


class StaleFront(InputError):
    """A stored front is not that of the instance as it is now."""

    def __init__(self, solve: Solve) -> None:
        super().__init__(f"the front {solve.label!r} was found for other people, land or roads than the plan has now")
        self.solve = solve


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
    """Make a plan: a proposed site, alternative areas, who is affected, and a sensitivity analysis.

    Args:
        instance: An `Instance`, or a file or DataFrame as `load_instance` takes it.
        out: A folder in which to save the plan.
        algorithm: As for `solve`, unless the file is a plan's resolved.yaml that records another.
        seed: The seed of a heuristic. The default is the recorded one, or 1.
        ground_cache: A folder for prepared land and roads, instead of the user's cache.
        comm: An mpi4py communicator. Its ranks share the solving and each gets the plan, but only rank 0 saves it.
        progress: As for `solve`.
        **options: Any keys of an instance file, and any settings of the algorithm. `compare` may also be an array.

    Returns:
        The plan, with its tables as DataFrames.

    Raises:
        InputError: If an input is invalid, or `out` holds a sites.csv or report.html that no plan wrote.
        OutputError: If the plan cannot be saved. An earlier plan in `out` is then untouched.

    Examples:
        >>> import semihpc
        >>> plan = semihpc.site(semihpc.generate(25), epsilon=0.02, weights={"cost": 2})
        >>> plan.shortlist["shortlist"][0], plan.weights["cost"]
        ('Best compromise, Best of area 1', 2.0)
    """
    given = {name: value for name, value in options.items() if name in InstanceKeys.model_fields}
    settings = {name: value for name, value in options.items() if name not in given}
    with on_all_cores(comm is None):
        request = PlanRequest.of(instance, given, settings, algorithm, seed)
        return make_plan(request, out, ground_cache, Communicator(comm), progress)


def make_plan(
    request: PlanRequest,
    out: PathLike | None,
    ground_cache: PathLike | None,
    comm: Communicator,
    progress: Progress | None = None,
) -> Plan:
    """Load, solve and analyse, and let rank 0 save the plan in `out`."""
    cache_dir = Path(ground_cache) if ground_cache else None
    comm.require_same(_as_task(request))
    with compilation_for(request) as compilation:
        with comm.rank_zero_first(request.keys.has_spatial_data):
            inputs = request.load(cache_dir)
            if out and comm.rank == 0:
                _check_folder(Path(out), request, inputs)
            layers = MapLayers.of(inputs.instance, cache_dir) if compilation.cases else None  # else beside the solves
            compile_the_solvers(compilation, request, inputs.instance)
        if comm.size > 1:  # a serial algorithm would not compare them, and a failed scenario has no run
            comm.require_same(_instance_hashes(request, inputs))

        finder = FrontFinder(inputs, comm, cache_dir)
        first, *others = request.solves
        with run_in_background([functools.partial(finder.find, solve) for solve in others]) as other_fronts:
            with comm.rank_zero_first(request.keys.has_spatial_data):
                layers = layers or MapLayers.of(inputs.instance, cache_dir)
            front = finder.find(first, progress)
            _announce(front)
            with step("Solving the scenarios"):
                fronts = [front, *other_fronts()]
        compilation.finish()

    plan = plan_from_fronts(request, inputs, fronts, layers, comm)
    if out and comm.rank == 0:
        plan.save(out)
    return plan


def plan_from_fronts(
    request: PlanRequest,
    inputs: PlanInputs,
    fronts: Sequence[Front | InputError],
    layers: MapLayers,
    comm: Communicator | None = None,
) -> Plan:
    """Make the plan from the result of each of `request.solves`, wherever it was found.

    Raises StaleFront if one was found for another instance.
    """
    matched = _matched(request, inputs, fronts)
    findings: Findings | ChoiceFindings
    with step("Scoring the sites"):
        if inputs.instance.candidates:
            findings = analyse_choice(inputs, matched, request.preferences, layers, comm or Communicator())
        else:
            findings = analyse(inputs, matched, request.preferences, layers)
    for scenario, cause in findings.failures:
        warn(f"The scenario {scenario.name!r} is left out: {cause}")
    _warn_of_access(findings)
    return Plan(findings, inputs.keys, inputs.hashes, matched.base)


def _warn_of_access(findings: Findings | ChoiceFindings) -> None:
    if isinstance(findings, ChoiceFindings):
        road_km, jumps = findings.road_km, {"a proposed facility": findings.cost_jump}
    else:
        noun = "site" if findings.instance.facilities == 1 else "a facility of layout"
        road_km = findings.shortlist[0].road_km
        jumps = {f"{noun} {number}": jump for number, jump in enumerate(findings.cost_jumps, start=1)}
    if road_km > LONG_ACCESS_KM and findings.instance.frame.plane_crs:
        warn(f"A proposed site is {road_km:.1f} km from the nearest road, which is counted as a straight line.")
    for subject, jump in jumps.items():
        if jump:
            warn(CautionText(findings).cost_jump(subject, jump))


def _matched(request: PlanRequest, inputs: PlanInputs, fronts: Sequence[Front | InputError]) -> PlanFronts:
    """Sort the fronts by what they are for, and check each against its instance."""
    by_count: dict[int, dict[str, Front | InputError]] = {}
    for solve, front in zip(request.solves, fronts, strict=True):
        instance = solve.instance_in(inputs)
        if isinstance(front, Front) and (isinstance(instance, InputError) or not front.is_for(instance)):
            raise StaleFront(solve)
        by_count.setdefault(solve.facilities, {})[solve.scenario] = front
    matched = []
    for by_scenario in by_count.values():
        if isinstance(base := by_scenario.pop(BASE), InputError):
            raise base
        matched.append(PlanFronts(base, by_scenario, []))
    return matched[0]._replace(for_fewer=matched[1:])


def _as_task(request: PlanRequest) -> dict[str, Any]:
    """Describe what the ranks must agree on before they load anything."""
    search = request.search
    solves = [(solve.label, solve.facilities) for solve in request.solves]
    return search._asdict() | {"settings": search.settings.model_dump(mode="json"), "fronts to find": solves}


def _instance_hashes(request: PlanRequest, inputs: PlanInputs) -> dict[str, str]:
    instances = {solve.label: solve.instance_in(inputs) for solve in request.solves}
    return {f"instance for {label!r}": getattr(instance, "sha256", "none") for label, instance in instances.items()}


def _check_folder(out: Path, request: PlanRequest, inputs: PlanInputs) -> None:
    names = [name for name in folder.FILES if name != "comparison.csv" or inputs.proposals]
    folder.check(out, names, [*inputs.instance.sources, *request.keys.paths()])


def _announce(front: Front | InputError) -> None:
    if isinstance(front, Front):
        log.info(front.describe())
        if "gini" in front.objectives:
            log.info(ABOUT_GINI)
