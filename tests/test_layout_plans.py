"""Plans for several facilities, and for one more: their tables, against sums made here, and their pages."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
from playwright.sync_api import expect

import semihpc
from tests.helpers import EXAMPLE, HOSTILE, MURCIA, command, irregular

QUICK = ["--size", 60, "--set", "levels=4"]
LAYOUT = ["lon1", "lat1", "lon2", "lat2", "lon3", "lat3"]


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """The folder of a plan for up to three beside one that exists, and its instance."""
    folder = tmp_path_factory.mktemp("several")
    (folder / "old.csv").write_text(f"name,lon,lat\n{HOSTILE},-1.6,37.7\n")
    rows = "".join(f"Crowded,{lon},38.1\n" for lon in (-1.3, -1.29, -0.95))
    (folder / "p.csv").write_text(f"name,lon,lat\n{rows}")
    keys = ["--existing", folder / "old.csv", "--separation-km", 10, "--compare", folder / "p.csv", *QUICK]
    straight = dict.fromkeys(("b1", "b2", "b1_minus", "b2_minus"), 1)
    keys += [f"--{name.replace('_', '-')}=1" for name in straight]
    command("site", MURCIA, "--facilities", "1..3", *keys, "--vary", 2, "--out", folder / "plan")
    transform = {"facilities": 3, "separation_km": 10, "existing": folder / "old.csv"}
    return folder / "plan", semihpc.load_instance(MURCIA, **transform, **straight)


def test_loads_and_burdens_add_up_to_the_objectives(towns):
    folder, instance = towns
    best = pd.read_csv(folder / "sites.csv").iloc[0]
    layout, points, people = best[LAYOUT].to_numpy(float), instance.points, instance.people_per_weight
    np.testing.assert_allclose(
        semihpc.evaluate(instance, [layout])[0], best[["cost", "repulsion", "gini"]].to_numpy(float)
    )
    sites = np.vstack([instance.frame.to_plane(layout.reshape(3, 2)), instance.existing])
    distances = np.linalg.norm(points.xy[:, None] - sites, axis=2)

    loads = pd.read_csv(folder / "facilities.csv").query("site == 1")
    assert list(loads["facility"]) == ["A", "B", "C", f"'{HOSTILE}"]
    np.testing.assert_allclose(loads["load"], np.bincount(distances.argmin(axis=1), people * points.w_plus, 4))
    np.testing.assert_allclose(loads["load_before"], [0, 0, 0, people * points.w_plus.sum()])
    assert (loads["load"] * loads["average_trip"]).sum() == pytest.approx(best["cost"] * people)

    burden = pd.read_csv(folder / "burden.csv").query("site == 1").set_index("place").loc[list(instance.point_names)]
    before = people * points.w_minus / (1 + np.exp(points.alpha + points.beta * distances[:, 3]))
    np.testing.assert_allclose(burden["objectors_before"], before)
    assert burden["objectors"].sum() == pytest.approx(best["objectors"])
    assert list(burden["served_by"]) == list(loads["facility"].iloc[distances.argmin(axis=1)])
    assert set(pyogrio.read_dataframe(folder / "plan.gpkg", layer="shortlist").geom_type) == {"MultiPoint"}
    assert len(pyogrio.read_dataframe(folder / "plan.gpkg", layer="facilities").query("site == 1")) == 4


def test_each_number_of_facilities_is_solved_and_a_crowded_proposal_is_told_why(towns):
    folder, instance = towns
    counts = pd.read_csv(folder / "counts.csv")
    assert list(counts["facilities"]) == [1, 2, 3]
    assert counts["best_cost"].is_monotonic_decreasing
    assert counts["best_cost"][0] == pytest.approx(semihpc.solve(replace(instance, facilities=1)).f[:, 0].min())
    assert "Separation" in pd.read_csv(folder / "comparison.csv")["breaks"].item()


def test_the_record_repeats_the_plan(towns, tmp_path):
    command("site", towns[0] / "resolved.yaml", "--out", tmp_path)
    for name in ("sites.csv", "counts.csv", "report.html"):
        assert (tmp_path / name).read_bytes() == (towns[0] / name).read_bytes()


def loads_on(page):
    cells = page.locator("#service td:nth-child(3)").all_inner_texts()
    return [int(text.split()[0].replace(",", "")) for text in cells]


def test_the_page_shows_a_layout_and_moves_its_nearest_facility(visit, towns):
    page, loads = visit(towns[0]), pd.read_csv(towns[0] / "facilities.csv")
    expect(page.locator("#not-proved")).to_contain_text("Not proved")
    expect(page.locator("#counts tbody tr")).to_have_count(3)
    expect(page.locator("#proposal")).to_contain_text("does not recommend a number")
    assert page.locator("#map .marker.facility").all_inner_texts() == [*"ABC", ""]
    page.click("#counts button >> text=1 facility")
    assert sum(loads_on(page)) == pytest.approx(loads.query("site == 1")["load"].sum(), abs=2)
    page.locator("#areas button").nth(1).click()
    np.testing.assert_allclose(loads_on(page), loads.query("site == 2")["load"], atol=1)

    before = np.array(page.evaluate("state.site.at"))
    page.click("#map")
    expect(page.locator("#chosen-name")).to_contain_text(re.compile("With [ABC] moved here"))
    after, instance = np.array(page.evaluate("state.site.at")), towns[1]
    assert (before != after).any(axis=1).sum() == 1
    layout = instance.frame.from_plane(after + instance.metadata.area.bounds[:2]).ravel()
    np.testing.assert_allclose(page.evaluate("state.site.f"), semihpc.evaluate(instance, [layout])[0], rtol=1e-4)


def test_the_scripts_reckon_every_objective_of_a_layout(visit, tmp_path):
    instance = replace(irregular(3, 30), exponent=1.5, facilities=2, existing=[(2, 7), (8, 3)])
    semihpc.site(instance, tmp_path, size=10, levels=1, vary=None)
    page, layout = visit(tmp_path), [(1, 2), (5.5, 4)]
    for names in ("cost,repulsion,gini", "gini,inverse-power,maximin", "cost,gini-people,kolm-pollak"):
        found = page.evaluate(
            "([names, at]) => names.map(name => FORMULAS[name](burdenAt(at)))", [names.split(","), layout]
        )
        np.testing.assert_allclose(
            found, semihpc.evaluate(instance, [np.ravel(layout)], objectives=names)[0], rtol=1e-4
        )


def test_one_more_by_road_is_proved_and_shows_today_beside_it(visit, tmp_path):
    existing = pd.read_csv(EXAMPLE.with_name("proposals.csv"))[:1]
    plan = semihpc.site(EXAMPLE, tmp_path, existing=existing, separation_km=5, epsilon=0.02, vary=None)
    assert "Today, with the existing facility alone" in plan.summary
    assert "Proved" in plan.summary
    assert "Around existing facilities" in list(plan.land["rule"])
    page = visit(tmp_path)
    np.testing.assert_allclose(loads_on(page), plan.facilities.query("site == 1")["load"], rtol=0.01)
    found = page.evaluate("FORMULAS.cost(burdenOf(state.site.at))")
    assert found == pytest.approx(plan.sites["cost"][0], rel=0.002)
    expect(page.locator("#towns thead")).to_contain_text("Objectors before")
