"""Several facilities. A layout is a row x1, y1, x2, y2, … of the new ones, in any order.

`feasibility` tests and repairs layouts, `evaluation` computes their objectives, and `bounds` bounds the objectives of
one new facility beside existing ones.
"""
