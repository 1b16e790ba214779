"""Saving and loading fronts, exporting them as CSV or GeoJSON, and saving generated instances.

In HDF5 a front is one group: the root of a run file, or one of the groups of a study's fronts.h5.
"""

import io
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import yaml

from semihpc.atomic import write_text
from semihpc.errors import InputError, requires_gis
from semihpc.formats import LONLAT
from semihpc.formats.output import as_csv, as_geojson
from semihpc.model.generator import RANGES
from semihpc.model.instance import Instance
from semihpc.native import Floats
from semihpc.results import hdf5
from semihpc.solvers.front import Certificate, Front, flatten_history, split_history

SUFFIXES = (".h5", ".hdf5", ".csv", ".geojson")
# The fields of Front that are stored as attributes, by type.
_TEXTS = ("instance", "instance_sha256", "algorithm", "stop_reason", "plane_crs")
_OPTIONAL_TEXTS = ("crs", "job", "source_hash", "processor", "slurm_job")
_NUMBERS = ("seed", "ranks", "evaluations", "seconds", "cpu_seconds")
_LISTS = ("objectives", "coordinates", "hosts", "rank_evaluations")
_AS_JSON = ("settings", "versions")
_CERTIFICATE_DATASETS = {"dense_x": "dense/x", "dense_f": "dense/f", "cells": "cells", "scale": "scale"}


class Failure(NamedTuple):
    """What a job of a study of plans stores if its district or scenario has no front."""

    reason: str
    job: str


def write_group(group: h5py.Group, front: Front) -> None:
    hdf5.put(group, "x", front.x)
    hdf5.put(group, "f", front.f)
    group.attrs["format_version"] = hdf5.version_for(front.facilities, bool(front.layouts))
    if front.facilities > 1:
        group.attrs["facilities"] = front.facilities
    group.attrs.update({name: getattr(front, name) for name in (*_TEXTS, *_NUMBERS)})
    group.attrs.update({name: getattr(front, name) for name in _OPTIONAL_TEXTS if getattr(front, name)})
    group.attrs.update({name: list(getattr(front, name)) for name in _LISTS})
    group.attrs.update({name: json.dumps(getattr(front, name)) for name in _AS_JSON})
    if front.layouts:
        _write_layouts(group, front)
    if front.history:
        for name, values in flatten_history(front.history, "history/").items():
            hdf5.put(group, name, values)
    if certificate := front.certificate:
        for field, name in _CERTIFICATE_DATASETS.items():
            hdf5.put(group, name, getattr(certificate, field))
        group.attrs.update(epsilon=certificate.epsilon, subset_epsilon=certificate.subset_epsilon)
        if certificate.upper_bounds:
            group["dense/f"].attrs["upper_bounds"] = True


def read_group(group: h5py.Group) -> Front:
    attributes = dict(group.attrs)
    x, f = group["x"][()], group["f"][()]
    facilities = int(attributes.get("facilities", 1))
    if not len(x) or x.shape[1:] != (2 * facilities,) or f.shape != (len(x), len(attributes["objectives"])):
        raise ValueError(f"x has shape {x.shape} and f has {f.shape}")
    if not np.isfinite(f).all():
        raise ValueError("f holds values that are not finite")
    fields: dict[str, Any] = {name: str(attributes[name]) for name in _TEXTS}
    fields |= {name: attributes[name].item() for name in _NUMBERS}
    fields |= {name: tuple(attributes[name].tolist()) for name in _LISTS}
    fields |= {name: json.loads(attributes[name]) for name in _AS_JSON}
    fields |= {name: str(attributes.get(name, "")) for name in _OPTIONAL_TEXTS}
    if "open" in group:
        fields |= _read_layouts(group)
    if "history" in group:
        fields["history"] = tuple(split_history(group, "history/"))
    if "epsilon" in attributes:
        fields["certificate"] = Certificate(
            **{field: group[name][()] for field, name in _CERTIFICATE_DATASETS.items()},
            epsilon=float(attributes["epsilon"]),
            subset_epsilon=float(attributes["subset_epsilon"]),
            upper_bounds=bool(group["dense/f"].attrs.get("upper_bounds")),
        )
    return Front(x, f, facilities=facilities, **fields)


def _write_layouts(group: h5py.Group, front: Front) -> None:
    """Store the names of the candidates that are used, and each layout as positions among them, padded with −1."""
    position_of = {name: k for k, name in enumerate(dict.fromkeys(name for row in front.layouts for name in row))}
    rows = [[*map(position_of.__getitem__, row), *[-1] * (front.facilities - len(row))] for row in front.layouts]
    hdf5.put(group, "open", rows)
    hdf5.put(group, "names", np.array([name.encode() for name in position_of]))
    group.attrs["is_complete"] = front.is_complete
    if front.lower_bound is not None:
        group.attrs["lower_bound"] = front.lower_bound


def _read_layouts(group: h5py.Group) -> dict[str, Any]:
    names = [name.decode() for name in group["names"][()].tolist()]
    return {
        "layouts": tuple(tuple(names[k] for k in row if k >= 0) for row in group["open"][()].tolist()),
        "is_complete": bool(group.attrs["is_complete"]),
        "lower_bound": float(group.attrs["lower_bound"]) if "lower_bound" in group.attrs else None,
    }


def to_bytes(front: Front) -> bytes:
    """Serialise a front for a cache. Unlike a run file, the result is for this release alone."""
    with h5py.File(memory := io.BytesIO(), "w") as file:
        write_group(file, front)
    return memory.getvalue()


def from_bytes(content: bytes) -> Front:
    with h5py.File(io.BytesIO(content)) as file:
        return read_group(file)


def load_front(path: str | os.PathLike[str]) -> Front:
    """Read a front from a run file.

    Args:
        path: An HDF5 file that `save_front`, `semihpc solve` or a study wrote, in this release or an earlier one.

    Returns:
        The front, with its history and any certificate.

    Raises:
        InputError: If the file is missing, damaged, or of a later format.

    Examples:
        >>> import semihpc, tempfile
        >>> front = semihpc.solve(semihpc.generate(25), epsilon=0.05, size=10)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     semihpc.save_front(front, f"{folder}/front.h5")
        ...     semihpc.load_front(f"{folder}/front.h5").algorithm
        'certified'
    """
    with hdf5.reading(Path(path), "run") as file:
        return read_group(file)


def save_failure(failure: Failure, path: Path) -> None:
    with hdf5.creating(path, "failure") as file:
        file.attrs.update(failure._asdict())


def load_outcome(path: Path) -> Front | Failure:
    """Read a run file, or the file that `save_failure` wrote in its place. Raises InputError."""
    with hdf5.reading(path, "run", "failure") as file:
        return read_group(file) if file.attrs["kind"] == "run" else Failure(file.attrs["reason"], file.attrs["job"])


def stored_fronts(path: Path) -> Iterator[tuple[str, Front]]:
    """Yield the front of a run file, or every front of a fronts.h5, each with a label."""
    with hdf5.reading(path, "run", "fronts", "plan-fronts") as file:
        for run in run_groups(file):
            yield str(path) if run is file else f"{path}:{run.name}", read_group(run)


def run_groups(group: h5py.Group) -> Iterator[h5py.Group]:
    """Yield each group that holds a front, however deep it lies."""
    if "evaluations" in group.attrs:
        yield group
    else:
        for member in group.values():
            yield from run_groups(member)


def stored_evaluations(path: Path) -> int:
    with hdf5.reading(path, "run") as file:
        return int(file.attrs["evaluations"])


def mean_budget(evaluations: Sequence[int], cap: float | None = None) -> float:
    """Return the mean of the runs' evaluations, rounded half up and limited to `cap`.

    >>> mean_budget([10, 11]), mean_budget([10, 11], cap=5)
    (11, 5)
    """
    mean = (2 * sum(evaluations) + len(evaluations)) // (2 * len(evaluations))
    return mean if cap is None else min(mean, cap)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: an output must end in one of {', '.join(SUFFIXES)}")


def save_front(front: Front, path: str | os.PathLike[str], *, instance: Instance | None = None) -> None:
    """Write a front to a file, which is replaced atomically.

    Args:
        front: The front.
        path: A run file (.h5) gets everything. A .csv or .geojson file gets the sites and their values.
        instance: Needed only for GeoJSON, which is in WGS 84, and only if the front was stored without its `crs`.

    Raises:
        InputError: If the suffix is not one of these.
        OutputError: If the file cannot be written.

    Examples:
        >>> import semihpc, tempfile
        >>> front = semihpc.solve(semihpc.generate(25), epsilon=0.05, size=10)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     semihpc.save_front(front, path := Path(folder, "front.csv"))
        ...     path.read_text().splitlines()[0]
        'x,y,cost,repulsion,gini,feasible'
    """
    path = Path(path)
    check_suffix(path)
    columns = front_columns(front)
    if path.suffix.lower() == ".csv":
        write_text(path, as_csv(columns))
    elif path.suffix.lower() == ".geojson":
        write_text(path, as_geojson(_in_wgs84(front, instance, path), columns))
    else:
        with hdf5.creating(path, "run", front.facilities, bool(front.layouts)) as file:
            write_group(file, front)


def _in_wgs84(front: Front, instance: Instance | None, path: Path) -> Floats:
    if instance and not front.crs and front.plane_crs != instance.frame.plane_crs:
        raise InputError(f"{path}: the front was not found for this `instance`")
    crs = front.crs or (instance.frame.crs if instance else "")
    if not front.plane_crs or crs == LONLAT or (not crs and front.coordinates[0].startswith("lon")):
        return front.x
    if not crs:
        raise InputError(f"{path}: pass `instance`, which knows the coordinate system of these sites")
    with requires_gis(f"writing {path}"):
        from semihpc.gis.projection import Projection
    frame = Projection.stored(crs, front.coordinates, front.plane_crs)
    sites = front.x.reshape(-1, 2).copy()
    is_site = ~np.isnan(sites[:, 0])
    sites[is_site] = frame.to_lonlat(frame.to_plane(sites[is_site]))
    return sites.reshape(front.x.shape)


def front_columns(front: Front) -> dict[str, list]:
    columns = site_columns(front.coordinates, front.x, front.objectives, front.f, [True] * len(front.x))
    if front.objectives == ("cost",):
        columns["lower_bound"] = [front.lower_bound]
    return columns | layout_columns(front.layouts) if front.layouts else columns


def layout_columns(layouts: Sequence[Sequence[str]]) -> dict[str, list]:
    return {"facilities": list(map(len, layouts)), "open": list(map("; ".join, layouts))}


def site_columns(
    coordinates: Sequence[str], x: Floats, objectives: Sequence[str], f: Floats, feasible: Iterable[bool]
) -> dict[str, list[Any]]:
    values = np.hstack([x, f]).T.tolist()
    return dict(zip([*coordinates, *objectives, "feasible"], [*values, list(map(bool, feasible))], strict=True))


def save_generated(instance: Instance, path: Path) -> None:
    """Write a generated instance to `path` (YAML) and a CSV file beside it. Refuses to overwrite other content."""
    columns = instance.points.columns()
    rows = (",".join(f"{value:.6f}" for value in row) for row in np.column_stack([columns[name] for name in RANGES]))
    table = path.with_suffix(".csv")
    texts = {
        table: "\n".join([",".join(RANGES), *rows, ""]),
        path: yaml.safe_dump({"points": table.name}) + "bounds: [0, 0, 10, 10]\n",
    }
    for file, text in texts.items():
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(f"{file} exists and differs; remove it or choose another name")
    for file, text in texts.items():
        write_text(file, text)
