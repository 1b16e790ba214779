"""Demand points: who needs the facility, who objects to it, and how each measures distance."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import MAX_POINTS
from semihpc.native import Floats
from semihpc.ranges import ANY, POSITIVE, WEIGHT, collapse_broadcast

ALLOWED = {
    **dict.fromkeys(("x", "y", "alpha", "theta", "theta_minus"), ANY),
    **dict.fromkeys(("w_plus", "w_minus"), WEIGHT),
    **dict.fromkeys(("beta", "b1", "b2", "b1_minus", "b2_minus"), POSITIVE),
}


@dataclass(frozen=True, eq=False)
class Points:
    """Demand points, as one read-only array for each parameter. Build them with `Points.of`.

    Attributes:
        x: The first coordinate, in the plane of the model.
        y: The second coordinate.
        w_plus: The weight in the cost. A point is served (it is in A+) if this is positive.
        w_minus: The weight in the repulsion. A point objects (it is in A−) if this is positive.
        alpha: The α of the share who object at distance d, which is 1 / (1 + exp(α + β d)).
        beta: The β of that share.
        b1: The b1 of the distance √(b1 u² + b2 v²) for transport. `b1_minus` is that for repulsion.
        b2: The b2 of that distance, and likewise `b2_minus`.
        theta: The angle of its u axis in degrees, counter-clockwise from the x axis, and likewise `theta_minus`.

    Examples:
        >>> Points.of(x=[0, 1], y=[0, 0], w_plus=1, w_minus=[0, 2], alpha=-3, beta=1).w_plus.tolist()
        [1.0, 1.0]
    """

    x: Floats
    y: Floats
    w_plus: Floats
    w_minus: Floats
    alpha: Floats
    beta: Floats
    b1: Floats
    b2: Floats
    theta: Floats
    b1_minus: Floats
    b2_minus: Floats
    theta_minus: Floats

    @classmethod
    def of(cls, **given: ArrayLike) -> "Points":
        """Build and check demand points.

        Args:
            **given: Each attribute as an array, or as one number for all points. Distances default to Euclidean.

        Raises:
            InputError: If a parameter is missing, unknown or out of range, or if nobody is served or nobody objects.
        """
        given = {"b1": 1.0, "b2": 1.0, "theta": 0.0, **given}
        given = {f"{name}_minus": given[name] for name in ("b1", "b2", "theta")} | given
        if given.keys() != ALLOWED.keys():
            wrong = ", ".join(sorted(given.keys() ^ ALLOWED.keys()))
            raise InputError(f"missing or unknown parameters of points: {wrong}; known: {', '.join(ALLOWED)}")
        count = np.size(given["x"])
        if count > MAX_POINTS:
            raise InputError(f"{count:,} points given; at most {MAX_POINTS:,} are allowed")
        points = cls(**{name: _column(name, values, count) for name, values in given.items()})
        for name, members in (("w_plus", "A+ (the points served)"), ("w_minus", "A- (the points repelled)")):
            if not getattr(points, name).any():
                raise InputError(f"{members} is empty: at least one point needs {name} > 0")
        return points

    def __len__(self) -> int:
        return len(self.x)

    @property
    def xy(self) -> Floats:
        return np.array([self.x, self.y]).T

    def columns(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def _column(name: str, values: ArrayLike, count: int) -> Floats:
    try:
        column = np.broadcast_to(
            collapse_broadcast(np.broadcast_to(np.asarray(values, dtype=float), count)).copy(), count
        )
    except ValueError:
        raise InputError(f"{name} must be one number, or {count} numbers like x") from None
    wrong = ALLOWED[name].violations(column)
    if len(wrong):
        raise InputError(f"{name} of point {wrong[0] + 1} is {column[wrong[0]]}; it must be {ALLOWED[name].words}")
    return column
