"""The keys of an instance. Each is declared once, here, and is then also a flag and a keyword."""

import datetime
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from semihpc.errors import InputError, not_a_name, unknown
from semihpc.formats.files import Input, as_pattern, as_unicode
from semihpc.formats.memory import MemoryTable
from semihpc.formats.selection import Source
from semihpc.formats.tables.amounts import read_amount
from semihpc.formats.yaml_files import read_yaml
from semihpc.gis.schema import Criterion, LandCover, LandRule, RegionSource
from semihpc.limits import (
    DEFAULT_AVERSION,
    DEFAULT_EXPONENT,
    LARGEST,
    MAX_AVERSION,
    MAX_FACILITIES,
    MAX_OPEN_CANDIDATES,
    SMALLEST,
)
from semihpc.loading.file_keys import KeysWithFiles, as_list
from semihpc.model.prices import WORKING_DAYS
from semihpc.settings import Settings, key

CURVE_KEYS = ({"alpha", "beta"}, {"preset"}, {"objection_km"}, {"survey"})
POSITIVE: dict[str, Any] = {"gt": 0, "ge": SMALLEST, "le": LARGEST}
ABOVE_ZERO: dict[str, Any] = {"gt": 0, "le": LARGEST}
NOT_NEGATIVE: dict[str, Any] = {"ge": 0, "le": LARGEST}
# These only affect what a plan shows and records, never the Pareto front. Only `site` has flags for them.
PLAN_KEYS = (
    *("weights", "swings", "scenarios", "vary", "compare"),
    *("land_cover", "water", "title", "author", "date", "notes", "credits", "record"),
)
# The topics of `--help` and of the reference, each under the first key that is declared for it.
TOPICS = {
    "points": "People",
    "objection_km": "Objection curve",
    "bounds": "Eligible land",
    "criteria": "Land suitability",
    "roads": "Roads and distances",
    "facilities": "Facilities",
    "tonnes": "Tonnes and money",
    "candidates": "Candidates",
    "objectives": "Objectives",
    "weights": "The plan",
    "land_cover": "The report",
    "columns": "Reading tables",
}
MONEY_KEYS = (
    *("tonnes", "tonnes_per_person", "tonnes_factor", "haul_cost", "fixed_cost", "handling_cost", "currency"),
    *("payload_tonnes", "working_days"),
)
# These may be written with a unit, as in 1.200.000 €.
AMOUNT_KEYS = (
    *("tonnes_per_person", "haul_cost", "fixed_cost", "handling_cost", "payload_tonnes", "capacity", "onward_cost"),
)
# Any of these makes the problem a choice among candidates.
CANDIDATE_KEYS = (
    *("candidates", "candidate_spacing_km", "withdrawn", "capacity", "max_trip_km", "single_source", "destination"),
    *("onward_cost", "distances"),
)
ANY_NUMBER, AMOUNT = "any", "AMOUNT"
NONE = ("none", "no", "")
BASE = "base"  # the scenario that changes nothing
USUAL_REACHES = (0.5, 1.5)
_ABOUT_FACILITIES = (
    f"it must be a whole number from 1 to {MAX_FACILITIES}, or for site a range such as 1..5. "
    f"Among candidates, it may be up to {MAX_OPEN_CANDIDATES}, or {ANY_NUMBER}"
)


class RunRecord(Settings):
    """How a plan was made. `site` writes it, and repeats the plan from it."""

    algorithm: str = "certified"
    facilities: int = 1
    seed: int = 1
    settings: dict[str, Any] = Field({})
    versions: dict[str, str] = Field({})
    inputs: dict[str, str] = Field({})  # a hash of each file


class InstanceKeys(KeysWithFiles):
    """The keys of an instance file. Their order enters the identities of a study's jobs, so it must stay."""

    points: Input | None = key(
        None, "A table, layer or raster of people: the demand points. Also `{file: ..., where: ...}`."
    )
    served: Literal["all", "region"] | None = key(
        None,
        "Who counts in the cost. With `region`, those outside only object.  [default: region for a raster, else all]",
        metavar="all|region",
    )
    neighbours: list[Source] = key(
        [], "More people, who object and are never served, such as those across a border.", adds=True
    )
    places: Source | None = key(None, "A table, layer or OpenStreetMap extract of named places, for labels.")
    groups: list[str] = key([], "Columns or bands that count a part of the people, such as over_65.", metavar="A,B")
    crs: str | None = key(None, "The coordinate system of x and y, and of files that name none, such as EPSG:25830.")
    people_per_weight: float = key(1.0, "The number of people that make one unit of weight.", **POSITIVE)
    no_data: list[str] | None = key(None, "Values that mark a missing or withheld count, such as -1.", metavar="A,B")
    no_data_people: float = key(0, "The number of people to assume for each such count.", **NOT_NEGATIVE)

    bounds: tuple[float, float, float, float] | None = key(
        None, "The rectangle to search, in the coordinates of the points.", metavar="XMIN YMIN XMAX YMAX"
    )
    region: RegionSource | None = key(None, "A layer of polygons to search within.")
    district: str | None = key(None, "If the region has `each`: the value of that attribute to use.", metavar="VALUE")
    forbidden: list[LandRule] = key([], "Land to stay out of, as in `{file: cover.tif, values: [1, 2]}`.", adds=True)
    required: list[LandRule] = key([], "Land to stay in or near, as in `{file: roads.gpkg, buffer_km: 1}`.", adds=True)
    forbidden_buffer_km: float = key(0, "The buffer of forbidden shapes that have none of their own.", **NOT_NEGATIVE)
    buffer_km: float = key(0, "The minimum distance from every demand point.", **NOT_NEGATIVE)
    buffer_km_per_weight: float = key(0, "An additional distance for each unit of a point's weight.", **NOT_NEGATIVE)
    parcel_ha: float = key(0, "The area of a round parcel around the site, which must be all allowed.", **NOT_NEGATIVE)
    min_area_ha: float = key(0, "Drop connected patches of eligible land that are smaller than this.", **NOT_NEGATIVE)

    criteria: list[Criterion] = key(
        [], "Graded criteria, as in `{file: dem.tif, measure: slope, best: 1, worst: 8}`.", adds=True, max_length=15
    )
    pairwise: Input | None = key(None, "A table of pairwise comparisons (AHP) that gives the criteria's weights.")
    suitability_cell_m: float | None = key(
        None, "The spacing of the suitability grid.  [default: 25, or more for a large region]", **POSITIVE
    )

    facilities: str | int = key(
        1,
        "The number of new facilities. A plan also takes a range, such as 1..5, and among candidates `any`.",
        metavar="N",
    )
    separation_km: float = key(0, "The minimum straight distance from a new facility to any other.", **NOT_NEGATIVE)
    existing: Source | None = key(None, "A table or layer of existing facilities.")

    objection_km: tuple[float, float] | None = key(
        None, "Two distances: 95% of people object at the first, and 5% at the second.", metavar="NEAR FAR"
    )
    survey: Input | None = key(None, "Or a table of survey answers, to which the objection curve is fitted.")
    preset: str | None = key(None, "Or `landfill`, the curve from the paper's survey in Murcia.")
    alpha: float | None = key(
        None, "Or the α of the curve: the share who object at distance d is 1 / (1 + exp(α + βd))."
    )
    beta: float | None = key(None, "The β of that curve.", **POSITIVE)
    reach: float = key(1.0, "Stretch the curve, so that objections reach this many times as far.", ge=0.01, le=100)

    roads: Source | None = key(None, "A layer of lines or an OpenStreetMap extract. Trips then follow the roads.")
    vehicle_tonnes: float = key(18.0, "The lorry's laden weight. Roads with a lower limit are closed.", **POSITIVE)
    road_clearance_m: float | None = key(
        10.0, "With `parcel_ha`: how far the parcel keeps from every public road.", metavar="M|none", **NOT_NEGATIVE
    )
    b1: float = key(1.0, "The b1 of the straight distance √(b1 u² + b2 v²).", **POSITIVE)
    b2: float = key(1.0, "The b2 of that distance.", **POSITIVE)
    theta: float = key(0.0, "The angle of its u axis, in degrees counter-clockwise from east.")
    b1_minus: float | None = key(None, "The b1 for repulsion, if it differs from that for transport.", **POSITIVE)
    b2_minus: float | None = key(None, "The b2 for repulsion, if it differs.", **POSITIVE)
    theta_minus: float | None = key(None, "The angle for repulsion, if it differs.")

    tonnes: str | None = key(None, "The column or band with each point's yearly amount.", metavar="COLUMN")
    tonnes_per_person: float | None = key(
        None, "Or the yearly amount of each served person.", metavar=AMOUNT, **ABOVE_ZERO
    )
    tonnes_factor: float = key(1.0, "Multiply all amounts by this, as in a scenario of more waste.", **POSITIVE)
    haul_cost: float = key(1.0, "The cost for each tonne and km of the one-way trip.", metavar=AMOUNT, **ABOVE_ZERO)
    fixed_cost: float = key(0, "The yearly cost of each new facility.", metavar=AMOUNT, **NOT_NEGATIVE)
    handling_cost: float = key(0, "The cost for each tonne that a facility takes.", metavar=AMOUNT, **NOT_NEGATIVE)
    currency: str | None = key(None, "What the money is called, such as EUR.", max_length=20)
    payload_tonnes: float | None = key(
        None, "A lorry's load, which gives the lorries a day.", metavar=AMOUNT, **ABOVE_ZERO
    )
    working_days: float = key(WORKING_DAYS, "The days of a year on which lorries run.", gt=0, le=366)

    candidates: Source | None = key(None, "A table or layer of possible sites, with any capacities and costs.")
    candidate_spacing_km: float | None = key(
        None, "Or spread candidates over the eligible land at this spacing.  [default: for about 300]", **POSITIVE
    )
    withdrawn: list[str] = key([], "The name of a candidate that is not available.", metavar="NAME", adds=True)
    capacity: float | None = key(
        None, "The tonnes a year that each new facility can take.", metavar=AMOUNT, **ABOVE_ZERO
    )
    max_trip_km: float | None = key(None, "No trip may be longer than this.", **POSITIVE)
    single_source: bool = key(False, "Each point sends its whole amount to one facility.")
    destination: str | None = key(
        None, "The existing facility to which all others send what they take.", metavar="NAME"
    )
    onward_cost: float = key(0, "The cost for each tonne and km of that onward trip.", metavar=AMOUNT, **NOT_NEGATIVE)
    distances: Input | None = key(None, "Your own trips: a table from,to,km of names, or a matrix.")

    objectives: list[str] = key(
        [], "Two or three of {objectives}, or registered ones. Among candidates, also cost alone.", metavar="A,B"
    )
    exponent: float = key(DEFAULT_EXPONENT, "The exponent of the objective inverse-power.", gt=0, le=8)
    aversion: float = key(
        DEFAULT_AVERSION, "The inequality aversion κ of the objective kolm-pollak.", ge=1e-6, le=MAX_AVERSION
    )

    weights: dict[str, Annotated[float, Field(**NOT_NEGATIVE)]] = key(
        {}, "An objective's weight in the score.  [default: 1, but 0 for a Gini index]", metavar="NAME=W", adds=True
    )
    swings: dict[str, Annotated[float, Field(**POSITIVE)]] = key(
        {},
        "The change in an objective that its weight is for, in km, people or the index.",
        metavar="NAME=S",
        adds=True,
    )
    scenarios: dict[str, dict[str, Any]] = key(
        {}, "Other keys to solve with, for the sensitivity analysis.", metavar="NAME={KEYS}", adds=True, max_length=200
    )
    compare: Input | None = key(None, "A table of proposed sites, or a layer of parcels, to rank.")
    vary: list[Annotated[float, Field(ge=0.01, le=100)]] | None = key(
        None,
        "Scenarios in which objections reach this many times as far.  [default: 0.5,1.5, unless there are scenarios]",
        metavar="A,B|none",
        max_length=20,
    )
    land_cover: LandCover | None = key(None, "A map of land classes, which tells what kind of land each area is.")
    water: list[Source] = key([], "Lakes and rivers to draw on the map.", adds=True)
    title: str | None = key(None, "The plan's title.  [default: the file's name]")
    author: str | None = key(None, "Who made the plan, for the head of the page.", max_length=300)
    date: str | None = key(None, "When it was made, as it should be written there.", max_length=100)
    notes: Input | None = key(None, "A Markdown file of your own text, for the head of the page.")
    credits: list[str] = key([], "The sources of the data, for the line under the map.", metavar="TEXT", adds=True)
    record: RunRecord | None = None

    @model_validator(mode="before")
    @classmethod
    def _points_as_mapping(cls, values: Any) -> Any:
        """Turn `points: {file, layer, where}` into the keys that say the same."""
        points = values.get("points") if isinstance(values, dict) else None
        if not isinstance(points, dict) and not (isinstance(points, str | Path) and str(points).startswith("{")):
            return values
        source = Source.checked(points if isinstance(points, dict) else str(points), "points")  # type: ignore[arg-type]
        where = values.get("where") or {}
        plain = {"points": source.file, "where": where | source.where if isinstance(where, dict) else where}
        return values | plain | ({"sheet": source.layer} if source.layer else {})

    @field_validator("road_clearance_m", mode="before")
    @classmethod
    def _metres_or_none(cls, value: Any) -> Any:
        return None if value is False or str(value).strip().lower() in NONE else value

    @field_validator("date", mode="before")
    @classmethod
    def _date_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, datetime.date) else value

    @field_validator("vary", mode="before")
    @classmethod
    def _factors_or_none(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [] if value.strip().lower() in NONE else value.split(",")
        return [] if value is False else as_list(value)

    @field_validator("points", mode="before")
    @classmethod
    def _tiles(cls, value: Any) -> Any:
        return as_pattern(value)

    @field_validator("district", mode="before")
    @classmethod
    def _code_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int | float) else value

    @field_validator("no_data", mode="before")
    @classmethod
    def _values(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else None if value is None else as_list(value)

    @field_validator("scenarios", mode="before")
    @classmethod
    def _named_scenarios(cls, value: Any) -> Any:
        if isinstance(value, dict) and BASE in value:
            raise ValueError(f"{BASE!r} is the name of the plan itself; call that scenario something else")
        return {name: keys or {} for name, keys in value.items()} if isinstance(value, dict) else value or {}

    @field_validator("facilities", mode="before")
    @classmethod
    def _count_or_range(cls, value: Any) -> Any:
        if isinstance(value, range) and value and value.step == 1:
            value = f"{value[0]}..{value[-1]}"
        if str(value).strip().lower() == ANY_NUMBER:
            return ANY_NUMBER
        match = re.fullmatch(r"(\d{1,9})(?:\.0)?(?:\s*\.\.\s*(\d{1,9}))?", str(value).strip())
        fewest, most = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= fewest <= most <= MAX_OPEN_CANDIDATES:
            raise ValueError(_ABOUT_FACILITIES)
        return most if fewest == most else f"{fewest}..{most}"

    @field_validator(*AMOUNT_KEYS, mode="before")
    @classmethod
    def _as_people_type_it(cls, value: Any, info: ValidationInfo) -> Any:
        return (
            read_amount(value, is_large=info.field_name in ("fixed_cost", "capacity"))
            if isinstance(value, str)
            else value
        )

    @field_validator("forbidden", "required", "criteria", "neighbours", "water", "credits", "withdrawn", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return as_list(value)

    @field_validator("groups", "objectives", mode="before")
    @classmethod
    def _comma_separated(cls, value: Any) -> Any:
        if functions := list(filter(callable, as_list(value))):
            raise ValueError(not_a_name(functions[0]))
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else as_list(value)

    @model_validator(mode="after")
    def _one_objection_curve(self) -> Self:
        from semihpc.model.objection import PRESETS  # deferred, so that --help does not import numba

        given = [keys for keys in CURVE_KEYS if any(getattr(self, name) is not None for name in keys)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(map(min, given))} each set alpha and beta; give only one of them")
        if self.preset is not None and self.preset not in PRESETS:
            raise ValueError(unknown("preset", self.preset, PRESETS))
        return self

    @model_validator(mode="after")
    def _whole_parcel_is_required(self) -> Self:
        if rules := [rule for rule in self.forbidden if rule.whole_parcel is not None]:
            raise ValueError(
                f"forbidden, {rules[0].label!r}: whole_parcel belongs to a `required` rule; "
                "the whole parcel always keeps clear of forbidden land"
            )
        return self

    @model_validator(mode="after")
    def _no_data_is_named(self) -> Self:
        if self.no_data_people and not self.no_data:
            raise ValueError("no_data_people is for the values that `no_data` lists, and it lists none")
        return self

    @model_validator(mode="after")
    def _amounts_and_candidates_are_given_once(self) -> Self:
        for first, second in (("tonnes", "tonnes_per_person"), ("candidates", "candidate_spacing_km")):
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"{first} and {second} exclude each other; give only one of them")
        if self.facility_counts[-1] > MAX_FACILITIES and not self.is_among_candidates:
            raise ValueError(f"facilities is {str(self.facilities)!r}; {_ABOUT_FACILITIES}")
        return self

    @classmethod
    def read(cls, path: Input, overrides: Mapping[str, Any]) -> Self:
        """Read the keys of a YAML file, whose paths are relative to it, or the default keys for a table alone.

        `overrides` replace the file's values, or extend them for keys that can be repeated.
        """
        if isinstance(path, MemoryTable) or path.suffix.lower() not in (".yaml", ".yml"):
            return cls.checked({"points": path, **overrides}, str(path))
        values = read_yaml(path)
        if "record" in values and "road_clearance_m" not in values:  # from a release that kept no clearance
            values["road_clearance_m"] = None
        values = without_replaced_keys(cls._with_files(values, lambda file: _relative_to(path.parent, file)), overrides)
        for name, value in overrides.items():
            adds = name in values and name in cls.model_fields and cls.about(name).adds
            values[name] = _joined(values[name], value) if adds else value
        return cls.checked(values, str(path))

    @classmethod
    def topic_of(cls, name: str) -> str:
        names = list(cls.model_fields)
        return next(TOPICS[first] for first in names[names.index(name) :: -1] if first in TOPICS)

    @property
    def people(self) -> Input:
        """The file of `points`. Raises InputError if there is none."""
        if self.points is None:
            raise InputError("the key 'points' is missing; only `prepare` can do without people")
        return self.points

    @property
    def search_region(self) -> Source | None:
        """The region, narrowed to `district` if it has `each`. Raises InputError if only one of the two is given."""
        each = self.region.each if self.region else None
        if each is None and self.district is not None:
            raise InputError(f"district is {self.district!r}, but the region has no `each` that names its attribute")
        if self.region is None or each is None:
            return self.region
        if self.district is None:
            raise InputError(
                f"the region has `each: {each}`, so it is many districts. Choose one with --district, or plan them "
                "all by listing the file under `plans` in a study's config, for `snakemake plans`"
            )
        return self.region.model_copy(update={"where": self.region.where | {each: [self.district]}})

    def name_for(self, path: Input) -> str:
        """Return the name of the instance: its title or else its file's name, with its district if it has one."""
        if self.district and self.district not in (self.title or ""):
            return f"{self.title}: {self.district}" if self.title else self.district
        return self.title or as_unicode(path.stem)

    @property
    def reach_factors(self) -> list[float]:
        """The factors of `vary`, whose default applies only if there are no `scenarios`."""
        is_needless = self.scenarios or self.objectives == ["cost"]
        return list(() if is_needless else USUAL_REACHES) if self.vary is None else self.vary

    @property
    def facility_counts(self) -> range:
        """The numbers of facilities to place."""
        ends = [1, MAX_OPEN_CANDIDATES] if self.facilities == ANY_NUMBER else str(self.facilities).split("..")
        return range(int(ends[0]), int(ends[-1]) + 1)

    def is_single_facility(self, count: int) -> bool:
        """Test whether this many new facilities are just one, with no existing one beside it."""
        return count == 1 and self.existing is None

    @property
    def is_among_candidates(self) -> bool:
        return any(getattr(self, name) for name in CANDIDATE_KEYS)

    @property
    def parcel_radius(self) -> float:
        """The radius in kilometres of a disc of `parcel_ha`."""
        return math.sqrt(self.parcel_ha / 100 / math.pi)

    @property
    def clearance_km(self) -> float | None:
        """The distance between the parcel and every public road, or None if no such rule applies."""
        if self.road_clearance_m is None or not self.roads or not self.parcel_ha:
            return None
        return self.road_clearance_m / 1000

    @property
    def has_spatial_data(self) -> bool:
        """Whether there is land or a road network to prepare."""
        return bool(self.forbidden or self.required or self.criteria or self.roads)

    def without(self, *names: str) -> Self:
        """Return a copy in which these keys have their defaults."""
        return self.model_copy(update={name: type(self).model_fields[name].default for name in names})

    def without_plan_keys(self) -> Self:
        """Return a copy in which the keys that cannot change the Pareto front have their defaults."""
        return self.without(*PLAN_KEYS, "places", "groups")

    def to_dict(self, convert: Callable[[Input], Any], **options: Any) -> dict[str, Any]:
        values = super().to_dict(convert, **options)
        for name in (*MONEY_KEYS, *CANDIDATE_KEYS, "vary"):  # most files use none of them
            if getattr(self, name) == type(self).model_fields[name].default:
                values.pop(name, None)
        return values


def without_replaced_keys(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the keys of the objection curve, the amounts or the candidates, if `overrides` give that in another way."""
    replaced: set[str] = set()
    for ways in (CURVE_KEYS, ({"tonnes"}, {"tonnes_per_person"}), ({"candidates"}, {"candidate_spacing_km"})):
        others = [keys for keys in ways if not keys & overrides.keys()]
        replaced.update(*others if len(others) < len(ways) else ())
    return {name: value for name, value in values.items() if name not in replaced}


def _joined(stored: Any, given: Any) -> Any:
    if isinstance(stored, dict) and isinstance(given, dict) and "file" not in stored:
        return stored | given
    return [*as_list(stored), *as_list(given)]


def _relative_to(folder: Path, file: str) -> str:
    return str(folder / os.path.expanduser(file.replace("\\", "/")))  # noqa: PTH111 never raises
