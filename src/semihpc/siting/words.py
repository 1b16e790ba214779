"""Sites in plain words: where they are, what they gain and give up, and how a proposal fares."""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from semihpc.native import Floats
from semihpc.report.measures import length_unit
from semihpc.siting.findings import Findings
from semihpc.siting.shortlist import OUTSIDE, Verdict

NEIGHBOURS = np.array(sorted(itertools.product((-1, 0, 1), repeat=2), key=np.linalg.norm))
MORE_DECIMALS = 6
NOTICEABLE = 0.01  # of an objective's range


def listed(items: Iterable[object], last: str = "and") -> str:
    """
    >>> listed([1, 2, 3]), listed("a")
    ('1, 2 and 3', 'a')
    """
    *first, final = map(str, items)
    return f"{', '.join(first)} {last} {final}" if first else final


class Words:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.siting, self.instance = findings, findings.siting, findings.instance
        self.measures, self.unit = findings.measures, length_unit(findings.instance)
        # What is chosen among, and what stands for a group of them.
        self.noun, self.candidate = ("site", "area") if self.instance.facilities == 1 else ("layout", "candidate")

    def where(self, layout: Floats) -> str:
        return listed(map(self._where, layout.reshape(-1, 2)))

    def coordinates(self, layout: Floats) -> str:
        return "; ".join(map(self._coordinates, layout.reshape(-1, 2)))

    def _where(self, site: Floats) -> str:
        place, distance, direction = self.findings.places.bearing(site)
        if self.findings.places.has_sectors:
            return f"in {place.lower()}"
        return f"at {place}" if distance < 0.05 else f"{distance:.1f} {self.unit} {direction} of {place}"

    def _coordinates(self, x: Floats) -> str:
        in_degrees = self.instance.frame.columns[0] == "lon"
        decimals = 5 if in_degrees else max(0, 6 - math.floor(math.log10(max(*np.abs(x), 1e-9))))
        (across, up), decimals = self._rounded(x, decimals)
        if in_degrees:
            return f"{abs(up):.{decimals}f}° {'NS'[int(up < 0)]}, {abs(across):.{decimals}f}° {'EW'[int(across < 0)]}"
        return f"x {across:.{decimals}f}, y {up:.{decimals}f}"

    def _rounded(self, x: Floats, fewest: int) -> tuple[Floats, int]:
        """Efficient sites often lie on a boundary, and must still be allowed when someone types them in."""
        region, frame = self.instance.region, self.instance.frame
        for decimals in range(fewest, fewest + MORE_DECIMALS):
            around = x.round(decimals) + NEIGHBOURS * 10.0**-decimals
            allowed = region.contains(frame.place(frame.crs, np.vstack([x, around])))
            if allowed[1:].any() or not allowed[0]:
                return around[allowed[1:].argmax() if allowed[0] else 0], decimals
        return x, fewest + MORE_DECIMALS

    def values(self, shown: Floats) -> list[str]:
        return [measure.show(value) for measure, value in zip(self.measures, shown.tolist(), strict=True)]

    def labelled(self, shown: Floats) -> str:
        return "; ".join(f"{m.label.lower()} {text}" for m, text in zip(self.measures, self.values(shown), strict=True))

    @cached_property
    def area_names(self) -> list[str]:
        """By the nearest place, and by the distance from it too where two would sound alike."""
        sites = self.siting.plane[self.siting.area_rows]
        names = list(map(self._name, sites))
        names = [self.where(site) if names.count(name) > 1 else name for name, site in zip(names, sites, strict=True)]
        names = [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names, start=1)]
        return [name[0].upper() + name[1:] for name in names]

    def _name(self, layout: Floats) -> str:
        bearings = list(map(self.findings.places.bearing, layout.reshape(-1, 2)))
        if len(bearings) > 1:
            return f"by {listed(dict.fromkeys(bearing.place for bearing in bearings))}"
        place, _, way = bearings[0]
        return place if self.findings.places.has_sectors else f"{way} of {place}"

    def size(self, area: int) -> str:
        size = self.findings.area_sizes[area]
        return f"{size:,.{0 if size >= 10 else 1}f} ha" if self.unit == "km" else f"{size:.3g} square units"

    def trade_off(self, area: int) -> str:
        """The first area against all others, and each other one against the first."""
        count, values = len(self.siting.area_rows), self.findings.listed_values
        if count == 1:
            return f"It is the only {self.candidate}."
        if area == 0:
            return self._trade_off_of_the_first()
        best = [m.better for m, own in zip(self.measures, values[:count].T, strict=True) if own.argmin() == area]
        record = f" No other {self.candidate} has {listed(best, 'or')}." if best and count > 2 else ""
        gains, losses = list[str](), list[str]()
        for measure, own, first, change in zip(
            self.measures, values[area], values[0], self._changes()[area], strict=True
        ):
            share = (own - first) / first if first else 0
            amount = f" ({share:+.{0 if abs(share) >= 0.01 else 1}%})".replace("-", "−") if abs(share) >= 5e-4 else ""
            if change:
                (gains if change < 0 else losses).append((measure.better if change < 0 else measure.worse) + amount)
        changes = ", but ".join(listed(phrases) for phrases in (gains, losses) if phrases)
        return f"Against {self.candidate} 1 it has {changes or 'much the same values'}.{record}"

    def _trade_off_of_the_first(self) -> str:
        beaten, unbeaten = [], []
        for measure, changes in zip(self.measures, self._changes().T, strict=True):
            others = np.flatnonzero(changes < 0) + 1
            if len(others):
                beaten.append(f"{self.candidate}{'s' * (len(others) > 1)} {listed(others)} for {measure.better}")
            else:
                unbeaten.append(measure.better)
        record = f", and no other {self.candidate} has {listed(unbeaten, 'or')}" if unbeaten else ""
        balance = f"It has the best balance{record}."
        return f"{balance} It yields to {'; to '.join(beaten)}." if beaten else balance

    def _changes(self) -> Floats:
        """For each area and count: −1 if it is noticeably better than the first area, 1 if worse, and else 0."""
        values = self.findings.listed_values
        difference = values[: len(self.siting.area_rows)] - values[0]
        return np.sign(difference) * (np.abs(difference) > NOTICEABLE * np.ptp(values, axis=0))

    def verdict(self, verdict: Verdict) -> str:
        allowed = ""
        if not verdict.feasible:
            cause = f"it breaks the rule{'s' * (len(verdict.broken) > 1)} {listed(verdict.broken or [''])}"
            if verdict.broken in ([], [OUTSIDE]):
                cause = f"{'it' if self.noun == 'site' else 'a facility'} is outside the region" + (
                    "" if verdict.broken else " or in a forbidden zone"
                )
            allowed = f"Not allowed: {cause}. "
        if verdict.better is None:
            return f"{allowed}No {self.noun} was found that is better on every count."
        better = self.siting.f[verdict.better]
        changes = [
            f"{measure.label.lower()} {measure.show(new)} in place of {measure.show(old)}"
            + (f" ({(old - new) / abs(old):.1%} better)" if old else "")
            for measure, old, new in zip(self.measures, verdict.f.tolist(), better.tolist(), strict=False)
        ]
        where = self.where(self.siting.plane[verdict.better])
        return f"{allowed}A {self.noun} {where} is better on every count: {'; '.join(changes)}."
