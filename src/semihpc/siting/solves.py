"""The Pareto fronts that a plan needs, and how each is to be found.

There is one list of them. `site` runs it on threads, and a study of plans runs it as jobs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from semihpc.errors import InputError
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.scenarios import problem_keys, scenario_changes
from semihpc.loading.schema import BASE, InstanceKeys, RunRecord
from semihpc.model.instance import Instance
from semihpc.solvers.interface import SolverSettings
from semihpc.solvers.registry import DISCRETE, REGISTERED, checked_settings, chosen_algorithm


class Search(NamedTuple):
    """How to find a front."""

    algorithm: str
    settings: SolverSettings
    objectives: tuple[str, ...]
    seed: int

    @classmethod
    def of(
        cls,
        keys: InstanceKeys,
        objectives: tuple[str, ...],
        algorithm: str | None,
        seed: int | None,
        settings: Mapping[str, Any],
    ) -> "Search":
        """Fill in what is not given from the plan's record, or else from the defaults. Raises InputError."""
        record = keys.record or RunRecord()
        if algorithm is None and not _was_a_default(record):
            algorithm = record.algorithm
        algorithm = chosen_algorithm(algorithm, keys.facility_counts[-1], objectives, keys.is_among_candidates)
        recorded_settings = record.settings if algorithm == record.algorithm else {}
        checked = checked_settings(algorithm, {**recorded_settings, **settings})
        return cls(algorithm, checked, objectives, record.seed if seed is None else seed)

    def with_settings(self, settings: Mapping[str, Any]) -> "Search":
        given = self.settings.model_dump(exclude_unset=True) | dict(settings)
        return self._replace(settings=checked_settings(self.algorithm, given))

    def is_default_for(self, facilities: int) -> bool:
        return self.algorithm == chosen_algorithm(None, facilities, self.objectives)

    def for_fewer(self, facilities: int, in_place_of: int) -> "Search":
        """Return the search for a smaller number of facilities.

        It switches to an algorithm that only this number allows, as the certified one for a single facility. A plug-in
        stays, since it may have constraints of its own.
        """
        default = chosen_algorithm(None, facilities, self.objectives)
        if self.algorithm in REGISTERED or default == chosen_algorithm(None, in_place_of, self.objectives):
            return self
        common_settings = self.settings.model_dump(include=set(SolverSettings.model_fields))
        return self._replace(algorithm=default, settings=checked_settings(default, common_settings))


def _was_a_default(record: RunRecord) -> bool:
    """Test whether a recorded algorithm was a default. It then follows a change of the facilities or objectives."""
    return record.algorithm in (DISCRETE, chosen_algorithm(None, 1), chosen_algorithm(None, record.facilities))


class Solve(NamedTuple):
    """One front that a plan needs: its own, a scenario's, or that for fewer facilities."""

    label: str
    scenario: str
    facilities: int
    search: Search

    def instance_in(self, inputs: PlanInputs) -> Instance | InputError:
        """Return the instance to solve, or why its scenario could not be loaded."""
        by_scenario = {BASE: inputs.instance} | {scenario.name: scenario.instance for scenario in inputs.scenarios}
        return self.with_its_number(by_scenario[self.scenario])

    def with_its_number(self, instance: Instance | InputError) -> Instance | InputError:
        is_for_fewer = isinstance(instance, Instance) and self.facilities != instance.facilities
        return replace(instance, facilities=self.facilities) if is_for_fewer else instance  # type: ignore[type-var]


def list_solves(keys: InstanceKeys, search: Search) -> Sequence[Solve]:
    """List the plan's own front first, then those of the scenarios, and then those for fewer facilities.

    With a fixed cost the plan may come to be about any of the numbers, so each needs the scenarios too.
    """
    *fewer, most = keys.facility_counts
    solves = [Solve(BASE, BASE, most, search)]
    for name, changes in scenario_changes(keys).items():
        if problem_keys(changes):
            solves.append(Solve(name, name, most, search))
    scenarios = [solve.scenario for solve in solves[1:]] if keys.fixed_cost else []
    for count in [] if keys.is_among_candidates else fewer:  # that solver takes a range
        solves.append(Solve(f"facilities {count}", BASE, count, search.for_fewer(count, most)))
        solves += [
            Solve(f"{name}, facilities {count}", name, count, search.for_fewer(count, most)) for name in scenarios
        ]
    return solves
