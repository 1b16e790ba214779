import csv

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

import semihpc
from semihpc import InputError
from semihpc.gis.area import classify_points
from tests.gis import project, write_layer
from tests.helpers import MURCIA, write_geojson

with MURCIA.with_name("towns.csv").open(encoding="utf-8") as file:
    TOWNS = np.array([[row["lon"], row["lat"], row["population"]] for row in csv.DictReader(file)], dtype=float)[:-1]
PARK = shapely.box(-1.3, 37.95, -1.0, 38.12)


def towns_in(path, rows, columns="lon,lat", **keys):
    np.savetxt(path / "towns.csv", rows, delimiter=",", header=f"{columns},population", comments="")
    return semihpc.load_instance(path / "towns.csv", **{"preset": "landfill"} | keys)


@pytest.mark.parametrize("centre", [(-1, 38), (179.9, -17), (20, 70), (-70, 0)])
def test_distances_are_geodesic_over_200_km(tmp_path, centre):
    rng, geod = np.random.default_rng(0), Geod(ellps="WGS84")
    lon, lat, _ = geod.fwd(*np.tile(centre, (40, 1)).T, rng.uniform(0, 360, 40), rng.uniform(0, 2e5, 40))
    plane = towns_in(tmp_path, np.column_stack([lon, lat, np.ones(40)])).points.xy
    geodesic = geod.inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2] / 1000
    np.testing.assert_allclose(np.hypot(*np.diff(plane, axis=0).T), geodesic, rtol=2e-4)


@pytest.mark.parametrize("crs", [25830, 3857, 3035])
def test_a_projected_table_gives_the_same_sites_in_its_own_coordinates(tmp_path, crs):
    there = Transformer.from_crs(4326, crs, always_xy=True).transform
    degrees = towns_in(tmp_path, TOWNS)
    metres = towns_in(tmp_path, np.column_stack([*there(*TOWNS.T[:2]), TOWNS[:, 2]]), "x,y", crs=crs)
    front = semihpc.solve(metres, size=10, epsilon=0.05)
    assert front.coordinates == ("x", "y")
    lonlat = np.column_stack(there(*front.x.T, direction="INVERSE"))
    np.testing.assert_allclose(semihpc.evaluate(degrees, lonlat), front.f, rtol=1e-5)


@pytest.mark.parametrize(("suffix", "crs"), [("geojson", 4326), ("gpkg", 25830), ("shp", 3035)])
def test_towns_and_zones_from_gis_files(tmp_path, suffix, crs):
    points = project(shapely.points(TOWNS[:, :2]), crs)
    towns = write_layer(tmp_path / f"t.{suffix}", points, crs, POP=TOWNS[:, 2], Name=np.array(["Ojós"] * 30, object))
    park = project(PARK, crs)
    instance = semihpc.load_instance(
        towns, preset="landfill", forbidden=write_layer(tmp_path / f"p.{suffix}", [park], crs)
    )
    assert instance.point_names[0] == "Ojós"
    np.testing.assert_allclose(instance.points.xy, towns_in(tmp_path, TOWNS).points.xy, atol=1e-5)
    sites = project(shapely.points(semihpc.solve(instance).certificate.dense_x), crs)
    assert not park.intersects(sites).any()
    assert park.distance(sites).min() < (1e-6 if crs == 4326 else 0.1)


@pytest.mark.parametrize("algorithm", ["certified", "femoea", "moead", "moead-normalised", "nsga2", "sms-emoa"])
def test_murcia_keeps_out_of_its_circles(algorithm):
    front = semihpc.solve(
        semihpc.load_instance(MURCIA),
        algorithm,
        **{"max_evaluations": 3000} if "-emoa" in algorithm or "nsga" in algorithm else {},
    )
    sites = shapely.points(front.certificate.dense_x if front.certificate else front.x)
    assert shapely.box(-1.38616, 37.78433, -0.87392, 38.18975).contains(sites).all()
    for lon, lat, people in TOWNS:
        around_town = project(sites, f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=km")
        assert shapely.Point(0, 0).distance(around_town).min() >= 0.15 * people / 17800


def test_refusals(tmp_path):
    swapped = write_geojson(tmp_path / "swapped.geojson", shapely.box(37.95, -1.3, 38.12, -1.0))
    far = write_geojson(tmp_path / "far.geojson", shapely.box(10, 50, 11, 51))
    (tmp_path / "broken.gpkg").write_text("not a database")
    for rows, keys, cause in [
        (TOWNS[:, [1, 0, 2]], {"bounds": PARK.bounds}, "look swapped"),
        ([[35, 139, 1], [36, 140, 1]], {}, "row 2.*look swapped"),
        (TOWNS * [1e5, 1e5, 1], {}, "plane coordinates go in x and y"),
        (TOWNS, {"region": swapped}, "look swapped"),
        (TOWNS, {"forbidden": swapped}, "look swapped"),
        (TOWNS, {"region": far}, "do not overlap"),
        (TOWNS, {"region": tmp_path / "broken.gpkg"}, "not a readable GIS file"),
        (TOWNS, {"crs": "EPSG:0"}, "must name a coordinate system"),
    ]:
        with pytest.raises(InputError, match=cause):
            towns_in(tmp_path, rows, **keys)


def test_warnings(tmp_path, caplog):
    far = write_geojson(tmp_path / "far.geojson", shapely.box(10, 50, 11, 51))
    for rows, columns, keys, cause in [
        (TOWNS, "x,y", {}, "look like degrees"),
        (TOWNS * [1e5, 1e5, 1], "x,y", {}, "same unit"),
        (TOWNS, "lon,lat", {"forbidden": far}, "forbids nothing"),
        (np.vstack([TOWNS, [0, 0, 5]]), "lon,lat", {}, "row 32"),
    ]:
        caplog.clear()
        towns_in(tmp_path, rows, columns, **keys)
        assert cause in caplog.text
    caplog.clear()
    semihpc.load_instance(MURCIA)
    assert not caplog.text


def test_an_overseas_part_of_the_region_is_left_out(tmp_path, caplog):
    region = write_geojson(tmp_path / "region.geojson", shapely.MultiPolygon([PARK, shapely.box(-62, 15, -61, 16)]))
    alone = towns_in(tmp_path, TOWNS, region=write_geojson(tmp_path / "home.geojson", PARK))
    np.testing.assert_allclose(towns_in(tmp_path, TOWNS, region=region).region.bounds, alone.region.bounds)
    assert "km from the points are left out" in caplog.text


def test_an_outside_point_is_kept_if_its_objection_reaches_the_region_in_its_own_norm():
    xy = np.random.default_rng(0).uniform(-20, 30, (400, 2))
    curve = {"alpha": -3, "beta": 1, "b1_minus": 0.3, "b2_minus": 3, "theta_minus": 0.6}
    area = shapely.box(0, 0, 10, 10)
    found = classify_points(area, xy, {name: np.full(400, value) for name, value in curve.items()}, np.zeros(400))

    border = shapely.get_coordinates(shapely.segmentize(area, 0.02))
    one = semihpc.Points.of(x=[0], y=[0], w_plus=1, w_minus=1, **curve)
    alone = semihpc.Instance(one, semihpc.Region((-50, -50, 50, 50)), objectives=("cost", "repulsion"))
    greatest_share = np.array([semihpc.evaluate(alone, border - point)[:, 1].max() for point in xy])
    assert (found.objects == (shapely.contains_xy(area, xy) | (greatest_share >= 0.001))).all()
    assert 50 < found.objects.sum() < 350
