import ast
import re
import sys
import tomllib
from collections import Counter

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import semihpc
from semihpc import limits
from semihpc.gis.schema import LandRule
from semihpc.loading.schema import InstanceKeys
from semihpc.study.scaffold import create_study
from tests.helpers import EXAMPLE, ROOT, WEIGHTED, assert_same_runs, run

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


def test_every_module_is_in_a_layer_and_no_two_classes_share_a_name():
    (contract, *_) = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    assert contract["exhaustive"]  # so `make lint` refuses a module that is in no layer
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "src/semihpc").rglob("*.py")]
    classes = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert len(classes) > 100
    assert [name for name, count in classes.items() if count > 1] == []


def test_every_public_name_resolves():
    assert [getattr(semihpc, name).__name__ for name in semihpc.__all__] == semihpc.__all__


def test_the_docs_link_to_files_that_exist_and_quote_the_example():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page}: {target}"
    assert (ROOT / "examples/random_search.py").read_text() in (ROOT / "docs/your-solver.md").read_text()
    tutorial, rules = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), EXAMPLE.read_text().split("\n", 1)[1]
    assert rules in tutorial and WEIGHTED.read_text().split(rules)[1] in tutorial


def test_every_key_and_limit_is_in_the_docs():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    assert [key for key in [*InstanceKeys.model_fields, *LandRule.model_fields] if f"`{key}" not in manual] == []
    table = (ROOT / "docs/limitations.md").read_text(encoding="utf-8")
    for name, most in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f"{most // 10**6:,} MB" if "BYTES" in name else f"{most:,}") in table, name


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
def test_the_wheel_runs_a_study_in_a_clean_venv(tmp_path, smoke):
    venv, study = tmp_path / "a venv", tmp_path / "a study"
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", venv)
    (wheel,) = tmp_path.glob("*.whl")
    run(venv / "bin/pip", "install", "--no-compile", "--constraint", ROOT / "requirements.txt", f"{wheel}[mpich]")
    bytecode = {"PYTHONDONTWRITEBYTECODE": ""}
    run(venv / "bin/semihpc", "init", study, cwd=tmp_path, env=bytecode)
    run(venv / "bin/snakemake", "--cores", 2, "--configfile", "config/smoke.yaml", cwd=study, env=bytecode)
    assert_same_runs(study / "results/smoke", smoke / "results/smoke")
    assert (study / "results/smoke/report.html").exists()
    towns = ["instances/benchmark/n025-01.yaml", "--epsilon", 0.05]
    assert "no plan.gpkg" in run(venv / "bin/semihpc", "site", *towns, cwd=study, env=bytecode).stderr
    assert "Leaflet" in (study / "plan/report.html").read_text(encoding="utf-8")
