"""Which of the usual topics of a site selection a plan's rules and criteria cover."""

from typing import NamedTuple

from semihpc.gis.schema import CHECKLIST
from semihpc.model.instance import Instance


class Checklist(NamedTuple):
    covered_by: dict[str, list[str]]  # the names of the rules and criteria, for every topic
    unmarked: list[str]  # the user's rules and criteria that have no topic

    @classmethod
    def of(cls, instance: Instance) -> "Checklist":
        metadata, suitability = instance.metadata, instance.suitability
        names = [rule.name for rule in metadata.rules]
        if suitability:
            names += [name for name, weight in zip(metadata.criteria, suitability.weights, strict=False) if weight]
        topics = {name: metadata.topics[name] for name in names if name in metadata.topics}
        covered_by = {topic: [name for name in topics if topic in topics[name]] for topic in CHECKLIST}
        return cls(covered_by, [name for name in topics if not topics[name]])

    @property
    def unchecked(self) -> list[str]:
        return [topic for topic, names in self.covered_by.items() if not names]
