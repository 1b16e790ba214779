"""Support for compiled code: numba decorators, a disk cache, SIMD vectors of eight floats, and sorting."""

from semihpc.native.jit import Floats, Ints, Mask, copy, inline, kernel, routine, spliced
from semihpc.native.records import by_reference

__all__ = ["Floats", "Ints", "Mask", "by_reference", "copy", "inline", "kernel", "routine", "spliced"]
