"""Evaluate the chosen objectives at a site, and bound them over a cell, from compiled code."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from semihpc.model.callbacks import Callbacks, registered_at_site
from semihpc.model.enclosure import PARTS, enclose
from semihpc.model.instance import Instance
from semihpc.model.objective import Objective
from semihpc.model.objectives import OBJECTIVES, PAPER_OBJECTIVES, registered_among
from semihpc.model.packing import Packed
from semihpc.model.terms import Cell, SiteTerms, site_terms
from semihpc.native import Floats, by_reference, inline, kernel, spliced
from semihpc.native.lanes import WIDTH, aligned
from semihpc.native.sorting import SortSpace, rows_for, sort_table
from semihpc.pareto.dominance import Values

NOT_CHOSEN = -1
CODES = {name: code for code, name in enumerate(OBJECTIVES)}
# Any choice among these, without roads, runs the same compiled code. Any other choice is compiled separately, so an
# objective costs nothing where it is not chosen.
COMPILED_TOGETHER = {*PAPER_OBJECTIVES, "inverse-power", "maximin"}


@by_reference
class Model(NamedTuple):
    """An instance and its chosen objectives, as compiled code takes them."""

    points: Packed
    scratch: Floats  # for the repulsions
    sort_space: SortSpace | None  # for sorting them, if an objective that is compiled in needs that
    chosen: tuple[int, int, int]  # values of CODES, then the numbers that follow for registered ones, or NOT_CHOSEN
    sorts: bool
    constants: tuple  # for each built-in objective, the first argument of its `value`; None if it is not compiled in
    callbacks: Callbacks | None

    @classmethod
    def of(cls, instance: Instance, objectives: Sequence[str]) -> "Model":
        points, registered = Packed.of(instance.points), registered_among(objectives)
        built_in = [name for name in objectives if name in CODES]
        codes = CODES | {objective.name: code for code, objective in enumerate(registered, start=len(CODES))}
        is_usual = COMPILED_TOGETHER.issuperset(built_in) and instance.road_costs is None
        compiled = COMPILED_TOGETHER if is_usual else built_in
        constants = tuple(
            objective.for_value(instance, points) if name in compiled else None
            for name, objective in OBJECTIVES.items()
        )
        scratch = aligned(rows_for(WIDTH * len(points.repelled)))
        callbacks = Callbacks.of(instance, registered, len(CODES)) if registered else None
        sort_space = SortSpace.of(len(scratch)) if any(OBJECTIVES[name].sorts for name in compiled) else None
        model = cls(points, scratch, sort_space, (NOT_CHOSEN,) * 3, False, constants, callbacks)
        return model._with_codes([codes[name] for name in objectives])

    def only(self, *positions: int) -> "Model":
        """Return a model of the objectives at these positions among the chosen. It runs the same compiled code."""
        return self._with_codes([self.chosen[position] for position in positions])

    def _with_codes(self, codes: list[int]) -> "Model":
        first, second, third = [*codes, NOT_CHOSEN, NOT_CHOSEN][:3]
        sorts = any(objective.sorts for name, objective in OBJECTIVES.items() if CODES[name] in codes)
        return self._replace(chosen=(first, second, third), sorts=sorts)


@by_reference
class Workspace(NamedTuple):
    """The scratch arrays and per-objective data that the bounds need besides the model."""

    parts: Floats
    constants: tuple

    @classmethod
    def of(cls, instance: Instance, model: Model) -> "Workspace":
        constants = tuple(
            None if for_value is None else objective.for_bound(instance, model.points)
            for objective, for_value in zip(OBJECTIVES.values(), model.constants, strict=True)
        )
        return cls(aligned(len(model.points.repelled), PARTS), constants)


def compile_values(wanted: Callable[[Objective], bool]) -> Callable[..., Values]:
    """Build a compiled function that evaluates those of the chosen objectives that are `wanted`."""
    return _compile_calls({name: objective.value for name, objective in OBJECTIVES.items() if wanted(objective)})


def _compile_calls(functions: dict[str, Callable[..., float]]) -> Callable[..., Values]:
    """Build a compiled function that calls each chosen objective's function and stores the result at its position.

    numba cannot loop over functions, so the loop is unrolled by recursion: the last objective follows all the others.
    """
    if not functions:
        return spliced(lambda constants, model, shared, values: values)
    *others, last = functions
    earlier, code, function = _compile_calls({name: functions[name] for name in others}), CODES[last], functions[last]

    @inline
    def fill_in(constants: Any, points: Packed, chosen: tuple[int, int, int], shared: Any, values: Values) -> Values:
        if constants is None:
            return values
        first, second, third = chosen[0] == code, chosen[1] == code, chosen[2] == code
        if not first | second | third:
            return values
        found = function(constants, points, shared)
        return found if first else values[0], found if second else values[1], found if third else values[2]

    @spliced
    def call_all(constants: tuple, model: Model, shared: Any, values: Values) -> Values:
        return fill_in(constants[code], model.points, model.chosen, shared, earlier(constants, model, shared, values))

    return call_all


_before_sorting = compile_values(lambda objective: not objective.sorts)
after_sorting = compile_values(lambda objective: objective.sorts)
bounds_from = _compile_calls({name: objective.bound for name, objective in OBJECTIVES.items()})


@inline
def values_at(model: Model, x: float, y: float) -> Values:
    terms = site_terms(model.points, model.scratch, x, y)
    values = registered_at_site(model.callbacks, model.chosen, x, y, (0.0, 0.0, 0.0))
    values = _before_sorting(model.constants, model, terms, values)
    if model.sorts:
        sort_table(model.scratch, len(model.points.repelled), model.sort_space)
    return after_sorting(model.constants, model, terms, values)


@kernel
def evaluate_sites(model: Model, tables: Floats, sums: Floats, sites: Floats, values: Floats) -> None:
    """Evaluate many sites. With few points, latency dominates, so several sites go through each stage together."""
    for first in range(0, len(sites), len(tables)):
        count = min(len(tables), len(sites) - first)
        for k in range(count):
            i = first + k
            terms = site_terms(model.points, tables[k], sites[i, 0], sites[i, 1])
            sums[k, 0], sums[k, 1], sums[k, 2] = terms.trips, terms.summed, terms.unit
            so_far = registered_at_site(model.callbacks, model.chosen, terms.x, terms.y, (0.0, 0.0, 0.0))
            values[i, 0], values[i, 1], values[i, 2] = _before_sorting(model.constants, model, terms, so_far)
        if not model.sorts:
            continue
        for k in range(count):
            sort_table(tables[k], len(model.points.repelled), model.sort_space)
        for k in range(count):
            i = first + k
            terms = SiteTerms(sites[i, 0], sites[i, 1], sums[k, 0], tables[k], sums[k, 1], sums[k, 2])
            so_far = values[i, 0], values[i, 1], values[i, 2]
            values[i, 0], values[i, 1], values[i, 2] = after_sorting(model.constants, model, terms, so_far)


@inline
def bounds_over(model: Model, work: Workspace, cell: Cell) -> Values:
    """Return a lower bound of each objective over the cell."""
    return bounds_from(work.constants, model, enclose(model.points, work.parts, cell), (0.0, 0.0, 0.0))
