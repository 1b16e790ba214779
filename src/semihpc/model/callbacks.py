"""Evaluate registered objectives from compiled code: fill in their five arrays, and call them by address."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from semihpc.model.instance import Instance
from semihpc.model.network.trips import TripTables, trips_to
from semihpc.model.packing import W_MINUS, W_PLUS, all_points
from semihpc.model.registered import ARGUMENTS, RegisteredObjective
from semihpc.model.terms import distance, exponent
from semihpc.native import Floats, Ints, by_reference, inline, kernel, lanes, routine
from semihpc.native.lanes import WIDTH, aligned, load, minimum, splat, store
from semihpc.pareto.dominance import Values

_intrinsic: Any = intrinsic
D_PLUS, D_MINUS, SHARE, WEIGHT_PLUS, WEIGHT_MINUS = range(len(ARGUMENTS))


@by_reference
class Callbacks(NamedTuple):
    """The registered objectives of a model. All tables keep the instance's order of points."""

    addresses: Ints
    first_code: int  # in `Model.chosen`, that of the first address
    points: int
    by_plus: Floats  # the points, packed with the norm of d⁺
    by_minus: Floats
    has_one_norm: bool
    trip_tables: TripTables | None
    served: Ints  # the points of A+
    trips: Floats  # scratch for their trips by road
    places: Floats  # the site for which each new facility's column was computed
    columns: Floats  # d⁺, d⁻ and the shares of each new facility, and then of all existing ones together
    arguments: Floats
    failure: Floats  # the number of the first function that gave no finite value, or −1; then that layout

    @classmethod
    def of(cls, instance: Instance, objectives: Sequence[RegisteredObjective], first_code: int) -> "Callbacks":
        """Compile the functions, and allocate their arguments. Raises InputError."""
        by_plus, by_minus = all_points(instance.points)
        served, new = np.flatnonzero(instance.points.w_plus), instance.facilities
        callbacks = cls(
            addresses=np.array([objective.callback.address for objective in objectives]),
            first_code=first_code,
            points=len(instance.points),
            by_plus=by_plus,
            by_minus=by_minus,
            has_one_norm=np.array_equal(by_plus, by_minus),
            trip_tables=instance.roads.new_trip_tables() if instance.roads else None,
            served=served,
            trips=aligned(-(-len(served) // WIDTH)),
            places=np.full((new, 2), np.nan),
            columns=aligned(new + 1, SHARE + 1, len(by_plus)),
            arguments=aligned(len(ARGUMENTS), len(by_plus)),
            failure=np.full(1 + 2 * new, -1.0),
        )
        callbacks.columns[new, :SHARE] = np.inf
        if len(instance.existing):
            _measure_existing(callbacks, instance.existing[np.lexsort(instance.existing.T)])
        return callbacks


@_intrinsic
def _call(typing: Any, address: Any, table: Any, length: Any, count: Any) -> Any:
    """Call the C function at `address`, as `RegisteredObjective.callback` declares it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, pointer = ir.IntType(64), ir.IntType(8).as_pointer()
        function = builder.inttoptr(values[0], ir.FunctionType(ir.DoubleType(), [pointer, word, word]).as_pointer())
        data = context.make_array(signature.args[1])(context, builder, values[1]).data
        return builder.call(function, [builder.bitcast(data, pointer), values[2], values[3]])

    return types.float64(types.int64, table, types.int64, types.int64), emit


@inline
def _use_roads(trip_tables: TripTables | None, callbacks: Callbacks, x: float, y: float, d_plus: Floats) -> None:
    """Replace the straight distance by the trip by road, for each point that is served."""
    if trip_tables is not None:
        trips_to(trip_tables, x, y, callbacks.trips)
        for k, point in enumerate(callbacks.served):
            d_plus[point // WIDTH, point % WIDTH] = callbacks.trips[k // WIDTH, k % WIDTH]


@routine
def _measure(callbacks: Callbacks, x: float, y: float, column: Floats) -> None:
    """Write each point's two distances to a facility at (x, y), and the share of it that objects."""
    for block in range(len(callbacks.by_minus)):
        d_minus = distance(callbacks.by_minus, block, x, y)
        store(column, (D_MINUS, block), d_minus)
        store(column, (D_PLUS, block), d_minus if callbacks.has_one_norm else distance(callbacks.by_plus, block, x, y))
    for block in range(len(callbacks.by_minus)):
        z = exponent(callbacks.by_minus, block, load(column, (D_MINUS, block)))
        store(column, (SHARE, block), lanes.logistic(splat(1.0), 1.0, z))
    _use_roads(callbacks.trip_tables, callbacks, x, y, column[D_PLUS])


@inline
def _join(first: Floats, second: Floats, both: Floats) -> None:
    """Combine two columns: distances are to the nearer facility, and a person objects who objects to either."""
    for block in range(both.shape[1]):
        for row in (D_PLUS, D_MINUS):
            store(both, (row, block), minimum(load(first, (row, block)), load(second, (row, block))))
        share = load(first, (SHARE, block))
        store(both, (SHARE, block), share + load(second, (SHARE, block)) * (1.0 - share))


@kernel
def _measure_existing(callbacks: Callbacks, existing: Floats) -> None:
    together = callbacks.columns[len(callbacks.places)]
    for i in range(len(existing)):
        _measure(callbacks, existing[i, 0], existing[i, 1], callbacks.arguments)
        _join(together, callbacks.arguments, together)


@routine
def _value(callbacks: Callbacks, number: int) -> float:
    """Call one function on the distances and shares in `arguments`. A failure is recorded, and counts as 0."""
    arguments, failure = callbacks.arguments, callbacks.failure
    for block in range(arguments.shape[1]):  # anew each time, since the function may have changed its arguments
        store(arguments, (WEIGHT_PLUS, block), load(callbacks.by_plus, (block, W_PLUS)))
        store(arguments, (WEIGHT_MINUS, block), load(callbacks.by_plus, (block, W_MINUS)))
    value = _call(callbacks.addresses[number], arguments, arguments.shape[1] * WIDTH, callbacks.points)
    if math.isfinite(value):
        return value
    if failure[0] < 0:
        failure[0] = number
        for k in range(len(failure) - 1):
            failure[1 + k] = callbacks.places[k // 2, k % 2]
    return 0.0


@inline
def _replaced(values: Values, position: int, value: float) -> Values:
    first, second, third = values
    return value if position == 0 else first, value if position == 1 else second, value if position == 2 else third


@inline
def registered_at_site(
    callbacks: Callbacks | None, chosen: tuple[int, int, int], x: float, y: float, values: Values
) -> Values:
    """Fill in the registered objectives among `values`, for a single facility."""
    if callbacks is not None:
        for position, code in enumerate(chosen):
            if code >= callbacks.first_code:
                callbacks.places[0, 0], callbacks.places[0, 1] = x, y
                _measure(callbacks, x, y, callbacks.arguments)
                values = _replaced(values, position, _value(callbacks, code - callbacks.first_code))
    return values


@routine
def _combine(callbacks: Callbacks, places: Floats, order: Ints) -> None:
    """Fill `arguments` for a layout. Only the columns of facilities that have moved are computed again."""
    known, so_far = callbacks.places, callbacks.columns[len(order)]
    for facility in order:
        x, y = places[facility, 0], places[facility, 1]
        if x != known[facility, 0] or y != known[facility, 1]:
            known[facility, 0], known[facility, 1] = x, y
            _measure(callbacks, x, y, callbacks.columns[facility])
        _join(so_far, callbacks.columns[facility], callbacks.arguments)
        so_far = callbacks.arguments


@inline
def registered_of_layout(
    callbacks: Callbacks | None, chosen: tuple[int, int, int], places: Floats, order: Ints, values: Values
) -> Values:
    """Fill in the registered objectives among `values`, for new facilities at `places`, combined in this `order`."""
    if callbacks is not None:
        for position, code in enumerate(chosen):
            if code >= callbacks.first_code:
                _combine(callbacks, places, order)
                values = _replaced(values, position, _value(callbacks, code - callbacks.first_code))
    return values
