"""Trips by road, against Dijkstra on every vertex."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import InputError, Problem, Region
from semihpc.model.network import sums
from tests import naive
from tests.gis import district, draw, metres
from tests.helpers import write_geojson
from tests.proofs import assert_certificate_holds, lower_bounds

OBJECTIVES = "cost,repulsion,gini-people"


def streets(rng):
    """A bent grid with some links missing, a loop, a second way between two junctions, and a dead end."""
    junction = {(i, j): np.array([i, j]) * 3 + 0.5 + rng.uniform(-0.4, 0.4, 2) for i in range(4) for j in range(4)}
    links = [((i, j), (i + 1, j)) for i in range(3) for j in range(4)]
    links += [((i, j), (i, j + 1)) for i in range(4) for j in range(3) if i == j or rng.random() < 0.4]
    lines = [np.linspace(junction[a], junction[b], 5) for a, b in [*links, links[0]]]
    for line in lines:
        line[1:-1] += rng.uniform(-0.3, 0.3, (3, 2))
    return [*lines, junction[1, 1] + np.array([(0, 0), (1, 0.7), (0.7, 1), (0, 0)]), lines[5][2] + [(0, 0), (0.3, 1.4)]]


def plane_instance(folder, lines, people):
    np.savetxt(folder / "t.csv", people, delimiter=",", header="x,y,weight", comments="")
    roads = write_geojson(folder / "roads.geojson", *map(shapely.LineString, lines))
    keys = {"alpha": -3, "beta": 1.5, "bounds": (0, 0, 10, 10), "objectives": OBJECTIVES}
    return semihpc.load_instance(folder / "t.csv", roads=roads, ground_cache=folder, **keys)


@pytest.mark.parametrize(("merged_within", "tolerance"), [(1e-4, 1e-4), (sums.MERGED_WITHIN, 0.02)])
@pytest.mark.parametrize("seed", range(4))
def test_trips_are_dijkstras(tmp_path, monkeypatch, seed, merged_within, tolerance):
    monkeypatch.setattr(sums, "MERGED_WITHIN", merged_within)
    rng = np.random.default_rng(seed)
    lines, people = streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (9, 3))
    sites = np.vstack([rng.uniform(-1, 11, (12, 2)), people[:2, :2] + 0.05, lines[0][:2]])
    found = semihpc.evaluate(plane_instance(tmp_path, lines, people), sites)[:, 0]
    expected = [naive.cost_by_road(lines, people, site) for site in sites]
    np.testing.assert_allclose(found, expected, atol=tolerance * people[:, 2].max(), rtol=0)


@pytest.mark.parametrize("shortcut", [[], [[(0, 0), (10, 0)]], [[(0, 0), (10, 10)], [(10, 10), (11, 11)]]])
def test_many_people_along_a_ring_may_go_round_either_way(tmp_path, monkeypatch, shortcut):
    monkeypatch.setattr(sums, "MERGED_WITHIN", 1e-4)
    rng, ring = np.random.default_rng(0), [(0, 0), (0, 10), (10, 10), (10, 0), (5, -1), (0, 0)]
    lines = [np.array(line, dtype=float) for line in (ring, *shortcut)]
    people, sites = rng.uniform((-1, -1, 1), (11, 11, 9), (21, 3)), rng.uniform(0, 10, (20, 2))
    found = semihpc.evaluate(plane_instance(tmp_path, lines, people), sites)[:, 0]
    np.testing.assert_allclose(found, [naive.cost_by_road(lines, people, site) for site in sites], rtol=1e-6)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    rng = np.random.default_rng(7)
    return plane_instance(tmp_path_factory.mktemp("town"), streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (25, 3)))


@pytest.mark.parametrize("facilities", [1, 2])
def test_the_cost_follows_weights_that_were_replaced(town, facilities):
    instance, rng = replace(town, facilities=facilities), np.random.default_rng(0)
    sites, columns = rng.uniform(0, 10, (20, 2 * facilities)), town.points.columns()
    doubled = replace(instance, points=replace(town.points, w_plus=2 * columns["w_plus"]))
    np.testing.assert_allclose(
        *(semihpc.evaluate(weighted, sites)[:, 0] / k for k, weighted in ((1, instance), (2, doubled))), rtol=1e-4
    )
    assert doubled.sha256 != instance.sha256


def test_the_cost_follows_points_that_were_replaced(tmp_path):
    rng = np.random.default_rng(1)
    lines, people, sites = streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (9, 3)), rng.uniform(0, 10, (20, 2))
    others = plane_instance(tmp_path, lines, people[:4])
    changed = replace(plane_instance(tmp_path, lines, people), points=others.points)
    np.testing.assert_array_equal(semihpc.evaluate(changed, sites), semihpc.evaluate(others, sites))


@settings(max_examples=600)
@given(seed=st.integers(0, 10**6), width=st.sampled_from([1e-7, 1e-3, 0.03, 0.3, 3]), on_a_road=st.booleans())
def test_the_bound_lies_under_the_cost_throughout_a_cell(town, seed, width, on_a_road):
    rng, problem = np.random.default_rng(seed), Problem(town)
    size = width * rng.uniform(0.3, 1, 2)
    low = (rng.choice(town.roads.segments)[:2] if on_a_road else rng.uniform(0, 10, 2)) - size * rng.choice(
        [0, 0.5, rng.random()]
    )
    sites = (low + size * rng.uniform(-0.3, 1.3, (300, 2))).clip(low, low + size)
    assert (lower_bounds(problem, [*low, *(low + size)]) <= problem.evaluate(sites)).all()


def where_the_nearest_road_changes(instance):
    """Both sides of the largest jumps in cost, found by bisection."""
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 10, (20_000, 2))
    b = a + rng.normal(0, 0.2, a.shape)
    for _ in range(25):
        at_a, between, at_b = (semihpc.evaluate(instance, sites)[:, :1] for sites in (a, (a + b) / 2, b))
        first = np.abs(between - at_a) > np.abs(at_b - between)
        a, b = np.where(first, a, (a + b) / 2), np.where(first, (a + b) / 2, b)
    jumps = np.abs(at_a - at_b)[:, 0] > 1e-3 * at_a[:, 0]
    assert jumps.sum() > 500
    return np.vstack([a[jumps], b[jumps]])


@pytest.mark.parametrize("buffers", [[], [(3, 3, 7, 6, 0.8)]])
def test_no_sampled_site_beats_the_certificate_where_the_nearest_road_changes(town, buffers):
    instance = replace(town, region=Region((0, 0, 10, 10), buffers=buffers))
    front = semihpc.solve(instance)
    assert (front.stop_reason, front.certificate.epsilon) == ("certified", 0.003)
    assert_certificate_holds(instance, front, where_the_nearest_road_changes(instance))


@pytest.mark.parametrize("bridge", [1, 9])
def test_a_river_with_one_bridge_draws_the_cheapest_site_to_it(tmp_path, bridge):
    banks = [[(x, y) for x in (0, bridge, 10)] for y in (4, 6)]
    people = [(5, 4, 2), (5, 6, 2), (bridge, 5, 1)]
    instance = plane_instance(tmp_path, [*banks, [(bridge, 4), (bridge, 6)]], people)
    by_road, straight = (semihpc.solve(i, objectives=OBJECTIVES) for i in (instance, replace(instance, roads=None)))
    np.testing.assert_allclose(by_road.x[0], (bridge, 5), atol=0.05)
    assert by_road.f[0, 0] == pytest.approx(2 * 5 + 2 * 5, rel=1e-3)
    assert abs(straight.x[0, 0] - 5) < 0.3


def trip(folder, site, *roads, towns=((1, 5, 1),)):
    """The average, in the kilometres that shapes are drawn in."""
    lines, classes = zip(*roads, strict=True)
    file = draw(folder / "roads.gpkg", *map(shapely.LineString, lines), fclass=classes)
    instance = district(folder, towns, roads=file, objectives=OBJECTIVES)
    return 0.9996 * semihpc.evaluate(instance, metres([site]))[0, 0] / instance.points.w_plus.sum()


DETOUR = ([(1, 5), (1, 9), (9, 9), (9, 5)], "residential")


@pytest.mark.parametrize(
    ("shortcut", "kind", "expected"),
    [
        ([(1, 5), (9, 5)], "service", 8),
        ([(1, 5), (9, 5)], "motorway", 8),
        *(([(1, 5), (9, 5)], kind, 16) for kind in ("path", "track_grade2", "raceway", "construction", "proposed")),
        ([(1.0009, 6), (8.9991, 6)], "primary", 10),
        ([(1.0011, 6), (9, 6)], "primary", 16),
        ([(0, 6), (10, 6)], "primary", 16),  # it crosses, as a bridge does
    ],
)
def test_what_makes_a_way(tmp_path, shortcut, kind, expected):
    assert trip(tmp_path, (9, 5), DETOUR, (shortcut, kind)) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("kind", ["motorway", "motorway_link"])
def test_nothing_joins_a_motorway_from_the_side(tmp_path, kind):
    roads = [DETOUR, ([(1, 5), (9, 5)], kind)]
    assert trip(tmp_path, (7, 5.1), *roads) == pytest.approx(8 + 0.1 + 2, abs=0.002)
    assert trip(tmp_path, (1, 5), *roads, towns=[(3, 5.1, 1)]) == pytest.approx(2 + 0.1, abs=0.002)


def test_the_report_says_what_was_dropped_and_who_is_far(tmp_path):
    lines = [DETOUR[0], [(4, 1), (5.5, 1)], [(1, 5), (1, 2)]]
    file = draw(tmp_path / "r.gpkg", *map(shapely.LineString, lines), highway=["primary", "primary", "footway"])
    report = district(tmp_path, [(1, 6, 95), (5, 6, 5)], roads=file).metadata.road_report
    assert all(part in report for part in ("16 km of road", "3 km of paths", "1.5 km not connected", "5.0% of them"))


def test_refusals(tmp_path):
    apart = [shapely.LineString([(x, 1), (x, 9)]) for x in range(1, 9)]
    for name, shapes, cause in [
        ("apart", apart, "the network is in 8 unconnected parts"),
        ("far", [shapely.LineString([(100, 1), (100, 9)])], "has no road near the region"),
        ("areas", [shapely.box(1, 1, 2, 2)], "holds no lines"),
    ]:
        with pytest.raises(InputError, match=f"{name}.gpkg: {cause}"):
            district(tmp_path, roads=draw(tmp_path / f"{name}.gpkg", *shapes))


@pytest.mark.parametrize("seed", range(8))
def test_repeating_splitting_or_reordering_roads_changes_no_trip(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sums, "MERGED_WITHIN", 1e-4)
    rng = np.random.default_rng(seed)
    lines, people, sites = streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (9, 3)), rng.uniform(0, 10, (200, 2))

    def redrawn(line):
        at = rng.integers(1, len(line))
        line = np.insert(line, at, line[at - 1] + rng.uniform(0.1, 0.9) * (line[at] - line[at - 1]), axis=0)
        return [line[: at + 1], line[at:][::-1]] if rng.random() < 0.5 else [line]

    changed = [part for line in lines for _ in range(rng.integers(1, 4)) for part in redrawn(line)]
    changed = [changed[i] for i in rng.permutation(len(changed))]
    trips = [semihpc.evaluate(plane_instance(tmp_path, roads, people), sites)[:, 0] for roads in (lines, changed)]
    np.testing.assert_allclose(*trips, rtol=1e-5)


@pytest.mark.parametrize("offset", [0, 0.00005, 0.0006])
def test_a_road_that_two_surveys_drew_is_one_road(tmp_path, offset):
    roads = [[(0, 1), (5, 1), (10, 1)], [(5, 0), (5, 1), (5, 9)], [(0, 1 - offset), (10, 1 - offset)]]
    found = [trip(tmp_path, (x, 0.9), *((road, "primary") for road in roads), towns=[(5, 9, 1)]) for x in (3, 4, 7.3)]
    assert found == pytest.approx([10.1, 9.1, 10.4], abs=0.003)


def test_the_certificate_closes_where_land_ends_midway_between_two_roads(tmp_path):
    roads = draw(tmp_path / "r.gpkg", shapely.LineString([(0, 4), (10, 4), (10, 6), (0, 6)]))
    north = draw(tmp_path / "n.gpkg", shapely.box(0, 5, 10, 10))
    instance = district(tmp_path, roads=roads, required=north, objectives=OBJECTIVES)
    front = semihpc.solve(instance, max_evaluations=300_000)
    assert front.stop_reason == "certified"


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"MTFCC": ["S1400", "S1200"]}, 8),
        ({"MTFCC": ["S1400", "S1710"]}, 16),
        ({"highway": ["residential", "['service', 'tertiary']"]}, 8),
        ({"highway": ["residential", "['service', 'steps']"]}, 16),
        ({"highway": ["residential", "gravel"]}, 16),
        ({"type": ["A road", "B road"]}, 8),
        ({"class": ["primary", "unknown"], "subtype": ["road", "road"]}, 8),
        ({"class": ["primary", "unknown"], "subtype": ["road", "rail"]}, 16),
        ({"highway": ["primary", "primary"], "other_tags": ["", '"lanes"=>"2","hgv"=>"no"']}, 16),
        ({"fclass": ["primary", "primary"], "bridge": ["F", "T"]}, 8),
    ],
)
def test_the_usual_spellings_of_a_class(tmp_path, fields, expected):
    file = draw(tmp_path / "r.gpkg", shapely.LineString(DETOUR[0]), shapely.LineString([(1, 5), (9, 5)]), **fields)
    instance = district(tmp_path, [(1, 5, 1)], roads=file, objectives=OBJECTIVES)
    assert semihpc.evaluate(instance, metres([(9, 5)]))[0, 0] == pytest.approx(expected, rel=1e-3)


def test_the_network_that_serves_the_people_is_used_and_the_others_are_cut_off(tmp_path, caplog):
    lines = [[(1, 1), (1, 9)], [(6, 1), (9, 1), (9, 9), (6, 9)]]
    file = draw(tmp_path / "r.gpkg", *map(shapely.LineString, lines))
    instance = district(tmp_path, [(1, 2, 900), (9, 5, 100)], roads=file, objectives=OBJECTIVES)
    assert semihpc.evaluate(instance, metres([(1, 5)]))[0, 0] == pytest.approx(900 * 3 + 100 * 8, rel=1e-3)
    assert "100 of 1,000 (10.0%) is cut off" in caplog.text


def test_roads_reach_an_existing_facility_by_a_long_detour(tmp_path):
    lines = [[(1, 5), (9, 5)], [(1, 5), (1, -30)], [(1, -30), (-20, -30)], [(-20, -30), (-20, 5)]]
    (tmp_path / "old.csv").write_text("x,y\n{},{}\n".format(*metres((-20, 5))))
    roads = draw(tmp_path / "r.gpkg", *map(shapely.LineString, lines))
    instance = district(tmp_path, [(1, 5, 1)], roads=roads, existing=tmp_path / "old.csv", objectives="cost,maximin")
    assert semihpc.evaluate(instance, metres([(9, 100)]))[0, 0] == pytest.approx(35 + 21 + 35, rel=1e-3)
