"""The report as a client gets it: what was not checked, the planner's own words, class names, and paper."""

import io

import pytest
import shapely
from pypdf import PdfReader

import semihpc
from semihpc import InputError
from tests.gis import district, draw, write_raster
from tests.helpers import HOSTILE, STATIONS, command, rows
from tests.osm import square, write_osm


def covered(plan):
    return {row.topic: row.by for row in plan.checklist.itertuples() if row.checked}


def test_the_checklist_takes_stated_topics_and_only_certain_others(tmp_path):
    zone = draw(tmp_path / "zone.gpkg", shapely.box(1, 1, 2, 2))
    ways = {square(4, 4, 5, 5): {"natural": "water"}, ((0, 9), (10, 9)): {"railway": "rail"}}
    extract = write_osm(tmp_path / "map.osm", {}, ways)
    heights = write_raster(
        tmp_path / "dem.tif", [[3.0 * column**2 for column in range(14)]] * 14, size=1, corner=(-2, 12)
    )
    forbidden = [
        {"name": "Floods", "file": zone},
        {"name": "Karst", "file": zone, "topic": ["geology", "Groundwater"]},
        {"name": "Lakes", "file": extract, "where": {"natural": "water"}},
        {"name": "Sold", "file": zone, "topic": "none"},
    ]
    required = {"name": "Near the line", "file": extract, "where": {"railway": "rail"}, "buffer_km": 20}
    criteria = [
        {"name": "Flat", "file": heights, "measure": "slope", "best": 0, "worst": 5},
        {
            "name": "Ignored",
            "file": zone,
            "measure": "distance_km",
            "best": 5,
            "worst": 0,
            "topic": "heritage",
            "weight": 0,
        },
    ]
    keys = {"forbidden": forbidden, "required": required, "criteria": criteria, "suitability_cell_m": 250, "vary": []}
    plan = semihpc.site(district(tmp_path, **keys), tmp_path / "plan", epsilon=0.05)
    assert covered(plan) == {"surface-water": "Lakes", "groundwater": "Karst", "terrain": "Flat", "geology": "Karst"}
    assert len(rows((tmp_path / "plan/checklist.csv").read_text())) == 10
    unchecked = "housing, floods, protected areas, airports, infrastructure and heritage."
    assert unchecked in plan.summary and unchecked in plan.page
    assert "No topic is stated for Floods and Near the line." in plan.page and "“topic: housing”" in plan.page
    assert covered(semihpc.site(tmp_path / "plan/resolved.yaml")) == covered(plan)
    with pytest.raises(InputError, match="did you mean 'floods'"):
        district(tmp_path, forbidden={"file": zone, "topic": "flood"})


def test_the_planners_own_words_stay_text(tmp_path, visit):
    notes = f"# Purpose\n\nFor the **Gemeinderat** of Düren. {HOSTILE}\n\n"
    notes += "![map](http://example.org/a.png) [x](javascript:alert(1))"
    (tmp_path / "notes.md").write_text(notes, encoding="utf-16")
    (tmp_path / "plan.yaml").write_text("points: towns.csv\nobjection_km: [1, 6]\ndate: 2026-03-01\nnotes: notes.md\n")
    (tmp_path / "towns.csv").write_text("x,y,population\n1,1,100\n9,2,300\n4,8,200\n")
    command("site", tmp_path / "plan.yaml", "--author", HOSTILE, "--epsilon", 0.05, "--out", tmp_path / "plan")
    page = visit(tmp_path / "plan")
    assert page.locator("#byline").inner_text() == f"{HOSTILE} · 2026-03-01"
    assert page.locator("#notes h3, #notes strong").all_inner_texts() == ["Purpose", "Gemeinderat"]
    assert f"Düren. {HOSTILE}" in page.locator("#notes").inner_text()
    assert page.locator("#notes img, #notes script, #notes [href^=javascript]").count() == 0
    command("site", tmp_path / "plan/resolved.yaml", "--out", tmp_path / "again")
    assert (tmp_path / "again/report.html").read_bytes() == (tmp_path / "plan/report.html").read_bytes()
    loaded = semihpc.load_instance(tmp_path / "plan.yaml")
    assert "Office · 2026-03-01" in semihpc.site(loaded, author="Office", epsilon=0.05).page


def test_land_classes_go_by_name_or_say_how_to_get_one(weighted_plan, example_plan):
    named, unnamed = ((plan / "report.html").read_text(encoding="utf-8") for plan in (weighted_plan, example_plan))
    assert "1 for farmland (4); 0.2 for forest (3)" in named and "with housing (1)" in named
    assert "To name its classes" not in named
    assert "To name its classes, give land_cover: {file: landcover.tif, labels: {" in unnamed


@pytest.fixture(scope="module")
def stations_plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    command("site", STATIONS, "--out", folder)
    return folder


@pytest.mark.parametrize("plan", ["weighted_plan", "murcia_plan", "stations_plan"])
def test_on_paper_the_overview_fills_a_page_and_no_page_is_nearly_empty(plan, request, visit):
    page = visit(request.getfixturevalue(plan))
    for paper in ("A4", "Letter"):
        sheets = PdfReader(io.BytesIO(page.pdf(format=paper))).pages
        texts = [sheet.extract_text() for sheet in sheets]
        assert "Not checked" in texts[0]
        (overview,) = (sheet for sheet, text in zip(sheets, texts, strict=True) if text.startswith("Overview"))
        assert "Data:" in overview.extract_text() and len(overview.images) >= 1
        assert min(len(text.splitlines()) for text in texts if not text.startswith("Overview")) >= 5
    page.emulate_media(media="print")
    frame = page.locator("#overview").bounding_box()
    assert (round(frame["width"]), round(frame["height"])) == (686, 850)
