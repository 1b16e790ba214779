"""Tonnes and money in the plane, and the number of facilities that a plan then recommends."""

import numpy as np
import pandas as pd
import pytest
import yaml
from playwright.sync_api import expect

import semihpc
from tests.helpers import SMALL, command, rows

TOWNS = pd.DataFrame(
    {
        "name": list("ABCDEF"),
        "x": [0, 1, 0.5, 19, 20, 19.5],
        "y": [0, 0.4, 3, 0, 0.5, 3],
        "population": [900, 400, 500] * 2,
    }
)
KEYS = {"objection_km": (0.3, 2), "objectives": "cost,repulsion", "tonnes_per_person": 0.5}
PRICES = {"haul_cost": 2, "handling_cost": 3, "fixed_cost": 5000, "currency": "EUR"}
TONNES = 0.5 * TOWNS["population"].to_numpy()


def cost_by_hand(layout, fixed_cost=5000):
    sites = np.reshape(layout, (-1, 1, 2))
    km = np.linalg.norm(sites - TOWNS[["x", "y"]].to_numpy(), axis=2).min(axis=0)
    return TONNES @ (2 * km + 3) + fixed_cost * len(sites)


@pytest.mark.parametrize(("algorithm", "facilities"), [("certified", 1), ("femoea", 2)])
def test_every_stored_cost_has_the_prices(algorithm, facilities):
    instance = semihpc.load_instance(TOWNS, facilities=facilities, **KEYS, **PRICES)
    front = semihpc.solve(instance, algorithm, size=20, max_evaluations=20_000)
    assert front.f[:, 0] == pytest.approx(list(map(cost_by_hand, front.x)))
    assert semihpc.evaluate(instance, front.x) == pytest.approx(front.f)
    assert all(snapshot.f[:, 0].min() >= 0.99 * front.f[:, 0].min() for snapshot in front.history)
    if certificate := front.certificate:
        assert certificate.dense_f[:9, 0] == pytest.approx(list(map(cost_by_hand, certificate.dense_x[:9])))
        assert certificate.scale[0] == pytest.approx(np.ptp(certificate.dense_f[:, 0]), rel=0.2)


def test_the_command_applies_them_too():
    plain, priced = (
        rows(command("evaluate", SMALL, "--at", 5, 5, *flags))[0] for flags in ([], ["--fixed-cost", "1.000 €"])
    )
    assert float(priced["cost"]) == pytest.approx(float(plain["cost"]) + 1000)


def test_a_swing_in_money_gives_the_site_of_the_same_swing_in_km(tmp_path, visit):
    keys = KEYS | {"objection_km": (2, 14), "bounds": (0, 0, 20, 20), "vary": []}
    in_km = semihpc.site(TOWNS, tmp_path / "km", swings={"cost": 0.5}, **keys)
    priced = semihpc.site(TOWNS, tmp_path, swings={"cost": 0.5 * 2 * TONNES.sum()}, **keys, **PRICES)
    assert in_km.areas["score"][0] > 0.1
    assert priced.areas["score"][0] == pytest.approx(in_km.areas["score"][0], abs=1e-3) and priced.gap <= 1e-3
    assert priced.areas["cost"].tolist() == pytest.approx(list(map(cost_by_hand, priced.areas[["x", "y"]].to_numpy())))
    assert "for each of 1,800 t" in priced.summary and "average trip is accepted" not in priced.summary
    page = visit(tmp_path)
    assert page.evaluate("valuesOf(burdenAt([[4, 1]]))[0]") == pytest.approx(cost_by_hand([4, 1]), rel=1e-5)
    assert "haul_cost" not in yaml.safe_load((tmp_path / "km/resolved.yaml").read_text())


@pytest.mark.parametrize(("fixed_cost", "number"), [(5000, 2), pytest.param(90_000, 1, marks=pytest.mark.long)])
def test_a_fixed_cost_makes_the_plan_about_the_best_number(fixed_cost, number, tmp_path, visit):
    keys = (
        KEYS | PRICES | {"fixed_cost": fixed_cost, "payload_tonnes": 4, "scenarios": {"dear": {"fixed_cost": 200_000}}}
    )
    plan = semihpc.site(TOWNS, tmp_path, facilities="1..3", size=30, max_evaluations=30_000, **keys)
    counts = plan.counts.set_index("facilities")
    assert counts.index[counts["recommended"]].tolist() == [number] == [counts["score"].idxmin()]
    assert counts["gap"][1] <= 1e-3 and counts["gap"][3] == np.inf
    best = plan.sites.iloc[0]
    assert (
        best["cost"]
        == counts["cost"][number]
        == pytest.approx(cost_by_hand(best.iloc[: 2 * number].to_numpy(float), fixed_cost))
    )
    assert plan.scenarios["status"].tolist() == ["ok", "ok"]
    assert ("In the scenario dear, 1 would be better" in plan.summary) == (number == 2)
    if number == 2:
        facilities = plan.facilities.query("site == 1")
        assert facilities[["load", "cost", "lorries_a_day"]].sum().tolist() == pytest.approx([1800, best["cost"], 1.8])
    page = visit(tmp_path)
    expect(page.locator("#number")).to_contain_text(f"recommends {number} new")
    page.click("#map")
    assert semihpc.site(tmp_path / "resolved.yaml").sites.equals(plan.sites)
