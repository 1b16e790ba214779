import csv
import io
import zipfile

import openpyxl
import pytest

import semihpc
from semihpc import InputError
from semihpc.formats.output import as_csv
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.sites import read_sites
from semihpc.loading.survey import fit_survey

NAMES = ("Lorquí", "Ojós, Río", "Ceutí")
CLEAN = 'name,lon,lat,population\nLorquí,-1.25,38.08,1138\n"Ojós, Río",-1.34,38.147,597\nCeutí,-1.2,38,178013\n'
SPANISH = (
    "Nombre;Longitud;Latitud;Población\nLorquí;-1,25;38,08;1.138\nOjós, Río;-1,34;38,147;597\nCeutí;-1,2;38;178.013\n"
)
DOTTED = SPANISH.replace("-1,", "-1.").replace("38,", "38.")
PLAIN = "x,y,w_plus,w_minus,alpha,beta\n1,2,3,4,-2,1.5\n5,6,7,8,-2,2\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="towns.csv", **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        defaults = {} if "alpha" in str(content) or name.endswith("yaml") else {"preset": "landfill"}
        return semihpc.load_instance(tmp_path / name, **defaults | keys)

    return load


SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "spanish": SPANISH.encode("cp1252"),
    "tabs": SPANISH.replace(";", "\t"),
    "sep line": "sep=;\n" + SPANISH,
    "grouped by commas": CLEAN.replace("1138", '"1,138"').replace("178013", '"178,013"'),
    "grouped by spaces": SPANISH.replace("1.138", "1\xa0138").replace("178.013", "178 013"),
    "synonyms": CLEAN.replace("name,lon,lat,population", " Town , LNG,Latitude (°N),Pop_2021"),
    "title": "Towns, by population\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "extra columns": CLEAN.replace("\n", ",more,\n"),
    "population 0": CLEAN + "Ghost,-5,40,0\n",
    "comments": CLEAN + "# Old,-1,38,500\n# Source: a census, 2021\n",
    "a note of two lines": CLEAN.replace("population", "population,notes").replace("1138", '1138,"a, b, c,\nd"'),
    "a share beside the count": CLEAN.replace("population", "Inhabitants,Population (%)"),
    "typeset": CLEAN.replace("-1.25", "1°15'W").replace("-1.34", "−1.34"),
}


@pytest.mark.parametrize("form", SAVED)
def test_as_saved(load, form):
    instance = load(SAVED[form])
    assert instance.points.w_minus.tolist() == [1138, 597, 178013]
    assert (instance.sha256, instance.point_names) == (load(CLEAN).sha256, NAMES)


def workbook(*titles):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title in titles:
        sheet = book.create_sheet(title)
        header, *rows = csv.reader(io.StringIO(CLEAN))
        for row in [["Towns"], [], header, *([name, float(lon), lat, int(n)] for name, lon, lat, n in rows)]:
            sheet.append([None, *row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_spreadsheets(load):
    assert load(workbook("Towns"), "t.xlsx").sha256 == load(CLEAN).sha256
    assert load(workbook("2020", "2021"), "t.xlsx", sheet=2021).point_names == NAMES
    with pytest.raises(InputError, match="choose one with `sheet`"):
        load(workbook("2020", "2021"), "t.xlsx")
    with pytest.raises(InputError, match=r"t\.xlsx.*(readable|damaged)"):
        load(workbook("Towns")[:-100], "t.xlsx")


def opendocument(last_population):
    """As LibreOffice writes it: equal cells and rows are stored once, and empty ones run to the sheet's end."""

    def cell(shown, value=None, repeats=1):
        number = "" if value is None else f'office:value="{value}"'
        return f'<t:table-cell {number} t:number-columns-repeated="{repeats}"><text:p>{shown}</text:p></t:table-cell>'

    def row(*cells, repeats=1):
        padded = "".join(cells) + cell("", repeats=16_000)
        return f'<t:table-row t:number-rows-repeated="{repeats}">{padded}</t:table-row>'

    header = row(cell("", repeats=2), *map(cell, ("x", "y", "population")))
    first = row(cell("", repeats=2), cell("3,0", 3, repeats=2), cell("1.200", 1200))
    last = row(cell("", repeats=2), cell(5, 5), cell(1, 1), last_population)
    prefixes = {"t": "table", "office": "office", "text": "text", "s": "style"}
    namespaces = [
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"' for prefix, part in prefixes.items()
    ]
    content = f"""<office:document-content {" ".join(namespaces)}>
        <s:style s:name="hidden"><s:table-properties t:display="false"/></s:style>
        <t:table t:name="Old" t:style-name="hidden">{header}{first}</t:table>
        <t:table t:name="Towns">{row(repeats=4)}{header}{first}{last}{row(repeats=1_048_000)}</t:table>
        </office:document-content>"""
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", content)
    return saved.getvalue()


def test_opendocument(load):
    points = load(opendocument('<t:table-cell office:value="70"/>'), "t.ods").points
    assert (points.xy.tolist(), points.w_minus.tolist()) == ([[3, 3], [5, 1]], [1200, 70])
    failed_formula = '<t:table-cell t:formula="of:=1/0" office:value="0"><text:p>#DIV/0!</text:p></t:table-cell>'
    with pytest.raises(InputError, match=r"row 7.*#DIV/0!"):
        load(opendocument(failed_formula), "t.ods")


@pytest.mark.parametrize(
    ("content", "cause", "settles"),
    [
        (DOTTED, r"row 2, column 'Población'.*'1.138'.*thousands", {"thousands": "."}),
        (CLEAN.replace("population", "Pop (thousands)"), "Convert it", {"columns": {"population": "Pop (thousands)"}}),
        (CLEAN + "Total,,,179748\n", r"row 5.*totals.*skip_rows: \[5\]", {"skip_rows": [5]}),
        (CLEAN + "All towns,,,179748\n", "totals", {"skip_rows": [5]}),
        (CLEAN + "Source: a census\n", r"row 5.*empty.*skip_rows: \[5\]", {"skip_rows": [5]}),
        (CLEAN.replace("population", "veins"), "missing.*--column", {"columns": {"population": "Veins"}}),
        (
            CLEAN.replace("population", "pop 2010,pop 2020").replace("8,1", "8,1,1").replace("7,5", "7,1,5"),
            "both",
            {"columns": {"population": "pop 2020"}},
        ),
    ],
)
def test_a_message_names_the_setting_that_settles_it(load, content, cause, settles):
    with pytest.raises(InputError, match=cause):
        load(content)
    assert load(content, **settles).sha256 == load(CLEAN).sha256


def test_a_mark_with_no_evidence(load):
    content = "x;y;w_plus;w_minus\n1.250;2;1;1\n3;4;1;1\n"
    with pytest.raises(InputError, match="group thousands or mark decimals"):
        load(content)
    assert load(content, decimal=".").points.x[0] == load(content.replace(";", ",")).points.x[0] == 1.25
    assert load(content, decimal=",").points.x[0] == 1250


@pytest.mark.parametrize("counts", [("12.000", "850"), ("1.138", "12.5")])
def test_people_with_three_decimals_are_never_guessed(load, counts):
    with pytest.raises(InputError, match="group thousands or mark decimals"):
        load("x,y,population\n1.5,2.5,{}\n3.5,1.5,{}\n".format(*counts))


def test_thousands_leaves_decimal_coordinates_alone(load):
    points = load("x,y,population\n1.250,2.5,1.138\n5.125,6.75,850\n", thousands=".").points
    assert (points.x.tolist(), points.w_plus.tolist()) == ([1.25, 5.125], [1138, 850])


def test_settings_reach_other_tables_without_breaking_them(tmp_path, small):
    (tmp_path / "sites.csv").write_text("name,Rechts,y\nŁódź,4.25,2\n", encoding="utf-8")
    options = TableOptions(decimal=",", encoding="cp1250", columns={"sites.x": "Rechts", "population": "Leute"})
    sites, names, _ = read_sites(tmp_path / "sites.csv", small.frame, options.for_other_table("sites"))
    assert (sites.tolist(), names) == ([[4.25, 2]], ["Łódź"])


def test_a_total_is_no_site(tmp_path, small):
    (tmp_path / "sites.csv").write_text("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n")
    with pytest.raises(InputError, match=r"row 4.*totals"):
        read_sites(tmp_path / "sites.csv", small.frame)


def test_another_code_page(load, caplog):
    content = CLEAN.replace("Ceutí", "Łódź").encode("cp1250")
    assert load(content).sha256 == load(CLEAN).sha256
    assert "set `encoding`" in caplog.text
    assert load(content, encoding="cp1250").point_names[2] == "Łódź"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("w_minus", "w", "the column 'w_minus' is missing"),
        ("5,6", "five,6", "row 3, column 'x': the value is 'five'; it must be a finite number"),
        ("5,6", "nan,6", "row 3, column 'x'"),
        ("5,6", "5,1e999", "row 3, column 'y'"),
        ("5,6", "5,", "row 3, column 'y': the cell is empty"),
        (",7,", ",-7,", "row 3, column 'w_plus': the value is '-7'; it must be 0, or positive"),
        ("1.5", "0", "row 2, column 'beta': the value is '0'; it must be greater than 0"),
        ("1.5", "1,5", "row 2: has 7 cells"),
        ("3,4,-2,1.5\n5,6,7", "0,4,-2,1.5\n5,6,0", r"A\+ .* is empty"),
        ("4,-2,1.5\n5,6,7,8", "0,-2,1.5\n5,6,7,0", "A- .* is empty"),
        (PLAIN[30:], "", "no rows"),
        (PLAIN, "", "is empty"),
        ("1,2", '"1,2', "quotation mark"),
    ],
)
def test_bad_tables(load, old, new, cause):
    with pytest.raises(InputError, match=f"towns.csv.*{cause}"):
        load(PLAIN.replace(old, new))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("bounds: [0, 0, 0, 10]", "bounds .* are empty"),
        ("bounds: [0, 0, .inf, 10]", "finite"),
        ("bound: [0, 0, 1, 1]", "unknown key 'bound' .did you mean 'bounds'"),
        ("forbidden: [{file: a.json, bufer: 1}]", "unknown key .*bufer.*buffer_km"),
        ("beta: -1", "beta is -1"),
        ("alpha: 1\npreset: landfill", "only one"),
        ("points: again.csv", "given twice"),
        ("crs: " + "[" * 5000, "nested"),
        (
            "a: &a [1, 1]\n" + "\n".join(f"a{'a' * i}a: &a{'a' * i}a [*a{'a' * i}, *a{'a' * i}]" for i in range(40)),
            "aliases",
        ),
        ("a: [", "line 2: not valid YAML"),
        ("#" * 1_000_001, "at most 1,000,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_instance_files(load, lines, cause):
    load(PLAIN)
    with pytest.raises(InputError, match=f"i.yaml.*{cause}"):
        load(f"points: towns.csv\n{lines}", "i.yaml")


def test_flags_override_the_file_and_columns_override_both(load):
    load("x,y,w_plus,w_minus,b1\n1,2,3,4,\n5,6,7,8,3\n")
    points = load("points: towns.csv\nalpha: 1\nbeta: 1\nb1: 2", "i.yaml", objection_km=(1, 5)).points
    assert points.b1.tolist() == points.b1_minus.tolist() == [2, 3]
    assert [1 / (1 + 2.718281828 ** (points.alpha[0] + points.beta[0] * d)) for d in (1, 5)] == pytest.approx(
        [0.95, 0.05]
    )


@pytest.mark.parametrize(
    "content",
    [
        "distance,objects\n" + "2,yes\n" * 3 + "2,no\n6,Yes\n" + "6,NO\n" * 3,
        "Distance (km);Share;Respondents\n2;0,75;40\n6;25 %;12\n",
    ],
)
def test_a_survey_at_two_distances_is_fitted_exactly(tmp_path, content):
    (tmp_path / "survey.csv").write_text(content)
    log_3 = 1.0986122887  # the log-odds are −ln 3 at 2, and ln 3 at 6
    assert fit_survey(tmp_path / "survey.csv") == pytest.approx((-2 * log_3, log_3 / 2), rel=1e-5)


def test_a_survey_of_thresholds_matches_scipy(tmp_path):
    from scipy.stats import logistic

    answers = [2, 3, 5, 5, 8, 10, 10, 15, 20.5]
    (tmp_path / "survey.csv").write_text("\n".join(["min_distance", *map(str, answers)]))
    middle, width = logistic.fit(answers)
    assert fit_survey(tmp_path / "survey.csv") == pytest.approx((-middle / width, 1 / width), rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"), [("1,yes\n9,no", "no curve fits"), ("1,no\n9,yes", "do not fall"), ("1,maybe", "row 2")]
)
def test_bad_surveys(tmp_path, rows, cause):
    (tmp_path / "survey.csv").write_text(f"distance,objects\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        fit_survey(tmp_path / "survey.csv")


def test_text_is_no_formula_in_csv():
    assert as_csv({"name": ["=1+1", "@a", "a,b"], "x": [-1.5, 0.1, 2]}) == "name,x\n'=1+1,-1.5\n'@a,0.1\n\"a,b\",2\n"
