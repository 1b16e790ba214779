"""A plan's folder is replaced as a whole or not at all."""

import itertools
import os
import resource
import sys

import pytest

import semihpc
from semihpc import atomic
from semihpc.siting.output import choice_tables, folder, tables
from tests.helpers import MURCIA, SEMIHPC, run_short_of_space

OLD, NEW = {"a": b"old", "b": b"old", "dropped": b"old"}, {"a": b"new", "b": b"new", "added": b"new"}
KILLED_AT_A_STEP = f"""
import itertools, os, sys
from pathlib import Path
from semihpc.atomic import replace_files

steps = itertools.count()
def die(event, arguments):
    if event in ("open", "os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir", "ctypes.dlsym"):
        if next(steps) == int(sys.argv[2]):
            os._exit(9)

import ctypes
sys.addaudithook(die)
replace_files(Path(sys.argv[1]), {NEW}, ["dropped"])
os._exit(0)
"""


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("has_subfolder", [False, True])
def test_a_kill_at_any_step_leaves_one_whole_set_of_files(tmp_path, has_subfolder):
    mine, outcomes = {"notes": b"mine"}, []
    for step in itertools.count():
        folder = tmp_path / str(step) / "plan"
        atomic.replace_files(folder, OLD | mine)
        if has_subfolder:  # which rules out exchanging the folders
            (folder / "maps").mkdir()
        child = os.spawnv(os.P_NOWAIT, sys.executable, [sys.executable, "-c", KILLED_AT_A_STEP, folder, str(step)])
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if has_subfolder:
            assert len(set(visible(folder).values()) - {b"mine"}) <= 1
            atomic.recover(folder)
        assert visible(folder) in (OLD | mine, NEW | mine)
        outcomes.append(visible(folder)["a"])
        if status != 9:
            break
    assert status == 0 and list(folder.parent.iterdir()) == [folder]
    assert outcomes[0] == b"old" and outcomes[-3:] == [b"new"] * 3


@pytest.fixture
def earlier(tmp_path):
    semihpc.site(MURCIA, tmp_path / "plan", epsilon=0.05)
    return visible(tmp_path / "plan")


def test_whichever_write_fails_the_earlier_plan_stays(tmp_path, earlier):
    later, usual = (semihpc.site(MURCIA, epsilon=0.04, vary=None) for _ in range(2))
    sizes, before = sorted(map(len, usual.files.values())), resource.getrlimit(resource.RLIMIT_FSIZE)
    for limit in (size - 1 for size in sizes):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
        try:
            with pytest.raises(semihpc.OutputError, match="cannot write"):
                later.save(tmp_path / "plan")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert visible(tmp_path / "plan") == earlier and len([*(tmp_path / "plan").iterdir()]) == len(earlier)
    later.save(tmp_path / "plan")
    assert "stability.csv" in earlier.keys() - visible(tmp_path / "plan").keys()


def test_no_room_for_the_geopackage_is_one_message(tmp_path, earlier):
    done = run_short_of_space(*SEMIHPC, "site", MURCIA, "--out", tmp_path / "plan", most_bytes=60_000)
    assert "cannot write plan.gpkg" in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert visible(tmp_path / "plan") == earlier


def test_the_folder_knows_every_table_that_an_earlier_plan_may_have_left():
    written = {f"{name}.csv" for name in [*tables.TABLES, *choice_tables.TABLES] if name != "shortlist"}
    assert written == {name for name in [*folder.FILES, *folder.EXTRAS] if name.endswith(".csv")}
