"""Demand points laid out for the kernels: in blocks of eight, one row of lanes per parameter."""

from typing import NamedTuple

import numpy as np

from semihpc.model.points import Points
from semihpc.native import Floats
from semihpc.native.lanes import WIDTH, aligned
from semihpc.ranges import collapse_broadcast

# A distance is |(XX·dx + XY·dy, YY·dy)|: the rotated norm, in three coefficients.
X, Y, XX, XY, YY, W_PLUS, W_MINUS, ALPHA, BETA = range(9)
CURVE = [X, Y, XX, XY, YY, ALPHA, BETA]  # the parameters that determine what share of a point objects


class Packed(NamedTuple):
    repelled: Floats  # A−; W_PLUS is set where d+ is d−, so that one distance serves both
    attracted: Floats  # the rest of A+

    @classmethod
    def of(cls, points: Points) -> "Packed":
        plus = _norms(points.b1, points.b2, points.theta)
        minus = _norms(points.b1_minus, points.b2_minus, points.theta_minus)
        repels = points.w_minus > 0
        one_distance = repels & (plus == minus).all(axis=0)
        shared_weight = points.w_plus * one_distance
        repelled = np.array([points.x, points.y, *minus, shared_weight, points.w_minus, points.alpha, points.beta])
        attracted = np.array([points.x, points.y, *plus, points.w_plus])
        return cls(_pack(repelled.compress(repels, axis=1)), _pack(attracted[:, (points.w_plus > 0) & ~one_distance]))

    def objectors(self, parameter: int) -> Floats:
        """Return one parameter of each point of A−, without the padding."""
        return self.repelled[:, parameter][self.repelled[:, W_MINUS] > 0]

    def object_alike(self) -> bool:
        """Test whether the points of A− differ only in weight, so that the same share of each objects at any site."""
        return all(np.ptp(self.objectors(parameter)) == 0 for parameter in CURVE)


def served_points(points: Points) -> Floats:
    """Pack all of A+, in its original order, with the layout of `Packed.attracted`."""
    table = np.array([points.x, points.y, *_norms(points.b1, points.b2, points.theta), points.w_plus])
    return _pack(table[:, points.w_plus > 0])


def all_points(points: Points) -> tuple[Floats, Floats]:
    """Pack all points in their original order, as `Packed.repelled` is: with the norm of d+, and with that of d−."""
    rest = points.w_plus, points.w_minus, points.alpha, points.beta
    plus = _norms(points.b1, points.b2, points.theta)
    minus = _norms(points.b1_minus, points.b2_minus, points.theta_minus)
    return _pack(np.array([points.x, points.y, *plus, *rest])), _pack(np.array([points.x, points.y, *minus, *rest]))


def norm_coefficients(b1: Floats, b2: Floats, theta: Floats) -> Floats:
    """Return XX, XY and YY: the Cholesky factor of the norm's quadratic form."""
    cos, sin = np.cos(np.radians(theta)), np.sin(np.radians(theta))
    xx = np.sqrt(b1 * cos**2 + b2 * sin**2)
    return np.array([xx, (b1 - b2) * cos * sin / xx, np.sqrt(b1 * b2) / xx])


def _norms(*norm: Floats) -> Floats:
    """Return each point's `norm_coefficients`, computed only once in the usual case that all are the same."""
    return np.broadcast_to(norm_coefficients(*np.broadcast_arrays(*map(collapse_broadcast, norm))), (3, len(norm[0])))


def _pack(table: Floats) -> Floats:
    """Pack points into blocks. The padding is weightless copies of the last point, which change no sum or minimum."""
    parameters, count = table.shape
    blocks = -(-count // WIDTH)
    padded = np.hstack([table, table[:, -1:].repeat(blocks * WIDTH - count, axis=1)])
    padded[W_PLUS : W_MINUS + 1, count:] = 0
    packed = aligned(blocks, parameters)
    packed[:] = padded.reshape(parameters, blocks, WIDTH).transpose(1, 0, 2)
    return packed
