"""A plan's tables. Objectives are in the model's units."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semihpc.io.sites import site_columns
from semihpc.siting.words import Words

Columns = dict[str, list[Any]]


def _columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Columns:
    """Empty if there are no rows."""
    plain = ([cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows)
    return dict(zip(names, map(list, zip(*plain, strict=True)), strict=False))


class Tables:
    """Each is empty where the plan has nothing to say. `site` is a site's number on the short list."""

    def __init__(self, words: Words) -> None:
        self._words, self._findings, self._siting, self._front = words, words.findings, words.siting, words.siting.front
        self._people = words.instance.people_per_weight or 1.0
        self.rows = list(dict.fromkeys([*self._findings.listed, *self._siting.front_rows]))  # of the candidates

    @cached_property
    def sites(self) -> Columns:
        siting, front, rows = self._siting, self._front, self.rows
        plane, areas = siting.plane[rows], siting.nearest_area(siting.plane[rows]).tolist()
        columns = site_columns(front.coordinates, siting.x[rows], front.objectives, siting.f[rows], [True] * len(rows))
        return columns | {
            "shortlist": [", ".join(siting.shortlist.get(row, [])) for row in rows],
            "area": areas,
            "where": list(map(self._words.where, plane)),
            "area_name": [self._words.area_names[area - 1] for area in areas],
            "objectors": self._objectors(siting.shown_values(plane, siting.f[rows])).tolist(),
        }

    @cached_property
    def shortlist(self) -> Columns:
        count = len(self._findings.listed)
        return {"site": list(range(1, count + 1))} | {name: cells[:count] for name, cells in self.sites.items()}

    @cached_property
    def areas(self) -> Columns:
        words, count = self._words, len(self._siting.area_rows)
        size = "hectares" if words.unit == "km" else "size"
        columns = {
            "area": list(range(1, count + 1)),
            "name": words.area_names,
            size: self._findings.area_sizes.tolist(),
        }
        for name in (*self._front.coordinates, *self._front.objectives, "objectors", "where"):
            columns[name] = self.sites[name][:count]
        return columns | {"trade_off": list(map(words.trade_off, range(count)))}

    @cached_property
    def comparison(self) -> Columns:
        siting, front, verdicts = self._siting, self._front, self._siting.verdicts
        if not verdicts:
            return {}
        names, x, _, f, feasible, broken, better = zip(*verdicts, strict=True)
        columns = {"name": list(names)}
        columns |= site_columns(front.coordinates, np.array(x), front.objectives, np.array(f), feasible)
        columns["dominated"] = [row is not None for row in better]
        for name, values in zip([*front.coordinates, *front.objectives], [*siting.x.T, *siting.f.T], strict=True):
            columns[f"better_{name}"] = [np.nan if row is None else float(values[row]) for row in better]
        return columns | {"verdict": list(map(self._words.verdict, verdicts)), "breaks": list(map("; ".join, broken))}

    @cached_property
    def land(self) -> Columns:
        counted = self._findings.sketch.tally
        if counted is None:
            return {}
        size = "hectares" if self._words.unit == "km" else "size"
        whole = counted.area * (100 if size == "hectares" else 1)
        rows: list[tuple] = [(*removal, removal.alone * whole) for removal in counted.removals]
        rows.append(("Left by all", *[counted.left] * 3, counted.left * whole))
        return _columns(["rule", "alone", "after_earlier", "after_others", size], rows)

    @cached_property
    def burden(self) -> Columns:
        rows = []
        for number, site in self._numbered_sites():
            places = self._findings.burden.by_place(site)
            in_all = sum(place.objectors for place in places) or np.nan
            rows += [(number, *place, place.share, place.objectors / in_all) for place in places]
        return _columns(["site", "place", "people", "objectors", "share_objecting", "share_of_objectors"], rows)

    @cached_property
    def groups(self) -> Columns:
        rows = []
        for number, site in self._numbered_sites() if self._words.instance.ground.groups else []:
            borne = self._findings.burden.by_group(site)
            rows += [(number, *group, group.share, group.share / (borne[0].share or np.nan)) for group in borne]
        return _columns(["site", "group", "people", "objectors", "share_objecting", "against_everyone"], rows)

    @cached_property
    def stability(self) -> Columns:
        stability, front, rows = self._findings.stability, self._front, []
        if stability is None:
            return {}
        for i, row in enumerate(self._findings.listed):
            site = i + 1, self.sites["where"][i], *self._siting.x[row]
            for case in stability.cases:
                values = *case.values[i, : len(front.objectives)], self._objectors(case.values)[i]
                rows.append((*site, case.factor, *values, case.behind[i], i == stability.steadiest[0]))
        names = ["site", "where", *front.coordinates, "reach", *front.objectives, "objectors", "behind", "steadiest"]
        return _columns(names, rows)

    def _objectors(self, shown: np.ndarray) -> np.ndarray:
        return shown[:, self._siting.shown.index("repulsion")] * self._people

    def _numbered_sites(self) -> Iterable[tuple[int, np.ndarray]]:
        return enumerate(self._siting.plane[self._findings.listed], start=1)
