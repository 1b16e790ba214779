"""The whole study, with its runs apart and packed. These take long, so they run only by name."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import semihpc
from benchmarks.common import OUT, ROOT, SEMIHPC, table
from benchmarks.processes import run
from semihpc.machine import usable_cores

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--directory", ROOT]
SANDBOX = ROOT / "cluster/sandbox/sandbox.sh"
PACKS = (1, 20)


def _study(pack: int) -> tuple[Path, list[object]]:
    """An empty folder for the results, and the arguments that lead there."""
    shutil.rmtree(results := OUT / f"study-{pack}", ignore_errors=True)
    run(*SEMIHPC, "compile")
    return results, ["--config", f"results={results}", f"pack={pack}"]


def whole_study() -> str:
    cores, rows = usable_cores(), []
    for pack in PACKS:
        results, config = _study(pack)
        wall = run(*SNAKEMAKE, "--cores", cores, *config).seconds
        yardsticks = sum(semihpc.load_front(path).cpu_seconds for path in results.glob("yardstick/*.h5"))
        solving = float(pd.read_csv(results / "indicators.csv")["cpu_seconds"].sum() + yardsticks)
        rows.append((pack, wall, solving / cores, wall / (solving / cores)))
    heads = ("`pack`", "Wall time, s", "The solvers' CPU time for each core, s", "Ratio")
    return table(f"The study on {cores} cores", heads, rows)


def through_the_queue() -> str:
    """Needs root. The sandbox's 32 cores are really this machine's, so few jobs run at once, and none is parallel."""
    rows = []
    profile = ["--profile", ROOT / "cluster/slurm", "--slurm-init-seconds-before-status-checks", 2, "--jobs", 4]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        sandbox = ["env", f"SLURM_SANDBOX={folder}/slurm", SANDBOX]
        for pack in PACKS:
            config = [*_study(pack)[1], "ranks=[]", "instances=instances/benchmark/*-0[12].yaml"]
            run(*sandbox, "up")
            try:
                wall = run(*sandbox, "run", *SNAKEMAKE, *profile, *config).seconds
                jobs = subprocess.check_output([*sandbox, "run", "squeue", "--noheader", "--states=all"]).splitlines()
            finally:
                run(*sandbox, "down")
            rows.append((pack, len(jobs), wall, wall / (rows[0][2] if rows else wall)))
    return table("Six instances through the sandbox's queue", ("`pack`", "Submissions", "Wall time, s", "Ratio"), rows)


def many_districts() -> str:
    """The example's districts that have a plan, as a study and as one `site` after another, from empty data caches."""
    districts, names = ROOT / "examples/district/districts.yaml", ("East", "North", "South", "West")
    with tempfile.TemporaryDirectory() as folder:

        def study(results: str) -> float:
            config = ["--configfile", ROOT / "config/plans.yaml", "--config", f"results={folder}/{results}"]
            return run(*SNAKEMAKE, "plans", "--cores", usable_cores(), *config).seconds

        def site(name: str, place: str) -> float:
            where = ["--out", f"{folder}/{place}/plan", "--ground-cache", f"{folder}/{place}"]
            return run(*SEMIHPC, "site", districts, "--district", name, *where).seconds

        study("warm-up"), site(names[0], "warm-up")
        together, apart = study("timed"), sum(site(name, name) for name in names)
    heads = ("Districts", "`snakemake plans`, s", "`semihpc site` for each, s", "Ratio")
    return table("Plans as a study, in packs", heads, [(len(names), together, apart, together / apart)])
