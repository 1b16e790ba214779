"""How Python becomes machine code here: two decorators, a disk cache, and vectors of eight floats."""

from semihpc.native.jit import Floats, Ints, inline, kernel

__all__ = ["Floats", "Ints", "inline", "kernel"]
