"""The topics of the checklist that each rule and criterion covers: as it states, or else as far as is certain."""

from semihpc.formats.selection import ANY_VALUE
from semihpc.gis.schema import Criterion, LandRule, criterion_names
from semihpc.loading.land_cover import CORINE, class_names
from semihpc.loading.schema import InstanceKeys
from semihpc.model.metadata import AROUND_TOWNS

# OpenStreetMap's tags that leave no doubt, by topic. ANY_VALUE stands for every value of a key.
CERTAIN_TAGS = {
    "housing": {
        "landuse": {"residential"},
        "building": {ANY_VALUE},
        "place": {"city", "town", "village", "hamlet", "suburb"},
    },
    "surface-water": {"natural": {"water", "wetland"}, "waterway": {ANY_VALUE}, "landuse": {"reservoir"}},
    "protected-areas": {"boundary": {"protected_area", "national_park"}, "leisure": {"nature_reserve"}},
    "airports": {"aeroway": {ANY_VALUE}},
    "infrastructure": {"railway": {ANY_VALUE}, "power": {ANY_VALUE}, "man_made": {"pipeline"}},
    "heritage": {"historic": {ANY_VALUE}, "heritage": {ANY_VALUE}},
}
CERTAIN_CLASSES = {CORINE[112]: "housing", CORINE[124]: "airports", CORINE[512]: "surface-water"}


def topics_by_name(keys: InstanceKeys) -> dict[str, tuple[str, ...]]:
    """Map the name of each rule and criterion to its topics. One that says `topic: none` is left out."""
    named = [(rule.label, rule, _certain(rule) or _by_class(rule, keys)) for rule in keys.forbidden]
    named += [(rule.label, rule, []) for rule in keys.required]  # being near a railway protects no railway
    for name, criterion in zip(criterion_names(keys.criteria), keys.criteria, strict=True):
        named.append((name, criterion, _certain(criterion)))
    topics: dict[str, tuple[str, ...]] = {AROUND_TOWNS: ("housing",)}
    for name, rule, certain in named:
        if rule.topic != []:
            topics[name] = tuple(dict.fromkeys([*topics.get(name, ()), *(rule.topic or certain)]))
    return topics


def _by_class(rule: LandRule, keys: InstanceKeys) -> list[str]:
    names = class_names(rule.values or (), rule, keys)
    return [CERTAIN_CLASSES[name] for name in names if name in CERTAIN_CLASSES]


def _certain(rule: LandRule) -> list[str]:
    if rule.slope_above is not None or (isinstance(rule, Criterion) and rule.measure == "slope"):
        return ["terrain"]
    if isinstance(rule, Criterion) and (rule.measure != "distance_km" or rule.points[0][1] > rule.points[-1][1]):
        return []  # it does not prefer a greater distance
    return [
        topic
        for topic, tags in CERTAIN_TAGS.items()
        if any(key in tags and tags[key] & {ANY_VALUE, *values} for key, values in rule.where.items())
    ]
