"""Room on the interpreter's stack."""

import resource

from semihpc.call_stack import call_with_room

CALLS = 1000


def _call_at_every_depth(depth):
    for _ in range(CALLS):
        _page_faults()
    if depth:
        _call_at_every_depth(depth - 1)


def _page_faults():
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt


def test_nested_calls_map_no_memory():
    before = _page_faults()
    call_with_room(_call_at_every_depth, 500)
    assert _page_faults() - before < CALLS
