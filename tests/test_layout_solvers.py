"""Solving for several facilities: against known answers, on any ranks, through checkpoints, files and a study."""

import itertools
import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import minimize
from scipy.spatial import KDTree, Voronoi

import semihpc
from semihpc import InputError, Region
from semihpc.loading.plugins import load_plugin
from semihpc.model.layouts.clearance import find_openings
from semihpc.solvers.registry import REGISTERED
from semihpc.study.comparison.study import AlgorithmStudy, Job
from semihpc.study.scaffold import create_study
from tests import naive
from tests.helpers import (
    MURCIA,
    ROOT,
    SEMIHPC,
    SMALL,
    SNAKEMAKE,
    assert_same_front,
    command,
    mpiexec,
    on_square,
    rows,
    run,
    write_geojson,
)

QUICK = {"femoea": {"levels": 3}, "moead": {"max_evaluations": 3000}}
OTHERS = ["moead-normalised", "nsga2", "sms-emoa", "random-search"]


@pytest.fixture(scope="module")
def three(small):
    with_a_lake = replace(small, region=Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 2)]))
    return replace(with_a_lake, facilities=3, separation_km=3, existing=[(1, 1)])


@pytest.mark.parametrize("algorithm", [*QUICK, *OTHERS])
def test_every_solver_gives_feasible_layouts_with_their_exact_values(three, algorithm):
    load_plugin(ROOT / "examples/random_search.py")
    front = semihpc.solve(three, algorithm, size=30, **QUICK.get(algorithm, {"max_evaluations": 1500}))
    assert front.coordinates == ("x1", "y1", "x2", "y2", "x3", "y3")
    assert (semihpc.evaluate(three, front.x) == front.f).all()
    assert not naive.dominated(front.f, front.f).any()
    assert (np.diff(front.x[:, ::2]) >= 0).all()
    for layout in front.x:
        sites = [*layout.reshape(3, 2), (1, 1)]
        assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(sites, 2)) >= 3
        assert np.linalg.norm(np.subtract(sites, 5), axis=1).min() >= 2


@pytest.mark.parametrize("budget", [30, 100, 777, 20_000])
def test_femoea_keeps_to_its_budget(three, budget):
    front = semihpc.solve(three, size=30, max_evaluations=budget)
    assert (front.algorithm, front.stop_reason) == ("femoea", "budget")
    assert budget - 60 < front.evaluations <= budget


def test_the_cheapest_layout_is_that_of_the_best_partition():
    xy = np.random.default_rng(3).uniform(0, 10, (8, 2))

    def weber(members):
        return minimize(
            lambda site: np.linalg.norm(members - site, axis=1).sum(), members.mean(0), method="Nelder-Mead"
        ).fun

    parts = [np.array([True, *part]) for part in itertools.product((False, True), repeat=7) if not all(part)]
    best = min(weber(xy[part]) + weber(xy[~part]) for part in parts)
    front = semihpc.solve(replace(on_square(x=xy[:, 0], y=xy[:, 1]), facilities=2), objectives="cost,maximin", levels=5)
    assert front.f[:, 0].min() == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("partner", ["maximin", "repulsion"])
def test_no_layout_on_a_grid_is_much_cheaper_than_the_middle_of_the_front(partner):
    rng = np.random.default_rng(5)
    instance = replace(
        on_square(x=rng.uniform(0, 10, 14), y=rng.uniform(0, 10, 14)), facilities=3, objectives=("cost", partner)
    )
    front, points = semihpc.solve(instance, levels=10).f, instance.points
    grid = np.stack(np.meshgrid(*[np.linspace(0, 10, 13)] * 2), axis=2).reshape(-1, 1, 2)
    trips = np.linalg.norm(grid - points.xy, axis=2)[list(itertools.combinations(range(len(grid)), 3))]
    quiet = (1 - 1 / (1 + np.exp(points.alpha + points.beta * trips))).prod(axis=1)
    other = -trips.min(axis=(1, 2)) if partner == "maximin" else (1 - quiet) @ points.w_minus
    cost = trips.min(axis=1) @ points.w_plus
    for limit in np.quantile(front[front[:, 1] >= other.min(), 1], [0.2, 0.4, 0.6, 0.8], method="lower"):
        assert front[front[:, 1] <= limit, 0].min() <= 1.005 * cost[other <= limit].min()


def test_the_openings_are_the_voronoi_vertices_that_their_points_surround():
    rng = np.random.default_rng(2)
    instance = on_square(x=rng.uniform(0, 10, 60), y=rng.uniform(0, 10, 60))
    xy, packed = instance.points.xy, semihpc.Problem(instance).model.points.repelled
    openings = find_openings(instance.region, packed, 3000, rng)
    assert (np.diff(openings[:, 2]) <= 0).all()
    assert openings[:, 2] == pytest.approx(KDTree(xy).query(openings[:, :2])[0])
    vertices = Voronoi(xy).vertices
    distances, nearest = KDTree(xy).query(vertices, 3)
    is_peak = shapely.contains_xy(shapely.polygons(xy[nearest]), vertices) & (distances[:, 0] > 0.5)
    gaps, found = KDTree(openings[:, :2]).query(vertices[is_peak])
    assert len(gaps) > 20
    assert gaps.max() < 0.02
    assert openings[found, 2] == pytest.approx(distances[is_peak, 0], abs=2e-3)


def test_the_most_remote_layout_presses_against_the_separation():
    """Far from a town in one corner, and 2 apart: one on each of the far edges, √2 from the far corner."""
    instance = replace(on_square(x=[0], y=[0]), facilities=2, separation_km=2)
    front = semihpc.solve(instance, objectives="cost,maximin", levels=8, size=20)
    assert -front.f[:, 1].min() == pytest.approx(np.hypot(10, 10 - 2**0.5), rel=1e-3)


def test_any_number_of_ranks_gives_the_same_layouts(tmp_path):
    options = ["--facilities", 3, "--separation-km", 8, "--set", "levels=3", "--size", 50, "--out", tmp_path / "f.h5"]
    fronts = []
    for ranks in (1, 2, 3):
        run(*mpiexec(ranks) * (ranks > 1), *SEMIHPC, "solve", MURCIA, *options)
        fronts.append(front := semihpc.load_front(tmp_path / "f.h5"))
        assert_same_front(front, fronts[0])
        assert sum(front.rank_evaluations) == front.evaluations < 1.2 * ranks * min(front.rank_evaluations)


@pytest.mark.parametrize("algorithm", QUICK)
def test_a_broken_run_goes_on_to_the_same_layouts(three, tmp_path, algorithm):
    def stop_late(done, _):
        if done > 0.5 and checkpoint.exists():
            raise KeyboardInterrupt

    checkpoint, options = tmp_path / "saved.h5", {"size": 30, "checkpoint_seconds": 0, **QUICK[algorithm]}
    with pytest.raises(KeyboardInterrupt):
        semihpc.solve(three, algorithm, checkpoint=checkpoint, progress=stop_late, **options)
    with h5py.File(checkpoint) as file:
        assert (file.attrs["format_version"], file["evaluations"][()] > 100) == (2, True)
    resumed = semihpc.solve(three, algorithm, checkpoint=checkpoint, **options)
    assert_same_front(resumed, semihpc.solve(three, algorithm, **options))


def test_layouts_that_are_written_are_read_back_as_feasible(tmp_path):
    keys = [MURCIA, "--facilities", 2, "--separation-km", 20]
    command("solve", *keys, "--size", 40, "--set", "levels=2", "--out", tmp_path / "f.h5")
    front = semihpc.load_front(tmp_path / "f.h5")
    with h5py.File(tmp_path / "f.h5") as file:
        assert (file.attrs["format_version"], file.attrs["facilities"], front.facilities) == (2, 2, 2)
    for name in ("f.csv", "f.geojson"):
        semihpc.save_front(front, tmp_path / name)
        found = pd.DataFrame(rows(command("evaluate", *keys, "--sites", tmp_path / name)))
        assert list(found)[:4] == ["lon1", "lat1", "lon2", "lat2"]
        assert set(found["feasible"]) == {"true"}
        np.testing.assert_allclose(found[list(front.objectives)].astype(float), front.f, rtol=1e-8)
    shape = json.loads((tmp_path / "f.geojson").read_text())["features"][0]["geometry"]
    assert shape == {"type": "MultiPoint", "coordinates": front.x[0].reshape(2, 2).tolist()}


@pytest.mark.parametrize(
    "text",
    [
        "x1,y1,x2,y2\n1.5,2,3,4\n",
        "name;Y_2;X_2;X_1;Y_1;x3;y3\nA;4;3;1,5;2;;\n",
        "layout,name,x,y\n7,North,1.5,2\n7,South,3,4\n",
        "name,x,y\nPlan,1.5,2\nPlan,3,4\n",
        "name,x,y\nS\u00fcd,1.5,2\nSu\u0308d,3,4\n",
        "x,y\n1.5,2\n3,4\n",
        'name,wkt\nPlan,"MULTIPOINT (1.5 2, 3 4)"\n',
    ],
)
def test_a_layout_is_one_row_or_a_row_for_each_facility(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    keys = ["evaluate", SMALL, "--facilities", 2, "--separation-km", 2.6]
    printed = command(*keys, "--sites", tmp_path / "t.csv")
    assert printed == command(*keys, "--layout", "1.5,2,3,4")
    assert rows(printed)[0]["feasible"] == "false"


@pytest.mark.parametrize(
    ("arguments", "table", "message"),
    [
        (["solve", "--facilities", 21], "", "facilities is '21'; it must be a whole number from 1 to 20"),
        (["solve", "--facilities", 0], "", "from 1 to 20"),
        (["solve", "--facilities", 2.5], "", "from 1 to 20"),
        (["solve", "--facilities", "1..3"], "", "only site takes a range"),
        (["solve", "--facilities", 2, "--algorithm", "certified"], "", "certified places one new facility, not 2"),
        (["solve", "--facilities", 2, "--separation-km", 15], "", r"widest that was found is 14\.1"),
        (["solve", "--separation-km", 15, "--existing"], "x,y\n5,5\n", "Around existing facilities 100.0%"),
        (["solve", "--existing"], "x,y\n5,\n", "row 2, column 'y': the cell is empty"),
        (["evaluate", "--facilities", 2, "--at", 1, 2], "", "give --layout"),
        (["evaluate", "--facilities", 2, "--layout", "1,2,3"], "", "facilities is 2, so it needs 4"),
        (["evaluate", "--facilities", 2, "--sites"], "x1,y1,x2\n1,2,3\n", "the column 'y2' is missing"),
        (["evaluate", "--facilities", 2, "--sites"], "x1,y1,x2,y2\n1,2,3,\n", "row 2, column 'y2': the cell is empty"),
        (["evaluate", "--facilities", 2, "--sites"], "x1,y1,x2,y2,x3,y3\n1,2,3,4,5,6\n", "a layout ends at y2"),
        (["evaluate", "--facilities", 2, "--sites"], "x,y\n1,2\n3,4\n5,6\n", "has 3 sites, but facilities is 2"),
        (["evaluate", "--facilities", 2, "--sites"], "name,x,y\nOne,1,2\nRival,3,4\n", "'One' has 1 site"),
        (["evaluate", "--sites"], "x1,y1,x2,y2\n1,2,3,4\n", "give --facilities 2"),
        (["evaluate", "--sites"], 'wkt\n"MULTIPOINT (1 2, 3 4)"\n', "give --facilities 2"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, arguments, table, message):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        command(arguments[0], SMALL, *arguments[1:], *[tmp_path / "t.csv"] * bool(table))


def test_existing_facilities_come_as_rows_as_a_multipoint_or_as_an_array(tmp_path):
    sites = [(-1.2, 37.9), (-1.0, 38.1)]
    (tmp_path / "t.csv").write_text("lat;lon\n38,1;-1\n37,9;-1,2\n")
    sources = [tmp_path / "t.csv", write_geojson(tmp_path / "t.geojson", shapely.MultiPoint(sites)), sites]
    assert len({semihpc.load_instance(MURCIA, existing=source).sha256 for source in sources}) == 1


def test_a_plugin_for_sites_alone_is_told_of_layouts(three, monkeypatch):
    def search(problem, settings, run):
        return np.vstack([np.empty((0, 2)), problem.region.sample(5, np.random.default_rng(0))])

    monkeypatch.setitem(REGISTERED, "old", semihpc.Solver(search))
    with pytest.raises(InputError, match=r"old failed with several facilities.*problem\.variables = 6"):
        semihpc.solve(three, "old")


@pytest.mark.long
def test_a_study_over_several_numbers_of_facilities(tmp_path):
    create_study(tmp_path)
    smaller = ["runs=1", "size=20", "instances=[instances/benchmark/n025-01.yaml]", "facilities=[2,3]"]
    smaller += ["settings={femoea: {levels: 2}}", "budget_caps={moead-normalised: 900, nsga2: 200, sms-emoa: 200}"]
    run(*SNAKEMAKE, "--cores", 2, "--configfile", "config/several.yaml", "--config", *smaller, cwd=tmp_path)
    results = tmp_path / "results/several"
    runs = pd.read_csv(results / "indicators.csv")
    assert runs.groupby("instance")["facilities"].agg(list).to_dict() == {"n025-01-p2": [2] * 4, "n025-01-p3": [3] * 4}
    with h5py.File(results / "fronts.h5") as file:
        assert (file.attrs["format_version"], file["n025-01-p3/nsga2/1/x"].shape[1]) == (2, 6)
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "Hypervolume with 3 facilities: FEMOEA" in page
    assert "The budgets differ" in page
    assert "NSGA-II 200 in" in page


def test_a_study_asks_for_more_time_with_more_facilities_and_cannot_certify_them():
    study = AlgorithmStudy({"instances": [str(SMALL)], "facilities": [1, 20]})
    one, many = (study.needs(Job(f"n025-01-p{count}", "femoea", 1)) for count in (1, 20))
    assert many.work_seconds > 20 * one.work_seconds
    with pytest.raises(InputError, match="certified places one new facility"):
        AlgorithmStudy({"instances": [str(SMALL)], "facilities": [2], "algorithms": ["certified"]})
