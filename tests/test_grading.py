"""How a criterion reads its numbers, and what it says when a setting has no effect."""

import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import Affine

from semihpc import InputError
from semihpc.formats import rasters
from tests.gis import allows, district, draw, metres, on_earth, write_raster
from tests.test_codes import middles, strips, suitability

SPELLINGS = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "{:,.2f} €".format,
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.-", "\xa0,−")),
]


def scores(folder, file, count=4, keys=(), **criterion):
    instance = district(folder, criteria=[{"file": file, **criterion}], suitability_cell_m=250, **dict(keys))
    return suitability(instance, middles(count))


def layer(folder, cells):
    return draw(folder / "layer.gpkg", *strips(len(cells)), value=cells)


def raster(folder, values, **profile):
    return write_raster(folder / "raster.tif", np.tile(values, (len(values), 1)), size=10 / len(values), **profile)


@settings(max_examples=12)
@given(
    hundredths=st.lists(st.integers(-50_000, 400_000), min_size=3, max_size=3),
    spelt=st.sampled_from(SPELLINGS),
    fill=st.sampled_from([-9999.0, -32768.0]),
)
def test_a_number_scores_the_same_as_a_cell_an_attribute_or_a_raster_value(tmp_path_factory, hundredths, spelt, fill):
    folder, numbers = tmp_path_factory.mktemp("numbers"), [*(value / 100 for value in hundredths), fill]
    lines = [f"{shape.wkt};{spelt(number)}" for shape, number in zip(on_earth(strips(4)), numbers, strict=True)]
    (folder / "table.csv").write_text("\n".join(["WKT;value", *lines]), encoding="utf-8")
    text = draw(folder / "text.geojson", *strips(4), value=list(map(spelt, numbers)))
    expected = [*(np.array(numbers[:3]) + 1000) / 10_000, 1]
    for file in (folder / "table.csv", text, layer(folder, numbers), raster(folder, np.float32(numbers))):
        column = {} if file.suffix == ".tif" else {"column": "value"}
        assert scores(folder, file, worst=-1000, best=9000, otherwise=1, **column) == pytest.approx(expected, abs=1e-6)


def test_an_ambiguous_separator_is_settled_as_in_a_table(tmp_path):
    file, scale = layer(tmp_path, ["2,400", "900", "1,200", "0"]), {"column": "value", "worst": 0, "best": 3000}
    with pytest.raises(InputError, match=r"feature 1 .*'2,400'; does ',' group thousands"):
        scores(tmp_path, file, **scale)
    assert scores(tmp_path, file, keys={"thousands": ","}, **scale) == pytest.approx([0.8, 0.3, 0.4, 0])
    assert scores(tmp_path, file, keys={"decimal": ","}, **scale) == pytest.approx([8e-4, 0.3, 4e-4, 0], abs=1e-6)


def test_no_data_may_be_text_and_applies_to_classes(tmp_path):
    file, keys = layer(tmp_path, ["NA", "5", "-1", "10"]), {"column": "value", "otherwise": 0.25}
    with pytest.raises(InputError, match=r"set no_data: \['NA'\]"):
        scores(tmp_path, file, worst=0, best=10, **keys)
    assert scores(tmp_path, file, worst=0, best=10, no_data=["NA", -1], **keys) == pytest.approx([0.25, 0.5, 0.25, 1])
    assert scores(tmp_path, file, scores={5: 1, 10: 0}, no_data=10, **keys) == pytest.approx([0.25, 1, 0.25, 0.25])


def test_a_buffer_attribute_is_read_likewise(tmp_path):
    wells = draw(tmp_path / "w.gpkg", shapely.Point(2, 5), shapely.Point(8, 5), buffer_m=["1,500.0", "n/a"])
    instance = district(tmp_path, forbidden=[{"file": wells, "buffer_km": 0.5, "no_data": "n/a"}])
    assert allows(instance, [(3.4, 5), (3.6, 5), (7.6, 5), (7.4, 5)]).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("values", "criterion", "says"),
    [
        ([18, 12, 18, 23], {"scores": {231: 1, 12: 0.5}}, "lists '231', .* it stores class 231 as 18"),
        ([231, 211, 231, 311], {"scores": {18: 1, 211: 0.5}}, "it stores class 18 as 231"),
        ([255, 1, 2, 1], {"scores": {255: 1, 1: 0.5}}, "lists 255, but that value means no data"),
        ([10, 20, 30, 40], {"worst": 0, "best": 5000}, "almost the same score.* from 10 to 40.* their unit"),
        ([1, 255, 255, 255], {"measure": "distance_km", "values": 1, "best": 0, "worst": 9}, "no_data_means: absent"),
        ([1, 2, 1, 2], {"scores": {1: 1, 2: 0.5}}, "^$"),
    ],
)
def test_a_setting_that_does_nothing_is_reported(tmp_path, values, criterion, says):
    keys = {"file": raster(tmp_path, np.uint16(values), nodata=255), "otherwise": 0}
    assert re.search(says, " ".join(district(tmp_path, criteria=[keys | criterion]).metadata.warnings))


@pytest.mark.parametrize("order", [1, -1])
def test_a_curve_may_have_a_step(tmp_path, order):
    curve = [[0, 0.2], [0.7, 0.9], [0.7, 0], [1.7, 1]][::order]
    file = raster(tmp_path, np.float32([0.35, 0.69, 0.7, 1.2]))
    assert scores(tmp_path, file, curve=curve) == pytest.approx([0.55, 0.89, 0, 0.5], abs=1e-6)


def test_a_scenario_may_change_how_a_criterion_is_graded(tmp_path):
    source = {"name": "A", "file": raster(tmp_path, np.uint8([1, 2, 3, 4]))}
    ways = {"limits": {"best": 4, "worst": 1}, "curve": {"curve": [[1, 0], [2, 1], [4, 0]]}}
    ways["classes"] = {"scores": {"1": 0, "2": 1, "3": 1, "4": 0.5}}
    scenarios = {name: {"criteria": [{"name": "A", **way}]} for name, way in ways.items()}
    alone = [district(tmp_path, criteria=[source | way]).sha256 for way in ways.values()]
    for way in ways.values():
        varied = district(tmp_path, criteria=[source | way], scenarios=scenarios).origin.scenarios
        assert {scenario.name: scenario.instance.sha256 for scenario in varied} == dict(zip(ways, alone, strict=True))


def test_a_table_of_points_is_a_layer(tmp_path):
    (lon, lat), (x, y) = on_earth([shapely.Point(2, 5)], 4326)[0].coords[0], metres((2, 5))
    (tmp_path / "degrees.csv").write_text(f"kind,Latitude,Longitude\nwell,{lat},{lon}\nspring,{lat},{lon + 0.05}\n")
    (tmp_path / "plane.csv").write_text(f"kind;Rechtswert;Hochwert\nwell;{x:.0f},0;{y:.0f},0\n")
    for name in ("degrees.csv", "plane.csv"):
        rule = {"file": tmp_path / name, "where": {"kind": "well"}, "buffer_km": 1}
        assert allows(district(tmp_path, forbidden=[rule]), [(2.99, 5), (3.01, 5), (5.5, 5)]).tolist() == [0, 1, 1]
    (tmp_path / "sums.csv").write_text("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n")
    with pytest.raises(InputError, match="a row of totals"):
        district(tmp_path, forbidden=[{"file": tmp_path / "sums.csv", "buffer_km": 1}])


@pytest.mark.parametrize("measure", ["value", "slope"])
@pytest.mark.parametrize("south_up", [False, True])
def test_a_raster_read_in_strips_gives_the_same(tmp_path, monkeypatch, measure, south_up):
    heights = np.random.default_rng(0).uniform(0, 20, (120, 120))
    west, south = metres((-1, -1))
    profile = {"transform": Affine(100, 0, west, 0, 100, south)} if south_up else {}
    criteria = [{"file": write_raster(tmp_path / "h.tif", heights, corner=(-1, 11), **profile), "measure": measure}]
    criteria[0] |= {"best": 0, "worst": 20}
    rule = {"file": criteria[0]["file"]} | ({"slope_above": 4} if measure == "slope" else {"above": 19})
    whole = district(tmp_path, criteria=criteria, forbidden=[rule], ground_cache=tmp_path / "whole")
    monkeypatch.setattr(rasters, "CELLS_AT_ONCE", 2000)
    in_strips = district(tmp_path, criteria=criteria, forbidden=[rule], ground_cache=tmp_path / "strips")
    np.testing.assert_allclose(in_strips.suitability.scores, whole.suitability.scores, atol=1e-6)
    np.testing.assert_array_equal(in_strips.region.edges, whole.region.edges)
    assert len(whole.region.edges) > 500
    assert in_strips.metadata.account == whole.metadata.account


@pytest.mark.parametrize(("nearest", "no_data"), [(7000, None), (300, None), (300, [9999])])
def test_fill_values_are_judged_by_all_strips(tmp_path, monkeypatch, nearest, no_data):
    distances = np.full((120, 120), 1000.0)
    distances[:40], distances[100], distances[70:75, 50:55] = 9999, nearest, 100
    rule = {"file": write_raster(tmp_path / "d.tif", distances, corner=(-1, 11)), "below": 200, "no_data": no_data}
    whole = district(tmp_path, forbidden=[rule], ground_cache=tmp_path / "whole")
    monkeypatch.setattr(rasters, "CELLS_AT_ONCE", 2000)
    in_strips = district(tmp_path, forbidden=[rule], ground_cache=tmp_path / "strips")
    assert (in_strips.sha256, in_strips.metadata.warnings) == (whole.sha256, whole.metadata.warnings)
    assert sorted(in_strips.metadata.account) == sorted(whole.metadata.account)
    assert ("taken as no data" in str(whole.metadata.warnings)) == (nearest == 300 and not no_data)


def test_scenarios_share_the_scores_of_their_criteria(tmp_path):
    file = raster(tmp_path, np.uint8([1, 2, 3, 4]))
    criteria = [{"name": name, "file": file, "best": best, "worst": 0} for name, best in (("A", 4), ("B", 3))]
    scenarios = {"weight": {"criteria": [{"name": "A", "weight": 3}]}, "buffer": {"buffer_km": 1}}
    instance = district(tmp_path, criteria=criteria, scenarios=scenarios)
    assert [one.instance.suitability.scores is instance.suitability.scores for one in instance.origin.scenarios] == [
        1,
        1,
    ]
