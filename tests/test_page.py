"""The planner's page, in a real browser."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from playwright.sync_api import expect
from scipy.spatial.distance import pdist

import semihpc
from semihpc.model.objectives import OBJECTIVES
from semihpc.siting.output.page import map_data
from tests.helpers import EXAMPLE, HOSTILE, MURCIA, WEIGHTED, irregular, write_geojson

OVER_PEOPLE = "cost,repulsion,gini-people"


def click_on_the_map(page, instance, site):
    """Zoomed in, so that a pixel is a few metres."""
    at = instance.frame.to_plane(np.array([site]))[0] - instance.metadata.area.bounds[:2]
    page.evaluate("at => { map.setView(latLng(at), wholeZoom + 4, {animate: false}) }", at.tolist())
    page.click("#map")


def facts(page):
    """The coordinates and the values that the page shows for the chosen site."""
    lat, lon, _, *values = (
        float(text.replace(",", "")) for text in re.findall(r"\d[\d,]*(?:\.\d+)?", page.inner_text("#chosen-facts"))
    )
    return (-lon, lat), values


def pixels(page, pane):
    return page.evaluate("pane => map.getPane(pane).querySelector('canvas')?.toDataURL()", pane)


def test_the_answer_follows_a_click_and_leads_to_the_better_site(visit, example_plan):
    page, instance = visit(example_plan), semihpc.load_instance(EXAMPLE, objectives=OVER_PEOPLE)
    expect(page.locator("#chosen-affected")).to_have_text(page.inner_text("#most-affected"))
    expect(page.locator("#invitation")).to_be_in_viewport()
    for site in instance.frame.from_plane(instance.region.sample(9, np.random.default_rng(0))):
        click_on_the_map(page, instance, site)
        if "Allowed. A site" in page.inner_text("#chosen-verdict"):
            break
    beaten = facts(page)[1]
    page.click("#better")
    assert np.less_equal(facts(page)[1], beaten).all()
    expect(page.locator("#chosen-verdict")).to_be_empty()
    click_on_the_map(page, instance, instance.frame.from_plane(np.array([instance.metadata.area.bounds[:2]]))[0])
    expect(page.locator("#chosen-verdict")).to_contain_text("outside the region")


def test_the_scripts_reckon_every_objective_as_the_package_does(visit, tmp_path):
    instance, sites = replace(irregular(3, 30), exponent=1.5, aversion=7), [(1, 2), (5.5, 4), (9, 9.5)]
    semihpc.site(instance, tmp_path, epsilon=0.05, vary=None)
    page = visit(tmp_path)
    compiled = ["cost,repulsion,gini", "gini,inverse-power,maximin", "cost,gini-people,kolm-pollak"]
    assert {name for names in compiled for name in names.split(",")} == OBJECTIVES.keys() - {"unsuitability"}
    for names in compiled:
        reckon = "([names, sites]) => sites.map(at => names.map(name => FORMULAS[name](burdenAt([at]))))"
        found = page.evaluate(reckon, [names.split(","), sites])
        np.testing.assert_allclose(found, semihpc.evaluate(instance, sites, objectives=names), rtol=1e-4)


def test_choosing_a_site_shows_its_traffic_and_who_bears_it(visit, example_plan):
    page, sites = visit(example_plan), pd.read_csv(example_plan / "sites.csv")
    before = pixels(page, "chosen")
    page.locator("#areas button").nth(1).click()
    page.click("#more")
    assert pixels(page, "chosen") != before
    objectors = [int(text.replace(",", "")) for text in page.locator("#towns td:nth-child(4)").all_inner_texts()]
    assert sum(objectors) == pytest.approx(sites["repulsion"][1], rel=0.03)
    old = pd.read_csv(example_plan / "groups.csv").query("site == 2 and group == 'over_65'")
    expect(page.locator("#groups tbody tr").nth(1)).to_contain_text(f"{old['share_objecting'].item():.0%}")
    # Each stretch's length times its traffic adds up to the trips.
    flows = page.evaluate("burdenOf(state.site.at).trips.flows")
    average = sum(flow["share"] * shapely.LineString(flow["line"]).length for flow in flows)
    served = semihpc.load_instance(EXAMPLE).points.w_plus.sum()
    assert average + page.evaluate("sum(data.roads.approaches)") == pytest.approx(sites["cost"][1] / served, rel=0.002)


def test_a_layer_is_switched_and_a_limit_is_moved(visit, example_plan):
    page = visit(example_plan)
    page.get_by_label("Steep").check()
    page.wait_for_timeout(100)
    steep = pixels(page, "rules")
    page.get_by_label("Steep").uncheck()
    page.wait_for_timeout(100)
    assert pixels(page, "rules") != steep

    page.check("[data-layer=sites]")
    page.wait_for_timeout(100)
    dots = pixels(page, "sites")
    page.locator("#limits input").nth(1).fill("500")
    limit = float(page.locator("#limits output").nth(1).inner_text().split()[1].replace(",", ""))
    shown = page.evaluate("data.sites.map(site => site.f[1])")
    assert int(page.inner_text("#count").split()[0]) == pytest.approx(len(shown) / 2, abs=3)
    assert limit == pytest.approx(np.median(shown), rel=0.05)
    page.wait_for_timeout(100)
    assert pixels(page, "sites") != dots
    chosen = page.inner_text("#chosen-facts")
    page.locator("#plots svg").first.click(position={"x": 380, "y": 240})
    expect(page.locator("#chosen-facts")).not_to_have_text(chosen)


def test_by_keyboard_on_a_phone_and_in_print(visit, example_plan):
    page = visit(example_plan)
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    verdict = page.locator("#proposals .verdict").first.bounding_box()
    assert verdict["x"] + verdict["width"] <= 375
    page.focus("#map")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen-name")).not_to_contain_text("Site 1")
    page.emulate_media(media="print")
    expect(page.locator("#overview")).to_be_visible()
    expect(page.locator("#map")).to_be_hidden()
    expect(page.locator("#limits")).to_be_hidden()


def test_a_plain_table_has_names_that_do_not_collide_and_no_empty_section(visit, murcia_plan):
    page = visit(murcia_plan)
    boxes = [name.bounding_box() for name in page.locator("#map .place").all()]
    boxes = [shapely.box(box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]) for box in boxes]
    assert len(boxes) > 10
    assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))
    assert (
        page.locator("#criteria, [data-layer=suitability], #groups, [data-layer=roads], [data-layer=water]").count()
        == 0
    )
    expect(page.locator("#towns tbody")).to_contain_text(HOSTILE)


def test_namesakes_are_told_apart_and_no_pin_hides_another(visit, tmp_path):
    towns = pd.read_csv(MURCIA.with_name("towns.csv"))
    places = towns.assign(name=towns["name"].mask(towns.index < 3, "Schleiden"))
    plan = semihpc.site(towns, tmp_path, places=places, preset="landfill", epsilon=0.02, vary=[])
    namesakes = {name for name in plan.burden["place"] if name.startswith("Schleiden")}
    page = visit(tmp_path)
    page.click("#more")
    assert len(namesakes) == 3 and namesakes < set(page.locator("#towns td:first-child").all_inner_texts())
    page.evaluate("map.setZoom(map.getMinZoom(), {animate: false})")  # where the pins would overlap
    expect(page.locator("#map .marker.beside")).not_to_have_count(0)
    pins = np.array([list(pin.bounding_box().values())[:2] for pin in page.locator("#map .marker").all()])
    assert len(pins) == len(plan.shortlist) and pdist(pins).min() > 14


def test_users_text_stays_text_also_in_a_notebook(visit, tmp_path):
    towns = pd.read_csv(MURCIA.with_name("towns.csv")).assign(name=lambda t: HOSTILE + t["name"], **{HOSTILE: 5})
    rule = {"name": HOSTILE, "file": write_geojson(tmp_path / "z.geojson", shapely.box(-1.3, 37.95, -1.2, 38.1))}
    keys = {"title": HOSTILE, "credits": HOSTILE, "groups": [HOSTILE], "forbidden": rule, "compare": towns[:1]}
    near = {"measure": "distance_km", "best": 9, "worst": 0}
    keys |= {"criteria": [rule | near], "scenarios": {HOSTILE: {"reach": 2}, "fails": {HOSTILE: 1}}}
    plan = semihpc.site(towns, preset="landfill", epsilon=0.05, **keys)
    (tmp_path / "report.html").write_text(plan._repr_html_(), encoding="utf-8")
    frame = visit(tmp_path).frame_locator("iframe")
    for part in (
        "h1",
        "#areas",
        "#map",
        "#layers",
        "#credits",
        "#towns",
        "#groups",
        "#proposals",
        "#land",
        "#stability",
        "#scenarios",
        "#criteria",
        "#sheet-1",
    ):
        expect(frame.locator(part)).to_contain_text(HOSTILE)
    assert not re.search(
        r"(^|,)=", b"\n".join(text for name, text in plan.files.items() if ".csv" in name).decode(), re.M
    )


def test_with_many_people_the_table_is_still_over_all_of_them(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(map_data, "MOST_POINTS", 300)
    plan = semihpc.site(EXAMPLE, tmp_path, epsilon=0.02, vary=None)
    page = visit(tmp_path)
    assert page.evaluate("pointCount") <= 300 < len(plan.instance.points)
    everyone = sum(int(text.replace(",", "")) for text in page.locator("#towns td:nth-child(2)").all_inner_texts())
    assert everyone == plan.instance.points.w_minus.sum()


@pytest.mark.parametrize("weights", [(100, 0, 0), (10, 70, 20), (20, 5, 75)])
def test_the_sliders_rank_the_areas_as_their_table_does(visit, weighted_plan, weights):
    page, areas = visit(weighted_plan), pd.read_csv(weighted_plan / "areas.csv")
    swings = yaml.safe_load((weighted_plan / "resolved.yaml").read_text())["swings"]

    def order():
        return list(map(int, page.locator("#areas .number").all_inner_texts()))

    assert order() == areas["area"].tolist()
    for name, weight in zip(swings, weights, strict=True):
        page.locator(f"#weights [name={name}]").fill(str(weight))
    values = areas[list(swings)] / [semihpc.load_instance(EXAMPLE).points.w_plus.sum(), 1, 1] / list(swings.values())
    assert order() == areas["area"][np.argsort(values.to_numpy() @ weights)].tolist() != areas["area"].tolist()
    page.click("#reset-weights")
    assert page.locator("#areas .score").all_inner_texts() == [f"{score:.2f}" for score in areas["score"]]


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (375, 700)])
def test_the_proposal_and_the_map_come_first_and_no_table_is_too_wide(visit, weighted_plan, width, height):
    page = visit(weighted_plan)
    page.set_viewport_size({"width": width, "height": height})
    page.reload()
    assert page.locator("#map").bounding_box()["y"] < height - 250
    expect(page.locator("#proposal")).to_be_in_viewport(ratio=1)
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('td')].map(td => td.getBoundingClientRect().right))")
        <= width
    )
    zoom = page.evaluate("map.getZoom()")
    page.locator("#areas button").nth(2).click()
    assert page.evaluate("map.getZoom()") > zoom + 1
    assert page.evaluate("map.distance(map.getCenter(), latLng(data.sites[2].at[0]))") < 0.05


def test_suitability_is_a_layer_and_a_click_reads_it(visit, weighted_plan):
    page, instance = visit(weighted_plan), semihpc.load_instance(WEIGHTED)
    page.get_by_label("Land suitability, 0 to 1").check()
    expect(page.locator(".leaflet-suitability-pane canvas")).to_be_visible()
    for site in instance.frame.from_plane(instance.region.sample(4, np.random.default_rng(0))):
        click_on_the_map(page, instance, site)
        assert facts(page)[1][2] == pytest.approx(1 - semihpc.evaluate(instance, [site])[0, 2], abs=0.011)


def test_each_area_has_a_sheet_that_prints(visit, weighted_plan):
    page, areas = visit(weighted_plan), pd.read_csv(weighted_plan / "areas.csv")
    page.emulate_media(media="print")
    for area in areas.itertuples():
        sheet = page.locator(f"#sheet-{area.area}")
        expect(sheet).to_contain_text(
            re.compile(f"{area.name}.*has (farmland|forest).*Nearest homes.*Nearest road", re.S)
        )
        assert sheet.bounding_box()["height"] < 1020  # an A4 page with margins
    assert len(set(page.evaluate("[...document.querySelectorAll('.sheet canvas')].map(c => c.toDataURL())"))) == len(
        areas
    )
