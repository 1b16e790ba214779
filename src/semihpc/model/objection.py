"""The objection curve and its estimation. At distance d, a share 1 / (1 + exp(α + β d)) of people object."""

import math
from collections.abc import Callable

import numpy as np

from semihpc.errors import InputError
from semihpc.model.packing import norm_coefficients
from semihpc.model.points import Points
from semihpc.native import Floats

# Per kilometre. From the survey in section 2.4 of Fernández et al. (2015): 192 answers in Murcia.
PRESETS = {"landfill": (-2.91972, 0.30146)}
NEARLY_ALL = 0.95
_LOG_ODDS = math.log(NEARLY_ALL / (1 - NEARLY_ALL))


def objecting_shares(points: Points, sites: Floats, already: Floats | float = 0.0) -> Floats:
    """Return the share of each point that objects to any of the `sites`, or objects `already`. Outside A− it is 0.

    This version serves reports. The kernels in `terms` compute the same curve, eight points at a time.
    """
    from scipy.special import expit

    xx, xy, yy = norm_coefficients(points.b1_minus, points.b2_minus, points.theta_minus)
    objecting = np.zeros(len(points)) + already
    for x, y in sites.reshape(-1, 2):
        dx, dy = x - points.x, y - points.y
        share = expit(-points.alpha - points.beta * np.hypot(xx * dx + xy * dy, yy * dy)) * (points.w_minus > 0)
        objecting = objecting + share * (1 - objecting)
    return objecting


def from_distances(near: float, far: float) -> tuple[float, float]:
    """Return α and β such that 95% object at `near` and 5% at `far`.

    >>> [round(value, 3) for value in from_distances(0, 20)]
    [-2.944, 0.294]
    """
    if not 0 <= near < far < math.inf:
        raise InputError(f"the two distances are {near} and {far}; they need 0 <= near < far")
    beta = 2 * _LOG_ODDS / (far - near)
    return -_LOG_ODDS - beta * near, beta


def from_answers(distance: Floats, share: Floats, people: Floats) -> tuple[float, float]:
    """Fit α and β by maximum likelihood, given that `share` of `people` objected at each `distance`."""
    from scipy.special import log_expit

    object_at, accept_at = distance[share * people > 0], distance[(1 - share) * people > 0]
    if not len(object_at) or not len(accept_at) or object_at.max() <= accept_at.min():
        raise InputError(
            "no curve fits: there must be someone who objects at a greater distance than another accepts; "
            "give objection_km instead"
        )

    def likelihood(z: Floats, slope: float) -> float:
        return np.average(share * log_expit(-z) + (1 - share) * log_expit(z), weights=people)

    return _fit(likelihood, distance, -np.inf)


def from_thresholds(nearest_acceptable: Floats, people: Floats) -> tuple[float, float]:
    """Fit α and β by maximum likelihood, given the least distance at which each person accepts the facility."""
    from scipy.special import log_expit

    if np.ptp(nearest_acceptable[people > 0]) == 0:
        raise InputError("no curve fits: all answers are the same distance; give objection_km instead")

    def likelihood(z: Floats, slope: float) -> float:
        return np.average(log_expit(z) + log_expit(-z), weights=people) + math.log(slope)

    return _fit(likelihood, nearest_acceptable, 1e-9)


def _fit(likelihood: Callable[[Floats, float], float], distance: Floats, least_slope: float) -> tuple[float, float]:
    from scipy.optimize import minimize

    centre, unit = distance.mean(), distance.std()
    standard = (distance - centre) / unit
    level, slope = minimize(
        lambda line: -likelihood(line[0] + line[1] * standard, line[1]),
        (0.0, 1.0),
        method="Nelder-Mead",
        bounds=[(None, None), (least_slope, None)],
        options={"xatol": 1e-9, "fatol": 1e-14, "maxiter": 2000},
    ).x
    if slope <= 1e-6:
        raise InputError("in these answers objections do not fall with distance; is yes 'I object'?")
    return float(level - slope * centre / unit), float(slope / unit)
