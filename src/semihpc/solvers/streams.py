"""Random streams for compiled code (SplitMix64; Steele, Lea and Flood, 2014).

A stream is keyed by its purpose, never by the rank that draws from it. So results depend neither on the number of
ranks nor on a stop at a checkpoint.
"""

import math

import numpy as np
from numpy.typing import NDArray

from semihpc.native import inline

Stream = NDArray[np.uint64]  # one word of state
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_stream() -> Stream:
    return np.zeros(1, dtype=np.uint64)


@inline
def _next(stream: Stream) -> np.uint64:
    stream[0] += _STEP
    z = stream[0]
    z = (z ^ z >> np.uint64(30)) * _FIRST
    z = (z ^ z >> np.uint64(27)) * _SECOND
    return z ^ z >> np.uint64(31)


@inline
def restart(stream: Stream, key: tuple[int, ...]) -> None:
    stream[0] = 0
    for part in key:
        stream[0] ^= np.uint64(part)
        stream[0] = _next(stream)


@inline
def uniform(stream: Stream) -> float:
    """Draw a uniform number in [0, 1)."""
    return float(np.int64(_next(stream) >> np.uint64(11))) * 2.0**-53


@inline
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@inline
def in_unit_disc(stream: Stream) -> tuple[float, float]:
    while True:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        if 0.0 < x * x + y * y < 1.0:
            return x, y


@inline
def normal_pair(stream: Stream) -> tuple[float, float]:
    x, y = in_unit_disc(stream)
    square = x * x + y * y
    factor = math.sqrt(-2.0 * math.log(square) / square)
    return x * factor, y * factor


@inline
def log_uniform(stream: Stream, least: float, most: float) -> float:
    """Draw a log-uniform number between `least` and `most`."""
    return least * math.exp(uniform(stream) * math.log(most / least))
