"""Resource requests: the time and memory that a job asks the scheduler for.

The estimates are generous, because a job that exceeds its request is killed.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from semihpc.formats.content import opened_files
from semihpc.limits import MAX_CANDIDATES, MAX_PAIRS
from semihpc.loading.schema import InstanceKeys
from semihpc.model.network.trips import CACHE_BYTES
from semihpc.solvers.interface import SolverSettings

START_MINUTES, START_MB = 5, 800  # enough to compile, too
# Times are about ten times those of a recent core.
SECONDS_PER_POINT, SECONDS_BY_ROAD = 30e-9, 30e-6  # per evaluation
SECONDS_TO_READ_A_POINT, SECONDS_TO_PREPARE_A_MB = 1e-4, 20
CLUSTERED_EQUIVALENT_POINTS = 20_000  # a clustered sum takes as long as an exact sum over this many points
BYTES_PER_POINT, BYTES_PER_COLUMN = 2000, 100  # the latter is per point and facility
LAYOUT_EFFORT = 2  # time per facility of a search over layouts, relative to a search for one site
SECONDS_OF_ONE_EFFORT, BYTES_PER_PAIR = 900, 100  # among candidates
GIS_MB, MB_PER_MB_PREPARED = 400, 10
PREPARING_MINUTES, PREPARING_MB, MB_PER_MB_OF_FILES = 15, 3000, 20
PLAN_SECONDS, PLAN_MB, MB_PER_FRONT = 300, 500, 20
MAX_FILES_MB = 250  # only the region's part of a national file is held in memory


class Resources(NamedTuple):
    work_seconds: float
    memory_mb: int  # for each rank

    @property
    def minutes(self) -> int:
        return START_MINUTES + math.ceil(self.work_seconds / 60)


class InstanceSize(NamedTuple):
    points: int
    facilities: int
    is_single_facility: bool  # one new facility, and no existing one
    has_roads: bool = False
    files_mb: float = 0  # of the input files, if spatial data has to be prepared from them
    prepared_mb: float = 0
    is_among_candidates: bool = False


def instance_size(keys: InstanceKeys, points: int, facilities: int, cache_dir: Path | None) -> InstanceSize:
    """Describe an instance for a resource estimate. `cache_dir` is None if it has no spatial data to prepare."""
    size = InstanceSize(
        points, facilities, keys.is_single_facility(facilities), is_among_candidates=keys.is_among_candidates
    )
    if not cache_dir:
        return size
    files, prepared = keys.without_plan_keys().paths(), cache_dir.glob("*.npz")
    return size._replace(has_roads=keys.roads is not None, files_mb=_megabytes(files), prepared_mb=_megabytes(prepared))


def _megabytes(paths: Iterable[Path]) -> float:
    return sum(file.stat().st_size for path in paths for file in opened_files(path) if file.exists()) / 1e6


def estimate_run(size: InstanceSize, settings: SolverSettings, ranks: int, *, clustered: bool) -> Resources:
    """Estimate the resources of one run."""
    if size.is_among_candidates:
        return _estimate_choice(size, settings)
    summed = min(size.points, CLUSTERED_EQUIVALENT_POINTS) if clustered else size.points
    per_evaluation = settings.SECONDS_PER_EVALUATION + SECONDS_PER_POINT * summed + SECONDS_BY_ROAD * size.has_roads
    held_bytes = BYTES_PER_POINT * size.points + settings.bytes_requested()
    if not size.is_single_facility:
        per_evaluation *= LAYOUT_EFFORT * size.facilities
        held_bytes += BYTES_PER_COLUMN * size.points * (size.facilities + 2) + CACHE_BYTES * size.has_roads
    seconds = SECONDS_TO_READ_A_POINT * size.points + settings.evaluations_expected() * per_evaluation / ranks
    spatial_mb = GIS_MB + MB_PER_MB_PREPARED * size.prepared_mb if size.files_mb else 0
    return Resources(seconds, math.ceil(START_MB + spatial_mb + held_bytes / 1e6))


def _estimate_choice(size: InstanceSize, settings: SolverSettings) -> Resources:
    """The work is limited by the setting `effort`. The candidates are not counted before they are loaded."""
    pairs = min(MAX_PAIRS, size.points * MAX_CANDIDATES)
    seconds = SECONDS_TO_READ_A_POINT * size.points + SECONDS_OF_ONE_EFFORT * getattr(settings, "effort", 1)
    held_bytes = BYTES_PER_PAIR * pairs + settings.bytes_requested() + CACHE_BYTES * size.has_roads
    return Resources(seconds, math.ceil(START_MB + GIS_MB + MB_PER_MB_PREPARED * size.prepared_mb + held_bytes / 1e6))


def estimate_preparation(size: InstanceSize) -> Resources:
    """Estimate the resources of the job that prepares an instance's land and road data."""
    seconds = 60 * (PREPARING_MINUTES - START_MINUTES) + SECONDS_TO_PREPARE_A_MB * size.files_mb
    held_mb = MB_PER_MB_OF_FILES * min(size.files_mb, MAX_FILES_MB) + BYTES_PER_POINT * size.points / 1e6
    return Resources(seconds + SECONDS_TO_READ_A_POINT * size.points, math.ceil(PREPARING_MB + held_mb))


def estimate_plan(fronts: list[tuple[InstanceSize, SolverSettings]]) -> Resources:
    """Estimate the resources of making a plan. It holds every scenario, and refining a proposal costs under a run."""
    runs = in_sequence([estimate_run(size, settings, 1, clustered=False) for size, settings in fronts])
    held_mb = sum(BYTES_PER_POINT * size.points / 1e6 + MB_PER_FRONT for size, _ in fronts)
    return Resources(PLAN_SECONDS + runs.work_seconds, math.ceil(PLAN_MB + runs.memory_mb + held_mb))


def in_sequence(runs: list[Resources]) -> Resources:
    return Resources(sum(run.work_seconds for run in runs), max(run.memory_mb for run in runs))
