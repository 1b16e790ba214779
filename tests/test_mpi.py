import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import semihpc
from semihpc.solvers.mpi import Communicator, srun_option, this_launch
from semihpc.study.launching import find_mpiexec
from tests.helpers import EXAMPLE, MURCIA, SEMIHPC, SMALL, assert_same_front, mpiexec, run, start, wait_for

FAULTY = """
import os, signal
from mpi4py import MPI
from semihpc.solvers.femoea import kernels

def fail(*arguments):
    {fault}

if MPI.COMM_WORLD.rank == 1:
    kernels.improve = fail
"""


@pytest.mark.parametrize(
    ("instance", "options"),
    [
        (SMALL, ["--algorithm", "femoea", "--set", "levels=6", "--size", 100]),
        (MURCIA, ["--algorithm", "femoea", "--max-evaluations", 50_000, "--objectives", "cost,gini"]),
        (MURCIA, ["--algorithm", "certified"]),
        (SMALL, ["--algorithm", "certified", "--max-evaluations", 3000, "--subset", "coverage"]),
    ],
)
def test_any_number_of_ranks_gives_the_same_bits(tmp_path, instance, options):
    fronts = []
    for ranks in (1, 2, 3):
        run(*mpiexec(ranks) * (ranks > 1), *SEMIHPC, "solve", instance, *options, "--out", tmp_path / "front.h5")
        fronts.append(front := semihpc.load_front(tmp_path / "front.h5"))
        assert_same_front(front, fronts[0])
        assert front.ranks == len(front.rank_evaluations) == ranks
        assert sum(front.rank_evaluations) == front.evaluations
        assert min(front.rank_evaluations) > 0.8 * front.evaluations / ranks


def test_long_tasks_get_a_rank_to_themselves():
    comm, work = Communicator(), np.array([3] * 8 + [20] * 2 + [4] * 4)
    comm.size = 4
    assert np.bincount(comm.assign(work), work).tolist() == [20, 20, 20, 20]


@pytest.mark.parametrize("algorithm", ["femoea", "moead"])
def test_ranks_with_nothing_to_do(algorithm):
    options = ["--size", 3, "--max-evaluations", 500, *["--set", "neighbours=3"] * (algorithm == "moead")]
    solve = [*SEMIHPC, "solve", SMALL, "--algorithm", algorithm, *options]
    assert run(*mpiexec(4), *solve).stdout == run(*solve).stdout


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("raise MemoryError('out of luck')", "MemoryError: out of luck"), ("os.kill(os.getpid(), 9)", "Killed")],
)
def test_a_fault_on_one_rank_ends_all(tmp_path, fault, cause):
    (tmp_path / "faulty.py").write_text(FAULTY.format(fault=fault))
    solve = ["solve", SMALL, "--algorithm", "femoea", "--plugin", tmp_path / "faulty.py", "--out", tmp_path / "f.h5"]
    done = run(*mpiexec(3), *SEMIHPC, *solve, status=None, timeout=60)
    assert cause in done.stdout + done.stderr
    assert not (tmp_path / "f.h5").exists()


@pytest.mark.parametrize(
    ("command", "first", "second", "differing"),
    [
        ("solve", ["--algorithm=femoea", "--seed=1"], ["--algorithm=femoea", "--seed=2"], "seed"),
        ("solve", ["--algorithm=moead", "--seed=1"], ["--algorithm=moead", "--seed=2"], "seed"),
        ("solve", ["--algorithm=moead"], ["--algorithm=femoea"], "algorithm"),
        ("solve", ["--algorithm=moead"], ["--algorithm=moead", "--reach=2"], "inputs"),
        ("solve", ["--epsilon=0.1"], ["--epsilon=0.2"], "settings"),
        ("solve", [], ["--reach=2"], "instance_sha256"),
        ("solve", [], ["--objectives=cost,gini"], "objectives"),
        ("solve", [], ["--out=other.h5"], "--out"),
        ("solve", ["--algorithm=femoea"], ["--algorithm=femoea", "--checkpoint=c.h5"], "use of a checkpoint"),
        ("site", ["--vary=2"], ["--vary=2,3"], "fronts to find"),
        ("site", [], ["--buffer-km=0.1"], "instance for 'base'"),
        ("site", ["--algorithm=moead"], ["--algorithm=moead", "--reach=2"], "instance for 'base'"),
    ],
)
def test_ranks_that_differ_in_what_they_solve_stop(tmp_path, command, first, second, differing):
    start_one = [*SEMIHPC, command, SMALL, "--out=out.h5"]
    done = run(*mpiexec(1), *start_one, *first, ":", "-n", 1, *start_one, *second, status=2, cwd=tmp_path, timeout=60)
    assert done.stderr.count(f"the ranks differ in their {differing}:") == 1
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_ranks_that_expect_to_be_alone_each_run_their_task(tmp_path, small):
    solve = [*SEMIHPC, "solve", SMALL, "--algorithm=femoea", "--set=levels=2", "--expect-ranks=1"]
    run(*mpiexec(1), *solve, "--seed=1", "--out=1.h5", ":", "-n", 1, *solve, "--seed=2", "--out=2.h5", cwd=tmp_path)
    for seed in (1, 2):
        assert_same_front(
            semihpc.load_front(tmp_path / f"{seed}.h5"), semihpc.solve(small, "femoea", seed=seed, levels=2)
        )


def test_ranks_that_differ_in_python_all_get_the_error():
    program = """
import semihpc
from mpi4py import MPI
try:
    semihpc.solve(semihpc.generate(25), "femoea", seed=MPI.COMM_WORLD.rank, comm=MPI.COMM_WORLD)
except semihpc.InputError as error:
    print(error)
"""
    assert run(*mpiexec(2), sys.executable, "-c", program, timeout=60).stdout.count("differ in their seed") == 2


def test_bad_input_is_reported_once():
    assert run(*mpiexec(2), *SEMIHPC, "solve", "absent.yaml", status=2).stderr.count("absent.yaml") == 1


def test_separate_copies_are_refused(tmp_path):
    """What a launcher of another MPI does: it starts copies, and ours does not see them."""
    solve = [*SEMIHPC, "solve", SMALL, "--out", tmp_path / "out/front.h5"]
    blind = ["env", "-u", "PMI_FD", "-u", "PMI_RANK", "-u", "PMI_SIZE"]
    assert "expected 2 MPI ranks" in run(*mpiexec(2), *blind, *solve, "--expect-ranks", 2, status=None).stderr
    assert "separate copies" in run(*solve, env={"OMPI_COMM_WORLD_SIZE": "2"}, status=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(srun_option() != "--mpi=pmi2", reason="needs MPICH")
def test_ranks_that_meet_at_a_port_are_one_team():
    assert "ranks: 2\n" in run(find_mpiexec(), "-pmi-port", "-n", 2, *SEMIHPC, "check").stdout


@pytest.mark.parametrize(
    ("variables", "copies"),
    [
        ("", 1),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", 1),
        ("SLURM_STEP_NUM_TASKS=4 PMIX_RANK=0", 4),
        ("SLURM_STEP_NUM_TASKS=4 PMI_SIZE=4 PMI_FD=9 SLURM_PTY_PORT=1", 1),
        ("SLURM_STEP_NUM_TASKS=1 PMI_SIZE=1 OMPI_COMM_WORLD_SIZE=3", 3),
        ("SLURM_STEP_NUM_TASKS=2 PMI_SIZE=8 MPI_LOCALNRANKS=4", 8),
        ("PMI_PORT=host:1 MPI_LOCALNRANKS=1", None),
        ("PMIX_RANK=0", None),
    ],
)
def test_the_innermost_launcher_counts(monkeypatch, variables, copies):
    monkeypatch.setattr(os, "environ", dict(variable.split("=") for variable in variables.split()))
    assert this_launch().copies == copies


def test_ranks_share_a_plan_and_write_it_once(tmp_path, example_plan):
    site = ["site", EXAMPLE, "--compare", EXAMPLE.with_name("proposals.csv"), "--out", tmp_path]
    done = run(*mpiexec(2), *SEMIHPC, *site, "--expect-ranks", 2)
    assert (done.stdout.count("Best compromise"), done.stderr.count("Open ")) == (1, 1)
    for table in example_plan.glob("*.csv"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes()


def test_what_rank_zero_refuses_is_raised_on_all(tmp_path):
    (tmp_path / "sites.csv").write_text("mine")
    program = f"""
import semihpc
from mpi4py import MPI
try:
    semihpc.site({str(SMALL)!r}, {str(tmp_path)!r}, comm=MPI.COMM_WORLD)
except semihpc.InputError as error:
    print(error)
"""
    assert run(*mpiexec(2), sys.executable, "-c", program, timeout=60).stdout.count("sites.csv exists") == 2


def descendants(pid):
    children = [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return children + [grandchild for child in children for grandchild in descendants(child)]


@pytest.mark.parametrize(
    ("algorithm", "settings", "how", "before", "after"),
    [
        ("femoea", {"levels": 150}, signal.SIGKILL, 1, 3),
        ("femoea", {"levels": 150}, signal.SIGKILL, 2, 1),
        ("femoea", {"levels": 150}, signal.SIGTERM, 2, 2),
        ("moead", {"max_evaluations": 6_000_000}, signal.SIGKILL, 1, 1),
        ("moead-normalised", {"max_evaluations": 6_000_000}, signal.SIGTERM, 1, 1),
    ],
)
def test_a_killed_run_resumes_to_the_same_bits(tmp_path, small, algorithm, settings, how, before, after):
    out, checkpoint = tmp_path / "front.h5", tmp_path / "state.h5"
    ((key, value),) = settings.items()
    solve = [*SEMIHPC, "solve", SMALL, "--algorithm", algorithm, "--set", f"{key}={value}", "--out", out]
    solve += ["--checkpoint", checkpoint]
    process = start(*mpiexec(before) * (before > 1), *solve, "--checkpoint-seconds", 0.1, stdout=subprocess.DEVNULL)
    wait_for(checkpoint.exists)
    for pid in [process.pid, *descendants(process.pid) * (how == signal.SIGKILL)][::-1]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, how)
    assert process.wait(60) != 0
    assert not out.exists()

    assert "Resuming" in run(*mpiexec(after) * (after > 1), *solve).stderr
    assert_same_front(semihpc.load_front(out), semihpc.solve(small, algorithm, **settings))
    assert not checkpoint.exists()


def test_the_check_command():
    assert "ranks: 2\n" in run(*mpiexec(2), *SEMIHPC, "check", "--expect-ranks", 2).stdout
