"""A numba type for LANES numbers that are computed together, as one LLVM vector.

Kernels treat such a value like a float: operators work lane by lane, and a plain number stands
for itself in every lane. Explicit vectors run at full width for any number of covariates, which
LLVM's loop vectoriser does not manage on loops as short as ours.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Lanes = Any  # in annotations: a vector that exists only inside kernels


class LanesType(types.Type):
    """numba's type for a vector of LANES elements of one type."""

    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"lanes({element})")


FLOATS, WORDS, MASK = (LanesType(each) for each in (types.float64, types.uint64, types.boolean))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to store a value of `LanesType` as an LLVM vector."""

    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def widen(context: Any, builder: Any, value: Any, source: Any, target: LanesType) -> Any:
    """Emit `value` as a vector, repeating it if it is a plain number."""
    if isinstance(source, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    number = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, LANES)(None))


def _define(
    functions: tuple[Any, ...], operand: LanesType, result: LanesType, emit: Callable[..., Any]
) -> None:
    """Teach numba a binary operator between a vector and a vector or a number."""

    def typer(left: Any, right: Any) -> LanesType | None:
        others = [each for each in (left, right) if each != operand]
        fits = len(others) < 2 and all(isinstance(each, types.Number) for each in others)
        return result if fits else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args)
        return emit(builder, *(widen(context, builder, *pair, operand) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
            lower_builtin(function, *pair)(lower)


def _fused(name: str) -> Callable[..., Any]:
    """Return an emitter of this float instruction, which LLVM may fuse into a multiply-add."""
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    """Return an emitter of this comparison, which is false wherever a lane is NaN."""
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_define((operator.add, operator.iadd), FLOATS, FLOATS, _fused("fadd"))
_define((operator.sub, operator.isub), FLOATS, FLOATS, _fused("fsub"))
_define((operator.mul, operator.imul), FLOATS, FLOATS, _fused("fmul"))
_define((operator.truediv,), FLOATS, FLOATS, _fused("fdiv"))
_define((operator.lt,), FLOATS, MASK, _comparison("<"))
_define((operator.gt,), FLOATS, MASK, _comparison(">"))
_define((operator.ne,), FLOATS, MASK, _comparison("!="))
_define((operator.add,), WORDS, WORDS, ir.IRBuilder.add)
_define((operator.xor,), WORDS, WORDS, ir.IRBuilder.xor)
_define((operator.or_,), WORDS, WORDS, ir.IRBuilder.or_)
_define((operator.lshift,), WORDS, WORDS, ir.IRBuilder.shl)
_define((operator.rshift,), WORDS, WORDS, ir.IRBuilder.lshr)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Make a vector with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return widen(context, builder, args[0], number, FLOATS)

    return FLOATS(number), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Take `chosen` in the lanes where `mask` holds and `otherwise` in the rest, like numpy."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], signature.args[1:])
        return builder.select(args[0], *(widen(context, builder, *pair, FLOATS) for pair in pairs))

    return FLOATS(mask, chosen, otherwise), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Say whether a comparison holds in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    """Take the number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return values.element(values, index), emit


@intrinsic
def reinterpret(_: Any, values: Any) -> Any:
    """Read the bits of floats as 64-bit words, or those of words as floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return (WORDS if values == FLOATS else FLOATS)(values), emit


@intrinsic
def sqrt(_: Any, values: Any) -> Any:
    """Take the square root of every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)

    return FLOATS(values), emit
