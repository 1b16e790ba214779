"""OpenStreetMap extracts: however they are packed, what a lorry may drive on, and what is an area."""

import bz2
import gzip
import json
import zipfile

import numpy as np
import osmium
import pytest
import shapely

import semihpc
from semihpc import InputError
from semihpc.formats.layers import read_layer
from semihpc.formats.selection import Source
from tests.gis import allows, district, metres
from tests.osm import as_xml, elements, square, write_osm

OBJECTIVES = "cost,repulsion,gini-people"
DETOUR = {((1, 5), (1, 9), (9, 9), (9, 5)): {"highway": "secondary"}}
SHORTCUT = ((1, 5), (5, 5), (9, 5))
LAKE = {"type": "multipolygon", "natural": "water"}


def trip(folder, ways, nodes={}, site=(9, 5), **keys):  # noqa: B006 never changed
    roads = write_osm(folder / "roads.osm", nodes, ways)
    instance = district(folder, [(1, 5, 1)], roads=roads, objectives=OBJECTIVES, **keys)
    return round(0.9996 * semihpc.evaluate(instance, metres([site]))[0, 0], 1)


@pytest.mark.parametrize(
    ("tags", "tonnes", "is_open"),
    [
        ({"access": "private"}, 18, False),
        ({"access": "no", "hgv": "yes"}, 18, True),
        ({"motor_vehicle": "agricultural;forestry"}, 18, False),
        ({"motor_vehicle": "destination"}, 18, True),
        ({"hgv": "no"}, 18, False),
        ({"hgv": "no"}, 3.5, True),
        ({"maxweight": "7,5"}, 18, False),
        ({"maxweight": "7.5 t"}, 7.5, True),
        ({"maxweight": "19 st"}, 18, False),
        ({"maxweight": "60,000 lbs"}, 18, True),
        ({"maxweight": "none"}, 40, True),
        ({"tunnel": "yes"}, 18, True),
        ({"maxweight": "7.5", "maxweight:hgv": "none"}, 18, True),
        ({"maxweight:forward": "3.5"}, 18, True),
        ({"maxweight:forward": "3.5", "oneway": "yes"}, 18, False),
        ({"maxweight:forward": "3.5", "maxweight:hgv:backward": "12"}, 18, False),
        ({"maxweight:forward": "3.5", "hgv:backward": "no"}, 18, False),
        ({"maxweight": "3.5", "maxweight:backward": "40"}, 18, True),
        ({"hgv:forward": "no", "motor_vehicle:backward": "no"}, 18, False),
        ({"access": "no", "vehicle:forward": "yes"}, 18, True),
        ({"status": "impassable"}, 18, False),
        ({"smoothness": "impassable"}, 18, False),
        ({"smoothness": "bad", "impassable": "no"}, 18, True),
        ({"construction": "yes"}, 18, False),
        ({"construction": "minor"}, 18, True),
        ({"disused": "yes"}, 18, False),
        ({"highway": "service", "service": "emergency_access"}, 18, False),
    ],
)
def test_access(tmp_path, tags, tonnes, is_open):
    ways = DETOUR | {SHORTCUT: {"highway": "tertiary"} | tags}
    assert trip(tmp_path, ways, vehicle_tonnes=tonnes) == (8 if is_open else 16)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, True),
        ({"barrier": "gate"}, True),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "lift_gate", "access": "private"}, False),
        ({"barrier": "toll_booth"}, True),
        ({"barrier": "hampshire_gate"}, True),
        ({"barrier": "sliding_beam"}, True),
        ({"barrier": "cattle_grid;gate"}, True),
        ({"barrier": "gate;bollard"}, False),
        ({"barrier": "kissing_gate"}, False),
        ({"barrier": "bollard", "bollard": "rising"}, True),
        ({"barrier": "swing_gate", "locked": "yes", "hgv": "yes"}, False),
        ({"barrier": "gate", "locked": "no"}, True),
        ({"barrier": "kerb", "kerb": "lowered"}, True),
        ({"barrier": "kerb", "kerb": "raised"}, False),
        ({"barrier": "kerb", "kerb": "raised", "highway": "crossing"}, True),
        ({"motor_vehicle": "no"}, False),
        ({"amenity": "parking_entrance", "access": "private"}, True),
    ],
)
def test_barriers(tmp_path, tags, is_open):
    ways = DETOUR | {SHORTCUT: {"highway": "tertiary"}}
    assert trip(tmp_path, ways, {(5, 5): tags}, site=(6, 5)) == (5 if is_open else 19)


@pytest.mark.parametrize(
    ("tags", "expected"), [({"motor_vehicle": "yes"}, 8), ({"motorcar": "yes", "hgv": "no"}, 16), ({}, 16)]
)
def test_a_ferry_must_take_lorries(tmp_path, tags, expected):
    assert trip(tmp_path, DETOUR | {SHORTCUT: {"route": "ferry"} | tags}) == expected


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"bridge": "viaduct"}, {"motorroad": "yes"}])
def test_nothing_is_entered_from_the_side_of(tmp_path, tags):
    assert trip(tmp_path, DETOUR | {SHORTCUT: {"highway": "trunk"} | tags}, site=(7, 5)) == 8 + 2


def test_roads_meet_at_nodes_and_not_at_equal_coordinates(tmp_path):
    assert trip(tmp_path, DETOUR | {((1, 5), (9, 5, "another node")): {"highway": "service"}}, site=(9, 6)) == 15


def test_one_extract_gives_people_places_land_and_roads(tmp_path):
    ways = DETOUR | {
        ((1, 5), (9, 5)): {"waterway": "river"},
        square(3, 1, 5, 3): {"natural": "water"},
        square(6, 1, 8, 3): {"landuse": "meadow"},
        square(0.5, 4.8, 1.1, 5.6): {"place": "village", "name": "Ende", "population": 70},
    }
    towns = {(1, 5): {"place": "village", "name": "Ende"}, (2, 2): {"amenity": "bench"}}
    osm = write_osm(tmp_path / "map.osm", towns, ways)
    rules = [{"file": osm, "where": where, "buffer_km": 0.1} for where in ({"natural": "water"}, {"waterway": "*"})]
    instance = district(tmp_path, points=osm, places=osm, roads=osm, forbidden=rules, objectives=OBJECTIVES)
    assert instance.metadata.places.names == ("Ende",)
    assert allows(instance, [(4, 2), (7, 2), (5, 5.05), (5, 5.15)]).tolist() == [False, True, False, True]
    assert semihpc.evaluate(instance, metres([(9, 6)]))[0, 0] == pytest.approx(70 * 15, rel=1e-3)


def test_an_area_that_the_extract_cuts_off_is_named(tmp_path, caplog):
    ways = {((3, 1), (5, 1), (5, 3), (3, 1)): {}, ((7, 7), (9, 7), (9, 9)): {}}
    lakes = [(LAKE | {"name": "Pond"}, [1]), (LAKE | {"name": "Border Lake"}, [2, 99])]
    water = {"file": write_osm(tmp_path / "map.osm", {}, ways, lakes), "where": {"natural": "water"}}
    assert not allows(district(tmp_path, forbidden=water), [(4.5, 1.5)]).any()
    assert "NOT USED: Border Lake." in caplog.text


def a_map(rng):
    """Roads with a barrier, a town, a landfill, and a lake of two ways whose island is a wood with a pond."""
    x, y = rng.uniform(-0.3, 0.3, 2).tolist()
    ways = {
        ((2, 1), (8 + x, 1), (8, 4)): {},
        ((2, 1), (2, 4 + y), (8, 4)): {},
        square(3, 2, 6 + x, 3.5): {"landuse": "forest"},
        square(4, 2.4, 5, 3 + y): {},
        square(6, 6, 6.5 + x, 7): {"landuse": "landfill", "barrier": "fence"},
        SHORTCUT: {"highway": "residential"},
    }
    nodes = {(1, 5): {"place": "town", "name": "Åby", "population": "900"}, (5, 5): {"barrier": "block"}}
    return elements(nodes, ways | DETOUR, [(LAKE, [1, 2, 3, 4])])


def test_relations_are_assembled_as_osmium_does(tmp_path):
    (path := tmp_path / "map.osm").write_text(as_xml(a_map(np.random.default_rng(0))))
    areas = osmium.FileProcessor(path).with_areas().with_filter(osmium.filter.TagFilter(("natural", "water")))
    (expected,) = [shapely.from_wkb(osmium.geom.WKBFactory().create_multipolygon(a)) for a in areas if a.is_area()]
    (found,) = read_layer(Source(file=path, where={"natural": "water"})).geometries
    assert found.equals(expected) and len(found.geoms) == 2


@pytest.mark.parametrize("seed", range(3))
def test_packing_or_reordering_an_extract_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    objects = a_map(rng)
    shuffled = [objects[i] for i in rng.permutation(np.append(np.arange(len(objects)), [0, len(objects) - 1]))]
    places = {
        element["id"]: {"lon": element["lon"], "lat": element["lat"]}
        for element in objects
        if element["type"] == "node"
    }
    geometries = {
        element["id"]: [places[node] for node in element["nodes"]] for element in objects if element["type"] == "way"
    }
    inline = [
        element
        | {"geometry": geometries[element["id"]] if element["type"] == "way" else []}
        | {"members": [way | {"geometry": geometries[way["ref"]]} for way in element.get("members", ())]}
        for element in objects
        if element["tags"]
    ]
    contents = {
        "map.osm": as_xml(objects).encode(),
        "shuffled.osm.gz": gzip.compress(as_xml(shuffled).encode()),
        "new.osm.bz2": bz2.compress(as_xml(shuffled, sign=-1).encode()),
        "export.xml": as_xml(shuffled).encode("utf-8-sig"),
        "export.json": json.dumps({"version": 0.6, "elements": shuffled}).encode(),
        "geom.json": json.dumps({"elements": inline}).encode(),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for element in osmium.FileProcessor(tmp_path / "shuffled.osm.gz"):
            writer.add(element)
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.write(tmp_path / "map.osm.pbf", "data/map.osm.pbf")

    def load(file):
        lake, landfill = ({"file": file, "where": where} for where in ({"natural": "water"}, {"landuse": "landfill"}))
        instance = district(tmp_path, points=file, roads=file, forbidden=lake, existing=landfill, objectives=OBJECTIVES)
        assert allows(instance, [(2.5, 2), (3.5, 3), (4.5, 2.5)]).tolist() == [False, True, False]
        return instance.sha256

    assert len({load(tmp_path / name) for name in [*contents, "map.osm.pbf", "map.zip"]}) == 1


def test_an_answer_that_overpass_cut_short_is_refused(tmp_path):
    text = as_xml(elements({}, DETOUR)).replace("</osm>", "<remark>runtime error: Query timed out</remark></osm>")
    (tmp_path / "cut.osm").write_text(text)
    with pytest.raises(InputError, match=r"its server left out features \(runtime error"):
        district(tmp_path, roads=tmp_path / "cut.osm")


@pytest.mark.parametrize(
    ("second", "centres"),
    [
        ({"name": "Tip"}, [(3, 2.5)]),
        ({"name": "Compost"}, [(2.5, 2.5), (3.5, 2.5)]),
    ],
)
def test_outlines_that_touch_are_one_facility_unless_their_names_differ(tmp_path, second, centres):
    tip = {"landuse": "landfill", "name": "Tip"}
    osm = write_osm(
        tmp_path / "map.osm",
        {(2.2, 2.2): {"landuse": "landfill"}},
        {square(2, 2, 3, 3): tip, square(3, 2, 4, 3): tip | second},
    )
    instance = district(tmp_path, existing={"file": osm, "where": {"landuse": "landfill"}}, objectives=OBJECTIVES)
    np.testing.assert_allclose(instance.frame.from_plane(instance.existing), metres(centres), atol=1, rtol=0)
    assert instance.metadata.existing_names[0] == "Tip"
