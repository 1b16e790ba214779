"""Arrow's reading of a table against reading it row by row."""

import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import semihpc
from semihpc.formats.tables import reading
from semihpc.formats.tables.columns import BulkColumn
from semihpc.formats.tables.options import TableOptions

NUMBERS = [
    "",
    " 7 ",
    "+3",
    "1.138",
    "1,138",
    '"1,5"',
    "2.",
    ".5",
    "1e3",
    "1e",
    "-",
    "0",
    "1e999",
    "nan",
    "-Infinity",
    "0x1A",
    "1_0",
    "1d2",
    "1f",
    "#N/A",
    "\uff11",
    "\uff11.138",
]
NAMES = [
    "",
    "Total",
    "Somme",
    "Ávila",
    '"a,b"',
    ' "a,b"',
    '"open',
    'a"b',
    '"a""b"',
    '"two\nlines"',
    "# note",
    "\xa0x",
    "\ufeffx",
]
LINES = [
    "",
    ",,,,",
    "# a comment",
    "name,x,y,population,year",
    "short,1",
    "long,1,2,3,4,5",
    "Sum,,,45,",
    "A0,0.5,0,1,2",
]


def outcome(path, bulk_from, keys, caplog):
    caplog.clear()
    with pytest.MonkeyPatch.context() as patch, caplog.at_level(logging.INFO):
        patch.setattr(reading, "BULK_FROM", bulk_from)
        try:
            instance = semihpc.load_instance(path, alpha=-3, beta=1, **keys)
        except semihpc.InputError as error:
            return str(error)
    return instance.sha256, instance.point_names, caplog.messages


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    cell=st.none() | st.tuples(st.integers(0, 8), st.integers(1, 4), st.sampled_from(NUMBERS)),
    name=st.none() | st.tuples(st.integers(0, 8), st.sampled_from(NAMES)),
    line=st.none() | st.tuples(st.integers(0, 10), st.sampled_from(LINES)),
    style=st.sampled_from([",.", ";,", "\t.", " ."]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    last=st.integers(0, 2),
    keys=st.sampled_from([{}, {"where": {"year": 1}}, {"where": {"year": 9}}, {"skip_rows": [3]}, {"thousands": "."}]),
)
def test_both_ways_give_the_same_instance_messages_and_errors(
    tmp_path, caplog, cell, name, line, style, end, last, keys
):
    rows = [[f"A{i}", f"{i}.5", str(i * i), str(i + 1), str(i % 2)] for i in range(9)]
    if cell:
        rows[cell[0]][cell[1]] = cell[2]
    if name:
        rows[name[0]][0] = name[1]
    lines = ["name,x,y,population,year", *map(",".join, rows)]
    if line:
        lines.insert(*line)
    path = tmp_path / "towns.csv"
    path.write_bytes((end.join(lines) + end * last).translate(str.maketrans(",.", style)).encode())
    assert outcome(path, 0, keys, caplog) == outcome(path, 10**9, keys, caplog)


@pytest.mark.parametrize(("delimiter", "mark", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), (" ", ".", "\n\n")])
def test_a_large_clean_table_goes_through_arrow_and_keeps_every_digit(tmp_path, delimiter, mark, end):
    values = np.random.default_rng(0).normal(size=(20_000, 2)) * 10.0 ** np.arange(-8, 8).repeat(1250)[:, None]
    lines = ["x y", *(f"{x!r} {y!r}" for x, y in values.tolist())]
    (path := tmp_path / "large.csv").write_text("\n".join(lines).replace(" ", delimiter).replace(".", mark) + end)
    table = reading.read_table(path, ["x", "y"], TableOptions())
    assert isinstance(table.cells["x"], BulkColumn)
    np.testing.assert_array_equal(np.column_stack([table.numbers("x"), table.numbers("y")]), values)
    assert table.row_numbers[[0, -1]].tolist() == [2, 20_001]
