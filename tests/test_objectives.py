from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semihpc
from semihpc.model.objection import objecting_shares
from semihpc.model.objectives import OBJECTIVES
from semihpc.native import kernel
from semihpc.native.sorting import SMALL_BUCKET, Buckets, Keys, SortSpace, rows_for, sort_table
from semihpc.report.measures import WORDS
from tests import naive
from tests.helpers import BENCHMARK, irregular, on_square

PAPER, OVER_PEOPLE = ("cost", "repulsion", "gini"), ("cost", "gini-people", "kolm-pollak")


def assert_exact(instance, site, objectives=PAPER):
    expected = naive.objectives(instance, site)
    values = semihpc.evaluate(instance, [site], objectives=objectives)[0]
    np.testing.assert_allclose(values, [expected[name] for name in objectives], rtol=1e-11, atol=1e-305)


@pytest.mark.parametrize("name", ["n025-01", "n100-01", "n500-01"])
def test_fifty_digits_inside_on_a_point_and_far_away(name):
    instance = semihpc.load_instance(BENCHMARK / f"{name}.yaml")
    for site in [(3.3, 7.1), instance.points.xy[0], (150, 120), (-700, 400)]:
        assert_exact(instance, site)


@given(st.integers(0, 10**6), st.integers(1, 70), st.sampled_from([1, 10, 60, 300, 900]))
def test_fifty_digits_with_rotated_and_unequal_norms(seed, count, reach):
    assert_exact(irregular(seed, count), np.random.default_rng(seed).uniform(-reach, reach, 2))


@pytest.mark.parametrize("exponent", [2, 0.7, 3])
def test_rival_objectives(exponent):
    instance = replace(irregular(1), exponent=exponent)
    for site in [(4, 4), instance.points.xy[0]]:
        assert_exact(instance, site, ("maximin", "inverse-power", "cost"))


@given(st.integers(0, 10**6), st.integers(1, 70), st.sampled_from([1, 10, 60, 900]), st.sampled_from([1e-3, 3, 100]))
def test_fifty_digits_over_people(seed, count, reach, aversion):
    instance = replace(irregular(seed, count), aversion=aversion)
    assert_exact(instance, np.random.default_rng(seed).uniform(-reach, reach, 2), OVER_PEOPLE)


def test_fifty_digits_over_people_in_a_tall_table():
    assert_exact(irregular(0, 300), (4, 6), OVER_PEOPLE)


@given(st.integers(0, 10**6))
def test_splitting_rows_moves_only_the_gini_over_places(seed):
    rng, whole = np.random.default_rng(seed), irregular(seed, 20)
    owner = np.repeat(np.arange(20), rng.integers(1, 9, 20))
    parts = rng.uniform(0.1, 1, len(owner))
    columns = {name: values[owner] for name, values in whole.points.columns().items()}
    for name in ("w_plus", "w_minus"):
        columns[name] = columns[name] * parts / np.bincount(owner, parts)[owner]
    sites, both = rng.uniform(0, 10, (20, 2)), (whole, on_square(**columns))
    np.testing.assert_allclose(*(semihpc.evaluate(i, sites, objectives=OVER_PEOPLE) for i in both), rtol=1e-11)
    assert not np.allclose(*(semihpc.evaluate(instance, sites) for instance in both), rtol=1e-4)


def test_an_even_burden_is_its_own_equivalent():
    instance = on_square(x=[3, 7, 5], y=[5, 5, 7], w_minus=[1, 20, 300], alpha=-2, beta=1)
    assert semihpc.evaluate(instance, [(5, 5)], objectives=OVER_PEOPLE)[0, 1:].tolist() == pytest.approx([0, 0.5])


def test_each_objective_has_its_words():
    assert WORDS.keys() == OBJECTIVES.keys()


def test_theta_turns_the_first_axis_counter_clockwise():
    instance = on_square(x=[0], y=[0], b1=4, b2=1, theta=45)
    np.testing.assert_allclose(semihpc.evaluate(instance, [(1, 1), (1, -1)])[:, 0], [8**0.5, 2**0.5])


def test_gini_survives_underflow():
    _, repulsion, gini = semihpc.evaluate(on_square(x=[0, 0], y=[1, -1], w_minus=[1, 3]), [(5000, 0)])[0]
    assert (repulsion, gini) == (0, pytest.approx(0.25))


@pytest.mark.parametrize(("weights", "gini"), [([1], 0), ([2, 2, 2], 0), ([1, 3], 0.25)])
def test_coincident_points_have_one_gini_everywhere(weights, gini):
    instance = on_square(x=[5] * len(weights), y=5, w_minus=weights)
    assert set(semihpc.evaluate(instance, np.random.default_rng(0).uniform(0, 10, (50, 2)))[:, 2]) == {gini}


def test_bits_do_not_depend_on_the_batch(small):
    sites = np.random.default_rng(0).uniform(-300, 300, (101, 2))
    alone = np.vstack([semihpc.evaluate(small, [site]) for site in sites])
    np.testing.assert_array_equal(semihpc.evaluate(small, sites), alone)
    np.testing.assert_array_equal(semihpc.evaluate(small, sites[::-1]), alone[::-1])


@kernel
def _sort(table, filled, space):
    sort_table(table, filled, space)


@pytest.mark.parametrize("count", [2**k for k in range(5, 18)] + [136, 264, 2056, 4104, 5000, 50_000])
@pytest.mark.parametrize(
    "kind", ["two values", "uniform", "many decades", "a crowd among others", "small crowds, descending", "zeros"]
)
@pytest.mark.parametrize("way", ["network", "buckets", "keys"])
def test_tables_are_sorted(count, kind, way):
    rng, table = np.random.default_rng(count), np.zeros((rows_for(count), 8))
    table.flat[:count] = {
        "two values": rng.integers(2, size=count),
        "uniform": rng.random(count),
        "many decades": 10 ** rng.uniform(-320, 30, count),
        "a crowd among others": np.where(rng.random(count) < 0.3, 0.5 + 1e-9 * rng.random(count), rng.random(count)),
        "small crowds, descending": 1e4 + (np.arange(count) + 1) // SMALL_BUCKET - 1e-9 * np.arange(count),
        "zeros": 0,
    }[kind]
    expected = np.sort(table, axis=None)
    keys = Keys.of(len(table)) if way == "keys" and 32 <= len(table) < 1024 else None
    _sort(
        table, count // 8, SortSpace(keys, Buckets.of(len(table)) if way == "buckets" and len(table) >= 1024 else None)
    )
    np.testing.assert_array_equal(table.T.ravel(), expected)


@pytest.mark.parametrize(
    ("sites", "cause"), [([(1, 2, 3)], "shape"), ([(1, 1), (np.nan, 2)], "site 2"), ([("a", 1)], "numbers")]
)
def test_bad_sites(small, sites, cause):
    with pytest.raises(semihpc.InputError, match=cause):
        semihpc.evaluate(small, sites)


@pytest.mark.parametrize("objectives", ["cost", "cost,cost", "cost,giny", "cost,gini,maximin,repulsion"])
def test_bad_objectives(small, objectives):
    with pytest.raises(semihpc.InputError, match="objective"):
        semihpc.evaluate(small, [(1, 1)], objectives=objectives)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_objection_curve_of_the_tables_is_that_of_the_kernels(seed, facilities):
    instance = replace(irregular(seed), facilities=facilities)
    layout = np.random.default_rng(seed).uniform(0, 10, 2 * facilities)
    by_tables = instance.points.w_minus @ objecting_shares(instance.points, layout)
    assert by_tables == pytest.approx(semihpc.evaluate(instance, [layout])[0, 1], rel=1e-11)
