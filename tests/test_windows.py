"""The planner's commands and Python calls, with Windows' own Python and wheels under Wine."""

import functools
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import osmium
import pandas as pd
import psutil
import pytest

import semihpc
from tests.helpers import ROOT, STATIONS, WEIGHTED, rows, run, start, wait_for
from tests.osm import write_osm
from tests.test_draft import NODES, WAYS

SANDBOX = ROOT / "tests/windows/sandbox.sh"
HAS_TOOLS = all(map(shutil.which, ("wine", "x86_64-w64-mingw32-gcc", "micromamba")))
pytestmark = [
    pytest.mark.windows,
    pytest.mark.skipif(not HAS_TOOLS, reason="needs micromamba, and Wine: run `tests/windows/sandbox.sh install`"),
]
FOREIGN = "Łódź 東京"  # not in the code page, which is 1252
QUICK = ["--epsilon", 0.05, "--size", 20, "--vary", "none", "--preset", "landfill"]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """With an empty cache, in a folder whose name is as foreign as a user's may be."""
    folder = tmp_path_factory.mktemp("windows")
    variables = {"WINDOWS_SANDBOX": str(folder), "SEMIHPC_CACHE_DIR": f"C:\\{FOREIGN}", "PYTHONDONTWRITEBYTECODE": ""}
    run(SANDBOX, "up", Path(sys.executable).with_name("pip"), env=variables)
    return variables


@pytest.fixture(scope="module")
def work(environment, tmp_path_factory):
    folder = tmp_path_factory.mktemp("work") / FOREIGN
    run(SANDBOX, "python", "-m", "semihpc", "init", folder.name, env=environment, cwd=folder.parent)
    (folder / f"{FOREIGN}.csv").write_text(f"name,lon,lat,population\n{FOREIGN},19,51,900\nB,19.2,51.2,500\n", "utf-8")
    return folder


@pytest.fixture(scope="module")
def python(environment, work):
    return functools.partial(run, SANDBOX, "python", env=environment, cwd=work, encoding="utf-8")


@pytest.fixture(scope="module")
def windows(python):
    return functools.partial(python, "-m", "semihpc")


def assert_same_table(file, expected):
    pd.testing.assert_frame_equal(pd.read_csv(file), expected, rtol=1e-6)


def test_it_is_windows(python):
    assert python("-c", "import sys, locale; print(sys.platform, locale.getencoding())").stdout == "win32 cp1252\n"


def test_the_compiling_helper_ends_with_its_parent(environment, work):
    def helpers():
        marked = (process.info for process in psutil.process_iter(["cmdline", "cwd", "status"]))
        return [info for info in marked if info["cwd"] == str(work) and "semihpc.solvers.precompile" in info["cmdline"]]

    command = SANDBOX, "python", "-m", "semihpc", "compile", "--facilities", 2
    parent = start(*command, env=os.environ | environment, cwd=work, stderr=subprocess.PIPE, stdout=subprocess.PIPE)
    wait_for(helpers)
    parent.kill()
    parent.wait()
    wait_for(lambda: not helpers(), seconds=30)
    assert not list(Path(environment["WINDOWS_SANDBOX"]).glob(f"prefix/drive_c/{FOREIGN}/*/done.*"))


def test_a_first_plan_is_that_of_linux(windows, work, weighted_plan):
    files = r"examples\district\weighted.yaml", "--compare", r"examples\district\parcels.geojson"
    done = windows("site", *files, "--out", r"results\plan")
    assert "Fable Green" in done.stdout and "Compiling" in done.stderr
    assert {file.name for file in weighted_plan.iterdir()} == {file.name for file in (work / "results/plan").iterdir()}
    for name in ("areas.csv", "scenarios.csv", "land.csv"):
        assert_same_table(work / "results/plan" / name, pd.read_csv(weighted_plan / name))
    # Its record has portable paths.
    assert semihpc.load_instance(work / "results/plan/resolved.yaml").name == semihpc.load_instance(WEIGHTED).name


def test_a_choice_among_plots_and_names_in_a_pipe(windows, work):
    plots = (work / "examples/district/plots.csv").read_text("utf-8").replace("Toll Bar", FOREIGN)
    (work / "plots.csv").write_text(plots, "utf-8")
    stations = r"examples\district\stations.yaml", "--candidates", "plots.csv"
    (row,) = rows(windows("evaluate", *stations, "--open", f"North Sidings,{FOREIGN}").stdout)
    (expected,) = semihpc.evaluate(semihpc.load_instance(STATIONS), [["North Sidings", "Toll Bar"]])
    assert FOREIGN in row["open"]
    assert [float(row["cost"]), float(row["repulsion"])] == pytest.approx(expected, rel=1e-6)
    assert FOREIGN in windows("site", *stations, "--out", "stations").stdout


def test_a_draft_of_an_extract_is_screened(environment, python, windows, work):
    border = {"type": "boundary", "boundary": "administrative", "name": FOREIGN, "admin_level": 6}
    with osmium.SimpleWriter(work / f"{FOREIGN}.osm.pbf") as writer:
        osmium.apply(write_osm(work / "map.osm", NODES, WAYS, [(border, [1])]), writer)
    windows("draft", f"{FOREIGN}.osm.pbf", "--region", FOREIGN, "--out", "draft.yaml")
    assert "Railways" in windows("prepare", "draft.yaml", "--out", "screened").stdout
    assert (work / "screened/plan.gpkg").exists()
    through_an_index = (
        "import sys; from semihpc.formats import layers, selection; from semihpc.formats.layers import osm_index;"
        "osm_index.INDEXED_FROM = 0; source = selection.Source(file=sys.argv[1]);"
        "print([len(layers.read_layer(source, keys=[key]).numbers) for key in ('highway', 'railway')])"
    )
    plain_cache = environment | {"SEMIHPC_CACHE_DIR": "C:\\plain"}
    assert python("-c", through_an_index, f"{FOREIGN}.osm.pbf", env=plain_cache).stdout == "[2, 1]\n"
    assert len(list(Path(environment["WINDOWS_SANDBOX"]).glob("prefix/drive_c/plain/extracts/*/ways-*/*.opl"))) == 2


def test_a_plan_is_kept_whole_while_one_of_its_files_is_open(python, windows, work):
    site = "site", f"{FOREIGN}.csv", *QUICK, "--out", "held"
    windows(*site)
    before = {file.name: file.read_bytes() for file in (work / "held").iterdir()}
    holding = "import subprocess, sys; held = open('held/areas.csv'); sys.exit(subprocess.call(sys.argv[1:]))"
    said = python("-c", holding, "python", "-m", "semihpc", *site, "--title", "Again", status=1).stderr
    assert "areas.csv" in said and "open in another program" in said
    assert {file.name: file.read_bytes() for file in (work / "held").iterdir()} == before
    windows(*site, "--title", "Again")
    assert "Again" in (work / "held/report.html").read_text("utf-8")


def test_the_python_calls(python, work):
    script = f"""
        import pandas, semihpc
        towns = pandas.read_csv("{FOREIGN}.csv")
        instance = semihpc.load_instance(towns, preset="landfill")
        semihpc.save_front(semihpc.solve(instance, "femoea", levels=2, checkpoint="{FOREIGN}.state"), "{FOREIGN}.h5")
        semihpc.site(instance, epsilon=0.05, weights={{"cost": 2}}).save("from-python")
    """
    (work / "script.py").write_text(textwrap.dedent(script), "utf-8")
    python("script.py")
    instance = semihpc.load_instance(pd.read_csv(work / f"{FOREIGN}.csv"), preset="landfill")
    front = semihpc.load_front(work / f"{FOREIGN}.h5")
    assert semihpc.evaluate(instance, front.x) == pytest.approx(front.f, rel=1e-6)
    assert FOREIGN in (work / "from-python/burden.csv").read_text("utf-8")


def test_bad_input_is_one_message(windows):
    (line,) = windows("site", f"no {FOREIGN}.csv", status=2).stderr.splitlines()
    assert line.startswith(f"error: no {FOREIGN}.csv: cannot be read")
