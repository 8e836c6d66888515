"""Arrays whose elements, inside a kernel, are vectors of LANES numbers.

Most of this file teaches numba the type: how to take it from Python, and which LLVM instructions to
emit for `array[index]`. A kernel receives only the address and the lengths of the inner axes.
"""

from __future__ import annotations

import functools
import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable, unbox

from .lanes import FLOATS, LANES, LanesType, widen

_CACHE_LINE = 64


class LaneArray:
    """Zeros of shape `(*shape, LANES)`, which Python reaches through `values`.

    A kernel leaves out the last index: `array[i, j]` reads or writes all lanes.
    """

    def __init__(self, *shape: int, dtype: Any = np.float64) -> None:
        size = math.prod(shape) * LANES
        # The values begin at a cache line, so that whole vectors can be loaded in one go.
        memory = np.zeros(size + _CACHE_LINE // 8, dtype)
        start = -memory.ctypes.data % _CACHE_LINE // 8
        self.values = memory[start : start + size].reshape(*shape, LANES)
        self.layout = (self.values.ctypes.data, *map(int, shape[1:]))
        self._numba_type_ = _array_type(memory.dtype, len(shape))

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.values[index] = value


# A workspace. All levels share it, so that it stays in the cache.
ScratchArray = LaneArray
SCRATCH_PER_LEVEL = False


class _LaneArrayType(types.Type):
    """numba's type for a `LaneArray` with this kind of lanes and this many other axes."""

    def __init__(self, lanes: LanesType, ndim: int) -> None:
        self.lanes = lanes
        self.layout = types.UniTuple(types.intp, ndim)
        super().__init__(f"array({lanes}, {ndim}d)")


@functools.cache
def _array_type(dtype: np.dtype, ndim: int) -> _LaneArrayType:
    """Return the one numba type for lane arrays of this data type and number of axes."""
    return _LaneArrayType(LanesType(from_dtype(dtype)), ndim)


@register_model(_LaneArrayType)
class _LaneArrayModel(models.UniTupleModel):
    """Tells numba to store a lane array as its `layout`, a tuple of integers."""

    def __init__(self, manager: Any, array: _LaneArrayType) -> None:
        super().__init__(manager, array.layout)


@unbox(_LaneArrayType)
def _unbox(array: _LaneArrayType, instance: Any, context: Any) -> Any:
    """Emit the code that takes a `LaneArray` from Python into a kernel."""
    layout = context.pyapi.object_getattr_string(instance, "layout")
    native = context.unbox(array.layout, layout)
    context.pyapi.decref(layout)
    return native


def _pointer(builder: Any, array: Any, indices: list[Any], element: Any) -> Any:
    """Emit the address of one element of type `element`."""
    address, *lengths = cgutils.unpack_tuple(builder, array)
    offset = indices[0]
    for length, index in zip(lengths, indices[1:]):
        offset = builder.add(builder.mul(offset, length), index)
    return builder.gep(builder.inttoptr(address, element.as_pointer()), [offset])


def _indexed(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the address of the vector that `array[index]` names."""
    array, index = signature.args[:2]
    if isinstance(index, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, args[1]), index))
    else:
        pairs = [(args[1], index)]
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    return _pointer(builder, args[0], indices, context.get_value_type(array.lanes))


def _fits(array: Any, index: Any) -> bool:
    """Say whether these types are a lane array and an index with one number for each axis."""
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(array, _LaneArrayType) and count == len(array.layout)


@type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    """Tell numba that reading a lane array gives a vector."""
    return lambda array, index: array.lanes if _fits(array, index) else None


@type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    """Tell numba that a lane array can be written to."""
    return lambda array, index, value: types.none if _fits(array, index) else None


@lower_builtin(operator.getitem, _LaneArrayType, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `array[index]`."""
    return builder.load(_indexed(context, builder, signature, args), align=_CACHE_LINE)


@lower_builtin(operator.setitem, _LaneArrayType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `array[index] = value`. A plain number fills all lanes."""
    value = widen(context, builder, args[2], signature.args[2], signature.args[0].lanes)
    builder.store(value, _indexed(context, builder, signature, args), align=_CACHE_LINE)
    return context.get_dummy_value()


def _slot_pointers(builder: Any, array: Any, slots: Any, entry: Any) -> list[Any]:
    """Emit the address of `array.values[slot // LANES, entry, slot % LANES]` for each lane."""
    number, index = ir.DoubleType(), cgutils.intp_t
    pointers = []
    for each in range(LANES):
        slot = builder.extract_element(slots, index(each))
        row, column = builder.udiv(slot, index(LANES)), builder.urem(slot, index(LANES))
        vector = _pointer(builder, array, [row, entry], ir.VectorType(number, LANES))
        pointers.append(builder.gep(builder.bitcast(vector, number.as_pointer()), [column]))
    return pointers


@intrinsic
def gather(_: Any, array: Any, slots: Any, entry: Any) -> Any:
    """Read `entry` of a two-index array at each lane's own slot."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = ir.Constant(context.get_value_type(FLOATS), ir.Undefined)
        for each, pointer in enumerate(_slot_pointers(builder, *args)):
            values = builder.insert_element(values, builder.load(pointer), cgutils.intp_t(each))
        return values

    return FLOATS(array, slots, types.intp), emit


@intrinsic
def scatter(_: Any, array: Any, slots: Any, entry: Any, values: Any) -> Any:
    """Write `entry` of a two-index array at each lane's own slot."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for each, pointer in enumerate(_slot_pointers(builder, *args[:3])):
            builder.store(builder.extract_element(args[3], cgutils.intp_t(each)), pointer)
        return context.get_dummy_value()

    return types.none(array, slots, types.intp, FLOATS), emit


@intrinsic
def prefetch(_: Any, array: Any, row: Any, entry: Any) -> Any:
    """Start loading `array[row, entry]` into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _pointer(builder, args[0], args[1:], context.get_value_type(FLOATS))
        start, flag = builder.bitcast(vector, cgutils.voidptr_t), cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch")
        for offset in range(0, 8 * LANES, _CACHE_LINE):
            line = builder.gep(start, [cgutils.intp_t(offset)])
            builder.call(function, [line, flag(0), flag(3), flag(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), emit
