"""`WIDTH` float32 values that a kernel handles as one, in the processor's vector registers.

numba's own vectoriser takes only the innermost loop, so it cannot keep a sum for each of many
pixels in registers while it walks the bands. Lanes can, and they compile sooner. They support
``+``, ``-`` and ``*``, and ``==`` and ``<``, which give 0 or 1, with lanes or a number on the
right. Each function's Python body says what it does, and runs when NUMBA_DISABLE_JIT is set.
Nothing checks bounds, nor that the values of a matrix's row lie side by side, as they must.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 32
SIDE = 8  # of the squares that `turn_square` moves
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_ZEROS = ir.Constant(_VECTOR, None)
_FAST = ("contract",)  # a product and a sum may become one instruction


def load(array: np.ndarray, row: int, column: int) -> Any:
    """Return the lanes that begin at this place in a matrix of integers or floats."""
    return array[row, column : column + WIDTH].astype(np.float32)


def prefetch(array: np.ndarray, row: int, column: int) -> None:
    """Ask for this place to be brought into the cache. It may lie outside the matrix."""


def store(array: np.ndarray, row: int, column: int, lanes: Any) -> None:
    """Write the lanes to this place in a float32 matrix."""
    array[row, column : column + WIDTH] = lanes


def spread(value: float) -> Any:
    """Return `value` in every lane."""
    return np.full(WIDTH, value, np.float32)


def larger(lanes: Any, others: Any) -> Any:
    """Return the larger in each lane. A NaN gives the value in `others`."""
    return np.where(lanes > others, lanes, others)


def smaller(lanes: Any, others: Any) -> Any:
    """Return the smaller in each lane. A NaN gives the value in `others`."""
    return np.where(lanes < others, lanes, others)


def kept(lanes: Any, flags: Any) -> Any:
    """Return the lanes with 0 wherever `flags` is 0, even in place of a NaN."""
    return np.where(flags != 0, lanes, np.float32(0))


def total(lanes: Any) -> Any:
    """Return the sum of the lanes."""
    return lanes.sum()


def turn_square(source: np.ndarray, row: int, column: int, target: np.ndarray) -> None:
    """Copy a square of `source` to its transposed place in the float32 `target`."""
    rows, columns = slice(row, row + SIDE), slice(column, column + SIDE)
    target[columns, rows] = source[rows, columns].T


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES, _MATRIX, _INDEX = _LanesType(), types.Array, types.Integer


def _shuffled(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    value = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, vector: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, view, list(place))
    return builder.bitcast(item, vector.as_pointer())


def _floats(context: Any, builder: Any, kind: Any, array: Any, place: Any, count: int) -> Any:
    stored = ir.VectorType(context.get_data_type(kind.dtype), count)
    values = builder.load(_address(context, builder, kind, array, place, stored), align=1)
    floats = ir.VectorType(ir.FloatType(), count)
    if kind.dtype in types.integer_domain:
        return (builder.sitofp if kind.dtype.signed else builder.uitofp)(values, floats)
    return values if stored == floats else builder.fptrunc(values, floats)


def _if_float32(target: Any) -> Any:
    return types.none if target.dtype == types.float32 else None


type_callable(load)(lambda _: lambda array, row, column: _LANES)
type_callable(prefetch)(lambda _: lambda array, row, column: types.none)
type_callable(store)(lambda _: lambda array, row, column, lanes: _if_float32(array))
type_callable(spread)(lambda _: lambda value: _LANES)
type_callable(total)(lambda _: lambda lanes: types.float32)
type_callable(turn_square)(lambda _: lambda source, row, column, target: _if_float32(target))


@lower_builtin(load, _MATRIX, _INDEX, _INDEX)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _floats(context, builder, signature.args[0], values[0], values[1:], WIDTH)


@lower_builtin(prefetch, _MATRIX, _INDEX, _INDEX)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], values[0], values[1:], ir.IntType(8))
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
    call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(call, [address, flag(0), flag(2), flag(1)])  # to read; second level; data
    return context.get_dummy_value()


@lower_builtin(store, _MATRIX, _INDEX, _INDEX, _LANES)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], values[0], values[1:3], _VECTOR)
    builder.store(values[3], address, align=4)
    return context.get_dummy_value()


@lower_builtin(spread, types.Number)
def _spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _as_lanes(context, builder, values[0], signature.args[0])


@lower_builtin(total, _LANES)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (sums,) = values
    while (count := sums.type.count) > 1:
        halves = range(count // 2), range(count // 2, count)
        sums = builder.fadd(*(_shuffled(builder, sums, sums, half) for half in halves))
    return builder.extract_element(sums, ir.IntType(32)(0))


# Three rounds of exchanges between pairs of rows, each one instruction on common processors.
_EXCHANGES = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
_EXCHANGED_ORDER = (0, 2, 1, 3, 4, 6, 5, 7)


@lower_builtin(turn_square, _MATRIX, _INDEX, _INDEX, _MATRIX)
def _turn_square(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (source, row, column, target), (kind, _, _, target_kind) = values, signature.args
    places = [(builder.add(row, row.type(offset)), column) for offset in range(SIDE)]
    rows = [_floats(context, builder, kind, source, place, SIDE) for place in places]
    for step, low, high in _EXCHANGES:
        for i in (i for i in range(SIDE) if not i & step):
            pair = rows[i], rows[i + step]
            rows[i], rows[i + step] = (_shuffled(builder, *pair, picks) for picks in (low, high))
    for offset, line in zip(_EXCHANGED_ORDER, rows, strict=True):
        place = builder.add(column, column.type(offset)), row
        address = _address(context, builder, target_kind, target, place, line.type)
        builder.store(line, address, align=4)
    return context.get_dummy_value()


def _binary(function: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Give `function` a meaning for lanes on the left, and lanes or a number on the right."""
    type_callable(function)(lambda _: lambda left, right: _LANES if left == _LANES else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, values[0], _as_lanes(context, builder, values[1], signature.args[1]))

    for right in (_LANES, types.Number):
        lower_builtin(function, _LANES, right)(lower)


for _function in (operator.add, operator.iadd):
    _binary(_function, lambda b, x, y: b.fadd(x, y, flags=_FAST))
for _function in (operator.sub, operator.isub):
    _binary(_function, lambda b, x, y: b.fsub(x, y, flags=_FAST))
_binary(operator.mul, lambda b, x, y: b.fmul(x, y, flags=_FAST))
_binary(operator.eq, lambda b, x, y: b.uitofp(b.fcmp_ordered("==", x, y), _VECTOR))
_binary(operator.lt, lambda b, x, y: b.uitofp(b.fcmp_ordered("<", x, y), _VECTOR))
_binary(kept, lambda b, x, y: b.select(b.fcmp_ordered("!=", y, _ZEROS), x, _ZEROS))
_binary(larger, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_binary(smaller, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
