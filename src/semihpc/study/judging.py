"""Indicators for any fronts: run files, a study's fronts.h5, or tables from other tools."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from semihpc.errors import InputError
from semihpc.io.runs import load_front, stored_fronts
from semihpc.io.sites import read_values
from semihpc.io.tables.table import TableOptions
from semihpc.native import Floats
from semihpc.pareto.indicators import Yardstick, compare_fronts


class Entry(NamedTuple):
    label: str
    instance: str  # its fingerprint; empty for a table, which does not say
    objectives: tuple[str, ...]
    f: Floats


def judge_files(
    paths: Sequence[Path],
    *,
    objectives: Sequence[str] | None,
    reference_point: float,
    yardstick: Path | None,
    options: TableOptions,
) -> dict[str, list[Any]]:
    """Columns with a row per front. Fronts are normalised together if they are of one instance."""
    if not 1 <= reference_point <= 100:
        raise InputError(f"reference point is {reference_point}; it must be from 1 to 100")
    entries = [entry for path in paths for entry in _entries(path, objectives, options)]
    names = tuple(objectives or entries[0].objectives)
    instances = {entry.instance for entry in entries}
    measure = None
    if yardstick:
        truth = load_front(yardstick)
        if truth.certificate is None:
            raise InputError(f"{yardstick}: is a run of {truth.algorithm}; a yardstick must be a certified run")
        names, instances = truth.objectives, instances | {truth.instance_sha256}
        measure = Yardstick(truth.certificate.dense_f, truth.certificate.scale, reference_point=reference_point).measure
    several = len(instances - {""}) > 1
    if several and (yardstick or "" in instances):
        raise InputError("the files are of several instances; with a table or a yardstick, all must be of one")

    groups = defaultdict(list)
    for entry in entries:
        if set(entry.objectives) != set(names):
            raise InputError(f"{entry.label}: has the objectives {', '.join(entry.objectives)}, not {', '.join(names)}")
        aligned = entry.f[:, [entry.objectives.index(name) for name in names]]
        groups[entry.instance if several else ""].append(entry._replace(f=aligned))
    columns = defaultdict(list)
    for group in groups.values():
        judged = compare_fronts([entry.f for entry in group], reference_point=reference_point)
        for entry, indicators in zip(group, judged, strict=True):
            row = {
                "front": entry.label,
                "sites": len(entry.f),
                **indicators,
                **(measure(entry.f) if measure else {}),
            }
            for key, value in row.items():
                columns[key].append(value)
    return columns


def _entries(path: Path, objectives: Sequence[str] | None, options: TableOptions) -> Iterator[Entry]:
    if path.suffix.lower() in (".h5", ".hdf5"):
        yield from (
            Entry(label, front.instance_sha256, front.objectives, front.f) for label, front in stored_fronts(path)
        )
    else:
        values, names = read_values(path, objectives, options)
        yield Entry(str(path), "", names, values)
