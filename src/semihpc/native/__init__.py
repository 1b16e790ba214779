"""How Python becomes machine code here: decorators, a disk cache, and vectors of eight floats."""

from semihpc.native.jit import Floats, Ints, copy, inline, kernel, routine, spliced

__all__ = ["Floats", "Ints", "copy", "inline", "kernel", "routine", "spliced"]
