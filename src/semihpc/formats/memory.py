"""A DataFrame or GeoDataFrame in place of a file. Its cells go through the same checks as a file's."""

import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from semihpc.errors import requires_gis
from semihpc.formats.tables.numerals import CellValue, as_cell


def is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


class MemoryTable:
    """A snapshot of a DataFrame, named after the instance key that holds it."""

    def __init__(self, frame: Any, key: str) -> None:
        clashes = set(frame.index.names) & set(frame.columns)
        self._frame = frame.reset_index(drop=not any(frame.index.names) or bool(clashes)).copy()
        self._geometry_column = getattr(frame, "active_geometry_name", None)
        self.stem, self.has_shapes = key, self._geometry_column is not None
        self.name = f"{key}.parquet" if self.has_shapes else f"{key}.csv"
        self.saved_name = f"input-{self.name}"  # of the copy that is saved with a plan

    def __str__(self) -> str:
        return f"{self.stem} (a DataFrame)"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        as_name = core_schema.plain_serializer_function_ser_schema(lambda table: table.name, when_used="json")
        return core_schema.is_instance_schema(cls, serialization=as_name)

    @property
    def headers(self) -> list[str]:
        """The column names, except that of the geometry column."""
        return [str(name) for name in self._frame.columns if name != self._geometry_column]

    def cells(self, index: int) -> list[CellValue]:
        """Return the cells of the column `headers[index]`."""
        column = self._frame.iloc[:, [k for k, name in enumerate(self._frame) if name != self._geometry_column][index]]
        if str(column.dtype).lower() == "float32":  # convert through text, to get 0.1 and not 0.10000000149
            return ["" if text in ("nan", "<NA>") else float(text) for text in map(str, column.array)]
        return list(map(as_cell, column.astype(object).where(column.notna(), None)))

    def rows(self) -> Iterator[tuple[int, list[CellValue]]]:
        """Yield the header and then the data rows, numbered as in a spreadsheet."""
        yield 1, list(map(as_cell, self.headers))
        yield from enumerate(map(list, zip(*map(self.cells, range(len(self.headers))), strict=True)), start=2)

    @property
    def geometries(self) -> Any:
        return self._frame.geometry.to_numpy().copy()

    @property
    def crs(self) -> str | None:
        return self._frame.crs and self._frame.crs.to_json()

    @cached_property
    def content(self) -> bytes:
        """The table as a CSV or GeoParquet file that reads back to the same cells."""
        if not self.has_shapes:
            return self._frame.to_csv(index=False).encode()
        mixed = [column for column, kind in self._frame.dtypes.items() if kind == "object"]  # Parquet wants one type
        with requires_gis("saving a GeoDataFrame"):
            self._frame.astype(dict.fromkeys(mixed, "string")).to_parquet(saved := io.BytesIO())
        return saved.getvalue()
