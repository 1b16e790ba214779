"""Demand points laid out for the kernels: in blocks of eight, one row of lanes per parameter."""

from typing import NamedTuple

import numpy as np

from semihpc.model.points import Points
from semihpc.native import Floats
from semihpc.native.lanes import WIDTH, aligned
from semihpc.ranges import once_if_repeated

# A distance is |(XX·dx + XY·dy, YY·dy)|: the rotated norm, in three coefficients.
X, Y, XX, XY, YY, W_PLUS, W_MINUS, ALPHA, BETA = range(9)
CURVE = [X, Y, XX, XY, YY, ALPHA, BETA]  # all that decides what share of a point objects


class Packed(NamedTuple):
    repelled: Floats  # A−; W_PLUS is set where d+ is d−, so that one distance serves both
    attracted: Floats  # the rest of A+

    @classmethod
    def of(cls, points: Points) -> "Packed":
        plus = _of_each(points.b1, points.b2, points.theta)
        minus = _of_each(points.b1_minus, points.b2_minus, points.theta_minus)
        repels = points.w_minus > 0
        one_distance = repels & (plus == minus).all(axis=0)
        shared_weight = points.w_plus * one_distance
        repelled = np.array([points.x, points.y, *minus, shared_weight, points.w_minus, points.alpha, points.beta])
        attracted = np.array([points.x, points.y, *plus, points.w_plus])
        return cls(
            _in_blocks(repelled.compress(repels, axis=1)), _in_blocks(attracted[:, (points.w_plus > 0) & ~one_distance])
        )

    def objectors(self, parameter: int) -> Floats:
        """One parameter of each point of A−, without the padding."""
        return self.repelled[:, parameter][self.repelled[:, W_MINUS] > 0]

    def object_alike(self) -> bool:
        """Whether the points of A− differ only in weight, so that the same share of each objects at any site."""
        return all(np.ptp(self.objectors(parameter)) == 0 for parameter in CURVE)


def served_points(points: Points) -> Floats:
    """All of A+, in their own order, laid out as `Packed.attracted`."""
    table = np.array([points.x, points.y, *_of_each(points.b1, points.b2, points.theta), points.w_plus])
    return _in_blocks(table[:, points.w_plus > 0])


def norm_coefficients(b1: Floats, b2: Floats, theta: Floats) -> Floats:
    """XX, XY and YY: the Cholesky factor of the norm's quadratic form."""
    cos, sin = np.cos(np.radians(theta)), np.sin(np.radians(theta))
    xx = np.sqrt(b1 * cos**2 + b2 * sin**2)
    return np.array([xx, (b1 - b2) * cos * sin / xx, np.sqrt(b1 * b2) / xx])


def _of_each(*norm: Floats) -> Floats:
    """Usually all points have the same norm."""
    return np.broadcast_to(norm_coefficients(*np.broadcast_arrays(*map(once_if_repeated, norm))), (3, len(norm[0])))


def _in_blocks(table: Floats) -> Floats:
    """The last block is filled with weightless copies of the last point, which change no sum or minimum."""
    parameters, count = table.shape
    blocks = -(-count // WIDTH)
    padded = np.hstack([table, table[:, -1:].repeat(blocks * WIDTH - count, axis=1)])
    padded[W_PLUS : W_MINUS + 1, count:] = 0
    packed = aligned(blocks, parameters)
    packed[:] = padded.reshape(parameters, blocks, WIDTH).transpose(1, 0, 2)
    return packed
