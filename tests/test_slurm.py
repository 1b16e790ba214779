"""The cluster files, on the real SLURM of cluster/sandbox."""

import contextlib
import os
import shutil
import subprocess
import uuid

import pytest
import yaml

import semihpc
from semihpc.study.scaffold import lay_out
from tests.helpers import ROOT, SEMIHPC, SMALL, SNAKEMAKE, assert_same_front, assert_same_runs, run, start, wait_for

HAS_SLURM = shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin") and os.geteuid() == 0
NEEDS = "needs root and SLURM: run `cluster/sandbox/sandbox.sh install`"
pytestmark = [pytest.mark.cluster, pytest.mark.skipif(not HAS_SLURM, reason=NEEDS)]
SANDBOX = ROOT / "cluster/sandbox/sandbox.sh"
PROFILE = [*SNAKEMAKE, "--profile", "cluster/slurm", "--slurm-init-seconds-before-status-checks", 2]
SMOKE = ["--configfile", "config/smoke.yaml"]


@contextlib.contextmanager
def sandbox(*options):
    """Yields what goes before a command to run it there."""
    folder = f"/tmp/semihpc-slurm-{uuid.uuid4().hex[:8]}"
    path = f"{os.path.dirname(SNAKEMAKE[0])}:{os.environ['PATH']}"  # noqa: PTH120
    script = ["env", f"SLURM_SANDBOX={folder}", f"PATH={path}", SANDBOX]
    try:
        run(*script, "up", *options)
        yield [*script, "run"]
    finally:
        run(*script, "down")


@pytest.fixture(scope="module")
def slurm():
    with sandbox() as inside:
        yield inside


@pytest.fixture
def study(tmp_path):
    lay_out(tmp_path / "a study")
    return tmp_path / "a study"


def test_the_profile_gives_the_bits_of_a_local_run(slurm, study, smoke):
    run(*slurm, *PROFILE, *SMOKE, cwd=study)
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")
    assert semihpc.load_front(study / "results/smoke/runs/n100-01/femoea/1.h5").ranks == 2
    assert (study / "results/smoke/report.html").exists()


def test_a_job_spans_both_nodes_with_an_accounting_database(study, smoke):
    name = "results/smoke/runs/n100-01/femoea/1.h5"
    with sandbox("--accounting") as inside:
        run(*inside, *PROFILE, name, *SMOKE, "--config", "ranks=[{from_points: 1, ranks: 17}]", cwd=study)
        assert "COMPLETED" in run(*inside, "sacct", "--allocations").stdout
    front = semihpc.load_front(study / name)
    assert (front.ranks, set(front.hosts)) == (17, {"n1", "n2"})
    assert_same_front(front, semihpc.load_front(smoke / name))


def test_one_allocation(slurm, study, smoke):
    run(*slurm, "sbatch", "--wait", "cluster/one-allocation.sbatch", *SMOKE, cwd=study)
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")


def test_the_check_job(slurm, study):
    run(*slurm, "sbatch", "--wait", "--output", "out", "cluster/check.sbatch", cwd=study)
    assert all(text in (study / "out").read_text() for text in ("ranks: 4", "hosts: n1 n1 n2 n2", "MPICH"))


def test_plain_srun_is_refused(slurm, tmp_path):
    done = run(*slurm, "srun", "-n", 2, *SEMIHPC, "solve", SMALL, "--out", tmp_path / "f.h5", status=2)
    assert "separate copies" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_job_that_times_out_and_is_then_cancelled_goes_on(slurm, study, small):
    config = {"instances": [str(SMALL)], "algorithms": ["femoea"], "runs": 1, "yardstick": False}
    config |= {"settings": {"femoea": {"levels": 1000}}, "checkpoint_seconds": 0.5}
    (study / "long.yaml").write_text(yaml.safe_dump(config))
    log = study / "results/logs/runs/n025-01/femoea/1.log"

    def job(field):
        return run(*slurm, "squeue", "--noheader", "--states=RUNNING", f"--format=%{field}").stdout.strip()

    process = start(*slurm, *PROFILE, "--configfile", "long.yaml", cwd=study, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: list(study.glob("results/checkpoints/**/*.h5")))
        first, first_limit = job("i"), job("l")
        run(*slurm, "scancel", "--signal=STOP", first)  # hold it until SLURM next looks at the clock
        run(*slurm, "scontrol", "update", f"JobId={first}", "EndTime=now+2")
        wait_for(lambda: job("i") not in ("", first) and log.exists() and "Resuming" in log.read_text())
        second, second_limit = job("i"), job("l")
        run(*slurm, "scancel", second)
        assert process.wait(300) == 0
    finally:
        process.kill()
    states = run(*slurm, "squeue", "-h", "--states=all", f"--jobs={first},{second}", "--sort=i", "--format=%T").stdout
    assert states.split() == ["TIMEOUT", "CANCELLED"]
    assert (first_limit, second_limit) == ("6:00", "12:00")
    front = semihpc.load_front(study / "results/runs/n025-01/femoea/1.h5")
    assert sum(front.rank_evaluations) < front.evaluations
    assert_same_front(front, semihpc.solve(small, "femoea", levels=1000, seed=front.seed))
