"""The text of a draft."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from semihpc.gis.schema import CHECKLIST
from semihpc.loading.draft.area import DraftArea
from semihpc.loading.draft.contents import ABOVE_THE_VALLEYS_M, PlaceCount
from semihpc.loading.draft.kinds import CONVENTION, Kind

ASSUMED_PEOPLE = 500
# For each topic that a draft may leave open: where such data are found, and the rest of a rule for them.
FURTHER_DATA = {
    "floods": ("the water authority's flood hazard maps, or the JRC's river flood maps", "flood-zones.gpkg"),
    "groundwater": ("the water authority's protection zones and maps of vulnerable aquifers", "water-protection.gpkg"),
    "geology": (
        "the geological survey's maps of faults, karst, landslides and permeable ground",
        "faults.gpkg, buffer_km: 0.06",
    ),
    "terrain": (
        "an elevation model such as Copernicus DEM or SRTM, which --elevation takes too",
        "dem.tif, slope_above: 10",
    ),
    "protected-areas": ("the nature authority, Natura 2000 or Protected Planet", "protected.gpkg"),
    "heritage": ("the register of monuments and archaeological sites", "monuments.gpkg, buffer_km: 0.1"),
    "airports": (
        "the aviation authority. One outside the extract may be near enough to matter",
        "runways.gpkg, buffer_km: 3.048",
    ),
    "infrastructure": ("the operators of railways, power lines and pipelines", "lines.gpkg, buffer_km: 0.05"),
    "surface-water": ("the water authority", "rivers.gpkg, buffer_km: 0.2"),
    "housing": ("the cadastre or the zoning plan", "housing.gpkg, buffer_km: 0.3"),
}


class ParcelSize(NamedTuple):
    parcel_ha: float
    slope: float  # in degrees, with an elevation model


PARCELS = (ParcelSize(10, 10), ParcelSize(5, 15), ParcelSize(2, 20), ParcelSize(1, 25))  # tried in this order


class Draft(NamedTuple):
    extract: Path
    area: DraftArea
    forbidden: list[Kind]
    required: list[Kind]
    places: PlaceCount
    points: Path | None
    elevation: Path | None
    height_limit: float | None
    rules: str
    parcel: int = 0  # among PARCELS


def as_yaml(draft: Draft, name_of: Callable[[Path], str]) -> str:
    """Write the instance file. `name_of` gives the path by which it refers to a file."""
    extract = name_of(draft.extract)
    sections = [
        _head(draft, extract),
        _people(draft, extract, name_of),
        _parcel(draft, extract),
        _rules(draft, extract, name_of),
        _open_topics(draft),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _comment(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _flow(value: Any) -> str:
    """Write a value on one line, quoted where YAML needs that."""
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf)
    return text.strip()[1:-1]


def _head(draft: Draft, extract: str) -> list[str]:
    where, title, bounds = draft.area[:3]
    lines = [
        _comment(
            "A draft for a landfill, from an OpenStreetMap extract. Read every line, and change what your law and your "
            "client ask for. Then make the plan with `semihpc site` and this file."
        ),
        f"title: {_flow(f'A landfill for {title}' if title else 'A landfill')}",
        "# author: Your name",
        "# date: As you want it printed",
        "# notes: your-text.md",
    ]
    if where:
        lines.append(f"region: {_flow({'file': extract, 'layer': 'multipolygons', 'where': where})}")
    if bounds:
        lines.append(f"bounds: {_flow(list(bounds))} # west, south, east, north")
    return lines


def _people(draft: Draft, extract: str, name_of: Callable[[Path], str]) -> list[str]:
    places, lines = draft.places, []
    if draft.points is None:
        lines.append(
            _comment(
                f"The people are those of the extract's settlements, each at one point. Of the region's "
                f"{places.in_all}, {places.with_population} state a population. "
                "A census grid, GHS-POP or WorldPop is much better."
            )
        )
    lines.append(f"points: {_flow(name_of(draft.points) if draft.points else extract)}")
    if draft.points is None and places.are_mostly_unknown:
        lines += [
            _comment("A PLACEHOLDER: each place that states no population is given this many people."),
            'no_data: [""]',
            f"no_data_people: {ASSUMED_PEOPLE}",
        ]
    return [
        *lines,
        "served: region # those outside it only object",
        _comment("If the people's data end at a border, add those beyond it, or sites there will look too quiet."),
        "# neighbours: people-abroad.tif",
        *([f"places: {_flow(extract)}"] if places.in_all else []),
        _comment(
            "An assumption: 95% of people object at the first distance, and 5% at the second. A survey is better."
        ),
        "objection_km: [1, 6]",
        "objectives: [cost, repulsion, gini-people]",
    ]


def _parcel(draft: Draft, extract: str) -> list[str]:
    first, remark = PARCELS[0], ""
    if draft.parcel:
        slopes = f" on slopes of up to {first.slope:g}°" * bool(draft.elevation)
        remark = f" For {first.parcel_ha:g} ha{slopes}, the rules leave next to no land here."
    return [
        _comment(f"An assumption: the size of the facility.{remark}"),
        f"parcel_ha: {PARCELS[draft.parcel].parcel_ha:g}",
        f"roads: {_flow(extract)}",
        f"road_clearance_m: 10 # between the parcel and every public road. {CONVENTION}",
    ]


def _rules(draft: Draft, extract: str, name_of: Callable[[Path], str]) -> list[str]:
    lines = []
    for kind in draft.required:
        lines += ["required:", *_rule(kind, extract)]
    lines.append(
        _comment("There is a rule for each kind of thing that is mapped here. The whole parcel keeps its distance.")
    )
    lines.append("forbidden:")
    for kind in draft.forbidden:
        lines += _rule(kind, extract)
    if draft.elevation:
        slope = {"slope_above": PARCELS[draft.parcel].slope, "file": name_of(draft.elevation)}
        lines.append(_comment(f"{CONVENTION}. The slope is in degrees.", "  "))
        lines.append(f"  - {_flow({'name': 'Steep land', 'topic': 'terrain'} | slope)}")
    if draft.elevation and draft.height_limit is not None:
        height = {"above": int(draft.height_limit), "file": name_of(draft.elevation)}
        lines.append(
            _comment(f"{CONVENTION}: about {ABOVE_THE_VALLEYS_M} m above the valleys, for snow and steep roads.", "  ")
        )
        lines.append(f"  - {_flow({'name': 'High mountains', 'topic': 'terrain'} | height)}")
    return lines


def _rule(kind: Kind, extract: str) -> list[str]:
    rule: dict[str, Any] = {"name": kind.name, "topic": kind.topic, "buffer_km": kind.km, "file": extract}
    rule |= ({"layer": kind.layer} if kind.layer else {}) | {"where": {kind.key: list(kind.values)}}
    if kind.source == CONVENTION:
        return [f"  - {_flow(rule)} # {CONVENTION.lower()}"]
    return [_comment(f"{kind.source}.", "  "), f"  - {_flow(rule)}"]


def _open_topics(draft: Draft) -> list[str]:
    covered = {kind.topic for kind in draft.forbidden} | ({"terrain"} if draft.elevation else set())
    lines = [_comment("NOT COVERED. The extract has no data on these topics. Get such a file, and uncomment its rule.")]
    for topic in filter(lambda topic: topic not in covered, CHECKLIST):
        source, rule = FURTHER_DATA[topic]
        lines += [_comment(f"For {topic.replace('-', ' ')}, see {source}."), f"#  - {{topic: {topic}, file: {rule}}}"]
    law = (
        "India's rules exclude the 100-year flood plain."
        if draft.rules == "india-2016"
        else (
            "US 40 CFR 258.11 and 258.13 restrict the 100-year flood plain, and land within 60 m of a Holocene fault. "
            "The EU's directive 1999/31/EC, Annex I, names such topics too, but gives no distances."
        )
    )
    return [*lines, _comment(f"{law} OpenStreetMap is not complete in the other topics either.")]
