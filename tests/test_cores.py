"""Threads, and the cores and memory that a process may use."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from semihpc import InputError, machine, parallel, progress
from tests.helpers import EXAMPLE, SEMIHPC, run, start

needs_two_cores = pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two cores")


@needs_two_cores
def test_tasks_go_to_other_threads_only_where_that_is_allowed():
    with parallel.run_in_background([threading.get_ident]) as results:
        assert results() == [threading.get_ident()]
    tasks = [threading.get_ident, *(lambda i=i: i for i in range(9))]
    with parallel.on_all_cores(), parallel.run_in_background(tasks) as results:
        other, *numbers = results()
    assert other != threading.get_ident()
    assert numbers == list(range(9))


def test_the_error_of_a_task_is_raised():
    def refuse():
        raise InputError("no such file")

    with parallel.on_all_cores(), parallel.run_in_background([refuse]) as results, pytest.raises(InputError):
        results()


@needs_two_cores
def test_leaving_the_block_cancels_its_tasks():
    def endless():
        while True:
            progress.stop_if_cancelled()
            time.sleep(0.01)

    before = threading.active_count()
    with parallel.on_all_cores(), parallel.run_in_background([endless] * 5):
        assert threading.active_count() > before
    assert threading.active_count() == before


@pytest.mark.long
def test_a_plan_has_the_same_bits_on_one_core(tmp_path):
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    for name, launcher in (("one", one_core), ("all", [])):
        run(*launcher, *SEMIHPC, "site", EXAMPLE, "--out", tmp_path / name, "--ground-cache", tmp_path / f"{name}-c")
    for name in ("sites.csv", "areas.csv", "stability.csv", "land.csv", "report.html"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "all" / name).read_bytes()


AS_ON_WINDOWS = """
import os, signal, sys, threading
import h5py, numba, pandas, psutil, pyogrio, pyproj, rasterio, scipy.spatial, shapely  # each has a build for Windows

sys.modules.update(resource=None, fcntl=None, pwd=None, grp=None, termios=None)
for name in "fork forkpty geteuid getuid sysconf sched_getaffinity killpg setsid uname nice fchmod statvfs".split():
    delattr(os, name)
for name in "SIGKILL SIGUSR1 SIGHUP SIGALRM SIGPIPE SIGXFSZ alarm setitimer pthread_sigmask".split():
    delattr(signal, name)

def as_a_notebook_might():
    while True:
        pyproj.Transformer.from_crs(4326, 25832).transform(50, 6)

threading.Thread(target=as_a_notebook_might, daemon=True).start()
from semihpc.cli import app
example, folder = sys.argv[1:]
for command, out in (("solve", "front.h5"), ("site", "plan")):
    options = ["--epsilon", "0.05", "--out", f"{folder}/{out}", "--ground-cache", folder]
    app([command, example, *options], standalone_mode=False)
sys.stdout.flush()
os._exit(0)
"""


@pytest.mark.long
def test_a_plan_needs_neither_fork_nor_posix_and_tolerates_another_thread_in_pyproj(tmp_path):
    run(sys.executable, "-c", AS_ON_WINDOWS, EXAMPLE, tmp_path, timeout=300)
    assert (tmp_path / "front.h5").exists() and (tmp_path / "plan/plan.gpkg").exists()


@pytest.mark.long
def test_ctrl_c_ends_a_plan_in_python_and_all_its_threads():
    program = """
import semihpc, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
try:
    semihpc.site(semihpc.generate(500), algorithm="femoea", levels=10**5, progress=lambda *_: print(flush=True))
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {threading.main_thread()}:
        thread.join()
    raise SystemExit(7)
"""
    with start(sys.executable, "-c", program, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
            assert process.returncode == 7
        finally:
            process.kill()


CGROUPS = {
    "version 2, limited above the task as under SLURM": (
        "0::/job/step/task",
        {"/ {}/v2 rw - cgroup2 none rw"},
        {"v2/job/memory.max": "3000", "v2/job/step/task/memory.max": "max", "v2/job/step/cpu.max": "50000 100000"},
    ),
    "version 1, nested": (
        "4:memory:/slurm/job/task\n3:cpu,cpuacct:/slurm/job",
        {"/ {}/m rw shared:1 - cgroup none rw,memory", "/ {}/c rw - cgroup none rw,cpu,cpuacct"},
        {
            "m/slurm/job/memory.limit_in_bytes": "3000",
            "m/slurm/job/task/memory.limit_in_bytes": "9223372036854771712",
            "c/cpu.cfs_quota_us": "-1",
            "c/cpu.cfs_period_us": "100000",
            "c/slurm/cpu.cfs_quota_us": "100000",
            "c/slurm/cpu.cfs_period_us": "100000",
        },
    ),
    "a container that sees only its own cgroup": (
        "0::/docker/abc",
        {"/docker/abc {}/v2 rw - cgroup2 none rw"},
        {"v2/memory.max": "3000", "v2/cpu.max": "100000 100000"},
    ),
}


@pytest.mark.parametrize(("groups", "mounts", "limits"), CGROUPS.values(), ids=CGROUPS)
def test_cgroup_limits(tmp_path, monkeypatch, groups, mounts, limits):
    mountinfo = "".join(f"30 20 0:26 {mount.format(tmp_path)}\n" for mount in mounts)
    for name, text in {"cgroup": groups, "mountinfo": mountinfo, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "PROC", tmp_path)
    assert (machine.usable_cores(), machine.usable_bytes()) == (1, 3000)


def test_a_plan_in_the_plane_needs_no_gis_extra(tmp_path):
    program = """
import sys
sys.modules.update(dict.fromkeys(["pyproj", "rasterio", "pyogrio", "osmium", "pyarrow", "openpyxl"]))
import semihpc
semihpc.site(semihpc.generate(25), sys.argv[1], epsilon=0.05, compare=[(5, 5)])
"""
    run(sys.executable, "-c", program, tmp_path)
    assert (tmp_path / "report.html").exists() and not (tmp_path / "plan.gpkg").exists()
