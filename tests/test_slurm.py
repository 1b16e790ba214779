"""The cluster files, on the real SLURM of cluster/sandbox."""

import contextlib
import itertools
import os
import pty
import re
import shutil
import site
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
import yaml

import semihpc
from semihpc.study.launching import BESIDE_OTHER_RUNS
from semihpc.study.scaffold import create_study
from tests import test_plans
from tests.helpers import ROOT, SMALL, SNAKEMAKE, assert_same_front, assert_same_runs, rows, run, start, wait_for
from tests.test_choice_plans import CHOICE_KEYS

HAS_SLURM = shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin") and os.geteuid() == 0
NEEDS = "needs root and {}: run `cluster/sandbox/sandbox.sh install`"
pytestmark = [pytest.mark.cluster, pytest.mark.skipif(not HAS_SLURM, reason=NEEDS.format("SLURM"))]
SANDBOX = ROOT / "cluster/sandbox/sandbox.sh"
ON_SLURM = ["--profile", "cluster/slurm", "--slurm-init-seconds-before-status-checks", 2]
PROFILE = [*SNAKEMAKE, *ON_SLURM]
SMOKE = ["--configfile", "config/smoke.yaml"]
WHEEL = Path(sys.executable).parent
OPEN_MPI_AS_ROOT = ["OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"]
IN_CI = {("pmix", "wheel", "profile"), ("pmix", "open_mpi", "one allocation")}


@contextlib.contextmanager
def sandbox(*options, venv=WHEEL):
    """Yields what goes before a command to run it there."""
    if {"--accounting", "--max-submit"} & set(options) and not Path("/usr/sbin/slurmdbd").exists():
        pytest.skip(NEEDS.format("SLURM's accounting daemon"))
    folder = f"/tmp/semihpc-slurm-{uuid.uuid4().hex[:8]}"
    as_a_user_has_it = [f"--unset={name}" for name in BESIDE_OTHER_RUNS]
    script = ["env", *as_a_user_has_it, *OPEN_MPI_AS_ROOT, f"PATH={venv}:{os.environ['PATH']}"]
    script += [f"SLURM_SANDBOX={folder}", SANDBOX]
    try:
        run(*script, "up", *options)
        yield [*script, "run"]
    finally:
        run(*script, "down")


@pytest.fixture(scope="module")
def slurm():
    with sandbox("MpiDefault=pmix") as inside:
        yield inside


@pytest.fixture(scope="module")
def wheel():
    return WHEEL


@pytest.fixture(scope="module")
def open_mpi(tmp_path_factory):
    """The commands of a venv that has our packages but no MPI of its own, and so finds the system's."""
    if not Path("/usr/bin/mpiexec.openmpi").exists():
        pytest.skip(NEEDS.format("Open MPI"))
    venv = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "ours.pth").write_text(f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n")
    (venv / "bin/mpiexec").symlink_to("/usr/bin/mpiexec.openmpi")
    for name in ("snakemake", "semihpc"):
        (venv / "bin" / name).write_text(f'#!/bin/sh\nexec {venv}/bin/python -m {name} "$@"\n')
        (venv / "bin" / name).chmod(0o755)
    return venv / "bin"


@pytest.fixture
def study(tmp_path):
    create_study(tmp_path / "a study")
    return tmp_path / "a study"


@pytest.mark.parametrize(
    ("default", "mpi", "how"),
    [
        pytest.param(*case, marks=[] if case in IN_CI else [pytest.mark.table])
        for case in itertools.product(["none", "pmi2", "pmix"], ["wheel", "open_mpi"], ["profile", "one allocation"])
    ],
)
def test_the_smoke_study_gives_the_local_bits(request, study, smoke, default, mpi, how):
    command = ["snakemake", *ON_SLURM] if how == "profile" else ["sbatch", "--wait", "cluster/one-allocation.sbatch"]
    with sandbox(f"MpiDefault={default}", venv=request.getfixturevalue(mpi)) as inside:
        run(*inside, *command, *SMOKE, "--retries", 0, cwd=study)
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")
    parallel = semihpc.load_front(study / "results/smoke/runs/n100-01/femoea/1.h5")
    assert parallel.ranks == 2
    assert ("Open MPI" if mpi == "open_mpi" else "MPICH") in parallel.versions["mpi"]
    assert (study / "results/smoke/report.html").exists()
    (usage,) = [
        row for row in rows((study / "results/smoke/usage.csv").read_text()) if "100-01/femoea/1" in row["output"]
    ]
    assert usage["slurm_job"] == parallel.slurm_job != ""


@pytest.mark.parametrize(("pack", "submitted", "others"), [(3, 4, 8), pytest.param(1, 10, 6, marks=pytest.mark.table)])
def test_the_smoke_study_keeps_to_a_limit_of_ten_submitted_jobs(study, smoke, pack, submitted, others):
    with sandbox("--max-submit", "10") as inside:
        run(*inside, "sbatch", "--hold", f"--array=1-{others}", "--wrap", "true", cwd=study)
        said = run(*inside, *PROFILE, "--retries", 0, *SMOKE, "--config", f"pack={pack}", cwd=study).stderr
    assert f"SLURM takes {10 - others} more of your jobs" in said
    assert said.count("has been submitted") == submitted
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")


def test_a_job_spans_both_nodes_with_an_accounting_database(study, smoke):
    name = "results/smoke/runs/n100-01/femoea/1.h5"
    with sandbox("--accounting") as inside:
        run(*inside, *PROFILE, name, *SMOKE, "--config", "ranks=[{from_points: 1, ranks: 17}]", cwd=study)
        assert "COMPLETED" in run(*inside, "sacct", "--allocations").stdout
    front = semihpc.load_front(study / name)
    assert (front.ranks, set(front.hosts)) == (17, {"n1", "n2"})
    assert_same_front(front, semihpc.load_front(smoke / name))


def test_the_check_job(slurm, study):
    run(*slurm, "sbatch", "--wait", "--output", "out", "cluster/check.sbatch", cwd=study)
    assert all(text in (study / "out").read_text() for text in ("ranks: 4", "hosts: n1 n1 n2 n2", "MPICH"))


@pytest.mark.parametrize(
    ("mpi", "option", "cure"), [("wheel", "none", "pmi2"), ("wheel", "pmix", "pmi2"), ("open_mpi", "pmi2", "pmix")]
)
def test_a_launcher_that_our_mpi_cannot_speak_to_gets_our_message(request, slurm, tmp_path, mpi, option, cure):
    solve = [request.getfixturevalue(mpi) / "semihpc", "solve", SMALL, "--out", tmp_path / "f.h5"]
    said = run(*slurm, "srun", f"--mpi={option}", "-n", 2, *solve, status=2).stderr
    ours = [line for line in said.splitlines() if not line.startswith(("srun:", "slurmstepd:"))]
    assert ours
    assert all("separate copies" in line and f"srun --mpi={cure}" in line for line in ours)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["pmi2", "pmix"])
def test_a_shell_of_srun_is_one_task_and_may_start_ranks(slurm, tmp_path, option):
    typed = f"semihpc check > {tmp_path}/alone; mpiexec -launcher fork -n 2 semihpc check > {tmp_path}/two; exit\n"
    ours, theirs = pty.openpty()
    shell = [*slurm, "srun", f"--mpi={option}", "-n", 2, "--pty", "bash", "--norc"]
    with subprocess.Popen(list(map(str, shell)), stdin=theirs, stdout=theirs, stderr=theirs) as process:
        assert any(b"#" in os.read(ours, 1000) for _ in range(20))
        os.write(ours, typed.encode())
        process.wait(60)
    assert "ranks: 1\n" in (tmp_path / "alone").read_text()
    assert "mpi" not in (tmp_path / "alone").read_text()
    assert "ranks: 2\n" in (tmp_path / "two").read_text()


def test_the_check_prints_the_lines_that_make_a_cluster_work(study, open_mpi):
    profile, check = study / "cluster/slurm/config.yaml", ["semihpc", "check", "--profile", "cluster/slurm"]
    wrong = profile.read_text().replace("cores: 16", "cores: 64").replace("mpi: auto", """mpi: "'srun --mpi=pmi2'\"""")
    profile.write_text(wrong)
    with sandbox("--accounting", "MinJobAge=100", venv=open_mpi) as inside:
        lines = run(*inside, *check, cwd=study, status=1).stdout.split("check again:\n")[1].splitlines()
        changes = dict(line.split("  #")[0].strip().split(": ", 1) for line in lines)
        assert changes == {"slurm-status-command": "sacct", "cores": "16", "mpi": "\"'srun --mpi=pmix'\""}
        for key, value in changes.items():
            profile.write_text(re.sub(rf"(?m)^( *{key}): .*", rf"\1: {value}", profile.read_text()))
        said = run(*inside, *check, cwd=study).stdout
        assert "it ran on n1 n2" in said
        assert "This cluster works" in said
        profile.write_text(profile.read_text().replace("# slurm_partition", "slurm_partition"))
        assert "slurm_partition: main" in run(*inside, *check, cwd=study, status=1).stdout
    assert not list(study.glob(".semihpc*"))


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
        run(*slurm, "scancel", "--full", "--signal=STOP", first)  # hold it until SLURM next looks at the clock
        run(*slurm, "scontrol", "update", f"JobId={first}", "EndTime=now+2")
        wait_for(lambda: job("i") not in ("", first) and log.exists() and "Resuming" in log.read_text())
        second, second_limit = job("i"), job("l")
        run(*slurm, "scancel", second)
        assert process.wait(300) == 0
    finally:
        process.kill()
    states = run(*slurm, "squeue", "-h", "--states=all", f"--jobs={first},{second}", "--sort=i", "--format=%T").stdout
    assert states.split() == ["TIMEOUT", "CANCELLED"]
    assert (first_limit, second_limit) == ("8:00", "16:00")
    front = semihpc.load_front(study / "results/runs/n025-01/femoea/1.h5")
    assert sum(front.rank_evaluations) < front.evaluations
    assert_same_front(front, semihpc.solve(small, "femoea", levels=1000, seed=front.seed))


@pytest.mark.parametrize(
    ("mode", "accounting"),
    [
        ("CANCEL", False),
        ("REQUEUE", False),
        *(pytest.param(m, True, marks=pytest.mark.table) for m in ("CANCEL", "REQUEUE")),
    ],
)
def test_a_preempted_job_goes_on_from_its_checkpoint(study, small, mode, accounting):
    config = {"instances": [str(SMALL)], "algorithms": ["femoea"], "runs": 1, "yardstick": False}
    config |= {"settings": {"femoea": {"levels": 600}}, "checkpoint_seconds": 0.5}
    (study / "long.yaml").write_text(yaml.safe_dump(config))
    name = "results/runs/n025-01/femoea/1.h5"
    # SLURM holds a requeued job until its credentials have expired, by default for two minutes.
    settings = ["PreemptType=preempt/partition_prio", f"PreemptMode={mode}", *["--accounting"] * accounting]
    with sandbox(*settings, "AuthInfo=socket=@DIR@/munge.socket,cred_expire=10") as inside:
        run(*inside, "scontrol", "create", "PartitionName=urgent", "Nodes=ALL", "PriorityTier=10")
        polling = ["--slurm-status-command", "sacct" if accounting else "squeue"]
        process = start(
            *inside, *PROFILE, name, *polling, "--configfile", "long.yaml", cwd=study, stderr=subprocess.DEVNULL
        )
        try:
            wait_for(lambda: list(study.glob("results/checkpoints/**/*.h5")))
            first = run(*inside, "squeue", "--noheader", "--format=%i").stdout.strip()
            run(*inside, "srun", "--partition=urgent", "--nodes=2", "--exclusive", "true")
            assert process.wait(200) == 0
        finally:
            process.kill()
        state = run(*inside, "squeue", "--noheader", "--states=all", f"--jobs={first}", "--format=%T").stdout.strip()
    front = semihpc.load_front(study / name)
    assert (state, front.slurm_job == first) == (("PREEMPTED", False) if mode == "CANCEL" else ("COMPLETED", True))
    assert sum(front.rank_evaluations) < front.evaluations
    assert_same_front(front, semihpc.solve(small, "femoea", levels=600, seed=front.seed))


def test_one_allocation_keeps_its_jobs_within_its_memory(slurm, study):
    runs = [f"results/smoke/runs/n025-01/femoea/{number}.h5" for number in (1, 2)]
    run(
        *slurm,
        "sbatch",
        "--wait",
        "--mem=1700",
        "--output=out",
        "cluster/one-allocation.sbatch",
        *runs,
        *SMOKE,
        cwd=study,
    )
    said = (study / "out").read_text()
    assert "mem_mb=1200" in said
    assert re.findall(r"localrule|Finished", said) == ["localrule", "Finished"] * 2


def test_the_check_asks_about_the_job_that_snakemake_would_submit(study):
    path, check = study / "cluster/slurm/config.yaml", ["semihpc", "check", "--profile", "cluster/slurm"]
    profile = yaml.safe_load(path.read_text())
    profile["default-resources"] |= {"runtime": "2h", "mem_mb": "max(2*input.size_mb, 1000)", "cluster": "sandbox"}
    profile["set-resources"]["solve"] = {"runtime": "1.5h"}
    with sandbox("--accounting", "PreemptType=preempt/qos", "PreemptMode=CANCEL") as inside:
        run(
            *inside,
            "scontrol",
            "create",
            "reservation",
            "ReservationName=ours",
            "StartTime=now",
            "Duration=60",
            "Users=root",
            "Nodes=ALL",
        )
        path.write_text(yaml.safe_dump(profile | {"slurm-reservation": "theirs", "slurm-qos": "normal"}))
        said = run(*inside, *check, cwd=study, status=1).stdout
        assert "--clusters=sandbox --time=90 --qos=normal --reservation=theirs --mem-per-cpu=800" in said
        assert "reservation" in said.split("):")[1].lower()
        path.write_text(yaml.safe_dump(profile | {"slurm-reservation": "ours", "slurm-qos": "normal"}))
        said = run(*inside, *check, cwd=study).stdout
        assert "This cluster works" in said and "may be preempted (PreemptMode=CANCEL)" in said


def test_a_study_of_choices_among_candidates(slurm, tmp_path):
    keys = CHOICE_KEYS | {
        "region": test_plans.KEYS["region"] | {"where": {"name": test_plans.NAMES[:1]}},
        "scenarios": {},
        "vary": [],
    }
    study = test_plans.lay_out(tmp_path / "study", {"ranks": [{"from_points": 1, "ranks": 2}]}, **keys)
    run(*slurm, *PROFILE, "plans", "--configfile", "mine.yaml", cwd=study)
    front = semihpc.load_front(study / f"results/plan-jobs/runs/{test_plans.FIRST}/base/1.h5")
    alone = semihpc.site(study / "land.yaml", district=test_plans.NAMES[0], size=30)
    assert front.ranks == 2 and front.layouts == alone.front.layouts
    assert (study / "results/plans" / test_plans.FIRST / "counts.csv").read_bytes() == alone.files["counts.csv"]


def test_a_study_of_plans_in_which_a_job_is_cancelled(slurm, tmp_path):
    keys = {"region": test_plans.KEYS["region"] | {"where": {"name": [test_plans.NAMES[0], "Park"]}}}
    config = {"ranks": [{"from_points": 1, "ranks": 2}]}
    study = test_plans.lay_out(tmp_path / "a study", config, scenarios={"wide": {"reach": 1.5}}, **keys)

    def running():
        return run(*slurm, "squeue", "--noheader", "--states=RUNNING", "--format=%i %k").stdout.splitlines()

    process = start(*slurm, *PROFILE, "plans", "--configfile", "mine.yaml", cwd=study, stderr=subprocess.DEVNULL)
    try:
        cancelled = wait_for(lambda: [line for line in running() if "rule_solve" in line])[0].split()[0]
        run(*slurm, "scancel", cancelled)
        assert process.wait(400) == 0
    finally:
        process.kill()
    assert "CANCELLED" in run(*slurm, "squeue", "-h", "--states=all", f"--jobs={cancelled}", "--format=%T").stdout
    front = semihpc.load_front(study / f"results/plan-jobs/runs/{test_plans.FIRST}/base/1.h5")
    alone = semihpc.site(study / "land.yaml", tmp_path, district=test_plans.NAMES[0], epsilon=0.02, size=30)
    assert front.ranks == 2
    assert_same_front(front, alone.front)
    assert (study / "results/plans" / test_plans.FIRST / "sites.csv").read_bytes() == (
        tmp_path / "sites.csv"
    ).read_bytes()
    assert "the feasible region is empty" in (study / "results/plans/plans.csv").read_text()
