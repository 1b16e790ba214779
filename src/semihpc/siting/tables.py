"""A plan's tables. Objectives are in the model's units."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semihpc.io.sites import site_columns
from semihpc.siting.words import Words

Columns = dict[str, list[Any]]
WITH_OTHERS = ("objectors_before", "served_by")  # columns that one facility alone has no use for
MOST_NAMED = 20  # of the places that a facility serves


def _columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Columns:
    """Empty if there are no rows."""
    plain = ([cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows)
    return dict(zip(names, map(list, zip(*plain, strict=True)), strict=False))


class Tables:
    """Each is empty where the plan has nothing to say. `site` is a site's or a layout's number on the short list."""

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
        words, count, size = self._words, len(self._siting.area_rows), self._findings.size_column[0]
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
        size, factor = self._findings.size_column
        whole = counted.area * factor
        rows: list[tuple] = [(*removal, removal.alone * whole) for removal in counted.removals]
        rows.append(("Left by all", *[counted.left] * 3, counted.left * whole))
        return _columns(["rule", "alone", "after_earlier", "after_others", size], rows)

    @cached_property
    def burden(self) -> Columns:
        rows, service = [], self._findings.service
        for number, site in self._numbered_sites():
            places, serving = self._findings.burden.by_place(site), service.mainly_serving(site) if service else {}
            in_all = sum(place.objectors for place in places) or np.nan
            for place in places:
                shares = place.share, place.objectors / in_all
                rows.append((number, *place[:3], *shares, place.objectors_before, serving.get(place.place, "")))
        names = ["site", "place", "people", "objectors", "share_objecting", "share_of_objectors"]
        return self._for_this_plan(_columns([*names, *WITH_OTHERS], rows))

    @cached_property
    def groups(self) -> Columns:
        rows = []
        for number, site in self._numbered_sites() if self._words.instance.ground.groups else []:
            borne = self._findings.burden.by_group(site)
            for group in borne:
                shares = group.share, group.share / (borne[0].share or np.nan)
                rows.append((number, *group[:3], *shares, group.objectors_before))
        names = ["site", "group", "people", "objectors", "share_objecting", "against_everyone", "objectors_before"]
        return self._for_this_plan(_columns(names, rows))

    @cached_property
    def facilities(self) -> Columns:
        rows, service, frame = [], self._findings.service, self._words.instance.frame
        for number, layout in self._numbered_sites():
            for load in service.loads(layout) if service else []:
                where = *frame.from_plane(load.site[None])[0], self._words.where(load.site)
                served = load.people, load.share, load.average_trip, load.people_before
                rows.append((number, load.name, load.is_new, *where, *served, "; ".join(load.places[:MOST_NAMED])))
        served_names = "load", "share_of_load", "average_trip", "load_before", "serves"
        return _columns(["site", "facility", "new", *frame.columns, "where", *served_names], rows)

    @cached_property
    def counts(self) -> Columns:
        rows, objectives = [], self._front.objectives
        for count in self._findings.counts:
            proposed = *count.values[: len(objectives)], self._objectors(count.values[None])[0]
            best = *count.best[: len(objectives)], count.cost_for_no_more_objectors
            rows.append((count.facilities, *proposed, *best, self._words.where(count.proposed)))
        best_names = *(f"best_{name}" for name in objectives), "cost_for_no_more_objectors"
        return _columns(["facilities", *objectives, "objectors", *best_names, "where"], rows)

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

    def _for_this_plan(self, columns: Columns) -> Columns:
        return {name: cells for name, cells in columns.items() if self._findings.service or name not in WITH_OTHERS}

    def _objectors(self, shown: np.ndarray) -> np.ndarray:
        return shown[:, self._siting.shown.index("repulsion")] * self._people

    def _numbered_sites(self) -> Iterable[tuple[int, np.ndarray]]:
        return enumerate(self._siting.plane[self._findings.listed], start=1)
