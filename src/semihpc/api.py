"""`evaluate` and `solve`, the functions of the Python interface that work on a loaded instance."""

import contextlib
import functools
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from semihpc.atomic import check_writable
from semihpc.model.instance import Instance
from semihpc.model.metadata import ROADS
from semihpc.model.objectives import registered_among
from semihpc.model.problem import checked_sites, objectives_for
from semihpc.native import Floats
from semihpc.results.checkpoints import CheckpointFile
from semihpc.solvers.driver import problem_of, run_solver
from semihpc.solvers.front import Front
from semihpc.solvers.interface import Progress, SolverSettings
from semihpc.solvers.mpi import Communicator
from semihpc.solvers.registry import checked_settings, chosen_algorithm, find_solver

Objectives = str | Sequence[str] | None
log = logging.getLogger(__name__)


@functools.lru_cache(maxsize=8)
def _cached_problem(instance: Instance, objectives: tuple[str, ...], *functions: object) -> Any:
    """Build a problem once. `functions` only extend the cache's key, since a name can be registered again."""
    return problem_of(instance, objectives)


def evaluate(instance: Instance, sites: ArrayLike, *, objectives: Objectives = None) -> Floats:
    """Compute the objectives at given sites, whether they are feasible or not.

    Args:
        instance: The problem.
        sites: An array (k × 2) in the instance's coordinates. With several facilities, each row is a layout:
            x1, y1, x2, y2, and so on. Among candidates, a layout may also be a list of their names. Its cost is
            infinite if it cannot serve everyone.
        objectives: Two or three names, as a list or with commas between them. The default is the instance's own, or
            else the paper's.

    Returns:
        An array with a row for each site and a column for each objective.

    Raises:
        InputError: If an objective is unknown, or a row is not two finite numbers for each facility.

    Examples:
        >>> import semihpc
        >>> semihpc.evaluate(semihpc.generate(25), [(5, 5), (0, 0)]).shape
        (2, 3)
    """
    names = objectives_for(instance, objectives)
    problem = _cached_problem(instance, names, *registered_among(names))
    if instance.candidates:
        return problem.evaluate(problem.layouts_from(sites))
    return problem.priced(problem.evaluate(instance.frame.to_plane(checked_sites(sites, instance.facilities))))


def solve(
    instance: Instance,
    algorithm: str | None = None,
    *,
    seed: int = 1,
    objectives: Objectives = None,
    comm: Any = None,
    progress: Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
    **settings: Any,
) -> Front:
    """Approximate the Pareto front of an instance.

    Args:
        instance: The problem.
        algorithm: `certified`, `femoea`, `moead`, `moead-normalised`, `nsga2`, `sms-emoa`, or a registered solver. The
            default is `certified`, or `femoea` for several facilities or a registered objective. A choice among
            candidates has the one algorithm `discrete`.
        seed: The seed of a heuristic. The same seed gives the same front on any number of ranks.
        objectives: As for `evaluate`.
        comm: An mpi4py communicator. Its ranks share the work, and each gets the whole front.
        progress: A function that is called now and then with the fraction completed and the evaluations so far.
        checkpoint: A file in which to save the state of the run. If it exists, the run resumes from it.
        checkpoint_seconds: The time between checkpoints.
        **settings: The algorithm's settings, such as `size`, `max_evaluations` or `epsilon`.

    Returns:
        The non-dominated sites or layouts that were found, with their values.

    Raises:
        InputError: If the algorithm or a setting is unknown, or a value is out of range.
        Stopped: If there is a `checkpoint` and the process received SIGTERM. The state has then been saved.

    Examples:
        >>> import semihpc
        >>> semihpc.solve(semihpc.generate(25), "certified", epsilon=0.01, size=20).x.shape
        (20, 2)
    """
    store = CheckpointFile(Path(checkpoint), checkpoint_seconds) if checkpoint else None
    algorithm = chosen_algorithm(
        algorithm, instance.facilities, objectives_for(instance, objectives), instance.candidates is not None
    )
    checked = checked_settings(algorithm, settings)
    options = {"seed": seed, "objectives": objectives, "comm": Communicator(comm), "progress": progress}
    return solve_checked(instance, algorithm, checked, store, **options)


def solve_checked(
    instance: Instance, algorithm: str, settings: SolverSettings, store: CheckpointFile | None, **options: Any
) -> Front:
    """Like `solve`, but with settings that are already validated. `options` are passed to `run_solver`."""
    if store and any(rule.name == ROADS for rule in instance.metadata.rules):
        store.if_another_instance = (
            ". If it is from an earlier release, in which parcels could cover roads, resume it with "
            "road_clearance_m: none, or --road-clearance-m none"
        )
    if store and not find_solver(algorithm).resumable:
        log.info(f"{algorithm} keeps no checkpoints; if it is stopped, it starts again.")
        store = None
    if store:
        check_writable(store.path, instance.sources)
    with store.stopping_on_sigterm() if store else contextlib.nullcontext():
        return run_solver(instance, algorithm, settings, checkpoints=store, **options)
