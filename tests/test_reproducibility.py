"""What a study records of its jobs, its archive, and Snakemake's conventions."""

import json
import re
import shutil
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import yaml

import semihpc
from semihpc.native.cache import COMPILED_PACKAGES, source_hash
from semihpc.study.comparison.study import AlgorithmStudy, Job
from semihpc.study.scaffold import create_study
from semihpc.study.usage import summarise_usage
from tests.helpers import ROOT, SEMIHPC, SMALL, SNAKEMAKE, assert_same_runs, run


def test_a_run_file_names_its_source_and_its_machine(tmp_path, smoke):
    run(*SEMIHPC, "solve", SMALL, "--epsilon", 0.1, "--out", tmp_path / "front.h5", env={"SLURM_JOB_ID": "77"})
    front = semihpc.load_front(tmp_path / "front.h5")
    assert (front.slurm_job, front.source_hash) == ("77", source_hash(*COMPILED_PACKAGES))
    assert len(front.processor) > 3 and front.processor in run("lscpu").stdout
    assert front.processor not in (smoke / "results/smoke/report.html").read_text(encoding="utf-8")


def test_the_report_compares_each_job_with_its_request(smoke, monkeypatch):
    monkeypatch.chdir(smoke)
    study = AlgorithmStudy.read(Path("results/smoke/config.yaml"))
    table = pd.read_csv(study.results / "usage.csv", index_col="output")
    assert sorted(table.index) == sorted(f"{job.name}.h5" for job in study.jobs())
    job = Job("n100-01", "femoea", 1)
    row, front = table.loc[f"{job.name}.h5"], semihpc.load_front(study.path(job))
    assert (row["requested_seconds"], row["requested_mb"]) == (60 * study.minutes(job), study.memory_mb(job))
    assert row["ranks"] == front.ranks and front.seconds < row["seconds"]
    certifying = table[table.index.str.startswith("yardstick")]
    shares = certifying["peak_mb"] / certifying["requested_mb"]
    assert f"{shares.median():.1%}, at most {shares.max():.1%}" in (study.results / "report.html").read_text("utf-8")


def test_the_recorded_memory_is_the_peak_that_the_system_saw(tmp_path):
    watcher = "import resource, subprocess, sys; subprocess.run(sys.argv[1:]); print(resource.getrusage(-1).ru_maxrss)"
    solve = ["--record-usage", tmp_path / "usage.json", 1, 5, 800, "solve", SMALL, "--out", tmp_path / "front.h5"]
    kilobytes = int(run(sys.executable, "-c", watcher, *SEMIHPC, *solve).stdout)
    assert json.loads((tmp_path / "usage.json").read_text())["peak_mb"] == pytest.approx(kilobytes * 1024e-6, rel=0.03)


def test_an_unknown_request_has_no_share(tmp_path):
    (tmp_path / "usage.csv").write_text(
        "output,ranks,seconds,requested_seconds,peak_mb,requested_mb\nruns/a,1,6,60,90,0\n"
    )
    (summary,) = summarise_usage(tmp_path)
    assert (summary.time_shares, summary.memory_shares) == ((0.1, 0.1), None)


def test_a_damaged_table_of_usage_is_named(tmp_path):
    (tmp_path / "usage.csv").write_text("output,ranks\nruns/a,many\n")
    with pytest.raises(semihpc.InputError, match=r"usage\.csv: cannot be read"):
        summarise_usage(tmp_path)


@pytest.mark.long
def test_an_archive_runs_elsewhere_to_the_same_fronts(tmp_path):
    here, elsewhere = tmp_path / "here", tmp_path / "elsewhere"
    create_study(here)
    shutil.copy(SMALL.with_suffix(".csv"), here / "towns 1.csv")
    (here / "towns.yaml").write_text("points: towns 1.csv\n")
    (here / "mine.py").write_text("import runpy, helper\nrunpy.run_path(helper.PLUGIN)\n")
    (here / "helper.py").write_text(f"PLUGIN = {str(ROOT / 'examples/random_search.py')!r}\n")
    config = {"instances": ["towns.yaml", "examples/district/exampleshire.yaml"], "runs": 1, "size": 20, "pack": 5}
    config |= {"algorithms": ["femoea", "random-search"], "settings": {"femoea": {"levels": 2}}, "plugins": "mine.py"}
    (here / "mine.yaml").write_text(yaml.safe_dump(config | {"yardstick": False}))
    snakemake, imports = [*SNAKEMAKE, "--cores", 2, "--configfile", "mine.yaml"], {"PYTHONPATH": "."}
    run(*snakemake, "--archive", "study.tar.gz", cwd=here, env=imports)
    run(*snakemake, cwd=here, env=imports)
    with tarfile.open(here / "study.tar.gz") as archive:
        archive.extractall(elsewhere, filter="data")
    here = here.rename(tmp_path / "moved away")
    run(*snakemake, cwd=elsewhere, env=imports)
    assert_same_runs(elsewhere / "results", here / "results")
    assert (elsewhere / "requirements.txt").read_bytes() == (ROOT / "requirements.txt").read_bytes()
    assert not (elsewhere / "instances").exists()


def test_init_keeps_a_folders_own_requirements(tmp_path, caplog):
    (tmp_path / "requirements.txt").write_text("mine\n")
    create_study(tmp_path)
    assert (tmp_path / "requirements.txt").read_text() == "mine\n"
    assert "requirements.txt was left as it is" in caplog.text


def test_snakemakes_linter_asks_only_for_environments(tmp_path):
    """The Snakefile imports semihpc, so a job's environment is always that of Snakemake itself."""
    create_study(tmp_path)
    said = run(*SNAKEMAKE, "--lint", cwd=tmp_path, status=1).stderr
    assert set(re.findall(r"\* (.*):", said)) == {"Specify a conda environment or container for each rule."}
