"""The planner's job: its tables and files, from the command line and from Python."""

import json
import os
import pty
import shutil
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

import semihpc
from semihpc import InputError
from semihpc.siting.analysis.gazetteer import Gazetteer
from semihpc.siting.analysis.sites import shortlist_reasons
from tests.helpers import EXAMPLE, HOSTILE, MURCIA, SEMIHPC, command, run

TOWNS = MURCIA.with_name("towns.csv")
OVER_PEOPLE = ["cost", "repulsion", "gini-people"]
QUICK = {"preset": "landfill", "epsilon": 0.03, "vary": None}


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", keep_default_na=False, na_values=[""])


def test_the_short_list(murcia_plan):
    sites = table(murcia_plan, "sites").fillna("")
    assert list(sites)[:9] == ["lon", "lat", "cost", "repulsion", "gini", "feasible", "shortlist", "area", "where"]
    for reason, objective in (("Cheapest", "cost"), ("Least repulsion", "repulsion"), ("Fairest", "gini")):
        assert sites.loc[sites["shortlist"].str.contains(reason), objective].item() == sites[objective].min()
    for area in sites["area"].unique():
        assert sites.loc[sites["shortlist"].str.contains(rf"area {area}\b"), "area"].item() == area
    features = json.loads((murcia_plan / "sites.geojson").read_text(encoding="utf-8"))["features"]
    np.testing.assert_allclose([feature["geometry"]["coordinates"] for feature in features], sites[["lon", "lat"]])


@pytest.mark.parametrize(("difference", "row"), [(1e-7, 1), (1e-3, 2)])
def test_a_site_that_was_reached_twice_is_listed_once(difference, row):
    f = np.array([[0.0, 1.0], [1.0, difference], [1.0 + difference, 0.0]])
    scored = SimpleNamespace(
        f=f,
        proposal=0,
        of_areas=[0, 1],
        instance=SimpleNamespace(facilities=1),
        scoring=SimpleNamespace(objectives=["cost", "repulsion"]),
    )
    reasons = shortlist_reasons(scored)
    assert list(reasons) == list(range(row + 1)) and reasons[row][-1] == "Least repulsion"


def test_the_verdicts(murcia_plan):
    verdicts = table(murcia_plan, "comparison")
    assert verdicts["name"][0] == f"'{HOSTILE}"
    assert verdicts["feasible"].tolist() == [True, False, True]
    assert verdicts["dominated"][[0, 2]].tolist() == [True, False]
    instance = semihpc.load_instance(MURCIA)
    proposed, better = (semihpc.evaluate(instance, verdicts[[f"{p}lon", f"{p}lat"]][:1])[0] for p in ("", "better_"))
    assert (better < proposed).all()
    assert "looks better in the data, but people may be missing there" in verdicts["verdict"][0]  # at the table's edge


def test_a_proposal_is_told_which_rules_it_breaks(example_plan):
    verdicts = table(example_plan, "comparison").set_index("name")
    assert verdicts["feasible"].tolist() == [True, False]
    assert "Lake" in verdicts.loc["Lakeside", "breaks"].split("; ")
    assert "Lake" in verdicts.loc["Lakeside", "verdict"].split(". ")[0]


def test_areas_are_few_distinct_named_and_nearly_as_good_as_their_sites(example_plan):
    areas, instance = geopandas.read_file(example_plan / "plan.gpkg", layer="areas"), semihpc.load_instance(EXAMPLE)
    assert 3 <= len(areas) == areas["name"].nunique() <= 6
    assert {name.split(" of ")[1] for name in areas["name"]} <= set(instance.metadata.places.names)
    land = areas.to_crs(32626).geometry
    assert land.union_all().area == pytest.approx(land.area.sum(), rel=1e-6)
    np.testing.assert_allclose(areas["hectares"], land.area / 1e4, rtol=0.002)
    assert (areas["hectares"] > 9.9).all()
    swings = yaml.safe_load((example_plan / "resolved.yaml").read_text())["swings"]
    spans = np.array([swings["cost"] * instance.points.w_plus.sum(), swings["repulsion"], np.inf])
    centres = land.buffer(-180).sample_points(30, rng=0).to_crs(4326)
    for best, sites in zip(areas[OVER_PEOPLE].to_numpy(), centres, strict=True):
        if not sites.is_empty:
            values = semihpc.evaluate(instance, shapely.get_coordinates(sites), objectives=OVER_PEOPLE)
            assert np.quantile(((values - best) / spans).max(axis=1), 0.8) < 0.06  # cost jumps between roads


def test_namesakes_are_told_apart(tmp_path):
    rows = ["Newton,0,0,100", "Aldwick,1,0,500", "Newton,30,0,100", "Barton,31,0,900"]
    rows += [f"Hamlet {x} {y},{x},{y},10" for x in (0, 30) for y in (2, 3, 4)]
    (towns := tmp_path / "t.csv").write_text("\n".join(["name,x,y,population", *rows]))
    gazetteer = Gazetteer(semihpc.load_instance(towns, places=towns, preset="landfill"))
    nearest = [gazetteer.bearing(np.array(site))[0] for site in [(-1.0, 0.0), (29.0, 0.0)]]
    assert nearest == ["Newton by Aldwick", "Newton by Barton"]


def test_the_geopackage(tmp_path):
    region = geopandas.read_file(EXAMPLE.with_name("border.geojson")).to_crs(32626)
    semihpc.site(EXAMPLE, tmp_path, region=region, vary=None, epsilon=0.02)
    layers = {
        name: geopandas.read_file(tmp_path / "plan.gpkg", layer=name)
        for name in ("shortlist", "sites", "areas", "eligible")
    }
    for layer in layers.values():
        assert layer.crs == "EPSG:32626" and layer.is_valid.all() and not layer.is_empty.any()
    sites, (eligible,) = layers["sites"], layers["eligible"].geometry
    np.testing.assert_allclose(sites.to_crs(4326).get_coordinates(), sites[["lon", "lat"]], atol=1e-9, rtol=0)
    assert sites.within(eligible).all()
    assert layers["areas"].contains(layers["shortlist"].geometry[: len(layers["areas"])], align=False).all()
    assert eligible.area / region.area.item() == pytest.approx(table(tmp_path, "land")["alone"].iloc[-1], abs=0.004)


def test_who_bears_it_adds_up(example_plan):
    sites, places, groups = (table(example_plan, name) for name in ("sites", "burden", "groups"))
    by_site = places.groupby("site")["objectors"].sum()
    np.testing.assert_allclose(by_site, sites["repulsion"][: len(by_site)], rtol=1e-9)
    np.testing.assert_allclose(groups.query("group == 'Everyone'")["objectors"], by_site)

    instance = semihpc.load_instance(EXAMPLE)
    old = semihpc.Points.of(**instance.points.columns() | {"w_minus": instance.metadata.groups["over_65"]})
    of_the_old = semihpc.Instance(old, instance.region, frame=instance.frame)
    expected = semihpc.evaluate(of_the_old, sites[["lon", "lat"]][: len(by_site)])[:, 1]
    np.testing.assert_allclose(groups.query("group == 'over_65'")["objectors"], expected, rtol=1e-6)


def test_stability_is_that_of_solving_with_other_distances(example_plan):
    cases = table(example_plan, "stability")
    for reach, rows in cases.groupby("reach"):
        instance = semihpc.load_instance(EXAMPLE, objection_km=(reach, 6 * reach), objectives=OVER_PEOPLE)
        values = semihpc.evaluate(instance, rows[["lon", "lat"]])
        np.testing.assert_allclose(rows[OVER_PEOPLE], values, rtol=1e-6)
        front = semihpc.solve(instance).certificate
        behind = [max(0, ((site_values - front.dense_f) / front.scale).min(axis=1).max()) for site_values in values]
        np.testing.assert_allclose(rows["behind"], behind, atol=0.003)
    worst = cases.groupby("site")["regret"].max()
    assert sorted(set(cases["reach"])) == [0.5, 1, 1.5]
    assert worst[cases.query("steadiest")["site"].unique().item()] == worst.min() < worst.max()


@pytest.mark.parametrize(("flag", "factors"), [("2", [1, 2]), ("0.25,3", [0.25, 1, 3]), ("none", None)])
def test_other_factors(tmp_path, flag, factors):
    command("site", MURCIA, "--epsilon", 0.03, "--vary", flag, "--out", tmp_path)
    written = (tmp_path / "stability.csv").exists()
    assert (sorted(set(table(tmp_path, "stability")["reach"])) if written else None) == factors


def test_the_fairest_site_is_never_shown_without_its_objectors():
    plan = semihpc.site(TOWNS, objectives="cost,gini", **QUICK)
    fairest = plan.shortlist[plan.shortlist["shortlist"].str.contains("Fairest")]
    objectors = semihpc.evaluate(plan.instance, fairest[["lon", "lat"]], objectives="cost,repulsion")[0, 1]
    assert fairest["objectors"].item() == pytest.approx(objectors)
    rounded = f"{'at least' if fairest['people_missing'].item() else 'about'} {float(f'{objectors:.2g}'):,.0f}"
    assert f"objectors {rounded} people" in plan.summary and f'<td class="value">{rounded}</td>' in plan.page


def test_site_says_that_gini_depends_on_the_table(caplog):
    semihpc.site(TOWNS, **QUICK)
    assert "depends on how the table is cut; gini-people" in caplog.text


def test_a_plan_with_other_weights_solves_nothing(tmp_path):
    def reports(**options):
        reported = []
        keys = {
            "epsilon": 0.02,
            "vary": [],
            "ground_cache": tmp_path,
            "progress": lambda *report: reported.append(report),
        }
        return semihpc.site(MURCIA, **keys | options).files, len(reported)

    first, solving = reports()
    assert solving and reports() == (first, 0)
    assert reports(weights={"cost": 3})[1] == 0 < min(reports(reach=2)[1], reports(epsilon=0.03)[1])


def test_one_command_repeats_a_plan_and_notices_a_changed_input(tmp_path, caplog):
    towns = shutil.copy(TOWNS, tmp_path)
    options = {"algorithm": "femoea", "seed": 5, "levels": 2, "vary": [2], "buffer_km": 1, "compare": [(-1.1, 38.1)]}
    plan = semihpc.site(towns, tmp_path / "first", preset="landfill", **options)
    assert {name: (tmp_path / "first" / name).read_bytes() for name in plan.files} == plan.files
    command("site", tmp_path / "first/resolved.yaml", "--out", tmp_path / "again")
    assert {name: (tmp_path / "again" / name).read_bytes() for name in plan.files} == plan.files
    assert "numba" in yaml.safe_load((tmp_path / "first/resolved.yaml").read_text())["record"]["versions"]
    assert "has changed" not in caplog.text
    (tmp_path / "towns.csv").write_text(
        TOWNS.read_text(encoding="utf-8").replace("Murcia", "Mursiya"), encoding="utf-8"
    )
    command("site", tmp_path / "first/resolved.yaml", "--out", tmp_path / "first")
    assert "towns.csv has changed since" in caplog.text


def test_frames_stand_in_for_files(tmp_path):
    towns, park = pd.read_csv(TOWNS), shapely.box(-1.3, 37.95, -1.0, 38.12)
    zones = geopandas.GeoDataFrame({"use": ["park", 7]}, geometry=[park, park.buffer(1)], crs=4326)
    zones.iloc[:1].to_file(tmp_path / "park.gpkg")
    from_files = semihpc.site(TOWNS, forbidden=tmp_path / "park.gpkg", **QUICK)
    located = geopandas.GeoDataFrame(
        towns[["name", "population"]], geometry=shapely.points(towns[["lon", "lat"]]), crs=4326
    )
    for people in (towns.set_index("name"), located):
        rule = {"file": zones, "where": {"use": "park"}}
        plan = semihpc.site(people, tmp_path / "plan", forbidden=[rule], compare=towns[:2], **QUICK)
        pd.testing.assert_frame_equal(plan.sites, from_files.sites)
        assert plan.comparison["name"].tolist() == towns["name"][:2].tolist()
    pd.testing.assert_frame_equal(semihpc.site(tmp_path / "plan/resolved.yaml").sites, from_files.sites)
    assert (plan.groups, plan.stability) == (None, None)


def test_an_instance_that_is_already_built(small):
    assert len(semihpc.site(small, epsilon=0.03, compare=[(5, 5)]).comparison) == 1
    with pytest.raises(InputError, match="buffer_km cannot change an Instance"):
        semihpc.site(small, buffer_km=1)
    with pytest.raises(InputError, match="unknown key 'epsilom'"):
        semihpc.site(small, epsilom=1)


def test_a_loaded_instance_opens_no_file_again(tmp_path):
    folder = shutil.copytree(EXAMPLE.parent, tmp_path / "district")
    keys = {"compare": folder / "proposals.csv", "water": folder / "river.geojson", "served": "region"}
    expected = semihpc.site(folder / EXAMPLE.name, epsilon=0.05, **keys)
    instance = semihpc.load_instance(folder / EXAMPLE.name, **keys)
    folder.rename(tmp_path / "moved")
    assert semihpc.site(instance, tmp_path / "plan", epsilon=0.05).files == expected.files


def test_frames_are_not_written_to_files(tmp_path, monkeypatch):
    monkeypatch.setattr(pd.DataFrame, "to_csv", lambda *_, **__: pytest.fail("written"))
    from_frame = semihpc.load_instance(pd.read_csv(TOWNS), preset="landfill")
    assert from_frame.sha256 == semihpc.load_instance(TOWNS, preset="landfill").sha256


def test_nothing_of_the_users_is_replaced(tmp_path, caplog):
    (tmp_path / "sites.csv").write_text("lon,lat\n-1,38\n")
    with pytest.raises(InputError, match=r"sites\.csv exists, and semihpc did not write it"):
        semihpc.site(TOWNS, tmp_path, **QUICK)
    mine = (tmp_path / "sites.csv").rename(tmp_path / "areas.csv")
    for _ in range(2):
        semihpc.site(TOWNS, tmp_path, **QUICK)
    assert (mine.read_text(), caplog.text.count("areas.csv exists")) == ("lon,lat\n-1,38\n", 2)
    with (tmp_path / "sites.csv").open("a") as file:
        file.write("my note\n")
    with pytest.raises(InputError, match="was changed since"):
        semihpc.site(TOWNS, tmp_path, **QUICK)


def test_site_asks_how_far_objections_reach(tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"9\n2\nlandfill\n")
    asked = run(*SEMIHPC, "site", TOWNS, "--objectives", "cost,maximin", "--out", tmp_path, stdin=terminal)
    os.close(keyboard), os.close(terminal)
    assert "the second greater than the first" in asked.stderr
    assert "β = 0.3015" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Most remote" in asked.stdout
