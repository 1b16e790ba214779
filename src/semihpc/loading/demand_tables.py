"""The interface of a source of demand points, and its implementation for tables and vector layers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError, requires_gis
from semihpc.formats import DEGREES
from semihpc.formats.files import is_osm, split_part
from semihpc.formats.selection import matcher
from semihpc.formats.tables.headers import match_headers
from semihpc.formats.tables.totals import refuse_totals
from semihpc.loading.located import read_located
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import located_in_plane
from semihpc.loading.survey import MissingObjectionCurve, given_curve
from semihpc.model.instance import Frame
from semihpc.model.points import ALLOWED
from semihpc.native import Floats, Mask
from semihpc.phrases import some
from semihpc.ranges import NOT_NEGATIVE, WEIGHT, collapse_broadcast

if TYPE_CHECKING:
    from semihpc.gis.coordinates import Coordinates

WEIGHTS, NORM = ("w_plus", "w_minus"), ("b1", "b2", "theta")
MODEL_COLUMNS = ("alpha", "beta", *NORM, *(f"{name}_minus" for name in NORM))
HALF_THE_EQUATOR_KM = 20_000


class DemandSource(ABC):
    """Demand points as read from a file, before those too far from the region are dropped with `keep`."""

    name: str
    xy: Floats
    georeferenced: "Coordinates | None"  # `xy` with its CRS, if it has one
    counts_people: bool  # the weights come from populations
    all_names: Sequence[str] = ()  # also of the points that are left out, if `distances` may name them
    sides: Floats | None  # the two side vectors of a cell, in the CRS of `xy`, if the points are a grid's

    @abstractmethod
    def parameters(self, *, checked: bool) -> dict[str, Floats]:
        """Return all parameters of `Points` but x and y. Unless `checked`, invalid values pass or become NaN."""

    @abstractmethod
    def groups(self) -> dict[str, Floats]: ...

    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def error(self, row: int, complaint: str) -> InputError:
        """Build an error about the location of one point."""

    @abstractmethod
    def log_summary(self, found: str, remark: str) -> None: ...

    @abstractmethod
    def count(self, mask: Mask, outcome: str) -> None:
        """Account for some of the points."""

    def cell(self, frame: Frame) -> Floats | None:
        """Return the two side vectors of a cell in the plane, or None if the points are not a grid's."""
        if self.sides is None or self.georeferenced is None:
            return self.sides
        corners = frame.project(self.georeferenced.crs, np.median(self.xy, axis=0) + np.vstack([(0, 0), self.sides]))
        return corners[1:] - corners[0]

    def buffer_radii(self, keys: InstanceKeys) -> Floats:
        """Return the distance that a site keeps from each point."""
        if not keys.buffer_km_per_weight:
            return np.full(len(self.xy), float(keys.buffer_km))
        values = self.parameters(checked=False)
        weights = values["w_minus"] if keys.tonnes else np.maximum(values["w_plus"], values["w_minus"])
        return keys.buffer_km + keys.buffer_km_per_weight * np.nan_to_num(weights, posinf=0)

    def keep(self, mask: Mask) -> None:
        if mask.all():
            return
        self.xy = self.xy[mask]
        self.georeferenced = self.georeferenced and self.georeferenced.only(mask)


class TableDemand(DemandSource):
    """Demand points from a table or vector layer. Rows with zero weight are dropped."""

    def __init__(self, keys: InstanceKeys, frame: Frame | None = None) -> None:
        """If the instance's `frame` is already chosen, `xy` is in its plane."""
        self._keys = keys
        self._groups = {f"group {name}": name for name in keys.groups}
        named = self._groups | ({"tonnes": keys.tonnes} if keys.tonnes else {})
        options = keys.model_copy(update={"columns": keys.columns | named})
        wanted = ["name", "population", "weight", *WEIGHTS, *MODEL_COLUMNS, *self._groups, "cell_id", "tonnes"]
        located = read_located(keys.people, wanted, options, keys.crs)
        self._table = table = located.table
        self.name, self.sides = table.path, located.cell_side * np.eye(2) if located.cell_side else None
        columns = located.columns(prefer_plane=bool(keys.crs) or "x" in keys.columns or self.sides is not None)
        self._weights = self._weight_columns()
        self.counts_people = self._weights in (["population"] * 2, ["tonnes", "population"]) or (
            self._weights[1] == "tonnes" and self._tonnes_are_people
        )
        self.all_names = table.text("name") if keys.distances else []
        self._check_tonnes()
        self._fill_in_missing()
        refuse_totals(table, self._weights[0], columns[0])
        inhabited = np.any([table.numbers_or_nan(column) != 0 for column in self._weights], axis=0)
        if not inhabited.any():
            raise InputError(f"{table.path}: A+ and A- are empty: every {self._weights[0]} is 0")
        table.keep_rows(inhabited, "left out, having nobody")
        self._attitudes = self._checked_attitudes()

        self._x_column, self.xy, self.georeferenced = columns[0], located.coordinates(columns), None
        if frame:
            self.xy, self.sides = located_in_plane(located, frame)[1], None
        elif located.crs or columns == DEGREES or keys.crs:
            with requires_gis("a geographic instance"):
                from semihpc.gis.coordinates import Coordinates
            if located.crs:
                self.georeferenced = Coordinates.of_file(self.xy, located.crs, keys.crs)
            else:
                self.georeferenced = Coordinates.of_table(table, self.xy, columns, keys.crs)
        elif self._look_like_degrees():
            warn(
                f"{table.path}: x and y look like degrees, but were read as lengths. "
                "If they are longitude and latitude, name them lon and lat, or give --crs EPSG:4326"
            )
        elif (keys.preset or keys.objection_km) and np.abs(self.xy[:100]).max() > HALF_THE_EQUATOR_KM:
            warn(
                f"{table.path}: x and y look like metres, but without a coordinate system they are read as "
                "kilometres. Give their `crs`, such as EPSG:27700."
            )

    @property
    def _tonnes_are_people(self) -> bool:
        """Whether `tonnes` names the column of the population, which then serves as both."""
        return bool(match_headers([self._keys.tonnes or ""], ["population"], {}))

    def _check_tonnes(self) -> None:
        table, keys = self._table, self._keys
        if keys.tonnes:
            table.strip_units("tonnes")
        elif table.has("tonnes") and not keys.tonnes_per_person:
            header = table.header("tonnes")
            warn(f"{table.path}: the column {header!r} is not used. To count the cost by it, set tonnes: {header!r}.")
        if keys.tonnes_per_person and not self.counts_people:
            raise InputError(f"{table.path}: has weights and no population, so tonnes_per_person cannot be applied")

    def _fill_in_missing(self) -> None:
        """Apply `no_data`, and leave out the places of an OpenStreetMap extract that state no population."""
        table, keys = self._table, self._keys
        if keys.no_data:
            is_listed = matcher(keys.no_data)
            for column in dict.fromkeys(self._weights):
                replaced = table.replace_cells(column, is_listed, keys.no_data_people)
                table.count(replaced, f"listed in `no_data`, and taken to have {keys.no_data_people:g} people")
                if not replaced:
                    warn(f"{table.path}: no row has {table.header(column)} = {some(keys.no_data)}, as `no_data` says.")
            for column in self._groups:
                table.replace_cells(column, is_listed, 0)
        if is_osm(*split_part(keys.people)) and self.counts_people and not keys.where:
            is_empty, names = table.is_empty("population"), np.array(table.text("name"))
            if is_empty.all():
                raise InputError(f"{table.path}: no city, town, village or hamlet in it has a population")
            if is_empty.any():
                whom = some(name or "one with no name" for name in names[is_empty])
                warn(f"{table.path}: these places state no population, and are left out: {whom}.")
            table.keep_rows(~is_empty, "left out, stating no population")

    def _weight_columns(self) -> list[str]:
        table = self._table
        choices = [WEIGHTS, ["population"]]
        if self._keys.tonnes:
            choices = [["w_minus"], ["population"], ["weight"]]
            may_stand_alone = self._keys.objectives == ["cost"] or self._tonnes_are_people
            is_needless = may_stand_alone and not any(table.has(*choice) for choice in choices)
            return ["tonnes", "tonnes" if is_needless else table.require(*choices)[0]]
        if not any(map(table.has, WEIGHTS)):
            choices.insert(1 if "weight" in table.options.named else 2, ["weight"])
        shared = table.require(*choices)[0]
        return [name if table.has(name) else shared for name in WEIGHTS]

    def _checked_attitudes(self) -> dict[str, float | None]:
        table, given = self._table, given_curve(self._keys)
        for name, default in given.items():
            if default is None and not table.has(name):
                raise MissingObjectionCurve.of(f"{table.path}: the column {name!r} is missing, and nothing else")
            if default is not None and table.has(name) and not table.is_empty(name).any():
                warn(f"{table.path} has a column {name}, which is used in place of the setting")
        return given

    def _look_like_degrees(self) -> bool:
        """Guess whether x and y are degrees. Synthetic instances have similar values, but lie around the origin.

        A preset, a distance in kilometres, a survey or a population column also marks the data as real.
        """
        keys, xy = self._keys, self.xy
        low, high = xy.min(axis=0), xy.max(axis=0)
        has_fractions = any((sample != sample.round()).any() for sample in (xy[:100], xy))  # the first few usually tell
        could_be = (np.maximum(-low, high) <= (360, 90)).all() and has_fractions
        is_real = keys.preset or keys.objection_km or keys.survey or self.counts_people
        far_from_origin = 0 < 5 * (high - low).max() < np.abs(xy.mean(axis=0)).max()
        return bool(could_be and (is_real or far_from_origin))

    def keep(self, mask: Mask) -> None:
        super().keep(mask)
        self._table.keep_rows(mask)

    def parameters(self, *, checked: bool) -> dict[str, Floats]:
        table, keys = self._table, self._keys

        def read(column: str, allowed: Any, default: Any = None) -> Floats:
            return table.numbers(column, allowed, default) if checked else table.numbers_or_nan(column, default)

        weights = {
            column: read(column, WEIGHT) / (keys.people_per_weight if column == "population" else 1.0)
            for column in dict.fromkeys(self._weights)  # one column may give both
        }
        values = {name: weights[column] for name, column in zip(WEIGHTS, self._weights, strict=True)}
        if self._weights[1] == "tonnes" and self.counts_people:
            values["w_minus"] = values["w_minus"] / keys.people_per_weight
        for name, default in self._attitudes.items():
            # Points with no repulsion weight need no objection curve.
            otherwise = np.where(values["w_minus"] == 0, 1.0, np.nan) if default is None else default
            values[name] = read(name, ALLOWED[name], otherwise)
        values["beta"] = np.broadcast_to(collapse_broadcast(values["beta"]) / keys.reach, len(table))
        for name in NORM:
            values[name] = read(name, ALLOWED[name], getattr(keys, name))
            for_repulsion = getattr(keys, f"{name}_minus")
            values[f"{name}_minus"] = read(
                f"{name}_minus", ALLOWED[name], values[name] if for_repulsion is None else for_repulsion
            )
        return values

    def groups(self) -> dict[str, Floats]:
        return {name: self._table.numbers(column, NOT_NEGATIVE, 0.0) for column, name in self._groups.items()}

    def names(self) -> tuple[str, ...]:
        return tuple(self._table.text("name")) if self._table.has("name") else ()

    def count(self, mask: Mask, outcome: str) -> None:
        self._table.count(mask, outcome)

    def error(self, row: int, complaint: str) -> InputError:
        return self._table.error(row, self._x_column, complaint)

    def log_summary(self, found: str, remark: str) -> None:
        table = self._table
        table.remarks.append(remark)
        # In a table of towns, a column B1 is more likely a land-use class than a norm coefficient, so report its use.
        if self.counts_people and (used := list(filter(table.has, MODEL_COLUMNS))):
            headers = ", ".join(repr(table.header(name)) for name in used)
            unread = " ".join(table.options.how_to_name(name, "") for name in used)
            table.remarks.append(f"distances or objections follow {headers} (to ignore: {unread})")
        table.log_summary(found)
        self._warn_of_repeats()

    def _warn_of_repeats(self) -> None:
        if not self.counts_people:
            return
        table, first_rows = self._table, dict[tuple, int]()
        repeats = {}  # from each repeated row to its first occurrence
        for row in _rows_that_may_repeat(self.xy):
            if (first := first_rows.setdefault((table.cell_text(row, "name"), *self.xy[row].tolist()), row)) != row:
                repeats[row] = first
        if repeats:
            again = min(repeats)
            rows = f"rows {table.row_numbers[repeats[again]]} and {table.row_numbers[again]}"
            warn(
                f"{table.path}: {len(repeats):,} rows repeat a place, such as "
                f"{table.cell_text(again, 'name') or 'the one'} in {rows}, and their people are added up. "
                "If they are several years or groups, keep one with --where HEADER=VALUE"
            )


def _rows_that_may_repeat(xy: Floats) -> list[int]:
    """Return, in order, a superset of the rows whose coordinates equal those of another row."""
    hashes = xy[:, 0] + xy[:, 1] / np.pi + 0.0  # a plain sum would often tie on a grid; + 0.0 turns −0 into 0
    # Pack the row index into the lowest bits, since sort is many times faster than argsort.
    keys, bits = hashes.view(np.int64), len(xy).bit_length()
    keys >>= bits
    keys <<= bits
    keys |= np.arange(len(xy), dtype=np.int32)
    keys.sort()
    tied = np.flatnonzero((keys[1:] ^ keys[:-1]) >> bits == 0)
    return np.unique(keys[np.append(tied, tied + 1)] & ((1 << bits) - 1)).tolist()
