"""The cache of compiled code, and other processors, in real processes."""

import platform
import shutil
import subprocess
import sys

import pytest

from semihpc.cache import cache_folder
from tests.helpers import ROOT, SEMIHPC, SMALL, run, start

pytestmark = pytest.mark.install
EVALUATE = [*SEMIHPC, "evaluate", SMALL, "--at", 3, 4]


def test_sixteen_jobs_on_a_cold_cache(tmp_path, monkeypatch):
    expected = run(*EVALUATE).stdout
    monkeypatch.setenv("SEMIHPC_CACHE_DIR", str(tmp_path))
    jobs = [start(*EVALUATE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) for _ in range(16)]
    outputs, messages = zip(*(job.communicate() for job in jobs), strict=True)
    assert set(outputs) == {expected}
    assert any("Compiling" in message for message in messages)
    assert run(*EVALUATE).stderr == ""

    for file in tmp_path.glob("*/*"):
        file.write_bytes(file.read_bytes()[:-100])
    assert run(*EVALUATE).stdout == expected


@pytest.mark.parametrize("facilities", [1, 2])
def test_nothing_is_left_to_compile(tmp_path, facilities):
    """Without AVX-512, since the sort then has a further variant, for tables of 256 values or more."""
    environment = {"SEMIHPC_CACHE_DIR": str(tmp_path / "cache")}
    if platform.machine() == "x86_64":
        environment |= {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    run(*SEMIHPC, "compile", "--facilities", facilities, env=environment)
    compiled = sorted(tmp_path.glob("cache/*/semihpc.*"))
    for algorithm in ("femoea", "moead", "certified")[: 4 - facilities]:
        options = ["--algorithm", algorithm, "--facilities", facilities, "--max-evaluations", 20_000]
        instance = ROOT / "instances/benchmark/n500-01.yaml"
        run(*SEMIHPC, "solve", instance, *options, "--out", tmp_path / "front.h5", env=environment)
    assert sorted(tmp_path.glob("cache/*/semihpc.*")) == compiled != []


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(ROOT / "src/semihpc", tmp_path / "site/semihpc", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "site"


def test_an_edit_to_a_callee_is_never_stale(tmp_path, installed):
    environment = {"PYTHONPATH": str(installed), "SEMIHPC_CACHE_DIR": str(tmp_path / "cache")}
    before = run(*EVALUATE, env=environment).stdout
    lanes = installed / "semihpc/native/lanes.py"
    lanes.write_text(lanes.read_text().replace("30240.0", "30241.0"))
    assert run(*EVALUATE, env=environment).stdout != before


def test_a_read_only_install_with_nowhere_to_cache(installed):
    files = sorted(installed.rglob("*"))
    environment = {"PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1", "SEMIHPC_CACHE_DIR": "/dev/null/x"}
    done = run(*EVALUATE, env=environment)
    assert done.stdout == run(*EVALUATE).stdout
    assert "Set SEMIHPC_CACHE_DIR" in done.stderr
    assert sorted(installed.rglob("*")) == files


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these targets are x86")
@pytest.mark.parametrize("processor", ["haswell", "generic"])
def test_the_kernels_on_other_processors(processor):
    environment = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    tests = [
        "tests/test_objectives.py",
        "tests/test_certified.py",
        "-k",
        "(objectives.py or bounds) and not n500 and not people",
    ]
    run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, env=environment, cwd=ROOT)
    assert run(*EVALUATE, env=environment).stdout == run(*EVALUATE).stdout


@pytest.mark.parametrize("opened", [".", "code"])
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch, opened):
    (tmp_path / "common/code").mkdir(parents=True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("SEMIHPC_CACHE_DIR", str(tmp_path / "common"))
    assert cache_folder("code") == tmp_path / "common/code"
    (tmp_path / "common" / opened).chmod(0o1777)
    assert cache_folder("code") == tmp_path / "semihpc/code"
