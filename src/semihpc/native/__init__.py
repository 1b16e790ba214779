"""Support for compiled code: numba decorators, a disk cache, SIMD vectors of eight floats, and sorting."""

from semihpc.native.jit import Floats, Ints, Mask, copy, inline, kernel, routine, spliced

__all__ = ["Floats", "Ints", "Mask", "copy", "inline", "kernel", "routine", "spliced"]
