"""The method section of a plan: every rule, criterion and input, with its values, in words."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from semihpc.formats.content import content_hash
from semihpc.formats.files import Input, as_unicode, split_part
from semihpc.formats.selection import Source, describe
from semihpc.gis.schema import Criterion, LandRule
from semihpc.loading.land_cover import class_names
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.metadata import AROUND_EXISTING, AROUND_TOWNS, BORDER, ROADS, SMALL_PATCHES
from semihpc.phrases import listed

NORM_KEYS = {f"{name}{suffix}" for name in ("b1", "b2", "theta") for suffix in ("", "_minus")}
OTHER_KEYS = {
    "bounds",
    "district",
    "crs",
    "served",
    "people_per_weight",
    "skip_rows",
    "exponent",
    "aversion",
    "vehicle_tonnes",
    "no_data",
    "no_data_people",
    "tonnes",
    "tonnes_per_person",
    "tonnes_factor",
    "haul_cost",
    "fixed_cost",
    "handling_cost",
    "capacity",
    *NORM_KEYS,
}
ROLES = {
    "points": "People",
    "neighbours": "Neighbours",
    "notes": "The planner's own text",
    "places": "Names of places",
    "region": "Region",
    "forbidden": "Land rule",
    "required": "Land rule",
    "criteria": "Land criterion",
    "pairwise": "Weights of the land criteria",
    "existing": "Existing facilities",
    "survey": "Survey of objections",
    "roads": "Roads",
    "candidates": "Candidates",
    "distances": "Trips",
    "compare": "Sites or parcels to compare",
    "land_cover": "Land cover",
    "water": "Water on the map",
}


def rule_texts(instance: Instance, keys: InstanceKeys | None, unit: str) -> list[str]:
    """Return what each land rule says, in the order of `Metadata.rules`."""
    implicit = {AROUND_EXISTING: f"At least {instance.separation_km:g} {unit} from each existing facility."}
    given = []
    if keys:
        more = f", and {keys.buffer_km_per_weight:g} {unit} more for each unit of its weight"
        implicit |= {
            BORDER: "Far enough from the border for the whole parcel to lie in the region.",
            AROUND_TOWNS: f"At least {keys.buffer_km:g} {unit} from each town{more * bool(keys.buffer_km_per_weight)}.",
            SMALL_PATCHES: f"Not in a connected patch of eligible land of less than {keys.min_area_ha:g} ha.",
            ROADS: f"At least {keys.road_clearance_m or 0:g} m from every public road, with its whole parcel.",
        }
        for rule in keys.forbidden:
            buffer = keys.forbidden_buffer_km if rule.buffer_km is None else rule.buffer_km
            given.append(f"{f'At least {buffer:g} {unit} from' if buffer else 'Not in'} {_selection(rule, keys)}.")
        for rule in keys.required:
            where = f"Within {rule.buffer_km:g} {unit} of" if rule.buffer_km else "In"
            given.append(f"{where} {_selection(rule, keys)}{', with its whole parcel' * bool(rule.whole_parcel)}.")
    return [
        given[number - 1] if 0 < number <= len(given) else implicit.get(rule.name, "")
        for number, rule in enumerate(instance.metadata.rules)
    ]


def criterion_text(criterion: Criterion, keys: InstanceKeys) -> str:
    """Say what a criterion measures, and how that is scored."""
    column = f" ({criterion.column})" if criterion.column else ""
    measured, unit = {
        "value": (f"The {'class' if criterion.scores else 'value'}{column} of", ""),
        "slope": ("The slope of", "°"),
        "distance_km": ("The distance to", " km"),
    }[criterion.measure]
    if criterion.scores:
        by_score: dict[float, list[str]] = {}
        for name, score in sorted(criterion.scores.items(), key=lambda item: -item[1]):
            by_score.setdefault(score, []).append(name)
        grading = "; ".join(f"{score:g} for {_classes(names, criterion, keys)}" for score, names in by_score.items())
    else:
        corners = [f"{score:g} at {measure:g}{unit}" for measure, score in criterion.points]
        grading = ", ".join([f"{corners[0]} or less", *corners[1:-1], f"{corners[-1]} or more", "and linear between"])
    otherwise = "" if criterion.otherwise is None else f"; otherwise {criterion.otherwise:g}"
    return f"{measured} {_selection(criterion, keys)}. Score: {grading}{otherwise}."


def curve_source(keys: InstanceKeys | None) -> str:
    """Say where the objection curve comes from."""
    if keys is None:
        return ""
    source = "α and β were given directly."
    if keys.objection_km:
        source = "It was set so that 95% object at {:g} km and 5% at {:g} km.".format(*keys.objection_km)
    elif keys.preset:
        source = "It comes from a survey at the University of Murcia about a landfill (Fernández et al., 2015)."
    elif keys.survey:
        source = f"It was fitted to the answers in {as_unicode(keys.survey.name)}."
    return source + f" Its distances were then multiplied by {keys.reach:g}." * (keys.reach != 1)


def other_settings(keys: InstanceKeys | None) -> str:
    """List the keys that change the model, are not at their defaults, and have no sentence of their own."""
    given = keys.model_dump(include=OTHER_KEYS, exclude_defaults=True) if keys else {}
    return "; ".join(f"{key} = {value}" for key, value in given.items())


def input_rows(keys: InstanceKeys, hashes: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """Return each input's name, what it is used for, and its SHA-256. A DataFrame is listed as its saved copy."""
    roles: dict[Input, dict[str, None]] = {}
    for key in keys.file_keys():
        value = getattr(keys, key)
        for entry in filter(None, value if isinstance(value, list) else [value]):
            file = entry.file if isinstance(entry, Source) else split_part(entry)[0]
            part = "" if isinstance(entry, LandRule) or not isinstance(entry, Source) else _part(entry)
            roles.setdefault(file, {})[ROLES.get(key, key) + part] = None
    if keys.where and keys.points:
        roles[split_part(keys.points)[0]][f"only where {describe(keys.where)}"] = None
    for file in keys.files():
        roles.setdefault(file, {"A scenario": None})
    return [
        (as_unicode(file.name), "; ".join(uses), hashes.get(str(file), ""))
        if isinstance(file, Path)
        else (file.saved_name, "; ".join(uses), content_hash(file))
        for file, uses in roles.items()
    ]


def _classes(codes: Sequence[str], source: LandRule, keys: InstanceKeys) -> str:
    """List classes by their names, with the codes that a reader can look up in the file."""
    names = class_names(codes, source, keys)
    if not any(names):
        return f"class {listed(codes, 'or')}"
    pairs = zip(codes, names, strict=True)
    return listed(
        (f"class {code}" if not name else code if name == code else f"{name} ({code})" for code, name in pairs), "or"
    )


def how_to_label(file: str, code: str) -> str:
    return f"To name its classes, give land_cover: {{file: {file}, labels: {{{code}: NAME}}}}."


def unlabelled_classes(keys: InstanceKeys | None) -> str:
    """Say how to name the first class that a rule or criterion knows only by its code."""
    if keys is None:
        return ""
    codes = [(criterion, code) for criterion in keys.criteria for code in criterion.scores or ()]
    rules: list[LandRule] = [*keys.forbidden, *keys.required]
    for source, code in [*codes, *((rule, f"{value:g}") for rule in rules for value in rule.values or ())]:
        if not class_names([code], source, keys)[0]:
            file = as_unicode(source.file.name)
            if isinstance(source, Criterion):
                return f"Class {code} of {file} has no name. Give the criterion labels: {{{code}: NAME}}."
            return f"Class {code} of {file} has no name. {how_to_label(file, code)}"
    return ""


def _part(source: Source) -> str:
    return f", layer {source.layer}" * bool(source.layer) + f", where {describe(source.where)}" * bool(source.where)


def _selection(rule: LandRule, keys: InstanceKeys) -> str:
    """Name a rule's file, and the features or cells that it selects."""
    file = as_unicode(rule.file.name) + _part(rule) + f", band {rule.band}" * bool(rule.band)
    tests = [] if rule.values is None else [_classes([f"{value:g}" for value in rule.values], rule, keys)]
    for words, limit in (("a value above", rule.above), ("a value below", rule.below)):
        tests += [] if limit is None else [f"{words} {limit:g}"]
    tests += [] if rule.slope_above is None else [f"a slope above {rule.slope_above:g}°"]
    file += f" (no data: {listed(f'{value:g}' for value in rule.no_data)})" if rule.no_data else ""
    file += " (where it has no data, nothing is there)" if rule.no_data_means == "absent" else ""
    file += f" (heights in {rule.height_unit})" if rule.height_unit else ""
    if tests:
        return f"the cells of {file} with {listed(tests)}"
    return file if isinstance(rule, Criterion) else f"the shapes of {file}"
