"""Which lines a lorry may drive on, and which of them can be entered only at their ends.

The rules follow OpenStreetMap's tags. Layers that are derived from it, and those of Overture and TIGER, are recognised
by their fields.
"""

import functools
import re
from collections.abc import Mapping, Sequence

from semihpc.formats.selection import ANY_VALUE, Where
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.model.network.graph import CLOSED_SIDED, MAIN, MINOR, MOTORWAY, SECONDARY

CLASS_FIELDS = ("highway", "fclass", "mtfcc", "class", "type")
# Variants such as primary_link and Geofabrik's track_grade1 count as their stem. S1100 and the like are TIGER's.
ROAD_CLASSES = {
    **dict.fromkeys(("motorway", "s1100", "s1630"), MOTORWAY),
    **dict.fromkeys(("trunk", "primary", "s1200"), MAIN),
    **dict.fromkeys(("secondary", "tertiary"), SECONDARY),
    **dict.fromkeys(("unclassified", "residential", "living_street", "service", "road", "unknown"), MINOR),
    **dict.fromkeys(("s1400", "s1640", "s1730", "s1780"), MINOR),
}
# These only tell that a field holds road classes, and that leaving a line out needs no warning.
OTHER_CLASSES = {
    *("path", "footway", "cycleway", "bridleway", "steps", "pedestrian", "corridor", "via_ferrata", "ladder", "track"),
    *("elevator", "platform", "bus_stop", "busway", "bus_guideway", "escape", "raceway", "rest_area", "services", "no"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "emergency_bay", "sidewalk", "crosswalk"),
    *("s1500", "s1710", "s1720", "s1740", "s1750", "s1810", "s1820", "s1830"),
}
NOT_PUBLIC = {"service", "s1730", "s1780"}  # with TIGER's alleys and car parks
ACCESS_TAGS = ("hgv", "motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
GRANTED = {"yes", "permissive", "designated", "destination", "delivery", "customers", "official", "discouraged"}
WEIGHT_TAGS = ("maxweight", "maxweight:hgv", "maxweightrating", "maxweightrating:hgv")
TONNES_PER = {"": 1.0, "t": 1.0, "kg": 0.001, "st": 0.907185, "lt": 1.016047, "lbs": 0.000453592, "lb": 0.000453592}
HGV_ABOVE_TONNES = 3.5
STRUCTURE_TAGS = ("tunnel", "bridge", "motorroad")
DIRECTIONS = (":forward", ":backward")
DIRECTED_TAGS = {tag + direction for tag in (*ACCESS_TAGS, *WEIGHT_TAGS) for direction in DIRECTIONS}
CLOSING_VALUES = {
    **dict.fromkeys(("impassable", "area", "disused", "abandoned", "proposed"), ("yes",)),
    **dict.fromkeys(("status", "smoothness"), ("impassable",)),
    "construction": ("yes", *ROAD_CLASSES),  # with `minor` or `widening`, the road stays open
    "service": ("emergency_access",),
}
OPEN_BARRIERS = {
    *("entrance", "arch", "sally_port", "height_restrictor", "coupure", "sliding_beam", "spikes"),
    *("cattle_grid", "toll_booth", "border_control", "checkpoint", "no"),
}
FOOT_GATES = {"kissing_gate", "wicket_gate", "lych_gate", "lychgate", "footgate"}  # every other gate opens to a lorry
TAGS = (
    *(*ACCESS_TAGS, *WEIGHT_TAGS, *sorted(DIRECTED_TAGS), *STRUCTURE_TAGS, *CLOSING_VALUES),
    *("oneway", "route", "subtype", "road_flags"),
)
WAY_KEYS = ("highway", "route")
NODE_KEYS = ("barrier", "locked", *ACCESS_TAGS)  # a node with none of these stops nothing
NODE_TAGS = (*NODE_KEYS, *WEIGHT_TAGS, "bollard", "kerb", "highway")
OTHER_TAGS = "other_tags"  # where GDAL and QGIS keep an extract's remaining tags, as "key"=>"value"

NOT_A_ROAD, UNKNOWN_CLASS = "left out as paths, tracks and other lines", "left out, of an unknown class"
NO_ACCESS, TOO_HEAVY = "left out as closed to lorries", "left out for their weight limit"
CLOSED = "left out as impassable, disused or not built"
NO_VEHICLES = "left out as ferries that are not known to take vehicles"
Tags = Mapping[str, str]


def as_tags(attributes: Mapping[str, Sequence[CellValue]], length: int) -> list[Tags]:
    """Convert columns to the non-empty tags of each feature, in lower case."""
    found: list[dict[str, str]] = [{} for _ in range(length)]
    for field, cells in attributes.items():
        if cells.count("") == length:
            continue
        name = {"motor_vehi": "motor_vehicle"}.get(field.lower(), field.lower())  # as a shapefile shortens it
        for tags, cell in zip(found, cells, strict=True):
            if cell != "":
                text = as_text(cell).lower()
                tags.update(re.findall(r'"([^"]+)"=>"([^"]*)"', text) if name == OTHER_TAGS else {name: text})
    return list(found)


def is_relevant(field: str) -> bool:
    return field.lower() in (*CLASS_FIELDS, *TAGS, OTHER_TAGS, "motor_vehi")


def class_field(features: Sequence[Tags]) -> str | None:
    """Find the field that holds road classes. One with a vague name must mostly have known values."""
    for field in CLASS_FIELDS:
        values = [_classes(tags[field])[0] for tags in features if tags.get(field, "unknown") != "unknown"]
        known = sum(value in ROAD_CLASSES or value in OTHER_CLASSES for value in values)
        if known > (len(values) / 2 if field in ("class", "type") else 0):
            return field
    return None


def asked_by_name(where: Where) -> set[str]:
    """Return the tags for which `where` lists particular values."""
    return {header.lower() for header, values in where.items() if ANY_VALUE not in values}


class RoadRules:
    """Judges lines and barriers for one vehicle. What `where` asks for by name is not overruled."""

    def __init__(self, field: str | None, where: Where, tonnes: float) -> None:
        asked = asked_by_name(where)
        self._field, self._takes_any_class, self._tonnes = field, field is None or field in asked, tonnes
        ignored = asked if tonnes > HGV_ABOVE_TONNES else asked | {"hgv"}
        self._access_tags = [tag for tag in ACCESS_TAGS if tag not in ignored]
        self._closing_values = {tag: values for tag, values in CLOSING_VALUES.items() if tag not in asked}

    def judge(self, tags: Tags) -> int | str:
        """Return the line's kind, or else the reason why it is not used."""
        classes = _classes(tags.get(self._field or "type", ""))
        is_ferry = tags.get("route") == "ferry"
        if is_ferry and not self._has_access(tags) and classes[0] not in ROAD_CLASSES:
            return NO_VEHICLES
        if self._field is None and OTHER_CLASSES.issuperset(classes):
            return NOT_A_ROAD
        if not is_ferry and not self._takes_any_class:
            if tags.get("subtype") in ("rail", "water") or not OTHER_CLASSES.isdisjoint(classes) or classes == [""]:
                return NOT_A_ROAD
            if not ROAD_CLASSES.keys() >= set(classes):
                return UNKNOWN_CLASS
        if any(tags.get(tag) in values for tag, values in self._closing_values.items()):
            return CLOSED
        allowed = [direction for direction in _directions(tags) if self._has_access(tags, direction) is not False]
        if not allowed:
            return NO_ACCESS
        if all(self._is_too_heavy(tags, direction) for direction in allowed):
            return TOO_HEAVY
        kind = min(ROAD_CLASSES.get(name, MINOR) for name in classes)
        is_structure = any(_is_set(tags, tag) for tag in STRUCTURE_TAGS)
        is_flagged = "is_bridge" in tags.get("road_flags", "") or "is_tunnel" in tags.get("road_flags", "")
        return kind | CLOSED_SIDED * (kind != MOTORWAY and (is_ferry or is_structure or is_flagged))

    def blocks(self, node: Tags) -> bool:
        """Test whether a node of a road stops the vehicle."""
        access = self._has_access(node)
        if node.get("locked") == "yes":
            return True
        if "barrier" not in node:  # `private` on such a node is usually about an entrance or a facility beside the road
            return access is False and "private" not in node.values()
        return not (_can_be_passed(node) if access is None else access) or self._is_too_heavy(node)

    def _has_access(self, tags: Tags, direction: str = "") -> bool | None:
        """Return what the most specific access tag says, or None if none says anything."""
        value = _most_specific(tags, self._access_tags, direction)
        return None if value is None else not GRANTED.isdisjoint(_words(value))

    def _is_too_heavy(self, tags: Tags, direction: str = "") -> bool:
        limits = (_most_specific(tags, (f"{tag}:hgv", tag), direction) for tag in ("maxweight", "maxweightrating"))
        return any(limit and _tonnes(limit) < self._tonnes for limit in limits)


def _most_specific(tags: Tags, names: Sequence[str], direction: str) -> str | None:
    """Return the value of the first of these tags that is known. One for the direction precedes the plain one."""
    for name in names:
        value = tags.get(name + direction) or tags.get(name)
        if value and value not in ("unknown", "nan"):
            return value
    return None


def _directions(tags: Tags) -> tuple[str, ...]:
    """Return the directions in which to judge a way. The network is undirected, so one open direction is enough."""
    if DIRECTED_TAGS.isdisjoint(tags):
        return ("",)
    return {"yes": DIRECTIONS[:1], "-1": DIRECTIONS[1:]}.get(tags.get("oneway", ""), DIRECTIONS)


def _can_be_passed(node: Tags) -> bool:
    """Test whether a barrier that has no access tag lets a lorry through."""
    open_here = {
        "bollard": node.get("bollard") == "rising",
        "kerb": node.get("kerb") != "raised" or node.get("highway") == "crossing",  # there it is the pavement's
    }
    return all(
        open_here.get(kind, kind in OPEN_BARRIERS or (kind.endswith("gate") and kind not in FOOT_GATES))
        for kind in _words(node["barrier"])
    )


def is_public_road(tags: Tags, field: str | None, is_selected: bool) -> bool:
    """Test whether a parcel must keep clear of a line, whether or not a lorry may use it.

    A line of no known class counts if the user's `where` selects it as a road.
    """
    classes = _classes(tags.get(field or "type", ""))
    is_in_tunnel = _is_set(tags, "tunnel") or "is_tunnel" in tags.get("road_flags", "")
    if is_in_tunnel or tags.get("route") == "ferry" or tags.get("subtype") in ("rail", "water"):
        return False
    is_granted = any(GRANTED.intersection(_words(tags.get(tag, ""))) for tag in ACCESS_TAGS)
    if tags.get("access") == "private" and not is_granted:
        return False
    if field and any(name in ROAD_CLASSES for name in classes):
        return any(name in ROAD_CLASSES and name not in NOT_PUBLIC for name in classes) and OTHER_CLASSES.isdisjoint(
            classes
        )
    return is_selected and not (OTHER_CLASSES | NOT_PUBLIC).issuperset(classes)


def _is_set(tags: Tags, tag: str) -> bool:
    return tags.get(tag, "no") not in ("no", "f", "false", "0", "n", "nan")


def _words(text: str) -> list[str]:
    """Split a value, or a list of them as OpenStreetMap or osmnx writes it."""
    return re.findall(r"\w+", text.replace("living street", "living_street")) or [""]


@functools.cache
def _classes(text: str) -> list[str]:
    return [word.removesuffix("_link").partition("_grade")[0] for word in _words(text)]


def _tonnes(text: str) -> float:
    """Read the lowest weight limit in a value. It is infinite if there is none.

    >>> [_tonnes(text) for text in ("7,5", "3500 kg", "['12', '5.5 t']", "none")]
    [7.5, 3.5, 5.5, inf]
    """
    limits = re.findall(r"(\d+(?:[.,]\d+)?)\s*([a-z]*)", re.sub(r"(?<=\d),(?=\d{3}\b)", "", text))
    tonnes = [float(number.replace(",", ".")) * TONNES_PER.get(unit, 1.0) for number, unit in limits]
    return min(filter(None, tonnes), default=float("inf"))
