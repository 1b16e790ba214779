"""How an instance names a GIS file and the part of it that is meant."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from semihpc.io.tables.where import Where
from semihpc.io.text import split_part
from semihpc.io.yaml_files import parse_yaml
from semihpc.limits import LARGEST
from semihpc.settings import Settings


class Source(Settings):
    """Written as FILE or FILE:LAYER, unless it needs more. A flag takes `{file: ..., where: ...}` as text."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: Path
    layer: str | None = None
    where: Where = Field({})

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith("{") and not Path(value[:250]).exists():
            value = parse_yaml(value, "this")
        if isinstance(value, str | os.PathLike):
            value = {"file": value}
        if isinstance(value, dict) and isinstance(value.get("file"), str | os.PathLike):
            file, layer = split_part(Path(value["file"]))
            return {"layer": layer, **value, "file": file}
        return value


class Zone(Source):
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
    def _a_range_holds_something(self) -> Self:
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above and below these; for either side, give two rules")
        return self

    @property
    def label(self) -> str:
        return self.name or self.layer or self.file.name

    @property
    def selects_cells(self) -> bool:
        return any(test is not None for test in (self.values, self.above, self.below, self.slope_above))
