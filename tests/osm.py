"""Made-up OpenStreetMap extracts. Places are in the kilometres of tests/gis.py."""

from xml.sax.saxutils import quoteattr

import shapely

from tests.gis import on_earth


def elements(nodes, ways, relations=()):
    """`nodes` maps a place to its tags, and `ways` a tuple of places. A place may have a third value, to be a second
    node at the same spot. A relation is its tags and the numbers of its ways, from 1."""
    places = dict.fromkeys([*nodes, *(place for way in ways for place in way)])
    ids = {place: number for number, place in enumerate(places, start=1)}
    lonlat = shapely.get_coordinates(on_earth(shapely.points([place[:2] for place in ids]), "EPSG:4326")).round(7)
    found = [
        {"type": "node", "id": number, "lon": lon, "lat": lat, "tags": nodes.get(place, {})}
        for (place, number), (lon, lat) in zip(ids.items(), lonlat.tolist(), strict=True)
    ]
    for number, (way, tags) in enumerate(ways.items(), start=1):
        found.append({"type": "way", "id": number, "nodes": [ids[place] for place in way], "tags": tags})
    for number, (tags, members) in enumerate(relations, start=1):
        members = [{"type": "way", "ref": way, "role": "outer"} for way in members]
        found.append({"type": "relation", "id": number, "members": members, "tags": tags})
    return found


def as_xml(objects, sign=1):
    lines = ['<?xml version="1.0"?>', '<osm version="0.6">']
    for element in objects:
        place = f' lon="{element["lon"]:.7f}" lat="{element["lat"]:.7f}"' if "lon" in element else ""
        inner = [f'<nd ref="{sign * node}"/>' for node in element.get("nodes", ())]
        inner += [f'<member type="way" ref="{sign * way["ref"]}" role="outer"/>' for way in element.get("members", ())]
        inner += [f'<tag k="{key}" v={quoteattr(str(value))}/>' for key, value in element["tags"].items()]
        lines.append(f'<{element["type"]} id="{sign * element["id"]}"{place}>{"".join(inner)}</{element["type"]}>')
    return "\n".join([*lines, "</osm>"])


def write_osm(path, nodes, ways, relations=()):
    path.write_text(as_xml(elements(nodes, ways, relations)), encoding="utf-8")
    return path


def square(x0, y0, x1, y1):
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)
