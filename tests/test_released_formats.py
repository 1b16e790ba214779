"""Files written by released versions must always open whole. Never regenerate them; add a folder for a new format."""

import importlib
import inspect
import io
import re
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import typer

import semihpc
from semihpc.cli import app
from semihpc.loading.schema import InstanceKeys
from semihpc.results.runs import stored_fronts
from semihpc.study.comparison.report.page import write_report
from semihpc.study.comparison.stored import Results
from semihpc.study.comparison.study import AlgorithmStudy, Job
from semihpc.study.config import StudyConfig
from semihpc.study.plans.study import PlanStudy
from semihpc.study.scaffold import create_study
from tests.helpers import MURCIA, ROOT, SNAKEMAKE, WEIGHTED, as_released, run

FORMAT_1, FORMAT_2 = ROOT / "tests/data/format-1", ROOT / "tests/data/format-2"
WITH_PLANS = ROOT / "tests/data/release-346ab13"


@pytest.mark.parametrize("name", ["results/yardstick/n025-01.h5", "results/fronts.h5"])
def test_stored_fronts_open_and_still_describe_their_instance(small, name):
    fronts = [front for _, front in stored_fronts(FORMAT_1 / name)]
    assert [front.algorithm for front in fronts] in (["certified"], ["femoea", "moead"])
    for front in fronts:
        assert front.instance_sha256 == small.sha256
        np.testing.assert_allclose(semihpc.evaluate(small, front.x), front.f, rtol=1e-11)
        assert front.history[-1].evaluations == front.evaluations
        if proof := front.certificate:
            np.testing.assert_allclose(semihpc.evaluate(small, proof.dense_x), proof.dense_f, rtol=1e-11)
            assert (proof.epsilon, proof.cells.shape[1]) == (0.2, 4)


def test_a_stored_study_still_reports(tmp_path):
    results = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    assert "n025-01" in write_report(Results(results)).read_text(encoding="utf-8")


@pytest.mark.parametrize(("algorithm", "settings"), [("femoea", {"levels": 2}), ("moead", {"max_evaluations": 200})])
def test_stored_checkpoints_resume(tmp_path, small, algorithm, settings):
    checkpoint = shutil.copy(FORMAT_1 / f"{algorithm}-checkpoint.h5", tmp_path)
    done = []
    front = semihpc.solve(
        small, algorithm, size=20, checkpoint=checkpoint, progress=lambda _, spent: done.append(spent), **settings
    )
    assert front.history[0].evaluations < done[0]
    np.testing.assert_allclose(semihpc.evaluate(small, front.x), front.f, rtol=1e-11)


def test_stored_layouts_open_and_their_checkpoint_resumes(tmp_path, small):
    instance = replace(small, facilities=3, separation_km=1, existing=[(5, 5)])
    stored = semihpc.load_front(FORMAT_2 / "layouts.h5")
    assert (stored.instance_sha256, stored.facilities) == (instance.sha256, 3)
    np.testing.assert_allclose(semihpc.evaluate(instance, stored.x), stored.f, rtol=1e-11)
    checkpoint, done = shutil.copy(FORMAT_2 / "femoea-checkpoint.h5", tmp_path), []
    semihpc.solve(instance, size=10, levels=2, checkpoint=checkpoint, progress=lambda _, spent: done.append(spent))
    assert done[0] > 1000


def test_a_file_of_sites_keeps_the_first_format(tmp_path, small):
    semihpc.save_front(semihpc.solve(small, epsilon=0.1), tmp_path / "front.h5")
    with h5py.File(tmp_path / "front.h5") as file:
        assert file.attrs["format_version"] == 1


def test_fingerprints_and_job_identities_are_the_released_ones(monkeypatch):
    monkeypatch.chdir(ROOT)
    study = AlgorithmStudy.read(ROOT / "config/config.yaml")
    jobs = [Job("n025-01", "femoea", 1), Job("n500-10", "moead", 5), Job.yardstick("n100-03")]
    assert list(map(study.identity, jobs)) == ["24b4d0a57a48d5f7", "f0a89ea19ed8ecba", "94119d6245709361"]
    keys = {"objection_km": (2, 10), "skip_rows": [34], "buffer_km": 1.5, "forbidden": "examples/zones.geojson"}
    assert semihpc.load_instance("examples/orte.csv", **keys).sha256.startswith("87c52e28ecb21783")
    assert semihpc.load_instance(MURCIA).sha256.startswith("06426b8a72e44fd0")


def test_the_identities_of_plans_and_of_plugins_are_the_released_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    plans = PlanStudy({"instances": [], "plans": ["examples/district/districts.yaml"], "results": str(tmp_path)})
    released = ["cc325da1d9cc188d", "17d0be1c3afb3794", "a9f623ab49af4141", "d56f125bd68e8672"]
    assert list(map(plans.identity, plans.jobs_of("districts-East"))) == released
    assert plans.ground_identity("districts-East").startswith("898c47ed06546cb5")
    plugins = [shutil.copy(f"examples/{name}.py", tmp_path) for name in ("random_search", "longest_trip")]
    config = {"algorithms": ["femoea", "random-search"], "objectives": "longest-trip,repulsion", "plugins": plugins}
    study = AlgorithmStudy(config | {"instances": [as_released(WEIGHTED, tmp_path)]})
    assert study.identity(Job("weighted", "random-search", 1)) == "2079be211aa7339a"


@pytest.mark.parametrize("release", sorted((ROOT / "tests/data/released-names").iterdir()), ids=lambda file: file.stem)
def test_every_name_of_a_release_is_still_there(release, small):
    """Each line is a function or class with its arguments, an attribute, a command with its flags, or the keys."""
    objects = {"Instance": small, "Points": small.points, "Region": small.region, "Problem": semihpc.Problem(small)}
    objects["Plan"] = plan = semihpc.site(small, epsilon=0.05, vary=[])
    objects |= {"Front": plan.front, "Certificate": plan.front.certificate, "Solver": semihpc.Solver(print)}
    objects |= {"Run": semihpc.Run(1), "SolverSettings": semihpc.SolverSettings()}
    commands, models = typer.main.get_command(app).commands, {"keys": InstanceKeys, "config": StudyConfig}
    for line in release.read_text().splitlines():
        first, *others = re.findall(r"[\w.-]+", line)
        if first == "semihpc":
            assert {flag for option in commands[others[0]].params for flag in option.opts} >= set(others[1:]), line
        elif first in models:
            assert models[first].model_fields.keys() >= set(others), line
        else:
            name, _, attribute = first.partition(".")
            found = (
                getattr(objects.get(name) or getattr(semihpc, name), attribute) if attribute else getattr(semihpc, name)
            )
            assert not others or inspect.signature(found).parameters.keys() >= set(others), line


def test_warnings_keep_their_released_name(small):
    assert small.metadata._replace(warnings=("Careful.",)).cautions == ("Careful.",)


def test_a_released_weighted_plan_is_repeated_from_its_record(caplog):
    plan = semihpc.site(WITH_PLANS / "plan/resolved.yaml")
    assert "has changed" not in caplog.text
    for name in ("areas.csv", "scenarios.csv", "comparison.csv"):
        released, now = pd.read_csv(WITH_PLANS / "plan" / name), pd.read_csv(io.BytesIO(plan.files[name]))
        numbers = released.columns.drop(["trade_off", "verdict"], errors="ignore")  # these now allow for missing people
        pd.testing.assert_frame_equal(now[numbers], released[numbers], rtol=1e-6)


def test_a_released_plan_is_repeated_from_its_record(caplog):
    plan, axes = semihpc.site(FORMAT_2 / "plan/resolved.yaml"), ["lon", "lat", "cost", "repulsion", "gini-people"]
    released = pd.read_csv(FORMAT_2 / "plan/sites.csv", converters=dict.fromkeys(axes, float))
    assert set(released) <= set(plan.sites) and "has changed" not in caplog.text
    of_the_front = released[released["shortlist"].isna()][axes].to_numpy()
    assert len(of_the_front) > 10 and set(map(tuple, of_the_front[:, :2])) <= set(map(tuple, plan.front.x))
    np.testing.assert_allclose(semihpc.evaluate(plan.instance, of_the_front[:, :2]), of_the_front[:, 2:], rtol=1e-11)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("study.plan", "Study"),
        ("study.machine", "find_mpiexec"),
        ("study.jobs", "Job"),
        ("study.plans", "Plans"),
        ("study.slurm", "free_submissions"),
        ("study.contrast", "load_models"),
        ("pareto.thinning", "farthest_first"),
    ],
)
def test_released_modules_import_by_their_released_paths(module, name):
    assert callable(getattr(importlib.import_module(f"semihpc.{module}"), name))


@pytest.mark.long
@pytest.mark.parametrize(
    ("release", "options"), [(FORMAT_1, []), (FORMAT_2, []), (FORMAT_2, ["pack=2"]), (WITH_PLANS, [])]
)
def test_a_folder_with_a_released_workflow_still_runs(tmp_path, release, options):
    create_study(tmp_path)
    shutil.rmtree(tmp_path / "workflow")
    shutil.copytree(release / "workflow", tmp_path / "workflow")
    shutil.copy(release / "Snakefile", tmp_path)
    config = ["runs=1", "instances=[instances/benchmark/n100-01.yaml]", *options]
    run(*SNAKEMAKE, "--cores", 2, "--configfile", "config/smoke.yaml", "--config", *config, cwd=tmp_path)
    assert "n100-01" in (tmp_path / "results/smoke/report.html").read_text(encoding="utf-8")
    assert "solve_murcia" in run(*SNAKEMAKE, "murcia", "--cores", 2, "--dry-run", cwd=tmp_path).stdout
    if release == WITH_PLANS:
        (tmp_path / "one.yaml").write_text("points: instances/murcia/towns.csv\npreset: landfill\nvary: [2]\n")
        run(*SNAKEMAKE, "plans", "--cores", 2, "--config", "instances=[]", "plans=one.yaml", cwd=tmp_path)
        assert (tmp_path / "results/plans/one/report.html").exists()
