"""The same towns and the same zone in every format, and fronts as other tools write them."""

import bz2
import gzip
import json
import lzma
import zipfile

import moocore
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyogrio
import pytest
import shapely

import semihpc
from semihpc import InputError
from semihpc.formats.layers import gdal
from semihpc.gis import transform
from tests.gis import allows, district, draw, on_earth, write_layer
from tests.helpers import command, rows

ZONE = shapely.box(2, 2, 8, 8).difference(shapely.box(4, 4, 6, 6))
(IN_DEGREES,) = on_earth([ZONE], "EPSG:4326")
TOWNS = [("Aldwick", 9.9, 51.5, 1200), ("Barton", 10.05, 51.45, 300), ("Crewe", 9.8, 51.4, 450)]
TABLE = "name,lon,lat,population\n" + "".join(",".join(map(str, town)) + "\n" for town in TOWNS)


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def kml(in_other_folder=""):
    outer, inner = (
        f"<LinearRing><coordinates>{' '.join(f'{x},{y},0' for x, y in ring.coords)}</coordinates></LinearRing>"
        for ring in shapely.get_rings(IN_DEGREES)
    )
    polygon = f"<Polygon><outerBoundaryIs>{outer}</outerBoundaryIs><innerBoundaryIs>{inner}</innerBoundaryIs></Polygon>"
    folders = "".join(
        f"<Folder><name>{name}</name>{placemarks}</Folder>"
        for name, placemarks in (("Other", in_other_folder), ("Parks", f"<Placemark>{polygon}</Placemark>"))
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'


def one_kml_folder(folder):
    ring = "<LinearRing><coordinates>8,51 10,51 10,52 8,52 8,51</coordinates></LinearRing>"
    return f"{write(folder / 'z.kml', kml(f'<Placemark>{ring}</Placemark>'))}:Parks"


def topojson():
    """Quantised, with each position given as a step from the one before."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(IN_DEGREES)]
    arcs = [np.diff(np.rint((ring - (9, 51)) * 1e7), axis=0, prepend=0).astype(int).tolist() for ring in rings]
    objects = {"zones": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0], [1]]}]}}
    quantisation = {"scale": [1e-7, 1e-7], "translate": [9, 51]}
    return json.dumps({"type": "Topology", "transform": quantisation, "objects": objects, "arcs": arcs})


def geoarrow(path):
    rings = [[{"x": x, "y": y} for x, y in ring.coords] for ring in shapely.get_rings(IN_DEGREES)]
    about = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "multipolygon"}}}
    pyarrow.parquet.write_table(pyarrow.table({"geometry": [[rings]]}, metadata={"geo": json.dumps(about)}), path)
    return path


def among_many(path):
    """So many features that GDAL is asked for the nearby ones only."""
    west = np.linspace(-179, 179, gdal.MAX_UNFILTERED)
    far = shapely.box(west, -30, west + 0.001, -29.999)
    return write_layer(path, np.append(far, IN_DEGREES), 4326)


def parquet(path, geometries, **columns):
    about = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    table = pyarrow.table({"geometry": shapely.to_wkb(geometries), **columns}, metadata={"geo": json.dumps(about)})
    pyarrow.parquet.write_table(table, path)
    return path


def zipped_shapefile(folder):
    draw(folder / "z.shp", ZONE)
    members = {f"export/2021/{file.name}": file.read_bytes() for file in folder.glob("z.*")}
    return zipped(folder / "a.zip", members | {"__MACOSX/export/._z.shp": "x", "readme.txt": "Zones"})


def two_layers(folder):
    draw(folder / "z.gpkg", shapely.box(0, 0, 10, 10), layer="everything")
    return f"{draw(folder / 'z.gpkg', ZONE, layer='parks')}:parks"


def esri_json():
    rings = [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(on_earth([ZONE]))]
    return json.dumps({"spatialReference": {"wkid": 32632}, "features": [{"geometry": {"rings": rings}}]})


ZONES = {
    "kml": lambda folder: write(folder / "z.kml", kml()),
    "kmz": lambda folder: zipped(folder / "z.kmz", {"doc.kml": kml(), "files/pin.png": "x"}),
    "flatgeobuf": lambda folder: draw(folder / "z.fgb", ZONE, crs="EPSG:3035"),
    "geoparquet": lambda folder: parquet(folder / "z.parquet", [IN_DEGREES]),
    "wkt": lambda folder: write(folder / "z.csv", f'id;WKT\n1;"{on_earth([ZONE])[0].wkt}"\n'),
    "ewkt": lambda folder: write(folder / "z.csv", f'geom,id\n"SRID=4326;{IN_DEGREES.wkt}",1\n'),
    "gzip": lambda folder: write(folder / "z.geojson.gz", gzip.compress(shapely.to_geojson(IN_DEGREES).encode())),
    "esri": lambda folder: write(folder / "z.json", esri_json()),
    "zip with folders": zipped_shapefile,
    "one of two layers": two_layers,
    "one of two kml folders": one_kml_folder,
    "topojson": lambda folder: write(folder / "z.topojson", topojson()),
    "geoarrow": lambda folder: geoarrow(folder / "z.parquet"),
    "a layer of the world": lambda folder: among_many(folder / "z.gpkg"),
}


@pytest.mark.parametrize("kind", ZONES)
def test_a_zone_in_any_format(tmp_path, kind):
    instance = district(tmp_path, forbidden=str(ZONES[kind](tmp_path)))
    assert allows(instance, [(1.99, 5), (2.01, 5), (3.99, 5), (4.01, 5)]).tolist() == [True, False, False, True]


@pytest.mark.parametrize("kind", ["kml", "kmz", "flatgeobuf", "geoparquet", "gzip", "esri", "topojson"])
def test_a_truncated_zone_is_refused(tmp_path, kind):
    path = ZONES[kind](tmp_path)
    write(path, path.read_bytes()[:-100])
    with pytest.raises(InputError, match=rf"{path.name}.*(damaged|truncated)"):
        district(tmp_path, forbidden=path)


def test_the_hint_for_several_layers_leads_on(tmp_path):
    two_layers(tmp_path)
    with pytest.raises(InputError, match="has the layers everything, parks") as refusal:
        district(tmp_path, region=tmp_path / "z.gpkg")
    assert allows(district(tmp_path, region=str(refusal.value).split("as in ")[1]), [(5, 5)]).all()


def geonames():
    def line(name, lon, lat, people, kind):
        return "\t".join(map(str, [1, name, name, "", lat, lon, *kind, *[""] * 6, people, "", 0, "UTC", "2021-01-01"]))

    others = [line("Shire", 9.9, 51.4, 1950, ("A", "ADM2")), line("Aldwick East", 9.91, 51.5, 400, ("P", "PPLX"))]
    return "\n".join([*(line(*town, ("P", "PPL")) for town in TOWNS), *others])


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "#REF!"])
    sheet = book.create_sheet("Data")
    for row in [("name", "lon", "lat", "population", "density"), *((*town, "#DIV/0!") for town in TOWNS)]:
        sheet.append(row)
    sheet["XFD1048576"] = "stray"
    book.save(path)
    return path


def workbook_with_odd_styles(path):
    """openpyxl refuses this one, so calamine reads it."""
    book = openpyxl.Workbook()
    for row in [("name", "lon", "lat", "population"), *TOWNS]:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/styles.xml"] = members["xl/styles.xml"].replace(b"gray125", b"plaid")
    with pytest.raises(ValueError, match="could not read stylesheet"):
        openpyxl.load_workbook(zipped(path, members), read_only=True)
    return path


def ods_from_gdal(path):
    columns = [np.array(column, dtype=object if i == 0 else None) for i, column in enumerate(zip(*TOWNS, strict=True))]
    pyogrio.raw.write(path, None, columns, ["name", "lon", "lat", "population"], driver="ODS")
    return path


POINTS = shapely.points([town[1:3] for town in TOWNS])
PEOPLE = [town[3] for town in TOWNS]
TABLES = {
    "gzip": lambda folder: write(folder / "t.csv.gz", gzip.compress(TABLE.encode())),
    "xz": lambda folder: write(folder / "t.csv.xz", lzma.compress(TABLE.encode())),
    "bzip2": lambda folder: write(folder / "t.csv.bz2", bz2.compress(TABLE.encode())),
    "zip": lambda folder: zipped(folder / "t.zip", {"data/t.csv": TABLE, "readme.txt": "Census of 2021"}),
    "geonames": lambda folder: write(folder / "XX.txt", geonames()),
    "geoparquet": lambda folder: parquet(folder / "t.parquet", POINTS, POP_2020=PEOPLE),
    "outlines": lambda folder: write_layer(folder / "t.fgb", shapely.buffer(POINTS, 0.01), 4326, EWZ=PEOPLE),
    "workbook": lambda folder: workbook(folder / "t.xlsx"),
    "workbook with odd styles": lambda folder: workbook_with_odd_styles(folder / "t.xlsx"),
    "opendocument": lambda folder: ods_from_gdal(folder / "t.ods"),
    **{
        header: lambda folder, header=header: write(folder / "t.csv", TABLE.replace(TABLE.split()[0], header))
        for header in ("NAMELSAD,INTPTLON,INTPTLAT,POP100", "LAD21NM,LONG,LAT,All ages", "GEN,lon,lat,Total population")
    },
}


@pytest.mark.parametrize("kind", TABLES)
def test_towns_in_any_format(tmp_path, kind):
    found, plain = (
        semihpc.evaluate(semihpc.load_instance(path, preset="landfill"), [(9.95, 51.47)])
        for path in (TABLES[kind](tmp_path), write(tmp_path / "plain.csv", TABLE))
    )
    np.testing.assert_allclose(found, plain, rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("0 0 2\n3 4 1\n6  0\t5\n", [2, 1, 5]),
        ("3\n0 0\n3 4\n6 0\n", [1, 1, 1]),
        ("NAME : t\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3.0e+00 4\n3 6 0\nEOF\n", [1, 1, 1]),
        ("NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 0\nDEMAND_SECTION\n1 2\n2 1\n3 5\nDEPOT_SECTION\n1\n-1\n", [2, 1, 5]),
    ],
)
def test_points_with_no_header(tmp_path, caplog, content, weights):
    points = semihpc.load_instance(write(tmp_path / "t.txt", content), alpha=-2, beta=1).points
    assert (points.xy.tolist(), points.w_plus.tolist()) == ([[0, 0], [3, 4], [6, 0]], weights)
    assert "no header" in caplog.text or "TSPLIB" in caplog.text


def test_a_guess_is_said_in_one_line_and_a_plain_table_in_none(tmp_path, caplog):
    keys = {"preset": "landfill", "bounds": (9.7, 51.3, 10.2, 51.6)}
    semihpc.load_instance(write(tmp_path / "t.csv", TABLE), **keys)
    assert caplog.messages == []
    semihpc.load_instance(write(tmp_path / "t.csv", TABLE.replace("population", "EWZ")), **keys)
    assert caplog.messages == [f"{tmp_path / 't.csv'}: 3 places with 1,950 people; population from 'EWZ'."]


def test_one_district_of_a_national_table(tmp_path):
    near, far = "Neighbour,10.12,51.45,70,2021\n", "Coast,8.7,53.9,n/a,2021\nAbroad,-60,15,9,2021\n"
    years = "".join(f"{line},{year}\n" for line in TABLE.split()[1:] for year in (2011, 2021))
    path = write(tmp_path / "t.csv", f"name,lon,lat,population,year\n{years}{near}{far}")
    keys = {"objection_km": (1, 6), "bounds": (9.7, 51.3, 10.1, 51.6), "served": "region"}
    instance = semihpc.load_instance(path, where={"year": 2021}, **keys)
    assert (instance.points.w_plus.tolist(), instance.points.w_minus.tolist()) == ([*PEOPLE, 0], [*PEOPLE, 70])
    with pytest.raises(InputError, match="nothing matches year = 2031; year has 2011, 2021"):
        semihpc.load_instance(path, where={"year": 2031}, **keys)


def test_limits_count_what_is_left_after_clipping(tmp_path, monkeypatch):
    monkeypatch.setattr(transform, "MAX_VERTICES", 5000)
    far, near = (shapely.Point(x, 5).buffer(2, quad_segs=2000) for x in (300, 5))
    assert not allows(district(tmp_path, forbidden=draw(tmp_path / "a.gpkg", ZONE, far)), [(3, 3)]).any()
    with pytest.raises(InputError, match=r"b\.gpkg: has 8,00\d vertices near the region"):
        district(tmp_path, forbidden=draw(tmp_path / "b.gpkg", near))


RUNS = np.random.default_rng(0).dirichlet([1, 1], (3, 6)) * np.array([[[40, 2]], [[50, 2]], [[45, 3]]])
LONG = pd.DataFrame([(run + 1, *f) for run in range(3) for f in RUNS[run]], columns=["seed", "obj1", "obj2"])


def blocks(between, separator=" "):
    return between.join("".join(f"{a!r}{separator}{b!r}\n" for a, b in run.tolist()) for run in RUNS)


@pytest.mark.parametrize(
    "content",
    [
        blocks("\n"),
        "# run 1\n" + blocks("# next run\n", " \t "),
        "# cost repulsion\n" + blocks("\n\n"),
        LONG.to_csv(),
        LONG.sample(frac=1, random_state=0).sort_values("seed").to_csv(sep=";", decimal=",", index=False),
    ],
)
def test_each_run_of_another_tool_has_moocores_hypervolume(tmp_path, content):
    options = ["--unscaled", "--reference-point", "60,4"]
    printed = rows(command("indicators", write(tmp_path / "runs.dat", content), *options))
    expected = [moocore.hypervolume(run, ref=[60, 4]) for run in RUNS]
    assert [float(row["hypervolume"]) for row in printed] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: pd.DataFrame(RUNS[0]).to_csv(path),
        lambda path: pd.DataFrame(RUNS[0]).to_csv(path, sep="\t"),
        lambda path: pd.DataFrame(RUNS[0]).to_csv(path, index=False),
        lambda path: np.savetxt(path, RUNS[0], header="f1 f2"),
        lambda path: np.savetxt(path, RUNS[0], header="a,b", delimiter=","),
    ],
)
def test_a_header_is_never_a_point(tmp_path, save):
    save(tmp_path / "front.csv")
    (row,) = rows(command("indicators", tmp_path / "front.csv", "--unscaled", "--reference-point", "60,4"))
    assert float(row["hypervolume"]) == pytest.approx(moocore.hypervolume(RUNS[0], ref=[60, 4]), rel=1e-12)
