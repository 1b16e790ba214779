"""The time and memory that a job asks a scheduler for. Each is generous: a job that has too little is killed."""

import math
from typing import NamedTuple

from semihpc.model.network.trips import KEPT_BYTES

START_MINUTES, START_MB = 5, 800  # enough to compile, too
# About ten times what a recent core needs.
SECONDS_PER_POINT, SECONDS_BY_ROAD = 30e-9, 30e-6  # of one evaluation
SECONDS_TO_READ_A_POINT, SECONDS_TO_PREPARE_A_MB = 1e-4, 20
POINTS_LIKE_CLUSTERS = 20_000  # sums over clusters take as long as over this many
BYTES_PER_POINT, BYTES_PER_COLUMN = 2000, 100  # the latter for each point and facility
LAYOUT_EFFORT = 2  # for each facility, a search over layouts takes so many times that for one site
GIS_MB, MB_PER_MB_PREPARED = 400, 10
PREPARING_MINUTES, PREPARING_MB, MB_PER_MB_OF_FILES = 15, 3000, 20
MOST_MB_OF_FILES = 250  # of a national file, only the region's part is held


class Resources(NamedTuple):
    work_seconds: float
    memory_mb: int  # for each rank

    @property
    def minutes(self) -> int:
        return START_MINUTES + math.ceil(self.work_seconds / 60)


class InstanceSize(NamedTuple):
    """Of an instance."""

    points: int
    has_roads: bool
    files_mb: float  # that its ground is prepared from; 0 if it has none
    prepared_mb: float
    facilities: int = 1
    is_alone: bool = True  # one facility, and no existing one


def of_a_run(
    size: InstanceSize, evaluations: int, overhead: float, solver_bytes: int, ranks: int, *, clustered: bool
) -> Resources:
    """`overhead` is the solver's own seconds for each evaluation."""
    summed = min(size.points, POINTS_LIKE_CLUSTERS) if clustered else size.points
    each = overhead + SECONDS_PER_POINT * summed + SECONDS_BY_ROAD * size.has_roads
    held = BYTES_PER_POINT * size.points + solver_bytes
    if not size.is_alone:
        each *= LAYOUT_EFFORT * size.facilities
        held += BYTES_PER_COLUMN * size.points * (size.facilities + 2) + KEPT_BYTES * size.has_roads
    seconds = SECONDS_TO_READ_A_POINT * size.points + evaluations * each / ranks
    ground_mb = GIS_MB + MB_PER_MB_PREPARED * size.prepared_mb if size.files_mb else 0
    return Resources(seconds, math.ceil(START_MB + ground_mb + held / 1e6))


def of_preparing(size: InstanceSize) -> Resources:
    seconds = 60 * (PREPARING_MINUTES - START_MINUTES) + SECONDS_TO_PREPARE_A_MB * size.files_mb
    held_mb = MB_PER_MB_OF_FILES * min(size.files_mb, MOST_MB_OF_FILES) + BYTES_PER_POINT * size.points / 1e6
    return Resources(seconds + SECONDS_TO_READ_A_POINT * size.points, math.ceil(PREPARING_MB + held_mb))


def one_after_another(runs: list[Resources]) -> Resources:
    return Resources(sum(run.work_seconds for run in runs), max(run.memory_mb for run in runs))
