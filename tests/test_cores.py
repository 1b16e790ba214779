import os
import sys

import pytest

from semihpc import InputError, cores
from semihpc.machine import usable_cores
from tests.helpers import EXAMPLE, SEMIHPC, run

pytestmark = pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")


def test_tasks_go_to_other_processes_only_where_that_is_allowed():
    with cores.meanwhile([os.getpid]) as results:
        assert results() == [os.getpid()]
    with cores.on_all_cores(), cores.meanwhile([os.getpid, *(lambda i=i: i for i in range(9))]) as results:
        other, *numbers = results()
    assert other != os.getpid()
    assert numbers == list(range(9))


def refuse():
    raise InputError("no such file")


@pytest.mark.parametrize(("task", "error"), [(refuse, InputError), (lambda: os._exit(1), ChildProcessError)])
def test_a_task_that_fails_is_heard_of(task, error):
    with cores.on_all_cores(), cores.meanwhile([task]) as results, pytest.raises(error):
        results()


@pytest.mark.long
def test_a_plan_has_the_same_bits_on_one_core(tmp_path):
    one_core = ["taskset", "-c", min(os.sched_getaffinity(0))]
    for name, launcher in (("one", one_core), ("all", [])):
        run(
            *launcher, *SEMIHPC, "site", EXAMPLE, "--out", tmp_path / name, "--ground-cache", tmp_path / name / "ground"
        )
    for name in ("sites.csv", "areas.csv", "stability.csv", "land.csv", "report.html"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "all" / name).read_bytes()


def test_helpers_end_with_their_parent():
    program = """
import os, time
from semihpc import cores
with cores.on_all_cores(), cores.meanwhile([lambda: time.sleep(600)] * 2):
    os.kill(os.getpid(), 9)
"""
    run(sys.executable, "-c", program, status=-9, timeout=60)  # which waits for all who hold its output
