"""The user's own trips between named places and facilities: a table from,to,km, or a matrix."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from semihpc.account import USED, collecting, count, warn
from semihpc.errors import InputError, unknown
from semihpc.formats.files import File, Input
from semihpc.formats.memory import MemoryTable
from semihpc.formats.tables.columns import Ambiguous, Numbers
from semihpc.formats.tables.headers import match_headers
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import read_table, with_sheet
from semihpc.formats.tables.rows import Sheet, filled_rows
from semihpc.formats.tables.sheets import HEADER_WITHIN, open_sheet
from semihpc.loading.schema import InstanceKeys
from semihpc.model.candidates import NO_DESTINATION, Candidates, NameFinder
from semihpc.model.instance import Instance
from semihpc.native import Floats, Ints
from semihpc.phrases import plural, some
from semihpc.ranges import NOT_NEGATIVE

COLUMNS = ("from", "to", "km")
NO_TRIP = re.compile(r"(?i)|null|none|na|n/a|nan|inf|infinity|[-–—]|x")  # what routing programs write for no route
IN_KM = {
    r"k(ilo)?m|kilomet": 1.0,
    r"(\b|_)(m|met(er|re)s?)\b": 0.001,
    r"(\b|_)(mi|miles?)\b": 1.609344,
    r"(\b|_)(ft|feet)\b": 0.0003048,
}
TIME = re.compile(r"(?i)(\b|_)(s|sec|seconds?|min|mins|minutes?|h|hours?)\b")
LIKE_METRES = (300, 5000)  # the median of a trip's length over the straight distance in km
SAME_SPOT = 0.002  # of the region's diagonal
UNKNOWN = -1


class _Pairs(NamedTuple):
    path: str
    origins: list[str]
    targets: list[str]
    lengths: Floats  # NaN where there is no trip
    name_entry: Callable[[int], str]  # for a message
    header: str = ""  # which may state the unit


def read_distances(
    keys: InstanceKeys, instance: Instance, candidates: Candidates, all_places: Sequence[str]
) -> tuple[Floats, Floats]:
    """Return the km by facility and served point, infinite for a missing pair. Raises InputError.

    Also return each facility's km to the destination, or NaN. `all_places` includes those that are not served.
    """
    served = np.flatnonzero(instance.points.w_plus)
    places, facilities = _served_names(instance, served), [*candidates.names, *instance.existing_names]
    _refuse_namesakes(facilities, "existing facilities")
    pairs = _read_pairs(keys, NameFinder(facilities), NameFinder([*all_places, *facilities]))
    origins, targets = _numbers(pairs.origins, places), _numbers(pairs.targets, facilities)
    _refuse_unknown(pairs, [*all_places, *facilities])
    is_trip = (origins != UNKNOWN) & (targets != UNKNOWN) & ~np.isnan(pairs.lengths)
    if not is_trip.any():
        raise InputError(f"{pairs.path}: has no trip from a served place to a facility; are from and to exchanged?")
    sites = np.vstack([candidates.xy, instance.existing])
    straight = np.hypot(*(instance.points.xy[served[origins[is_trip]]] - sites[targets[is_trip]]).T)
    km = pairs.lengths * _km_per_unit(pairs, pairs.lengths[is_trip], straight * bool(instance.frame.plane_crs))

    distances = np.full((len(facilities), len(places)), np.inf)
    entries = np.flatnonzero(is_trip)
    distances[targets[entries], origins[entries]] = km[entries]
    if len(differing := entries[distances[targets[entries], origins[entries]] != km[entries]]):
        pair = f"{pairs.origins[differing[0]]!r} to {pairs.targets[differing[0]]!r}"
        raise InputError(f"{pairs.name_entry(differing[0])}: the trip from {pair} is given again, with another length")
    if unused := [name for name, row in zip(facilities, distances, strict=True) if np.isinf(row).all()]:
        warn(f"{pairs.path}: has no trip to {some(unused)}, so nothing can be sent there.")

    to_destination, is_onward = np.full(len(facilities), np.nan), np.zeros(len(km), dtype=bool)
    if candidates.destination != NO_DESTINATION:
        senders = _numbers(pairs.origins, facilities)
        is_onward = (targets == len(candidates.names) + candidates.destination) & (senders != UNKNOWN)
        # A row from a name that a place has too is that place's trip, unless the two are in the same spot.
        has_namesake = (origins != UNKNOWN) & is_onward
        apart = np.hypot(*(instance.points.xy[served[origins[has_namesake]]] - sites[senders[has_namesake]]).T)
        is_onward[has_namesake] = apart <= SAME_SPOT * instance.region.diagonal
        to_destination[senders[is_onward]] = km[is_onward]
    count(pairs.path, is_trip | is_onward, "pairs", USED)
    count(pairs.path, ~(is_trip | is_onward), "pairs", "left out, being no trip from a served place to a facility")
    return distances, to_destination


def _served_names(instance: Instance, served: Ints) -> list[str]:
    names = [instance.point_names[row] for row in served] if instance.point_names else [""]
    if not all(names):
        raise InputError("`distances` refers to places by name, so every served point needs one, in a column `name`")
    _refuse_namesakes(names, "served places")
    return names


def _refuse_namesakes(names: Sequence[str], kind: str) -> None:
    distinct, uses = np.unique(names, return_counts=True)
    if (uses > 1).any():
        name = str(distinct[uses.argmax()])
        raise InputError(f"`distances` refers to them by name, but {uses.max()} {kind} are called {name!r}")


def _numbers(texts: list[str], names: Sequence[str]) -> Ints:
    finder = NameFinder(names)
    number_of = {text: UNKNOWN if (number := finder.find(text)) is None else number for text in set(texts)}
    return np.fromiter(map(number_of.__getitem__, texts), dtype=np.int64, count=len(texts))


def _refuse_unknown(pairs: _Pairs, known: Sequence[str]) -> None:
    finder = NameFinder(list(dict.fromkeys(known)))
    for texts, kind in ((pairs.origins, "place"), (pairs.targets, "facility")):
        for text in dict.fromkeys(texts):
            if finder.find(text) is None:
                complaint = unknown(kind, text, dict.fromkeys(known if kind == "place" else reversed(known)))
                raise InputError(f"{pairs.name_entry(texts.index(text))}: {complaint.partition('; allowed')[0]}")


def _km_per_unit(pairs: _Pairs, lengths: Floats, straight_km: Floats) -> float:
    if TIME.search(pairs.header):
        raise InputError(f"{pairs.path}: {pairs.header!r} is a time, and lengths in km are needed")
    factor = next((factor for unit, factor in IN_KM.items() if re.search(unit, pairs.header, re.IGNORECASE)), None)
    is_apart = straight_km > 0
    ratio = float(np.median(lengths[is_apart] / straight_km[is_apart])) if is_apart.any() else 1.0
    looks_like_metres = LIKE_METRES[0] < ratio < LIKE_METRES[1]
    if factor is None and looks_like_metres:
        warn(f"{pairs.path}: its lengths are about {ratio:,.0f} times the straight km, so they were read as metres.")
        return 0.001
    if factor == 1 and looks_like_metres:
        warn(f"{pairs.path}: {pairs.header!r} was read as km, but is about {ratio:,.0f} times the straight distance.")
    return factor or 1.0


def _read_pairs(keys: InstanceKeys, facilities: NameFinder, known: NameFinder) -> _Pairs:
    assert keys.distances is not None
    file, options = with_sheet(keys.distances, keys.for_other_table("distances"))

    def names_in(row: list[CellValue]) -> int:
        return sum(cell != "" and known.find(as_text(cell)) is not None for cell in row)

    def columns_in(row: list[CellValue]) -> int:
        return len(match_headers(list(map(as_text, row)), COLUMNS, options.named))

    def score(row: list[CellValue]) -> int:
        return max(2 * columns_in(row), names_in(row), len(row) > 1)

    with collecting(quietly=True):  # it may be opened again
        sheet = Sheet(file.rows()) if isinstance(file, MemoryTable) else open_sheet(File(file), score, options)
        filled = filled_rows(sheet.rows)
        top = list(itertools.islice(filled, HEADER_WITHIN))
    if not top or max(columns_in(row) for _, row in top) > 1:
        return _from_table(keys.distances, options)
    first = max(range(len(top)), key=lambda k: names_in(top[k][1]))
    if not names_in(top[first][1]):
        raise InputError(f"{file}: needs the columns from,to,km, or a matrix with the facilities' names in its header")
    return _from_matrix(
        str(file), top[first], [*top[first + 1 :], *filled], sheet.delimiter, options, facilities, known
    )


def _from_table(path: Input, options: TableOptions) -> _Pairs:
    table = read_table(path, COLUMNS, options)
    table.require(COLUMNS)
    if np.isnan(table.numbers_or_nan("km", 0.0)).any():
        table.set_cells("km", ["" if NO_TRIP.fullmatch(as_text(cell)) else cell for cell in table.cells["km"]])
    has_no_trip = table.is_empty("km")
    table.keep_rows(~has_no_trip, "left out, having no length")
    pairs = _Pairs(table.path, table.text("from"), table.text("to"), table.numbers("km", NOT_NEGATIVE), table.name_row)
    table.log_summary(plural(len(table), "trip"))
    return pairs._replace(header=table.header("km"))


def _from_matrix(
    path: str,
    header: tuple[int, list[CellValue]],
    rows: list[tuple[int, list[CellValue]]],
    delimiter: str,
    options: TableOptions,
    facilities: NameFinder,
    known: NameFinder,
) -> _Pairs:
    """Read a row for each place and a column for each facility, or the reverse if the names say so."""
    width = len(header[1])
    body = [[*row, *[""] * width][:width] for _, row in rows]
    of_labels = max(range(width), key=lambda k: sum(known.find(as_text(row[k])) is not None for row in body))

    def holds_remarks(column: int) -> bool:
        has_numbers = any(re.search(r"\d", as_text(row[column])) for row in body)
        return known.find(as_text(header[1][column])) is None and not has_numbers

    columns = [k for k in range(width) if k != of_labels and not holds_remarks(k)]
    corner, heads = as_text(header[1][of_labels]), [as_text(header[1][k]) for k in columns]
    labels, cells = [as_text(row[of_labels]) for row in body], [row[k] for row in body for k in columns]
    cells = ["" if isinstance(cell, str) and NO_TRIP.fullmatch(cell) else cell for cell in cells]

    def name_entry(entry: int) -> str:
        return f"{path}, row {rows[entry // len(heads)][0]}, column {heads[entry % len(heads)]!r}"

    try:
        lengths = Numbers({"km": cells}, delimiter, options).parse("km")
    except Ambiguous as error:
        question = "does its mark group thousands or mark decimals? Set `decimal` or `thousands`"
        raise InputError(f"{name_entry(error.row)}: the value is {cells[error.row]!r}; {question}") from None
    for entry in NOT_NEGATIVE.violations(lengths).tolist():
        if cells[entry] != "":
            raise InputError(f"{name_entry(entry)}: the value is {cells[entry]!r:.80}; it must be {NOT_NEGATIVE.words}")
    by_row, by_column = [label for label in labels for _ in heads], heads * len(rows)
    in_heads, in_labels = (
        np.mean([facilities.find(name) is not None for name in names or [""]]) for names in (heads, labels)
    )
    origins, targets = (by_column, by_row) if in_labels > in_heads else (by_row, by_column)
    return _Pairs(path, origins, targets, lengths, name_entry, corner)
