"""The workflow, run by real Snakemake."""

import os
import re
import shutil
import signal
import subprocess
from itertools import pairwise
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml

import semihpc
from semihpc import InputError
from semihpc.machine import usable_cores
from semihpc.study.comparison.aggregate import aggregate
from semihpc.study.comparison.report.summary import _verdict
from semihpc.study.comparison.study import AlgorithmStudy, Job
from semihpc.study.config import StudyConfig
from semihpc.study.scaffold import create_study
from tests.helpers import (
    EXAMPLE,
    ROOT,
    SEMIHPC,
    SNAKEMAKE,
    as_released,
    assert_same_runs,
    run,
    run_files,
    start,
    wait_for,
)

SMOKE = [*SNAKEMAKE, "--cores", 2, "--configfile", "config/smoke.yaml"]
FIRST, SECOND = "instances/benchmark/n025-01.yaml", "instances/benchmark/n100-01.yaml"


@pytest.fixture
def copy(smoke, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(smoke, tmp_path / "copy"))
    return tmp_path / "copy"


def planned(*config):
    log = run(*SMOKE, "--dry-run", *["--config", *config] * bool(config)).stdout
    outputs = [line.split("output: results/smoke/")[1] for line in log.splitlines() if "output: results" in line]
    return {name.removesuffix(".h5") for name in outputs if name.startswith(("runs", "yardstick"))}


def runs_of(instances, algorithms):
    return {
        f"runs/{instance}/{algorithm}/{run}" for instance in instances for algorithm in algorithms for run in (1, 2)
    }


def test_the_default_config_is_the_papers(monkeypatch):
    monkeypatch.chdir(ROOT)
    study = AlgorithmStudy.read(ROOT / "config/config.yaml")
    assert study.config == StudyConfig()
    runs = [job for job in study.jobs() if job.run]
    assert len(runs) == len(set(map(study.seed, runs))) == 300
    assert [
        study.ranks(Job(*job, 1)) for job in [("n500-01", "femoea"), ("n500-01", "moead"), ("n100-01", "femoea")]
    ] == [4, 1, 1]


def test_what_the_smoke_study_stores(smoke):
    table = pd.read_csv(smoke / "results/smoke/indicators.csv", converters={"spread": float})
    assert list(table)[:8] == [
        "instance",
        "algorithm",
        "run",
        "evaluations",
        "seconds",
        "hypervolume",
        "epsilon",
        "spread",
    ]
    assert table["ranks"].max() == min(2, usable_cores())
    with h5py.File(smoke / "results/smoke/fronts.h5") as file:
        for instance, rows in table.groupby("instance"):
            spent = rows.groupby("algorithm")["evaluations"]
            assert set(spent.get_group("moead")) == {np.floor(spent.get_group("femoea").mean() + 0.5)}
            fronts = [file[f"{instance}/{row.algorithm}/{row.run}/f"][()] for row in rows.itertuples()]
            assert [indicators["spread"] for indicators in semihpc.compare_fronts(fronts)] == rows["spread"].tolist()


@pytest.mark.long
def test_only_what_changed_is_computed(copy):
    both = ["n025-01", "n100-01"]
    (copy / FIRST).write_text((copy / FIRST).read_text() + "# a comment\n")
    assert (
        planned("ranks=[]", "reference_point=1.2", "checkpoint_seconds=5", "settings={moead: {neighbours: 20}}")
        == set()
    )
    assert planned("algorithms=[femoea,moead,moead-normalised]") == runs_of(both, ["moead-normalised"])
    assert planned("settings={moead: {neighbours: 10}}") == runs_of(both, ["moead"])
    assert planned("settings={femoea: {trials: 5}}") == runs_of(both, ["femoea", "moead"])
    assert planned("yardstick={epsilon: 0.02}") == {f"yardstick/{name}" for name in both}
    added = planned(f"instances=[{FIRST},{SECOND},{FIRST.replace('01', '02')}]")
    assert added == runs_of(["n025-02"], ["femoea", "moead"]) | {"yardstick/n025-02"}
    (copy / FIRST).write_text((copy / FIRST).read_text() + "buffer_km: 0.1\n")
    assert planned() == runs_of(["n025-01"], ["femoea", "moead"]) | {"yardstick/n025-01"}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"rnus": 3}, "unknown key 'rnus' .did you mean 'runs'"),
        ({"yardstick": {"eps": 3}}, "unknown key 'yardstick.eps'"),
        ({"algorithms": ["femoea", "nsga"]}, "unknown algorithm 'nsga'"),
        ({"size": 10}, "too small for a neighbourhood"),
        ({"algorithms": ["moead"]}, "takes its budget from"),
        ({"budget_caps": {"moead": 5}}, "at least size"),
        ({"instances": ["nowhere/*.yaml"]}, "no file matches"),
        ({"results": "a{b}"}, "placeholders"),
        ({"runs": 0}, "runs is 0"),
        ({"runs": 10_000}, "600,000 jobs; at most 100,000"),
    ],
)
def test_bad_configs(monkeypatch, values, cause):
    monkeypatch.chdir(ROOT)
    with pytest.raises(InputError, match=cause):
        AlgorithmStudy(values)


def test_a_bad_instance_stops_the_study_before_any_job(copy):
    (copy / "instances/benchmark/n100-01.csv").write_text("x,y\n1,2\n")
    done = run(*SMOKE, "--config", "results=fresh", status=None)
    assert "n100-01.csv: the column 'population' is missing" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (copy / "fresh").exists()


@pytest.mark.parametrize(
    ("fault", "cause"), [("missing", "no such file"), ("truncated", "damaged"), ("stale", "stale")]
)
def test_aggregation_refuses_a_bad_run(copy, fault, cause):
    victim, gathered = copy / "results/smoke/runs/n100-01/femoea/1.h5", copy / "results/smoke/fronts.h5"
    before = gathered.read_bytes()
    if fault == "missing":
        victim.unlink()
    elif fault == "truncated":
        victim.write_bytes(victim.read_bytes()[:5000])
    else:
        (copy / SECOND).write_text((copy / SECOND).read_text() + "theta: 10\n")
    with pytest.raises(InputError, match=f"n100-01/femoea/1.h5: .*{cause}.*To redo it") as refusal:
        aggregate(AlgorithmStudy.read(copy / "results/smoke/config.yaml"))
    assert gathered.read_bytes() == before
    if fault != "stale":
        run("sh", "-c", str(refusal.value).split("or run: ")[1].replace("semihpc", " ".join(SEMIHPC), 1))
        run(*SEMIHPC, "aggregate", "results/smoke")


@pytest.mark.long
def test_a_killed_snakemake_goes_on(smoke, tmp_path):
    create_study(tmp_path)
    results = tmp_path / "results/smoke"
    process = start(*SMOKE, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    for line in process.stderr:
        if line.startswith("6 of"):
            break
    wait_for(lambda: len(run_files(results)) >= 7)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    times = {name: (results / name).stat().st_mtime_ns for name in run_files(results)}
    run(*SMOKE, "--unlock", cwd=tmp_path)
    run(*SMOKE, cwd=tmp_path)
    assert sum((results / name).stat().st_mtime_ns == time for name, time in times.items()) >= 5
    assert_same_runs(results, smoke / "results/smoke")


def test_jobs_is_not_taken_for_a_cluster(copy):
    names = [f"results/smoke/runs/n100-01/femoea/{number}.h5" for number in (1, 2)]
    said = run(*SNAKEMAKE, *names, "--force", "--cores", 1, "--jobs", 3, "--configfile", "config/smoke.yaml").stderr
    assert re.findall(r"localrule|Finished", said) == ["localrule", "Finished"] * 2
    assert [semihpc.load_front(name).ranks for name in names] == [1, 1]


def test_requests_follow_the_work(monkeypatch):
    monkeypatch.chdir(ROOT)

    def needs(job, **config):
        return AlgorithmStudy({"instances": [FIRST, "instances/benchmark/n500-01.yaml", str(EXAMPLE)], **config}).needs(
            job
        )

    small, large, budgeted = Job("n025-01", "femoea", 1), Job("n500-01", "femoea", 1), Job("n500-01", "moead", 1)
    longer = {"femoea": {"levels": 3000}}
    assert needs(small).minutes == 6
    assert needs(large, settings=longer).minutes > 2 * needs(large).minutes
    assert needs(large, settings=longer, ranks=[]).minutes > needs(large, settings=longer).minutes
    assert (
        needs(budgeted, settings=longer).minutes > needs(budgeted, settings=longer, budget_caps={"moead": 999}).minutes
    )
    assert needs(Job.yardstick("n025-01"), yardstick={"epsilon": 1e-4}).memory_mb > 2000
    assert needs(Job("exampleshire", "femoea", 1)).memory_mb > needs(large).memory_mb + 300


@pytest.mark.long
def test_a_plugin_peers_and_awkward_names_reach_the_report(copy):
    name = "=a b$(c)'%_&<i"
    shutil.copy(copy / FIRST, copy / f"instances/benchmark/{name}.yaml")
    shutil.copy(copy / SECOND, copy / "instances/benchmark/NA.yaml")
    config = {
        "results": "my results",
        "instances": [f"instances/benchmark/{name}.yaml", "instances/benchmark/NA.yaml"],
        "plugins": [str(ROOT / "examples/random_search.py")],
        "algorithms": ["femoea", "random-search", "nsga2"],
        "budget_caps": {"nsga2": 500},
        "runs": 1,
    }
    (copy / "mine.yaml").write_text(yaml.safe_dump(config))
    run(*SMOKE, "mine.yaml")
    page = (copy / "my results/report.html").read_text()
    assert all(
        text in page for text in ("Random search", "Friedman", "Critical-difference", "<td>500</td>", "&amp;&lt;i")
    )
    assert name not in page
    assert "\nNA," in (copy / "my results/tables/table1.csv").read_text()
    assert r"=a b\$(c)'\%\_\&\textless{}i" in (copy / "my results/tables/table1.tex").read_text()
    assert f"\n'{name}," in (copy / "my results/tables/table1.csv").read_text()


@pytest.mark.long
def test_rebuilding_gives_the_same_files(smoke, copy):
    results, original = copy / "results/smoke", smoke / "results/smoke"
    for folder in ("tables", "figures"):
        shutil.rmtree(results / folder)
    run(*SEMIHPC, "aggregate", results)
    shutil.rmtree(copy / "instances")
    run(*SEMIHPC, "report", results)
    files = [*original.glob("tables/[!.]*"), *original.glob("figures/[!.]*"), original / "report.html"]
    assert len(files) > 20
    assert all(file.read_bytes() == (results / file.relative_to(original)).read_bytes() for file in files)


def test_tables_show_the_means_and_mark_the_best(smoke):
    results = smoke / "results/smoke"
    means = pd.read_csv(results / "indicators.csv").groupby(["instance", "algorithm"]).mean(numeric_only=True)
    for number, key, best in ((1, "hypervolume", max), (2, "epsilon", min), (3, "spread", min)):
        table = pd.read_csv(results / f"tables/table{number}.csv", index_col="instance")
        assert table.loc["n100-01", f"{key}_moead"] == pytest.approx(means.loc[("n100-01", "moead"), key])
        assert table.loc["Average", f"{key}_femoea"] == pytest.approx(means.xs("femoea", level=1)[key].mean())
        assert (
            rf"\textbf{{{best(means.loc['n025-01', key]):.5f}}}" in (results / f"tables/table{number}.tex").read_text()
        )


def test_the_findings_say_that_moead_does_not_normalise(smoke):
    page = (smoke / "results/smoke/report.html").read_text(encoding="utf-8")
    assert "does not normalise" in page
    assert "we can only guess that it did not" in page
    assert "The budgets differ" not in page


def test_the_findings_give_the_worst_run_and_agree_with_the_tables(smoke):
    page = (smoke / "results/smoke/report.html").read_text(encoding="utf-8")
    runs = pd.read_csv(smoke / "results/smoke/indicators.csv")
    for algorithm in ("femoea", "moead"):
        assert f"({runs.loc[runs['algorithm'] == algorithm, 'certified_share'].min():.1%} in its worst run)" in page
    by_instance = runs.pivot_table(index="instance", columns="algorithm", values=["epsilon", "epsilon_closeness"])
    epsilon, closeness = by_instance["epsilon"], by_instance["epsilon_closeness"]
    assert (epsilon["femoea"] < epsilon["moead"]).all()  # the reverse of the paper, which calls for the other reading
    assert f"MOEA/D wins on {(closeness['moead'] < closeness['femoea']).sum()} of 2 instances here" in page


def test_a_win_on_more_instances_is_not_called_faster_on_average():
    results = SimpleNamespace(labels={"femoea": "FEMOEA", "moead": "MOEA/D"})
    verdict = _verdict(results, "cpu_seconds", averages=[1.13, 1.06], wins=[20, 10])
    assert "FEMOEA is faster on more instances here" in verdict
    assert "On average, though, MOEA/D is faster here." in verdict


def test_snakemakes_own_report(copy):
    run(*SMOKE, "--report", "workflow.html")
    assert "box-plots" in (copy / "workflow.html").read_text()


@pytest.mark.long
def test_murcia(tmp_path):
    create_study(tmp_path)
    run(*SNAKEMAKE, "murcia", "--cores", 2, cwd=tmp_path)
    claims = pd.read_csv(tmp_path / "results/murcia/claims.csv")
    assert len(claims) == 6
    # A site that is efficient for two objectives cannot be beaten in all three.
    assert claims["clearly_beaten"][:3].tolist() == [0, 0, 0]
    assert all((tmp_path / f"results/murcia/figure{number}.png").stat().st_size > 20_000 for number in (2, 3))


def test_the_papers_jobs_keep_their_identities(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    study = AlgorithmStudy({})
    jobs = [Job("n025-01", "femoea", 1), Job("n500-10", "moead", 5), Job.yardstick("n100-03")]
    assert list(map(study.identity, jobs)) == [
        "24b4d0a57a48d5f7",
        "f0a89ea19ed8ecba",
        "94119d6245709361",
    ]  # as format version 2 stored them
    example = AlgorithmStudy({"instances": as_released(EXAMPLE, tmp_path)})
    assert example.identity(Job("exampleshire", "femoea", 1)) == "c7e20c6d23943b80"


def test_a_configuration_is_its_algorithm_with_further_settings(monkeypatch):
    monkeypatch.chdir(ROOT)
    configurations = {"short": {"algorithm": "femoea", "levels": 4}, "plain": {"algorithm": "moead"}}
    values = {"algorithms": ["femoea", "short", "plain"], "settings": {"femoea": {"levels": 9, "trials": 3}}}
    study, short, plain = (
        AlgorithmStudy(values | {"configurations": configurations}),
        *(Job("n025-01", n, 1) for n in configurations),
    )
    assert {"--algorithm femoea", "--set levels=4", "--set trials=3"} <= {
        *map(" ".join, pairwise(study.arguments(short)))
    }
    assert study.budget_sources(plain) == study.runs("n025-01", ["femoea"])
    other = AlgorithmStudy(values | {"configurations": configurations | {"plain": {"algorithm": "moead-normalised"}}})
    assert other.identity(plain) != study.identity(plain)
    for wrong, message in [
        ({"moead": {"algorithm": "femoea"}}, "'moead' cannot name a configuration"),
        ({"mine": {"algorithm": "femoa"}}, "configuration mine: unknown algorithm 'femoa'"),
        ({"mine": {"algorithm": "femoea", "level": 3}}, "settings of mine: unknown key 'level'"),
    ]:
        with pytest.raises(InputError, match=message):
            AlgorithmStudy({"configurations": wrong})


@pytest.mark.long
def test_one_and_two_facilities_in_one_study_of_two_objectives(tmp_path):
    create_study(tmp_path)
    config = {"instances": [FIRST], "facilities": [1, 2], "objectives": ["cost", "repulsion"], "runs": 2, "size": 20}
    config |= {"algorithms": ["femoea", "crowded"], "settings": {"femoea": {"levels": 3}}, "pack": 9}
    config |= {"configurations": {"crowded": {"algorithm": "femoea", "selection": "crowding", "label": "By crowding"}}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
    run(*SNAKEMAKE, "--cores", 2, "--configfile", "mine.yaml", cwd=tmp_path)
    results = tmp_path / "results"
    runs, history = pd.read_csv(results / "indicators.csv"), pd.read_csv(results / "convergence.csv")
    for table in (runs, history):
        assert (table["certified_share"].notna() == (table["instance"] == "n025-01-p1")).all()
    final = history.groupby(["instance", "algorithm", "run"], sort=False)["reference_share"].last().to_numpy()
    ratios = (runs["hypervolume"] / final).groupby(runs["instance"])
    assert ratios.min().tolist() == pytest.approx(ratios.max().tolist(), rel=1e-3)
    assert 0.8 < final.min() <= final.max() <= 1
    assert "By crowding" in (results / "report.html").read_text()
    assert (results / "figures/attainment-n025-01-p2.png").exists()
    assert {"seconds_femoea", "cpu_seconds_femoea"} < {*pd.read_csv(results / "tables/table1.csv")}
    assert "CPU seconds" in (results / "tables/table1.tex").read_text()
