"""From an instance's graded criteria to its suitability: a weighted overlay on a grid."""

import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.account import note, reading_for, warn
from semihpc.errors import InputError, RegionError, prefix_errors
from semihpc.formats.tables.numerals import as_text
from semihpc.gis import sampling
from semihpc.gis.sampling import NO_DATA
from semihpc.gis.schema import Criterion, criterion_names
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.grading import IF_PRESENCE, grade, may_mark_presence
from semihpc.loading.pairwise import ahp_weights, read_comparisons
from semihpc.loading.prepared import Arrays, as_json, context_key, digest_of, from_json, load_or_compute, rule_context
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame, Instance
from semihpc.model.region import Region
from semihpc.model.suitability import Grid, Suitability, disc_sums, grid_for
from semihpc.native import Floats, Mask
from semihpc.phrases import fine_percent, listed, some
from semihpc.progress import step

CONSISTENT_UP_TO = 0.1  # Saaty's limit for the consistency ratio
LITTLE_SPREAD = 0.05  # of a criterion's scores
NEGLIGIBLE_SHARE = 0.001  # of the land, at either end of that spread
BLOCK = 6  # nodes
_scores_in_use = weakref.WeakValueDictionary[str, np.ndarray]()  # so that scenarios share equal scores


def read_weights(keys: InstanceKeys) -> tuple[Floats, float | None]:
    """Return the criteria's weights, which sum to 1, and the consistency ratio if they come from `pairwise`."""
    given = [criterion.weight for criterion in keys.criteria]
    if keys.pairwise is None:
        weights = np.array([1.0 if weight is None else weight for weight in given])
        if not weights.any():
            raise InputError("every criterion has the weight 0; at least one must be positive")
        weights /= weights.sum()
        if 0 < given.count(None) < len(given):
            unweighted = listed(repr(criterion.label) for criterion in keys.criteria if criterion.weight is None)
            shares = listed(
                f"{criterion.label} {share:.1%}" for criterion, share in zip(keys.criteria, weights, strict=True)
            )
            warn(f"No weight is given for {unweighted}, so 1 is assumed. The criteria's shares are then {shares}.")
        return weights, None
    if given.count(None) < len(given):
        raise InputError("pairwise and a criterion's weight each set the weights; give only one of them")
    names = criterion_names(keys.criteria)
    weights, ratio = ahp_weights(read_comparisons(keys.pairwise, names, keys.for_other_table("pairwise")))
    note(f"{keys.pairwise}: the consistency ratio is {ratio:.3f}.")
    if ratio > CONSISTENT_UP_TO:
        warn(
            f"{keys.pairwise}: the comparisons contradict each other: their consistency ratio is {ratio:.2f}, "
            f"above the usual limit of {CONSISTENT_UP_TO}. Review them before you rely on the weights."
        )
    return weights, ratio


def with_weights_of(keys: InstanceKeys, instance: Instance) -> Instance:
    """Weigh an instance's criteria as `keys` do, sharing their scores. Raises InputError."""
    assert instance.suitability
    weights, ratio = read_weights(keys)
    metadata = instance.metadata._replace(consistency_ratio=ratio)
    return replace(instance, suitability=replace(instance.suitability, weights=weights), metadata=metadata)


class Overlay:
    """The criteria of an instance over its search area. Each step is cached by its own inputs, for scenarios."""

    def __init__(self, keys: InstanceKeys, frame: Frame, area: Any, cache_dir: Path | None) -> None:
        self._keys, self._frame, self._area, self._cache_dir = keys, frame, area, cache_dir
        self.grid = grid_for(area.bounds, keys.suitability_cell_m)

    def grade(self) -> list[Arrays]:
        """Score each criterion at each node of the area. This does not depend on the land rules."""
        return [
            load_or_compute("criterion", self._key(criterion), partial(self._grade, criterion), self._cache_dir)
            for criterion in self._keys.criteria
        ]

    def suitability(self, graded: list[Arrays], region: Region, weights: Floats) -> Suitability:
        """Average the scores over the parcel. Raises InputError if eligible land has no score."""
        criteria, radius = self._keys.criteria, self._keys.parcel_radius / self.grid.step

        def check() -> Arrays:
            eligible = _with_room(region, self.grid, sampling.nodes_in(self._area, self.grid))
            covered = disc_sums(eligible, radius - 1) > 0 if radius > 2 else eligible  # by some parcel
            for criterion, grades in zip(criteria, graded, strict=True):
                with prefix_errors(f"the criterion {criterion.label!r}"):
                    _check_scored(criterion, grades, covered)
                _warn_of_little_spread(criterion, grades, covered)
            return {}

        def average() -> Arrays:
            return {"scores": np.array([_averaged(grades["scores"], radius).astype(np.float32) for grades in graded])}

        key = [list(map(self._key, criteria)), radius]
        with step("Overlaying the criteria"):
            load_or_compute("suitability", [*key, region.as_arrays()], check, self._cache_dir)
            if (scores := _scores_in_use.get(digest_of(key))) is None:
                scores = load_or_compute("suitability", key, average, self._cache_dir)["scores"]
        return Suitability(self.grid, _scores_in_use.setdefault(digest_of(key), scores), weights)

    def _key(self, criterion: Criterion) -> list[Any]:
        settings = fingerprint_of(criteria=[criterion.model_copy(update={"weight": None})])
        return [*context_key(self._frame, self._area, self._keys), settings, self.grid]

    def _grade(self, criterion: Criterion) -> Arrays:
        name = f"criterion {criterion.label!r}"
        with step(f"Grading {criterion.label}"), prefix_errors(f"the {name}"), reading_for(f"The {name}"):
            grades = grade(criterion, rule_context(self._frame, self._area, self._keys), self.grid)
        codes = grades.codes if criterion.otherwise is None else grades.codes[:0]  # only `_check_scored` needs them
        arrays = {"scores": grades.scores.astype(np.float32), "codes": codes.astype(np.int32)}
        return arrays | as_json(classes=grades.classes, found=grades.found)


def _with_room(region: Region, grid: Grid, wanted: Mask) -> Mask:
    """Mark those of the wanted nodes that are feasible sites. Most land is forbidden, and is ruled out by blocks."""
    blocks = Grid(grid.x0, grid.y0, grid.step * BLOCK, *(-(-count // BLOCK) for count in grid.shape))
    corners = blocks.nodes(np.ones(blocks.shape, dtype=bool))
    is_ruled_out = region.rules_out(np.hstack([corners, corners + (BLOCK - 1) * grid.step])).reshape(blocks.shape)
    has_room = wanted & ~is_ruled_out.repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)[: grid.rows, : grid.columns]
    has_room[has_room] = region.has_room(grid.nodes(has_room))
    return has_room


def _warn_of_little_spread(criterion: Criterion, graded: Arrays, covered: Mask) -> None:
    scores = graded["scores"][covered & ~np.isnan(graded["scores"])]
    if not len(scores):
        return
    low, high = np.quantile(scores, [NEGLIGIBLE_SHARE, 1 - NEGLIGIBLE_SHARE])
    if scores.min() == scores.max():
        warn(f"The criterion {criterion.label!r} has the same score on all eligible land.")
    elif high - low < LITTLE_SPREAD and not criterion.scores:
        warn(
            f"The criterion {criterion.label!r} has almost the same score, about {np.median(scores):.2f}, on nearly "
            f"all eligible land, so it hardly counts; {from_json(graded)['found']}."
        )


def _check_scored(criterion: Criterion, graded: Arrays, covered: Mask) -> None:
    missing, codes = np.isnan(graded["scores"]), graded["codes"]
    unlisted = covered & missing & (codes != NO_DATA) if codes.size else np.zeros_like(covered)
    # A gap that is only one node wide is a hairline between polygons, and is bridged.
    no_data = covered & missing & ~unlisted
    no_data &= (disc_sums(missing, 1.5) > 3) if no_data.any() else False
    causes = ["no data"] if no_data.any() else []
    if unlisted.any():
        classes = from_json(graded)["classes"]
        found = [classes[code] for code in np.unique(codes[unlisted])]
        causes.insert(
            0, f"the class{'es' * (len(found) > 1)} {some(map(as_text, found), 40)}, which `scores` does not list"
        )
    if causes:
        share = np.count_nonzero(unlisted | no_data) / np.count_nonzero(covered)
        remedy = "Complete `scores`, give" if unlisted.any() else "Give"
        if may_mark_presence(criterion):
            remedy = f"{IF_PRESENCE}. Otherwise, give"
        raise RegionError(
            f"gives no score to {fine_percent(share)} of the eligible land, where "
            f"{criterion.file.name} has {', or '.join(causes)}. "
            f"{remedy} that land a score with `otherwise`, or forbid it"
        )


def _averaged(scores: Floats, radius: float) -> Floats:
    """Average the known scores within `radius` steps of each node.

    A node that has none takes the mean of its neighbours, so that interpolation beside it stays true, or else 0.
    """
    for is_parcel, reach in ((True, radius), (False, 1.5)):
        known = ~np.isnan(scores)
        if reach >= 1:
            with np.errstate(invalid="ignore"):
                means = disc_sums(np.where(known, scores, 0), reach) / disc_sums(known, reach)
            scores = means if is_parcel else np.where(known, scores, means)
        if reach >= 1.5:
            break
    return np.nan_to_num(scores, posinf=0, neginf=0).clip(0, 1)
