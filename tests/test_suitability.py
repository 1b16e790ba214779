"""Graded criteria, their weights, the objective that they make, and land screening without people."""

import itertools
from dataclasses import replace

import ahpy
import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import semihpc
from semihpc import InputError
from semihpc.loading.pairwise import ahp_weights
from semihpc.model.suitability import Grid, Suitability
from tests import naive
from tests.gis import UTM, district, draw, metres, project, write_raster
from tests.helpers import SEMIHPC, WEIGHTED, assert_same_front, command, irregular, mpiexec, run
from tests.proofs import assert_certificate_holds, lower_bounds

WITH_LAND = "cost,repulsion,unsuitability"
ROCKS = {"Clay": shapely.box(-1, -1, 4, 11), "sand": shapely.box(4, -1, 11, 6), "peat": shapely.box(4, 6, 11, 11)}
RIVER = shapely.LineString([(-3, 1), (5, 4), (13, 2)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("criteria")
    x, y = np.meshgrid(np.arange(-0.95, 11, 0.1), np.arange(10.95, -1, -0.1))
    write_raster(folder / "cover.tif", np.where(x + y < 8.95, 1, 2).astype("uint8"), corner=(-1, 11))
    write_raster(folder / "heights.tif", 8 * x**2, corner=(-1, 11))
    write_raster(folder / "west.tif", y[:, :60].astype("float32"), corner=(-1, 11))
    draw(folder / "rocks.gpkg", *ROCKS.values(), crs=4326, rock=list(ROCKS), depth=[30, 5, 12.5])
    draw(folder / "river.geojson", RIVER, crs=4326)
    return folder


def graded(folder, *criteria, **keys):
    return district(
        folder, criteria=[criterion | {"file": folder / criterion["file"]} for criterion in criteria], **keys
    )


def with_random_land(instance, seed=0, step=0.31):
    rng, grid = np.random.default_rng(seed), Grid.covering((0, 0, 10, 10), step)
    scores = rng.choice(np.float32([0, 0.25, 0.5, 1]), (2, *grid.shape))
    return replace(instance, suitability=Suitability(grid, scores, np.array([0.75, 0.25])))


def rock_at(x, y):
    return "Clay" if x < 4 else "sand" if y < 6 else "peat"


CRITERIA = [
    (
        {"file": "cover.tif", "scores": {1: 0.9}, "otherwise": 0.1, "weight": 3},
        lambda x, y: 0.9 if x + y < 8.95 else 0.1,
    ),
    (
        {"file": "heights.tif", "measure": "slope", "best": 1, "worst": 8},
        lambda x, y: np.clip((8 - np.degrees(np.arctan(0.016 * x))) / 7, 0, 1),
    ),
    (
        {"file": "river.geojson", "measure": "distance_km", "curve": [[3, 0.5], [0.5, 0], [1, 1]], "weight": 2},
        lambda x, y: np.interp(RIVER.distance(shapely.Point(x, y)), [0.5, 1, 3], [0, 1, 0.5]),
    ),
    (
        {"file": "cover.tif", "values": 1, "measure": "distance_km", "best": 4, "worst": 0},
        lambda x, y: np.clip((x + y - 9) / 2**0.5 / 4, 0, 1),
    ),
    (
        {"file": "rocks.gpkg", "column": "ROCK", "scores": {"clay": 1, "sand": 0.2, "peat": 0}},
        lambda x, y: {"Clay": 1, "sand": 0.2, "peat": 0}[rock_at(x, y)],
    ),
    (
        {"file": "rocks.gpkg", "column": "depth", "best": 25, "worst": 0, "weight": 0.5},
        lambda x, y: {"Clay": 1, "sand": 0.2, "peat": 0.5}[rock_at(x, y)],
    ),
    ({"file": "west.tif", "best": 0, "worst": 10, "otherwise": 0.3}, lambda x, y: 1 - y / 10 if x < 5 else 0.3),
]


@pytest.mark.parametrize("parcel_ha", [0, 50])
def test_suitability_is_that_of_its_twin(folder, parcel_ha):
    instance = graded(folder, *(keys for keys, _ in CRITERIA), parcel_ha=parcel_ha)
    sites = np.random.default_rng(0).uniform(1.5, 8.5, (25, 2))
    if not parcel_ha:  # the grid blurs the edges of classes
        sites = sites[
            np.abs([sites.sum(axis=1) - 9, sites[:, 0] - 4, sites[:, 0] - 5, sites[:, 1] - 6]).min(axis=0) > 0.15
        ]
    twins = [(keys.get("weight", 1), score) for keys, score in CRITERIA]
    expected = [naive.suitability(twins, (parcel_ha / 100 / np.pi) ** 0.5, site) for site in sites]
    assert instance.objectives == tuple(WITH_LAND.split(","))
    np.testing.assert_allclose(1 - semihpc.evaluate(instance, metres(sites))[:, 2], expected, atol=0.015)


def test_overlapping_polygons_count_with_the_lower_score(tmp_path):
    draw(tmp_path / "floods.gpkg", shapely.box(0, 0, 6, 10), shapely.box(4, 0, 11, 10), years=[10, 100])
    instance = graded(tmp_path, {"file": "floods.gpkg", "column": "years", "best": 100, "worst": 0})
    assert semihpc.evaluate(instance, metres([(5, 5), (7, 5)]))[:, 2].tolist() == pytest.approx([0.9, 0])


@settings(max_examples=150)
@given(st.integers(0, 20), st.floats(-4, 1.2), st.floats(-1, 11), st.floats(-1, 11))
def test_the_bound_lies_under_the_values_and_is_exact_for_a_small_cell(seed, width, x, y):
    instance = with_random_land(replace(irregular(0), region=semihpc.Region((-30, -30, 30, 30))), seed)
    grid, width = instance.suitability.grid, 10**width
    xs, ys = (start + grid.step * np.arange(count) for start, count in zip(grid[:2], grid.shape[::-1], strict=True))
    lines = [np.clip([low, *cuts, low + width], low, low + width) for low, cuts in ((x, xs), (y, ys))]
    sites, problem = np.unique(list(itertools.product(*lines)), axis=0), semihpc.Problem(instance, WITH_LAND)
    values = problem.evaluate(sites)[:, 2]
    peer = RegularGridInterpolator((xs, ys), instance.suitability.values.T)
    np.testing.assert_allclose(1 - values, peer(sites.clip(grid[:2], (xs[-1], ys[-1]))), atol=1e-12)
    bound = lower_bounds(problem, (x, y, x + width, y + width))[2]
    assert bound <= values.min() and (width > 1 or bound > values.min() - 1e-9)


@pytest.mark.parametrize("sums", ["exact", pytest.param("clustered", marks=pytest.mark.long)])
def test_the_certificate_holds(folder, sums):
    instance = graded(
        folder, *(keys for keys, _ in CRITERIA[:3]), forbidden=folder / "river.geojson", forbidden_buffer_km=1
    )
    front = semihpc.solve(instance, epsilon=0.01, sums=sums)
    assert front.stop_reason == "certified"
    assert_certificate_holds(instance, front)


@pytest.mark.long
def test_several_facilities_take_the_mean_of_the_new_ones():
    one = with_random_land(irregular(1))
    three, beside = replace(one, facilities=3, existing=[(2, 2)]), replace(one, existing=[(2, 2), (7, 3)])
    front = semihpc.solve(three, objectives=WITH_LAND, levels=2, size=20)
    each = semihpc.evaluate(one, front.x.reshape(-1, 2), objectives=WITH_LAND)[:, 2]
    np.testing.assert_allclose(front.f[:, 2], each.reshape(-1, 3).mean(axis=1), atol=1e-12)
    assert_certificate_holds(beside, semihpc.solve(beside, objectives=WITH_LAND, epsilon=0.02))


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["certified", "femoea", "moead", "nsga2"])
def test_every_solver_gives_the_same_bits_under_mpi(tmp_path, algorithm):
    options = ["--algorithm", algorithm, "--max-evaluations", 3000, "--size", 40, "--out", tmp_path / "f.h5"]
    run(*mpiexec(2), *SEMIHPC, "solve", WEIGHTED, *options)
    alone = semihpc.solve(instance := semihpc.load_instance(WEIGHTED), algorithm, max_evaluations=3000, size=40)
    assert_same_front(semihpc.load_front(tmp_path / "f.h5"), alone)
    np.testing.assert_allclose(semihpc.evaluate(instance, alone.x), alone.f, rtol=1e-7, atol=1e-7)


def test_only_criteria_that_change_the_answer_change_the_fingerprint(folder):
    cover, slope = (keys for keys, _ in CRITERIA[:2])
    same = graded(folder, cover | {"name": "Cover", "weight": 6}, slope | {"weight": 2})
    others = graded(folder, cover | {"weight": 1}, slope), district(folder)
    assert graded(folder, cover, slope).sha256 == same.sha256 not in [other.sha256 for other in others]


def test_a_forgotten_weight_is_reported(folder):
    cover, slope = (keys | {"name": name} for (keys, _), name in zip(CRITERIA, ["Cover", "Slope"], strict=False))
    assert not graded(folder, cover, slope | {"weight": 1}).metadata.warnings
    (warning,) = graded(folder, cover, slope).metadata.warnings
    assert "'Slope'" in warning and "Cover 75.0% and Slope 25.0%" in warning


def test_a_scenario_amends_criteria_by_name(folder):
    cover, slope = (keys | {"name": name} for (keys, _), name in zip(CRITERIA, "AB", strict=False))
    scenarios = {"ours": {"criteria": [{"name": "B", "weight": 9}]}, "misspelt": {"criteria": [{"name": "C"}]}}
    ours, misspelt = graded(folder, cover, slope, scenarios=scenarios).origin.scenarios
    assert ours.instance.sha256 == graded(folder, cover, slope | {"weight": 9}).sha256
    assert "unknown criterion 'C'; allowed: A, B" in str(misspelt.instance)

    (folder / "two.csv").write_text(",A,B\nA,1,2\nB,,1\n")
    scenarios["all"] = {"criteria": [{"name": "A", "weight": 3}, {"name": "B", "weight": 9}]}
    instance = graded(folder, cover | {"weight": None}, slope, pairwise=folder / "two.csv", scenarios=scenarios)
    only_one, _, both = instance.origin.scenarios
    assert both.instance.sha256 == ours.instance.sha256
    assert "pairwise and a criterion's weight" in str(only_one.instance)


@given(st.integers(0, 10**6), st.integers(3, 9))
def test_ahp_agrees_with_ahpy(seed, count):
    table, pairs = np.ones((count, count)), list(itertools.combinations(range(count), 2))
    for (i, j), power in zip(pairs, np.random.default_rng(seed).integers(-4, 5, len(pairs)), strict=True):
        table[i, j], table[j, i] = 1.7**power, 1.7**-power
    peer = ahpy.Compare("", {(str(i), str(j)): table[i, j] for i, j in pairs}, precision=9, random_index="saaty")
    weights, ratio = ahp_weights(table)
    np.testing.assert_allclose(weights, [peer.target_weights[str(i)] for i in range(count)], atol=1e-6)
    assert ratio == pytest.approx(peer.consistency_ratio, rel=0.12, abs=1e-6)  # it has Saaty's later random indices


def compared(folder, table):
    if isinstance(table, str):
        (folder / "pairs.csv").write_text(table, encoding="utf-8")
        table = folder / "pairs.csv"
    criteria = [keys | {"name": name, "weight": None} for (keys, _), name in zip(CRITERIA, "ABC", strict=False)]
    return graded(folder, *criteria, pairwise=table)


@pytest.mark.parametrize(
    "table",
    [
        ",A,B,C\nA,1,2,6\nB,1/2,1,3\nC,1/6,1/3,1\n",
        "\ufeffOur judgements;;;\n\nKriterium;c;a;b\nb;3;0,5;1\nC;1;0,17;0,33\nA;6;1;2\n",
        "A,B,C,name,Remarks\n1,2,6,A,agreed\n1/2,1,3,B,\n1/6,1/3,1,C,\n",
        "x,A,B,C\nA,,2,6\nB,,,3\nC,,,\n",
        pd.DataFrame([[1, 2, 6], [1 / 2, 1, 3], [1 / 6, 1 / 3, 1]], index=[*"ABC"], columns=[*"ABC"]),
    ],
)
def test_pairwise_tables_as_people_save_them(folder, table):
    np.testing.assert_allclose(compared(folder, table).suitability.weights, [0.6, 0.3, 0.1])


def test_contradictory_comparisons_get_a_warning(folder, caplog):
    instance = compared(folder, ",A,B,C\nA,1,3,1/3\nB,1/3,1,3\nC,3,1/3,1\n")
    assert instance.metadata.consistency_ratio == pytest.approx((1 + 3 + 1 / 3 - 3) / 2 / 0.58)
    assert "consistency ratio is 1.15, above" in caplog.text


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (",A,B,C\nA,1,2,6\nB,2,1,3\nC,1/6,1/3,1\n", "not reciprocal: 'A' against 'B' is 2, so the reverse must be 0.5"),
        (",A,B,D\nA,1,2,6\nB,1/2,1,3\nD,1/6,1/3,1\n", "unknown criterion 'D'"),
        (",A,B\nA,1,2\nB,1/2,1\n", "has 0 columns for the criterion 'C'"),
        (",A,B,C\nA,1,2,6\nB,1/2,1,3\nC,1/6,2026-03-01,1\n", "turns 1/3 into a date"),
        (",A,B,C\nA,1,2,\nB,1/2,1,3\nC,,1/3,1\n", "does not compare 'A' with 'C'"),
        (",A,B,C\nA,2,2,6\nB,1/2,1,3\nC,1/6,1/3,1\n", "the diagonal must be 1"),
    ],
)
def test_bad_pairwise_tables(folder, table, cause):
    with pytest.raises(InputError, match=cause):
        compared(folder, table)


@pytest.mark.parametrize(
    ("criterion", "cause"),
    [
        ({"file": "cover.tif", "scores": {1: 7}}, "'Ours': the score 7 is out of range"),
        ({"file": "west.tif", "curve": [[0, 0], [1, -1]]}, "the score -1 is out of range"),
        ({"file": "west.tif", "best": 3, "worst": 3}, "best and worst are both 3"),
        ({"file": "west.tif", "best": 3}, "give either best and worst, or curve, or scores"),
        ({"file": "cover.tif", "scores": {1: 1}}, r"no score to (59|60).\d% of the eligible land.* the class 2, which"),
        ({"file": "west.tif", "best": 0, "worst": 9}, r"no score to (49|50).\d% of the eligible land.* has no data"),
        ({"file": "cover.tif", "scores": {7: 1}, "otherwise": 0}, "same score, 0, everywhere.* there are 1, 2"),
        ({"file": "heights.tif", "measure": "slope", "best": 20, "worst": 30}, "same score, 1, everywhere.* slope"),
        ({"file": "heights.tif", "best": -9, "worst": -5}, "same score, 0, everywhere.* `measure: slope`"),
        ({"file": "river.geojson", "best": 1, "worst": 0}, "distance to its shapes, add `measure: distance_km`"),
        ({"file": "rocks.gpkg", "best": 1, "worst": 0}, "as `column`; it has rock, depth"),
        ({"file": "rocks.gpkg", "column": "rock", "best": 1, "worst": 0}, "'Clay', which is not a number"),
        ({"file": "rocks.gpkg", "measure": "slope", "best": 1, "worst": 0}, "needs a raster of elevations"),
        ({"file": "cover.tif", "scores": {1: 1, 2: 0}, "weight": 0}, "every criterion has the weight 0"),
    ],
)
def test_bad_criteria(folder, criterion, cause):
    with pytest.raises(InputError, match=cause):
        graded(folder, criterion | {"name": "Ours"})


@pytest.mark.parametrize("parcel_ha", [0, 20])
def test_forbidden_land_needs_no_score(folder, parcel_ha):
    peat = {"file": folder / "rocks.gpkg", "where": {"rock": "peat"}}
    rocks = {"file": "rocks.gpkg", "column": "rock", "scores": {"clay": 1, "sand": 0.4}}
    instance = graded(folder, rocks, forbidden=peat, parcel_ha=parcel_ha)
    edge = instance.frame.from_plane(instance.region.repair(instance.frame.to_plane(metres([(7, 6.01)]))))
    assert semihpc.evaluate(instance, edge)[0, 2] == pytest.approx(0.6)


def test_the_objective_needs_criteria(small):
    with pytest.raises(InputError, match="unsuitability needs `criteria`"):
        semihpc.solve(small, objectives=WITH_LAND)


@pytest.fixture
def patches(tmp_path):
    """Walls leave patches of 4,000, 3,200, 300 and 100 ha, of which the third is thin. There are no people."""
    walls = [shapely.box(*box) for box in [(4, -1, 5, 11), (5, 8, 11, 9), (5, -1, 5.7, 8), (9.7, -1, 11, 8)]]
    draw(tmp_path / "walls.gpkg", *walls, shapely.box(8, 9, 9, 11))
    draw(tmp_path / "region.gpkg", shapely.box(0, 0, 10, 10))
    near = {"file": "walls.gpkg", "measure": "distance_km", "best": 2, "worst": 0}
    (tmp_path / "land.yaml").write_text(
        yaml.dump({"region": "region.gpkg", "forbidden": "walls.gpkg", "criteria": near})
    )
    return tmp_path / "land.yaml"


@pytest.mark.parametrize(("least", "left"), [(0, [100, 300, 3200, 4000]), (150, [300, 3200, 4000]), (3500, [4000])])
def test_prepare_screens_land_without_people(patches, least, left):
    out = patches.with_name("out")
    assert f"Left by all: {sum(left) / 100:.1f}%" in command("prepare", patches, "--min-area-ha", least, "--out", out)
    land = geopandas.read_file(out / "plan.gpkg", layer="eligible").explode()
    np.testing.assert_allclose(sorted(land.area / 1e4), left, rtol=0.002)
    assert pd.read_csv(out / "land.csv")["hectares"].iloc[-1] == pytest.approx(sum(left), rel=0.004)
    with rasterio.open(out / "suitability.tif") as raster:
        places = shapely.get_coordinates(
            project(shapely.multipoints(metres([(3, 5), (1, 2), (4.5, 5)])), raster.crs, UTM)
        )
        np.testing.assert_allclose(np.ravel(list(raster.sample(places))), [0.5, 1, 0], atol=0.01)


def test_small_patches_hold_no_site_and_the_certificate_still_closes(patches):
    instance = district(patches.parent, forbidden=patches.with_name("walls.gpkg"), min_area_ha=500)
    front = semihpc.solve(instance, epsilon=0.01)
    x, y = (front.certificate.dense_x - metres((0, 0))).T / 1000
    assert front.stop_reason == "certified" and not ((x > 4.5) & (y > 8.5)).any()
    with pytest.raises(InputError, match=r"min_area_ha is 5000, but the largest patch of eligible land has 4,00\d"):
        command("prepare", patches, "--min-area-ha", 5000)
    with pytest.raises(InputError, match="'points' is missing"):
        command("site", patches, "--out", patches.with_name("plan"))
