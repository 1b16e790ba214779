"""What a plan asks of its problem. The rest of the analysis knows nothing else of how layouts are found."""

import abc
import enum
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from semihpc.model.instance import Frame, Instance
from semihpc.native import Floats, Ints, Mask
from semihpc.siting.analysis.score import Scoring, simplex_lattice
from semihpc.solvers.front import Front

TIE, TIE_OF_HEURISTIC = 0.01, 0.02  # differences of score; with a heuristic, the seed alone can change the order
WEIGHT_STEPS = 60  # along a side of the simplex
TIE_BREAK = 1e-9  # of two layouts with the same score, the one that is better in the other objectives wins
Layout = TypeVar("Layout")
Layouts = TypeVar("Layouts")


class Basis(enum.StrEnum):
    """What the claim that the proposal is best rests on."""

    PROVED = "proved"  # for all allowed layouts, up to the gap
    HEURISTIC = "heuristic"  # a search that may have missed better ones
    LISTED = "listed"  # a comparison of the layouts that the solver returned, and of no others


class Best(NamedTuple, Generic[Layout]):
    layout: Layout
    gap: float  # no allowed layout has a score that is lower by more; infinite if that is not known


class KnownLayouts(NamedTuple):
    """The layouts that the solver found, with their exact values. The sites of `Front.x` are among them."""

    x: Floats  # in the user's coordinates
    f: Floats


class DecisionSpace(abc.ABC, Generic[Layout, Layouts]):
    """The layouts of an instance, given a Pareto front of them. Values are those of the front's objectives."""

    basis: Basis

    def __init__(self, instance: Instance, front: Front) -> None:
        self.instance, self.front = instance, front

    @property
    def tie(self) -> float:
        return TIE_OF_HEURISTIC if self.basis is Basis.HEURISTIC else TIE

    @abc.abstractmethod
    def evaluate(self, layouts: Layouts) -> Floats:
        """Return the values of layouts, whether they are allowed or not."""

    @abc.abstractmethod
    def best(self, scoring: Scoring) -> Best[Layout]:
        """Return the allowed layout with the least score."""

    @abc.abstractmethod
    def alternatives(self, scoring: Scoring, proposal: Layout) -> Layouts:
        """Return the proposal, and then a few distinct layouts that come first, or nearly, for some weights."""


class CoordinateSpace(DecisionSpace[Floats, Floats]):
    """A space whose layouts are rows of coordinates in the plane, two for each new facility."""

    known: KnownLayouts

    def supported(self, scoring: Scoring) -> KnownLayouts:
        """Return the supported layouts of the front: those that have the least score for some weights."""
        rows = supported_rows(self.known.f / scoring.scales, WEIGHT_STEPS)
        return KnownLayouts(self.known.x[rows], self.known.f[rows])

    @abc.abstractmethod
    def allows(self, layouts: Floats) -> Mask:
        """Test which of the layouts that someone has proposed are allowed."""

    @abc.abstractmethod
    def nearest_allowed(self, layouts: Floats, within: float) -> tuple[Floats, Floats]:
        """Return the nearest allowed layout to each, and the longest move of any of its facilities.

        If a facility would have to move by more than `within`, the layout is unchanged and its move is infinite.
        """

    @abc.abstractmethod
    def land_around(self, scoring: Scoring, layouts: Floats, eligible: Any) -> list[Any]:
        """Outline, for each layout, the part of the `eligible` land that it stands for."""

    @abc.abstractmethod
    def best_in_polygons(
        self, scoring: Scoring, layouts: Floats, polygons: Any, eligible: Any, good_layouts: Floats
    ) -> tuple[Floats, Floats]:
        """Move each facility that has a polygon to its best allowed site there, or else to some point of the polygon.

        `polygons` has a row for each layout and a column for each facility. The facilities of `good_layouts` are worth
        trying. Returns the layouts, and the eligible area of each one's polygons, which is NaN if it has none.
        """

    @abc.abstractmethod
    def margins_of_dominance(self, values: Floats) -> Floats:
        """Return the greatest margin, as a share of the front's ranges, by which one layout dominates each row."""


def supported_rows(values: Floats, steps: int) -> Ints:
    """Return the rows that minimise a weighted sum, for a lattice of weights with `steps` along a side."""
    weights = simplex_lattice(values.shape[1], steps) + TIE_BREAK
    return np.unique([(values @ row).argmin() for row in weights])


def distances(layouts: Floats, others: Floats) -> Floats:
    """Return the Hausdorff distance between the facilities of each of `layouts` and those of each of `others`."""
    first, second = (np.ascontiguousarray(rows).view(complex) for rows in (layouts, others))
    gaps = np.abs(first[:, None, :, None] - second[:, None, :])
    return np.maximum(gaps.min(axis=2).max(axis=2), gaps.min(axis=3).max(axis=2))


def carried(sites: Floats, source: Frame, target: Frame) -> Floats:
    """Convert between planes. They differ if a scenario serves other people."""
    return sites if source.plane_crs == target.plane_crs else target.from_lonlat(source.to_lonlat(sites))
