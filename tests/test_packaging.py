import ast
import importlib.metadata
import sys
import tomllib
from collections import Counter

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import semihpc
from semihpc.study.scaffold import create_study
from tests.helpers import ROOT, assert_same_runs, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_is_in_step():
    *packages, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = [*PROJECT["dependencies"], *EXTRAS["mpich"], *EXTRAS["gis"], f"python{PROJECT['requires-python']}", "pip"]
    assert sorted([*packages, *from_pip["pip"]]) == sorted([*wanted, "."])


def test_every_dependency_is_pinned_within_its_range():
    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for needed in map(Requirement, [*PROJECT["dependencies"], *(name for extra in EXTRAS.values() for name in extra)]):
        assert pins[canonicalize_name(needed.name)] in needed.specifier
    assert PROJECT["version"] == semihpc.__version__


def test_every_imported_library_is_declared():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "src/semihpc").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    libraries = {module.partition(".")[0] for module in modules} - {*sys.stdlib_module_names, "semihpc"}
    libraries -= {"llvmlite", "pydantic_core", "snakemake_interface_common"}  # each is part of a declared one
    declared = {Requirement(line).name for line in (*PROJECT["dependencies"], *EXTRAS["gis"], *EXTRAS["pymoo"])}
    providers = importlib.metadata.packages_distributions()
    assert [name for name in libraries if declared.isdisjoint(map(canonicalize_name, providers[name]))] == []


def test_every_module_is_in_a_layer_and_no_two_classes_share_a_name():
    (contract, *_) = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    assert contract["exhaustive"]  # so `make lint` refuses a module that is in no layer
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "src/semihpc").rglob("*.py")]
    classes = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert len(classes) > 100
    assert [name for name, count in classes.items() if count > 1] == []


def test_every_public_name_resolves():
    assert [getattr(semihpc, name).__name__ for name in semihpc.__all__] == semihpc.__all__


def test_init_overwrites_nothing(tmp_path):
    assert create_study(tmp_path) > 70
    assert create_study(tmp_path) == 0
    (tmp_path / "Snakefile").unlink()
    (tmp_path / "config/config.yaml").write_text("mine")
    with pytest.raises(semihpc.InputError, match=r"config\.yaml exists and differs"):
        create_study(tmp_path)
    assert (tmp_path / "config/config.yaml").read_text() == "mine"
    assert not (tmp_path / "Snakefile").exists()


@pytest.mark.install
def test_the_wheel_works_with_the_oldest_dependencies_that_it_allows(tmp_path, smoke):
    venv, study = tmp_path / "a venv", tmp_path / "a study"
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", venv)
    (wheel,) = tmp_path.glob("*.whl")
    needed = map(Requirement, [*PROJECT["dependencies"], *EXTRAS["mpich"], *EXTRAS["gis"], *EXTRAS["pymoo"]])
    oldest = [
        f"{requirement.name}=={bound.version}"
        for requirement in needed
        for bound in requirement.specifier
        if bound.operator == ">="
    ]
    (tmp_path / "oldest.txt").write_text("\n".join(oldest))
    install = [venv / "bin/pip", "install", "--no-compile", "--constraint", tmp_path / "oldest.txt"]
    run(*install, f"{wheel}[mpich]")
    bytecode = {"PYTHONDONTWRITEBYTECODE": ""}
    run(venv / "bin/semihpc", "init", study, cwd=tmp_path, env=bytecode)
    run(venv / "bin/snakemake", "--cores", 2, "--configfile", "config/smoke.yaml", cwd=study, env=bytecode)
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")
    assert (study / "results/smoke/report.html").exists()
    towns = ["instances/benchmark/n025-01.yaml", "--epsilon", 0.05]
    assert "no plan.gpkg" in run(venv / "bin/semihpc", "site", *towns, cwd=study, env=bytecode).stderr
    assert "Leaflet" in (study / "plan/report.html").read_text(encoding="utf-8")
    assert "Missing argument" in run(venv / "bin/semihpc", "solve", status=2).stderr
    assert "Eligible land:" in run(venv / "bin/semihpc", "site", "--help").stdout

    run(*install, f"{wheel}[gis,pymoo]")
    weighted = ["examples/district/weighted.yaml", "--epsilon", 0.02, "--out", "weighted"]
    assert "Fable Green" in run(venv / "bin/semihpc", "site", *weighted, cwd=study, env=bytecode).stdout
    assert (study / "weighted/plan.gpkg").exists()
    run(
        venv / "bin/semihpc",
        "solve",
        towns[0],
        "--algorithm",
        "nsga2",
        "--max-evaluations",
        600,
        cwd=study,
        env=bytecode,
    )
