"""People beyond the data: `neighbours` adds them, and without it they are never a merit."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import shapely

import semihpc
from semihpc import InputError
from semihpc.model.objection import from_distances
from tests.gis import UTM, draw, metres, on_earth, write_raster
from tests.helpers import command, rows

ABROAD = {"Westham": (-1, 10, 30_000), "Westby": (-2, 4, 8000)}
AT_HOME = {"Middle": (10, 10, 20_000), "Eastwick": (18, 6, 5000), "Beyond": (24, 10, 9000)}
PLACES = ABROAD | AT_HOME


def write_places(path, places=PLACES):
    lonlat = shapely.get_coordinates(on_earth(shapely.points([place[:2] for place in places.values()]), "EPSG:4326"))
    table = {"name": list(places), "lon": lonlat[:, 0], "lat": lonlat[:, 1]}
    table |= {
        "population": [place[2] for place in places.values()],
        "country": ["W" if name in ABROAD else "H" for name in places],
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A district of 20 km square. Its census goes on in all directions but the west, where it is thinly settled."""
    folder = tmp_path_factory.mktemp("frontier")
    people = np.zeros((40, 40), "float32")
    people[:, 10:] = np.linspace(20, 400, 30)
    for x, y, population in AT_HOME.values():
        people[30 - y, 10 + x] += population
    census = write_raster(folder / "census.tif", people, people / 5, size=1, corner=(-10, 30), names=["people", "old"])
    region, places = draw(folder / "region.gpkg", shapely.box(0, 0, 20, 20)), write_places(folder / "places.csv")
    return {"points": census, "region": region, "places": places, "crs": UTM, "objection_km": (1, 6), "groups": ["old"]}


def load(keys, **more):
    keys = keys | {"vary": []} | more
    return semihpc.load_instance(keys.pop("points"), **keys)


def abroad(keys):
    return {"file": keys["places"], "where": {"country": "W"}}


def objectors_abroad(site):
    alpha, beta = from_distances(1, 6)
    return sum(
        people / (1 + np.exp(alpha + beta * np.hypot(x - site[0], y - site[1]))) for x, y, people in ABROAD.values()
    )


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelno == logging.WARNING]


@pytest.mark.parametrize("kind", ["table", "raster"])
def test_neighbours_object_and_are_not_served(keys, tmp_path, caplog, kind):
    neighbours = abroad(keys)
    if kind == "raster":
        people = np.zeros((20, 10), "float32")
        for x, y, population in ABROAD.values():
            people[20 - y, 5 + x] = population
        neighbours = write_raster(tmp_path / "abroad.tif", people, size=1, corner=(-5.5, 20.5))
    sites = np.array([(1, 10), (3, 3), (15, 15)])
    without = semihpc.evaluate(load(keys), metres(sites), objectives="cost,repulsion")
    caplog.clear()
    instance = load(keys, neighbours=neighbours)
    added = semihpc.evaluate(instance, metres(sites), objectives="cost,repulsion") - without
    np.testing.assert_allclose(added, [[0, objectors_abroad(site)] for site in sites], rtol=5e-3, atol=0.1)
    assert warnings_in(caplog) == []
    assert {entry.purpose for entry in instance.metadata.account} >= {"People", "Neighbours"}


def test_neighbours_leave_the_search_area_and_the_groups_alone(keys, tmp_path):
    towns = {"file": keys["places"], "where": {"country": "H"}}
    alone = semihpc.load_instance(keys["places"], points=towns, objection_km=(1, 6))
    instance = semihpc.load_instance(keys["places"], points=towns, objection_km=(1, 6), neighbours=abroad(keys))
    assert (alone.point_names, instance.point_names) == (tuple(AT_HOME), (*AT_HOME, *ABROAD))
    assert instance.region.bounds == alone.region.bounds
    groups = semihpc.site(load(keys, neighbours=abroad(keys)), epsilon=0.05).groups
    np.testing.assert_allclose(groups["against_everyone"], 1, rtol=1e-5)  # a fifth are old everywhere


def test_points_as_a_mapping_equal_the_keys(keys, tmp_path):
    (tmp_path / "a.yaml").write_text(
        f"points: {{file: {keys['places']}, where: {{country: H}}}}\nobjection_km: [1, 6]\n"
    )
    expected = semihpc.load_instance(keys["places"], where={"country": "H"}, objection_km=(1, 6)).sha256
    assert semihpc.load_instance(tmp_path / "a.yaml").sha256 == expected
    command("site", tmp_path / "a.yaml", "--epsilon", 0.05, "--out", tmp_path / "plan")
    assert semihpc.load_instance(tmp_path / "plan/resolved.yaml").sha256 == expected
    with pytest.raises(InputError, match="unknown key 'were'"):
        semihpc.load_instance(keys["places"], points={"file": keys["places"], "were": {}})


def test_neighbours_who_are_counted_already_give_a_warning(keys, caplog):
    for neighbours, named in ((keys["places"], "such as Middle, Beyond, Eastwick"), (keys["points"], "100% of these")):
        caplog.clear()
        load(keys, neighbours=neighbours)
        assert any("counted already" in warning and named in warning for warning in warnings_in(caplog))


@pytest.fixture(scope="module")
def frontier_plan(keys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    given = pd.DataFrame(metres([(1, 9), (19, 19)]), columns=["x", "y"]).assign(name=["At the frontier", "Inland"])
    more = {"compare": given, "weights": {"repulsion": 3}, "scenarios": {"cheap": {"weights": {"repulsion": 0.01}}}}
    return semihpc.site(load(keys, **more), folder, epsilon=0.01), folder


def test_the_tables_say_where_people_are_missing_and_estimate_them(frontier_plan):
    plan, _ = frontier_plan
    sites = plan.sites
    km = (sites[["x", "y"]].to_numpy() - metres((0, 0))) / 1000
    assert sites["people_missing"][km[:, 0] < 4].all() and not sites["people_missing"][km[:, 0] > 9.5].any()
    assert 0 < sites["people_missing"].sum() < len(sites)
    frontier, inland = plan.comparison.itertuples()
    assert frontier.missing_objectors == pytest.approx(objectors_abroad((1, 9)), rel=0.01)
    assert (frontier.people_missing, inland.people_missing) == (True, False)
    assert plan.scenarios["people_missing"].tolist() == [True, False]
    assert set(plan.burden["place"]) == set(AT_HOME)


def test_a_site_with_missing_people_is_never_said_to_have_fewer_objectors(frontier_plan, keys):
    plan, _ = frontier_plan
    assert plan.shortlist["people_missing"][0]
    assert "objectors at least" in plan.summary and "add them as neighbours" in plan.summary
    assert "Least repulsion" not in plan.summary and "Fewest objectors" not in plan.page
    assert plan.summary.count("Caution: The population data end") == plan.shortlist["people_missing"][1:].sum()
    assert "looks better in the data, but people may be missing" in plan.comparison["verdict"][1]
    balanced = semihpc.site(load(keys), weights={"repulsion": 0.3}, epsilon=0.01).areas
    quieter = balanced[balanced["objectors"] < 0.9 * balanced["objectors"][0]]
    assert quieter["people_missing"].any() and not balanced["people_missing"][0]
    assert quieter["trade_off"].str.contains("fewer objectors").tolist() == (~quieter["people_missing"]).tolist()


def test_the_page_carries_the_caution_and_agrees_on_clicked_spots(frontier_plan, visit):
    plan, folder = frontier_plan
    page = visit(folder)
    for part in ("#proposal", "#areas article", "#sheet-1", "#affected", "#ranking", "#sensitivity"):
        assert "missing" in page.locator(part).first.inner_text(), part
    assert page.locator("#shortlist tbody tr").first.inner_text().count("at least") == 1
    missing, origin = plan.findings.missing, plan.findings.layers.border.bounds[:2]
    spots = np.random.default_rng(1).uniform((0, 0), (9, 20), (40, 2))
    for x, y in spots.tolist():
        page.evaluate("([x, y]) => choose(withFacilityAt(state.site, [x, y]))", [x, y])
        answer, site = page.locator("#answer").inner_text(), np.add([[x, y]], origin)
        assert (
            ("objectors at least" in answer) == ("The population data end nearby" in answer) == missing.affect(site)[0]
        )
        if estimate := re.search(r"roughly ([\d,]+) objectors", answer):
            assert float(estimate[1].replace(",", "")) == float(f"{missing.objectors(site)[0]:.2g}")
    assert 0 < missing.affect(spots + origin).sum() < len(spots)


def test_a_choice_among_candidates_carries_the_caution(keys, tmp_path, visit):
    plots = pd.DataFrame(metres([(1, 10), (11, 10)]), columns=["x", "y"]).assign(name=["Frontier", "Centre"])
    plan = semihpc.site(load(keys, candidates=plots, weights={"repulsion": 0.1}), tmp_path)
    frontier, centre = rows((tmp_path / "candidates.csv").read_text())
    assert (frontier["people_missing"], centre["people_missing"], centre["proposed"]) == ("true", "false", "true")
    assert float(frontier["objectors"]) < float(centre["objectors"])
    page = visit(tmp_path)
    assert "fewer objectors" not in page.locator("body").inner_text() + plan.summary
    assert "people may be missing" in frontier["verdict"]
    page.locator("#candidates").get_by_role("button", name="Frontier").click()
    assert re.search("objectors at least .* objectors are missing", page.locator("#chosen-facts").inner_text())
