"""A large extract is read through an index, which must give what reading it directly gives."""

import os
import subprocess
import sys

import osmium
import pytest
import shapely

from semihpc.formats.layers import osm_index, osm_objects, read_layer
from semihpc.formats.selection import Source
from semihpc.loading.draft.area import choose_area
from semihpc.loading.draft.contents import count_places, highest_peak, kinds_near
from semihpc.loading.draft.kinds import kinds_under
from tests.gis import district, on_earth
from tests.helpers import start
from tests.osm import as_xml, elements, square

NODES = {(5, 5): {"barrier": "bollard"}, (205, 5): {"barrier": "gate"}, (2, 2): {"natural": "spring", "name": "x=1, y"}}
WAYS = {
    ((1, 5), (1, 9), (9, 9), (9, 5)): {"highway": "secondary", "name": "Nx 5%@w1"},
    ((1, 5), (5, 5), (9, 5)): {"highway": "tertiary"},
    ((-90, 7), (1, 9), (95, 9)): {"highway": "primary"},
    ((201, 5), (205, 5), (209, 5)): {"highway": "tertiary"},
    square(3, 1, 5, 3): {"natural": "water"},
    square(203, 1, 205, 3): {"natural": "wood"},
    ((8, 1), (8, 2), (150, 2)): {},
    ((150, 2), (151, 2), (151, 1)): {},
    ((151, 1), (8, 1)): {},
}
RELATIONS = [({"type": "multipolygon", "natural": "water"}, [7, 8, 9])]
BOX = on_earth([shapely.box(0, 0, 10, 10)], 4326)[0].bounds


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(osm_index, "cache_folder", lambda name: tmp_path / name)
    (tmp_path / "extracts").mkdir()
    return tmp_path / "extracts"


def write_pbf(folder, objects=None, sign=1, with_locations=False):
    (folder / "map.osm").write_text(as_xml(objects or elements(NODES, WAYS, RELATIONS), sign))
    output = osmium.io.File(folder / "map.pbf", "pbf,locations_on_ways=true" if with_locations else "pbf")
    steps = [osmium.NodeLocationsForWays(index := osmium.index.create_map("flex_mem")), osmium.filter.EmptyTagFilter()]
    steps[1].enable_for(osmium.osm.NODE)
    with osmium.SimpleWriter(output, overwrite=True) as writer:
        osmium.apply(str(folder / "map.osm"), *steps[: 2 * with_locations], writer)
    index.clear()
    return folder / "map.pbf"


def load(folder, extract, name):
    rules = [{"file": extract, "where": {"natural": kind}, "buffer_km": 0.1} for kind in ("water", "spring", "wood")]
    return district(folder, roads=extract, forbidden=rules, parcel_ha=2, ground_cache=folder / name)


@pytest.mark.parametrize("saved", [{}, {"with_locations": True}, {"sign": -1}, {"missing": 4}])
def test_an_index_gives_the_same_instance(tmp_path, monkeypatch, cache, saved):
    objects = elements(NODES, WAYS, RELATIONS)
    extract = write_pbf(tmp_path, objects[:11] + objects[12:]) if "missing" in saved else write_pbf(tmp_path, **saved)
    directly = load(tmp_path, extract, "directly")
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 0)
    indexed = load(tmp_path, extract, "indexed")
    assert (indexed.sha256, indexed.metadata.warnings) == (directly.sha256, directly.metadata.warnings)
    assert any(file.stat().st_size for file in cache.glob("*/ways-*/records.opl")) == ("sign" not in saved)


def test_far_objects_are_not_read_and_the_extract_is_read_once(tmp_path, monkeypatch, cache):
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 0)
    source = Source(file=write_pbf(tmp_path), where={"highway": "*"})

    def near(box):
        return read_layer(source, near=lambda crs: box, dimensions=[1], as_network=True).numbers.tolist()

    assert near(BOX) == [1, 2, 3]
    (records,) = cache.glob("*/*/records.opl")
    records.write_bytes(records.read_bytes()[:-9])
    assert near(BOX)[:3] == [1, 2, 3]
    assert near(BOX) == [1, 2, 3]
    monkeypatch.setattr(osm_index.IndexedExtract, "_reader", None)
    assert near(on_earth([shapely.box(200, 0, 210, 10)], 4326)[0].bounds) == [4]


@pytest.mark.parametrize("west", [-179.9999999, -0.0000002, 179.9999997])
def test_an_index_keeps_every_digit_of_ids_and_locations(tmp_path, monkeypatch, west):
    places = {2**40 + step: (west + step * 1e-7, -89.1234567 + step * 89.1234567) for step in range(3)}
    nodes = [{"type": "node", "id": id_, "lon": lon, "lat": lat, "tags": {}} for id_, (lon, lat) in places.items()]
    way = {"type": "way", "id": 2**41, "nodes": list(places), "tags": {"highway": "primary", "name": "A N1"}}
    source = Source(file=write_pbf(tmp_path, [*nodes, way, way | {"id": 2**41 + 1, "nodes": []}]))
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 0)
    features = read_layer(source, keys=["highway"], dimensions=[1], as_network=True)
    assert [ids.tolist() for ids in features.nodes] == [list(places)]
    expected = [[round(lon, 7), round(lat, 7)] for lon, lat in places.values()]
    assert shapely.get_coordinates(features.geometries).tolist() == expected


def test_a_draft_reads_no_far_object(tmp_path, monkeypatch):
    nodes = {(3, 8): {"place": "town", "population": "900"}, (202, 2): {"place": "town", "name": "Far"}}
    nodes |= {(203, 3): {"natural": "peak", "ele": "900", "name": "Far"}}
    ways = WAYS | {square(203, 5, 203.01, 5.01): {"building": "house", "name": "Far"}}
    extract, names = write_pbf(tmp_path, elements(NODES | nodes, ways)), []
    area = choose_area(extract, [], None, BOX)

    def look():
        return kinds_near(extract, area, kinds_under("usual")), highest_peak(extract, area), count_places(extract, area)

    directly, tags_of = look(), osm_objects._tags_of
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 0)
    monkeypatch.setattr(osm_objects, "_tags_of", lambda found: names.append(found.tags.get("name")) or tags_of(found))
    assert look() == directly
    assert "x=1, y" in names and "Far" not in names


def test_all_indexes_share_the_locations_of_the_nodes(tmp_path, monkeypatch, cache):
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 0)
    extract = write_pbf(tmp_path, sorted(elements(NODES, WAYS, RELATIONS), key=lambda found: -found["id"]))

    def lengths(key):
        return shapely.length(read_layer(Source(file=extract), keys=[key], dimensions=[1, 2]).geometries).tolist()

    assert lengths("building") == []
    (locations,) = cache.glob("*/*.locations")
    roads = lengths("highway")
    assert list(cache.glob("*/*.locations")) == [locations]
    locations.write_bytes(locations.read_bytes()[:32])
    areas = lengths("natural")
    assert not locations.exists()
    monkeypatch.setattr(osm_index, "INDEXED_FROM", 10**9)
    assert (roads, areas) == (lengths("highway"), lengths("natural"))
    assert (len(roads), len(areas)) == (4, 3)


def test_jobs_that_start_together_share_one_index(tmp_path):
    script = (
        "import sys; from semihpc.formats.layers import osm_index, read_layer;"
        "from semihpc.formats.selection import Source; osm_index.INDEXED_FROM = 0;"
        "write = osm_index.IndexedExtract._write_records;"
        "osm_index.IndexedExtract._write_records = lambda *given: print('made') or write(*given);"
        "print(len(read_layer(Source(file=sys.argv[1]), keys=['highway'], dimensions=[1], as_network=True).numbers))"
    )
    environment = os.environ | {"SEMIHPC_CACHE_DIR": str(tmp_path / "cache")}
    command = sys.executable, "-c", script, write_pbf(tmp_path)
    jobs = [start(*command, stdout=subprocess.PIPE, text=True, env=environment) for _ in range(3)]
    assert sorted(word for job in jobs for word in job.communicate()[0].split()) == ["4", "4", "4", "made"]
