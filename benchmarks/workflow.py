"""The whole study, and one of ten times its size. These take ten minutes, so they run only by name."""

import dataclasses
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

import semihpc
from benchmarks.common import OUT, ROOT, SEMIHPC, table
from benchmarks.processes import run
from semihpc.study.machine import usable_cores
from semihpc.study.plan import Study

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--directory", ROOT]
PAPER_CORES = 288


def whole_study() -> str:
    cores = usable_cores()
    with tempfile.TemporaryDirectory() as name:
        results = OUT / "study"
        shutil.rmtree(results, ignore_errors=True)
        run(*SEMIHPC, "compile")
        usage = run(*SNAKEMAKE, "--cores", cores, "--config", f"results={results}")
        yardsticks = sum(semihpc.load_front(path).cpu_seconds for path in results.glob("yardstick/*.h5"))
        solving = float(pd.read_csv(results / "indicators.csv")["cpu_seconds"].sum() + yardsticks)
        gathering = run(*SEMIHPC, "aggregate", results).seconds + run(*SEMIHPC, "report", results).seconds
        larger = _ten_times(results, Path(name))
        dry_run = run(*SNAKEMAKE, "--dry-run", "--configfile", larger, "--config", f"results={name}/empty")
        aggregating = run(*SEMIHPC, "aggregate", larger)
    rows = [
        (f"The study's wall time on {cores} cores, s", usage.seconds),
        ("Of which aggregating and reporting, s", gathering),
        ("The solvers' CPU time, s", solving),
        ("Wall time against the solvers' CPU time for each core", usage.seconds / (solving / cores)),
        (
            f"Projection: the jobs' time on {PAPER_CORES} cores, without queueing, s",
            (usage.seconds - gathering) * cores / PAPER_CORES,
        ),
        ("Ten times the size: a dry run, s", dry_run.seconds),
        ("Ten times the size: aggregating, s", aggregating.seconds),
        ("Ten times the size: aggregating, peak MB", aggregating.megabytes),
    ]
    return table("The study", ("What", "Measured"), rows)


def _ten_times(results: Path, folder: Path) -> Path:
    """Ten copies of each instance and its runs. Only their size matters, so the copies are not solved again."""
    original = Study.read(results / "config.yaml")
    sources = {f"{name}-{copy}": name for name in original.instance_files for copy in range(10)}
    for name, source in sources.items():
        shutil.copy(ROOT / original.instance_files[source], folder / f"{name}.yaml")
        shutil.copy(ROOT / original.instance_files[source].with_suffix(".csv"), folder)
    config = {"results": str(folder / "larger"), "instances": [str(folder / f"{name}.yaml") for name in sources]}
    larger = Study(config)
    for job in larger.jobs():
        front = semihpc.load_front(original.path(job._replace(instance=sources[job.instance])))
        semihpc.save_front(dataclasses.replace(front, seed=larger.seed(job)), larger.path(job))
    (folder / "larger.yml").write_text(yaml.safe_dump(config))
    return folder / "larger.yml"
