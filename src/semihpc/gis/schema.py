"""The keys of a region, a land rule and a criterion. They need no GIS library, so that `--help` loads none."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from semihpc.formats.files import is_raster
from semihpc.formats.selection import Source
from semihpc.limits import LARGEST


class RegionSource(Source):
    """The polygons to search within. With `each`, every value of that attribute is a district of its own."""

    each: str | None = Field(None, min_length=1)


class LandRule(Source):
    """A land rule: features of a layer, or cells of a raster, and a buffer around them."""

    name: str | None = None
    buffer_km: float | None = Field(None, ge=0, le=LARGEST)
    band: str | None = None
    values: list[float] | None = Field(None, min_length=1)
    above: float | None = None
    below: float | None = None
    slope_above: float | None = Field(None, ge=0, lt=90)
    height_unit: Literal["m", "dm", "cm", "mm", "km", "ft"] | None = None
    no_data: list[float] | None = None  # stored values that mean no data, besides the one that the file declares
    no_data_means: Literal["unknown", "absent"] | None = None  # absent: the thing that is mapped is not there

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


class LandCover(LandRule):
    """A map of land classes: a raster, or polygons with the class in `column`."""

    column: str | None = None
    labels: Literal["corine"] | dict[str, str] | None = None

    @model_validator(mode="after")
    def _has_no_buffer(self) -> Self:
        if self.buffer_km is not None:
            raise ValueError("buffer_km belongs to land rules; to grade by distance, use measure: distance_km")
        return self


class Criterion(LandCover):
    """A graded criterion: what is measured at each place, and the score from 0 to 1 that each measurement gets."""

    measure: Literal["value", "slope", "distance_km"] = "value"
    best: float | None = None
    worst: float | None = None
    curve: list[tuple[float, float]] | None = Field(None, min_length=2)
    scores: dict[str, float] | None = Field(None, min_length=1)
    otherwise: float | None = None
    weight: float | None = Field(None, ge=0, le=LARGEST)

    @model_validator(mode="after")
    def _is_graded_in_one_way(self) -> Self:
        ways = [self.best is not None or self.worst is not None, self.curve is not None, self.scores is not None]
        if sum(ways) != 1 or (self.best is None) != (self.worst is None):
            raise ValueError("give either best and worst, or curve, or scores")
        if self.best is not None and self.best == self.worst:
            raise ValueError(f"best and worst are both {self.best:g}; they must differ")
        if self.scores and self.measure != "value":
            raise ValueError(f"scores are for classes; grade {self.measure} with best and worst, or curve")
        if len({measure for measure, _ in self.points}) < len(self.points):
            raise ValueError("curve gives two scores for the same measure")
        for score in (*(score for _, score in self.points), *(self.scores or {}).values(), self.otherwise or 0):
            if not 0 <= score <= 1:
                raise ValueError(f"the score {score:g} is out of range; a score must be from 0 to 1")
        return self

    @property
    def label(self) -> str:
        return self.name or super().label + ("" if self.measure == "value" else f" ({self.measure})")

    @property
    def points(self) -> list[tuple[float, float]]:
        """The corners of the scoring curve, by ascending measure. Empty if classes are scored."""
        if self.best is not None and self.worst is not None:
            return sorted([(self.best, 1.0), (self.worst, 0.0)])
        return sorted(self.curve or [])
