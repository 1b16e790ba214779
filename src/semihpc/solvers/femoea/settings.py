"""What can be asked of FEMOEA."""

from pydantic import Field

from semihpc.solvers.interface import PopulationSettings


class FemoeaSettings(PopulationSettings):
    SECONDS_PER_EVALUATION = 2e-6

    levels: int = Field(30, ge=1, le=100_000)
    last_radius: float = Field(0.005 / 200**0.5, gt=0, le=1, description="as a share of the region's diagonal")
    trials: int = Field(10, ge=1, le=1000, description="pairs of new sites, for each species and level")
    max_steps: int = Field(400, ge=1, le=100_000, description="of one local search")
    max_failures: int = Field(20, ge=1, le=100_000, description="in a row, that end a local search")
    tolerance: float = Field(1e-7, ge=0, description="of the stopping rule")

    def evaluations_expected(self) -> int:
        """Each level makes its trials, and two local searches, which seldom outlast twice their failures."""
        each = 2 * self.trials + 2 * 2 * min(self.max_steps, 2 * self.max_failures)
        return min(self.size * self.levels * each, self.max_evaluations or 2**62)
