import json
import os
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import semihpc
from semihpc import InputError
from semihpc.loading.schema import InstanceKeys
from tests.helpers import MURCIA, SEMIHPC, SMALL, command, rows, run, start


def test_evaluate_prints_values_that_round_trip(tmp_path, small):
    (tmp_path / "sites.csv").write_text("X;Y\n0,1;4\n-3;5\n")
    printed = rows(run(*SEMIHPC, "evaluate", SMALL, "--sites", tmp_path / "sites.csv").stdout)
    assert list(printed[0]) == ["x", "y", "cost", "repulsion", "gini", "feasible"]
    assert [row["feasible"] for row in printed] == ["true", "false"]
    values = [[float(row[name]) for name in ("cost", "repulsion", "gini")] for row in printed]
    assert values == semihpc.evaluate(small, [(0.1, 4), (-3, 5)]).tolist()
    alone = run(*SEMIHPC, "evaluate", SMALL.with_suffix(".csv"), "--bounds", 0, 0, 10, 10, "--at", -3, 5)
    assert rows(alone.stdout) == printed[1:]


def test_geographic_sites_go_out_and_come_back_in(tmp_path):
    for suffix in ("csv", "geojson"):
        run(*SEMIHPC, "solve", MURCIA, "--size", 20, "--out", tmp_path / f"sites.{suffix}")
    written = rows((tmp_path / "sites.csv").read_text())
    first = json.loads((tmp_path / "sites.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"] == [float(written[0]["lon"]), float(written[0]["lat"])]
    again = rows(run(*SEMIHPC, "evaluate", MURCIA, "--sites", tmp_path / "sites.geojson").stdout)
    assert {row["feasible"] for row in again} == {"true"}
    np.testing.assert_allclose(*([float(row["gini"]) for row in table] for table in (again, written)), rtol=1e-9)


def test_indicators_of_other_tools_files(tmp_path):
    (tmp_path / "FUN").write_text("1.5 4 \n2 3 \n3 2 \n")
    (tmp_path / "b.csv").write_text("F2;F1\n3;1\n2;1,5\n1,5;2\n")
    worse, better = rows(run(*SEMIHPC, "indicators", tmp_path / "FUN", tmp_path / "b.csv").stdout)
    # Normalised: {(0.25, 1), (0.5, 0.6), (1, 0.2)} against {(0, 0.6), (0.25, 0.2), (0.5, 0)}.
    assert (float(worse["epsilon"]), float(better["epsilon"])) == (0.5, 0)
    assert float(better["hypervolume_nadir"]) == pytest.approx(0.25 * 0.4 + 0.25 * 0.8 + 0.5)


def test_indicators_against_a_yardstick(tmp_path, small):
    semihpc.save_front(front := semihpc.solve(small), tmp_path / "truth.h5")
    semihpc.save_front(front, tmp_path / "same.csv")
    files = [tmp_path / "truth.h5", tmp_path / "same.csv"]
    first, second = rows(run(*SEMIHPC, "indicators", *files, "--yardstick", files[0]).stdout)
    assert first | {"front": ""} == second | {"front": ""}
    assert 0.999 < float(first["certified_share"]) < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", SMALL, "--algorithm", "moead", "--size", 5, "--out", "f.h5"], "neighbourhood"),
        (["solve", SMALL, "--out", "f.txt"], "must end in"),
        (["solve", SMALL, "--set", "seed=3"], "unknown key 'seed'"),
        (["solve", "points.csv", "--out", "points.csv"], "would be overwritten"),
        (["evaluate", SMALL], "--sites FILE or --at X Y"),
        (["site", MURCIA.with_name("towns.csv"), "--out", "plan"], "--preset landfill"),
        (["report", "nowhere"], "no such file"),
        (["solve", SMALL, "--size", 10**7], "less than or equal to 100000"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, arguments, cause):
    shutil.copy(SMALL.with_suffix(".csv"), tmp_path / "points.csv")
    done = run(*SEMIHPC, *arguments, status=2, cwd=tmp_path)
    (error,) = [line for line in done.stderr.splitlines() if not line.startswith("No bounds")]
    assert cause in error
    assert (done.stdout, [file.name for file in tmp_path.iterdir()]) == ("", ["points.csv"])


def test_a_path_that_is_relative_to_the_wrong_folder_is_explained(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(SMALL.with_suffix(".csv"), tmp_path / "data" / "points.csv")
    for name, hint in (("points", ", but data/points.csv exists. A path in an instance file is relative"), ("x", "\n")):
        (tmp_path / "data" / "case.yaml").write_text(f"points: data/{name}.csv")
        error = run(*SEMIHPC, "solve", "data/case.yaml", status=2, cwd=tmp_path).stderr
        assert f"data/data/{name}.csv: cannot be read (No such file or directory){hint}" in error


def test_solve_imports_only_what_it_uses(tmp_path):
    log = run(sys.executable, "-X", "importtime", "-m", "semihpc", "solve", SMALL, "--out", tmp_path / "f.h5").stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numba" in imported
    assert not imported & {"matplotlib", "pandas", "scipy.stats", "scipy.linalg", "mpi4py"}
    assert not imported & {"shapely", "pyproj", "pyogrio", "rasterio", "pyarrow", "openpyxl"}


def test_a_size_that_the_memory_cannot_hold_is_refused():
    solve = [*SEMIHPC, "solve", SMALL, "--algorithm", "moead", "--size", 100_000, "--set", "neighbours=100000"]
    assert "GB of memory" in run("sh", "-c", 'ulimit -v 8000000; exec "$@"', "sh", *solve, status=2).stderr


@pytest.mark.parametrize("arguments", [["evaluate", SMALL, "--at", 1, 1], ["--help"]])
def test_a_full_standard_output(arguments):
    done = run("sh", "-c", 'exec "$@" > /dev/full', "sh", *SEMIHPC, *arguments, status=1)
    assert done.stderr.count("\n") == 1
    assert "No space left" in done.stderr


def test_an_ascii_locale(tmp_path):
    shutil.copy(MURCIA.with_name("towns.csv"), tmp_path / "España.csv")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run(*SEMIHPC, "site", "España.csv", "--preset", "landfill", "--epsilon", 0.05, cwd=tmp_path, env=locale)
    assert "° N" in done.stdout
    assert "España" in (tmp_path / "plan/report.html").read_text(encoding="utf-8")


def test_a_long_run_shows_progress_and_answers_ctrl_c(tmp_path):
    solve = ["solve", SMALL.with_stem("n500-01"), "--size", 10_000, "--epsilon", 0.0003, "--out", tmp_path / "f.h5"]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with start(*SEMIHPC, *solve, stderr=subprocess.PIPE, text=True, **interruptible) as process:
        assert process.stderr.readline().startswith("certified: ")
        os.kill(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode, list(tmp_path.iterdir())) == (-signal.SIGINT, [])


@pytest.mark.parametrize("at", [["--at", "1.5,-2"], ["--at=1.5,-2"], ["--at", "1.5, -2"]])
def test_at_takes_a_pair_with_a_comma(at):
    assert command("evaluate", SMALL, *at) == command("evaluate", SMALL, "--at", 1.5, -2)


@pytest.mark.parametrize(
    "value", [None, "x", -1, 1.5, 1e400, True, [], [1], ["x"] * 99, [[1]], {"x": 1}, {1: []}, [{"file": "a"}] * 99]
)
def test_no_message_has_the_words_of_the_validation_library(value):
    theirs = r"Input |should have|after validation|a valid [^l]|valid list|instance of|unable to|constrained"
    refused = 0
    for key in InstanceKeys.model_fields:
        try:
            InstanceKeys.checked({key: value}, "file")
        except InputError as error:
            refused += 1
            assert not re.search(theirs, str(error)), error
    assert refused > 10
