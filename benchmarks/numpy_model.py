"""The model as a careful user of NumPy would write it: batched, in place, with a sorted Gini."""

import os
import subprocess
import sys

import numpy as np

from semihpc import Instance
from semihpc.native import Floats

SWITCH, AVX512 = "NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR"
TIME_A_SORT = (
    "import numpy, timeit; values = numpy.random.default_rng(0).random(50_000);"
    "print(min(timeit.repeat(lambda: numpy.sort(values), number=5, repeat=10)))"
)


def restart_with_numpys_faster_sort() -> None:
    """On some processors NumPy's AVX-512 sort is several times slower than its AVX2 one. It chooses at import."""
    if SWITCH in os.environ:
        return

    def seconds(disabled: str) -> float:
        trial = [sys.executable, "-W", "ignore", "-c", TIME_A_SORT]
        return float(subprocess.check_output(trial, env=os.environ | {SWITCH: disabled}))

    if 1.5 * seconds(AVX512) < seconds(""):
        print("NumPy sorts faster here without AVX-512, so it goes without.", flush=True)
        os.execve(sys.executable, sys.orig_argv, os.environ | {SWITCH: AVX512})


class NumpyModel:
    """For the generated instances: one unrotated distance serves both sets, and A− comes first."""

    def __init__(self, instance: Instance) -> None:
        self.points = points = instance.points
        self.count = count = int(np.count_nonzero(points.w_minus))
        assert points.w_minus[:count].all() and not points.theta.any()
        self.by_rank = (2 * np.arange(1, count + 1) - count - 1) / count
        self.batch = 300

    def evaluate(self, sites: Floats) -> Floats:
        values, batch = np.empty((len(sites), 3)), min(self.batch, len(sites))
        # Fresh arrays of this size would come from the system, a page fault at a time.
        scratch = [np.empty((batch, width)) for width in (len(self.points), len(self.points), self.count)]
        for start in range(0, len(sites), batch):
            some = sites[start : start + batch]
            self._evaluate_batch(some, values[start : start + batch], *(array[: len(some)] for array in scratch))
        return values

    def _evaluate_batch(self, sites: Floats, values: Floats, d: Floats, dy: Floats, t: Floats) -> None:
        points, count = self.points, self.count
        np.subtract(sites[:, :1], points.x, out=d)
        np.subtract(sites[:, 1:], points.y, out=dy)
        d *= d
        d *= points.b1
        dy *= dy
        dy *= points.b2
        d += dy
        np.sqrt(d, out=d)
        np.multiply(d[:, :count], points.beta[:count], out=t)
        t += points.alpha[:count]
        np.exp(t, out=t)
        t += 1
        np.divide(points.w_minus[:count], t, out=t)
        t.sort(axis=1)
        values[:, 0], values[:, 1] = d @ points.w_plus, t.sum(axis=1)
        values[:, 2] = t @ self.by_rank / values[:, 1]
