"""Several facilities. A layout is a row x1, y1, x2, y2, … of the new ones, in any order.

`feasible` says which layouts are allowed, and `spacing` mends those that are crowded. `columns` gives a layout's
values, with `ways` for trips by road. `beside` bounds one new facility beside those that exist.
"""
