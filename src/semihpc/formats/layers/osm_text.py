"""Rewriting JOSM's and Overpass's dialects of OpenStreetMap data as the plain XML that osmium reads.

JOSM keeps deleted objects. Overpass may answer in JSON, put coordinates inside ways and relations, give only an
object's centre, or stop early.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from semihpc.account import count
from semihpc.errors import InputError
from semihpc.formats.files import File
from semihpc.formats.layers.features import damaged

_DIALECT = re.compile(rb"""=\s*["'](delete|false)["']|<center\b|<remark\b|<nd\b[^>]*\blat=|<count\b""")
_KINDS = ("node", "way", "relation")
_NEW_IDS = 1 << 50  # for nodes that Overpass gives only as coordinates; far above any real id
Object = dict[str, Any]  # as in Overpass's JSON


def as_plain_xml(file: File, content: bytes) -> bytes:
    """Return the content as standard OpenStreetMap XML. Raises InputError."""
    content = content.removeprefix(b"\xef\xbb\xbf").lstrip()
    try:
        if content.startswith(b"{"):
            answer = json.loads(content)
            objects, remark = answer["elements"], answer.get("remark")
        elif _DIALECT.search(content):
            root = ElementTree.fromstring(content)
            objects, remark = list(_objects(file, root)), root.findtext("remark")
        else:
            return content
        if remark and "error" in remark:
            raise InputError(f"{file}: its server left out features ({remark.strip():.200}); download them again")
        return _as_xml(objects)
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None


def _objects(file: File, root: Element) -> Iterator[Object]:
    def geometry(parent: Element) -> list[Any]:
        return [node.attrib if "lat" in node.attrib else None for node in parent.findall("nd")]

    deleted = 0
    for element in (element for element in root if element.tag in _KINDS):
        if element.get("action") == "delete" or element.get("visible") == "false":
            deleted += 1
            continue
        yield element.attrib | {
            "type": element.tag,
            "tags": {tag.attrib["k"]: tag.attrib["v"] for tag in element.findall("tag")},
            "nodes": [node.get("ref") for node in element.findall("nd")],
            "geometry": geometry(element),
            "members": [member.attrib | {"geometry": geometry(member)} for member in element.findall("member")],
            "center": next((centre.attrib for centre in element.findall("center")), None),
        }
    count(file, deleted, "objects", "left out, marked as deleted")


def _as_xml(objects: Iterable[Object]) -> bytes:
    root, new_ids = Element("osm", version="0.6"), dict[tuple[float, float], int]()
    objects = [element for element in objects if element["type"] in _KINDS]
    given = {(element["type"], int(element["id"])) for element in objects}

    def add(kind: str, number: Any, tags: dict[str, str], place: Any = None) -> Element:
        location = {axis: f"{float(place[axis]):.7f}" for axis in ("lat", "lon")} if place else {}
        element = SubElement(root, kind, location, id=str(number))
        element.extend(Element("tag", k=key, v=str(value)) for key, value in tags.items())
        return element

    def node_at(place: Any, number: Any) -> Any:
        if place:
            number = number or new_ids.setdefault((float(place["lon"]), float(place["lat"])), _NEW_IDS + len(new_ids))
            add("node", number, {}, place)
        return number or _NEW_IDS - 1  # which no node has

    def add_way(number: Any, tags: dict[str, str], nodes: list, places: list) -> None:
        pairs = zip(places or [None] * len(nodes), nodes or [None] * len(places), strict=True)
        references = [Element("nd", ref=str(node_at(*pair))) for pair in pairs]
        add("way", number, tags).extend(references)

    for element in objects:
        tags, nodes, members = element.get("tags", {}), element.get("nodes", []), element.get("members", [])
        parts = [("node", node) for node in nodes] + [(member["type"], member["ref"]) for member in members]
        if element["type"] == "node":
            add("node", element["id"], tags, element if "lat" in element else None)
        elif element.get("center") and not any((kind, int(number)) in given for kind, number in parts):
            add("node", _NEW_IDS * (1 + _KINDS.index(element["type"])) + int(element["id"]), tags, element["center"])
        elif element["type"] == "way":
            add_way(element["id"], tags, nodes, element.get("geometry", []))
        else:
            for member in members:
                if any(member.get("geometry", [])):
                    add_way(member["ref"], {}, [], member["geometry"])
            add("relation", element["id"], tags).extend(
                Element("member", type=member["type"], ref=str(member["ref"]), role=member.get("role", ""))
                for member in members
            )
    return ElementTree.tostring(root, encoding="utf-8")
