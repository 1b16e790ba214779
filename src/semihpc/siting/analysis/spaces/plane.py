"""The decision spaces of facilities in the plane, for a certified front, a heuristic's, and a plug-in's own sites."""

import math
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from semihpc.gis.geometry import polygons_of
from semihpc.model.instance import Instance
from semihpc.model.layouts.feasibility import sort_facilities
from semihpc.model.problem import Problem
from semihpc.native import Floats, Mask
from semihpc.pareto.scaling import Scale, extremes
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.spaces import areas, parcels
from semihpc.siting.analysis.spaces.alternatives import distinct_alternatives
from semihpc.siting.analysis.spaces.interface import Basis, Best, CoordinateSpace, KnownLayouts, supported_rows
from semihpc.siting.analysis.spaces.minimisers import BranchAndBound, Enumeration, Minimiser, PatternSearch, compass
from semihpc.solvers.front import Front

CLUSTERED_WEIGHT_STEPS = 20  # fewer, since each site that they find is evaluated over all points
ROUNDING = 100  # clearances, or a metre: a site on a boundary may miss the same boundary in another projection


class PlanarSpace(CoordinateSpace):
    """Facilities anywhere in the feasible region. Subclasses differ in how they minimise a score."""

    minimiser_type: type[Minimiser]

    def __init__(self, instance: Instance, front: Front) -> None:
        super().__init__(instance, front)
        self.problem = Problem(instance, front.objectives)
        self.known = self._known_layouts()
        self._minimisers: dict[tuple[int, ...], Minimiser] = {}

    def _known_layouts(self) -> KnownLayouts:
        return KnownLayouts(self.front.x, self.front.f)

    def _minimiser(self, scoring: Scoring) -> Minimiser:
        """Return the minimiser for the objectives that have a weight. The others need not be evaluated."""
        weighted = scoring.weighted
        if tuple(weighted) not in self._minimisers:
            problem = self.problem.only([self.front.objectives[k] for k in weighted])
            layouts = self.instance.frame.to_plane(self.known.x)
            self._minimisers[tuple(weighted)] = self.minimiser_type(
                problem, layouts, self.problem.unpriced(self.known.f)[:, weighted]
            )
        return self._minimisers[tuple(weighted)]

    def _unpriced(self, scoring: Scoring) -> Scoring:
        """Return the same score for a cost that is the sum of trips, as the minimisers see it."""
        return scoring._replace(
            scales=scoring.scales / self.problem.price_factors, best=self.problem.unpriced(scoring.best)
        )

    def evaluate(self, layouts: Floats) -> Floats:
        return self.problem.priced(self.problem.evaluate(layouts))

    def allows(self, layouts: Floats) -> Mask:
        return self.instance.feasible.contains(layouts)

    def best(self, scoring: Scoring) -> Best[Floats]:
        return self._minimiser(scoring).best(self._unpriced(scoring).slopes[scoring.weighted])

    def alternatives(self, scoring: Scoring, proposal: Floats) -> Floats:
        return distinct_alternatives(self._minimiser(scoring), self._unpriced(scoring), proposal)

    def nearest_allowed(self, layouts: Floats, within: float) -> tuple[Floats, Floats]:
        region, sites = self.instance.region, layouts.reshape(-1, 2).copy()
        within = max(within, ROUNDING * max(region.clearance, self.instance.frame.clearance))
        offsets = np.vstack([radius * compass(24, turn) for turn, radius in enumerate(np.linspace(0, within, 40))])
        moves = np.zeros(len(sites))
        for row in np.flatnonzero(~region.contains(sites)):
            allowed = region.repair(sites[row] + offsets)
            gaps = np.hypot(*(allowed - sites[row]).T)
            sites[row], moves[row] = allowed[gaps.argmin()], gaps.min()
        moved, longest_moves = sites.reshape(layouts.shape), moves.reshape(len(layouts), -1).max(axis=1)
        is_allowed = (longest_moves <= within) & self.instance.layouts.are_apart(moved)
        return np.where(is_allowed[:, None], moved, layouts), np.where(is_allowed, longest_moves, math.inf)

    def land_around(self, scoring: Scoring, layouts: Floats, eligible: Any) -> list[Any]:
        return areas.land_around(self._minimiser(scoring), self._unpriced(scoring), layouts, eligible)

    def best_in_polygons(
        self, scoring: Scoring, layouts: Floats, polygons: Any, eligible: Any, good_layouts: Floats
    ) -> tuple[Floats, Floats]:
        search = parcels.ParcelSearch(self._minimiser(scoring), self._unpriced(scoring), good_layouts.reshape(-1, 2))
        return search.best_in_polygons(layouts, polygons, eligible)

    def margins_of_dominance(self, values: Floats) -> Floats:
        return _margins(values, self.known.f, Scale.of(self.known.f).span)


class SearchedPlane(PlanarSpace):
    """The plane as a heuristic saw it. Its layouts are improved by a local search."""

    basis, minimiser_type = Basis.HEURISTIC, PatternSearch


class CertifiedPlane(PlanarSpace):
    """One facility whose objectives have bounds, so that the best site for any weights can be proved."""

    basis, minimiser_type = Basis.PROVED, BranchAndBound

    def _known_layouts(self) -> KnownLayouts:
        """Return the dense front. If that has only upper bounds, just its best in each objective joins the front."""
        front, certificate = self.front, self.front.certificate
        assert certificate is not None
        if not certificate.upper_bounds:
            return KnownLayouts(certificate.dense_x, certificate.dense_f)
        x = certificate.dense_x[np.unique(extremes(certificate.dense_f))]
        x = x[KDTree(front.x).query(x)[0] > 0]
        f = self.evaluate(self.instance.frame.to_plane(x))
        return KnownLayouts(np.vstack([front.x, x]), np.vstack([front.f, f]))

    def supported(self, scoring: Scoring) -> KnownLayouts:
        certificate = self.front.certificate
        assert certificate is not None
        if not certificate.upper_bounds:
            return super().supported(scoring)
        x = certificate.dense_x[supported_rows(certificate.dense_f / scoring.scales, CLUSTERED_WEIGHT_STEPS)]
        return KnownLayouts(x, self.evaluate(self.instance.frame.to_plane(x)))

    def margins_of_dominance(self, values: Floats) -> Floats:
        certificate = self.front.certificate
        assert certificate is not None
        return _margins(values, certificate.dense_f, certificate.scale)


class ListedLayouts(PlanarSpace):
    """The layouts that a plug-in returned, and no others. None of them is moved."""

    basis, minimiser_type = Basis.LISTED, Enumeration

    def _known_layouts(self) -> KnownLayouts:
        """Add the layouts of the plug-in's dense front. The driver has not checked them, so they are evaluated anew."""
        front, frame = self.front, self.instance.frame
        if front.certificate is None or np.shape(front.certificate.dense_x)[1:] != front.x.shape[1:]:
            return KnownLayouts(front.x, front.f)
        dense = sort_facilities(frame.to_plane(np.array(front.certificate.dense_x, dtype=float)))
        is_new = KDTree(frame.to_plane(front.x)).query(dense)[0] > self.instance.region.clearance
        dense = np.unique(dense[is_new & self.instance.feasible.contains(dense)], axis=0)
        return KnownLayouts(np.vstack([front.x, frame.from_plane(dense)]), np.vstack([front.f, self.evaluate(dense)]))

    def nearest_allowed(self, layouts: Floats, within: float) -> tuple[Floats, Floats]:
        return super().nearest_allowed(layouts, 0.0)

    def land_around(self, scoring: Scoring, layouts: Floats, eligible: Any) -> list[Any]:
        radius = self.instance.metadata.parcel_radius or areas.DOT * self.instance.search_area.diagonal
        discs = shapely.buffer(shapely.multipoints(layouts.reshape(len(layouts), -1, 2)), radius)
        return [shapely.multipolygons(polygons_of(land)) for land in discs]


def _margins(values: Floats, front: Floats, spans: Floats) -> Floats:
    return np.array([((row - front) / spans).min(axis=1).max() for row in values]).clip(min=0)
