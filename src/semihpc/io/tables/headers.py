"""Recognising columns by their headers, in any letter case and by their usual synonyms."""

import re
import unicodedata
from collections.abc import Collection, Mapping

SYNONYMS = {
    "name": "town place city village settlement municipality locality site label nombre municipio localidad nom "
    "commune ville nome comune concelho gemeinde ort stadt naam gemeente plaats nazwa miejscowosc obec nazev",
    "x": "easting xcoord xcoordinate coordx pointx",
    "y": "northing ycoord ycoordinate coordy pointy",
    "lon": "longitude long lng longitud longitudine langengrad laengengrad lengtegraad",
    "lat": "latitude latitud latitudine breitengrad breedtegraad",
    "population": "pop people inhabitants residents poblacion habitantes habitants populacao popolazione abitanti "
    "einwohner einwohnerzahl bevolkerung inwoners ludnosc",
    "w_plus": "weightplus",
    "w_minus": "weightminus",
    "alpha": "α",
    "beta": "β",
    "theta": "θ",
    "distance": "distancekm km",
    "objects": "object objected objection objecting answer share",
    "people": "respondents count answers n",
    "min_distance": "minimumdistance mindistancekm acceptabledistance nearestacceptable",
    "cost": "f1",
    "repulsion": "f2",
    "gini": "f3",
}


# Units in a header's brackets that change what its numbers mean.
_SCALED = r"%|per |/|thousand|million|miles|tsd|mio|\b1?[., ]?000"
_NOT_KILOMETRES = r"^(m|mi|ft|met(er|re)s?|miles?|feet)$"
MISLEADING_UNITS = {
    "lon": r"^\W*(w|west)$",
    "lat": r"^\W*(s|south)$",
    "population": _SCALED,
    "distance": _NOT_KILOMETRES,
    "min_distance": _NOT_KILOMETRES,
}


def misleading_unit(header: str, column: str) -> str | None:
    """The unit that the header names, if the column cannot be in it.

    >>> misleading_unit("Latitude (°S)", "lat"), misleading_unit("Population (2000)", "population")
    ('°S', None)
    """
    units = re.findall(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]", header[:200]) if column in MISLEADING_UNITS else []
    units += ["%"] * (column == "population" and "%" in header)
    return next((unit for unit in units if re.search(MISLEADING_UNITS[column], unit, re.IGNORECASE)), None)


def _letters(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header).casefold()))


def _plain(header: str) -> str:
    """Without case, accents, punctuation, a unit in brackets or a year.

    >>> [_plain(header) for header in ("Población (2021)", "W+", "Pop_2020", "b1")]
    ['poblacion', 'wplus', 'pop', 'b1']
    """
    header = re.sub(r"(?<=\S)\s*[(\[].*", "", header.strip()[:200])
    header = re.sub(r"[-−⁻]$", "minus", re.sub(r"[+⁺]$", "plus", header))
    return re.sub(r"(19|20)\d\d$", "", _letters(header))


def match_headers(row: list[str], wanted: Collection[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """For each wanted column that is there, the places that fit it best. `named` gives headers outright."""
    exact, plain = [_letters(cell) for cell in row], [_plain(cell) for cell in row]
    found = {}
    for column, header in named.items():
        literal = [i for i, cell in enumerate(row) if cell == header]
        found[column] = literal or [i for i, cell in enumerate(exact) if cell and cell == _letters(header)]
    taken = {place for places in found.values() for place in places}
    for column in (column for column in wanted if column not in named):
        names = [_plain(column), *SYNONYMS.get(column, "").split()]
        fitting = [i for i, cell in enumerate(plain) if cell in names and i not in taken]
        doubts = [(misleading_unit(row[i], column) is not None, plain[i] != names[0]) for i in fitting]
        found[column] = [i for i, doubt in zip(fitting, doubts, strict=True) if doubt == min(doubts)]
    return {column: places for column, places in found.items() if places}
