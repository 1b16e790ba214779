"""The feasible region: a rectangle, intersected with polygons, minus buffers around points and lines."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError, NoLandError
from semihpc.limits import LARGEST
from semihpc.model import feasibility
from semihpc.model.segments import Forest, Segments
from semihpc.native import Floats, Ints, Mask

SEARCH_CELLS = 1 << 20  # how finely a nearly empty region is searched


def checked_bounds(bounds: Sequence[float]) -> tuple[float, float, float, float]:
    if len(bounds) != 4 or not all(abs(value) <= LARGEST for value in bounds):
        raise InputError(f"bounds are {list(bounds)}; give four finite numbers: xmin, ymin, xmax, ymax")
    x0, y0, x1, y1 = map(float, bounds)
    if x0 >= x1 or y0 >= y1:
        raise InputError(f"bounds {list(bounds)} are empty; they need xmin < xmax and ymin < ymax")
    return x0, y0, x1, y1


def _cuts(cells: Floats) -> tuple[Mask, Mask]:
    width, height = cells[:, 2] - cells[:, 0], cells[:, 3] - cells[:, 1]
    return 1.5 * width > height, 1.5 * height > width


def parents(cells: Floats) -> Ints:
    """Return, for each row of `split(cells)`, the index of the cell that it came from."""
    across, along = _cuts(cells)
    return np.repeat(np.arange(len(cells)), (across | along).astype(int) + across + along + (across & along))


def split(cells: Floats) -> Floats:
    """Quarter each rectangle (xmin, ymin, xmax, ymax), or halve a long one, so that cells tend to squares."""
    x0, y0, x1, y1 = cells[:, :4].T
    across, along = _cuts(cells)
    x, y = np.where(across, (x0 + x1) / 2, x1), np.where(along, (y0 + y1) / 2, y1)
    children = np.stack([x0, y0, x, y, x, y0, x1, y, x0, y, x, y1, x, y, x1, y1], axis=1).reshape(-1, 4)
    if across.all() and along.all():
        return children
    return children[np.column_stack([across | along, across, along, across & along]).ravel()]


def edges_of(rings: Sequence[Floats]) -> Floats:
    """Return the edges of the rings as segments of radius 0."""
    sizes = np.array([len(ring) for ring in rings], dtype=int)
    vertices = np.concatenate([np.empty((0, 2)), *rings])
    following = np.arange(1, len(vertices) + 1)
    following[sizes.cumsum()[sizes > 0] - 1] -= sizes[sizes > 0]
    return np.column_stack([vertices, vertices[following], np.zeros(len(vertices))])


class RequiredLand(NamedTuple):
    """The land that is inside these rings or within these buffers."""

    rings: Sequence[Floats]
    buffers: Floats


class Rule(NamedTuple):
    name: str
    allowed: "Region"  # by this rule alone
    is_required: bool = False
    is_border: bool = False  # the rule of the region itself, with the room that a parcel needs inside it


class Screening(NamedTuple):
    """How a region came about. It belongs to the region, so that it cannot outlive it in a changed instance."""

    area: "Region | None" = None  # before any rule
    rules: tuple[Rule, ...] = ()
    parcel_radius: float | None = None


class Region:
    """The set of feasible sites, including its boundary.

    Args:
        bounds: xmin, ymin, xmax and ymax.
        rings: The outlines and holes of polygons that do not overlap, each an array of vertices. Sites lie inside.
        buffers: A row (x0, y0, x1, y1, radius) for each segment to keep away from. For a circle, its ends coincide.
        required: Further areas, each a pair of rings and buffers. A site must lie in every one.
        clearance: The distance that repaired sites keep from the boundary.

    Raises:
        InputError: If the bounds are empty, or a number is not finite.

    Examples:
        >>> Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 1)]).contains([(5, 5.5), (5, 6)]).tolist()
        [False, True]
    """

    def __init__(
        self,
        bounds: Sequence[float],
        *,
        rings: Sequence[ArrayLike] = (),
        buffers: ArrayLike = (),
        required: Sequence[RequiredLand] = (),
        clearance: float = 0.0,
    ) -> None:
        self.bounds = checked_bounds(bounds)
        self.rings = [np.array(ring, dtype=float).reshape(-1, 2) for ring in rings]
        self.buffers = np.array(buffers, dtype=float).reshape(-1, 5)
        self.required = tuple(required)
        self.edges = edges_of(self.rings)
        if not (np.isfinite(self.edges).all() and np.isfinite(self.buffers).all()):
            raise InputError("the region has a vertex or a buffer that is not a finite number")
        self.clearance = max(clearance, 1e-10 * self.diagonal, 1e-13 * max(map(abs, self.bounds)))
        self.screening = Screening()

    def explained_by(self, screening: Screening) -> "Region":
        """Return the same set of sites, with a record of the rules that left it."""
        explained = copy.copy(self)
        explained.screening = screening
        return explained

    def with_buffers(self, more: Floats, in_place_of: int = 0) -> "Region":
        """Return a copy with the buffers `more` in front, replacing its first `in_place_of` buffers."""
        buffers = np.vstack([more, self.buffers[in_place_of:]])
        region = Region(
            self.bounds, rings=self.rings, buffers=buffers, required=self.required, clearance=self.clearance
        )
        area, rules, _ = self.screening
        if area is None or in_place_of:  # the rules would no longer explain it
            return region
        if len(more):
            rules += (Rule("Further buffers", Region(area.bounds, buffers=more, clearance=area.clearance)),)
        return region.explained_by(self.screening._replace(rules=rules))

    def as_arrays(self) -> dict[str, np.ndarray]:
        """Serialise the region as named arrays, for `from_arrays`."""
        arrays = {"bounds": np.array(self.bounds), "clearance": np.array(self.clearance)}
        for number, (rings, buffers) in enumerate([(self.rings, self.buffers), *self.required]):
            arrays[f"vertices {number}"] = np.concatenate([np.empty((0, 2)), *rings])
            arrays[f"ends {number}"] = np.cumsum([len(ring) for ring in rings], dtype=int)
            arrays[f"buffers {number}"] = buffers
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Region":
        main, *required = (
            RequiredLand(
                np.split(arrays[f"vertices {number}"], arrays[f"ends {number}"])[:-1], arrays[f"buffers {number}"]
            )
            for number in range(sum(name.startswith("buffers") for name in arrays))
        )
        bounds, clearance = arrays["bounds"].tolist(), float(arrays["clearance"])
        return cls(bounds, rings=main.rings, buffers=main.buffers, required=required, clearance=clearance)

    @property
    def diagonal(self) -> float:
        return math.dist(self.bounds[:2], self.bounds[2:])

    @property
    def is_rectangle(self) -> bool:
        return not (len(self.edges) or len(self.buffers) or self.required)

    @cached_property
    def shape(self) -> feasibility.CompiledRegion:
        """The region as compiled code takes it."""
        buffers = Segments.of(self.buffers[self.buffers[:, 4] > 0])
        required = [Segments.of(rows) for land in self.required for rows in (edges_of(land.rings), land.buffers)]
        return feasibility.CompiledRegion(
            self.bounds, Segments.of(self.edges), buffers, Forest.of(required), self.clearance
        )

    def contains(self, sites: ArrayLike) -> Mask:
        """Return a mask of the feasible ones among these sites (k × 2)."""
        sites = np.array(sites, dtype=float, order="C").reshape(-1, 2)
        feasible = np.empty(len(sites), dtype=bool)
        feasibility.mark_feasible(self.shape, sites, feasible)
        return feasible

    def has_room(self, sites: Floats) -> Mask:
        """Return a mask of the sites that are feasible and also respect the clearance, as a solver's sites do."""
        has_room = self.contains(sites)  # placing an infeasible site takes many times as long as this test
        placed, found = self._place(sites[has_room])
        has_room[has_room] = found & (placed == sites[has_room]).all(axis=1)
        return has_room

    def rules_out(self, rectangles: Floats) -> Mask:
        """Return a mask of the rectangles that are shown to hold no feasible site. Others may hold none either."""
        empty = np.empty(len(rectangles), dtype=bool)
        feasibility.mark_empty(self.shape, rectangles, empty)
        return empty

    def repair(self, sites: ArrayLike) -> Floats:
        """Move infeasible sites to a nearby point of the boundary. Feasible sites are unchanged."""
        placed, found = self._place(sites)
        if not found.all():
            placed[~found] = self._cover[1][0]
        return placed

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw feasible sites uniformly. If the region is too thin for rejection sampling, use boundary sites."""
        cells, known = self._cover
        drawn = np.empty((0, 2))
        for _ in range(100):
            chosen = cells[rng.integers(len(cells), size=count)]
            sites = rng.uniform(chosen[:, :2], chosen[:, 2:])
            drawn = np.vstack([drawn, sites if self.is_rectangle else self.repair(sites[self.contains(sites)])])
            if len(drawn) >= count:
                return drawn[:count]
        return np.vstack([drawn, rng.choice(known, count - len(drawn))])

    def any_site(self) -> Floats:
        """Return one feasible site. Raises InputError if there is none."""
        return self._cover[1][0]

    def cover(self) -> Floats:
        """Return equal rectangles that cover the region fairly tightly. Raises InputError if it is empty."""
        return self._cover[0]

    @property
    def is_empty(self) -> bool:
        return self._search is None

    def _place(self, sites: ArrayLike) -> tuple[Floats, Mask]:
        placed = np.array(sites, dtype=float, order="C").reshape(-1, 2)
        found = np.empty(len(placed), dtype=bool)
        feasibility.place_sites(self.shape, placed, found)
        return placed, found

    @property
    def _cover(self) -> tuple[Floats, Floats]:
        if self._search is None:
            raise NoLandError("the feasible region is empty: forbidden zones and buffers cover all of it")
        return self._search

    @cached_property
    def _search(self) -> tuple[Floats, Floats] | None:
        """The cover and some feasible sites, found by subdividing the bounds. None if the region is empty."""
        cells = np.array([self.bounds])
        if self.is_rectangle:
            return cells, (cells[:, :2] + cells[:, 2:]) / 2
        while len(cells):
            centres = (cells[:, :2] + cells[:, 2:]) / 2
            sites, found = self._place(centres)
            finest = len(cells) > SEARCH_CELLS or (cells[0, 2:] - cells[0, :2]).max() < self.clearance
            if found.any() and (len(cells) > 4096 or finest or self.contains(centres).mean() >= 0.25):
                return cells, sites[found]
            if finest:
                break
            cells = split(cells)
            cells = cells[~self.rules_out(cells)]
        return None
