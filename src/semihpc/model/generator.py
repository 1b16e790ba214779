"""Random instances, drawn as in section 3.2 of Fernández et al. (2015)."""

import math

import numpy as np

from semihpc.errors import InputError
from semihpc.limits import MAX_POINTS
from semihpc.model.instance import Instance
from semihpc.model.points import Points
from semihpc.model.region import Region

RANGES = {
    "x": (0, 10),
    "y": (0, 10),
    "w_plus": (1, 10),
    "w_minus": (1, 10),
    "alpha": (-5, 1),
    "beta": (1, 6),
    "b1": (1, 2.5),
    "b2": (1, 2.5),
}
OVERLAP_PERCENT = (65, 85)
DECIMALS = 6

# |A−| and |A+| of the paper's instances, by their number of points.
_PAPER_SIZES = {
    25: "24/18 21/24 21/23 22/20 22/21 21/20 23/20 24/18 17/24 24/20",
    100: "75/93 90/92 94/84 96/75 82/92 75/92 85/90 75/93 67/98 90/87",
    500: "347/493 436/474 406/484 438/417 482/388 343/492 435/440 347/493 327/498 467/418",
}
# The arguments of `generate` for each benchmark instance.
BENCHMARK = {
    f"n{points:03}-{number:02}": {
        "points": points,
        "repelled": int(pair.split("/")[0]),
        "attracted": int(pair.split("/")[1]),
        "seed": 1000 * points + number,
    }
    for points, pairs in _PAPER_SIZES.items()
    for number, pair in enumerate(pairs.split(), start=1)
}


def generate(points: int, *, repelled: int | None = None, attracted: int | None = None, seed: int = 1) -> Instance:
    """Draw a random instance on the square [0, 10]², as in section 3.2 of the paper.

    Args:
        points: The number of demand points.
        repelled: How many of them object (the set A−).
        attracted: How many of them are served (the set A+). Without these two, 65-85% of the points are in both sets.
        seed: The same seed gives the same instance in every version of NumPy.

    Returns:
        The instance.

    Raises:
        InputError: If a number is out of range, or only one of the two set sizes is given.

    Examples:
        >>> int((generate(25, repelled=24, attracted=18).points.w_plus > 0).sum())
        18
    """
    if not 1 <= points <= MAX_POINTS:
        raise InputError(f"points is {points}; it must be from 1 to {MAX_POINTS:,}")
    if seed < 0:
        raise InputError(f"seed is {seed}; it must be 0 or more")
    # Only the bit stream is promised to stay the same in every NumPy, so all draws are made from it.
    stream = np.random.PCG64(seed)

    def uniform(count: int) -> np.ndarray:
        return (stream.random_raw(count) >> np.uint64(11)) * 2.0**-53

    if repelled is None and attracted is None:
        least = math.ceil(points * OVERLAP_PERCENT[0] / 100)
        most = max(least, points * OVERLAP_PERCENT[1] // 100)
        both = least + int(uniform(1)[0] * (most - least + 1))
        repelled = both + int(uniform(1)[0] * (points - both + 1))
        attracted = points + both - repelled
    if repelled is None or attracted is None:
        raise InputError("give both repelled and attracted, or neither")
    if not (1 <= repelled <= points and 1 <= attracted <= points and repelled + attracted >= points):
        raise InputError(
            f"repelled is {repelled} and attracted is {attracted}; "
            f"each must be from 1 to {points}, and together at least {points}"
        )
    columns = {name: (low + (high - low) * uniform(points)).round(DECIMALS) for name, (low, high) in RANGES.items()}
    columns["w_minus"][repelled:] = 0
    columns["w_plus"][: points - attracted] = 0
    return Instance(Points.of(**columns), Region((0, 0, 10, 10)), name=f"n{points:03}-seed{seed}")
