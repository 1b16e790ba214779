"""The command that runs the steps of a study of plans."""

import enum
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from semihpc.account import warn
from semihpc.cli.console import failing_together, print_result
from semihpc.cli.options import ExpectRanks
from semihpc.cli.solving import solve_and_write
from semihpc.errors import InputError, NoLayoutError, RegionError

if TYPE_CHECKING:
    from semihpc.solvers.mpi import Communicator
    from semihpc.study.plans.districts import District
    from semihpc.study.plans.study import PlanStudy

log = logging.getLogger(__name__)


class PlanStep(enum.StrEnum):
    PREPARE, SOLVE, WRITE, INDEX = "prepare", "solve", "write", "index"


def plans(
    step: Annotated[PlanStep, typer.Argument(metavar="STEP", help="prepare, solve, write or index.")],
    config: Annotated[Path, typer.Argument(help="A config with the key `plans`.")],
    plan: Annotated[str | None, typer.Option(metavar="NAME", help="The plan, for every step but index.")] = None,
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The scenario to solve.")] = "base",
    expect_ranks: ExpectRanks = None,
) -> None:
    """Run one step of a study of plans. `snakemake plans` runs them all.

    The steps prepare a district's data, solve one of its scenarios, write its plan from the stored Pareto fronts, and
    index all plans.
    """
    from semihpc.solvers.mpi import Communicator
    from semihpc.study.plans.study import PlanStudy

    comm = Communicator.launched(expect_ranks)
    with failing_together(comm):
        comm.require_same({"step": step.value, "--plan": plan, "--scenario": scenario})
        study = PlanStudy.read(config)
        if step == PlanStep.INDEX:
            from semihpc.study.plans.index import write_index

            write_index(study)
            log.info(f"Open {study.folder / 'index.html'} for the map.")
        elif plan is None:
            raise InputError(f"the step {step} needs --plan")
        elif step == PlanStep.PREPARE:
            print_result(_prepare(study.district(plan)))
        elif step == PlanStep.SOLVE:
            _solve(study, plan, scenario, comm)
        else:
            from semihpc.study.plans.writing import write_plan

            print_result(write_plan(study, plan) + "\n")


def _prepare(district: "District") -> str:
    from semihpc.report.land import account_text

    try:
        return account_text(district.load().instance.metadata.account) + "\n"
    except RegionError as error:
        return f"There is no plan: {error}\n"


def _solve(study: "PlanStudy", plan: str, scenario: str, comm: "Communicator") -> None:
    from semihpc.results.runs import Failure, save_failure
    from semihpc.study.base import Job

    job = Job(plan, scenario, 1)
    solve, out, identity = study.solve_of(job), study.path(job), study.identity(job)

    def store_failure(error: InputError) -> None:
        warn(f"There is no front: {error}")
        if comm.rank == 0:
            save_failure(Failure(str(error), identity), out)

    with comm.rank_zero_first(True):
        instance = study.district(plan).load_for(solve)
    if isinstance(instance, InputError):
        store_failure(instance)
        return
    search, checkpoint, seconds = solve.search, study.checkpoint(job), study.config.checkpoint_seconds
    options: dict[str, Any] = {"seed": search.seed, "objectives": search.objectives, "comm": comm}
    try:
        solve_and_write(instance, search.algorithm, search.settings, out, identity, checkpoint, seconds, **options)
    except NoLayoutError as error:
        store_failure(error)
