"""Trips by road, against Dijkstra on every vertex."""

import itertools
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
from tests.gis import allows, district, draw, metres, on_earth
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
        *(semihpc.evaluate(own, sites)[:, 0] / k for k, own in ((1, instance), (2, doubled))), rtol=1e-4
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


def write_osm(path, towns, ways, relations=""):
    numbers = dict(zip(dict.fromkeys([*towns, *(v for way in ways for v in way)]), itertools.count(1)))

    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())

    lonlat = shapely.get_coordinates(on_earth(shapely.points(list(numbers)), "EPSG:4326"))
    nodes = [
        f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}">{tags(towns.get(vertex, {}))}</node>'
        for (vertex, number), (lon, lat) in zip(numbers.items(), lonlat, strict=True)
    ]
    references = ["".join(f'<nd ref="{numbers[vertex]}"/>' for vertex in way) for way in ways]
    lines = [f'<way id="{i + 1}">{references[i]}{tags(own)}</way>' for i, own in enumerate(ways.values())]
    path.write_text("\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *nodes, *lines, relations, "</osm>"]))
    return path


def test_one_osm_extract_gives_people_places_land_and_roads(tmp_path):
    ways = {
        tuple(DETOUR[0]): {"highway": "secondary"},
        ((1, 5), (9, 5)): {"waterway": "river"},
        ((3, 1), (5, 1), (5, 3), (3, 3), (3, 1)): {"natural": "water"},
        ((6, 1), (8, 1), (8, 3), (6, 3), (6, 1)): {"landuse": "meadow"},
    }
    towns = {(1, 5): {"place": "village", "name": "Ende", "population": 70}, (2, 2): {"amenity": "bench"}}
    osm = write_osm(tmp_path / "map.osm", towns, ways)
    water = [{"natural": "water"}, {"waterway": "*"}]
    rules = [{"file": osm, "where": where, "buffer_km": 0.1} for where in water]
    instance = district(tmp_path, points=osm, places=osm, roads=osm, forbidden=rules, objectives=OBJECTIVES)
    assert instance.metadata.places.names == ("Ende",)
    assert allows(instance, [(4, 2), (7, 2), (5, 5.05), (5, 5.15)]).tolist() == [False, True, False, True]
    assert semihpc.evaluate(instance, metres([(9, 6)]))[0, 0] == pytest.approx(70 * 15, rel=1e-3)


def test_an_area_that_the_extract_cuts_off_is_named(tmp_path, caplog):
    ways = {((3, 1), (5, 1), (5, 3), (3, 1)): {}, ((7, 7), (9, 7), (9, 9)): {}}
    tags = '<tag k="type" v="multipolygon"/><tag k="natural" v="water"/>'
    relations = "".join(
        f'<relation id="{members[0]}">{tags}<tag k="name" v="{name}"/>'
        + "".join(f'<member type="way" ref="{way}" role="outer"/>' for way in members)
        + "</relation>"
        for name, members in {"Pond": [1], "Border Lake": [2, 99]}.items()
    )
    water = {"file": write_osm(tmp_path / "map.osm", {}, ways, relations), "where": {"natural": "water"}}
    assert not allows(district(tmp_path, forbidden=water), [(4.5, 1.5)]).any()
    assert "NOT USED: Border Lake." in caplog.text
