"""The table of demand points, and the survey that may go with it."""

import logging
from pathlib import Path

import numpy as np

from semihpc.errors import InputError, naming
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.tables.table import TOTAL, Table, TableOptions, read_table
from semihpc.model import attitudes
from semihpc.model.points import ALLOWED, WEIGHT, Allowed
from semihpc.native import Floats

COLUMNS = ("name", "lon", "lat", "population", *ALLOWED)
NOT_NEGATIVE = Allowed("a finite number, 0 or more", 0.0)
_ANSWERS = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)
log = logging.getLogger(__name__)


class MissingAttitudes(InputError):
    """Nothing says how objections fall with distance."""


def read_demand(keys: InstanceKeys) -> tuple[Table, dict[str, Floats]]:
    """The table without its rows of no weight, and every parameter of the points but their place."""
    table = read_table(keys.points, COLUMNS, keys)
    across, _ = coordinate_columns(table, keys)
    table.require(["w_plus", "w_minus"], ["population"])
    sources = [name if table.has(name) else "population" for name in ("w_plus", "w_minus")]
    _refuse_totals(table, sources[0], across)
    weights = np.array([table.numbers(name, WEIGHT) for name in sources])
    weights /= [[keys.people_per_weight if name == "population" else 1.0] for name in sources]
    inhabited = weights.any(axis=0)
    if not inhabited.any():
        raise InputError(f"{table.path}: A+ and A- are empty: every {sources[0]} is 0")
    if not inhabited.all():
        table.drop_rows(np.flatnonzero(~inhabited).tolist())
    values = {"w_plus": weights[0, inhabited], "w_minus": weights[1, inhabited]}

    for name, default in zip(("alpha", "beta"), _attitudes(keys), strict=True):
        if default is None and not table.has(name):
            raise MissingAttitudes(
                f"{table.path}: the column {name!r} is missing, and nothing else says how far objections reach. "
                "Give --objection-km NEAR FAR (nearly everyone objects at NEAR, nearly no one at FAR), "
                "--survey FILE, --alpha and --beta, or --preset landfill for the values of Fernández et al. (2015)"
            )
        if default is not None and table.has(name) and "" not in table.cells[name]:
            log.warning(f"{table.path} has a column {name}, which is used in place of the setting")
        if default is None:  # a point that does not object needs no curve
            cells = zip(table.cells[name], values["w_minus"], strict=True)
            table.cells[name] = [1.0 if cell == "" and weight == 0 else cell for cell, weight in cells]
        values[name] = table.numbers(name, ALLOWED[name], default)
    for name in ("b1", "b2", "theta"):
        values[name] = table.numbers(name, ALLOWED[name], getattr(keys, name))
        twin = getattr(keys, f"{name}_minus")
        values[f"{name}_minus"] = table.numbers(f"{name}_minus", ALLOWED[name], values[name] if twin is None else twin)
    return table, values


def coordinate_columns(table: Table, keys: InstanceKeys) -> tuple[str, ...]:
    """A table that has both pairs is read by lon and lat, unless `crs` or `columns` speak of x and y."""
    pairs = [["lon", "lat"], ["x", "y"]]
    return tuple(table.require(*(pairs[::-1] if keys.crs or "x" in keys.columns else pairs)))


def _refuse_totals(table: Table, weight: str, coordinate: str) -> None:
    values = np.nan_to_num(table.numbers_or_nan(weight))
    is_sum = np.isclose(2 * values, values.sum(), rtol=1e-6) & (values > 0) & (len(values) > 2)
    names = table.text("name") if table.has("name") else [""] * len(table)
    for row in (row for row, name in enumerate(names) if is_sum[row] or TOTAL.match(name)):
        skip = table.options.how_to_skip(table.row_numbers[row])
        signs = int(is_sum[row]) + bool(TOTAL.match(names[row])) + (table.cells[coordinate][row] == "")
        if signs > 1 or TOTAL.fullmatch(names[row]):
            raise table.error(row, weight, f"this looks like a row of totals; {skip}")
        if is_sum[row] and len(values) > 4:
            log.warning(str(table.error(row, weight, f"that is the sum of all the others. If it is a total, {skip}")))


def _attitudes(keys: InstanceKeys) -> tuple[float | None, float | None]:
    if keys.preset:
        return attitudes.PRESETS[keys.preset]
    if keys.objection_km:
        with naming("objection_km"):
            return attitudes.from_distances(*keys.objection_km)
    if keys.survey:
        return fit_survey(keys.survey, keys.for_other_table("survey"))
    return keys.alpha, keys.beta


def fit_survey(path: Path, options: TableOptions | None = None) -> tuple[float, float]:
    """α and β from the columns `distance,objects` or the column `min_distance`; `people` weights the rows."""
    table = read_table(path, ("distance", "objects", "people", "min_distance"), options)
    columns = table.require(["distance", "objects"], ["min_distance"])
    distance, people = table.numbers(columns[0], NOT_NEGATIVE), table.numbers("people", WEIGHT, 1.0)
    if not people.any():
        raise table.error(0, "people", "at least one row needs more than 0")
    if len(columns) == 1:
        with naming(path):
            return attitudes.from_thresholds(distance, people)
    cells = table.cells["objects"]
    percent = [str(cell).endswith("%") for cell in cells]
    table.cells["objects"] = [_ANSWERS.get(c.lower(), c.rstrip("% \xa0")) if isinstance(c, str) else c for c in cells]
    share = table.numbers_or_nan("objects") / np.where(percent, 100, 1)
    for row in np.flatnonzero(~((share >= 0) & (share <= 1)))[:1]:
        raise table.error(row, "objects", "it must be yes, no, a share from 0 to 1, or a percentage with %")
    with naming(path):
        return attitudes.from_answers(distance, share, people)
