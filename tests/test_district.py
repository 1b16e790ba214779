"""An instance with people, land and roads, everywhere that an instance goes."""

import os
import shutil
import sys

import numpy as np
import pytest
import rasterio
import yaml

import semihpc
from semihpc.gis import land, roads
from semihpc.study.scaffold import create_study
from tests.helpers import EXAMPLE, ROOT, SEMIHPC, SNAKEMAKE, assert_same_front, mpiexec, run, run_files

OBJECTIVES = "cost,repulsion,gini-people"


@pytest.fixture(scope="module")
def example():
    return semihpc.load_instance(EXAMPLE, objectives=OBJECTIVES)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(EXAMPLE.parent, tmp_path / "district") / EXAMPLE.name


def test_the_script_draws_the_files_that_are_kept(copy, example):
    for file in set(copy.parent.iterdir()) - {copy}:
        file.unlink()
    run(sys.executable, ROOT / "examples/make_district.py", copy.parent)
    assert semihpc.load_instance(copy).sha256 == example.sha256


@pytest.mark.parametrize("algorithm", ["certified", "femoea", "moead", "moead-normalised", "nsga2", "sms-emoa"])
def test_every_solver_keeps_every_rule(example, algorithm):
    budget = {} if algorithm == "certified" else {"max_evaluations": 1500}
    front = semihpc.solve(example, algorithm, size=50, **budget)
    for rule in example.metadata.rules:
        assert rule.allowed.contains(example.frame.to_plane(front.x)).all(), rule.name
    np.testing.assert_allclose(semihpc.evaluate(example, front.x), front.f, rtol=1e-7)


@pytest.mark.parametrize(("algorithm", "settings"), [("certified", {"epsilon": 0.01}), ("femoea", {"levels": 2})])
def test_ranks_give_the_same_bits(tmp_path, example, algorithm, settings):
    ((key, value),) = settings.items()
    alone = semihpc.solve(example, algorithm, **settings)
    options = ["--algorithm", algorithm, "--set", f"{key}={value}", "--objectives", OBJECTIVES]
    run(*mpiexec(3), *SEMIHPC, "solve", EXAMPLE, *options, "--ground-cache", tmp_path, "--out", tmp_path / "f.h5")
    assert_same_front(semihpc.load_front(tmp_path / "f.h5"), alone)


def test_a_checkpoint_resumes_on_the_same_ground_only(tmp_path, example):
    def interrupt(done, evaluations):
        if (tmp_path / "state.h5").exists():
            raise KeyboardInterrupt

    options = {"size": 30, "levels": 6, "checkpoint": tmp_path / "state.h5", "checkpoint_seconds": 0}
    with pytest.raises(KeyboardInterrupt):
        semihpc.solve(example, "femoea", progress=interrupt, **options)
    with pytest.raises(semihpc.InputError, match="checkpoint of another run"):
        semihpc.solve(semihpc.load_instance(EXAMPLE, objectives=OBJECTIVES, parcel_ha=11), "femoea", **options)
    assert_same_front(semihpc.solve(example, "femoea", **options), semihpc.solve(example, "femoea", size=30, levels=6))


def test_the_fingerprint_covers_what_decides_and_nothing_else(example):
    main_roads = {"file": EXAMPLE.with_name("roads.geojson"), "where": {"highway": ["primary", "secondary"]}}
    changes = [{"roads": main_roads}, {"roads": None}, {"required": main_roads | {"buffer_km": 2}}]
    changes += [{"parcel_ha": 9}, {"aversion": 2}, {"served": "all"}, {}]
    assert len({semihpc.load_instance(EXAMPLE, **keys).sha256 for keys in changes}) == len(changes)
    assert semihpc.load_instance(EXAMPLE, places=None, groups=[]).sha256 == example.sha256


def test_ground_is_prepared_once_and_is_never_stale(tmp_path, monkeypatch, copy, example):
    done = []
    for module, name in ((land, "prepare_land"), (roads, "prepare_roads")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, name=name, real=real: done.append(name) or real(*a))

    def load(**keys):
        done.clear()
        return semihpc.load_instance(copy, ground_cache=tmp_path / "kept", **keys).sha256, sorted(done)

    assert load() == (example.sha256, ["prepare_land", "prepare_roads"])
    assert load() == (example.sha256, [])
    assert load(objection_km=(1, 4))[1] == []
    for file in (tmp_path / "kept").glob("roads-*"):
        file.write_bytes(file.read_bytes()[:-500])
    assert load() == (example.sha256, ["prepare_roads"])

    river = copy.with_name("river.geojson")
    before = river.stat()
    river.write_text(river.read_text().replace("44.3", "44.2"))  # the same size and, below, the same time
    os.utime(river, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load()[1] == ["prepare_land"]
    with rasterio.open(copy.with_name("people.tif"), "r+") as raster:
        raster.write(2 * raster.read())
    assert load()[1] == ["prepare_roads"]


@pytest.mark.long
def test_a_study_prepares_the_ground_in_a_job_of_its_own(tmp_path, copy, example):
    create_study(tmp_path)
    config = {"instances": [str(copy)], "objectives": OBJECTIVES.split(","), "runs": 1, "ranks": []}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
    snakemake = [*SNAKEMAKE, "--cores", 2, "--configfile", "config/smoke.yaml", "mine.yaml"]
    results = tmp_path / "results/smoke"
    assert "prepare_ground" in run(*snakemake, "--dry-run", cwd=tmp_path).stdout
    assert not results.exists()
    run(*snakemake, cwd=tmp_path)
    assert "Near a road" in (results / "ground/exampleshire/report.txt").read_text(encoding="utf-8")
    assert len(list(results.glob("ground/exampleshire/[lr]*.npz"))) == 2
    assert {semihpc.load_front(results / name).instance_sha256 for name in run_files(results)} == {example.sha256}

    copy.write_text(copy.read_text().replace("name: Lake", "name: Mere"))
    assert "Nothing to be done" in run(*snakemake, "--dry-run", cwd=tmp_path).stdout
    copy.with_name("reserve.geojson").write_text(copy.with_name("river.geojson").read_text())
    planned = run(*snakemake, "--dry-run", cwd=tmp_path).stdout
    assert all(f"rule {name}:" in planned for name in ("prepare_ground", "solve", "certify"))
