"""The files among an instance's keys and in its scenarios: listing them, and converting their paths."""

import os
import typing
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from semihpc.formats.files import Input, absolute, split_part
from semihpc.formats.memory import MemoryTable
from semihpc.formats.selection import Source
from semihpc.formats.tables.options import TableOptions


class KeysWithFiles(TableOptions):
    """The base of `InstanceKeys`. A key holds files if its type is a path or a `Source`, or a list of those."""

    if TYPE_CHECKING:  # declared there, since the order of the keys matters
        scenarios: dict[str, dict[str, Any]]

    @classmethod
    def file_keys(cls) -> list[str]:
        return [
            name
            for name, field in cls.model_fields.items()
            if any(map(_is_file_type, (field.annotation, *typing.get_args(field.annotation))))
        ]

    @classmethod
    def _with_files(cls, values: Any, convert: Callable[[Any], Any]) -> Any:
        """Apply `convert` to each file in keys that are not validated yet, also in their scenarios."""
        if not isinstance(values, dict):
            return values
        converted = {name: _each_file(values[name], convert) for name in values.keys() & cls.file_keys()}
        if isinstance(values.get("scenarios"), dict):
            converted["scenarios"] = {
                name: cls._with_files(changes, convert) for name, changes in values["scenarios"].items()
            }
        return values | converted

    def files(self) -> list[Input]:
        """List every file that the instance or one of its scenarios reads."""
        entries = [entry for name in self.file_keys() for entry in as_list(getattr(self, name))]
        self._with_files({"scenarios": self.scenarios}, lambda file: entries.append(_as_input(file)))
        return [entry.file if isinstance(entry, Source) else split_part(entry)[0] for entry in entries]

    def paths(self) -> list[Path]:
        """List the input files that are on disk, without DataFrames."""
        return [file for file in self.files() if isinstance(file, Path)]

    @property
    def scenarios_by_file_name(self) -> dict[str, dict[str, Any]]:
        """The scenarios, with each file's name in place of its path."""
        return self.to_dict(lambda file: file.name)["scenarios"] if self.scenarios else {}

    def with_absolute_paths(self) -> Self:
        """Return a copy that does not depend on the working folder."""

        def converted(entry: Any) -> Any:
            if isinstance(entry, list):
                return list(map(converted, entry))
            if isinstance(entry, Source):
                return entry.model_copy(update={"file": absolute(entry.file)})
            if entry is None:
                return None
            file, part = split_part(_as_input(entry))
            return absolute(file) if part is None else Path(f"{absolute(file)}:{part}")

        paths = {name: converted(getattr(self, name)) for name in self.file_keys()}
        return self.model_copy(update=paths | self._with_files({"scenarios": self.scenarios}, converted))

    def to_dict(self, convert: Callable[[Input], Any], **options: Any) -> dict[str, Any]:
        """Dump the keys as in an instance file, applying `convert` to each file. `options` go to `model_dump`."""

        def converted(given: Any) -> Any:
            if isinstance(given, list):
                return list(map(converted, given))
            if isinstance(given, Source):
                fields = given.model_dump(mode="json") | {"file": convert(given.file)}
                return {name: value for name, value in fields.items() if value not in (None, {})}
            if given is None:
                return None
            file, part = split_part(_as_input(given))
            return convert(file) if part is None else f"{convert(file)}:{part}"

        values = self.model_dump(mode="json", exclude={"scenarios"}, **options)
        if self.scenarios:
            values |= self._with_files({"scenarios": self.scenarios}, converted)
        return values | {name: converted(getattr(self, name)) for name in self.file_keys() if name in values}


def _is_file_type(kind: Any) -> bool:
    return kind is Path or (isinstance(kind, type) and issubclass(kind, Source))


def as_list(value: Any) -> Any:
    """Return the entries of a key that takes one value or several."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


def _each_file(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, str | os.PathLike | MemoryTable):
        return convert(value)
    if isinstance(value, list | tuple):
        return [_each_file(entry, convert) for entry in value]
    if isinstance(value, dict) and "file" in value:
        return value | {"file": _each_file(value["file"], convert)}
    return value


def _as_input(file: Any) -> Input:
    return file if isinstance(file, MemoryTable) else Path(file)
