"""Timing, and printing what was timed."""

import compileall
import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import semihpc
from semihpc.study.launching import find_mpiexec

ROOT = Path(__file__).parents[1]
OUT = ROOT / "results" / "benchmark"
SIZES = (25, 100, 500)
REPEATS = 7
RELEASE = "346ab13"
SEMIHPC = [sys.executable, "-m", "semihpc"]


def instance_file(points: int, number: int = 1) -> Path:
    return ROOT / "instances" / "benchmark" / f"n{points:03}-{number:02}.yaml"


def instance_of(points: int, number: int = 1) -> semihpc.Instance:
    if points in SIZES:
        return semihpc.load_instance(instance_file(points, number))
    return semihpc.generate(points, seed=number)


@contextlib.contextmanager
def released_source() -> Iterator[Path]:
    """Unpack an earlier release from git's history, and yield the folder to put on PYTHONPATH."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE, "src", "examples"], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        compileall.compile_dir(Path(folder, "src"), quiet=1)
        yield Path(folder, "src")


def mpiexec(ranks: int) -> list[str]:
    return [find_mpiexec(), "-n", str(ranks)]


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def medians(*measures: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """After a warm-up they take turns, so that a busy spell of the machine falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(1 + repeats)]
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def median_seconds(*calls: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    return medians(*(lambda call=call: seconds(call) for call in calls), repeats=repeats)


def table(title: str, heads: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        texts = (
            f"{c:,.0f}" if isinstance(c, float) and c >= 1000 else f"{c:.3g}" if isinstance(c, float) else str(c)
            for c in cells
        )
        return f"| {' | '.join(texts)} |"

    return "\n".join([f"### {title}", "", line(heads), line(["---"] * len(heads)), *map(line, rows), ""])
