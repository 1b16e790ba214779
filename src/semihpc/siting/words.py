"""Sites in plain words: where they are, what they gain and give up, how a proposal fares, and what is uncertain."""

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
FACTORS = {0.5: "half as far", 1.0: "as assumed", 1.5: "half as far again", 2.0: "twice as far"}


def listed(items: Iterable[object], last: str = "and") -> str:
    """
    >>> listed([1, 2, 3]), listed("a")
    ('1, 2 and 3', 'a')
    """
    *first, final = map(str, items)
    return f"{', '.join(first)} {last} {final}" if first else final


def reach_in_words(factor: float) -> str:
    return FACTORS.get(factor, f"{factor:g} times as far")


class Words:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.siting, self.instance = findings, findings.siting, findings.instance
        self.measures, self.unit = findings.measures, length_unit(findings.instance)

    def where(self, site: Floats) -> str:
        place, distance, direction = self.findings.places.bearing(site)
        if self.findings.places.has_sectors:
            return f"in {place.lower()}"
        return f"at {place}" if distance < 0.05 else f"{distance:.1f} {self.unit} {direction} of {place}"

    def coordinates(self, x: Floats) -> str:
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
        bearings = list(map(self.findings.places.bearing, sites))
        names = [place if self.findings.places.has_sectors else f"{way} of {place}" for place, _, way in bearings]
        names = [self.where(site) if names.count(name) > 1 else name for name, site in zip(names, sites, strict=True)]
        names = [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names, start=1)]
        return [name[0].upper() + name[1:] for name in names]

    def size(self, area: int) -> str:
        size = self.findings.area_sizes[area]
        return f"{size:,.{0 if size >= 10 else 1}f} ha" if self.unit == "km" else f"{size:.3g} square units"

    def trade_off(self, area: int) -> str:
        """The first area against all others, and each other one against the first."""
        count, values = len(self.siting.area_rows), self.findings.listed_values
        if count == 1:
            return "It is the only area."
        if area == 0:
            return self._trade_off_of_the_first()
        best = [m.better for m, own in zip(self.measures, values[:count].T, strict=True) if own.argmin() == area]
        record = f" No other area has {listed(best, 'or')}." if best and count > 2 else ""
        gains, losses = list[str](), list[str]()
        for measure, own, first, change in zip(
            self.measures, values[area], values[0], self._changes()[area], strict=True
        ):
            amount = f" ({(own - first) / first:+.0%})".replace("-", "−") if first else ""
            if change:
                (gains if change < 0 else losses).append((measure.better if change < 0 else measure.worse) + amount)
        changes = ", but ".join(listed(phrases) for phrases in (gains, losses) if phrases)
        return f"Against area 1 it has {changes or 'much the same values'}.{record}"

    def _trade_off_of_the_first(self) -> str:
        beaten, unbeaten = [], []
        for measure, changes in zip(self.measures, self._changes().T, strict=True):
            others = np.flatnonzero(changes < 0) + 1
            if len(others):
                beaten.append(f"{'areas' if len(others) > 1 else 'area'} {listed(others)} for {measure.better}")
            else:
                unbeaten.append(measure.better)
        balance = "It has the best balance" + (
            f", and no other area has {listed(unbeaten, 'or')}." if unbeaten else "."
        )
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
                cause = "it is outside the region" + ("" if verdict.broken else " or in a forbidden zone")
            allowed = f"Not allowed: {cause}. "
        if verdict.better is None:
            return f"{allowed}No site was found that is better on every count."
        better = self.siting.f[verdict.better]
        changes = [
            f"{measure.label.lower()} {measure.show(new)} in place of {measure.show(old)}"
            + (f" ({(old - new) / abs(old):.1%} better)" if old else "")
            for measure, old, new in zip(self.measures, verdict.f.tolist(), better.tolist(), strict=False)
        ]
        where = self.where(self.siting.plane[verdict.better])
        return f"{allowed}A site {where} is better on every count: {'; '.join(changes)}."

    def guarantee(self) -> str:
        certificate = self.siting.front.certificate
        if certificate is None:
            return f"These sites were found by {self.siting.front.algorithm}, a heuristic: better ones may exist."
        slack = zip(self.measures, certificate.epsilon * certificate.scale, strict=False)
        margins = [f"{m.label.lower()} {m.show(np.copysign(margin, m.factor))}" for m, margin in slack]
        return (
            f"Proved: for any allowed site, the search found one that is as good on every count, "
            f"give or take {100 * certificate.epsilon:.2g}% of each range ({'; '.join(margins)})."
        )

    def assumption(self) -> str:
        points = self.instance.points
        alpha, beta = (values[points.w_minus > 0] for values in (points.alpha, points.beta))
        half, few = ((odds - np.median(alpha)) / np.median(beta) for odds in (0, math.log(19)))
        who = "of the people" if np.ptp(alpha) + np.ptp(beta) == 0 else "of a typical place"
        parts = [f"half {who} object at {half:.1f} {self.unit}, and one in twenty at {few:.1f} {self.unit}"]
        parts += [f"one in twenty {who} object at {max(few, 0):.1f} {self.unit}"]
        return f"The plan assumes that {parts[0] if half > 0 else parts[1]}."

    def doubt(self) -> str:
        """What becomes of the proposed site if that assumption is wrong."""
        stability = self.findings.stability
        if stability is None:
            return "No other assumption was tried."
        column = self.siting.shown.index("repulsion")
        measure, cases = self.measures[column], [case for case in stability.cases if case.factor != 1]
        outcomes = [
            f"{measure.show(case.values[0, column])} if objections reach {reach_in_words(case.factor)}"
            for case in cases
        ]
        worst, margin = stability.worst[0], max(case.margin for case in stability.cases)
        holds = f"At worst, another site is then better on every count by {worst:.1%} of its range."
        if worst <= margin:
            holds = "In none of these cases is another site better on every count."
        return f"{measure.label} at site 1 would be {listed(outcomes)}. {holds}"

    def neighbours(self) -> str:
        area = self.instance.ground.area
        if area is None or not self.instance.frame.plane_crs or not area.contains(self.instance.points.xy).all():
            return ""
        return "Nobody beyond the region's border is counted, so sites near it may look better than they are."

    def steadiest(self) -> str:
        stability = self.findings.stability
        if stability is None:
            return ""
        best, *tied = stability.steadiest
        where = self.where(self.siting.plane[self.findings.listed[best]])
        worst = stability.worst[best]
        lag = "no other site is ever better on every count"
        if worst > max(case.margin for case in stability.cases):
            lag = f"it is never more than {worst:.1%} behind"
        sentence = f"The worst case is least bad for site {best + 1}, {where}: {lag}."
        if tied:
            others = f"site{'s' * (len(tied) > 1)} {listed(sorted(i + 1 for i in tied))}"
            sentence += f" That holds for {others} too, but with a less even balance of the counts."
        return sentence

    def summary(self) -> str:
        siting, lines = self.siting, []
        for i, (row, reasons) in enumerate(siting.shortlist.items()):
            where = f"{self.where(siting.plane[row])} ({self.coordinates(siting.x[row])})"
            size = f"; {self.size(i)}" if row in siting.area_rows else ""
            lines += [f"{', '.join(reasons)}: {where}", f"    {self.labelled(self.findings.listed_values[i])}{size}"]
        lines += [f"{verdict.name}: {self.verdict(verdict)}" for verdict in siting.verdicts]
        return "\n".join(filter(None, [*lines, self.steadiest(), self.guarantee()]))
