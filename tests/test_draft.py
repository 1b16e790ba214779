"""`semihpc draft`: from a made-up extract to an instance file that runs."""

import numpy as np
import pytest
import yaml

import semihpc
from semihpc import InputError
from tests.gis import metres, write_raster
from tests.helpers import command
from tests.osm import square, write_osm

NAME = "Vale: #1 'shire'"
NODES = {
    (2, 2): {"place": "town", "name": "Upton", "population": "9000"},
    (8, 3): {"place": "village", "name": "Lowfield", "population": "800"},
    (5, 8): {"place": "hamlet", "name": "Croft"},
    (12, 5): {"place": "town", "name": "Overborder", "population": "5000"},
    (12.5, 9): {"aeroway": "aerodrome"},
    (30, 30): {"military": "bunker"},
}
WAYS = {
    square(0, 0, 10, 10): {},
    square(0, 0, 5, 9.9): {},
    square(6, 6, 9, 9): {},
    square(1, 6, 2, 7): {},
    ((0, 2), (2, 2), (8, 3), (12, 5)): {"highway": "primary"},
    ((2, 2), (5, 8)): {"highway": "tertiary"},
    ((0, 5), (10, 5)): {"waterway": "river"},
    ((7, 0), (7, 10)): {"railway": "rail"},
    ((0, 0.5), (10, 0.5)): {"power": "line"},
    square(4, 1, 4.01, 1.01): {"building": "house"},
    square(5, 1, 5.01, 1.01): {"building": "barn"},
    square(3, 6, 3.5, 6.5): {"leisure": "nature_reserve"},
    square(3, 3, 3.2, 3.2): {"landuse": "cemetery"},
    square(8, 1, 9, 1.5): {"landuse": "military"},
    square(1, 3, 1.3, 3.3): {"natural": "wetland"},
}
BOUNDARIES = [(NAME, 6, [1]), ("Upton", 7, [2]), ("Upton", 8, [4]), ("Eastings", 8, [3]), ("Cut", 4, [1, 99])]


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    tags = {"type": "boundary", "boundary": "administrative"}
    relations = [(tags | {"name": name, "admin_level": level}, ways) for name, level, ways in BOUNDARIES]
    return write_osm(tmp_path_factory.mktemp("data") / "vale #1.osm", NODES, WAYS, relations)


def drafted(extract, out, *flags):
    command("draft", extract, "--out", out, *flags)
    keys = yaml.safe_load(out.read_text(encoding="utf-8"))
    return keys, {rule["name"]: rule for rule in keys["forbidden"]}


def test_a_draft_runs_as_it_is_and_has_a_rule_for_what_is_near(extract, tmp_path):
    keys, rules = drafted(extract, tmp_path / "work/draft.yaml")
    assert keys["region"]["where"]["name"] == NAME
    assert set(rules) == {
        *("Homes and other buildings", "Outbuildings", "Centres of settlements", "Rivers", "Wetland", "Railways"),
        *("Power lines", "Nature reserves", "Airports", "Cemeteries", "Military land"),
    }
    text = (tmp_path / "work/draft.yaml").read_text(encoding="utf-8")
    assert text.count("only a convention") == len(rules) and "40 CFR 258.10" in text
    plan = semihpc.site(tmp_path / "work/draft.yaml", epsilon=0.05, vary=[])
    unchecked = plan.checklist.query("not checked")["topic"].tolist()
    assert unchecked == ["groundwater", "floods", "terrain", "geology", "heritage"]
    assert all(f"#  - {{topic: {topic}," in text.partition("NOT COVERED")[2] for topic in unchecked)
    assert "No topic is stated" not in plan.page
    assert plan.instance.points.w_plus.sum() == 9800 and plan.instance.points.w_minus.sum() == 14_800
    near_house, clear = plan.instance.frame.project("EPSG:32632", metres([(4, 1.35), (4, 1.45)]))
    assert plan.instance.region.contains([near_house, clear]).tolist() == [False, True]
    uncommented = yaml.safe_load(text.replace("#  - {topic: floods", "  - {topic: floods"))
    assert uncommented["forbidden"][-1]["topic"] == "floods"


def test_indias_distances_and_a_draft_that_leaves_no_land(extract, tmp_path, caplog):
    _, rules = drafted(extract, tmp_path / "draft.yaml", "--rules", "india-2016")
    distances = {
        name: rules[name]["buffer_km"] for name in ("Rivers", "Highways", "Airports", "Homes and other buildings")
    }
    assert list(distances.values()) == [0.1, 0.2, 20, 0.2]
    assert "no plan until you relax a rule" in caplog.text and "without Airports" in caplog.text


def test_elevations_add_rules_and_a_smaller_parcel_is_tried(extract, tmp_path):
    rising = np.tile(np.arange(140) * 100 * np.tan(np.radians(12)), (140, 1)).astype("float32")
    elevation = write_raster(tmp_path / "dem.tif", rising, corner=(-2, 12))
    keys, rules = drafted(extract, tmp_path / "draft.yaml", "--elevation", elevation)
    assert (keys["parcel_ha"], rules["Steep land"]["slope_above"], rules["High mountains"]["above"]) == (5, 15, 1100)
    assert not semihpc.load_instance(tmp_path / "draft.yaml", vary=[]).region.is_empty


def test_bounds_own_people_and_places_without_a_population(extract, tmp_path, caplog):
    keys, _ = drafted(extract, tmp_path / "upton.yaml", "--region", "upton", "--admin-level", 7)
    assert "no_data" not in keys
    bounds = "--bounds", 9.04, 51.5, 9.1, 51.53  # around Croft
    keys, _ = drafted(extract, tmp_path / "croft.yaml", *bounds)
    assert "Only 0 of the region's 1 places" in caplog.text
    assert semihpc.load_instance(tmp_path / "croft.yaml").points.w_plus.sum() == keys["no_data_people"]
    (tmp_path / "people.csv").write_text("lon,lat,population\n9.07,51.52,70\n")
    drafted(extract, tmp_path / "own.yaml", *bounds, "--points", tmp_path / "people.csv")
    assert semihpc.load_instance(tmp_path / "own.yaml").points.w_plus.sum() == 70


@pytest.mark.parametrize(
    ("name", "cause"),
    [("Eastling", "did you mean 'Eastings'"), ("Upton", "is ambiguous: level 7, at"), ("Cut", "only part of the")],
)
def test_an_unknown_or_ambiguous_region_gets_the_names(extract, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause) as error:
        command("draft", extract, "--region", name, "--out", tmp_path / "draft.yaml")
    assert "level 7: Upton\n  level 8: Eastings, Upton" in str(error.value)
    assert list(tmp_path.iterdir()) == []


def test_an_existing_file_is_not_overwritten(extract, tmp_path):
    (tmp_path / "draft.yaml").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        command("draft", extract, "--out", tmp_path / "draft.yaml")
    assert (tmp_path / "draft.yaml").read_text() == "mine"
