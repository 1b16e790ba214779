"""Scanning OPL, the text format of OpenStreetMap data that has one object in each line."""

import math

import numpy as np
from numpy.typing import NDArray

from semihpc.native import Floats, Ints, inline, kernel

NEWLINE, SPACE, MINUS, POINT, ZERO, NINE, NODES, X, Y = b"\n -.09Nxy"


def scan_lines(text: bytes) -> tuple[Ints, Floats]:
    """Return the length of each line, and the bounding box of its locations. That is infinite if one is missing.

    >>> lengths, boxes = scan_lines(b"n1 Tname=x1 x-2.5 y3\\nw2 T Nn1x1y2,n2x3y-4\\nw3 T Nn1x1y2,n3xy\\n")
    >>> lengths.tolist(), boxes.tolist()
    ([21, 21, 18], [[-2.5, 3.0, -2.5, 3.0], [1.0, -4.0, 3.0, 2.0], [-inf, -inf, inf, inf]])
    """
    count = text.count(b"\n")
    ends, boxes = np.empty(count, dtype=np.int64), np.tile([math.inf, math.inf, -math.inf, -math.inf], (count + 1, 1))
    _scan(np.frombuffer(text, np.uint8), ends, boxes)
    boxes[~np.isfinite(boxes).all(axis=1)] = -math.inf, -math.inf, math.inf, math.inf
    return np.diff(ends, prepend=0), boxes[:count]


@inline
def _number(text: NDArray[np.uint8], start: int) -> tuple[float, int]:
    """Parse a decimal number, or give infinity if there is none. Also return the position after it."""
    position, digits, divisor, has_point = start + (text[start] == MINUS), np.int64(0), 1, False
    while ZERO <= text[position] <= NINE or text[position] == POINT:
        if text[position] == POINT:
            has_point = True
        else:
            digits, divisor = 10 * digits + np.int64(text[position]) - ZERO, divisor * (10 if has_point else 1)
        position += 1
    value = float(-digits if text[start] == MINUS else digits) / divisor
    return math.inf if position == start else value, position


@kernel
def _scan(text: NDArray[np.uint8], ends: Ints, boxes: Floats) -> None:
    line = position = 0
    has_locations = False  # in this field; the others escape their spaces
    while line < len(ends):
        character = text[position]
        position += 1
        if character == NEWLINE:
            ends[line], line, has_locations = position, line + 1, False
        elif character == SPACE:
            has_locations = text[position] in (NODES, X, Y)
        elif has_locations and X <= character <= Y:
            value, position = _number(text, position)
            axis = np.int64(character) - X
            boxes[line, axis], boxes[line, 2 + axis] = min(boxes[line, axis], value), max(boxes[line, 2 + axis], value)
