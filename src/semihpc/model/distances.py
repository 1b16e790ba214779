"""Distances from a block of eight points to a site, and over a rectangular cell of sites."""

from typing import NamedTuple

from semihpc.model.packing import XX, XY, YY, X, Y
from semihpc.native import Floats, inline, lanes
from semihpc.native.lanes import Lanes, load, maximum


class Cell(NamedTuple):
    x: float
    y: float
    half_width: float
    half_height: float


@inline
def offset(table: Floats, block: int, x: float, y: float) -> tuple[Lanes, Lanes]:
    """From the points to the site, in axes where their norm is Euclidean."""
    dx, dy = x - load(table, (block, X)), y - load(table, (block, Y))
    return load(table, (block, XX)) * dx + load(table, (block, XY)) * dy, load(table, (block, YY)) * dy


@inline
def distance(table: Floats, block: int, x: float, y: float) -> Lanes:
    u, v = offset(table, block, x, y)
    return lanes.sqrt(u * u + v * v)


@inline
def reach(table: Floats, block: int, cell: Cell) -> Lanes:
    """From the centre to the farthest corner, in each point's norm."""
    u = load(table, (block, XX)) * cell.half_width + lanes.absolute(load(table, (block, XY))) * cell.half_height
    v = load(table, (block, YY)) * cell.half_height
    return lanes.sqrt(u * u + v * v)


@inline
def farthest(table: Floats, block: int, cell: Cell) -> Lanes:
    """No site of the cell is farther."""
    return distance(table, block, cell.x, cell.y) + reach(table, block, cell)


@inline
def tangent(table: Floats, block: int, cell: Cell) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The distance at the centre, its inverse, and its plane's rise over half the width and half the height."""
    u, v = offset(table, block, cell.x, cell.y)
    d = lanes.sqrt(u * u + v * v)
    inverse = 1.0 / maximum(d, 1e-150)
    rise_x = load(table, (block, XX)) * u * inverse * cell.half_width
    rise_y = (load(table, (block, XY)) * u + load(table, (block, YY)) * v) * inverse * cell.half_height
    return d, inverse, rise_x, rise_y


@inline
def cell_of(x0: float, y0: float, x1: float, y1: float) -> Cell:
    x, y = 0.5 * (x0 + x1), 0.5 * (y0 + y1)
    return Cell(x, y, max(x - x0, x1 - x), max(y - y0, y1 - y))
