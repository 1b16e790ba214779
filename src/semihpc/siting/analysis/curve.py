"""The objection curve of a typical place, by which a plan states its assumption and draws its rings."""

import math
from typing import Any, NamedTuple

import numpy as np

from semihpc.model.packing import norm_coefficients
from semihpc.model.points import Points


class TypicalCurve(NamedTuple):
    """The medians over the places that object."""

    alpha: float
    beta: float
    norm: list[float]  # the coefficients of the distance, as `norm_coefficients` gives them
    is_shared: bool  # every place has this α and β

    @classmethod
    def of(cls, points: Points) -> "TypicalCurve":
        objecting = {name: values[points.w_minus > 0] for name, values in points.columns().items()}
        medians: dict[str, Any] = {
            name: np.median(objecting[name]) for name in ("alpha", "beta", "b1_minus", "b2_minus", "theta_minus")
        }
        alpha, beta, *shape = medians.values()
        is_shared = np.ptp(objecting["alpha"]) + np.ptp(objecting["beta"]) == 0
        return cls(float(alpha), float(beta), norm_coefficients(*shape).tolist(), bool(is_shared))

    @property
    def median_distance(self) -> float:
        """The distance at which half object. It is negative if fewer than half do anywhere."""
        return (0 - self.alpha) / self.beta

    @property
    def reach(self) -> float:
        """The distance at which one in twenty object, or 0."""
        return max((math.log(19) - self.alpha) / self.beta, 0.0)
