"""The manual agrees with the code, and its examples run."""

import inspect
import re
import runpy
import shutil

import nbclient
import nbformat
import pytest
import yaml

import semihpc
from semihpc import limits
from semihpc.study.scaffold import create_study
from tests.helpers import EXAMPLE, ROOT, STATIONS, WEIGHTED, command

PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def test_the_generated_pages_are_up_to_date():
    for name, page in runpy.run_path(ROOT / "docs/generate_reference.py")["PAGES"].items():
        assert page() == (ROOT / "docs" / name).read_text(encoding="utf-8"), "run `make docs`"


def test_the_docs_quote_the_examples():
    assert (ROOT / "examples/random_search.py").read_text() in PAGES["your-solver.md"]
    assert (ROOT / "examples/longest_trip.py").read_text() in PAGES["your-objective.md"]
    rules = EXAMPLE.read_text().split("\n", 1)[1]
    assert rules in PAGES["tutorial.md"]
    assert STATIONS.read_text().split("buffer_km: 0.3}\n")[1] in PAGES["tutorial.md"]
    assert WEIGHTED.read_text().split(rules)[1] in PAGES["tutorial.md"]


def test_every_limit_is_in_the_docs():
    for name, most in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f"{most // 10**6:,} MB" if "BYTES" in name else f"{most:,}") in PAGES["limitations.md"], name


@pytest.mark.parametrize("name", semihpc.__all__)
def test_a_public_name_is_documented(name):
    public = getattr(semihpc, name)
    assert f":: semihpc.{name}\n" in PAGES["python.md"]
    assert ">>> " in public.__doc__
    for parameter in inspect.signature(public).parameters if inspect.isfunction(public) else ():
        assert re.search(rf"(?m)^ +\**{parameter}: ", public.__doc__), parameter


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == semihpc.__version__


def test_help_groups_the_flags_by_topic():
    sections = dict(re.findall(r"(?ms)^(\w[\w ]+):\n(.*?)(?=^\w|\Z)", command("site", "--help")))
    assert "--parcel-ha" in sections["Eligible land"]
    assert "--epsilon" in sections["Solver settings"]
    assert max(section.count("\n  --") for section in sections.values()) < 12


@pytest.mark.long
@pytest.mark.parametrize("page", ["README.md", "plan.md", "python.md"])
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    create_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"(?s)```python\n(.*?)```", PAGES[page])
    exec(block, names := {})
    assert any(isinstance(value, semihpc.Front | semihpc.Plan) for value in names.values())


@pytest.mark.long
@pytest.mark.parametrize("name", ["planner", "researcher"])
def test_a_notebook_runs(name, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    stored = [bool(cell.get("outputs")) for cell in notebook.cells]
    nbclient.execute(notebook, cwd=folder, timeout=600)
    assert all(cell.outputs for cell, had_output in zip(notebook.cells, stored, strict=True) if had_output)
    assert sum(stored) > 3
