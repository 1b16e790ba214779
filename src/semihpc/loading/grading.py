"""Scoring one criterion on a grid, and reporting the settings of it that have no effect."""

from typing import NamedTuple

import numpy as np
import shapely

from semihpc.account import warn
from semihpc.errors import RegionError
from semihpc.formats.codes import CodeMatch, comparable
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.gis import sampling
from semihpc.gis.sampling import NO_DATA, Classes
from semihpc.gis.schema import Criterion
from semihpc.gis.vector_rules import RuleContext
from semihpc.loading.land_cover import CORINE
from semihpc.model.suitability import Grid
from semihpc.native import Floats, Ints, Mask
from semihpc.phrases import percent, some

AT_A_STEP = 1e-7  # a relative tolerance, since single precision holds 0.7 as 0.69999999
IF_PRESENCE = "If no data means that nothing is there, set no_data_means: absent"


class Grades(NamedTuple):
    scores: Floats  # at each node, or NaN
    found: str  # what the file has in the region, for messages
    codes: Ints = np.zeros((0, 0), dtype=np.int32)  # each node's index into `classes`, or NO_DATA
    classes: tuple[CellValue, ...] = ()


def grade(criterion: Criterion, context: RuleContext, grid: Grid) -> Grades:
    """Score the nodes in and beside the area. Raises InputError."""
    wanted = sampling.nodes_in(shapely.buffer(context.area, 2 * grid.step), grid)
    grades = (_by_class if criterion.scores else _by_curve)(criterion, context, grid, wanted)
    scores, inside = grades.scores, sampling.nodes_in(context.area, grid)
    if criterion.otherwise is not None:
        if may_mark_presence(criterion) and inside.any() and (share := np.isnan(scores[inside]).mean()) > 0.5:
            warn(
                f"The criterion {criterion.label!r}: {criterion.file.name} has no data for {percent(share)} of the "
                f"region, which gets the score of `otherwise`. {IF_PRESENCE}."
            )
        scores[np.isnan(scores)] = criterion.otherwise
    scores[~wanted] = np.nan
    distinct = np.unique(scores[inside])
    if len(distinct) == 1 and distinct[0] >= 0 and not context.is_district:
        raise RegionError(
            f"has the same score, {distinct[0]:g}, everywhere in the region, so it ranks no site above another; "
            f"{grades.found}"
        )
    return grades


def may_mark_presence(criterion: Criterion) -> bool:
    """Test whether a raster's cells with no data might be those where the measured thing is absent."""
    return criterion.measure == "distance_km" and criterion.no_data_means is None and criterion.is_raster


def _by_class(criterion: Criterion, context: RuleContext, grid: Grid, wanted: Mask) -> Grades:
    score_of = criterion.scores or {}

    def match(classes: list[CellValue]) -> CodeMatch:
        return CodeMatch(score_of, classes).checked(str(criterion.file))

    def ranks(classes: list[CellValue]) -> list[float]:
        code_of = match(classes).code_of
        return [score_of[code_of[cell]] if cell in code_of else criterion.otherwise or 0.0 for cell in classes]

    classes = sampling.sample_classes(criterion, context, grid, ranks)
    matched = match(classes.all_values)
    _warn_of_unused_scores(criterion, classes, matched)
    scores = [score_of[matched.code_of[cell]] if cell in matched.code_of else np.nan for cell in classes.values]
    present = [as_text(classes.values[code]) for code in np.unique(classes.codes[wanted]) if code != NO_DATA]
    found = f"its classes there are {some(present, 40)}"
    return Grades(np.array([*scores, np.nan])[classes.codes], found, classes.codes, tuple(classes.values))


def _warn_of_unused_scores(criterion: Criterion, classes: Classes, match: CodeMatch) -> None:
    subject, file = f"The criterion {criterion.label!r}", criterion.file.name
    no_data = {comparable(value) for value in (classes.no_data_value, *(criterion.no_data or ())) if value is not None}
    for code in (code for code in match.unused if comparable(code) in no_data):
        warn(
            f"{subject}: `scores` lists {code}, but that value means no data in {file}, so its score is not used. "
            "Land with no data gets the score of `otherwise`."
        )
    if unused := [code for code in match.unused if comparable(code) not in no_data]:
        hint = _corine_hint(unused, classes.all_values) or match.hint
        warn(f"{subject}: `scores` lists {some(map(repr, unused), 40)}, which {file} lacks near the region.{hint}")
    if match.near_misses and criterion.otherwise is not None:
        warn(f"{subject}: in {file}, {match.near_misses}, so it gets the score of `otherwise`.")


def _corine_hint(unused: list[str], classes: list[CellValue]) -> str:
    """Explain CORINE's two numberings, if the file seems to use one and `scores` the other."""
    stored = set(map(comparable, classes))
    to_number = {float(code): float(number) for number, code in enumerate(CORINE, start=1)}
    for translation in (to_number, {number: code for code, number in to_number.items()}):
        for code in unused:
            if isinstance(value := comparable(code), float) and translation.get(value) in stored - translation.keys():
                return f" If it is CORINE Land Cover, it stores class {code} as {translation[value]:g}."
    return ""


def _by_curve(criterion: Criterion, context: RuleContext, grid: Grid, wanted: Mask) -> Grades:
    if criterion.measure == "distance_km":
        measures = sampling.sample_distances(criterion, context, grid, wanted, max(criterion.points[-1][0], 0.0))
    elif criterion.measure == "slope":
        measures = sampling.sample_slopes(criterion, context, grid)
    else:
        measures = sampling.sample_numbers(criterion, context, grid, lambda cells: _score(criterion, np.array(cells)))
    return Grades(_score(criterion, measures), _range_in_words(criterion, measures[wanted & ~np.isnan(measures)]))


def _score(criterion: Criterion, measures: Floats) -> Floats:
    """Interpolate on the curve. A measurement that is exactly at a step gets the score above the step."""
    corners, scores = np.transpose(criterion.points)
    for step in corners[1:][np.diff(corners) == 0]:
        measures = np.where(np.abs(measures - step) <= AT_A_STEP * abs(step), step, measures)
    return np.interp(measures, corners, scores)


def _range_in_words(criterion: Criterion, measures: Floats) -> str:
    if not len(measures):
        return f"{criterion.file.name} has no data there"
    if criterion.measure == "distance_km" and measures.min() >= criterion.points[-1][0]:
        return f"nothing in {criterion.file.name} is within {criterion.points[-1][0]:g} km"
    extent = f"its {criterion.measure} there is from {measures.min():.4g} to {measures.max():.4g}"
    if criterion.is_raster and criterion.measure == "value":  # it may hold elevations
        return f"{extent}. Check the limits of its scale and their unit, or for a slope, add `measure: slope`"
    return f"{extent}. Check the limits of its scale and their unit"
