"""All that a plan reads from files. It is read together with the instance, so that making a plan opens no file."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from semihpc.errors import InputError
from semihpc.formats.content import content_hash
from semihpc.formats.files import File, absolute, as_unicode, is_osm
from semihpc.loading.land_cover import read_land_cover
from semihpc.loading.named_layouts import NamedLayout, read_named_layouts
from semihpc.loading.scenarios import Scenario
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import Proposals, read_layouts, warn_of_swapped
from semihpc.loading.topics import topics_by_name
from semihpc.loading.water import read_water
from semihpc.model.instance import Instance
from semihpc.model.metadata import Authorship


class PlanInputs(NamedTuple):
    """An instance, and what was read with it for a plan. A loaded instance keeps this as its `origin`.

    An input that could not be read is stored as its error, since only a plan needs it.
    """

    instance: Instance
    keys: InstanceKeys | None  # with absolute paths; None if they would not load this instance
    hashes: Mapping[str, str]  # of each file, by its absolute path
    proposals: Proposals | list[NamedLayout] | InputError | None
    scenarios: list[Scenario]


def with_plan_inputs(
    instance: Instance, keys: InstanceKeys, hashes: dict[str, str], scenarios: list[Scenario], cache_dir: Path | None
) -> Instance:
    """Add the `origin`, and the water, land cover, topics and credits that the page shows."""
    try:
        proposals: Proposals | list[NamedLayout] | InputError | None = read_proposals(instance, keys)
    except InputError as error:
        proposals = error.with_traceback(None)
    credited = keys.without("compare", "notes").files()
    metadata = instance.metadata._replace(
        water=read_water(instance, keys, cache_dir),
        land_cover=read_land_cover(instance, keys, cache_dir),
        credits=tuple(keys.credits or [", ".join(dict.fromkeys(as_unicode(file.name) for file in credited))]),
        uses_osm=any(map(is_osm, credited)),
        topics=topics_by_name(keys),
        authorship=read_authorship(keys),
    )
    instance = replace(instance, metadata=metadata)
    return replace(instance, origin=PlanInputs(instance, keys.with_absolute_paths(), hashes, proposals, scenarios))


def read_authorship(keys: InstanceKeys) -> Authorship:
    notes = ""
    if keys.notes is not None:
        if not isinstance(keys.notes, Path):
            raise InputError("notes must be the path of a Markdown file")
        notes = File(keys.notes).read_text(keys.encoding)
    return Authorship(keys.author or "", keys.date or "", notes)


def hash_files(keys: InstanceKeys, known: Mapping[str, str] = {}) -> dict[str, str]:
    """Map each input's absolute path to its hash. A missing file is skipped, for its reader to report."""
    hashes = {}
    for file in keys.paths():
        with contextlib.suppress(InputError, OSError, ValueError):
            hashes[str(absolute(file))] = known.get(str(absolute(file))) or content_hash(file)
    return hashes


def read_proposals(instance: Instance, keys: InstanceKeys) -> Proposals | list[NamedLayout] | None:
    if keys.compare is None:
        return None
    if instance.candidates:
        return read_named_layouts(keys.compare, instance.candidates, keys.for_other_table("sites"))
    proposals = read_layouts(keys.compare, instance, keys.for_other_table("sites"))
    warn_of_swapped(instance, proposals.x, proposals.names)
    return proposals
