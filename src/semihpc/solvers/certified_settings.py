"""What can be asked of the certified solver, and what that is likely to take."""

import math
from typing import Any, Literal

from pydantic import Field, model_serializer

from semihpc.solvers.interface import SolverSettings

LEAST_EPSILON = 1e-5
CLUSTERED_FROM = 10_000  # points
EVALUATIONS_PER_CELL = 4  # its bounds and its site take about as long
BYTES_PER_ROW = 300  # of a cell or a site, with the copies made while working on it


class CertifiedSettings(SolverSettings):
    SECONDS_PER_EVALUATION = 10e-6

    epsilon: float = Field(
        0.003, ge=LEAST_EPSILON, le=1, description="the guarantee, as a share of each objective's range"
    )
    subset: Literal["hypervolume", "coverage"] = Field("hypervolume", description="what the sites are chosen for")
    max_memory_mb: int = Field(1500, ge=1, description="for cells and sites, on each rank")
    sums: Literal["auto", "exact", "clustered"] = Field("auto", description="over every point, or over clusters")

    @model_serializer(mode="wrap")
    def _without_the_usual_sums(self, dump: Any) -> dict[str, Any]:
        """A study knows a job by its settings, and stored ones may not name this."""
        return {name: value for name, value in dump(self).items() if (name, value) != ("sums", "auto")}

    def wants_clusters(self, points: int) -> bool:
        return self.sums == "clustered" or (self.sums == "auto" and points >= CLUSTERED_FROM)

    def bytes_requested(self) -> int:
        return min(self.max_memory_mb * 10**6, 10 * BYTES_PER_ROW * self._cells_expected()) + self.bytes_needed()

    def evaluations_expected(self) -> int:
        return EVALUATIONS_PER_CELL * self._cells_expected()

    def _cells_expected(self) -> int:
        """A front is a surface, so at worst their number goes with 1 / ε²."""
        most = min(self.max_evaluations or 2**62, 10 * self.max_memory_mb * 10**6 // BYTES_PER_ROW)
        return min(math.ceil(2 / self.epsilon**2), most)
