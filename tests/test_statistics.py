import numpy as np
import pandas as pd
import pytest

from semihpc.study.comparison import statistics
from semihpc.study.comparison.report.attainment import attainment_differences, attainment_surfaces


def study(instances, runs, levels):
    """The algorithms' values never overlap: the first is the lowest."""
    rows = [
        (f"i{i}", name, level * (1 + i / 100) + run / 1000)
        for i in range(instances)
        for name, level in levels.items()
        for run in range(runs)
    ]
    return pd.DataFrame(rows, columns=["instance", "algorithm", "epsilon"]).eval("hypervolume = epsilon")


def test_five_runs_cannot_survive_holm_over_thirty_instances():
    runs = study(30, 5, {"a": 1, "b": 2})
    tests = statistics.per_instance_tests(runs, "epsilon")
    np.testing.assert_allclose(tests[["a12", "p", "p_holm"]], [[1, 2 / 252, 60 / 252]] * 30)
    assert statistics.least_p(5) == 2 / 252
    assert set(statistics.per_instance_tests(runs, "hypervolume")["a12"]) == {0}


def test_a_clean_sweep_across_instances():
    (test,) = statistics.paired_tests(study(10, 2, {"a": 1, "b": 2}), "epsilon").itertuples()
    assert (test.first_better, test.second_better, test.p) == (10, 0, pytest.approx(2 / 2**10))


def test_friedman_on_paper():
    ranking = statistics.friedman(study(6, 1, {"a": 1, "b": 2, "c": 3}), "hypervolume")
    assert ranking.mean_ranks.tolist() == [3, 2, 1]
    assert ranking.p == pytest.approx(np.exp(-6))  # χ² = 12 on two degrees of freedom
    assert ranking.critical_difference == pytest.approx(3.314 / 6**0.5, rel=1e-3)  # Tukey's q for three groups


def test_no_difference_at_all():
    runs = study(4, 1, {"a": 1, "b": 1, "c": 1})
    assert statistics.friedman(runs, "epsilon").p == 1
    for test in (statistics.paired_tests, statistics.per_instance_tests):
        assert set(test(runs, "epsilon")["p_holm"]) == {1}


def test_ties_never_give_a_p_under_the_least_possible():
    runs = study(1, 3, {"a": 1, "b": 2}).round()
    assert statistics.per_instance_tests(runs, "epsilon")["p"].item() == pytest.approx(2 / 20)
    assert statistics.least_p(3) == 2 / 20


def test_attainment_differences_count_the_runs_that_reach_a_point():
    rng = np.random.default_rng(4)
    first, second = ([rng.random((6, 2)) for _ in range(5)] for _ in range(2))
    rectangles, leads = attainment_differences(first, second)
    median = attainment_surfaces(first)[1]
    for point in rng.random((300, 2)):
        ours, theirs = (np.mean([(f <= point).all(axis=1).any() for f in runs]) for runs in (first, second))
        inside = ((rectangles[:, :2] <= point) & (point < rectangles[:, 2:])).all(axis=1)
        assert leads[inside].sum() == pytest.approx(ours - theirs)
        assert (median <= point).all(axis=1).any() == (ours >= 0.5)
