"""Quality indicators for any fronts: run files, a study's fronts.h5, or tables from other tools."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.tables.options import TableOptions
from semihpc.native import Floats
from semihpc.pareto.indicators import REFERENCE_POINT, ReferenceFront, compare_fronts
from semihpc.pareto.scaling import Scale
from semihpc.progress import step
from semihpc.results.other_fronts import LabelledFront, read_fronts
from semihpc.results.runs import load_front, stored_fronts

log = logging.getLogger(__name__)


def indicator_table(
    paths: Sequence[Path],
    *,
    objectives: Sequence[str] | None,
    reference_point: Sequence[float] | None,
    unscaled: bool,
    yardstick: Path | None,
    options: TableOptions,
) -> dict[str, list[Any]]:
    """Compute the indicators of the fronts in these files, as columns with one row per front.

    Fronts of the same instance are normalised together. `yardstick` is a certified run that serves as a reference
    front. Raises InputError.
    """
    if reference_point and not unscaled and not all(1 <= value <= 100 for value in reference_point):
        raise InputError(
            f"reference point is {', '.join(map(str, reference_point))}; it must be from 1 to 100, "
            "or with --unscaled, in the objectives' own units"
        )
    entries = [entry for path in paths for entry in _read_entries(path, objectives, options)]
    names = tuple(objectives or entries[0].objectives)
    instances = {entry.instance for entry in entries}
    measure = None
    if yardstick:
        certified = load_front(yardstick)
        certificate = certified.certificate
        if certificate is None:
            raise InputError(f"{yardstick}: is a run of {certified.algorithm}; a reference front must be certified")
        names, instances = certified.objectives, instances | {certified.instance_sha256}
        normalised = REFERENCE_POINT if unscaled else _per_objective(reference_point or [REFERENCE_POINT], names)
        measure = ReferenceFront(certificate.dense_f, certificate.scale, reference_point=normalised).measure
    several = len(instances - {""}) > 1
    if several and (yardstick or "" in instances):
        raise InputError("the files are of several instances; with a table or --yardstick, all must be of one")

    groups = defaultdict(list)
    for entry in entries:
        if set(entry.objectives) != set(names):
            raise InputError(f"{entry.label}: has the objectives {', '.join(entry.objectives)}, not {', '.join(names)}")
        aligned = entry.f[:, [entry.objectives.index(name) for name in names]]
        groups[entry.instance if several else ""].append(entry._replace(f=aligned))
    columns = defaultdict(list)
    for group in groups.values():
        fronts = [entry.f for entry in group]
        point = (
            _per_objective(reference_point, names) if reference_point else _default_reference_point(fronts, unscaled)
        )
        with step("Measuring the fronts"):
            scores = compare_fronts(fronts, reference_point=point, normalise=not unscaled)
        for entry, indicators in zip(group, scores, strict=True):
            against_reference = measure(entry.f) if measure else {}
            for key, value in {"front": entry.label, "sites": len(entry.f), **indicators, **against_reference}.items():
                columns[key].append(value)
    return columns


def _per_objective(point: Sequence[float], names: Sequence[str]) -> Floats:
    if len(point) not in (1, len(names)) or not np.isfinite(point).all():
        raise InputError(f"reference point is {', '.join(map(str, point))}; give one finite number, or {len(names)}")
    return np.broadcast_to(point, len(names))


def _default_reference_point(fronts: list[Floats], unscaled: bool) -> Floats | float:
    if not unscaled:
        return REFERENCE_POINT
    scale = Scale.of(np.vstack(fronts))
    point = scale.low + REFERENCE_POINT * scale.span
    log.info(f"The reference point is {','.join(map(repr, point.tolist()))}; set another with --reference-point.")
    return point


def _read_entries(path: Path, objectives: Sequence[str] | None, options: TableOptions) -> Iterator[LabelledFront]:
    if path.suffix.lower() in (".h5", ".hdf5"):
        for label, front in stored_fronts(path):
            yield LabelledFront(label, front.instance_sha256, front.objectives, front.f)
        return
    fronts = read_fronts(path, objectives, options)
    several = len({front.instance for front in fronts}) > 1
    yield from fronts if several else (front._replace(instance="") for front in fronts)
