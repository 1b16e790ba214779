"""The fingerprint of inputs and the cache of prepared data: whatever changes the problem is noticed."""

import logging
import shutil
import zipfile
from copy import deepcopy

import numpy as np
import pytest
import shapely

import semihpc
from semihpc import InputError, account
from semihpc.gis.schema import Criterion, LandRule, RegionSource
from semihpc.loading import prepared
from semihpc.loading.fingerprint import fingerprint
from semihpc.loading.schema import InstanceKeys
from tests.gis import UTM, draw, metres, on_earth, write_layer, write_raster

KEYS = {
    "points": "census.zip:data/2020.csv",
    "crs": UTM,
    "region": {"file": "region.shp"},
    "objection_km": [0.5, 3],
    "forbidden": [
        {"name": "Zones", "file": "zones.gpkg", "layer": "zones", "where": {"kind": "a"}},
        {"file": "tiffw.tiff", "values": [1]},
        {"file": "case.tif", "above": 0.5},
        {"file": "tab.tif", "values": [1]},
        {"file": "spill.img", "values": [1]},
        {"file": "linked.tif", "values": [1]},
    ],
    "required": [{"file": "roads.gpkg", "buffer_km": 3}],
    "criteria": [
        {"file": "first.tif", "best": 0, "worst": 9},
        {"file": "zones.gpkg", "column": "kind", "scores": {"a": 0, "b": 1}, "otherwise": 0.5},
    ],
    "pairwise": "pairs.csv",
    "suitability_cell_m": 500,
    "roads": "roads.gpkg",
    "parcel_ha": 1,
    "existing": "existing.csv",
}
# Another value for each key. A tuple holds several.
CHANGES = {
    **{"points": ("census.zip:data/2040.csv", "census.zip:2030.csv"), "served": "region", "places": "existing.csv"},
    **{"groups": ["old"], "crs": "EPSG:25832", "people_per_weight": 10, "no_data": ["100"], "no_data_people": 1},
    **{"bounds": metres([(1, 1), (9, 9)]).ravel().tolist(), "region": "zones.gpkg", "district": "x"},
    **{"forbidden": [], "required": [], "forbidden_buffer_km": 0.2, "buffer_km": 0.3, "buffer_km_per_weight": 1e-3},
    **{"parcel_ha": 5, "min_area_ha": 500, "criteria": [], "pairwise": None, "suitability_cell_m": 400},
    **{"facilities": 2, "separation_km": 1, "existing": None, "objection_km": [1, 3], "survey": "survey.csv"},
    **{"preset": "landfill", "alpha": -3, "beta": 2, "reach": 2, "roads": None, "vehicle_tonnes": 30},
    **{"b1": 2, "b2": 2, "theta": 30, "b1_minus": 2, "b2_minus": 2, "theta_minus": 30, "exponent": 3, "aversion": 2},
    **{"objectives": ["cost", "gini"], "weights": {"cost": 2}, "swings": {"cost": 2}, "scenarios": {"a": {"b1": 2}}},
    **{"compare": "existing.csv", "vary": [2], "land_cover": "first.tif", "water": ["zones.gpkg"], "title": "T"},
    **{"credits": ["C"], "record": {"seed": 2}, "columns": {"population": "old"}, "where": {"old": [10, 20, 30]}},
    **{"encoding": "cp1250", "decimal": ",", "thousands": ".", "sheet": "data/2040.csv", "skip_rows": [2]},
    **{"tonnes": "old", "tonnes_per_person": 0.4, "tonnes_factor": 2, "haul_cost": 2, "fixed_cost": 9},
    **{"handling_cost": 3, "currency": "EUR", "payload_tonnes": 9, "working_days": 300, "candidates": "plots.csv"},
    **{"candidate_spacing_km": 2, "withdrawn": ["Site 1"], "capacity": 9000, "max_trip_km": 30, "single_source": True},
    **{"destination": "Tip", "onward_cost": 2, "distances": "plots.csv"},
    **{
        "neighbours": ["census.zip:2030.csv"],
        "road_clearance_m": 30,
        "author": "A",
        "date": "D",
        "notes": "survey.csv",
    },
}
CHANGES_WITHIN = {
    ("region", None): {"file": "zones.gpkg", "layer": "region", "where": {"kind": "a"}, "each": "kind"},
    ("forbidden", 0): {"name": "Other", "layer": "other", "where": {"kind": "b"}, "buffer_km": 0.4, "topic": "floods"},
    ("required", 0): {"whole_parcel": True},
    ("forbidden", 1): {"file": "tab.tif", "band": "2", "values": [0], "no_data": [1], "no_data_means": "absent"},
    ("forbidden", 2): {"above": -1, "below": 2, "slope_above": 1, "height_unit": "ft"},
    ("criteria", 0): {"best": 1, "worst": 8, "measure": "slope", "curve": [[0, 1], [9, 0]], "weight": 2},
    ("criteria", 1): {"column": "other", "scores": {"a": 0.1, "b": 1}, "otherwise": 0.2, "labels": {"a": "A"}},
}


def lay_out(folder, seed):
    """Every file of the instance. Another seed gives each of them, sidecars too, another content."""
    rng, shift = np.random.default_rng(seed), seed / 4
    (folder / "elsewhere").mkdir(parents=True)
    with zipfile.ZipFile(folder / "census.zip", "w") as archive:
        for member in ("data/2020.csv", "data/2040.csv", "2030.csv"):
            xy = metres(rng.uniform(0, 10, (8, 2))).round()
            lines = [f"{x:.0f},{y:.0f},{100 * k},{10 * k}" for k, (x, y) in enumerate(xy, start=1)]
            archive.writestr(member, "\n".join(["x,y,population,old", *lines]))
    region = on_earth([shapely.box(0, 0, 10 - shift, 10)])
    write_layer(folder / "region.shp", region, UTM if seed == 1 else "EPSG:23032", kind=["a"])
    zones = shapely.box(1, 1, 2 + shift, 2), shapely.box(6, 6, 8, 8)
    draw(folder / "zones.gpkg", *zones, kind=["a", "b"], other=["b", "a"])
    draw(folder / "roads.gpkg", shapely.LineString([(0, 5), (5, 5 + shift), (10, 5)]))
    (folder / "existing.csv").write_text("name,x,y\nTip,{:.0f},{:.0f}\n".format(*metres((3, 5 + shift))))
    (folder / "plots.csv").write_text("name,x,y\nYard,{:.0f},{:.0f}\n".format(*metres((5, 4 + shift))))
    (folder / "pairs.csv").write_text(f",first.tif,zones.gpkg\nfirst.tif,1,{seed + 1}\nzones.gpkg,,1\n")
    (folder / "survey.csv").write_text("min_distance\n1\n2\n2\n4\n")
    write_raster(folder / "first.tif", rng.integers(0, 9, (12, 12)).astype("uint8"), size=1, corner=(-1, 11))

    def cells():
        values = np.zeros((12, 12), "uint8")
        values[tuple(rng.integers(2, 9, 2))] = 1
        return values

    west, north = metres((-1 + shift / 4, 11))
    for name, world_file in (("tiffw.tiff", "tiffw.tiffw"), ("case.tif", "CASE.TfW"), ("tab.tif", None)):
        write_raster(folder / name, cells(), cells(), transform=None)
        if world_file:
            (folder / world_file).write_text(f"1000\n0\n0\n-1000\n{west + 500}\n{north - 500}\n")
    corners = [
        f'({west + 1000 * x},{north - 1000 * y}) ({x},{y}) Label "{x}{y}"' for x, y in ((0, 0), (12, 0), (0, 12))
    ]
    header = '!table\n!version 300\nDefinition Table\nFile "tab.tif"\nType "RASTER"\n'
    (folder / "tab.tab").write_text(header + ",\n".join(corners) + "\n")
    write_raster(folder / "spill.img", cells(), size=1, corner=(-1, 11), driver="HFA", USE_SPILL="YES")
    write_raster(folder / "elsewhere/target.tif", cells(), transform=None)
    shutil.copy(folder / "tiffw.tiffw", folder / "elsewhere/target.tfw")
    (folder / "linked.tif").symlink_to("elsewhere/target.tif")
    return folder


def identities(folder, keys, monkeypatch, cache):
    """The fingerprint and the problem's hash, or None for keys that are refused."""
    monkeypatch.chdir(folder)
    keys = dict(keys)
    points = keys.pop("points")
    try:
        problem = semihpc.load_instance(points, ground_cache=cache, **keys | {"vary": keys.get("vary", [])})
    except InputError:
        return None
    return fingerprint(InstanceKeys.checked(keys | {"points": points}, "test")), problem.sha256


def changed_keys():
    assert CHANGES.keys() == InstanceKeys.model_fields.keys(), "give each new key another value here"
    nested = {name for changes in CHANGES_WITHIN.values() for name in changes}
    assert nested == {*RegionSource.model_fields, *LandRule.model_fields, *Criterion.model_fields}
    for key, values in CHANGES.items():
        for value in values if isinstance(values, tuple) else [values]:
            curve = {"objection_km": None} if key in ("survey", "preset", "alpha", "beta") else {}
            curve |= {"alpha": -2, "beta": 1} if key in ("alpha", "beta") else {}
            yield key, KEYS | curve | {key: value} | ({"pairwise": None} if key == "criteria" else {})
    for (key, position), changes in CHANGES_WITHIN.items():
        for name, value in changes.items():
            keys = deepcopy(KEYS)
            (keys[key] if position is None else keys[key][position])[name] = value
            yield f"{key}.{name}", keys


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_each_key_and_each_file_changes_the_fingerprint_or_else_not_the_problem(tmp_path, monkeypatch):
    folder, twin = lay_out(tmp_path / "first", 1), lay_out(tmp_path / "twin", 2)
    before, problem = identities(folder, KEYS, monkeypatch, tmp_path / "cache")
    problem_of, effective = {before: problem}, set()

    def check(change, keys):
        fresh = identities(folder, keys, monkeypatch, tmp_path / "empty")
        shutil.rmtree(tmp_path / "empty", ignore_errors=True)
        assert identities(folder, keys, monkeypatch, tmp_path / "cache") == fresh, f"the cache hides {change}"
        if fresh:
            assert problem_of.setdefault(*fresh) == fresh[1], f"the fingerprint misses {change}"
            effective.update([change] if fresh[1] != problem else [])

    for change, keys in changed_keys():
        check(change, keys)
    for file in sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()):
        original, name = file.read_bytes(), file.relative_to(folder).as_posix()
        file.write_bytes((twin / name).read_bytes())
        check(name, KEYS)
        file.write_bytes(original)
    sidecars = {"tiffw.tiffw", "CASE.TfW", "tab.tab", "spill.ige", "elsewhere/target.tfw", "region.prj"}
    assert effective >= {"points", "region.shp", "pairs.csv", "forbidden.where", "criteria.best", *sidecars}
    assert len(effective) > 55


def test_a_file_name_counts_only_where_a_reader_interprets_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("towns.csv", "pairs.csv", "a.tif", "b.tif", "N42E001.hgt", "N43E001.hgt"):
        (tmp_path / name).write_text("alike")

    def of(**keys):
        return fingerprint(InstanceKeys.checked({"points": "towns.csv", **keys}, "test"))

    assert of(forbidden="a.tif") == of(forbidden="b.tif")
    assert of(forbidden="N42E001.hgt") != of(forbidden="N43E001.hgt")
    criteria = [{"file": name, "best": 0, "worst": 1} for name in ("a.tif", "b.tif")]
    assert of(criteria=criteria) == of(criteria=criteria[::-1])
    assert of(criteria=criteria, pairwise="pairs.csv") != of(criteria=criteria[::-1], pairwise="pairs.csv")


def test_a_file_that_no_reader_opens_changes_nothing(tmp_path):
    keys = InstanceKeys.checked({"points": write_raster(tmp_path / "people.tif", np.ones((4, 4)))}, "test")
    before = fingerprint(keys)
    for name in ("people.yaml", "people.qml", "people.h5", "people.tab"):
        (tmp_path / name).write_text("beside it")
    shutil.copy(tmp_path / "people.tif", tmp_path / "people.tif.ovr")
    assert fingerprint(keys) == before


def test_a_cache_entry_is_replaced_whichever_byte_is_damaged(tmp_path, caplog):
    arrays, computed = {"first": np.arange(1500.0), "second": np.arange(3), "third": np.array("text")}, []

    def compute():
        computed.append(1)
        account.warn("Said each time.")
        return dict(arrays)

    def check():
        caplog.clear()
        np.testing.assert_equal(prepared.load_or_compute("land", "key", compute, tmp_path), arrays)
        assert caplog.record_tuples == [("semihpc.account", logging.WARNING, "Said each time.")]

    check()
    (entry,) = tmp_path.iterdir()
    sound, rng = entry.read_bytes(), np.random.default_rng(0)
    for position in [*range(250), *range(250, len(sound) - 1400, 97), *range(len(sound) - 1400, len(sound))]:
        damaged = bytearray(sound)
        damaged[position] ^= int(rng.choice([1, 4, 32, 255]))
        entry.write_bytes(damaged)
        check()
    entry.write_bytes(sound[:5000] + bytes(2000) + sound[7000:])
    computed.clear()
    check()
    check()
    assert computed == [1]
