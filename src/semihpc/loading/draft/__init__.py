"""`semihpc draft`: a commented instance file from one OpenStreetMap extract. It is tried before it is written."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from semihpc.account import collecting, warn
from semihpc.atomic import check_writable, write_text
from semihpc.errors import InputError, NoLandError, unknown
from semihpc.formats.files import check_file, is_osm, split_part
from semihpc.formats.layers.features import Box
from semihpc.formats.yaml_files import parse_yaml
from semihpc.loading.draft.area import choose_area
from semihpc.loading.draft.contents import count_places, height_limit, highest_peak, kinds_near
from semihpc.loading.draft.kinds import ACCESS, MOUNTAINS_FROM_M, PEAKS, RULE_SETS, kinds_under
from semihpc.loading.draft.text import PARCELS, Draft, as_yaml
from semihpc.loading.instance import build_instance
from semihpc.loading.schema import InstanceKeys
from semihpc.model.land_shares import estimate_land_shares
from semihpc.progress import step

LEAST_LAND_KM2 = 0.05  # for the centre of the parcel; less leaves nothing to choose among


def write_draft(
    extract: Path,
    out: Path,
    *,
    regions: Sequence[str] = (),
    admin_level: int | None = None,
    bounds: Box | None = None,
    points: Path | None = None,
    elevation: Path | None = None,
    rules: str = "usual",
    cache_dir: Path | None = None,
) -> None:
    """Write a new instance file. Raises InputError or OutputError."""
    _check_request(extract, out, rules)
    area = choose_area(extract, regions, admin_level, bounds)
    with step("Looking at the extract"):
        needs_stand_in = elevation is None and highest_peak(extract, area) >= MOUNTAINS_FROM_M
        kinds = kinds_under(rules) + [PEAKS] * needs_stand_in
        forbidden, required = kinds_near(extract, area, kinds), kinds_near(extract, area, [ACCESS])
        places, highest = count_places(extract, area), height_limit(elevation, area) if elevation else None
    if points is None and not places.in_all:
        raise InputError(
            f"{extract}: has no city, town, village or hamlet in the region; give the people with --points"
        )
    draft = _leaving_land(
        Draft(extract, area, forbidden, required, places, points, elevation, highest, rules), out, cache_dir
    )
    write_text(out, as_yaml(draft, _relative_to(out.parent)))
    if points is None and places.are_mostly_unknown:
        warn(
            f"Only {places.with_population} of the region's {places.in_all} places state a population, so the draft "
            "assumes one for the others. For a plan that counts, give real figures with --points."
        )


def _check_request(extract: Path, out: Path, rules: str) -> None:
    if rules not in RULE_SETS:
        raise InputError(f"in --rules, {unknown('set of rules', rules, RULE_SETS)}")
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out is {out}; it must end in .yaml")
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and may hold your edits; choose another --out, or delete it")
    check_writable(out, [extract])
    check_file(extract)
    if not is_osm(extract):
        raise InputError(f"{extract}: is not an OpenStreetMap extract, such as a .osm.pbf file")


def _leaving_land(draft: Draft, out: Path, cache_dir: Path | None) -> Draft:
    """Ask less of the parcel until some land is left. The prepared data stay in the cache, for the plan."""
    for parcel in range(len(PARCELS)):
        tried = draft._replace(parcel=parcel)
        keys = InstanceKeys.checked(parse_yaml(as_yaml(tried, str), "the draft"), "the draft")
        try:
            with step("Trying the draft"), collecting(quietly=True):  # the plan gives the same warnings
                instance = build_instance(out, keys, cache_dir)
        except NoLandError as error:
            cause = str(error).removeprefix(f"{out}: ")
            continue
        shares = estimate_land_shares(instance.search_area, instance.metadata.rules)
        if shares.left * shares.area >= LEAST_LAND_KM2 or parcel == len(PARCELS) - 1:
            return tried
    warn(f"The draft gives no plan until you relax a rule. Even for a parcel of {PARCELS[-1].parcel_ha:g} ha, {cause}.")
    return draft


def _relative_to(folder: Path) -> Callable[[Path], str]:
    def relative(path: Path) -> str:
        file, part = split_part(path)
        assert isinstance(file, Path)
        try:
            name = Path(os.path.relpath(file.parent.resolve(), folder.resolve()), file.name).as_posix()
        except ValueError:  # on Windows, another drive
            name = file.absolute().as_posix()
        return name if part is None else f"{name}:{part}"

    return relative
