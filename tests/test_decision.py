"""From a front to a recommendation: the score, scenarios, parcels, places and cautions."""

import re
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import InputError, Region
from tests.gis import UTM, district, draw, metres, on_earth
from tests.helpers import EXAMPLE, MURCIA, WEIGHTED, command, irregular, on_square

QUICK = {"epsilon": 0.03, "vary": None}
WITH_LAND = ["cost", "repulsion", "unsuitability"]
SEEDS = st.integers(0, 10**6)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def towns(seed, forbidden=()):
    """Towns in one corner of a wide region, with a buffer around each."""
    rng = np.random.default_rng(seed)
    (x, y), people = rng.uniform(0, 10, (2, 15)), rng.lognormal(7, 1, 15)
    instance = on_square(x=x, y=y, w_plus=people, w_minus=people, alpha=-4, beta=2)
    circles = np.column_stack([x, y, x, y, np.full(15, 0.7)])
    return replace(instance, region=Region((0, 0, 40, 40), buffers=[*circles, *forbidden]))


def slopes(plan):
    """The score per unit of each objective, from what the plan states."""
    weights, swings = (np.array(list(by_name.values())) for by_name in (plan.weights, plan.swings))
    units = [1 / plan.instance.points.w_plus.sum() if name == "cost" else 1 for name in plan.weights]
    return weights / weights.sum() * units / swings


def proposal(plan):
    return plan.shortlist[list(plan.front.coordinates)].to_numpy()[0]


def test_a_spreadsheet_recomputes_the_score(weighted_plan):
    used, sites = yaml.safe_load((weighted_plan / "resolved.yaml").read_text()), table(weighted_plan, "sites")
    served = semihpc.load_instance(EXAMPLE).points.w_plus.sum()
    values, weights = sites[WITH_LAND] / [served, 1, 1], pd.Series(used["weights"])
    expected = (values - values.min()) / pd.Series(used["swings"]) @ (weights / weights.sum())
    np.testing.assert_allclose(sites["score"], expected, atol=1e-12)
    assert sites["score"].idxmin() == 0 and table(weighted_plan, "areas")["score"].is_monotonic_increasing
    assert list(used["swings"].values()) == pytest.approx([values["cost"].min(), served / 10, 0.5], rel=0.005)
    scores = table(weighted_plan, "criteria").eval("part = weight * score").groupby("site")["part"].sum()
    np.testing.assert_allclose(scores, 1 - sites["unsuitability"][: len(scores)], atol=1e-5)
    fairness = semihpc.evaluate(
        semihpc.load_instance(EXAMPLE), sites[["lon", "lat"]], objectives="cost,repulsion,gini-people"
    )
    np.testing.assert_allclose(sites["gini-people"], fairness[:, 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("objectives", "given", "used"),
    [
        ("cost,repulsion,gini", {}, [1, 1, 0]),
        ("cost,gini", {}, [1, 1]),
        ("cost,repulsion,gini", {"gini": 3}, [1, 1, 3]),
    ],
)
def test_a_gini_index_has_no_weight_unless_it_is_needed(small, objectives, given, used):
    assert list(semihpc.site(small, objectives=objectives, weights=given, **QUICK).weights.values()) == used


@settings(max_examples=8)
@given(SEEDS)
def test_the_proposal_has_the_least_score_of_any_land_and_is_not_dominated(seed):
    plan = semihpc.site(instance := towns(seed), **QUICK)
    rng, best = np.random.default_rng(0), plan.shortlist[["cost", "repulsion", "gini"]].to_numpy()[0]
    sampled = semihpc.evaluate(instance, instance.region.repair(rng.uniform(0, 14, (50_000, 2))))
    others = np.vstack([sampled, plan.front.certificate.dense_f])
    assert instance.region.contains(proposal(plan))[0] and (others @ slopes(plan)).min() > best @ slopes(plan) - 1e-3
    assert not (others[:, :2] < best[:2] * (1 - 1e-3)).all(axis=1).any()


@settings(max_examples=8)
@given(SEEDS)
def test_forbidding_remote_land_moves_neither_the_proposal_nor_the_areas(seed):
    whole, cut = (
        semihpc.site(towns(seed, forbidden), **QUICK) for forbidden in ([], [(42, 0, 42, 40, 24), (0, 42, 40, 42, 24)])
    )
    assert whole.front.f[:, 0].max() > 1.5 * cut.front.f[:, 0].max()
    np.testing.assert_allclose(proposal(whole), proposal(cut), atol=0.05)
    np.testing.assert_allclose(whole.areas[["x", "y"]][:3], cut.areas[["x", "y"]][:3], atol=0.3)


@pytest.mark.long
def test_the_areas_do_not_depend_on_size_or_sums():
    plans = [
        semihpc.site(EXAMPLE, vary=None, **options) for options in ({}, {"size": 7}, {"sums": "clustered", "size": 50})
    ]
    for plan in plans[1:]:
        np.testing.assert_allclose(plan.areas[["lon", "lat"]], plans[0].areas[["lon", "lat"]], atol=2e-4)


@settings(max_examples=3)
@given(SEEDS, st.sampled_from([0.4, 2.0]), st.sampled_from([0.3, 1.2]))
def test_a_scenario_is_a_separate_run(tmp_path_factory, seed, reach, buffer_km):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(rng.uniform(0, 10, (12, 2)), columns=["x", "y"]).assign(population=rng.lognormal(7, 1, 12))
    scenarios = {
        "reach": {"reach": reach},
        "buffer": {"buffer_km": buffer_km},
        "curve": {"preset": "landfill"},
        "growth": {"points": people.assign(population=people["population"].to_numpy()[::-1] * 2)},
        "weights": {"weights": {"cost": 4}},
        "swings": {"swings": {"repulsion": 50}},
    }
    keys, folder = {"bounds": (0, 0, 12, 12), "epsilon": 0.03}, tmp_path_factory.mktemp("plan")
    plan = semihpc.site(people, folder, objection_km=(0.5, 3), scenarios=scenarios, **keys)
    rows = plan.scenarios.set_index("scenario")
    assert list(rows.index) == ["base", *scenarios]
    for name, changes in scenarios.items():
        preferences = {"swings": plan.swings | changes.get("swings", {})} | (
            {} if "preset" in changes else {"objection_km": (0.5, 3)}
        )
        alone = semihpc.site(people, vary=None, **keys | changes | preferences)
        assert rows.loc[name, "score"] == pytest.approx(alone.areas["score"][0], abs=0.003)
        columns = ["x", "y", "cost", "repulsion", "gini"]
        np.testing.assert_allclose(rows.loc[name, columns].astype(float), alone.shortlist.loc[0, columns].astype(float))
        assert rows.loc[name, "moved_km"] == pytest.approx(np.hypot(*(proposal(alone) - proposal(plan))))
        kept, best = semihpc.evaluate(alone.instance, [proposal(plan), proposal(alone)]) @ slopes(alone)
        is_allowed = alone.instance.region.contains(proposal(plan))[0]
        assert rows.loc[name, "regret"] == pytest.approx(max(kept - best, 0) if is_allowed else np.inf, abs=1e-6)
    pd.testing.assert_frame_equal(semihpc.site(folder / "resolved.yaml").scenarios, plan.scenarios)


def test_acceptability_is_that_of_sampling(weighted_plan):
    areas = table(weighted_plan, "areas")
    cases = table(weighted_plan, "stability").query(f"site <= {len(areas)}")
    swings = yaml.safe_load((weighted_plan / "resolved.yaml").read_text())["swings"]
    scales = np.multiply(list(swings.values()), (semihpc.load_instance(EXAMPLE).points.w_plus.sum(), 1, 1))
    weights, firsts = np.random.default_rng(0).dirichlet([1, 1, 1], 40_000), []
    for _, rows in cases.query("allowed").groupby("scenario"):
        firsts += rows["site"].to_numpy()[(rows[WITH_LAND].to_numpy() / scales @ weights.T).argmin(axis=0)].tolist()
    np.testing.assert_allclose(
        areas["acceptability"], np.bincount(firsts, minlength=len(areas) + 1)[1:] / len(firsts), atol=0.01
    )
    worst = table(weighted_plan, "stability").groupby("site")["regret"].max()
    assert table(weighted_plan, "stability").query("steadiest")["site"].unique().tolist() == [worst.idxmin()]


def test_a_scenario_that_fails_does_not_cost_the_plan(tmp_path, caplog):
    draw(tmp_path / "all.gpkg", shapely.box(-1, -1, 11, 11))
    rule = {"name": "Park", "file": draw(tmp_path / "park.gpkg", shapely.box(3, 3, 7, 7))}
    causes = {
        "no land": ({"forbidden": tmp_path / "all.gpkg"}, "the rules leave no land"),
        "typo": ({"raech": 2}, "unknown key 'raech'"),
        "rule": ({"without": ["Parc"]}, "unknown rule 'Parc'"),
        "file": ({"points": tmp_path / "2040.csv"}, "2040.csv"),
        "number": ({"facilities": 2}, "cannot change facilities"),
        "weights": ({"weights": {"noise": 1}}, "unknown objective 'noise'"),
        "open": ({"without": "Park"}, "ok"),
    }
    instance = district(tmp_path, forbidden=rule, scenarios={name: keys for name, (keys, _) in causes.items()})
    plan = semihpc.site(instance, tmp_path / "plan", epsilon=0.05)
    status = plan.scenarios.set_index("scenario")["status"]
    for name, (_, cause) in causes.items():
        assert cause in status[name] and caplog.text.count(f"{name!r} is left out") == (cause != "ok")
    assert set(plan.stability["scenario"]) == {"base", "open"} and "6 scenarios could not be solved" in plan.page
    assert str(tmp_path) not in plan.page


def test_a_scenario_may_rule_the_proposal_out_or_only_shift_it(tmp_path):
    lake = draw(tmp_path / "lake.gpkg", shapely.box(0, 0, 4.5, 10))
    keys = {"forbidden": lake, "parcel_ha": 5, "weights": {"repulsion": 0}}
    flood = draw(tmp_path / "flood.gpkg", shapely.box(0, 0, 7, 10))
    scenarios = {"larger": {"parcel_ha": 20}, "flood": {"forbidden": flood}}
    plan = semihpc.site(district(tmp_path, scenarios=scenarios, **keys), epsilon=0.05)
    _, larger, flooded = plan.scenarios.itertuples()
    assert larger.shifted_km == pytest.approx(np.sqrt(0.2 / np.pi) - np.sqrt(0.05 / np.pi), rel=0.02)
    assert larger.allowed and larger.regret < 0.002 and (flooded.allowed, flooded.regret) == (False, np.inf)
    assert "not allowed under 'flood'" in plan.summary


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--weights", "cots=2"], r"in weights, unknown objective 'cots' \(did you mean 'cost'"),
        (["--weights", "objectors=2"], "For 'objectors', write 'repulsion'"),
        (["--swings", "maximin=2"], "in swings, unknown objective 'maximin'"),
        (["--weights", "cost=0,repulsion=0"], "every objective has the weight 0"),
        (["--swings", "{cost: 0}"], "swings.cost is 0"),
        (["--scenarios", "base={reach: 2}"], "'base' is the name of the plan itself"),
    ],
)
def test_bad_weights(tmp_path, flags, cause):
    with pytest.raises(InputError, match=cause):
        command("site", MURCIA, *flags, "--out", tmp_path)


def test_flags_and_a_record_with_other_objectives(tmp_path):
    flags = ["--weights", "cost=2,gini=0.5", "--swings", "repulsion=9", "--scenarios", "wide={reach: 2}"]
    command("site", MURCIA, "--epsilon", 0.05, *flags, "--out", tmp_path)
    plan = semihpc.site(tmp_path / "resolved.yaml", objectives="cost,repulsion")
    assert (plan.weights, plan.swings["repulsion"]) == ({"cost": 2, "repulsion": 1}, 9)
    assert plan.scenarios["scenario"].tolist() == ["base", "wide"]


def test_mirror_images_are_tied_and_one_site_is_alone():
    pair = on_square(Region((0, 0, 10, 10), buffers=[(0, 5, 10, 5, 2)]), x=[4, 6], y=[5, 5])
    plan = semihpc.site(pair, **QUICK)
    assert plan.areas["tied"][1] and "It is tied with area" in plan.summary
    one = semihpc.site(on_square(x=[5], y=[5]), weights={"repulsion": 0}, compare=[(5, 5)], epsilon=0.05)
    assert one.areas["score"][0] == pytest.approx(0, abs=1e-3)
    assert not re.search(r"\b(nan|inf)\b| 0 in place of 0", one.summary + re.sub("(?s)<script.*", "", one.page))


def test_a_parcel_is_judged_by_its_best_allowed_site(tmp_path):
    ring = shapely.Point(5, 5).buffer(3).difference(shapely.Point(5, 5).buffer(2))  # its centroid is forbidden
    shapes = [
        ring,
        shapely.box(4.5, 4.5, 5.5, 5.5),
        shapely.box(5, 5, 9, 6),
        shapely.box(20, 0, 21, 1),
        shapely.Point(9, 9),
    ]
    lake, names = shapely.box(3.5, 3.5, 6.5, 6.5), ["Ring", "Lake", "Shore", "Abroad", "Point"]
    keys = {"forbidden": {"name": "Lake", "file": draw(tmp_path / "lake.gpkg", lake)}}
    instance = district(tmp_path, compare=draw(tmp_path / "parcels.gpkg", *shapes, crs=4326, name=names), **keys)
    plan = semihpc.site(instance, **QUICK)
    rows = plan.comparison
    assert rows["feasible"].tolist() == [True, False, True, False, True]
    assert rows["breaks"].tolist() == ["", "Lake", "", "Outside the region", ""]
    np.testing.assert_allclose(rows["allowed_ha"], [100 * ring.difference(lake).area, 0, 250, 0, np.nan], rtol=0.002)
    np.testing.assert_array_equal(rows["rank"], rows["score"].where(rows["feasible"]).rank())
    sampled = np.random.default_rng(0).uniform(0, 10, (100_000, 2))
    for row in (0, 2):
        assert on_earth([shapes[row]])[0].distance(shapely.Point(rows.loc[row, ["x", "y"]])) < 0.01
        inside = metres(sampled[shapely.contains_xy(shapes[row].difference(lake), sampled)])
        best_score = rows.loc[row, ["cost", "repulsion", "gini"]].to_numpy(float) @ slopes(plan)
        assert -0.03 < best_score - (semihpc.evaluate(instance, inside) @ slopes(plan)).min() < 1e-4


def test_a_cadastre_is_ranked_and_the_page_shows_its_best(tmp_path):
    x, y = np.meshgrid(*[np.arange(0, 10, 0.25)] * 2)
    parcels = geopandas.GeoDataFrame(geometry=on_earth(shapely.box(x, y, x + 0.25, y + 0.25).ravel()), crs=UTM)
    plan = semihpc.site(district(tmp_path, buffer_km=1, compare=parcels), **QUICK)
    rows = plan.comparison.sort_values("rank")
    assert rows["allowed_ha"].sum() == pytest.approx(10_000 - 300 * np.pi, rel=0.003)
    assert rows["score"].iloc[0] == pytest.approx(plan.areas["score"][0], abs=1e-3)
    assert [f">{name}<" in plan.page for name in rows["name"][:21]] == [True] * 20 + [False]
    dominated = rows.query("dominated")
    assert (
        dominated[["better_cost", "better_repulsion"]].to_numpy() <= dominated[["cost", "repulsion"]].to_numpy()
    ).all()


@pytest.mark.long
def test_layouts_of_parcels_and_ties_between_layouts(tmp_path):
    shapes = [shapely.box(0, 0, 3, 1), shapely.box(6, 6, 10, 10)]
    parcels = draw(tmp_path / "parcels.gpkg", *shapes, layout=["Both", "Both"])
    plan = semihpc.site(district(tmp_path, facilities=2, compare=parcels), vary=None, levels=3)
    (row,) = plan.comparison.itertuples()
    assert shapely.contains_xy(on_earth(shapes), [row.x1, row.x2], [row.y1, row.y2]).all()
    assert row.allowed_ha == pytest.approx(1900, rel=0.002) and plan.sites["score"].idxmin() == 0
    assert plan.areas["tied"].tolist()[1:] == (plan.areas["score"][1:] <= plan.areas["score"][0] + 0.02).tolist()


def test_people_count_in_the_polygon_that_holds_them(tmp_path):
    people = ((0.5, 5, 900), (7.5, 5, 400), (9, 5, 250), (9, 9.9, 70))  # the second is nearer to the middle of East
    shapes, names = [shapely.box(0, 0, 8, 9), shapely.box(8, 0, 10, 9)], ["West", "East"]
    for places, located, expected in (
        (shapes, "in", {"West": 1300, "East": 250, "Outside the named places": 70}),
        (shapely.centroid(shapes), "near", {"West": 900, "East": 720}),
    ):
        file = draw(tmp_path / f"{located}.gpkg", *places, crs=4326, name=names)
        plan = semihpc.site(district(tmp_path, people, places=file), **QUICK)
        rows = plan.burden.query("site == 1")
        assert dict(zip(rows["place"], rows["people"], strict=True)) == expected and {*rows["located"]} == {located}
        assert ("Living near" in plan.page) == (located == "near")


def test_a_caution_stands_on_the_site_that_it_concerns(tmp_path):
    road = draw(tmp_path / "road.gpkg", shapely.LineString([(-20, 2), (30, 2)]))
    river = draw(tmp_path / "river.gpkg", shapely.LineString([(-20, 3), (30, 3)]))
    plots = draw(tmp_path / "plots.gpkg", shapely.Point(5, 2).buffer(0.1), shapely.Point(5, 5).buffer(0.1))
    x, y = np.meshgrid(np.arange(-7, 10, 2.0), np.arange(-7, 18, 2.0))  # nobody lives east of the region
    people = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 100)])
    instance = district(tmp_path, people, served="region", roads=road, water=river, required=plots, objection_km=(1, 8))
    plan = semihpc.site(instance, **QUICK)
    np.testing.assert_allclose(plan.sites["road_km"], np.abs(plan.sites["y"] - metres((0, 2))[1]) / 1000, atol=0.005)
    assert "No land rules" not in plan.page and "No land rules" in semihpc.site(district(tmp_path), **QUICK).summary
    keys = {"served": "region", "roads": road, "water": river, "objection_km": (1, 6)}
    for centre, cautions in (((2, 2), []), ((2, 6), ["across water"]), ((9.5, 2), ["mainly to the east"])):
        plot = draw(tmp_path / f"plot{sum(centre):.0f}.gpkg", shapely.Point(centre).buffer(0.1))
        summary = semihpc.site(district(tmp_path, people, required=plot, **keys), **QUICK).summary
        assert re.findall("across water|mainly to the [a-z-]+", summary) == cautions


def test_the_method_states_every_rule_criterion_and_input(weighted_plan):
    page, keys = (weighted_plan / "report.html").read_text(encoding="utf-8"), yaml.safe_load(WEIGHTED.read_text())
    method = page[page.index('id="method"') : page.index("<script")]
    for phrase in (
        "At least 0.5 km from the cells of landcover.tif with housing (1).",
        "with a slope above 8°",
        "Within 1 km of the shapes of roads.geojson, where highway = primary or secondary or unclassified",
        "1 for clay; 0.7 for marl",
        "consistency ratio of 0.005",
        "7,860 people",
        *(entry[key] for entry in (*keys["forbidden"], *keys["criteria"]) for key in ("name", "file")),
    ):
        assert phrase in method


def test_an_instance_built_in_python_can_vary_its_reach_and_weights():
    scenarios = {"wide": {"reach": 2}, "cheap": {"weights": {"cost": 9}}, "land": {"buffer_km": 1}}
    rows = semihpc.site(irregular(2), scenarios=scenarios, epsilon=0.05).scenarios.set_index("scenario")
    assert rows["status"].str[:24].to_dict() == dict.fromkeys(["base", "wide", "cheap"], "ok") | {
        "land": "buffer_km cannot change "
    }
    assert rows["cost"]["cheap"] < rows["cost"]["base"]
