"""The keys of a region, a land rule and a criterion. They need no GIS library, so that `--help` loads none."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from semihpc.errors import unknown
from semihpc.formats.files import is_raster
from semihpc.formats.selection import Source
from semihpc.formats.tables.numerals import read_numbers
from semihpc.limits import LARGEST

Topic = Literal[
    "housing",
    "surface-water",
    "groundwater",
    "floods",
    "protected-areas",
    "terrain",
    "geology",
    "airports",
    "infrastructure",
    "heritage",
]
CHECKLIST: tuple[str, ...] = get_args(Topic)


class RegionSource(Source):
    """The polygons to search within. With `each`, every value of that attribute is a district of its own."""

    each: str | None = Field(
        None, min_length=1, description="An attribute. Each of its values is a district, with a plan of its own."
    )


class LandRule(Source):
    """A land rule: features of a layer, or cells of a raster, and a buffer around them."""

    name: str | None = Field(None, description="What messages, tables and the map call it.")
    buffer_km: float | None = Field(
        None,
        ge=0,
        le=LARGEST,
        description="A buffer around each shape. A feature's own `buffer_km` or `buffer_m` takes precedence.",
    )
    band: str | None = Field(None, description="The band of a raster, by number or name. The default is the first.")
    values: list[float] | None = Field(None, min_length=1, description="Selects the cells with these values.")
    above: float | None = Field(None, description="Selects the cells with a value strictly above this.")
    below: float | None = Field(None, description="Selects the cells with a value strictly below this.")
    slope_above: float | None = Field(
        None,
        ge=0,
        lt=90,
        description="Selects the cells of an elevation raster that are steeper than this, in degrees.",
    )
    height_unit: Literal["m", "dm", "cm", "mm", "km", "ft"] | None = Field(
        None, description="The unit of elevations: m, dm, cm, mm, km or ft. The default is the file's, or else m."
    )
    no_data: list[float | str] | None = Field(
        None, description="Values of the cells or the attribute that mean no data, besides any that the file declares."
    )
    no_data_means: Literal["unknown", "absent"] | None = Field(
        None, description="`unknown` (the default): such land is not eligible. `absent`: the mapped thing is not there."
    )
    whole_parcel: bool | None = Field(
        None, description="In `required`: the whole parcel must lie in this land, and not only its centre."
    )
    topic: list[Topic] | None = Field(
        None, description=f"What it covers in the plan's checklist: `none`, or any of {', '.join(CHECKLIST)}."
    )

    @field_validator("topic", mode="before")
    @classmethod
    def _known_topics(cls, value: Any) -> Any:
        if value is None:
            return None
        given = value if isinstance(value, list | tuple) else str(value).split(",")
        topics = [re.sub(r"[\s_]+", "-", str(topic).strip().lower()) for topic in given]
        if topics == ["none"]:
            return []
        if others := [topic for topic in topics if topic not in CHECKLIST]:
            raise ValueError(unknown("topic", others[0], CHECKLIST))
        return topics

    @field_validator("no_data")
    @classmethod
    def _numbers_where_possible(cls, values: list[float | str] | None) -> list[float | str] | None:
        return values and [numbers[0] if (numbers := _numbers_among([value])) else value for value in values]

    @model_validator(mode="before")
    @classmethod
    def _one_value_or_many(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return value | {
            key: [value[key]] for key in ("values", "no_data") if isinstance(value.get(key), int | float | str)
        }

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above and below these; for either side, give two rules")
        return self

    @property
    def label(self) -> str:
        return self.name or self.layer or self.file.name

    @property
    def is_raster(self) -> bool:
        return is_raster(self.file, self.layer, if_mixed=self.selects_cells)

    @property
    def selects_cells(self) -> bool:
        return any(test is not None for test in (self.values, self.above, self.below, self.slope_above))

    @property
    def named_values(self) -> list[float]:
        """The values that the user names, which are therefore never taken for fill values."""
        return self.values or []


class LandCover(LandRule):
    """A map of land classes: a raster, or polygons with the class in `column`."""

    column: str | None = Field(None, description="The attribute of the polygons that holds the class or the value.")
    labels: Literal["corine"] | dict[str, str] | None = Field(
        None, description="The names of the classes, as in `{3: forest}`, or `corine`."
    )

    @model_validator(mode="after")
    def _has_no_buffer(self) -> Self:
        if self.buffer_km is not None:
            raise ValueError("buffer_km belongs to land rules; to grade by distance, use measure: distance_km")
        if self.whole_parcel is not None:
            raise ValueError("whole_parcel belongs to a `required` rule; a criterion is averaged over the parcel")
        return self


class Criterion(LandCover):
    """A graded criterion: what is measured at each place, and the score from 0 to 1 that each measurement gets."""

    measure: Literal["value", "slope", "distance_km"] = Field(
        "value",
        description="What is scored: the `value` there, the `slope` in degrees, or the `distance_km` to a shape.",
    )
    best: float | None = Field(
        None, description="The measurement that scores 1. Scores are linear up to `worst`, and constant beyond both."
    )
    worst: float | None = Field(
        None, description="The measurement that scores 0. It may be greater or less than `best`."
    )
    curve: list[tuple[float, float]] | None = Field(
        None,
        min_length=2,
        description="Instead of those two: a list of `[measurement, score]`, linear in between. A repeat is a step.",
    )
    scores: dict[str, float] | None = Field(
        None,
        min_length=1,
        description="Or a score from 0 to 1 for each class. Where polygons overlap, the lowest counts.",
    )
    otherwise: float | None = Field(
        None, description="The score where there is no data or the class is not listed. Without it, that is an error."
    )
    weight: float | None = Field(None, ge=0, le=LARGEST, description="The criterion's weight. The default is 1.")

    @model_validator(mode="after")
    def _is_graded_in_one_way(self) -> Self:
        ways = [self.best is not None or self.worst is not None, self.curve is not None, self.scores is not None]
        if sum(ways) != 1 or (self.best is None) != (self.worst is None):
            raise ValueError("give either best and worst, or curve, or scores")
        if self.best is not None and self.best == self.worst:
            raise ValueError(f"best and worst are both {self.best:g}; they must differ")
        if self.scores and self.measure != "value":
            raise ValueError(f"scores are for classes; grade {self.measure} with best and worst, or curve")
        for measure, times in Counter(measure for measure, _ in self.points).items():
            if times > 2:
                raise ValueError(f"curve gives {times} scores for {measure:g}; a step has two, before and after it")
        for score in (*(score for _, score in self.points), *(self.scores or {}).values(), self.otherwise or 0):
            if not 0 <= score <= 1:
                raise ValueError(f"the score {score:g} is out of range; a score must be from 0 to 1")
        return self

    @property
    def label(self) -> str:
        return self.name or super().label + ("" if self.measure == "value" else f" ({self.measure})")

    @property
    def points(self) -> list[tuple[float, float]]:
        """The corners of the scoring curve, by ascending measure. A step is two corners. Empty for classes."""
        if self.best is not None and self.worst is not None:
            return sorted([(self.best, 1.0), (self.worst, 0.0)])
        curve = self.curve or []
        descends = bool(curve) and curve[0][0] > curve[-1][0]
        return sorted(reversed(curve) if descends else curve, key=lambda corner: corner[0])

    @property
    def named_values(self) -> list[float]:
        return [*super().named_values, *_numbers_among(self.scores or ())]


def _numbers_among(values: Iterable[float | str]) -> list[float]:
    return list(filter(math.isfinite, read_numbers(list(values), ".")))


def criterion_names(criteria: list[Criterion]) -> tuple[str, ...]:
    """Return the criteria's labels, numbering any that are alike."""
    labels = [criterion.label for criterion in criteria]
    return tuple(f"{label} ({k})" if labels.count(label) > 1 else label for k, label in enumerate(labels, start=1))
