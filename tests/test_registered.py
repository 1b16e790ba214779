"""Objectives that users register as plain functions."""

import re
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

import semihpc
from semihpc import InputError, register_objective
from semihpc.loading.plugins import load_plugin
from semihpc.model.objectives import REGISTERED
from semihpc.study.scaffold import create_study
from tests.helpers import (
    EXAMPLE,
    HOSTILE,
    ROOT,
    SEMIHPC,
    SMALL,
    SNAKEMAKE,
    assert_same_front,
    command,
    irregular,
    mpiexec,
    on_square,
    rows,
    run,
)

LONGEST_TRIP = ROOT / "examples/longest_trip.py"
# Each built-in objective, written as a user would.
COPIES = {
    "cost": lambda d_plus, d_minus, share, w_plus, w_minus: np.sum(w_plus * d_plus),
    "repulsion": lambda d_plus, d_minus, share, w_plus, w_minus: np.sum(w_minus * share),
    "maximin": lambda d_plus, d_minus, share, w_plus, w_minus: -d_minus[w_minus > 0].min(),
}


@pytest.fixture(scope="module", autouse=True)
def registered():
    for name, function in COPIES.items():
        register_objective(f"my-{name}", function)
    load_plugin(LONGEST_TRIP)
    yield
    REGISTERED.clear()
    load_plugin.cache_clear()


def assert_copies_agree(instance, names):
    sites = instance.frame.from_plane(instance.feasible.sample(30, np.random.default_rng(1)))
    sites[1::2, 2:] = sites[::2, 2:]  # only one facility moves, so the others' columns are reused
    copied = semihpc.evaluate(instance, sites, objectives=[f"my-{name}" for name in names])
    assert copied == pytest.approx(semihpc.evaluate(instance, sites, objectives=names), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_copies_of_built_in_objectives_give_their_values(seed):
    assert_copies_agree(irregular(seed, count=5 + 9 * seed), list(COPIES))


def test_with_several_facilities_the_nearest_counts_and_people_object_to_any():
    assert_copies_agree(replace(irregular(4), facilities=3), list(COPIES))
    assert_copies_agree(replace(irregular(4), facilities=2, existing=[(1, 1), (7, 4)]), ["cost", "repulsion"])


@pytest.mark.long
def test_trips_go_by_road():
    assert_copies_agree(semihpc.load_instance(EXAMPLE, facilities=2), ["cost", "repulsion"])
    instance = semihpc.load_instance(EXAMPLE)
    sites = instance.frame.from_plane(instance.region.sample(30, np.random.default_rng(1)))
    mine, merged = semihpc.evaluate(instance, sites, objectives="my-cost,cost").T
    # Of two roads that are equally near, the built-in cost takes the better one.
    assert np.quantile(abs(mine / merged - 1), 0.9) < 1e-5


def test_arguments_are_in_the_instances_order_and_a_function_may_change_them():
    def third_point(d_plus, d_minus, share, w_plus, w_minus):
        value = w_plus[2] * d_plus[2] + len(share)
        d_plus.sort()
        w_plus[:] = 0
        return value

    register_objective("third", third_point)
    instance = on_square(x=[9, 1, 3, 2], y=[9, 1, 4, 2], w_plus=[0, 1, 2, 3], w_minus=[1, 0, 0, 1])
    values = semihpc.evaluate(instance, [(0, 0), (3, 0)], objectives="third,my-cost")
    assert values[:, 0].tolist() == [14, 12]
    assert values[:, 1] == pytest.approx(semihpc.evaluate(instance, [(0, 0), (3, 0)])[:, 0])
    register_objective("third", lambda d_plus, d_minus, share, w_plus, w_minus: 7)
    assert semihpc.evaluate(instance, [(0, 0)], objectives="third,my-cost")[0, 0] == 7


def test_the_least_longest_trip_is_the_smallest_enclosing_circle():
    x, y = np.random.default_rng(3).uniform(0, 10, (2, 40))
    front = semihpc.solve(on_square(x=x, y=y), objectives="longest-trip,repulsion", size=50)
    points, best = shapely.multipoints(np.column_stack([x, y])), front.f[:, 0].argmin()
    assert front.algorithm == "femoea"
    assert front.f[best, 0] == pytest.approx(shapely.minimum_bounding_radius(points), rel=1e-4)
    assert front.x[best] == pytest.approx(shapely.minimum_bounding_circle(points).centroid.coords[0], abs=0.02)


@numba.njit
def far_element(values):
    return values[10**9]


def test_values_too_small_to_weigh_are_refused(small):
    register_objective("tiny", lambda a, b, c, d, e: 1e-320 * a.max())
    with pytest.raises(InputError, match=r"'tiny' has the swing .*e-32"):
        semihpc.site(small, objectives="tiny,cost", size=20, levels=2)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda a, b, c, d, e: np.no_such_function(a),
            "'bad' does not compile: .*no_such_function",
        ),
        (lambda a, b, c, d, e: pd.Series(a).max(), "'bad' does not compile: .*Series"),
        (lambda a, b, c, d, e: a, "'bad' must return one number"),
        (lambda a, b, c, d, e: np.sqrt(a[0] - 3), r"'bad' returned NaN .* at x,y = \d"),
        (lambda a, b, c, d, e: 1 / (a[0] > 0.2), "'bad' returned NaN or infinity"),
        (lambda a, b, c, d, e: a[a > 99].max(), "'bad' raised an exception, ValueError: zero-size"),
        (lambda a, b, c, d, e: a[len(a)], "'bad' read past the end of an array"),
        (lambda a, b, c, d, e: far_element(a), "'bad' read past the end of an array"),
        (lambda a: 0.0, "'bad' must be a plain function of .d_plus, "),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(InputError, match=message):
        register_objective("bad", function)
        semihpc.solve(on_square(x=[5, 1], y=[5, 1]), objectives="cost,bad", size=20, levels=3)


def test_what_is_refused(small):
    with pytest.raises(InputError, match="registered objective 'my-cost' has none"):
        semihpc.solve(small, "certified", objectives="my-cost,gini")
    for name in ("cost", "score", "x1", "a,b", ""):
        with pytest.raises(InputError, match=re.escape(repr(name))):
            register_objective(name, COPIES["cost"])
    given = {"objectives": ["cost", assert_copies_agree]}
    for call in (semihpc.solve, semihpc.site, lambda problem, **given: semihpc.evaluate(problem, [(1, 1)], **given)):
        with pytest.raises(InputError, match=r"assert_copies_agree is a function; call semihpc\.register_objective"):
            call(small, **given)


@pytest.mark.long
@pytest.mark.parametrize("facilities", [1, 2])
@pytest.mark.parametrize("algorithm", ["femoea", "moead", "nsga2"])
def test_every_heuristic_takes_one(small, algorithm, facilities):
    instance = replace(small, facilities=facilities)
    front = semihpc.solve(instance, algorithm, objectives="cost,my-repulsion", size=20, max_evaluations=3000)
    assert front.f == pytest.approx(semihpc.evaluate(instance, front.x, objectives="cost,repulsion"))
    assert len(front.f) > 5


@pytest.mark.long
def test_ranks_give_the_same_front_and_stop_together(tmp_path):
    solve = [*SEMIHPC, "solve", SMALL, "--objectives", "longest-trip,repulsion", "--set", "levels=4", "--plugin"]
    run(*mpiexec(2), *solve, LONGEST_TRIP, "--out", tmp_path / "two.h5")
    alone = semihpc.solve(semihpc.load_instance(SMALL), objectives="longest-trip,repulsion", levels=4)
    assert_same_front(semihpc.load_front(tmp_path / "two.h5"), alone)
    (tmp_path / "nan.py").write_text(LONGEST_TRIP.read_text().replace(".max()", ".max() + np.log(d_plus[0] - 0.5)"))
    (tmp_path / "nan.py").write_text("import numpy as np\n" + (tmp_path / "nan.py").read_text())
    assert "'longest-trip' returned NaN" in run(*mpiexec(2), *solve, tmp_path / "nan.py", status=2).stderr


@pytest.mark.long
def test_a_plan_weighs_one(tmp_path, visit):
    register_objective("my-cost", COPIES["cost"], label=HOSTILE)
    options = ["--objectives", "my-cost,repulsion", "--weights", "my-cost=2", "--set", "levels=3", "--size", 30]
    command("site", SMALL, *options, "--out", tmp_path)
    assert {"my-cost", "score"} <= rows((tmp_path / "sites.csv").read_text())[0].keys()
    assert HOSTILE in visit(tmp_path).inner_text("body")


@pytest.mark.long
def test_a_study_reports_one_and_reruns_when_it_is_edited(tmp_path):
    create_study(tmp_path)
    config = {"instances": [str(SMALL)], "plugins": ["examples/longest_trip.py"], "runs": 2, "size": 20}
    config |= {"objectives": ["longest-trip", "repulsion"], "settings": {"femoea": {"levels": 3}}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
    snakemake = [*SNAKEMAKE, "--cores", 2, "--configfile", "mine.yaml"]
    run(*snakemake, cwd=tmp_path)
    page = (tmp_path / "results/report.html").read_text()
    assert all(text in page for text in ("Longest trip", "Attainment surfaces", "Quality against evaluations"))
    assert not (tmp_path / "results/yardstick").exists()
    assert "Nothing to be done" in run(*snakemake, "--dry-run", cwd=tmp_path).stdout
    plugin = tmp_path / "examples/longest_trip.py"
    plugin.write_text(plugin.read_text().replace(".max()", ".sum()"))
    assert run(*snakemake, "--dry-run", cwd=tmp_path).stdout.count("rule solve:") == 4
    plugin.write_text(plugin.read_text().replace(".sum()", ".nonsense()"))
    assert "'longest-trip' does not compile" in run(*snakemake, cwd=tmp_path, status=2).stderr
