"""Run any solver: validate the request, time the search, and check and normalise the resulting front."""

import platform
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.core import event

import semihpc
from semihpc.errors import InputError
from semihpc.machine import processor_name, slurm_job, usable_bytes
from semihpc.model.instance import Instance, numbered
from semihpc.model.layouts.feasibility import sort_facilities
from semihpc.model.problem import Problem, objectives_for
from semihpc.native.cache import COMPILED_PACKAGES, source_hash
from semihpc.pareto.dominance import non_dominated
from semihpc.pareto.scaling import distinct_in_order
from semihpc.progress import step, stop_if_cancelled
from semihpc.solvers.front import Front, Snapshot
from semihpc.solvers.identity import flattened, run_identity
from semihpc.solvers.interface import Checkpoints, Progress, Run, SolverSettings
from semihpc.solvers.mpi import Communicator
from semihpc.solvers.registry import REGISTERED, checked_settings, chosen_algorithm, find_solver

if TYPE_CHECKING:
    from semihpc.model.discrete.of_instance import CandidateProblem

MAX_SEED = 2**63 - 1
CHECKED_SITES = 16


def problem_of(instance: Instance, objectives: Sequence[str]) -> "Problem | CandidateProblem":
    if instance.candidates is None:
        return Problem(instance, objectives)
    from semihpc.model.discrete.of_instance import CandidateProblem  # a study in the plane never loads it

    return CandidateProblem(instance, objectives)


def run_solver(
    instance: Instance,
    algorithm: str,
    settings: Mapping[str, Any] | SolverSettings,
    *,
    seed: int = 1,
    objectives: str | Sequence[str] | None = None,
    comm: Communicator | None = None,
    progress: Progress | None = None,
    checkpoints: Checkpoints | None = None,
) -> Front:
    objectives = objectives_for(instance, objectives)
    solver = find_solver(chosen_algorithm(algorithm, instance.facilities, objectives, instance.candidates is not None))
    if not isinstance(settings, SolverSettings):
        settings = checked_settings(algorithm, settings)
    _check_memory(settings, algorithm)
    if not isinstance(seed, int | np.integer) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed is {seed!r}; it must be a whole number from 0 to {MAX_SEED}")
    if comm is None or not solver.parallel:
        comm = Communicator()
    problem = problem_of(instance, objectives)
    identity = run_identity(instance, algorithm, settings, seed, problem.objectives)
    comm.require_same(flattened(identity) | {"use of a checkpoint": checkpoints is not None})
    with step(algorithm) as searching:

        def report(done: float, evaluations: int) -> None:
            stop_if_cancelled()
            if isinstance(problem, Problem):  # among candidates, a registered objective raises its error at once
                problem.raise_if_failed()
            searching.done = done
            searching.detail = ", ".join(filter(None, [f"{evaluations:,} evaluations", run.detail]))
            if progress:
                progress(done, evaluations)

        run = Run(int(seed), comm, identity, report, checkpoints)
        if checkpoints:  # one node may not see the file
            comm.require_same({"checkpoint's time": run.resumed and run.resumed["seconds"].tolist()})
        with event.install_listener("numba:compiler_lock", run.clock):
            if isinstance(problem, Problem):
                found = _checked_front(_search(algorithm, problem, settings, run), problem, algorithm, settings.size)
                found, run.history = _priced(found, problem), [Snapshot(n, problem.priced(f)) for n, f in run.history]
            else:
                found = solver.search(problem, settings, run)  # type: ignore[arg-type]
    facilities = found.x.shape[1] // 2
    seconds, cpu_seconds = run.seconds().tolist()
    earlier = [Snapshot(n, f[:, : found.f.shape[1]]) for n, f in run.history if n < found.evaluations]
    return replace(
        found,
        **{name: value for name, value in identity.items() if hasattr(found, name)} | {"facilities": facilities},
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        history=(*earlier, Snapshot(found.evaluations, found.f)),
        rank_evaluations=found.rank_evaluations or (found.evaluations,),
        instance=instance.name,
        coordinates=numbered(instance.frame.columns, facilities),
        plane_crs=instance.frame.plane_crs,
        crs=instance.frame.crs,
        ranks=comm.size,
        hosts=comm.hosts(),
        source_hash=source_hash(*COMPILED_PACKAGES),
        processor=processor_name(),
        slurm_job=slurm_job(),
        versions=_versions() | comm.library(),
    )


def _search(algorithm: str, problem: Problem, settings: SolverSettings, run: Run) -> Front:
    try:
        return find_solver(algorithm).search(problem, settings, run)
    except (ValueError, IndexError) as error:
        if algorithm not in REGISTERED or problem.variables == 2 or isinstance(error, InputError):
            raise
        raise InputError(
            f"{algorithm} failed with several facilities ({error!r}). If it takes a row for two numbers: "
            f"here each has problem.variables = {problem.variables}"
        ) from error


def _check_memory(settings: SolverSettings, algorithm: str) -> None:
    needed, usable = settings.bytes_needed(), usable_bytes()
    if needed > usable:
        raise InputError(
            f"size is {settings.size:,}, for which {algorithm} needs about {needed / 1e9:,.1f} GB of memory, "
            f"but there are {usable / 1e9:,.1f} GB; choose a smaller size"
        )


def _checked_front(found: Front, problem: Problem, algorithm: str, size: int) -> Front:
    """Check a solver's result, and reduce it to distinct non-dominated sites in the user's coordinates."""
    problem.raise_if_failed()
    frame, count, width = problem.instance.frame, len(problem.objectives), problem.variables
    x, f = np.asarray(found.x, dtype=float), np.asarray(found.f, dtype=float)
    if x.shape[1:] != (width,) or f.shape not in ((len(x), count), (len(x), 3)) or not len(x):
        needed = f"(k, {width}), (k, {count})"
        raise InputError(f"{algorithm} returned x of shape {x.shape} and f of {f.shape}; needs {needed}")
    x = sort_facilities(x)
    if not (np.isfinite(f).all() and problem.region.contains(x).all()):
        raise InputError(f"{algorithm} returned infeasible sites or values that are not finite; see Region.repair")
    rows = np.flatnonzero(non_dominated(f))
    rows = rows[distinct_in_order(np.hstack([f[rows], x[rows]]))]
    if len(rows) > size:
        raise InputError(f"{algorithm} returned {len(rows)} non-dominated sites; size allows {size}")
    sample = rows[:: -(-len(rows) // CHECKED_SITES)]
    if not np.allclose(problem.evaluate(x[sample]), f[sample, :count], rtol=1e-6, atol=1e-12):
        raise InputError(f"{algorithm} returned an f that is not problem.evaluate(x)")
    certificate = found.certificate
    if certificate:
        certificate = replace(certificate, dense_x=frame.from_plane(certificate.dense_x))
    return replace(
        found,
        x=frame.from_plane(x[rows]),
        f=f[rows, :count],
        evaluations=int(found.evaluations),
        certificate=certificate,
    )


def _priced(found: Front, problem: Problem) -> Front:
    certificate = found.certificate
    if certificate and problem.instance.prices.change_the_cost:
        scale = problem.price_factors * certificate.scale
        certificate = replace(certificate, dense_f=problem.priced(certificate.dense_f), scale=scale)
    return replace(found, f=problem.priced(found.f), certificate=certificate)


def _versions() -> dict[str, str]:
    loaded: dict[str, str] = {
        name: sys.modules[name].__version__ for name in ("numpy", "numba", "pymoo") if name in sys.modules
    }
    return {"semihpc": semihpc.__version__, "python": platform.python_version(), **loaded}
