"""Recognising columns by their headers, in any letter case and by their usual synonyms."""

import functools
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

SYNONYMS = {
    "name": "town place city village settlement municipality locality site label nombre municipio localidad nom "
    "commune ville nome comune concelho gemeinde ort stadt naam gemeente plaats nazwa miejscowosc obec nazev",
    "x": "easting xcoord xcoordinate coordx pointx",
    "y": "northing ycoord ycoordinate coordy pointy",
    "lon": "longitude long lng longitud longitudine langengrad laengengrad lengtegraad",
    "lat": "latitude latitud latitudine breitengrad breedtegraad",
    "geometry": "wkt geom thegeom wktgeom wktgeometry geometrywkt shape",
    "population": "pop people inhabitants residents poblacion habitantes habitants populacao popolazione abitanti "
    "einwohner einwohnerzahl bevolkerung inwoners ludnosc",
    "weight": "weights w demand",
    "w_plus": "weightplus",
    "w_minus": "weightminus",
    "alpha": "α",
    "beta": "β",
    "theta": "θ",
    "distance": "distancekm km",
    "objects": "object objected objection objecting answer share",
    "people": "respondents count answers n",
    "min_distance": "minimumdistance mindistancekm acceptabledistance nearestacceptable",
    "tonnes": "tons tonnage tonnen toneladas tonnellate waste wastetonnes",
    "capacity": "capacityt capacitytonnes kapazitat kapazitaet capacidad capacidade capacite capacita capaciteit",
    "fixed_cost": "fixedcosts openingcost fixkosten costefijo custofixo coutfixe",
    "handling_cost": "handling handlingcosts handlingc gatefee",
    "onward_km": "onward onwarddistance",
    "id": "plot parcel candidate facility code no nr number",
    "open": "candidates plots facilities sites",
    "from": "origin originid originname source inputid fromid fromname von",
    "to": "destination destinationid destinationname target targetid toid toname facility candidate nach",
    "km": "distance distancekm distancem distancemi dist length lengthkm lengthm kilometres kilometers metres "
    "meters miles totalkilometers totalmiles totallength totalcost entfernung distancia",
    "cost": "f1",
    "repulsion": "f2",
    "gini": "f3",
}
# Patterns for the headers of statistical and mapping agencies. They apply only if no synonym is found.
OFFICIAL = {
    "cell_id": r"(grd|grid|gitter|cell)(id|code)\w*|idcar\w*|id(inspire|carreau)\w*|inspireid|spatial",
    "name": r"gen|namelsad\d*|\w+\d\dnm|\w*name|libgeo|libelle|nom(loc|mun|bre\w+|(dela)?commune)|gemeentenaam",
    "x": r"xmp\d+k?m|bnge|[ex]koord(inate)?|rechtswert|ostwert|eastings|x(utm|llc|llcorner|centroid)|(utm|centroid)x",
    "y": r"ymp\d+k?m|bngn|[ny]koord(inate)?|hochwert|nordwert|northings|y(utm|llc|llcorner|centroid)|(utm|centroid)y",
    "lon": r"intptlong?\d*|decimallongitude|primlongdec|(geogra(ph|f)ische)?la(e?)nge",
    "lat": r"intptlat\d*|decimallatitude|primlatdec|(geogra(ph|f)ische)?breite",
    "population": r"pop\d+|popest(imate)?|popmax|(tot|total)pop(ulation)?|pop(ulation)?(tot|total)|totpp?|pobtot|"
    r"p\d\dpop|ptot|pmun|bbtot|b\d\dbtot|ewz|aantinw|all(ages|persons|people|usualresidents)|persons|obsvalue|"
    r"befolkning|folkmangd|pocetobyvatel",
}
# As a last resort, a header of several words matches if one word is a synonym and none changes its meaning.
_MATCHED_BY_WORD = ("lon", "lat", "population")
_QUALIFIER = re.compile(
    r"dens\w*|dichte|dichtheid|per|pro|je|km2?|share|pct|percent|anteil|rate|rank|change|growth|index|code|id|class|"
    r"min|max|(fe)?males?|(wo)?men|mannlich|weiblich|hombres|mujeres|hommes|femmes|aged?|over|under|foreign|name|"
    r"[mfwhv]|\d{1,3}"
)
EXACT, SYNONYM, OFFICIAL_NAME, AMONG_WORDS = range(4)  # the ranks of a match, best first

# Units in a header's brackets that change what its numbers mean.
_SCALED = r"%|per |/|thousand|million|miles|tsd|mio|\b1?[., ]?000"
_NOT_KILOMETRES = r"^(m|mi|ft|met(er|re)s?|miles?|feet)$"
_NOT_YEARLY_UNITS = (
    r"thousand|million|tsd|mio|^[km](g|t|€|eur|\$|£)|^t(€|eur)|\b1?[., ]?000|(/|per )\s*(d|day|week|month)\b"
)
MISLEADING_UNITS = {
    "lon": r"^\W*(w|west)$",
    "lat": r"^\W*(s|south)$",
    "population": _SCALED,
    **dict.fromkeys(("tonnes", "capacity", "fixed_cost"), _NOT_YEARLY_UNITS),
    "onward_km": _NOT_KILOMETRES,
    "distance": _NOT_KILOMETRES,
    "min_distance": _NOT_KILOMETRES,
}


class Match(NamedTuple):
    indices: list[int]  # of the headers that tie for the best match
    rank: int = EXACT


def misleading_unit(header: str, column: str) -> str | None:
    """Return the unit in a header if it is wrong for this column, and otherwise None.

    >>> misleading_unit("Latitude (°S)", "lat"), misleading_unit("Population (2000)", "population")
    ('°S', None)
    """
    if column not in MISLEADING_UNITS:
        return None
    units = re.findall(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]", header[:200])
    if column == "population":
        units += re.findall(r"(?i)%|thousands?|millions?|\b1[., ]?000\b", header[:200])
    return next((unit for unit in units if re.search(MISLEADING_UNITS[column], unit, re.IGNORECASE)), None)


@functools.lru_cache(maxsize=1000)
def fold(header: str) -> str:
    """Reduce a header to its letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header[:200]).casefold()))


def _normalise(header: str) -> str:
    """Normalise a header by removing case, accents, punctuation, a unit in brackets and a trailing year.

    >>> [_normalise(header) for header in ("Población (2021)", "W+", "Pop_2020", "b1")]
    ['poblacion', 'wplus', 'pop', 'b1']
    """
    header = re.sub(r"(?<=\S)\s*[(\[].*", "", header.strip()[:200])
    header = re.sub(r"[-−⁻]$", "minus", re.sub(r"[+⁺]$", "plus", header))
    return re.sub(r"(19|20)\d\d$", "", fold(header))


@functools.lru_cache(maxsize=1000)
def _words(header: str) -> frozenset[str]:
    undated = re.sub(r"\d\d?[./]\d\d?[./]\d{4}|\d{4}-\d\d-\d\d", "", header)
    return frozenset(map(fold, re.split(r"[\W_]+", undated)))


def _match_rank(header: str, normalised: str, column: str) -> int | None:
    """Rank how well a header matches a column, from EXACT to AMONG_WORDS. None means no match."""
    names = [fold(column), *SYNONYMS.get(column, "").split()]
    if normalised in names:
        return EXACT if normalised == names[0] else SYNONYM
    if column in OFFICIAL and re.fullmatch(OFFICIAL[column], normalised):
        return OFFICIAL_NAME
    if column in _MATCHED_BY_WORD and len(header) <= 60:
        words = _words(header)
        if words & (set(names) - {"long"}) and not any(map(_QUALIFIER.fullmatch, words)):
            return AMONG_WORDS
    return None


def match_headers(row: list[str], wanted: Collection[str], named: Mapping[str, str]) -> dict[str, Match]:
    """Find the wanted columns in a header row. `named` sets a column's header, or "" to leave it unread.

    >>> match_headers(["INTPTLAT", "Pop. density", "Pop", "Total population"], ["lat", "lon", "population"], {})
    {'lat': Match(indices=[0], rank=2), 'population': Match(indices=[2], rank=1)}
    """
    found = {}
    for column, header in named.items():
        literal = [i for i, cell in enumerate(row) if cell and cell == header]
        found[column] = Match(literal or [i for i, cell in enumerate(row) if fold(cell) == fold(header) != ""])
    taken = {index for match in found.values() for index in match.indices}
    free = [(i, cell, _normalise(cell)) for i, cell in enumerate(row) if i not in taken and any(map(str.isalpha, cell))]
    for column in wanted:
        if column in named:
            continue
        scores = {}
        for i, cell, normalised in free:
            if (rank := _match_rank(cell, normalised, column)) is not None:
                scores[i] = (rank > SYNONYM, misleading_unit(cell, column) is not None, rank)
        if scores:
            best = min(scores.values())
            found[column] = Match([i for i, score in scores.items() if score == best], best[-1])
    return {column: match for column, match in found.items() if match.indices}
