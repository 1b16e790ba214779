"""Plans among candidates: their tables against enumeration, their page in a browser, and a study of them."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pyogrio
import pytest
from playwright.sync_api import expect

import semihpc
from tests import test_plans
from tests.choices import RandomChoice, seeds
from tests.helpers import HOSTILE, STATIONS, WEIGHTED, rows

SWINGS = {"cost": 500, "repulsion": 800}


def numbers_in(text):
    return tuple(int(name.removeprefix("plot")) for name in text.split("; "))


@pytest.mark.parametrize("seed", seeds(quick=5, long=9, first=100))
def test_every_answer_of_a_plan_agrees_with_enumeration(seed):
    choice, dearer = RandomChoice(seed), RandomChoice(seed)
    dearer.keys["haul_cost"] = 3
    exact, in_scenario = (case.feasible_values(["cost", "repulsion"]) for case in (choice, dearer))
    if not exact:
        with pytest.raises(semihpc.InputError, match="no layout is feasible"):
            semihpc.site(choice.load())
        return
    plan = semihpc.site(choice.load(swings=SWINGS, scenarios={"dearer": {"haul_cost": 3}}))

    def scores_of(values):
        least = np.min(list(values.values()), axis=0)
        return {layout: ((row - least) / list(SWINGS.values())).mean() for layout, row in values.items()}

    def least_where(test):
        return min((score for layout, score in scores.items() if test(layout)), default=math.nan)

    scores, proposal = scores_of(exact), numbers_in(plan.shortlist["open"][0])
    assert scores[proposal] == pytest.approx(min(scores.values()), abs=1e-7) and plan.gap < 1e-7
    assert [scores[numbers_in(text)] for text in plan.sites["open"]] == pytest.approx(
        plan.sites["score"].tolist(), abs=1e-7
    )
    with_each = [least_where(lambda layout, k=k: k in layout) for k in range(len(choice.plots))]
    assert plan.candidates["score"].tolist() == pytest.approx(with_each, nan_ok=True, abs=1e-7)
    if len(choice.counts) > 1:
        feasible = sorted(set(map(len, exact)))
        assert plan.counts["facilities"].tolist() == feasible and plan.counts["gap"].max() < 1e-7
        by_count = [least_where(lambda layout, k=k: len(layout) == k) for k in feasible]
        assert plan.counts["score"].tolist() == pytest.approx(by_count, abs=1e-7)
        least_costs = [min(row[0] for layout, row in exact.items() if len(layout) == k) for k in feasible]
        assert plan.counts["best_cost"].tolist() == pytest.approx(least_costs)
    varied = scores_of(in_scenario)
    assert plan.scenarios["regret"][1] == pytest.approx(varied[proposal] - min(varied.values()), abs=1e-7)

    facilities, flows = plan.facilities.query("site == 1").set_index("name"), plan.flows
    assert facilities["cost"].sum() == pytest.approx(exact[proposal][0])
    assert flows.groupby("from")["tonnes"].sum().to_dict() == pytest.approx(
        choice.towns.set_index("name")["t"].to_dict()
    )
    assert flows.groupby("to")["tonnes"].sum().to_dict() == pytest.approx(
        facilities["load"][facilities["load"] > 0].to_dict()
    )
    assert not (facilities["load"] > facilities["capacity"] + 1e-6).any()
    assert plan.burden.query("site == 1")["objectors"].sum() == pytest.approx(exact[proposal][1])


def test_a_search_that_was_stopped_or_has_no_bound_is_never_called_proved():
    choice = RandomChoice(8, candidates=60, points=80)
    keys = {"tonnes": "t", "alpha": -3, "beta": 0.8, "capacity": 520, "facilities": 6, "vary": []}
    instance = semihpc.load_instance(choice.towns, candidates=choice.plots[["name", "x", "y"]], **keys)
    stopped, proved = (
        semihpc.site(instance, max_evaluations=1),
        semihpc.site(instance, effort=0.02, weights={"repulsion": 0}),
    )
    assert stopped.gap > 1e-4 and "Proved" not in stopped.summary + stopped.page and "gap of" in stopped.summary
    assert "Proved" in proved.summary
    several = semihpc.site(dataclasses.replace(instance, facilities=range(6, 9)), max_evaluations=1)
    assert several.gap < math.inf and "heuristic" not in several.summary
    fair = semihpc.site(instance, weights={"gini": 1}, effort=0.005)
    assert fair.gap == math.inf and "heuristic" in fair.summary and "gini" in fair.sites


def test_a_scenario_that_spreads_other_candidates_never_passes_them_off_as_the_plans():
    towns = RandomChoice(8, points=30).towns
    keys = {"alpha": -3, "beta": 2, "bounds": (0, 0, 10, 10), "candidate_spacing_km": 2, "facilities": 2}
    plan = semihpc.site(towns, scenarios={"finer": {"candidate_spacing_km": 1.3}, "same": {"capacity": 1e9}}, **keys)
    base, finer, same = plan.scenarios.itertuples()
    assert same.open == base.open and same.shifted_km == 0
    assert finer.open.startswith("a site ") and 0 < finer.shifted_km < 1 and "it was moved by up to" in plan.summary


@pytest.mark.long
def test_the_land_and_a_registered_objective_have_their_meaning_in_the_plane():
    semihpc.register_objective("far-trip", lambda d_plus, d_minus, share, w_plus, w_minus: d_plus.max())
    plane = semihpc.load_instance(WEIGHTED, roads=None, vary=[], scenarios={}, facilities=2)
    choice = semihpc.load_instance(WEIGHTED, roads=None, candidate_spacing_km=40, facilities="1..2", fixed_cost=1e5)
    for objectives in ("cost,unsuitability", "repulsion,far-trip"):
        front = semihpc.solve(choice, objectives=objectives)
        for x, f in zip(front.x, front.f, strict=True):
            x = x[~np.isnan(x)]
            values = semihpc.evaluate(dataclasses.replace(plane, facilities=len(x) // 2), x, objectives=objectives)
            assert f[1] == pytest.approx(values[0, 1])
    plan = semihpc.site(choice, weights={"repulsion": 0, "unsuitability": 3}, scenarios={}, vary=[])
    assert plan.gap < 1e-6 and plan.sites["score"][0] == plan.sites["score"].min()


@pytest.fixture(scope="module")
def stations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stations")
    given = {"Council's": ["Gasworks", "Brickfield"], HOSTILE: ["Sawmill"]}
    return semihpc.site(STATIONS, folder, compare=given, title=HOSTILE), folder


def test_the_files_and_their_repetition(stations):
    plan, folder = stations
    assert plan.counts.query("recommended")["open"].tolist() == [plan.shortlist["open"][0]]
    assert (
        plan.comparison["feasible"].tolist() == [True, False] and "too little capacity" in plan.comparison["breaks"][1]
    )
    assert "North Sidings" not in plan.scenarios.set_index("scenario").loc["no-sidings", "open"]
    first = plan.facilities.iloc[0]
    assert first["lorries_a_day"] == pytest.approx(first["load"] / 8 / 250)
    assert pd.read_csv(folder / "flows.csv")["tonnes"].sum() == pytest.approx(plan.instance.points.w_plus.sum())
    layers = dict(pyogrio.list_layers(folder / "plan.gpkg"))
    assert layers["flows"] == "LineString" and layers["candidates"] == "Point"
    assert len(pyogrio.read_dataframe(folder / "sites.geojson")) == len(plan.sites)
    again = semihpc.site(folder / "resolved.yaml")
    assert all(again.files[name] == plan.files[name] for name in plan.files if name.endswith(".csv"))


def test_the_page_shows_the_stored_answers_and_the_winner_for_any_weights(stations, visit):
    plan, folder = stations
    page = visit(folder)
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    page.emulate_media(media="screen")
    expect(page.locator("#proposal")).to_contain_text(f"{plan.shortlist['cost'][0]:,.0f} EUR")
    for row in plan.candidates.itertuples():
        page.locator(f"#map [title='{row.name}']").first.click()
        expect(page.locator("#chosen-verdict")).to_have_text(row.verdict)
        shown = plan.shortlist["open"][0] if row.ruled_out else row.open
        assert page.locator("#map .facility-dot b").all_inner_texts() == shown.split("; ")
    page.fill("#find", "toll")
    page.press("#find", "Enter")
    expect(page.locator("#chosen-name")).to_contain_text("Toll Bar")
    for cost, repulsion in ((100, 0), (5, 95), (30, 60), (0, 100)):
        page.fill("#weights [name=cost]", str(cost))
        page.fill("#weights [name=repulsion]", str(repulsion))
        best = semihpc.site(plan.instance, weights={"cost": cost, "repulsion": repulsion}, scenarios={}, vary=[])
        assert page.locator("#map .facility-dot b").all_inner_texts() == best.shortlist["open"][0].split("; ")
        expect(page.locator("#ranking")).to_contain_text(f"{best.shortlist['cost'][0]:,.0f} EUR")
    page.emulate_media(media="print")
    assert page.inner_text("body") == printed
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 380, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


CHOICE_KEYS = {
    "capacity": 300,
    "fixed_cost": 200,
    "tonnes_per_person": 0.4,
    "currency": "EUR",
    "facilities": "1..3",
    "candidate_spacing_km": 1.2,
    "scenarios": {"more": {"tonnes_factor": 1.2}, "too much": {"tonnes_factor": 9}},
}


@pytest.mark.long
def test_a_study_gives_each_districts_number_and_cost(tmp_path):
    study = test_plans.lay_out(tmp_path / "study", {"ranks": [{"from_points": 1, "ranks": 2}]}, **CHOICE_KEYS)
    test_plans.snakemake(study)
    plans = study / "results/plans"
    alone = semihpc.site(study / "land.yaml", tmp_path / "alone", district=test_plans.NAMES[0], size=30)
    for table in (tmp_path / "alone").glob("*.csv"):
        assert (plans / test_plans.FIRST / table.name).read_bytes() == table.read_bytes(), table.name
    assert "too little capacity" in alone.scenarios["status"].iloc[-1]
    row = next(row for row in rows((plans / "plans.csv").read_text()) if row["plan"] == test_plans.FIRST)
    assert (int(row["facilities"]), float(row["cost"])) == (
        alone.shortlist["facilities"][0],
        alone.shortlist["cost"][0],
    )
    assert "New facilities" in (plans / "index.html").read_text()
    stored = semihpc.load_front(study / f"results/plan-jobs/runs/{test_plans.FIRST}/base/1.h5")
    assert stored.ranks == 2 and stored.layouts == alone.front.layouts

    test_plans.lay_out(study, **CHOICE_KEYS | {"capacity": 5, "scenarios": {}, "vary": []})
    test_plans.snakemake(study)
    assert "too little capacity" in (plans / "plans.csv").read_text() and not (plans / test_plans.FIRST).exists()
