"""The options that say how to read a table: headers, row filters, encoding and number format."""

from typing import Literal, Self

from pydantic import ConfigDict, model_validator

from semihpc.formats.selection import Where
from semihpc.settings import Settings, key

OTHER_TABLES = ("sites", "survey", "places", "existing", "candidates", "distances", "neighbours")


class TableOptions(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)  # a sheet or a header may be called 2021

    columns: dict[str, str] = key(
        {},
        "The header of a column, as in population=Einwohner or sites.x=Rechts. An empty one leaves it unread.",
        flag="column",
        metavar="OURS=HEADER",
        adds=True,
    )
    where: Where = key(
        {},
        "Keep only the rows or features that match, as in year=2021 or state=OH,PA.",
        metavar="HEADER=VALUE",
        adds=True,
    )
    encoding: str | None = key(None, "The encoding of text that is not Unicode, such as cp1250.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, if it is ambiguous.", metavar=".|,")
    thousands: Literal[".", ","] | None = key(None, "The thousands separator, if it is ambiguous.", metavar=".|,")
    sheet: str | None = key(None, "The sheet of a spreadsheet, the layer of a GIS file, or the file in a zip.")
    skip_rows: list[int] = key([], "A row to leave out, numbered as in a spreadsheet.", flag="skip_row", adds=True)
    _role: str = ""

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal and self.decimal == self.thousands:
            raise ValueError(f"decimal and thousands are both {self.decimal!r}; they must differ")
        return self

    @property
    def named(self) -> dict[str, str]:
        """The headers that `columns` sets for this table, without those for other tables."""
        return {name: header for name, header in self.columns.items() if name.partition(".")[0] not in OTHER_TABLES}

    def for_other_table(self, role: str, sheet: str | None = None, where: Where | None = None) -> "TableOptions":
        """Derive another table's options: the same encoding and number format, and its `role.column` headers."""
        prefix = f"{role}."
        options = TableOptions(
            columns={name.removeprefix(prefix): text for name, text in self.columns.items() if name.startswith(prefix)},
            where=where or {},
            encoding=self.encoding,
            decimal=self.decimal,
            thousands=self.thousands,
            sheet=sheet,
        )
        return options.as_table_of(role)

    def as_table_of(self, role: str) -> Self:
        """Return a copy whose messages are about the table of another key."""
        options = self.model_copy()
        options._role = role
        return options

    def how_to_name(self, column: str, header: str = "HEADER") -> str:
        return f"--column {self._role}.{column}={header}" if self._role else f"--column {column}={header}"

    def how_to_skip(self, row: int) -> str:
        return "remove it" if self._role else f"leave it out with skip_rows: [{row}] or --skip-row {row}"

    def how_to_choose(self, file: object) -> str:
        return f"choose one as {file}:NAME" if self._role else "choose one with `sheet` or --sheet NAME"
