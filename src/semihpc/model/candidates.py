"""The data that make an instance a choice among candidate sites."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.native import Floats

NO_DESTINATION = -1


class FacilityRange(int):
    """A range of numbers of facilities. As an integer it is the greatest, so a plain number can replace it."""

    fewest: int

    def __new__(cls, fewest: int, most: int) -> Self:
        counts = super().__new__(cls, most)
        counts.fewest = fewest
        return counts

    def __getnewargs__(self) -> tuple[int, int]:  # type: ignore[override]
        return self.fewest, int(self)

    def __repr__(self) -> str:
        return f"{self.fewest}..{int(self)}"


class Terms(NamedTuple):
    """The terms of some facilities, with an entry for each. A price of NaN stands for the instance's."""

    capacities: Floats
    fixed_costs: Floats
    handling_costs: Floats
    onward_km: Floats  # to the destination

    def followed_by(self, others: "Terms") -> "Terms":
        return Terms(*map(np.concatenate, zip(self, others, strict=True)))


class Candidates(NamedTuple):
    """Candidate sites, and the rules for sending amounts to them. Facilities are these, and then the existing ones."""

    names: tuple[str, ...]
    xy: Floats
    ruled_out: tuple[str, ...]  # why each may not be opened, or ""
    terms: Terms  # of each facility
    max_trip_km: float = math.inf
    single_source: bool = False
    destination: int = NO_DESTINATION  # among the existing facilities
    onward_cost: float = 0.0
    distances: Floats | None = None  # the user's, by facility and served point; infinite for a missing pair
    has_curve: bool = True  # false if the cost alone was asked for, and no objection curve was given
    # These two are for reports.
    polygons: Any = None  # shapely's, with None for a candidate that is a point
    spacing: float = 0.0  # if they were spread over the eligible land

    def hashed_parts(self) -> list[Any]:
        """List the numbers that determine the Pareto front."""
        rules = [self.max_trip_km, self.single_source, self.destination, self.onward_cost]
        terms = [np.nan_to_num(column, nan=-1, posinf=math.inf) for column in self.terms]
        return [
            self.xy,
            list(map(bool, self.ruled_out)),
            *terms,
            rules,
            () if self.distances is None else self.distances,
        ]

    def numbers_of(self, names: str | Iterable[str]) -> tuple[int, ...]:
        """Return the layout of these names, which may be one text with commas or semicolons. Raises InputError."""
        finder, numbers = NameFinder(self.names), list[int]()
        for name in finder.split(names) if isinstance(names, str) else map(str, names):
            number = finder.find(name)
            if number is None:
                raise InputError(f"{unknown('candidate', name, self.names):.500}")
            if number in numbers:
                raise InputError(f"the candidate {name!r} is named twice in one layout")
            numbers.append(number)
        if not numbers:
            raise InputError("a layout names no candidate")
        return tuple(sorted(numbers))

    def number_at(self, site: Floats, within: float) -> int | None:
        """Return the nearest candidate to a site in the plane, or None if there is none `within` this distance."""
        gaps = np.hypot(*(self.xy - site).T)
        return int(gaps.argmin()) if gaps.min() <= within else None


class NameFinder:
    """Finds names as they are written, or else regardless of case, accents and spacing if only one then matches."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: number for number, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for number, name in enumerate(names):
            self._loose[_loosely(name)] = None if _loosely(name) in self._loose else number

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(_loosely(name))

    def split(self, text: str) -> list[str]:
        """Split a list of names at its semicolons, or else at its commas. A known name may hold either."""
        mark = ";" if ";" in text else ","
        parts, names = text.split(mark), []
        while parts:
            joined = (mark.join(parts[:end]).strip() for end in range(len(parts), 0, -1))
            name = next((name for name in joined if self.find(name) is not None), parts[0].strip())
            names.append(name)
            parts = parts[name.count(mark) + 1 :]
        return list(filter(None, names))


def _loosely(name: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return " ".join("".join(letters).casefold().split())
