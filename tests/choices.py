"""Random choices among candidates, and their naive twin: every layout is tried, with its flows from HiGHS."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import semihpc


def seeds(quick, long, first=0):
    later = range(first + quick, first + quick + long)
    return [*range(first, first + quick), *(pytest.param(seed, marks=pytest.mark.long) for seed in later)]


def cheapest_flows(unit_costs, amounts, capacities, single_source):
    """The cost of the transportation or assignment problem, or infinity."""
    k, n = unit_costs.shape
    is_pair = np.isfinite(unit_costs)
    result = milp(
        np.where(is_pair, unit_costs * amounts, 0).ravel(),
        constraints=[
            LinearConstraint(np.tile(np.eye(n), k), 1, 1),
            LinearConstraint(np.kron(np.eye(k), amounts), ub=capacities),
        ],
        integrality=np.full(k * n, single_source),
        bounds=Bounds(0, is_pair.ravel().astype(float)),
        options={"mip_rel_gap": 0},
    )
    return result.fun if result.success else math.inf


class RandomChoice:
    """A small instance in which each feature is present by chance."""

    def __init__(self, seed, candidates=6, points=9):
        rng = np.random.default_rng(seed)

        def sometimes(value, otherwise=None, chance=0.4):
            return value if rng.random() < chance else otherwise

        def places(prefix, count):
            x, y = rng.uniform(0, 10, (2, count)).round(2)
            return pd.DataFrame({"name": [f"{prefix}{k}" for k in range(count)], "x": x, "y": y})

        self.towns = places("town", points).assign(
            population=rng.integers(1, 900, points), t=rng.integers(5, 60, points)
        )
        total, most = self.towns["t"].sum(), int(rng.integers(2, 5))
        self.plots, self.existing = places("plot", candidates), places("old", sometimes(int(rng.integers(1, 3)), 0))
        for table, share in ((self.plots, 0.8), (self.existing, 0.3)):
            table["capacity"] = sometimes((rng.uniform(0.3, 1, len(table)) * share * total).round(), np.nan, 0.7)
            table["handling_cost"] = sometimes(rng.uniform(0, 3, len(table)).round(2), np.nan)
            table["onward_km"] = sometimes(rng.uniform(0, 9, len(table)).round(1), np.nan)
        self.plots["fixed_cost"] = sometimes(rng.integers(0, 400, candidates), np.nan, 0.7)
        self.facilities = pd.concat([self.plots, self.existing], ignore_index=True)
        self.counts = range(sometimes(1, most, 0.7), most + 1)
        self.keys = {
            "haul_cost": sometimes(0.7, 1.0),
            "fixed_cost": sometimes(150, 0),
            "handling_cost": sometimes(1.5, 0),
            "single_source": sometimes(True, False),
            "max_trip_km": sometimes(7.5),
            "separation_km": sometimes(3.0, 0),
            "withdrawn": sometimes(["plot1"], [], 0.2),
        }
        if len(self.existing) and sometimes(True):
            self.existing.loc[0, "capacity"] = self.facilities.loc[candidates, "capacity"] = np.nan
            self.keys |= {"destination": "old0", "onward_cost": 0.3}
        self.km = self._straight(self.facilities, self.towns)
        if sometimes(True):
            self.km = np.where(
                rng.random(self.km.shape) < 0.8, (self.km * rng.uniform(1, 2, self.km.shape)).round(1), np.inf
            )
            facility, town = np.nonzero(np.isfinite(self.km))
            names = {"from": self.towns["name"].to_numpy()[town], "to": self.facilities["name"].to_numpy()[facility]}
            self.keys["distances"] = pd.DataFrame(names | {"km": self.km[facility, town]})

    @staticmethod
    def _straight(rows, columns):
        return np.linalg.norm(rows[["x", "y"]].to_numpy()[:, None] - columns[["x", "y"]].to_numpy(), axis=2)

    def load(self, **more):
        keys = self.keys | {"candidates": self.plots, "existing": self.existing if len(self.existing) else None}
        return semihpc.load_instance(
            self.towns, tonnes="t", alpha=-3, beta=1.2, currency="EUR", facilities=self.counts, **keys | more
        )

    def layouts(self):
        """Those that obey the rules, whether or not they can serve everyone."""
        apart, size = self._straight(self.facilities, self.facilities), len(self.plots)
        allowed = [k for k in range(size) if f"plot{k}" not in self.keys["withdrawn"]]
        for count in self.counts:
            for layout in itertools.combinations(allowed, count):
                others = [*layout, *range(size, len(apart))]
                if all(apart[a, b] >= self.keys["separation_km"] for a in layout for b in others if a != b):
                    yield layout

    def cost(self, layout):
        keys, facilities, size = self.keys, self.facilities, len(self.plots)
        per_tonne = facilities["handling_cost"].fillna(keys["handling_cost"]).to_numpy()
        if "destination" in keys:
            onward = facilities["onward_km"].to_numpy()
            onward = np.where(np.isnan(onward), self._straight(facilities, self.existing)[:, 0], onward)
            per_tonne = per_tonne + keys["onward_cost"] * onward * (np.arange(len(onward)) != size)
        unit_costs = np.where(self.km <= (keys["max_trip_km"] or np.inf), keys["haul_cost"] * self.km, np.inf)
        rows = [*layout, *range(size, len(facilities))]
        capacities = facilities["capacity"].fillna(np.inf).to_numpy()[rows]
        flows = cheapest_flows(
            (unit_costs + per_tonne[:, None])[rows], self.towns["t"].to_numpy(), capacities, keys["single_source"]
        )
        return flows + self.plots["fixed_cost"].fillna(keys["fixed_cost"]).to_numpy()[list(layout)].sum()

    def value(self, objective, layout):
        if objective == "cost":
            return self.cost(layout)
        distances = self._straight(
            self.facilities.iloc[[*layout, *range(len(self.plots), len(self.facilities))]], self.towns
        )
        people = self.towns["population"].to_numpy()
        objectors = people * (1 - np.prod(1 - 1 / (1 + np.exp(-3 + 1.2 * distances)), axis=0))
        return {
            "repulsion": objectors.sum(),
            "inverse-power": (people / distances**2).sum(),
            "maximin": -distances[: len(layout)].min(),
            "gini": np.abs(objectors[:, None] - objectors).sum() / (2 * len(people) * objectors.sum()),
        }[objective]

    def feasible_values(self, objectives):
        costs = {layout: self.cost(layout) for layout in self.layouts()}
        return {
            layout: np.array([cost if name == "cost" else self.value(name, layout) for name in objectives])
            for layout, cost in costs.items()
            if cost < math.inf
        }
