"""The text that reports on an instance's land rules, roads and input files."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semihpc.account import Entry
from semihpc.loading.prepared import Arrays, load_or_compute
from semihpc.loading.spatial import SpatialData
from semihpc.model.instance import Instance
from semihpc.model.land_shares import LandShares, RuleShare, estimate_land_shares

HEADS = ("alone", "after those above", "after all others")


def land_shares(instance: Instance | SpatialData, cache_dir: Path | None = None) -> LandShares | None:
    """Return the share of the region that each rule removes, or None if there are no rules."""
    metadata = instance.metadata
    if metadata.area is None:
        return None
    rules = [rule for rule in metadata.rules if not rule.is_border or len(rule.allowed.buffers)]
    if not rules:
        return None
    area = metadata.area

    def count() -> Arrays:
        counted = estimate_land_shares(area, rules)
        return {
            "shares": np.array([row[1:] for row in counted.removals]),
            "all": np.array([counted.area, counted.left]),
        }

    stored = load_or_compute(
        "tally", [area.as_arrays(), [rule.allowed.as_arrays() for rule in rules]], count, cache_dir
    )
    removals = [RuleShare(rule.name, *shares) for rule, shares in zip(rules, stored["shares"].tolist(), strict=True)]
    return LandShares(float(stored["all"][0]), removals, float(stored["all"][1]))


def land_table(instance: Instance | SpatialData, counted: LandShares) -> str:
    unit = "km²" if instance.frame.plane_crs else "square units"
    title = f"Land removed, of {counted.area:,.1f} {unit}"
    width = max(len(title), *(len(removal.rule) + 2 for removal in counted.removals))
    lines = [f"{title:{width}}  {'  '.join(f'{head:>6}' for head in HEADS)}"]
    for name, *shares in counted.removals:
        cells = (f"{share:{max(len(head), 6)}.1%}" for head, share in zip(HEADS, shares, strict=True))
        lines.append(f"{'  ' + str(name):{width}}  {'  '.join(cells)}")
    return "\n".join([*lines, f"Left by all: {counted.left:.1%}, or {counted.left * counted.area:,.1f} {unit}."])


def land_report(instance: Instance | SpatialData, counted: LandShares | None) -> list[str]:
    """Return a paragraph on the land and one on the roads, each only if there is something to report."""
    return list(filter(None, [counted and land_table(instance, counted), instance.metadata.road_report]))


def account_text(entries: Sequence[Entry]) -> str:
    """List what was used of each file, and what was left out."""
    lines = []
    for (purpose, file), of_file in itertools.groupby(entries, key=lambda entry: entry[:2]):
        lines += [f"{purpose}, from {file}:", *(f"  {entry}" for entry in of_file)]
    return "\n".join(lines)
