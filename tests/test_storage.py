import fcntl
import os
import shutil
import signal
import subprocess

import h5py
import pytest

import semihpc
from semihpc import InputError
from tests.helpers import SEMIHPC, SMALL, assert_same_front, command, irregular, run, run_short_of_space


@pytest.fixture
def stored(tmp_path, small):
    semihpc.save_front(semihpc.solve(small, epsilon=0.02), tmp_path / "front.h5")
    return tmp_path / "front.h5"


@pytest.mark.parametrize("algorithm", ["certified", "moead"])
def test_a_run_file_holds_the_whole_front(tmp_path, small, algorithm):
    front = semihpc.solve(small, algorithm, max_evaluations=3000, seed=7)
    semihpc.save_front(front, tmp_path / "front.h5")
    loaded = semihpc.load_front(tmp_path / "front.h5")
    assert_same_front(loaded, front)
    for name in vars(front).keys() - {"x", "f", "history", "certificate"}:
        assert getattr(loaded, name) == getattr(front, name)
    with h5py.File(tmp_path / "front.h5") as file:
        assert [file.attrs[key] for key in ("format_version", "instance", "algorithm", "seed")] == [
            1,
            "n025-01",
            algorithm,
            7,
        ]
        assert all(name in file for name in ("dense/x", "dense/f", "cells", "scale")) == (algorithm == "certified")


def test_damage_is_named(stored):
    whole, values = stored.read_bytes(), semihpc.load_front(stored).f.tobytes()
    flipped = bytearray(whole)
    flipped[whole.index(values) + 20] ^= 1
    for content in (b"", b"text", whole[: len(whole) // 2], flipped):
        stored.write_bytes(content)
        with pytest.raises(InputError, match=r"front\.h5: is damaged"):
            semihpc.load_front(stored)


def test_a_newer_format_is_refused(stored):
    with h5py.File(stored, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match=r"format version 4.*upgrade"):
        semihpc.load_front(stored)


def test_nothing_relies_on_file_locks(stored):
    with stored.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "hypervolume" in run(*SEMIHPC, "indicators", stored).stdout
        run(*SEMIHPC, "solve", SMALL, "--out", stored)


@pytest.mark.parametrize("name", ["front.h5", "front.csv"])
def test_a_failed_write_leaves_the_earlier_result(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    done = run_short_of_space(*SEMIHPC, "solve", SMALL, "--out", tmp_path / name, most_bytes=9000)
    assert done.stderr.splitlines()[-1] == f"error: cannot write {tmp_path / name}: File too large"
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "earlier")]


@pytest.mark.parametrize(("remount", "cause"), [("rw", "No space left on device"), ("ro", "Read-only file system")])
def test_a_full_or_read_only_disk(tmp_path, remount, cause):
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    script = f"""mount -t tmpfs -o size=64k small "$0" && echo earlier > "$0/f.h5" && mount -o remount,{remount} "$0"
        "$@" --out "$0/f.h5"; echo $?; ls -A "$0"; cat "$0/f.h5" """
    done = run("unshare", "--mount", "sh", "-c", script, tmp_path, *SEMIHPC, "solve", SMALL)
    assert done.stderr.splitlines()[-1] == f"error: cannot write {tmp_path}/f.h5: {cause}"
    assert done.stdout.split() == ["1", "f.h5", "earlier"]


def test_sigterm_saves_and_only_the_same_run_resumes(tmp_path, small):
    options = {"checkpoint": tmp_path / "state.h5", "levels": 4}
    with pytest.raises(semihpc.Stopped):
        semihpc.solve(small, "femoea", progress=lambda *_: os.kill(os.getpid(), signal.SIGTERM), **options)
    for instance, change, cause in [
        (irregular(1), {}, "instance_sha256"),
        (small, {"seed": 2}, "seed is 1, not 2"),
        (small, {"levels": 5}, "setting levels is 4, not 5"),
        (small, {"objectives": "cost,gini"}, "objectives"),
    ]:
        with pytest.raises(InputError, match=f"checkpoint of another run: its {cause}"):
            semihpc.solve(instance, "femoea", **options | change)
    resumed = semihpc.solve(small, "femoea", **options)
    assert_same_front(resumed, semihpc.solve(small, "femoea", levels=4))
    assert sum(resumed.rank_evaluations) < resumed.evaluations


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_front_opens_while_h5py_has_its_file_open(tmp_path, mode):
    command("solve", SMALL, "--out", tmp_path / "front.h5")
    alone = semihpc.load_front(tmp_path / "front.h5")
    with h5py.File(tmp_path / "front.h5", mode):
        assert_same_front(semihpc.load_front(tmp_path / "front.h5"), alone)
