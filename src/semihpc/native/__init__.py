"""How Python becomes machine code here: decorators, a disk cache, and vectors of eight floats."""

from semihpc.native.jit import Floats, Ints, inline, kernel, routine, spliced, threaded

__all__ = ["Floats", "Ints", "inline", "kernel", "routine", "spliced", "threaded"]
