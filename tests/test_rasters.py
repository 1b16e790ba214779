"""People from rasters, however they are saved; and files that are wrong, or point elsewhere."""

import json
import sys
import zipfile

import numpy as np
import pytest
import shapely
from rasterio.transform import Affine

import semihpc
from semihpc import InputError
from semihpc.gis import population
from tests.gis import UTM, district, draw, metres, write_raster
from tests.helpers import run

RNG = np.random.default_rng(0)
PEOPLE = (RNG.integers(1, 400, (30, 30)) * (RNG.random((30, 30)) < 0.3)).astype("float32")
GRID = {"size": 1, "corner": (-10, 20)}
WEST, NORTH = metres(GRID["corner"])
SITES = metres([(1, 1), (5, 6.3), (9.9, 4)])
KEYS = {"crs": UTM, "objection_km": (1, 4), "bounds": metres([(0, 0), (10, 10)]).ravel().tolist()}


def load(path, **keys):
    return semihpc.load_instance(path, **KEYS | keys)


def test_neighbours_object_but_are_not_served(tmp_path):
    instance = load(write_raster(tmp_path / "p.tif", PEOPLE, PEOPLE // 4, names=["all", "old"], **GRID), groups="old")
    row, column = np.nonzero(PEOPLE)
    xy, people = np.column_stack([column - 9.5, 19.5 - row]), PEOPLE[row, column].astype(float)
    gaps = shapely.box(0, 0, 10, 10).distance(shapely.points(xy)) / 0.9996

    def objecting(km):
        return 1 / (1 + 19 ** ((km - 2.5) / 1.5))

    kept = objecting(gaps) >= 0.001
    assert (gaps == 0).sum() < len(instance.points) == kept.sum() < len(xy)
    assert instance.metadata.groups["old"].sum() == (people[kept] // 4).sum()
    km = np.linalg.norm(metres(xy) - SITES[:, None], axis=2) / 999.6
    expected = np.column_stack([km @ (people * (gaps == 0)), objecting(km) @ (people * kept)])
    np.testing.assert_allclose(semihpc.evaluate(instance, SITES)[:, :2], expected, rtol=1e-5)
    assert load(tmp_path / "p.tif", served="all").points.w_plus.sum() == people.sum()


def without(mark, dtype="float32"):
    return np.where(PEOPLE > 0, PEOPLE, mark).astype(dtype)


IN_FEET = Affine(*np.array([1000, 0, WEST, 0, -1000, NORTH]) / 0.3048)
SAVED = {
    "no data is -200": (without(-200, "int16"), {"nodata": -200}),
    "no data is 65535": (without(65535, "uint16"), {"nodata": 65535}),
    "no data is NaN": (without(np.nan), {}),
    "no data is the largest float": (without(3.4e38), {}),
    "scaled": ((4 * PEOPLE).astype("int16"), {"scale": (0.25, 0)}),
    "south up": (PEOPLE[::-1], {"transform": Affine(1000, 0, WEST, 0, 1000, NORTH - 30_000)}),
    "transposed": (PEOPLE.T, {"transform": Affine(0, 1000, WEST, -1000, 0, NORTH)}),
    "feet": (PEOPLE, {"crs": "+proj=utm +zone=32 +datum=WGS84 +units=ft", "transform": IN_FEET}),
    "esri ascii": (PEOPLE, {"driver": "AAIGrid"}),
}


@pytest.mark.parametrize("kind", SAVED)
def test_people_however_they_are_saved(tmp_path, kind):
    values, profile = SAVED[kind]
    saved = write_raster(tmp_path / ("p.asc" if "driver" in profile else "p.tif"), values, **GRID, **profile)
    clean = write_raster(tmp_path / "clean.tif", PEOPLE, **GRID)
    np.testing.assert_allclose(*(semihpc.evaluate(load(path), SITES) for path in (saved, clean)), rtol=1e-8)


@pytest.mark.parametrize("west", [8.85, -351.15])
def test_a_raster_in_degrees_is_the_table_of_its_centres(tmp_path, west):
    grid = Affine(0.015, 0, west, 0, -0.01, 51.65)
    row, column = np.nonzero(PEOPLE)
    table = np.column_stack([8.85 + 0.015 * (column + 0.5), 51.65 - 0.01 * (row + 0.5), PEOPLE[row, column]])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="lon,lat,population", comments="")
    files = [write_raster(tmp_path / "p.tif", PEOPLE, crs="EPSG:4326", transform=grid), tmp_path / "t.csv"]
    keys = {"crs": None, "bounds": (9, 51.45, 9.15, 51.55), "served": "region"}
    np.testing.assert_allclose(*(semihpc.evaluate(load(file, **keys), [(9.1, 51.5)]) for file in files), rtol=1e-9)


def test_only_the_window_that_matters_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(population, "MAX_CELLS", 1000)
    nation = write_raster(tmp_path / "p.tif", np.tile(PEOPLE, (9, 9)), size=1, corner=(-100, 110))
    assert load(nation).points.w_plus.sum() == PEOPLE[10:20, 10:20].sum()
    with pytest.raises(InputError, match=r"p\.tif: the window to read has 72,900 cells; at most 1,000"):
        load(nation, served="all")


def test_refusals(tmp_path):
    sound = write_raster(tmp_path / "sound.tif", PEOPLE, names=["people"], **GRID)
    (tmp_path / "cut.tif").write_bytes(write_raster(tmp_path / "whole.tif", PEOPLE, **GRID).read_bytes()[:2000])
    bare = write_raster(tmp_path / "bare.tif", PEOPLE, crs=None, **GRID)
    away = write_raster(tmp_path / "away.tif", PEOPLE, size=1, corner=(200, 20))
    for path, keys, cause in [
        (bare, {"crs": None, "bounds": None}, "bare.tif: has no coordinate system"),
        (sound, {"groups": ["young"]}, "sound.tif: unknown group 'young'; allowed: people"),
        (f"{sound}:2", {}, "sound.tif: unknown band '2'"),
        (away, {}, "away.tif: does not overlap the region"),
        (tmp_path / "cut.tif", {}, "cut.tif: .*damaged or truncated"),
        (write_raster(tmp_path / "none.tif", 0 * PEOPLE, **GRID), {}, "none.tif: has nobody"),
        (sound, {"forbidden": {"file": sound, "values": [-4]}}, "sound.tif: nothing matches the values -4"),
        (sound, {"forbidden": {"file": away, "above": 4}}, "away.tif: has no data in the region"),
        (sound, {"forbidden": sound}, "sound.tif: is a raster; select its cells"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(path, **keys)


def test_warnings(tmp_path, caplog):
    for values, grid, cause in [
        (np.full((300, 300), 4000, "float32"), {"size": 0.1, "corner": (-10, 20)}, "looks like densities"),
        (PEOPLE, {"size": 0.5, "corner": (-2, 12), "names": ["density"]}, "looks like densities"),
        (PEOPLE, {"size": 1, "corner": (0, 20)}, "reaches the edge of the population data"),
    ]:
        caplog.clear()
        load(write_raster(tmp_path / "p.tif", values, **grid))
        assert cause in caplog.text
    caplog.clear()
    load(write_raster(tmp_path / "p.tif", PEOPLE, **GRID))
    assert "WARNING" not in caplog.text


def remote_raster(address):
    source = f"<SimpleSource><SourceFilename>/vsicurl/{address}.tif</SourceFilename></SimpleSource>"
    return (
        f'<VRTDataset rasterXSize="30" rasterYSize="30"><SRS>{UTM}</SRS><GeoTransform>{WEST},1000,0,{NORTH},0,-1000'
        f'</GeoTransform><VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand></VRTDataset>'
    )


def test_no_raster_reaches_for_the_network(tmp_path, address):
    for name in ("p.vrt", "p.tif", "p.img", "p.asc", "masked.tif.msk"):
        (tmp_path / name).write_text(remote_raster(address))
    write_raster(tmp_path / "masked.tif", PEOPLE, **GRID)
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.write(tmp_path / "p.tif", "p.tif")
    names = ("p.vrt", "p.tif", "p.img", "p.asc", "masked.tif", "p.zip")
    for path in [*(tmp_path / name for name in names), f"/vsicurl/{address}.tif", f"{address}.tif"]:
        with pytest.raises(InputError):
            load(path)


def test_no_layer_reaches_for_the_network(tmp_path, address):
    source = f"<SrcDataSource>/vsicurl/{address}.geojson</SrcDataSource>"
    remote = f'<OGRVRTDataSource><OGRVRTLayer name="z">{source}</OGRVRTLayer></OGRVRTDataSource>'
    linked = {"crs": {"type": "link", "properties": {"href": address}}, **shapely.box(9, 51, 10, 52).__geo_interface__}
    files = dict.fromkeys(("z.vrt", "z.gpkg", "z.shp", "z.fgb", "z.geojson", "z.osm", "z.osm.pbf"), remote)
    files["linked.geojson"] = json.dumps(linked)
    files["z.kml"] = f"<kml><NetworkLink><Link><href>{address}</href></Link></NetworkLink></kml>"
    files["entity.kml"] = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{address}">]><kml>&e;</kml>'
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError):
            district(tmp_path, forbidden={"file": tmp_path / name, "where": {"natural": "water"}})
    assert len(district(tmp_path, forbidden=draw(tmp_path / "sound.gpkg", shapely.box(1, 1, 2, 2))).region.rings) == 2


def test_a_census_that_ends_at_the_border_of_a_raster_that_goes_on(tmp_path, caplog):
    abroad = PEOPLE * (np.arange(30) >= 10) + (np.arange(30) >= 10)
    instance = load(
        write_raster(tmp_path / "p.tif", abroad, **GRID), bounds=metres([(0, -7), (10, 17)]).ravel().tolist()
    )
    (caution,) = instance.metadata.warnings
    assert caution.startswith("p.tif has nobody beyond") and "mostly to the west" in caution


def test_rasterios_scratch_raster_gives_no_warning_whatever_other_threads_do():
    """Another thread may have restored the filters as they were before `ignoring_warnings`."""
    script = (
        "import semihpc.parallel, rasterio.features, shapely, warnings; {}"
        "warnings.simplefilter = lambda *arguments, **keywords: None;"
        "rasterio.features.rasterize([shapely.box(0, 0, 1, 1)], (2, 2))"
    )
    assert "NotGeoreferenced" in run(sys.executable, "-c", script.format("warnings.resetwarnings();")).stderr
    assert not run(sys.executable, "-c", script.format("")).stderr
