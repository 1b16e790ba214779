"""A code is text: in `where`, in `scores`, as a district, and as the name of a parcel."""

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import InputError
from semihpc.formats.tables import reading
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.yaml_files import parse_yaml
from semihpc.loading.districts import district_hashes
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import read_sites
from tests.gis import UTM, district, draw, metres

# Few characters, so that codes often differ only in case or zeros.
CODES = st.lists(st.from_regex(r"0?1(\.10?0?)?|[tT][rR]|yes|true", fullmatch=True), min_size=2, max_size=5, unique=True)


def strips(count):
    return [shapely.box(10 * k / count, -1, 10 * (k + 1) / count, 11) for k in range(count)]


def middles(count):
    return [(10 * (k + 0.5) / count, 5) for k in range(count)]


def suitability(instance, sites):
    return 1 - semihpc.evaluate(instance, metres(sites), objectives="unsuitability,cost")[:, 0]


@settings(max_examples=15)
@given(codes=CODES)
def test_two_codes_never_share_a_score(tmp_path_factory, codes):
    folder, scores = tmp_path_factory.mktemp("codes"), [k / 8 for k in range(len(codes))]
    criterion = {"file": draw(folder / "map.gpkg", *strips(len(codes)), code=codes), "column": "code", "otherwise": 1}
    for count in (len(codes), 1):
        listed = criterion | {"scores": dict(zip(codes[:count], scores, strict=False))}
        found = suitability(district(folder, criteria=[listed], suitability_cell_m=250), middles(len(codes)))
        assert found == pytest.approx(scores[:count] + [1] * (len(codes) - count))


@settings(max_examples=15)
@given(codes=CODES)
def test_two_codes_never_share_a_plan(tmp_path_factory, codes):
    folder = tmp_path_factory.mktemp("codes")
    region = {"file": draw(folder / "map.gpkg", *strips(len(codes)), code=codes), "each": "code"}
    assert sorted(district_hashes(InstanceKeys.checked({"region": region}, "").region, None, None)) == sorted(codes)
    for k, code in enumerate(codes):
        instance = district(folder, region=region, district=code, served="all")
        inside = instance.region.contains(instance.frame.to_plane(metres(middles(len(codes)))))
        assert inside.nonzero()[0].tolist() == [k]


@pytest.mark.parametrize("bulk_from", [0, 10**9])
@pytest.mark.parametrize(
    ("wanted", "expected", "says"),
    [
        (["Tr"], [1], "'TR' is not 'Tr'"),
        (["Tr", "TR"], [1, 2], ""),
        (["1.10"], [4], "'1.1' is not '1.10'"),
        (["oh", "7"], [5, 6], ""),
        ([""], [7], ""),
        (["tr"], None, "has 'Tr' and 'TR', but not 'tr'"),
    ],
)
def test_where_matches_exactly_first(tmp_path, monkeypatch, caplog, bulk_from, wanted, expected, says):
    monkeypatch.setattr(reading, "BULK_FROM", bulk_from)
    (file := tmp_path / "t.csv").write_text("x,code\n1,Tr\n2,TR\n3,1.1\n4,1.10\n5,OH\n6,007\n7,\n")
    options = TableOptions(where={"code": wanted})
    if expected is None:
        with pytest.raises(InputError, match=says):
            reading.read_table(file, ["x"], options)
    else:
        assert reading.read_table(file, ["x"], options).numbers("x").tolist() == expected
        assert says in caplog.text if says else not caplog.text


def test_yaml_keeps_the_spelling_of_a_code():
    text = "{district: 1.10, where: {a: [2.50, 3]}, scores: {1.1: 0.50, 1.10: 1}}"
    assert parse_yaml(text, "") == {"district": "1.10", "where": {"a": ["2.50", 3]}, "scores": {"1.1": 0.5, "1.10": 1}}


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_namesakes_are_separate_districts_and_an_exclave_is_not(tmp_path, caplog, crs):
    shapes = [shapely.box(x, 0, x + 5, 10) for x in (0, 80, 8, 160, 240)]
    fields = {"name": ["Newton"] * 3 + ["Ash"] * 2, "id": [1, 2, 3, 4, 5], "county": ["West", "East", "West", "", ""]}
    region = {"file": draw(tmp_path / "map.gpkg", *shapes, crs=crs, **fields), "each": "name"}
    names = district_hashes(InstanceKeys.checked({"region": region}, "").region, None, None)
    assert list(names) == ["Ash (4)", "Ash (5)", "Newton (East)", "Newton (West)"]
    assert len(district(tmp_path, region=region, district="Newton (West)", bounds=None).search_area.rings) == 2
    with pytest.raises(InputError, match=r"choose 'Newton \(West\)' or 'Newton \(East\)'"):
        district(tmp_path, region=region, district="newton")
    district(tmp_path, region={"file": region["file"], "where": {"name": "Newton"}})
    assert "name = Newton are in 2 places that lie far apart" in caplog.text


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"commune": ["Ay", "Ay", "Bo"], "area_id": [1, 2, 3], "no": [1, 1, 2], "idu": [*"abc"]}, [*"abc"]),
        ({"name": ["Ay", "Ay", "Bo"], "parcel_id": [*"abc"]}, ["Ay (a)", "Ay (b)", "Bo"]),
        ({"name": ["Ay", "Be", "Bo"], "id": [*"abc"]}, ["Ay", "Be", "Bo"]),
        ({"APN": ["01-1", "01-10", "02"]}, ["01-1", "01-10", "02"]),
        ({"name": ["Ay", "Ay", "Bo"]}, ["Ay", "Ay", "Bo"]),
    ],
)
def test_parcels_are_named_by_a_column_that_tells_them_apart(tmp_path, caplog, fields, expected):
    parcels = draw(tmp_path / "parcels.gpkg", *(shapely.box(x, 4, x + 1, 5) for x in (1, 4, 7)), **fields)
    assert read_sites(parcels, district(tmp_path).frame).names == expected
    assert ("2 sites have the same name, 'Ay'" in caplog.text) == (len(set(expected)) < 3)
    if len(set(expected)) == 3:
        assert list(district(tmp_path, candidates=parcels).candidates.names) == expected
