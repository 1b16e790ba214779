"""Selecting data: `Source` names a file and a layer, and its `where` filters rows or features by value."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from semihpc.account import warn
from semihpc.errors import InputError, unknown
from semihpc.formats.codes import CodeMatch, comparable
from semihpc.formats.files import Input, as_pattern, split_part
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import CellValue, as_cell, as_text
from semihpc.formats.yaml_files import parse_yaml
from semihpc.phrases import some
from semihpc.settings import Settings

ANY_VALUE = "*"
NOT_SELECTED = "left out, not selected by `where`"


def _as_texts(where: Any) -> Any:
    if not isinstance(where, dict):
        return where
    listed = {str(header): value if isinstance(value, list | tuple) else [value] for header, value in where.items()}
    return {header: [as_text(as_cell(value)) for value in values] for header, values in listed.items()}


Where = Annotated[dict[str, list[str]], BeforeValidator(_as_texts)]  # the allowed values, by header


def matcher(values: Sequence[str]) -> Callable[[CellValue], bool]:
    """Return a test of whether a cell has one of these values, but for case and zeros. "*" matches any value.

    It needs no knowledge of the other cells, so a reader can use it to drop most rows before `MatchedValues`.

    >>> list(map(matcher(["oh", "01001"]), ["OH", 1001.0, "PA"])), matcher(["*"])("")
    ([True, True, False], False)
    """
    if ANY_VALUE in values:
        return lambda cell: cell != ""
    allowed = set(map(comparable, values))
    return lambda cell: comparable(cell) in allowed


def find_header(header: str, headers: Sequence[str], source: object) -> int:
    """Return the index of a header, matching exactly or else ignoring case and punctuation."""
    if header in headers:
        return headers.index(header)
    plain = list(map(fold, headers))
    if not fold(header) or fold(header) not in plain:
        raise InputError(f"{source}: {unknown('column', header, filter(None, headers)):.500}")
    return plain.index(fold(header))


def describe(where: Where) -> str:
    return " and ".join(f"{header} = {' or '.join(values)}" for header, values in where.items())


def nothing_matches(source: object, where: Where, seen: Iterable[Iterable[CellValue]]) -> InputError:
    """Build the error for a filter that selects nothing. `seen` has example values for each header."""
    examples = []
    for header, cells in zip(where, seen, strict=True):
        values = [as_text(cell) for cell in dict.fromkeys(cells) if cell != ""]
        examples.append(f"{header} has {', '.join(values[:8]) or 'no value'}{', …' if values[8:] else ''}")
    return InputError(f"{source}: nothing matches {describe(where)}; {'; '.join(examples):.400}")


class MatchedValues:
    """The cells that `where` selects under each header. `seen` has all values for each. Raises InputError."""

    def __init__(self, source: object, where: Where, seen: Iterable[Iterable[CellValue]]) -> None:
        self._where, self._matches, self.selected = where, list[CodeMatch](), list[set[CellValue]]()
        for (header, values), cells in zip(where.items(), seen, strict=True):
            self._matches.append(match := CodeMatch(dict.fromkeys(text for text in values if text != ANY_VALUE), cells))
            takes_any = ANY_VALUE in values
            self.selected.append(set(cells) - {""} if takes_any else set(match.checked(f"{source}: {header}").code_of))

    def warn_of_unmatched(self, source: object) -> None:
        """Name each listed value that no row has, and each that is nearly listed. Either may be a misspelling."""
        for (header, values), match in zip(self._where.items(), self._matches, strict=True):
            if match.unused:
                warn(f"{source}: nothing has {header} = {some(map(repr, match.unused), 40)}.{match.hint}")
            if match.near_misses and ANY_VALUE not in values:
                warn(f"{source}: in {header}, {match.near_misses}, so it is not selected. If it is meant, list it too.")


class Source(Settings):
    """A file with an optional layer and filter. It is written as FILE, FILE:LAYER or `{file: ..., where: ...}`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: Input = Field(description="The file. For a raster, also a list of tiles or a pattern such as `dem/*.tif`.")
    layer: str | None = Field(
        None, description="The layer, sheet or zip member. `parks.gpkg:reserves` is short for a file and a layer."
    )
    where: Where = Field({}, description="Selects the features with these values, as in `{waterway: [river, canal]}`.")

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith("{") and not Path(value[:250]).exists():
            value = parse_yaml(value, "this")
        if isinstance(value, str | os.PathLike | MemoryTable):
            value = {"file": value}
        if isinstance(value, dict) and "file" in value:
            value = value | {"file": as_pattern(value["file"])}
        if isinstance(value, dict) and isinstance(value.get("file"), str | os.PathLike):
            file, layer = split_part(Path(value["file"]))
            return {"layer": layer, **value, "file": file}
        return value
