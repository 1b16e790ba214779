"""The model for several facilities against naive twins, and the certificate beside existing ones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semihpc
from semihpc import InputError, Problem, Region
from semihpc.model.layouts import swaps as swapping
from semihpc.model.network import trips
from semihpc.native import kernel
from tests import naive
from tests.helpers import irregular, on_square
from tests.proofs import assert_certificate_holds, lower_bounds
from tests.test_roads import plane_instance, streets

EVERY_OBJECTIVE = ["cost,repulsion,gini", "gini,inverse-power,maximin", "cost,gini-people,kolm-pollak"]
EXISTING = np.array([(2.0, 7), (8, 3.5)])


@pytest.mark.parametrize("objectives", EVERY_OBJECTIVE)
@pytest.mark.parametrize(("facilities", "existing"), [(1, 1), (2, 0), (3, 2), (7, 0)])
@pytest.mark.parametrize("extent", [10, 900])  # in the second, every repulsion underflows
def test_values_agree_with_fifty_digits(objectives, facilities, existing, extent):
    old = EXISTING[:existing] + (extent - 10) / 2
    instance = replace(irregular(facilities), facilities=facilities, existing=old, exponent=1.5)
    layouts = np.random.default_rng(1).uniform(extent / 2 - 5, extent / 2 + 5, (3, 2 * facilities))
    for layout, found in zip(layouts, semihpc.evaluate(instance, layouts, objectives=objectives), strict=True):
        expected = naive.objectives(instance, layout)
        np.testing.assert_allclose(found, [expected[name] for name in objectives.split(",")], rtol=1e-10, atol=1e-250)


@pytest.mark.parametrize("objectives", EVERY_OBJECTIVE)
def test_neither_the_order_nor_the_layout_before_changes_a_bit(objectives):
    instance, rng = replace(irregular(2, 40), facilities=4, existing=EXISTING), np.random.default_rng(0)
    sites = np.array([(3.0, 1), (3, 8), (9, 9), (0.5, 5)])
    layouts = np.array([sites[list(order)].ravel() for order in itertools.permutations(range(4))])
    with_others = np.hstack([layouts, rng.uniform(0, 10, layouts.shape)]).reshape(-1, 8)
    values = semihpc.evaluate(instance, with_others, objectives=objectives)[::2]
    turned = replace(instance, existing=EXISTING[::-1])
    assert (values == semihpc.evaluate(turned, layouts[:1], objectives=objectives)).all()
    assert turned.sha256 == instance.sha256


def test_fingerprints_tell_all_that_changes_a_front(small):
    changes = [{}, {"facilities": 2}, {"facilities": 2, "separation_km": 1}, {"existing": EXISTING}]
    assert len({replace(small, **change).sha256 for change in changes}) == len(changes)
    assert replace(small, separation_km=1).sha256 == small.sha256


def test_a_copy_keeps_clear_of_its_own_existing_facilities_only(small):
    wide = replace(small, existing=EXISTING, separation_km=3)
    assert [rule.name for rule in wide.metadata.rules] == ["Around existing facilities"]
    assert replace(wide, separation_km=1).sha256 == replace(small, existing=EXISTING, separation_km=1).sha256
    assert (replace(wide, existing=[]).sha256, replace(wide, existing=[]).metadata.rules) == (small.sha256, ())
    assert not replace(wide, region=small.region).region.contains(EXISTING).any()


@pytest.mark.parametrize("room", [1, trips.CACHE_BYTES])
@pytest.mark.parametrize("seed", range(3))
def test_everyone_drives_to_the_nearest_by_road(tmp_path, monkeypatch, seed, room):
    monkeypatch.setattr("semihpc.model.network.trips.CACHE_BYTES", room)
    rng = np.random.default_rng(seed)
    lines, people = streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (9, 3))
    instance = replace(plane_instance(tmp_path, lines, people), facilities=2, existing=EXISTING[:1])
    layouts = np.vstack([rng.uniform(-1, 11, (3, 4)), [*people[0, :2] + 0.05, *lines[0][1]]])
    for layout, cost in zip(layouts, semihpc.evaluate(instance, layouts)[:, 0], strict=True):
        sites = [*layout.reshape(2, 2), EXISTING[0]]
        trips = [min(naive.cost_by_road(lines, [person], site) for site in sites) for person in people]
        assert cost == pytest.approx(sum(trips), rel=1e-10)


@pytest.fixture(scope="module")
def beside(tmp_path_factory):
    """One new facility and existing ones, with each choice of objectives, and by road."""
    rng = np.random.default_rng(7)
    town = plane_instance(tmp_path_factory.mktemp("town"), streets(rng), rng.uniform((0, 0, 1), (10, 10, 9), (25, 3)))
    straight = replace(irregular(5, 20), existing=EXISTING)
    far_away = replace(irregular(6, 20, steepest=300), existing=EXISTING + 500)
    problems = [Problem(straight, objectives) for objectives in EVERY_OBJECTIVE]
    return [*problems, Problem(far_away), Problem(replace(town, existing=EXISTING[:1]))]


@settings(max_examples=1000)
@given(which=st.integers(0, 4), seed=st.integers(0, 10**6), width=st.sampled_from([1e-7, 1e-3, 0.03, 0.3, 3]))
def test_beside_existing_ones_the_bounds_hold_throughout_a_cell(beside, which, seed, width):
    rng, problem = np.random.default_rng(seed), beside[which]
    size = width * rng.uniform(0.3, 1, 2)
    low = rng.choice([rng.uniform(0, 10, 2), rng.choice(problem.instance.points.xy) - size * rng.random()])
    shares = np.vstack([rng.random((60, 2)), list(itertools.product((0, 0.5, 1), repeat=2))])
    least, bounds = problem.evaluate(low + shares * size).min(axis=0), lower_bounds(problem, [*low, *low + size])
    assert (bounds <= least).all()
    if width == 1e-7 and which < 3:
        np.testing.assert_allclose(bounds, least, rtol=1e-3 if which != 1 else 1)  # inverse-power has a pole


@pytest.mark.parametrize("which", [0, 1, 2, 4])
def test_one_more_beside_existing_ones_is_certified(beside, which):
    instance = replace(beside[which].instance, separation_km=1.5)
    front = semihpc.solve(instance, objectives=beside[which].objectives, epsilon=0.01)
    assert (front.algorithm, front.stop_reason, front.x.shape[1]) == ("certified", "certified", 2)
    assert np.linalg.norm(front.x[:, None] - instance.existing, axis=2).min() >= 1.5
    assert_certificate_holds(instance, front)


@pytest.mark.parametrize(("facilities", "separation"), [(2, 14), (4, 10), (5, 7), (9, 4.5), (20, 2.4)])
def test_a_tight_separation_is_met(small, facilities, separation):
    """The widest in this square are 14.14, 10, 7.07, 5 and 2.87."""
    layouts, rng = (
        Problem(replace(small, facilities=facilities, separation_km=separation)).region,
        np.random.default_rng(0),
    )
    for layout in np.vstack([layouts.sample(20, rng), layouts.repair(np.full((1, 2 * facilities), 5.0))]):
        sites = layout.reshape(-1, 2)
        assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(sites, 2)) >= separation
        assert 0 <= sites.min() <= sites.max() <= 10


def test_a_separation_that_cannot_be_met_is_refused_with_one_that_can(small):
    with pytest.raises(InputError, match=r"no layout was found that keeps 5 facilities.* is 7\.0\d*; lower"):
        semihpc.solve(replace(small, facilities=5, separation_km=8))


def test_facilities_find_the_only_islands_that_are_far_enough_apart():
    islands = [
        np.array([(0, 0), (0.1, 0), (0.1, 0.1), (0, 0.1)]) + corner for corner in ((0, 0), (9, 0), (5, 8), (5, 1))
    ]
    instance = on_square(Region((0, 0, 10, 10), rings=islands), x=[2, 8], y=[3, 6])
    layouts = Problem(replace(instance, facilities=3, separation_km=8)).region.sample(10, np.random.default_rng(0))
    assert {tuple(sorted(layout[::2].round())) for layout in layouts} == {(0, 5, 9)}


@kernel
def _price(swaps, layout, x, y, found):
    found[-1, 0], found[-1, 1] = swapping.set_layout(swaps, layout)
    swapping.price_removals(swaps)
    swapping.set_candidate(swaps, x, y)
    swapping.price_swaps(swaps)
    for k in range(len(found) - 1):
        found[k, 0], found[k, 2] = swaps.costs[k], swapping.cost_instead_of(swaps, k)
        found[k, 1] = swaps.without[k, 1] + swapping.added_to_partner(swaps, k)


@pytest.mark.parametrize("partner", ["repulsion", "inverse-power"])
@pytest.mark.parametrize(("facilities", "existing"), [(1, 1), (2, 0), (5, 2)])
def test_one_pass_prices_a_site_against_every_removal(partner, facilities, existing):
    instance = replace(irregular(facilities, 40), facilities=facilities, existing=EXISTING[:existing])
    problem, rng = Problem(instance, ["cost", partner]), np.random.default_rng(facilities)
    layout, site, found = rng.uniform(0, 10, (facilities, 2)), rng.uniform(0, 10, 2), np.zeros((facilities + 1, 3))
    _price(swapping.Swaps.of(instance, problem.model), layout.ravel(), *site, found)
    swapped = [np.where(np.arange(facilities)[:, None] == k, site, layout).ravel() for k in range(facilities + 1)]
    expected = problem.evaluate(swapped)
    np.testing.assert_allclose(found[:-1, [0, 2]], expected[:-1, [0, 0]], rtol=1e-12)
    np.testing.assert_allclose(found[:, 1] - found[-1, 1], expected[:, 1] - expected[-1, 1], rtol=1e-9, atol=1e-11)
