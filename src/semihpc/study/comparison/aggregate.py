"""Collecting a study's runs into fronts.h5, and computing their quality indicators."""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from semihpc.atomic import write_text
from semihpc.errors import InputError
from semihpc.formats.output import as_csv
from semihpc.model.objectives import REGISTERED
from semihpc.pareto.indicators import ReferenceFront, compare_fronts, reference_set
from semihpc.pareto.scaling import Scale
from semihpc.progress import step
from semihpc.results import hdf5
from semihpc.results.runs import load_front, write_group
from semihpc.solvers.front import Front
from semihpc.study.base import Job
from semihpc.study.comparison.study import AlgorithmStudy
from semihpc.study.usage import write_usage_table

Row = dict[str, Any]
HISTORY_COLUMNS = ("instance", "algorithm", "run", "evaluations", "certified_share", "reference_share")


def aggregate(study: AlgorithmStudy) -> None:
    """Write fronts.h5, indicators.csv, convergence.csv and usage.csv. One instance is in memory at a time."""
    if not study.names:
        raise InputError("the config key `instances` is empty, so there are no runs to aggregate")
    rows: list[Row] = []
    history: list[tuple] = []
    point, objectives = study.config.reference_point, study.config.objectives
    with (
        hdf5.creating(study.results / "fronts.h5", "fronts", study.most_facilities) as file,
        step("Aggregating") as current,
    ):
        file.attrs.update(config=study.as_yaml(), labels=list(map(study.label, study.config.algorithms)))
        file.attrs["objective_labels"] = [
            REGISTERED[objective].label if objective in REGISTERED else objective for objective in objectives
        ]
        for number, name in enumerate(study.instance_files):
            current.done = number / len(study.instance_files)
            sources_first = sorted(study.runs(name), key=lambda job: bool(study.budget_sources(job)))
            checked: dict[Job, Front] = {}
            for job in sources_first:
                spent = [checked[source].evaluations for source in study.budget_sources(job)]
                checked[job] = _load_current_front(study, job, spent)
            fronts = {job: checked[job] for job in study.runs(name)}
            _write_instance(file.create_group(name), study, name, fronts)
            certified, values = _certified_front(study, name, file[name]), [front.f for front in fronts.values()]
            best_known = ReferenceFront(reference_set(values), Scale.of(np.vstack(values)).span, reference_point=point)
            scores = compare_fronts(values, reference_point=point)
            for (job, front), indicators in zip(fronts.items(), scores, strict=True):
                rows.append(_row(study, job, front, indicators | (certified.measure(front.f) if certified else {})))
                for evaluations, f in front.history:
                    history.append(
                        (*job, evaluations, certified.share(f) if certified else np.nan, best_known.share(f))
                    )
    fullest = max(rows, key=len)
    write_text(
        study.results / "indicators.csv", as_csv({key: [row.get(key, np.nan) for row in rows] for key in fullest})
    )
    columns = {key: [row[i] for row in history] for i, key in enumerate(HISTORY_COLUMNS)}
    write_text(study.results / "convergence.csv", as_csv(columns))
    write_usage_table(study)


def _load_current_front(study: AlgorithmStudy, job: Job, source_evaluations: Sequence[int] = ()) -> Front:
    """Load a job's front. Raises InputError, with the command to redo it, if it is missing, damaged or stale."""
    path = study.path(job)
    try:
        front = load_front(path)
    except InputError as error:
        raise InputError(f"{error}. {study.how_to_redo(job)}") from None
    if what := study.what_changed(job, front, source_evaluations):
        raise InputError(f"{path}: is stale: its {what} has changed since it ran. {study.how_to_redo(job)}")
    return front


def _certified_front(study: AlgorithmStudy, instance: str, group: h5py.Group) -> ReferenceFront | None:
    """Load the instance's certified reference front, if it has one, and record its epsilon in `group`."""
    if not study.has_reference(instance):
        return None
    certificate = _load_current_front(study, Job.yardstick(instance)).certificate
    assert certificate is not None
    group.attrs["yardstick_epsilon"] = certificate.epsilon  # larger than requested if memory ran out
    return ReferenceFront(certificate.dense_f, certificate.scale, reference_point=study.config.reference_point)


def _write_instance(group: h5py.Group, study: AlgorithmStudy, name: str, fronts: dict[Job, Front]) -> None:
    """Write an instance's fronts. Its own data goes in attributes, so that every member of `group` is an algorithm."""
    for job, front in fronts.items():
        write_group(group.create_group(f"{job.algorithm}/{job.run}"), front)
    instance, values = study.instance(name), [front.f for front in fronts.values()]
    points = instance.points
    group.attrs.update(
        reference_set=reference_set(values),
        least=np.vstack(values).min(axis=0),
        greatest=np.vstack(values).max(axis=0),
        points=np.column_stack([instance.frame.from_plane(points.xy), points.w_plus, points.w_minus]),
    )


def _row(study: AlgorithmStudy, job: Job, front: Front, indicators: dict[str, float]) -> Row:
    points = study.instance(job.instance).points
    return {
        "instance": job.instance,
        "algorithm": job.algorithm,
        "run": job.run,
        "evaluations": front.evaluations,
        "seconds": front.seconds,
        **indicators,
        "sites": len(front.x),
        "stop_reason": front.stop_reason,
        "seed": front.seed,
        "ranks": front.ranks,
        "cpu_seconds": front.cpu_seconds,
        "facilities": front.facilities,
        "points": len(points),
        "repelled": np.count_nonzero(points.w_minus),
        "attracted": np.count_nonzero(points.w_plus),
    }
