"""What the decorators of compiled code promise."""

from typing import NamedTuple

import numpy as np
import pytest

from semihpc.native import by_reference, inline, kernel, routine
from semihpc.native.cache import SourceKeyedCache


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    """Its key covers only the package's sources."""
    monkeypatch.setattr(SourceKeyedCache, "_path", lambda *arguments: None)


@by_reference
class InnerRecord(NamedTuple):
    table: np.ndarray
    is_wanted: bool


@by_reference
class OuterRecord(NamedTuple):
    inner: InnerRecord
    pair: tuple
    absent: None
    sums: np.ndarray


def test_a_record_by_reference_gives_its_members():
    @routine
    def add(outer, row):
        if outer.inner.is_wanted:
            outer.sums[0] += outer.inner.table[row, 1] * outer.pair[1]

    @kernel
    def add_all(outer):
        for row in range(outer.pair[0], len(outer.inner.table)):
            add(outer, row)

    table, sums = np.arange(24.0).reshape(4, 6)[:, ::2], np.zeros(1)
    for is_wanted in (True, False, True):
        add_all(OuterRecord(InnerRecord(table, is_wanted), (1, 0.5), None, sums))
    assert sums[0] == table[1:, 1].sum()


def test_a_routine_does_not_inherit_forced_inlining():
    @routine
    def double(x):
        return 2 * x

    @inline
    def quadruple(x):
        return double(double(x))

    assert kernel(lambda x: quadruple(x))(3) == 12
    assert [[found.fndesc.inline for found in function.overloads.values()] for function in (double, quadruple)] == [
        [False],
        [True],
    ]
