"""Parcels that can be built: clear of public roads, within required land, and large enough."""

import json
import logging
import math
import re

import numpy as np
import pytest
import shapely
import yaml

import semihpc
from semihpc import InputError
from semihpc.loading.fingerprint import fingerprint
from semihpc.loading.schema import InstanceKeys
from tests.gis import UTM, allows, district, draw, metres, project
from tests.helpers import EXAMPLE, command, rows
from tests.osm import write_osm

RADIUS = math.sqrt(0.1 / math.pi)  # of 10 ha, in km
# What release 346ab13 gives for the example, which has roads and a parcel.
RELEASED_FINGERPRINT = "b12e3703929fbac58b3e01075708a7655ed9344e37a73953d4c7fbe6c7512915"
RELEASED_SHA256 = "f792525d46c92b059b9f7ccf95e5351e18c7b1554c55844671f72146929e1023"
WAYS = {
    "motorway": ({"highway": "motorway"}, True),
    "street": ({"highway": "residential"}, True),
    "closed to lorries": ({"highway": "tertiary", "hgv": "no"}, True),
    "weak bridge": ({"highway": "secondary", "bridge": "yes", "maxweight": "3.5"}, True),
    "service road": ({"highway": "service"}, False),
    "track": ({"highway": "track"}, False),
    "tunnel": ({"highway": "primary", "tunnel": "yes"}, False),
    "private": ({"highway": "unclassified", "access": "private"}, False),
    "planned": ({"highway": "proposed"}, False),
}


@pytest.mark.parametrize("kind", ["extract", "layer", "main roads for trips"])
def test_a_parcel_keeps_clear_of_public_roads_and_of_no_other_line(tmp_path, kind):
    lines = {((x, 0), (x, 9)): tags for x, (tags, _) in enumerate(WAYS.values(), start=1)}
    lines[tuple((x, 0) for x in range(11))] = {"highway": "primary"}
    roads = {"file": write_osm(tmp_path / "roads.osm", {}, lines)}
    if kind == "layer":
        fields = {key: [tags.get(key, "") for tags in lines.values()] for tags in lines.values() for key in tags}
        roads = {"file": draw(tmp_path / "roads.gpkg", *map(shapely.LineString, lines), **fields)}
    roads |= {"where": {"highway": "primary"}} if kind == "main roads for trips" else {}
    instance = district(tmp_path, roads=roads, parcel_ha=10)
    for x, (name, (_, is_public)) in enumerate(WAYS.items(), start=1):
        sites = [(x, 5), (x + RADIUS + 0.008, 5), (x + RADIUS + 0.012, 5)]
        assert allows(instance, sites).tolist() == [not is_public, not is_public, True], name
    assert instance.metadata.rules[-1].name == "Roads"


def test_the_clearance_can_be_changed_or_dropped(tmp_path):
    roads = draw(tmp_path / "roads.gpkg", shapely.LineString([(0, 5), (10, 5)]))
    sites = [(5, 5), (5, 5.001 + RADIUS), (5, 5.051 + RADIUS)]
    for clearance, expected in ((0, [False, True, True]), (50, [False, False, True]), ("none", [True] * 3)):
        assert (
            allows(district(tmp_path, roads=roads, parcel_ha=10, road_clearance_m=clearance), sites).tolist()
            == expected
        )
    assert allows(district(tmp_path, roads=roads), sites).all()
    scenarios = {"a": {"without": ["Roads"]}, "b": {"road_clearance_m": "none"}}
    varied = district(tmp_path, roads=roads, parcel_ha=10, scenarios=scenarios).origin.scenarios
    assert [allows(scenario.instance, sites).all() for scenario in varied] == [True, True]


@pytest.mark.parametrize("plan", ["example_plan", "weighted_plan"])
def test_no_parcel_of_the_example_covers_a_public_road(plan, request):
    features = json.loads(EXAMPLE.with_name("roads.geojson").read_text(encoding="utf-8"))["features"]
    public = [one for one in features if one["properties"]["highway"] not in ("track", "service", "path", "footway")]
    sites = np.array(
        [[row["lon"], row["lat"]] for row in rows((request.getfixturevalue(plan) / "sites.csv").read_text())], float
    )
    plane = "+proj=laea +lon_0={} +lat_0={}".format(*sites.mean(axis=0))
    roads = shapely.union_all(project([shapely.geometry.shape(one["geometry"]) for one in public], plane))
    gaps = shapely.distance(project(shapely.points(sites), plane), roads) - 1000 * RADIUS
    assert 9.9 < gaps.min() < 10.1  # the cost pulls a site up to the limit


def test_without_a_clearance_the_identities_are_the_released_ones():
    assert fingerprint(InstanceKeys.read(EXAMPLE, {"road_clearance_m": "none"})) == RELEASED_FINGERPRINT
    assert fingerprint(InstanceKeys.read(EXAMPLE, {})) != RELEASED_FINGERPRINT
    assert semihpc.load_instance(EXAMPLE, road_clearance_m=None, vary=[]).sha256 == RELEASED_SHA256


def test_a_resolved_file_repeats_its_clearance_and_an_earlier_one_has_none(tmp_path):
    roads = draw(tmp_path / "roads.gpkg", shapely.LineString([(0, 5), (10, 5)]))
    hashes = {}
    for clearance in (10, None):
        instance = district(tmp_path, roads=roads, parcel_ha=10, road_clearance_m=clearance, vary=[])
        semihpc.site(instance, tmp_path / str(clearance), epsilon=0.05)
        hashes[clearance] = semihpc.load_instance(tmp_path / str(clearance) / "resolved.yaml").sha256
        assert hashes[clearance] == instance.sha256
    earlier = yaml.safe_load((tmp_path / "10/resolved.yaml").read_text())
    del earlier["road_clearance_m"]
    (tmp_path / "10/earlier.yaml").write_text(yaml.safe_dump(earlier))
    assert semihpc.load_instance(tmp_path / "10/earlier.yaml").sha256 == hashes[None] != hashes[10]


def test_the_message_about_an_earlier_checkpoint_names_the_remedy(tmp_path):
    roads = draw(tmp_path / "roads.gpkg", shapely.LineString([(0, 5), (10, 5)]))
    options = {"checkpoint": tmp_path / "state.h5", "checkpoint_seconds": 0, "levels": 3}

    def interrupt(done, evaluations):
        if (tmp_path / "state.h5").exists():
            raise KeyboardInterrupt

    earlier = district(tmp_path, roads=roads, parcel_ha=10, road_clearance_m=None)
    with pytest.raises(KeyboardInterrupt):
        semihpc.solve(earlier, "femoea", progress=interrupt, **options)
    with pytest.raises(InputError, match="resume it with road_clearance_m: none"):
        semihpc.solve(district(tmp_path, roads=roads, parcel_ha=10), "femoea", **options)
    assert len(semihpc.solve(earlier, "femoea", **options).x)


def test_a_whole_parcel_lies_in_the_required_land(tmp_path):
    owned = draw(
        tmp_path / "owned.gpkg", shapely.box(2, 2, 4, 4), shapely.box(4.0003, 2, 6, 4), shapely.box(8, 8, 8.3, 8.3)
    )
    sites = [(2.01, 3), (1.999 + RADIUS, 3), (2.001 + RADIUS, 3), (4, 3), (8.15, 8.15)]
    assert allows(district(tmp_path, parcel_ha=10, required={"file": owned}), sites).tolist() == [1, 1, 1, 1, 1]
    whole = {"file": owned, "whole_parcel": True}
    assert allows(district(tmp_path, parcel_ha=10, required=whole), sites).tolist() == [0, 0, 1, 1, 0]
    sites = [(1.499 + RADIUS, 3), (1.501 + RADIUS, 3), (8.15, 8.15)]
    assert allows(district(tmp_path, parcel_ha=10, required=whole | {"buffer_km": 0.5}), sites).tolist() == [0, 1, 1]
    with pytest.raises(InputError, match="whole_parcel belongs to a `required` rule"):
        district(tmp_path, forbidden=whole)


def test_a_given_parcel_that_is_too_small_gets_no_rank(tmp_path):
    shapes = shapely.box(5, 5, 5.03, 5.03), shapely.box(1, 8, 1.4, 8.4), shapely.box(1, 6, 7, 6.02)
    parcels = draw(tmp_path / "parcels.gpkg", *shapes, name=["Garden", "Field", "Strip"])
    plan = semihpc.site(district(tmp_path, parcel_ha=10, compare=parcels, vary=[]), epsilon=0.05)
    garden, field, strip = plan.comparison.itertuples()
    assert (garden.feasible, garden.breaks, math.isnan(garden.rank)) == (False, "Parcel size", True)
    assert garden.verdict.startswith("Too small: it has 0.1 ha, and the facility needs 10 ha.")
    assert garden.ha == pytest.approx(0.09, rel=0.01)
    assert field.verdict.startswith("Allowed on 16 ha. ")
    assert strip.verdict.startswith("Allowed on 12 ha, but it is nowhere 180 m wide")


def test_a_cost_that_jumps_between_two_roads_is_pointed_out(tmp_path, caplog):
    """The only allowed land lies midway between the arms of a hairpin, and the town is at the end of one."""
    hairpin = draw(tmp_path / "roads.gpkg", shapely.LineString([(1, 4), (9, 4), (9, 6), (1, 6)]))
    np.savetxt(tmp_path / "towns.csv", [[*metres((1, 4)), 900]], delimiter=",", header="x,y,population", comments="")
    for south, jumps in ((4.998, True), (4.5, False)):
        caplog.clear()
        keys = {"crs": UTM, "objection_km": (1, 6), "roads": hairpin, "vary": [], "objectives": "cost,repulsion"}
        bounds = metres([(2, south), (2.2, south + 0.004)]).ravel().tolist()
        plan = semihpc.site(tmp_path / "towns.csv", bounds=bounds, epsilon=0.05, **keys)
        warnings = [record.message for record in caplog.records if record.levelno == logging.WARNING]
        assert any("The cost jumps within 5 m of site 1" in warning for warning in warnings) == jumps
        assert bool(re.search(r"average trip is (15\.[6-9]|16\.0) km longer", plan.page)) == jumps


def test_the_land_table_has_the_roads():
    assert "\n  Roads " in command("prepare", EXAMPLE)
