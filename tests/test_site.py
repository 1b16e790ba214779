"""The planner's command, and its page in a real browser."""

import json
import os
import pty
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import semihpc
from semihpc.siting.areas import Areas
from tests.helpers import MURCIA, SEMIHPC, run

HOSTILE = "=1+1</script><img src=x onerror=alert(1)>$%{x}"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    towns = MURCIA.with_name("towns.csv").read_text(encoding="utf-8")
    (folder / "towns.csv").write_text(towns.replace("Murcia", HOSTILE), encoding="utf-8")
    lon, lat = semihpc.solve(semihpc.load_instance(MURCIA)).x[100]
    (folder / "p.csv").write_text(f"name,lon,lat\n{HOSTILE},-0.95,38.1\nTown hall,-1.13,37.987\nGood,{lon},{lat}\n")
    run(*SEMIHPC, "site", MURCIA, "--points", folder / "towns.csv", "--compare", folder / "p.csv", "--out", folder)
    return folder


def test_the_short_list(plan):
    sites = pd.read_csv(plan / "sites.csv", keep_default_na=False)
    for reason, objective in (("Cheapest", "cost"), ("Least repulsion", "repulsion"), ("Fairest", "gini")):
        assert sites.loc[sites["shortlist"].str.contains(reason), objective].item() == sites[objective].min()
    for area in sites["area"].unique():
        assert sites.loc[sites["shortlist"].str.contains(rf"area {area}\b"), "area"].item() == area
    features = json.loads((plan / "sites.geojson").read_text(encoding="utf-8"))["features"]
    np.testing.assert_allclose([feature["geometry"]["coordinates"] for feature in features], sites[["lon", "lat"]])


def test_the_verdicts(plan):
    verdicts = pd.read_csv(plan / "comparison.csv")
    assert verdicts["name"][0] == f"'{HOSTILE}"
    assert verdicts["feasible"].tolist() == [True, False, True]
    assert verdicts["dominated"][[0, 2]].tolist() == [True, False]
    instance = semihpc.load_instance(MURCIA)
    proposed, better = (semihpc.evaluate(instance, verdicts[[f"{p}lon", f"{p}lat"]][:1])[0] for p in ("", "better_"))
    assert (better < proposed).all()
    assert f"{1 - better[0] / proposed[0]:.1%} better" in verdicts["verdict"][0]


def test_separate_areas_are_numbered_by_size():
    cells = np.array([[8, 8, 8.5, 8.5], [1, 1, 3, 3], [3, 3, 4, 4]])
    assert Areas.of(semihpc.Region((0, 0, 10, 10)), cells[:, :2] + 0.1, cells).of_site.tolist() == [2, 1, 1]


def test_site_asks_how_far_objections_reach(tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"9\n2\nlandfill\n")
    site = [*SEMIHPC, "site", MURCIA.with_name("towns.csv"), "--objectives", "cost,maximin", "--out", tmp_path]
    asked = run(*site, stdin=terminal)
    os.close(keyboard), os.close(terminal)
    assert "the second greater than the first" in asked.stderr
    assert "β = 0.3015" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Most remote" in asked.stdout


@pytest.fixture
def page(plan):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed; put it on PATH, or name it in CHROMIUM")
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_context(offline=True, viewport={"width": 1300, "height": 1700}).new_page()
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("request", lambda request: request.url.startswith("http") and troubles.append(request.url))
        page.goto((plan / "report.html").as_uri())
        yield page
        browser.close()
    assert troubles == []


def trace(page, plot, name):
    return page.locator(plot).first.evaluate("(plot, name) => plot.data.find(trace => trace.name === name)", name)


def click_site(page, plot, row):
    within = trace(page, plot, "within")
    index = within["customdata"].index(row)
    to_screen = """(plot, [x, y]) => {
        const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
        return [box.left + xaxis._offset + xaxis.c2p(x), box.top + yaxis._offset + yaxis.c2p(y)];
    }"""
    place = page.locator(plot).first.evaluate(to_screen, [within["x"][index], within["y"][index]])
    page.mouse.move(*place)
    page.wait_for_selector(f"{plot} .hovertext")
    page.mouse.click(*place)


def test_a_slider_and_a_click_change_the_map_and_the_town_table(page):
    expect(page.locator("#towns tbody")).to_contain_text(HOSTILE)
    everything = len(trace(page, "#map", "within")["x"])
    page.locator("#limits input").first.fill("500")
    assert len(trace(page, "#map", "within")["x"]) == pytest.approx(everything / 2, abs=2)
    assert page.locator("#map .point").count() > everything

    for clicked, other, position in (("#plots > div", "#map", 60), ("#map", "#plots > div", 200)):
        towns, marker = page.inner_text("#towns tbody"), trace(page, other, "chosen")["x"]
        click_site(page, clicked, trace(page, clicked, "within")["customdata"][position])
        expect(page.locator("#towns tbody")).not_to_have_text(towns, use_inner_text=True)
        assert trace(page, other, "chosen")["x"] != marker


def test_the_town_table_adds_up_to_the_sites_repulsion(page, plan):
    page.get_by_role("button", name="Cheapest").click()
    page.click("#more")
    people = [int(text.replace(",", "")) for text in page.locator("#towns td:nth-child(4)").all_inner_texts()]
    cheapest = pd.read_csv(plan / "sites.csv").sort_values("cost").iloc[0]
    assert sum(people) == pytest.approx(17800 * cheapest["repulsion"], abs=len(people) / 2)
    expect(page.locator("#map .annotation")).to_have_text("10 km")
