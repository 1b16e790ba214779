"""Compile the kernels ahead of their use, on all cores.

numba compiles one function at a time in a process, so further cores need further processes. They fill the disk cache.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from semihpc import progress
from semihpc.model.objectives import OBJECTIVES, checked_objectives, default_objectives
from semihpc.model.treecode.bounds import why_unsupported
from semihpc.native.cache import marker_path
from semihpc.solvers.certified import CLUSTERED_FROM
from semihpc.solvers.tiny_cases import FEW_POINTS, PARTS, TinyCase, points_like, solve_among_candidates

POLL_SECONDS = 0.05
MOST_PROCESSES = 8  # each takes about 400 MB, and infers the types of the shared code anew


def precompile(
    cores: int = 1,
    objectives: str | Sequence[str] | None = None,
    *,
    roads: bool = False,
    points: int = 0,
    several: bool = False,
) -> None:
    """Compile the kernels once, before the workers start.

    Roads, objectives outside COMPILED_TOGETHER, many `points` and `several` facilities have code of their own, which
    is compiled only if it is asked for.
    """
    chosen = checked_objectives(objectives or default_objectives())
    algorithms = ["femoea", "moead"] + ["certified"] * (not several and OBJECTIVES.keys() >= set(chosen))
    kinds = [TinyCase(chosen, roads, several, size) for size in dict.fromkeys([FEW_POINTS, points_like(points)])]
    cases = [case for kind in kinds for case in kind.parts_of(algorithms)]
    if points >= CLUSTERED_FROM and not why_unsupported(kinds[-1].instance().points, chosen, roads, several):
        cases.append(kinds[-1]._replace(part="clusters"))
    with progress.step("Compiling", hides_inner=True), Compilation(not_yet_compiled(cases), cores) as compilation:
        compilation.finish()
        for kind in kinds:  # for the small kernels that no part calls
            for algorithm in algorithms:
                kind.solve(algorithm)


def precompile_discrete() -> None:
    """Compile the kernels of a choice among candidates, with and without roads."""
    with progress.step("Compiling", hides_inner=True):
        solve_among_candidates()


def not_yet_compiled(cases: Iterable[TinyCase]) -> list[TinyCase]:
    """Leave out the cases that are marked as compiled. Without a cache, helpers are of no use, so leave out all."""
    return [case for case in cases if (marker := _marker(case)) and not marker.exists()]


def _marker(case: TinyCase) -> Path | None:
    return marker_path([sorted(case.objectives), *case[1:]])


class Compilation(contextlib.ExitStack):
    """A queue of cases. Helper processes work on it from the start of the block, and this one joins in `finish`.

    The cases in `later` come last, and may be left to the helpers while this process goes on.
    """

    def __init__(self, cases: Sequence[TinyCase], cores: int, later: Sequence[TinyCase] = ()) -> None:
        super().__init__()
        self._urgent = sorted(dict.fromkeys(cases), key=lambda case: list(PARTS).index(case.part))
        self.cases = list(dict.fromkeys([*self._urgent, *later]))
        self._helper_count = min(cores - 1, MOST_PROCESSES - 1, len(self.cases)) if _can_start_python() else 0
        self._helpers: list[subprocess.Popen] = []
        self._claims: Path | None = None

    def close(self) -> None:
        """End the helpers, and empty the queue."""
        super().close()
        self.cases, self._urgent = [], []

    def __enter__(self) -> "Compilation":
        if self._helper_count > 0:
            with contextlib.suppress(OSError):  # then this process compiles alone
                self._claims = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="semihpc-")))
                for _ in range(self._helper_count):
                    self._helpers.append(self.enter_context(_helper(self.cases, self._claims)))
        return self

    def finish(self, *, only_urgent: bool = False) -> None:
        """Compile the cases that no helper has taken, and wait for the rest. A helper's failure shows later."""
        cases = self._urgent if only_urgent else self.cases
        _work(list(enumerate(cases))[::-1], self._claims)
        while any(helper.poll() is None for helper in self._helpers) and not_yet_compiled(cases):
            with progress.compiling():
                time.sleep(POLL_SECONDS)


def _work(cases: Iterable[tuple[int, TinyCase]], claims: Path | None) -> None:
    for number, case in cases:
        try:
            if claims:
                (claims / str(number)).mkdir()
        except FileExistsError:
            continue
        case.compile()
        if marker := _marker(case):
            with contextlib.suppress(OSError):
                marker.touch()


def _can_start_python() -> bool:
    """Test whether `sys.executable` is Python. In a program that embeds Python, such as QGIS, it is that program."""
    return Path(sys.executable or "").name.lower().startswith("python")


@contextlib.contextmanager
def _helper(cases: Sequence[TinyCase], claims: Path) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-P", "-m", __name__, json.dumps(cases), str(claims)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment) as helper:
        try:
            yield helper
        finally:
            helper.kill()


def _end_with_the_parent() -> None:
    """Exit once the parent's end of the pipe on standard input is closed, however that process died."""
    # On Windows, loading a library queries standard input, which blocks while a thread is reading from it.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait() -> None:
        os.read(pipe, 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    gc.disable()  # compiling makes many objects, and this process ends soon
    _end_with_the_parent()
    _work(enumerate(TinyCase(*fields) for fields in json.loads(sys.argv[1])), Path(sys.argv[2]))
    os._exit(0)  # all is on disk, and freeing the compiler's objects would take a second
