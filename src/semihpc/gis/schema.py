"""The keys of a land rule. They need no GIS library, so that `--help` loads none."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from semihpc.formats.selection import Source
from semihpc.limits import LARGEST


class LandRule(Source):
    """A land rule: features of a layer, or cells of a raster, and a buffer around them."""

    name: str | None = None
    buffer_km: float | None = Field(None, ge=0, le=LARGEST)
    band: str | None = None
    values: list[float] | None = Field(None, min_length=1)
    above: float | None = None
    below: float | None = None
    slope_above: float | None = Field(None, ge=0, lt=90)
    height_unit: Literal["m", "ft"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_value_or_many(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("values"), int | float | str):
            return value | {"values": [value["values"]]}
        return value

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above and below these; for either side, give two rules")
        return self

    @property
    def label(self) -> str:
        return self.name or self.layer or self.file.name

    @property
    def selects_cells(self) -> bool:
        return any(test is not None for test in (self.values, self.above, self.below, self.slope_above))
