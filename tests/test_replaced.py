"""`site` on an instance that was changed in Python gives the plan of an instance that was loaded that way."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import semihpc
from semihpc import Points, Region
from tests.gis import district, draw, metres, write_raster
from tests.helpers import ROOT

TOWNS = ((2, 2, 900), (8, 3, 400), (5, 8, 250), (13, 12, 700))
PREFERENCES = {
    "objectives": ["cost", "inverse-power", "repulsion"],
    "weights": {"cost": 3, "repulsion": 0.5},
    "swings": {"cost": 4},
    "credits": ["Made up"],
    "scenarios": {
        "wide": {"reach": 1.5},
        "cheap": {"weights": {"cost": 9}},
        "steep": {"exponent": 4},
        "slow": {"b1": 2},
    },
}
QUICK = {"epsilon": 0.03, "size": 30}


def load(folder, **keys):
    return district(folder, keys.pop("towns", TOWNS), **PREFERENCES | keys)


def tables(plan):
    return {name: content for name, content in plan.files.items() if name != "report.html"}


@pytest.mark.parametrize(
    "change", [{"exponent": 3}, {"aversion": 2}, {"separation_km": 4}, {"objectives": ("cost", "inverse-power")}]
)
def test_a_replaced_setting_gives_the_same_files_and_a_record_that_repeats_them(tmp_path, change):
    keys = {"existing": draw(tmp_path / "tip.gpkg", shapely.Point(4, 4)), "compare": tmp_path / "towns.csv"}
    replaced = semihpc.site(replace(load(tmp_path, **keys), **change), tmp_path / "plan", **QUICK)
    loaded = semihpc.site(
        load(tmp_path, **keys | change | ({"weights": {"cost": 3}} if "objectives" in change else {})), **QUICK
    )
    assert replaced.weights["cost"] == 3
    assert replaced.scenarios["status"].tolist() == ["ok"] * 5
    assert replaced.files == loaded.files
    assert tables(semihpc.site(tmp_path / "plan/resolved.yaml")) == tables(loaded)


def test_a_replaced_region_brings_its_rules_and_is_searched_as_a_whole(tmp_path):
    larger = {"bounds": metres([(0, 0), (20, 20)]).ravel().tolist(), "buffer_km": 1, "parcel_ha": 4}
    larger["forbidden"] = draw(tmp_path / "park.gpkg", shapely.box(4, 3, 7, 6))
    small, large = load(tmp_path, buffer_km=2), load(tmp_path, **larger)
    replaced = semihpc.site(replace(small, region=large.region), tmp_path / "plan", **QUICK)
    assert tables(replaced) == tables(semihpc.site(large, **QUICK))
    assert "Made up" in replaced.page
    assert not (tmp_path / "plan/resolved.yaml").exists()


def test_a_region_that_was_built_in_python_has_none_of_the_old_rules(tmp_path):
    instance = load(tmp_path, buffer_km=2, weights={"cost": 0}, scenarios={})
    plan = semihpc.site(replace(instance, region=Region((20, 20, 40, 40))), **QUICK)
    assert plan.instance.search_area.bounds == (20, 20, 40, 40)
    assert plan.land is None
    assert (instance.frame.to_plane(plan.sites[["x", "y"]].to_numpy()) > 19.999).all()


def test_replaced_people_carry_into_the_scenarios_that_leave_people_alone(tmp_path, caplog):
    instance, others = load(tmp_path), load(tmp_path, towns=[(x, y, 2000 - people) for x, y, people in TOWNS])
    replaced, loaded = semihpc.site(replace(instance, points=others.points), **QUICK), semihpc.site(others, **QUICK)
    assert replaced.sites.equals(loaded.sites)
    numbers = ["x", "y", "cost", "repulsion", "regret"]
    np.testing.assert_allclose(replaced.scenarios[numbers][:4], loaded.scenarios[numbers][:4], atol=1e-6)
    assert "'slow' is left out: it was loaded with the instance's earlier points" in caplog.text


def test_a_scenario_that_was_derived_from_replaced_data_is_left_out(tmp_path):
    park = draw(tmp_path / "park.gpkg", shapely.box(30, 30, 31, 31), shapely.box(1, 1, 2, 2))
    instance = load(tmp_path, scenarios={"buffers": {"buffer_km": 1}, "park": {"forbidden": park}})
    moved = Points.of(**instance.points.columns() | {"x": instance.points.x + 1})
    statuses = semihpc.site(replace(instance, points=moved), **QUICK).scenarios.set_index("scenario")["status"]
    assert statuses["park"] == "ok" and "earlier points" in statuses["buffers"]
    statuses = semihpc.site(replace(instance, region=Region((-9, -9, 9, 9))), **QUICK).scenarios["status"]
    assert statuses.str.contains("earlier region").tolist() == [False, True, True]


def test_a_loaded_scenario_does_not_stand_in_for_one_with_another_file_of_the_same_name(tmp_path):
    for year in ("2020", "2040"):
        (tmp_path / year).mkdir()
        load(tmp_path / year)
    instance = load(tmp_path, scenarios={"future": {"points": tmp_path / "2020/towns.csv"}})
    for year, status in (("2020", "ok"), ("2040", "points cannot change an Instance")):
        plan = semihpc.site(instance, scenarios={"future": {"points": tmp_path / year / "towns.csv"}}, **QUICK)
        assert plan.scenarios["status"][1].startswith(status)


def test_further_buffers_are_a_further_rule(tmp_path):
    instance = load(tmp_path, buffer_km=1)
    narrower = replace(instance, region=instance.region.with_buffers(np.array([(0, 0, 0, 0, 2.0)])))
    assert [rule.name for rule in narrower.metadata.rules][-2:] == ["Around towns", "Further buffers"]


def test_proposals_for_another_number_of_facilities_are_left_out_with_a_warning(tmp_path, caplog):
    instance = load(tmp_path, compare=tmp_path / "towns.csv", scenarios={}, vary=[])
    plan = semihpc.site(replace(instance, facilities=2), tmp_path / "plan", levels=2, size=20)
    assert (plan.comparison, plan.weights["cost"]) == (None, 3)
    assert "`compare` is left out" in caplog.text
    assert semihpc.site(tmp_path / "plan/resolved.yaml").sites.equals(plan.sites)


def test_a_region_beyond_the_data_that_were_read_gets_a_warning(tmp_path):
    people = write_raster(tmp_path / "people.tif", np.full((60, 60), 9), size=1, corner=(-25, 35))
    region = draw(tmp_path / "region.gpkg", shapely.box(0, 0, 5, 5))
    instance = semihpc.load_instance(people, region=region, objection_km=(0.2, 1), vary=[])
    plan = semihpc.site(replace(instance, region=Region((-20, -20, 20, 20))), **QUICK)
    assert "reaches beyond the one for which the people were read" in plan.page


def test_the_names_of_an_earlier_release_still_work():
    instance = semihpc.load_instance(ROOT / "instances/benchmark/n025-01.yaml")
    calmer = Points.of(**instance.points.columns() | {"alpha": 1.0})
    assert instance.with_objectors(calmer).sha256 == replace(instance, points=calmer).sha256 != instance.sha256
    assert instance.is_alone and not replace(instance, facilities=2).is_alone
    assert instance.keys.bounds == (0, 0, 10, 10) and replace(instance, exponent=3).keys is None
