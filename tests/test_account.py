"""No data is never a value, every input is accounted for, and selections match as people expect."""

import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import shapely
from pyproj import Geod
from rasterio.transform import Affine

import semihpc
from semihpc import InputError
from semihpc.loading import demand
from tests.gis import allows, district, draw, metres, write_raster
from tests.helpers import ROOT
from tests.test_rasters import GRID, KEYS, PEOPLE, SITES, load


def amounts(instance, purpose):
    return {entry.outcome: entry.amount for entry in instance.metadata.account if entry.purpose == purpose}


def test_everything_is_counted_once_also_from_the_cache(tmp_path, caplog):
    zones = [shapely.box(x, 1, x + 1, 2) for x in (1, 3, 5, 500)]
    rule = {"file": draw(tmp_path / "z.gpkg", *zones, kind=["bog", "bog", "wood", "bog"]), "name": "Wet"}
    people = write_raster(tmp_path / "p.tif", np.where(PEOPLE.max() == PEOPLE, -1, PEOPLE), **GRID)
    keys = {"forbidden": rule | {"where": {"kind": ["bog", "bogs"]}}, "objection_km": (1, 9), "ground_cache": tmp_path}
    first = load(people, **keys)
    assert sorted(amounts(first, "Rule 'Wet'").values()) == [1, 1, 2]
    assert sum(amounts(first, "People").values()) == PEOPLE.size
    caplog.clear()
    assert load(people, **keys).metadata.account == first.metadata.account
    assert "nothing has kind = 'bogs'. Did you mean 'bog'?" in caplog.text
    assert "left out, having nobody" in semihpc.site(first, vary=[], epsilon=0.1).page


@pytest.mark.parametrize(
    ("fill", "kind"), [(65535, "uint16"), (32767, "int16"), (-9999, "float32"), (2**32 - 1, "uint32")]
)
def test_an_undeclared_fill_value_is_not_people(tmp_path, fill, kind):
    filled = write_raster(tmp_path / "f.tif", np.where(PEOPLE > 0, PEOPLE.astype(int), fill).astype(kind), **GRID)
    assert load(filled).sha256 == load(write_raster(tmp_path / "p.tif", PEOPLE, **GRID)).sha256
    assert fill < 0 or load(filled, no_data=[]).points.w_minus.max() == fill


def test_a_real_value_among_its_like_is_kept(tmp_path):
    people = PEOPLE * 20
    people[15, 15] = 9999
    assert load(write_raster(tmp_path / "p.tif", people, **GRID)).points.w_minus.max() == 9999


def test_withheld_cells_get_the_people_that_are_assumed(tmp_path):
    is_withheld = (PEOPLE > 0) & (PEOPLE < 100)
    twin = load(write_raster(tmp_path / "t.tif", np.where(is_withheld, 3, PEOPLE), **GRID))
    withheld = write_raster(tmp_path / "p.tif", np.where(is_withheld, -1, PEOPLE), nodata=-1, **GRID)
    assert load(withheld, no_data=-1, no_data_people=3).sha256 == twin.sha256
    (tmp_path / "t.csv").write_text("x,y,population\n1,1,x\n2,5,40\n7,2,-1\n")
    table = semihpc.load_instance(tmp_path / "t.csv", objection_km=(1, 4), no_data=["x", -1], no_data_people=2)
    assert table.points.w_plus.tolist() == [2, 40, 2]


@pytest.mark.parametrize(("means", "expected"), [("unknown", [False, True, False]), ("absent", [False, True, True])])
def test_what_no_data_means_to_a_rule(tmp_path, means, expected):
    depths = np.repeat([[2, 0, 255]], 100, axis=0).repeat(40, axis=1).astype("uint8")
    rule = {"file": write_raster(tmp_path / "flood.tif", depths), "above": 1, "no_data": 255, "no_data_means": means}
    assert allows(district(tmp_path, forbidden=rule), [(2, 5), (6, 5), (9, 5)]).tolist() == expected


def test_a_declared_density_becomes_people(tmp_path):
    grid = {"crs": "EPSG:4326", "transform": Affine(0.1, 0, 9, 0, -0.1, 60), "unit": "persons/km2"}
    instance = semihpc.load_instance(
        write_raster(tmp_path / "p.tif", np.full((10, 10), 5.0), **grid), preset="landfill"
    )
    lons, lats = shapely.box(9, 59, 10, 60).segmentize(0.01).exterior.xy
    km2 = Geod(ellps="WGS84").polygon_area_perimeter(lons, lats)[0] / 1e6
    assert instance.points.w_plus.sum() == pytest.approx(5 * km2, rel=1e-4)


def test_tiles_in_a_list_a_pattern_or_a_zip_are_one_raster(tmp_path):
    tiles = [
        write_raster(tmp_path / f"tile-{i}-{j}.tif", PEOPLE[i : i + 16, j : j + 16], size=1, corner=(j - 10, 20 - i))
        for i in (15, 0)
        for j in (0, 15)
    ]
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile, tile.name)
    whole = load(write_raster(tmp_path / "p.tif", PEOPLE, **GRID))
    assert {load(given).sha256 for given in (tiles, tmp_path / "tile-*.tif", tmp_path / "tiles.zip")} == {whole.sha256}

    names = [tile.name for tile in tiles]
    (tmp_path / "i.yaml").write_text(f"points: {names}\nforbidden: {{file: {names}, above: 390}}\n")
    plan = semihpc.site(tmp_path / "i.yaml", tmp_path / "plan", vary=[], epsilon=0.1, **KEYS)
    again = semihpc.load_instance(tmp_path / "plan/resolved.yaml")
    assert again.sha256 == plan.instance.sha256 != whole.sha256
    write_raster(tiles[0], PEOPLE, size=0.7)
    with pytest.raises(InputError, match="not tiles of one raster; merge them first"):
        load(tiles)


def test_a_grid_whose_neighbours_pass_the_limit_is_coarsened(tmp_path, monkeypatch, caplog):
    file = write_raster(tmp_path / "p.tif", np.kron(PEOPLE, np.ones((5, 5))), size=0.2, corner=GRID["corner"])
    fine = load(file)
    monkeypatch.setattr(demand, "MAX_POINTS", len(fine.points) - 1)
    coarse = load(file)
    assert "blocks of 2 × 2 cells were merged" in caplog.text and len(coarse.points) < len(fine.points) / 2
    assert coarse.points.w_plus.sum() == fine.points.w_plus.sum()
    np.testing.assert_allclose(*(semihpc.evaluate(grid, SITES)[:, :2] for grid in (coarse, fine)), rtol=0.01)


def test_cells_that_a_coast_cuts_are_served_but_not_those_on_a_land_border(tmp_path):
    people = np.zeros((30, 30), "float32")
    people[:, 9:] = 10  # the sea is west of x = -1
    region = draw(tmp_path / "r.gpkg", shapely.box(-0.3, -9.9, 9.3, 19.9))
    instance = load(write_raster(tmp_path / "p.tif", people, **GRID), bounds=None, region=region)
    served = instance.frame.from_plane(instance.points.xy[instance.points.w_plus > 0])[:, 0]
    assert [served.min(), served.max()] == pytest.approx(metres([(-0.5, 0), (8.5, 0)])[:, 0])


@pytest.mark.parametrize(
    "name", ["CRS3035RES100mN3161200E4309300", "100mN31612E43093", "FR_CRS3035RES100mN3161200E4309300"]
)
def test_an_inspire_id_names_the_corner_of_its_cell(tmp_path, name):
    (tmp_path / "g.csv").write_text(f"GRD_ID,population\n{name},5\n{name.replace('612', '650')},7\n")
    instance = semihpc.load_instance(
        tmp_path / "g.csv", preset="landfill", crs="EPSG:3035", bounds=(43e5, 315e4, 432e4, 317e4)
    )
    np.testing.assert_allclose(instance.frame.from_plane(instance.points.xy)[0], (4309350, 3161250), atol=0.01, rtol=0)


def test_the_corners_of_cells_become_their_centres(tmp_path, caplog):
    (tmp_path / "g.csv").write_text("X_LLC,Y_LLC,population\n4309000,3161000,5\n4311000,3164000,7\n")
    instance = semihpc.load_instance(
        tmp_path / "g.csv", preset="landfill", crs="EPSG:3035", bounds=(43e5, 315e4, 432e4, 317e4)
    )
    centres = instance.frame.from_plane(instance.points.xy)
    np.testing.assert_allclose(centres, [(4309500, 3161500), (4311500, 3164500)], atol=0.01, rtol=0)
    assert "Their spacing is 1000" in caplog.text


@pytest.mark.parametrize("suffix", [".gpkg", ".fgb"])
def test_a_32_bit_float_matches_the_number_that_it_shows(tmp_path, suffix):
    file = draw(tmp_path / f"z{suffix}", shapely.box(1, 1, 2, 2), shapely.box(3, 1, 4, 2), depth=np.float32([0.1, 0.7]))
    instance = district(tmp_path, forbidden={"file": file, "where": {"depth": 0.1}})
    assert allows(instance, [(1.5, 1.5), (3.5, 1.5)]).tolist() == [False, True]


def test_a_hidden_sheet_is_not_chosen_over_a_visible_one(tmp_path):
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, [("name", "x", "y", "population"), ("A", 1, 1, 1), ("B", 2, 5, 1)]),
                        (book.create_sheet("now"), [("x", "y", "population"), (1, 1, 20), (2, 5, 30)])):  # fmt: skip
        for row in rows:
            sheet.append(row)
    book.active, book.worksheets[0].sheet_state = 1, "hidden"
    book.save(tmp_path / "t.xlsx")
    assert semihpc.load_instance(tmp_path / "t.xlsx", objection_km=(1, 4)).points.w_plus.tolist() == [20, 30]


@pytest.mark.parametrize(("name", "advice"), [("z.gml", "is GML.*ogr2ogr converted.gpkg z.gml"), ("z.7z", "7z x z.7z")])
def test_a_format_that_is_not_read_is_named(tmp_path, name, advice):
    (tmp_path / name).write_text("<a/>")
    with pytest.raises(InputError, match=advice):
        district(tmp_path, forbidden=tmp_path / name)


def test_proj_downloads_nothing_and_the_callers_setting_stays(tmp_path, address):
    (tmp_path / "t.csv").write_text("lon,lat,population\n-1.55,53.8,900\n-1.4,53.9,300\n")
    script = f"""
import numpy, pyproj, shapely, semihpc
from tests.gis import write_layer
zone = write_layer({str(tmp_path / "z.gpkg")!r}, [shapely.box(433_000, 437_000, 437_000, 441_000)], 27700)
instance = semihpc.load_instance({str(tmp_path / "t.csv")!r}, preset="landfill", forbidden=zone)
print(instance.region.contains(instance.frame.from_lonlat(numpy.array([(-1.47, 53.845), (-1.41, 53.89)]))))
print(pyproj.network.is_network_enabled())
"""
    env = os.environ | {
        "PROJ_NETWORK": "ON",
        "PROJ_NETWORK_ENDPOINT": address,
        "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
    }
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, cwd=ROOT, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.split() == ["[False", "True]", "True"], done.stderr
