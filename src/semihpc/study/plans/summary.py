"""The summary of one plan, which its job stores for the index."""

import json
from pathlib import Path
from typing import Any, NamedTuple, Self

from semihpc.atomic import write_text
from semihpc.errors import InputError

OK = "ok"


class Summary(NamedTuple):
    """What the index shows of a plan. Shapes are in longitude and latitude if the plan is georeferenced."""

    row: dict[str, Any]  # of plans.csv
    title: str
    shown: dict[str, str]  # the proposal's values with their units, by label
    sites: list[list[float]]  # the proposal's facilities
    border: str  # as WKT; empty if it is not known
    is_georeferenced: bool
    credits: list[str]
    reason: str = ""  # why there is no plan, for a reader who did not run the command

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            summary = cls(**json.loads(path.read_bytes()))
            _ = summary.row["plan"], summary.row["region"], summary.row["status"]
        except (OSError, ValueError, TypeError, KeyError):
            raise InputError(f"{path}: is missing or damaged; run snakemake again") from None
        return summary

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(self._asdict()))
