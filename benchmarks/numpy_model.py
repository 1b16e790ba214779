"""The model as a careful user of NumPy would write it: batched, in place, with a sorted Gini."""

import numpy as np

from semihpc import Instance
from semihpc.native import Floats


class NumpyModel:
    """For the generated instances: one unrotated distance serves both sets, and A− comes first."""

    def __init__(self, instance: Instance) -> None:
        self.points = points = instance.points
        self.count = count = int(np.count_nonzero(points.w_minus))
        assert points.w_minus[:count].all() and not points.theta.any()
        self.by_rank = (2 * np.arange(1, count + 1) - count - 1) / count
        self.batch = 300

    def evaluate(self, sites: Floats) -> Floats:
        values = np.empty((len(sites), 3))
        for start in range(0, len(sites), self.batch):
            self._evaluate_batch(sites[start : start + self.batch], values[start : start + self.batch])
        return values

    def _evaluate_batch(self, sites: Floats, values: Floats) -> None:
        points, count = self.points, self.count
        d, dy = sites[:, :1] - points.x, sites[:, 1:] - points.y
        d *= d
        d *= points.b1
        dy *= dy
        dy *= points.b2
        d += dy
        np.sqrt(d, out=d)
        t = d[:, :count] * points.beta[:count]
        t += points.alpha[:count]
        np.exp(t, out=t)
        t += 1
        np.divide(points.w_minus[:count], t, out=t)
        t.sort(axis=1)
        values[:, 0], values[:, 1] = d @ points.w_plus, t.sum(axis=1)
        values[:, 2] = t @ self.by_rank / values[:, 1]
