"""Finding and reading a table of pairwise comparisons in the sheets that people work in."""

import datetime

import numpy as np
import openpyxl
import pytest

from semihpc import InputError
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.pairwise import read_comparisons

NAMES = ["Soil", "Slope", "Roads"]
EXPECTED = np.array([[1, 5, 1 / 3], [1 / 5, 1, 1 / 7], [3, 7, 1]])
MATRIX = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, EXPECTED.tolist(), strict=True))]
SHARES = EXPECTED / EXPECTED.sum(axis=0)
NORMALISED = [
    ["", *NAMES, "Weight"],
    *([name, *row, np.mean(row)] for name, row in zip(NAMES, SHARES.tolist(), strict=True)),
]
RESULTS = [[], ["Criterion", "Weight"], *map(list, zip(NAMES, [0.28, 0.07, 0.65], strict=True)), ["CR", 0.056]]


def from_text(tmp_path, text):
    (tmp_path / "pairs.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return read_comparisons(tmp_path / "pairs.csv", NAMES, TableOptions())


def from_book(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "pairs.xlsx")
    return read_comparisons(tmp_path / "pairs.xlsx", NAMES, TableOptions())


@pytest.mark.parametrize(
    "text",
    [
        ",Soil,Slope,Roads,Sum|Soil,1,5,1/3,6.3|Slope,1/5,1,1/7,1.3|Roads,3,7,1,11|Sum,4.2,13,1.48,1||CR,0.06",
        ",Soil,Slope,Roads|Soil,—,5,1:3|Slope,–,x,1 / 7|Roads,-,-,",
        ",C1: Soil,C2: Slope (%),C3: Roads|1. Soil,1,5,⅓|2. Slope,⅕,1,⅐|3. Roads,3,7,1",
        ",C1,C2,C3,w|Soil,1,5,0.3,0.28|Slope,0.2,1,0.1,0.07|Roads,3,7,1,0.65",
        ",,1,2,3|Soil,C1,1,5,1/3|Slope,C2,1/5,1,1/7|Roads,C3,3,7,1",
        "Soil,Slope,Roads|1,5,1/3|1/5,1,1/7|3,7,1",
        "Soil Slope Roads|Soil 1 5 1/3|Slope 1/5 1 1/7|Roads 3 7 1",
        "No,Criterion,Soil,Slope,Roads|,,a,b,c|1,Soil,1,5,1/3|2,Slope,1/5,1,1/7|3,Roads,3,7,1",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    np.testing.assert_allclose(from_text(tmp_path, text), EXPECTED)


@pytest.mark.parametrize(
    "sheets",
    [
        {"AHP": [["Step 1"], *MATRIX, ["Total", 4.2, 13, 1.48], [], ["Step 2"], *NORMALISED, *RESULTS]},
        {"AHP": [*RESULTS, [], *NORMALISED, [], *MATRIX, [], *MATRIX]},
        {"AHP": [[None, *one, None, *other] for one, other in zip(MATRIX, NORMALISED, strict=True)]},
        {"AHP": [[*one, None, *other] for one, other in zip(NORMALISED, MATRIX, strict=True)]},
        {"Results": RESULTS, "Normalised": NORMALISED, "Judgements": MATRIX},
        {"Results": RESULTS, "Hidden": MATRIX},
        {"Ours": MATRIX, "Hidden": list(zip(*MATRIX, strict=True))},
    ],
)
def test_the_table_is_found_in_a_workbook(tmp_path, sheets):
    np.testing.assert_allclose(from_book(tmp_path, **sheets), EXPECTED)


def test_the_tables_of_two_experts_are_not_chosen_between(tmp_path):
    opposite = [list(row) for row in zip(*MATRIX, strict=True)]
    with pytest.raises(InputError, match=r"different tables .* sheet 'Ours', row 2.* sheet 'Theirs'"):
        from_book(tmp_path, Ours=MATRIX, Theirs=opposite)
    read = read_comparisons(tmp_path / "pairs.xlsx:Theirs", NAMES, TableOptions())
    np.testing.assert_allclose(read, EXPECTED.T)


@pytest.mark.parametrize("cell", [datetime.date(2026, 1, 3), datetime.time(1, 3), 45660, "3-Jan", "01. Mrz", "03.01"])
def test_a_ratio_that_became_a_date_is_named(tmp_path, cell):
    with pytest.raises(InputError, match=r"'Soil' against 'Roads' is .*, which stands for a date"):
        from_book(tmp_path, AHP=[MATRIX[0], ["Soil", 1, 5, cell], ["Slope", None, 1, 2], ["Roads"]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",Soil,Slope,Roads,Rain|Soil,1,5,3,2|Slope,,1,7,2|Roads,,,1,2|Rain,,,,1", "unknown criterion 'Rain'"),
        (",a,b,c,d|Soil,1,5,3,2|Slope,,1,7,2|Roads,,,1,2|Rain,,,,1", "criterion"),
        (",Soil,Slope,Roads|Soil,1,5,3|Slop,,1,7|Roads,,,1", r"in its rows, .*'Slop' \(did you mean 'Slope'"),
        (",Soil,Slope,Roads|Soil,.2,.4,.2|Slope,.1,.1,.1|Roads,.7,.5,.7", "the diagonal must be 1"),
        ("1,5,3|0.2,1,7|0.33,0.14,1", "names along the top and the side"),
    ],
)
def test_a_table_of_something_else_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, text)
