"""The interface between the driver and a solver: settings, progress, history and checkpoints."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numba.core import event
from pydantic import Field, model_validator

from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.settings import Settings
from semihpc.solvers.front import Front, Snapshot, flatten_history, split_history
from semihpc.solvers.mpi import Communicator

State = Mapping[str, Any]  # arrays and numbers
Progress = Callable[[float, int], None]  # called with the fraction that is done, and the evaluations so far
SNAPSHOT_GROWTH = 1.5


class SolverSettings(Settings):
    """The settings that every solver has. Subclass it to add more, as fields of a pydantic model.

    Args:
        size: The maximum number of sites in the front.
        max_evaluations: The budget of evaluations, which a solver must not exceed.

    Examples:
        >>> class Mine(SolverSettings):
        ...     batch: int = 1000
        >>> Mine(batch=50).size
        300
    """

    # The solver's own time for each evaluation, at most. A study's time limits follow from it.
    SECONDS_PER_EVALUATION: ClassVar[float] = 100e-6

    size: int = Field(300, ge=3, le=100_000, description="The maximum number of sites in the front.")
    max_evaluations: int | None = Field(
        None, ge=1, le=2**62, description="The budget of evaluations, which is never exceeded."
    )

    def bytes_needed(self) -> int:
        """Estimate the memory of one rank. Settings that need more than the machine has are refused."""
        return 1000 * self.size

    def bytes_requested(self) -> int:
        """Return the memory that a study requests from a scheduler, in addition to the instance's."""
        return self.bytes_needed()

    def evaluations_expected(self) -> int:
        """Estimate the number of evaluations, erring on the high side."""
        return self.max_evaluations or 1_000_000


class PopulationSettings(SolverSettings):
    """The settings of a solver that begins by evaluating `size` sites."""

    @model_validator(mode="after")
    def _budget_covers_the_start(self) -> Self:
        if self.max_evaluations is not None and self.max_evaluations < self.size:
            raise ValueError(f"max_evaluations is {self.max_evaluations}; it must be at least size ({self.size})")
        return self


class Checkpoints(Protocol):
    """A store for the state of a run."""

    stop_requested: bool

    def load(self, identity: Mapping[str, Any]) -> State | None: ...
    def is_due(self) -> bool: ...
    def save(self, identity: Mapping[str, Any], state: State) -> None: ...


class Stopped(Exception):
    """The process received SIGTERM during a run with a checkpoint, and the state has been saved.

    Examples:
        >>> import semihpc
        >>> try:
        ...     front = semihpc.solve(semihpc.generate(25), "femoea", checkpoint="state.h5")
        ... except semihpc.Stopped:
        ...     print("The same call resumes the run.")  # doctest: +SKIP
    """


class Clock(event.Listener):
    """Measures wall time and this thread's CPU time, without what numba spends on compiling or loading code."""

    def __init__(self) -> None:
        self._thread, self._started, self._paused, self._depth = threading.get_ident(), self._now(), self._now(), 0

    @staticmethod
    def _now() -> Floats:
        return np.array([time.perf_counter(), time.thread_time()])

    def notify(self, happened: event.Event) -> None:
        if threading.get_ident() == self._thread:  # numba notifies every listener of every thread's events
            super().notify(happened)

    def on_start(self, happened: event.Event) -> None:
        if not self._depth:
            self._paused = self._now()
        self._depth += 1

    def on_end(self, happened: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._started = self._started + (self._now() - self._paused)

    def elapsed(self) -> Floats:
        return self._now() - self._started


class Run:
    """The context that a solver is given for one run. `solve` creates it.

    Attributes:
        seed: The source of all of the solver's randomness.
        comm: The MPI ranks of the run. `comm.part(rows)` is this rank's share of an array, and `comm.exchange(rows)`
            gathers such shares on all ranks.
        resumed: The `state` of the last checkpoint, or None if the run starts afresh.

    Examples:
        >>> import numpy as np, semihpc
        >>> def search(problem, settings, run):
        ...     x = problem.region.sample(settings.size, np.random.default_rng(run.seed))
        ...     run.report(1.0, len(x), f := problem.evaluate(x))
        ...     return semihpc.Front(x, f, evaluations=len(x))
    """

    def __init__(
        self,
        seed: int,
        comm: Communicator | None = None,
        identity: Mapping[str, Any] = {},
        progress: Progress | None = None,
        checkpoints: Checkpoints | None = None,
        *,
        team: Communicator | None = None,  # the name that earlier releases had for `comm`
    ) -> None:
        self.seed, self.comm = seed, comm or team or Communicator()
        self.history: list[Snapshot] = []
        self.detail = ""  # shown with the progress
        self._identity, self._progress, self._checkpoints = identity, progress, checkpoints
        self._earlier_seconds = np.zeros(2)
        self.resumed: State | None = checkpoints.load(identity) if checkpoints else None
        if self.resumed:
            self.history = split_history(self.resumed, "history_")
            self._earlier_seconds = self.resumed["seconds"]
        self.clock = Clock()

    @property
    def team(self) -> Communicator:
        """An alias of `comm`, which plug-ins use."""
        return self.comm

    def seconds(self) -> Floats:
        """Return the wall time so far, and the CPU time of all ranks, also before a resumption. All ranks call it."""
        wall, cpu = self.clock.elapsed()
        return self._earlier_seconds + np.array([wall, self.comm.numbers(cpu).sum()])

    def report(self, done: float, evaluations: int, f: Floats | None = None, state: State | None = None) -> None:
        """Report progress, record the history, and save a checkpoint if one is due.

        Args:
            done: The fraction of the run that is completed.
            evaluations: The evaluations so far, on all ranks.
            f: The best values so far, for the plot of quality against evaluations.
            state: Arrays and numbers from which the solver can continue. They come back as `resumed`. All ranks must
                pass a state at the same time.

        Raises:
            Stopped: If the state was saved because the process received SIGTERM.
        """
        if f is not None and (not self.history or evaluations >= SNAPSHOT_GROWTH * self.history[-1].evaluations):
            self.history.append(Snapshot(evaluations, np.array(f)))
        if self._progress:
            self._progress(done, evaluations)
        if state is not None and self._checkpoints:
            self._checkpoint(self._checkpoints, state)

    def _checkpoint(self, checkpoints: Checkpoints, state: State) -> None:
        stop, seconds = self.comm.numbers(checkpoints.stop_requested).any(), self.seconds()
        if self.comm.rank == 0 and (stop or checkpoints.is_due()):
            record = {**flatten_history(self.history, "history_"), "seconds": seconds}
            checkpoints.save(self._identity, {**state, **record})
        if stop:
            self.comm.numbers(0)  # a launcher kills the rest when one rank exits, so wait for the save
            raise Stopped


@dataclass(frozen=True)
class Solver:
    """An algorithm, as `register_solver` takes it.

    Args:
        search: `search(problem, settings, run)` returns a `Front` of feasible sites, in the plane of the model.
        settings: The class of its settings.
        label: Its name in reports.
        parallel: Whether it divides its work among the ranks of `run.comm`.
        budgeted: Whether it needs a budget, because it has no stopping rule. A study then sets `max_evaluations`.
        resumable: Whether it passes its state to `run.report`, for checkpoints.
        refinable: Whether a plan may move its sites by a local search. Turn this off if it has constraints of its own.
            The sites of a front with a `Certificate` are never moved.

    Examples:
        >>> def centre(problem, settings, run):
        ...     return Front([[5, 5]], problem.evaluate([[5, 5]]), evaluations=1)
        >>> solver = Solver(centre, label="The centre", budgeted=False)
    """

    search: Callable[[Problem, Any, Run], Front]
    settings: type[SolverSettings] = SolverSettings
    label: str = ""
    parallel: bool = False
    budgeted: bool = True
    resumable: bool = False
    refinable: bool = True
