"""Land rules against distances to the very squares and shapes."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter

import semihpc
from semihpc import InputError
from semihpc.model.land_shares import estimate_land_shares
from tests import naive
from tests.gis import allows, district, draw, metres, write_raster
from tests.proofs import assert_certificate_holds

SITES = np.random.default_rng(0).uniform(0.001, 9.999, (4000, 2))
CORNER = (-2, 12)  # of rasters that reach 2 km past the square
TOLERANCE = 0.002  # UTM's kilometres are not quite the ground's


def assert_allowed_where_positive(instance, room):
    clear = np.abs(room) > TOLERANCE
    assert (allows(instance, SITES) == (room > 0))[clear].all()
    assert (room > TOLERANCE).any() and (room < -TOLERANCE).any()


def to_border():
    return np.minimum(SITES, 10 - SITES).min(axis=1)


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), buffer=st.sampled_from([0, 0.25, 0.6]), parcel=st.sampled_from([0, 10, 40]))
def test_a_cell_is_its_whole_square_and_a_buffer_is_round(tmp_path_factory, seed, buffer, parcel):
    folder = tmp_path_factory.mktemp("land")
    classes = np.random.default_rng(seed).choice([1, 2, 3], (28, 28), p=[0.03, 0.03, 0.94]).astype("uint8")
    file = write_raster(folder / "cover.tif", classes, size=0.5, corner=CORNER)
    instance = district(folder, forbidden={"file": file, "values": [1, 2], "buffer_km": buffer}, parcel_ha=parcel)
    radius, distance = (parcel / 100 / np.pi) ** 0.5, naive.distance_to_cells(SITES, classes < 3, 0.5, CORNER)
    inside = -naive.distance_to_cells(SITES, classes == 3, 0.5, CORNER)
    assert_allowed_where_positive(instance, np.minimum(distance + inside - buffer, to_border()) - radius)


@pytest.mark.parametrize("buffer", [0, 0.4])
def test_only_the_centre_must_be_in_what_is_required(tmp_path, buffer):
    field, mine = shapely.Polygon([(1, 1), (7, 2), (3, 9)]), shapely.box(6, 6, 12, 7)
    file = draw(tmp_path / "owned.gpkg", field, mine, shapely.box(8, 1, 9, 2), use=["field", "Mine", "park"])
    rule = {"file": file, "where": {"use": ["field", "mine"]}, "buffer_km": buffer}
    wanted, points = field.union(mine), shapely.points(SITES)
    depth = np.where(wanted.contains(points), 1, -1) * wanted.boundary.distance(points)
    instance = district(tmp_path, required=rule, parcel_ha=50)
    assert_allowed_where_positive(instance, np.minimum(depth + buffer, to_border() - (0.5 / np.pi) ** 0.5))


def test_a_parcel_keeps_clear_of_towns_and_of_buffers_cast_from_outside(tmp_path):
    outside = draw(tmp_path / "well.gpkg", shapely.Point(12, 5))
    instance = district(tmp_path, forbidden={"file": outside, "buffer_km": 3}, buffer_km=1, parcel_ha=np.pi * 25)
    circles = [(12, 5, 3), (2, 2, 1), (8, 3, 1), (5, 8, 1)]
    gaps = [np.hypot(*(SITES - (x, y)).T) - radius for x, y, radius in circles]
    assert_allowed_where_positive(instance, np.min([*gaps, to_border()], axis=0) - 0.5)


@pytest.mark.parametrize(
    ("selection", "allowed"),
    [({"above": 0.2}, [1, 1, 0, 0]), ({"below": 0.2}, [0, 1, 1, 1]), ({"above": 0.1, "below": 0.4}, [1, 0, 0, 1])],
)
def test_ranges_exclude_their_ends(tmp_path, selection, allowed):
    file = write_raster(tmp_path / "v.tif", np.tile(np.float32([0.1, 0.2, 0.3, 0.4]), (4, 1)), size=3, corner=(-1, 11))
    instance = district(tmp_path, forbidden={"file": file, **selection})
    assert allows(instance, [(1, 5), (3, 5), (6, 5), (9, 5)]).tolist() == allowed


HILLS = 4000 * gaussian_filter(np.random.default_rng(1).normal(size=(56, 56)), 4)


def test_slope_is_horns(tmp_path):
    file = write_raster(tmp_path / "dem.tif", HILLS, size=0.25, corner=CORNER)
    degrees = naive.slope(HILLS, 250 / 0.9996)
    row, column = ((CORNER[1] - SITES[:, 1]) // 0.25).astype(int), ((SITES[:, 0] - CORNER[0]) // 0.25).astype(int)
    assert_allowed_where_positive(
        district(tmp_path, forbidden={"file": file, "slope_above": 12}), 12 - degrees[row, column]
    )


@pytest.mark.parametrize(("limit", "is_steeper"), [(9.9, True), (10.1, False)])
@pytest.mark.parametrize(("east", "north"), [(1, 0), (0, 1), (0.6, -0.8)])
def test_slope_in_degrees_of_longitude_takes_true_distances(tmp_path, limit, is_steeper, east, north):
    lon, lat = np.meshgrid(8.9005 + 0.001 * np.arange(350), 51.5995 - 0.001 * np.arange(200))
    heights = np.tan(np.radians(10)) * (east * (lon - 9.07) * 69_440 + north * (lat - 51.5) * 111_257)
    file = write_raster(
        tmp_path / "dem.tif", heights, crs="EPSG:4326", transform=Affine(0.001, 0, 8.9, 0, -0.001, 51.6)
    )
    rules = {"required" if is_steeper else "forbidden": {"file": file, "slope_above": limit}}
    assert allows(district(tmp_path, **rules), SITES).all()


def as_saved(kind):
    west, north = metres(CORNER)
    feet = Affine(*np.array([250, 0, west, 0, -250, north]) / 0.3048)
    return {
        "south up": (HILLS[::-1], {"transform": Affine(250, 0, west, 0, 250, north - 14_000)}),
        "scaled": (((HILLS - 100) * 8).astype("int32"), {"scale": (0.125, 100)}),
        "heights in feet": (HILLS / 0.3048, {"unit": "ft"}),
        "places in feet": (HILLS, {"crs": "+proj=utm +zone=32 +datum=WGS84 +units=ft", "transform": feet, "unit": "m"}),
    }[kind]


@pytest.mark.parametrize("kind", ["south up", "scaled", "heights in feet", "places in feet"])
def test_elevations_however_they_are_saved(tmp_path, kind):
    values, profile = as_saved(kind)
    clean = write_raster(tmp_path / "clean.tif", HILLS, size=0.25, corner=CORNER)
    saved = write_raster(tmp_path / "saved.tif", values, size=0.25, corner=CORNER, **profile)
    first, second = (
        allows(district(tmp_path, forbidden={"file": f, "slope_above": 12}), SITES) for f in (clean, saved)
    )
    assert (first != second).mean() <= (0.002 if kind == "scaled" else 0) < first.mean() < 0.9


@pytest.mark.parametrize("nodata", [-9999.0, np.nan, 0.0])
@pytest.mark.parametrize("role", ["forbidden", "required"])
def test_land_with_no_data_is_not_eligible(tmp_path, caplog, nodata, role):
    values = np.full((14, 10), 5.0)  # it ends at x = 8
    values[2:7, 2:4] = nodata
    selection = {"above": 9} if role == "forbidden" else {"below": 9}
    file = write_raster(tmp_path / "v.tif", values, size=1, corner=CORNER, nodata=nodata)
    instance = district(tmp_path, **{role: {"file": file, **selection}})
    assert allows(instance, [(1, 7), (1, 3), (7.9, 5), (8.1, 5)]).tolist() == [False, True, True, False]
    assert "v.tif has no data for 30.0% of the region" in caplog.text


def test_what_each_rule_removes(tmp_path):
    boxes = {"West": (-1, -1, 4, 11), "South": (-1, -1, 11, 3)}
    forbidden = [{"name": name, "file": draw(tmp_path / f"{name}.gpkg", shapely.box(*boxes[name]))} for name in boxes]
    required = {
        "name": "Road",
        "file": draw(tmp_path / "r.gpkg", shapely.LineString([(5, -9), (5, 19)])),
        "buffer_km": 3,
    }
    ground = district(tmp_path, forbidden=forbidden, required=required).metadata
    counted = estimate_land_shares(ground.area, ground.rules[1:])
    assert [removal.rule for removal in counted.removals] == ["West", "South", "Road"]
    shares = [removal[1:] for removal in counted.removals]
    np.testing.assert_allclose(shares, [(0.4, 0.4, 0.14), (0.3, 0.18, 0.12), (0.4, 0.14, 0.14)], atol=0.001)
    assert (counted.area, counted.left) == pytest.approx((100, 0.28), rel=0.003)

    with pytest.raises(InputError, match=r"no land.*West 40.*without West, 14\.\d+% would be left"):
        far_west = draw(tmp_path / "w.gpkg", shapely.box(0, 0, 2, 10))
        district(tmp_path, forbidden=forbidden, required=far_west)


def test_no_sampled_site_beats_the_certificate_among_rules(tmp_path):
    classes = np.random.default_rng(3).choice([1, 2], (56, 56), p=[0.04, 0.96]).astype("uint8")
    cover = write_raster(tmp_path / "cover.tif", classes, size=0.25, corner=CORNER)
    road = draw(tmp_path / "r.gpkg", shapely.LineString([(0, 1), (5, 6), (9, 2), (10, 9)]))
    instance = district(
        tmp_path, forbidden={"file": cover, "values": 1, "buffer_km": 0.125}, required={"file": road, "buffer_km": 1.5}
    )
    front = semihpc.solve(instance, epsilon=0.005)
    assert front.stop_reason == "certified"
    assert_certificate_holds(instance, front)
    sites = (front.certificate.dense_x - metres((0, 0))) / 1000
    assert naive.distance_to_cells(sites, classes == 1, 0.25, CORNER).min() == pytest.approx(
        0.125 * 0.9996 + 2e-5, abs=1e-5
    )
