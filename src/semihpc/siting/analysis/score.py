"""The score that ranks sites: Σ weight × (value − the front's best) / swing, with weights that sum to 1."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.model.instance import Instance
from semihpc.model.objectives import unit_of
from semihpc.native import Floats, Ints, Mask
from semihpc.pareto.scaling import Scale
from semihpc.report.measures import WORDS

GINIS = ("gini", "gini-people")  # they fall when more people suffer, so by default they have no weight
SHARE_OF_PEOPLE, SWING_OF_SUITABILITY = 0.1, 0.5
EXTREME_SWING = 1e150  # the ratio of two swings must not overflow


class Preferences(NamedTuple):
    """The weights and swings that were given, by objective."""

    weights: Mapping[str, float] = {}
    swings: Mapping[str, float] = {}

    def weights_for(self, objectives: Sequence[str]) -> Floats:
        """Return each objective's weight, or its default. Raises InputError for a name that is not among them."""
        weighted = [name for name, weight in self.weights.items() if weight or name not in GINIS]
        for key, names in (("weights", weighted), ("swings", self.swings)):
            if others := [name for name in names if name not in objectives]:
                raise InputError(
                    f"in {key}, {unknown('objective', others[0], objectives)}{_hint(others[0], objectives)}"
                )
        needs_gini = len(set(objectives) - set(GINIS)) < 2
        weights = np.array([self.weights.get(name, float(name not in GINIS or needs_gini)) for name in objectives])
        if not weights.any():
            raise InputError("every objective has the weight 0; at least one must be positive")
        return weights


class Scoring(NamedTuple):
    """The weights and swings that turn objectives into a score. Each array has an entry for each objective."""

    objectives: tuple[str, ...]
    weights: Floats  # as given
    swings: Floats  # in km of average trip, in people, or in the index itself
    scales: Floats  # the same swings in the model's units
    best: Floats

    @classmethod
    def of(cls, instance: Instance, objectives: Sequence[str], front: Floats, given: Preferences) -> "Scoring":
        """Fill in the default weights and swings. `front` holds the values of the Pareto front."""
        best, spans = front.min(axis=0), Scale.of(front).span
        factors = np.array([abs(unit_of(name, instance).factor) for name in objectives])
        swings = []
        for name, least, span, factor in zip(objectives, best, spans, factors, strict=True):
            default = _default_swing(instance, name, least, span) * factor
            swings.append(given.swings.get(name, float(f"{default:.3g}")))
            if not 1 / EXTREME_SWING <= swings[-1] / factor <= EXTREME_SWING:
                raise InputError(
                    f"the objective {name!r} has the swing {swings[-1]:.3g}, which is too extreme to compute a score "
                    "with; multiply the objective by a constant, or give it another swing"
                )
        return cls(tuple(objectives), given.weights_for(objectives), np.array(swings), swings / factors, best)

    @property
    def shares(self) -> Floats:
        return self.weights / self.weights.sum()

    @property
    def slopes(self) -> Floats:
        """The score per unit of each objective."""
        return self.shares / self.scales

    @property
    def weighted(self) -> list[int]:
        """The numbers of the objectives that count."""
        return np.flatnonzero(self.weights).tolist()

    @property
    def preferences(self) -> Preferences:
        """The weights and swings that were used."""
        weights = dict(zip(self.objectives, self.weights.tolist(), strict=True))
        return Preferences(weights, dict(zip(self.objectives, self.swings.tolist(), strict=True)))

    def in_swings(self, values: Floats) -> Floats:
        """Return how far each objective is from the front's best. Further columns of `values` are ignored."""
        return (values[..., : len(self.best)] - self.best) / self.scales

    def score(self, values: Floats) -> Floats:
        return self.in_swings(values) @ self.shares


def _default_swing(instance: Instance, objective: str, least: float, span: float) -> float:
    """Return a swing in the model's units. Where possible it does not depend on the far ends of the front."""
    if objective == "cost" and least > 1e-3 * span:
        return least
    if objective == "repulsion":
        return SHARE_OF_PEOPLE * served_weight(instance)
    return SWING_OF_SUITABILITY if objective == "unsuitability" else span


def simplex_weights(count: int, steps: int) -> Floats:
    """Return evenly spread rows of `count` weights that sum to 1: the centres of equal cells of the simplex.

    >>> simplex_weights(2, 2).tolist(), len(simplex_weights(3, 10))
    ([[0.25, 0.75], [0.75, 0.25]], 100)
    """
    if count == 1:
        return np.ones((1, 1))
    corners = np.indices([steps] * (count - 1)).reshape(count - 1, -1).T
    centres = np.vstack([corners + offset / count for offset in range(1, count)]) / steps
    centres = centres[centres.sum(axis=1) < 1]
    return np.column_stack([centres, 1 - centres.sum(axis=1)])


def simplex_lattice(count: int, steps: int) -> Floats:
    """Return every row of `count` weights that are multiples of 1 / `steps` and sum to 1, zeros included.

    >>> simplex_lattice(2, 2).tolist(), len(simplex_lattice(3, 10))
    ([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]], 66)
    """
    leading = np.indices([steps + 1] * (count - 1)).reshape(count - 1, -1).T
    leading = leading[leading.sum(axis=1) <= steps]
    return np.column_stack([leading, steps - leading.sum(axis=1)]) / steps


def _hint(name: str, objectives: Sequence[str]) -> str:
    """Guess what a name that is no objective stands for: a label on the page, or a land criterion."""
    for objective in objectives:
        words = WORDS.get(objective)
        if words and name.lower() in (words.label.lower(), words.label_for_people.lower()):
            return f". For {name!r}, write {objective!r}"
    return ". A land criterion has its `weight` under `criteria`" * ("unsuitability" in objectives)


def served_weight(instance: Instance) -> float:
    """Return the objecting weight of those who are served, or of everyone if none of those objects."""
    points = instance.points
    return float(points.w_minus[points.w_plus > 0].sum() or points.w_minus.sum())


def ranks_among(scores: Floats, is_allowed: Mask) -> Ints:
    """Rank the allowed scores from 1, with the same rank for equal ones. The others get 0."""
    return np.where(is_allowed, np.sort(scores[is_allowed]).searchsorted(scores) + 1, 0)
