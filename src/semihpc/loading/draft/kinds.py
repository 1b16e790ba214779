"""The kinds of thing in OpenStreetMap that a landfill keeps away from, and the distances that a draft starts with."""

from typing import NamedTuple

CONVENTION = "Only a convention"
INDIA = "India's Solid Waste Management Rules 2016, Schedule I (A)(vii)"
US_AIRPORTS = (
    "US 40 CFR 258.10 asks for a demonstration of safety this near to a runway for jets, and within 1.524 km of another"
)
RULE_SETS = ("usual", "india-2016")

# Nobody lives in these. Most buildings are only tagged `yes`, and count as homes.
OUTBUILDINGS = (
    *("barn", "cowshed", "stable", "sty", "farm_auxiliary", "greenhouse", "silo", "slurry_tank", "storage_tank"),
    *("shed", "hut", "garage", "garages", "carport", "roof", "shelter", "container", "bunker", "ruins", "bridge"),
    *("industrial", "warehouse", "hangar", "service", "transformer_tower", "toilets", "parking"),
)


class Kind(NamedTuple):
    """One rule of a draft."""

    name: str
    topic: str
    key: str
    values: tuple[str, ...]  # with none, every value but those in `except_for`
    km: float
    source: str = CONVENTION
    except_for: tuple[str, ...] = ("no",)
    layer: str | None = None

    def selects(self, value: str) -> bool:
        return value in self.values if self.values else value not in self.except_for


# A distance of 0 needs a layer of areas, since anything may also be mapped as a point or a line.
KINDS = (
    Kind("Residential land", "housing", "landuse", ("residential",), 0.3),
    Kind("Homes and other buildings", "housing", "building", (), 0.2, except_for=("no", *OUTBUILDINGS)),
    Kind(
        "Centres of settlements",
        "housing",
        "place",
        ("city", "town", "village", "hamlet", "suburb"),
        0.5,
        layer="points",
    ),
    Kind("Outbuildings", "none", "building", OUTBUILDINGS, 0.02),
    Kind("Schools and hospitals", "none", "amenity", ("school", "kindergarten", "hospital", "clinic"), 0.3),
    Kind(
        "Hotels and camp sites",
        "none",
        "tourism",
        ("hotel", "alpine_hut", "camp_site", "caravan_site", "theme_park"),
        0.2,
    ),
    Kind("Rivers", "surface-water", "waterway", ("river", "canal", "riverbank"), 0.2),
    Kind("Streams", "surface-water", "waterway", ("stream",), 0.05),
    Kind("Lakes and ponds", "surface-water", "natural", ("water",), 0.2),
    Kind("Reservoirs", "surface-water", "landuse", ("reservoir", "basin"), 0.2),
    Kind("Coast", "surface-water", "natural", ("coastline",), 0.3),
    Kind("Wetland", "surface-water", "natural", ("wetland",), 0.1),
    Kind("Wells and waterworks", "none", "man_made", ("water_well", "water_works", "reservoir_covered"), 0.2),
    Kind("Springs", "none", "natural", ("spring",), 0.2),
    Kind(
        "Protected areas",
        "protected-areas",
        "boundary",
        ("protected_area", "national_park", "water_protection_area"),
        0.1,
    ),
    Kind("Nature reserves", "protected-areas", "leisure", ("nature_reserve",), 0.1),
    Kind("Forest", "none", "landuse", ("forest",), 0, layer="multipolygons"),
    Kind("Woods and alpine land", "none", "natural", ("wood", "fell"), 0, layer="multipolygons"),
    Kind("Rock, scree and ice", "none", "natural", ("bare_rock", "rock", "scree", "cliff", "glacier"), 0.02),
    Kind("Railways", "infrastructure", "railway", ("rail", "light_rail", "narrow_gauge", "tram", "funicular"), 0.05),
    Kind("Power lines", "infrastructure", "power", ("line", "minor_line", "substation", "plant"), 0.03),
    Kind("Pipelines", "infrastructure", "man_made", ("pipeline",), 0.02),
    Kind("Airports", "airports", "aeroway", ("aerodrome", "runway"), 3.048, US_AIRPORTS),
    Kind("Heliports", "airports", "aeroway", ("heliport",), 0.5),
    Kind("Historic sites", "heritage", "historic", ("castle", "archaeological_site", "monument", "ruins", "fort"), 0.1),
    Kind("Cemeteries", "none", "landuse", ("cemetery",), 0.1),
    Kind("Churchyards", "none", "amenity", ("grave_yard",), 0.1),
    Kind("Military land", "none", "landuse", ("military",), 0.1),
    Kind("Military sites", "none", "military", (), 0.1),
    Kind("Parks", "none", "leisure", ("park", "playground"), 0.1),
    Kind("Sports grounds", "none", "leisure", ("pitch", "sports_centre", "stadium", "golf_course"), 0.05),
    Kind("Ski slopes", "none", "piste:type", ("downhill",), 0.1),
    Kind("Cable cars and ski lifts", "none", "aerialway", (), 0.05),
)
HIGHWAYS = Kind("Highways", "infrastructure", "highway", ("motorway", "trunk", "primary"), 0.2)
PEAKS = Kind(
    "Near mountain peaks",
    "none",
    "natural",
    ("peak",),
    1.5,
    "Only a rough stand-in for slopes. With elevations, replace it",
    layer="points",
)
MOUNTAINS_FROM_M = 1000
ACCESS = Kind("Near a road", "none", "highway", ("trunk", "primary", "secondary", "tertiary", "unclassified"), 1.0)
# The distance of each kind, and what the law says.
INDIA_2016 = {
    "Residential land": (0.2, "200 m from habitation"),
    "Homes and other buildings": (0.2, "200 m from habitation"),
    "Rivers": (0.1, "100 m from a river"),
    "Lakes and ponds": (0.2, "200 m from a pond"),
    "Reservoirs": (0.2, "200 m from a pond"),
    "Wetland": (0.001, "not in a wetland. The metre gives a width to one that is mapped as a point"),
    "Wells and waterworks": (0.2, "200 m from a water supply well"),
    "Parks": (0.2, "200 m from a public park"),
    "Highways": (0.2, "200 m from a highway. Check which classes that means here"),
    "Airports": (20.0, "20 km from an airport, or 10 km with its consent"),
}


def kinds_under(rules: str) -> list[Kind]:
    """Return the kinds, with the distances of one of RULE_SETS where it has any."""
    if rules == "usual":
        return list(KINDS)
    kinds = []
    for kind in (*KINDS, HIGHWAYS):
        km, words = INDIA_2016.get(kind.name, (kind.km, ""))
        kinds.append(kind._replace(km=km, source=f"{INDIA}: {words}") if words else kind)
    return kinds
