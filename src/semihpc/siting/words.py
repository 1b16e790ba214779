"""Sites in plain words: where they are, what they cost, and how a proposal fares."""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from semihpc.native import Floats
from semihpc.report.measures import length_unit, measures
from semihpc.siting.shortlist import Siting, Verdict

COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
NEIGHBOURS = np.array(sorted(itertools.product((-1, 0, 1), repeat=2), key=np.linalg.norm))
MORE_DECIMALS = 6


class Words:
    def __init__(self, siting: Siting) -> None:
        self.siting, self.instance = siting, siting.instance
        self.measures = measures(self.instance, siting.front.objectives)
        self._towns = KDTree(self.instance.points.xy)

    @cached_property
    def town_names(self) -> list[str]:
        names = self.instance.point_names or [""] * len(self.instance.points)
        return [name or f"point {number}" for number, name in enumerate(names, start=1)]

    def where(self, plane: Floats) -> str:
        distance, town = self._towns.query(plane)
        if distance < 1e-3 * self.instance.region.diagonal:
            return f"at {self.town_names[town]}"
        dx, dy = plane - self._towns.data[town]
        direction = COMPASS[round(np.arctan2(dy, dx) / np.pi * 4) % 8]
        return f"{distance:.1f} {length_unit(self.instance)} {direction} of {self.town_names[town]}"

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

    def values(self, f: Floats) -> list[str]:
        return [measure.show(value) for measure, value in zip(self.measures, f.tolist(), strict=True)]

    def verdict(self, verdict: Verdict) -> str:
        allowed = "" if verdict.feasible else "Not allowed: it is outside the region or in a forbidden zone. "
        if verdict.better is None:
            return f"{allowed}No site was found that is better on every count."
        better = self.siting.f[verdict.better]
        changes = [
            f"{measure.label.lower()} {measure.show(new)} in place of {measure.show(old)}"
            + (f" ({(old - new) / abs(old):.1%} better)" if old else "")
            for measure, old, new in zip(self.measures, verdict.f.tolist(), better.tolist(), strict=True)
        ]
        where = self.where(self.siting.plane[verdict.better])
        return f"{allowed}A site {where} is better on every count: {'; '.join(changes)}."

    def guarantee(self) -> str:
        certificate = self.siting.front.certificate
        if certificate is None:
            return f"These sites were found by {self.siting.front.algorithm}, a heuristic: better ones may exist."
        slack = certificate.epsilon * certificate.scale
        margins = [
            f"{m.label.lower()} {m.show(np.copysign(s, m.factor))}" for m, s in zip(self.measures, slack, strict=True)
        ]
        return (
            f"Proved: for any allowed site, the search found one that is as good on every count, "
            f"give or take {100 * certificate.epsilon:.2g}% of each range ({'; '.join(margins)})."
        )

    def summary(self) -> str:
        siting, lines = self.siting, []
        for row, reasons in siting.shortlist.items():
            values = zip(self.measures, self.values(siting.f[row]), strict=True)
            lines.append(f"{', '.join(reasons)}: {self.where(siting.plane[row])} ({self.coordinates(siting.x[row])})")
            lines.append("    " + "; ".join(f"{measure.label.lower()} {text}" for measure, text in values))
        lines += [f"{verdict.name}: {self.verdict(verdict)}" for verdict in siting.verdicts]
        return "\n".join([*lines, self.guarantee()])
