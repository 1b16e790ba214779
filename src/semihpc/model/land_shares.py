"""Estimate how much of the region each land rule removes, on a low-discrepancy sample of sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.model.region import Region, Rule
from semihpc.native import Floats

SAMPLES = 200_000  # evenly spread, which gives a share to about 0.05 percentage points
R2_STRIDE = np.array([0.7548776662466927, 0.5698402909980532])  # Roberts's R2 sequence, which no grid lines up with


class RuleShare(NamedTuple):
    """The land that one rule removes, as fractions of the region's area."""

    rule: str
    alone: float
    after_earlier: float  # not already removed by an earlier rule; these add up
    after_others: float  # removed by no other rule: the land that dropping this one would give back


class LandShares(NamedTuple):
    area: float  # of the region
    removals: list[RuleShare]
    left: float


def estimate_land_shares(region: Region, rules: Sequence[Rule]) -> LandShares:
    """Estimate the region's area, the fraction of it that each rule removes, and the fraction that is left."""
    sites, area = _sample_sites(region)
    violated = np.array([~rule.allowed.contains(sites) for rule in rules]).reshape(len(rules), len(sites))
    so_far = violated.cumsum(axis=0)
    in_all = violated.sum(axis=0)
    removals = [
        RuleShare(rule.name, breaks.mean(), (breaks & (earlier == 1)).mean(), (breaks & (in_all == 1)).mean())
        for rule, breaks, earlier in zip(rules, violated, so_far, strict=True)
    ]
    return LandShares(area, removals, float((in_all == 0).mean()))


def _sample_sites(region: Region) -> tuple[Floats, float]:
    cells = region.cover()
    numbers = np.arange(SAMPLES + -SAMPLES % len(cells))
    chosen = cells[np.sort(numbers % len(cells))]
    sites = chosen[:, :2] + (0.5 + numbers[:, None] * R2_STRIDE) % 1 * (chosen[:, 2:] - chosen[:, :2])
    inside = region.contains(sites)
    area = np.prod(cells[:, 2:] - cells[:, :2], axis=1).sum() * inside.mean()
    return sites[inside] if inside.any() else region.any_site()[None], float(area)


def explain_no_land(region: Region, rules: Sequence[Rule]) -> str:
    """Compose the error message for rules that leave no eligible land."""
    removals = sorted(estimate_land_shares(region, rules).removals, key=lambda removal: -removal.alone)
    shares = ", ".join(f"{removal.rule} {removal.alone:.1%}" for removal in removals if removal.alone)
    decisive = [f"without {r.rule}, {r.after_others:.2%} would be left" for r in removals if r.after_others]
    return f"the rules leave no land. Alone they remove: {shares}; {'; '.join(decisive) or 'no one rule decides it'}"
