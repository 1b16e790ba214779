"""However a zone is cut up, ordered and saved, it forbids the same land; and a site given back is still allowed."""

import json
import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

import semihpc
from semihpc import InputError
from semihpc.loading.sites import read_sites
from tests.gis import UTM, allows, district, draw, metres, on_earth
from tests.helpers import ROOT, command, rows, write_geojson

SITES = np.random.default_rng(0).uniform(0, 10, (3000, 2))
SYSTEMS = [UTM, "EPSG:4326", "EPSG:3035", "EPSG:3857", "EPSG:31467", "EPSG:4230"]


def star(rng, centre, least, most):
    angles = 2 * np.pi * (np.arange(9) + rng.uniform(0, 0.8, 9)) / 9
    return shapely.Polygon(
        centre + rng.uniform(least, most, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    )


def cut_up(zone, rng, count):
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 10, (count + 1, 2))), extend_to=zone.buffer(9))
    parts = shapely.get_parts(shapely.intersection(shapely.get_parts(cells), zone))
    return parts[shapely.area(parts) > 0]


def write_shuffled(path, pieces, crs, rng):
    """Rings in any order and direction, from any first vertex, and rounded each by itself."""
    features = []
    for piece in on_earth(pieces, crs):
        rings = [shapely.get_coordinates(ring)[:-1] for ring in rng.permutation(shapely.get_rings(piece))]
        rings = [np.roll(ring, rng.integers(len(ring)), axis=0)[:: rng.choice([1, -1])] for ring in rings]
        rings = [[*ring, ring[0]] for ring in (r.round(2 if abs(r).max() > 360 else 7).tolist() for r in rings)]
        features.append({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}})
    path.write_text(json.dumps({"crs": {"properties": {"name": crs}}, "features": features}))
    return path


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), cuts=st.integers(0, 8), crs=st.sampled_from(SYSTEMS))
def test_any_cutting_of_a_zone_forbids_the_same_land(tmp_path_factory, seed, cuts, crs):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("zone")
    centre = rng.uniform(2, 8, 2)
    zone = star(rng, centre, 2, 4).difference(star(rng, centre, 0.4, 1.2))
    pieces = cut_up(zone, rng, cuts) if cuts else [zone]
    instance = district(folder, forbidden=write_shuffled(folder / "zone.geojson", pieces, crs, rng))
    seams = shapely.get_coordinates(shapely.segmentize(shapely.boundary(pieces), 0.05))
    sites = np.vstack([SITES, seams, seams + rng.normal(0, 1e-5, seams.shape)]).clip(0.01, 9.99)
    sites = sites[shapely.distance(zone.boundary, shapely.points(sites)) > 0.005]  # datum shifts differ by metres
    assert (allows(instance, sites) == ~shapely.contains_xy(zone, sites)).all()
    # A hairline would add edges inside the zone.
    vertices = (instance.frame.from_plane(instance.region.edges[:, :2]) - metres((0, 0))) / 1000
    assert not shapely.contains_xy(zone.buffer(-0.005), vertices).any()


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_zones_that_touch_each_other_and_the_border_leave_no_hairline(tmp_path, crs):
    region = draw(tmp_path / "region.gpkg", shapely.box(0, 0, 4.5, 10), shapely.box(4.5000002, 0, 10, 10))
    halves = draw(tmp_path / "zones.gpkg", shapely.box(0, 0, 3, 6), shapely.box(3.0000005, 0, 7, 6), crs=crs)
    instance = district(tmp_path, bounds=None, region=region, forbidden=halves)
    front = semihpc.solve(instance, max_evaluations=100_000)
    assert front.stop_reason == "certified"
    assert not shapely.contains_xy(on_earth([shapely.box(-1, -1, 6.99, 5.99)])[0], front.certificate.dense_x).any()
    assert allows(instance, [(4.5000001, 8)]).all()


def test_buffers_that_just_meet_leave_no_hairline(tmp_path):
    lines = [shapely.LineString([(x, -1), (x, 11)]) for x in (3, 4.9996)]
    instance = district(tmp_path, forbidden={"file": draw(tmp_path / "z.gpkg", *lines), "buffer_km": 1.0002})
    assert semihpc.solve(instance, max_evaluations=100_000).stop_reason == "certified"


def test_an_outline_that_crosses_itself_keeps_both_loops(tmp_path):
    zone = draw(tmp_path / "bow.gpkg", shapely.Polygon([(1, 1), (9, 5), (9, 1), (1, 5)]))
    assert allows(district(tmp_path, forbidden=zone), [(2, 3), (8, 3), (5, 4.5)]).tolist() == [False, False, True]


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "Polygon", "coordinates": [[[9.02, 51.5], [9.05, 51.5], [9.03, 51.5], [9.02, 51.5]]]},
        {"type": "MultiPolygon", "coordinates": [[[[9.02, 51.5], [9.05, 51.5], [9.05, 51.52]]], [[9.1, 51.5]]]},
        {"type": "Polygon", "coordinates": [[[9.02, 51.5], [9.05, None], [9.05, 51.52], [9.02, 51.5]]]},
        None,
    ],
)
def test_a_shape_that_cannot_be_repaired_is_named(tmp_path, geometry):
    sound = shapely.box(9.1, 51.46, 9.11, 51.47).__geo_interface__
    features = [{"type": "Feature", "geometry": shape} for shape in (sound, geometry)]
    (tmp_path / "z.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with pytest.raises(InputError, match=r"z\.geojson: feature 2"):
        district(tmp_path, forbidden=tmp_path / "z.geojson")


@pytest.mark.parametrize("towns", [(179.8, -179.8), (179.8, 180.2), (-180.2, -179.8)])
@pytest.mark.parametrize("zone", [(179.95, -179.95), (179.95, 180.05), (-180.05, -179.95)])
def test_the_180th_meridian_written_in_any_way(tmp_path, towns, zone):
    (tmp_path / "t.csv").write_text(f"lon,lat,population\n{towns[0]},-17,5\n{towns[1]},-16.6,7\n")
    box = shapely.Polygon([(zone[0], -16.9), (zone[1], -16.9), (zone[1], -16.7), (zone[0], -16.7)])
    instance = semihpc.load_instance(
        tmp_path / "t.csv", preset="landfill", forbidden=write_geojson(tmp_path / "z.geojson", box)
    )
    sites = np.column_stack([(179.9, 179.99, -179.99, 180.01, -179.9), np.full(5, -16.8)])
    assert instance.region.contains(instance.frame.to_plane(sites)).tolist() == [True, False, False, False, True]


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10**6),
    system=st.sampled_from(
        [(4326, 9, 51), (31467, 9.9, 51.5), (4230, -1.1, 38), (4267, -83, 40), (27700, -1, 52), (2263, -73.9, 40.8)]
    ),
    keys=st.sampled_from([{}, {"buffer_km": 1}, {"parcel_ha": 20}]),
)
def test_a_returned_site_is_allowed_when_given_back(tmp_path_factory, seed, system, keys):
    rng, folder, (crs, *centre) = np.random.default_rng(seed), tmp_path_factory.mktemp("trip"), system
    there = Transformer.from_crs(4326, crs, always_xy=True)
    towns = np.column_stack([*there.transform(*(centre + rng.uniform(-0.2, 0.2, (8, 2))).T), rng.integers(9, 900, 8)])
    np.savetxt(folder / "t.csv", towns, delimiter=",", header="x,y,population", comments="")
    zone = write_geojson(folder / "z.geojson", star(rng, centre, 0.03, 0.1))
    instance = semihpc.load_instance(folder / "t.csv", crs=crs, objection_km=(1, 9), forbidden=zone, **keys)
    front = semihpc.solve(instance, epsilon=0.02, size=60)
    for name in ("sites.csv", "sites.geojson"):
        semihpc.save_front(front, folder / name)
        sites = read_sites(folder / name, instance.frame)[0]
        assert instance.region.contains(instance.frame.to_plane(sites)).all()
        np.testing.assert_allclose(semihpc.evaluate(instance, sites), front.f, rtol=1e-6)
    lonlat = [f["geometry"]["coordinates"] for f in json.loads((folder / "sites.geojson").read_text())["features"]]
    in_wgs84 = np.column_stack(there.transform(*front.x.T, direction="INVERSE"))
    np.testing.assert_allclose(lonlat, in_wgs84, atol=2e-4 if crs == 4267 else 5e-5)  # PROJ may take another shift


def test_the_sites_of_a_plan_are_allowed_as_written_and_as_printed(tmp_path):
    instance = [ROOT / "instances/murcia/towns.csv", "--preset", "landfill", "--buffer-km", 1]
    printed = re.findall(r"\(([\d.]+)° N, ([\d.]+)° W\)", command("site", *instance, "--out", tmp_path))
    (tmp_path / "typed.csv").write_text("lat,lon\n" + "".join(f"{lat},-{lon}\n" for lat, lon in printed))
    for name in ("sites.csv", "sites.geojson", "typed.csv"):
        assert {row["feasible"] for row in rows(command("evaluate", *instance, "--sites", tmp_path / name))} == {"true"}


def test_an_invalid_zone_keeps_its_many_holes(tmp_path):
    holes = [shapely.box(x, y, x + 0.5, y + 0.5) for x in range(2, 8) for y in range(2, 8)]
    shell = [(1, 1), (9, 1), (9, 9), (9.5, 9.5), (9, 9), (1, 9)]  # with a spike
    zone = shapely.Polygon(shell, [hole.exterior for hole in holes])
    instance = district(tmp_path, forbidden=draw(tmp_path / "z.gpkg", zone))
    expected = shapely.box(1, 1, 9, 9).difference(shapely.union_all(holes))
    sites = SITES[shapely.distance(zone.boundary, shapely.points(SITES)) > 0.005]
    assert not zone.is_valid and (allows(instance, sites) == ~shapely.contains_xy(expected, sites)).all()
