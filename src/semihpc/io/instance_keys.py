"""The keys of an instance file. Each is also a flag of the command line."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from semihpc.errors import unknown
from semihpc.io.tables.table import TableOptions
from semihpc.io.yaml_files import read_yaml
from semihpc.limits import LARGEST, SMALLEST
from semihpc.model.attitudes import PRESETS
from semihpc.settings import Settings

ATTITUDE_KEYS = ({"alpha", "beta"}, {"preset"}, {"objection_km"}, {"survey"})
ADDITIVE_KEYS = {"forbidden", "skip_rows", "columns"}  # one more zone must not lift the file's own


class Zone(Settings):
    """A GIS file. Written as just its path, unless it needs more."""

    file: Path
    layer: str | None = None
    buffer_km: float | None = Field(None, ge=0, le=LARGEST)

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike) else value


def _positive(default: float | None = None) -> Any:
    return Field(default, gt=0, ge=SMALLEST, le=LARGEST)


class InstanceKeys(TableOptions):
    points: Path
    bounds: tuple[float, float, float, float] | None = None
    region: Zone | None = None
    forbidden: list[Zone] = Field([])
    forbidden_buffer_km: float = Field(0, ge=0, le=LARGEST)
    buffer_km: float = Field(0, ge=0, le=LARGEST)
    buffer_km_per_weight: float = Field(0, ge=0, le=LARGEST)
    crs: str | None = Field(None, coerce_numbers_to_str=True)
    people_per_weight: float = _positive(1.0)
    alpha: float | None = None
    beta: float | None = _positive()
    preset: str | None = None
    objection_km: tuple[float, float] | None = None
    survey: Path | None = None
    b1: float = _positive(1.0)
    b2: float = _positive(1.0)
    theta: float = 0.0
    b1_minus: float | None = _positive()
    b2_minus: float | None = _positive()
    theta_minus: float | None = None
    exponent: float = Field(2.0, gt=0, le=8)

    @field_validator("forbidden", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return _as_list(value)

    @model_validator(mode="after")
    def _one_source_of_attitudes(self) -> Self:
        given = [keys for keys in ATTITUDE_KEYS if any(getattr(self, key) is not None for key in keys)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(map(min, given))} each set alpha and beta; give only one of them")
        if self.preset is not None and self.preset not in PRESETS:
            raise ValueError(unknown("preset", self.preset, PRESETS))
        if self.region and self.region.buffer_km is not None:
            raise ValueError("region takes no buffer_km; forbidden zones do")
        return self

    @classmethod
    def read(cls, path: Path, overrides: Mapping[str, Any]) -> Self:
        """From a YAML file, whose paths are relative to it, or for a table alone. `overrides` win, or add."""
        if path.suffix.lower() not in (".yaml", ".yml"):
            return cls.checked({"points": path, **overrides}, str(path))
        stored = _anchored(read_yaml(path), path.parent)
        if any(keys & overrides.keys() for keys in ATTITUDE_KEYS):
            replaced = {key for keys in ATTITUDE_KEYS if not keys & overrides.keys() for key in keys}
            stored = {key: value for key, value in stored.items() if key not in replaced}
        added = {key: _joined(stored[key], overrides[key]) for key in ADDITIVE_KEYS & stored.keys() & overrides.keys()}
        return cls.checked({**stored, **overrides, **added}, str(path))

    def files(self) -> list[Path]:
        zones = [zone.file for zone in (self.region, *self.forbidden) if zone]
        return [self.points, *zones, *filter(None, [self.survey])]


def _joined(stored: Any, given: Any) -> Any:
    if isinstance(stored, dict) and isinstance(given, dict) and "file" not in stored:
        return stored | given
    return [*_as_list(stored), *_as_list(given)]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _anchored(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(value: Any) -> Any:
        if isinstance(value, str):
            return str(folder / os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111 never raises
        if isinstance(value, list):
            return list(map(anchor, value))
        return _anchored(value, folder) if isinstance(value, dict) else value

    paths = ("points", "survey", "region", "forbidden", "file")
    return {key: anchor(value) if key in paths else value for key, value in keys.items()}
