"""Several runs in one job."""

import shutil

import pytest
import yaml

from semihpc.study.comparison.study import AlgorithmStudy, Job
from semihpc.study.packs import Packs
from semihpc.study.scaffold import create_study
from tests.helpers import ROOT, SEMIHPC, SNAKEMAKE, assert_same_runs, run, run_files

SMOKE = ["--cores", 2, "--configfile", "config/smoke.yaml"]
FAILS_ONCE = """
from pathlib import Path
import semihpc

def search(problem, settings, run):
    if not Path("failed").exists():
        Path("failed").touch()
        raise semihpc.InputError("out of luck")
    x = problem.region.any_site()[None]
    return semihpc.Front(x, problem.evaluate(x), 1)

semihpc.register_solver("unlucky", semihpc.Solver(search))
"""


def times(results):
    return {str(name): (results / name).stat().st_mtime_ns for name in run_files(results)}


def redone(folder, *config, target="results/smoke/fronts.h5"):
    results = folder / "results/smoke"
    before = times(results)
    run(*SNAKEMAKE, target, *SMOKE, "--config", *config, cwd=folder)
    return {name.removesuffix(".h5") for name, time in times(results).items() if before.get(name) != time}


@pytest.mark.parametrize(("size", "count"), [(1, 330), (3, 120), (10, 60), (20, 40)])
def test_each_run_is_in_one_pack_after_those_that_it_waits_for(monkeypatch, size, count):
    monkeypatch.chdir(ROOT)
    study = AlgorithmStudy({"pack": size})
    packs, done = Packs(study), set()
    assert len(packs.all()) == count
    for pack in packs.all():
        awaited = {job for other in packs.awaited_by(pack) for job in other.jobs}
        assert awaited <= done
        for place, job in enumerate(pack.jobs):
            assert study.ranks(job) == pack.ranks
            assert set(study.budget_sources(job)) <= awaited | set(pack.jobs[:place])
        done.update(pack.jobs)
    assert sorted(job for pack in packs.all() for job in pack.jobs) == sorted(study.jobs())


def test_the_command_does_the_runs_that_its_pack_lacks(tmp_path, smoke):
    folder = shutil.copytree(smoke, tmp_path / "copy")
    results = folder / "results/smoke"
    (results / "runs/n025-01/moead/2.h5").unlink()
    config = yaml.safe_load((folder / "config/smoke.yaml").read_text()) | {"pack": 20}
    (folder / "packed.yaml").write_text(yaml.safe_dump(config))
    done = run(*SEMIHPC, "pack", "packed.yaml", "--instance=n025-01", "--number=1", cwd=folder)
    assert done.stderr.count("Running ") == 1
    assert_same_runs(results, smoke / "results/smoke")


@pytest.mark.cluster
def test_packs_give_the_same_runs_and_redo_only_what_is_missing(tmp_path, smoke):
    create_study(tmp_path)
    results = tmp_path / "results/smoke"
    assert len(redone(tmp_path, "pack=20")) == 10
    assert_same_runs(results, smoke / "results/smoke")
    for name in run_files(results):
        assert (results / "logs" / name).with_suffix(".log").read_text().count(" sites from ") == 1

    (results / "runs/n025-01/moead/2.h5").unlink()
    (results / "yardstick/n100-01.h5").write_bytes(b"damaged")
    assert redone(tmp_path, "pack=20", target="all") == {"runs/n025-01/moead/2", "yardstick/n100-01"}
    assert_same_runs(results, smoke / "results/smoke")
    assert "Nothing to be done" in run(*SNAKEMAKE, *SMOKE, "--config", "pack=20", cwd=tmp_path).stderr
    with (tmp_path / "instances/benchmark/n025-01.yaml").open("a") as instance:
        instance.write("buffer_km: 0.1\n")
    assert sorted(name.split("/")[1] for name in redone(tmp_path, "pack=20")) == ["n025-01"] * 5
    assert redone(tmp_path, "pack=1", "yardstick={epsilon: 0.02}") == {"yardstick/n025-01", "yardstick/n100-01"}


@pytest.mark.cluster
def test_a_pack_that_fails_keeps_what_is_done(tmp_path, smoke):
    folder = shutil.copytree(smoke, tmp_path / "copy")
    (folder / "unlucky.py").write_text(FAILS_ONCE)
    config = ["pack=20", "plugins=[unlucky.py]", "algorithms=[femoea,moead-normalised,unlucky]"]
    config += ["instances=[instances/benchmark/n025-01.yaml]"]
    before = times(folder / "results/smoke")
    run(*SNAKEMAKE, *SMOKE, "--config", *config, cwd=folder, status=None)
    assert "out of luck" in (folder / "results/smoke/logs/runs/n025-01/unlucky/1.log").read_text()
    added = dict(times(folder / "results/smoke").items() - before.items())
    assert added.keys() == {f"runs/n025-01/moead-normalised/{run}.h5" for run in (1, 2)}
    assert redone(folder, *config) == {"runs/n025-01/unlucky/1", "runs/n025-01/unlucky/2"}


def test_runs_of_the_first_release_count_as_done(monkeypatch):
    monkeypatch.chdir(ROOT)
    study = AlgorithmStudy({"results": "tests/data/format-1/results", "yardstick": {"epsilon": 0.2}})
    assert study.is_done(Job.yardstick("n025-01"))
    study.config = study.config.model_copy(update={"objectives": ["cost", "gini"]})
    assert not study.is_done(Job.yardstick("n025-01"))
