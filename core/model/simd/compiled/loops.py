"""Short loops, and the hints that let numpy take fewer and shorter steps."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from .compiling import inlined
from .lanes import Lanes

R = TypeVar("R")


class _TurnsType(types.SimpleIteratorType):
    """numba's type for the iterator that `together` returns."""

    def __init__(self) -> None:
        super().__init__("turns", types.intp)


@register_model(_TurnsType)
class _TurnsModel(models.StructModel):
    """Tells numba to store an iterator of `_TurnsType` as a counter and its end."""

    def __init__(self, manager: Any, turns: _TurnsType) -> None:
        members = [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp)]
        super().__init__(manager, turns, members)


@intrinsic
def together(_: Any, _start: Any, _stop: Any) -> Any:
    """Count like `range`, from a start that is not negative, in a loop of a few independent turns.

    LLVM would unroll a `range` eightfold, and finding the remainder then costs more than the turns.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = cgutils.alloca_once_value(builder, args[0])
        return cgutils.make_anonymous_struct(builder, [counter, args[1]])

    return _TurnsType()(types.intp, types.intp), emit


@lower_builtin("iternext", _TurnsType)
@iternext_impl(RefType.UNTRACKED)
def _next_turn(_context: Any, builder: Any, _signature: Any, args: Any, result: Any) -> None:
    """Emit one step of a loop over `together`."""
    counter, stop = (builder.extract_value(args[0], field) for field in range(2))
    index = builder.load(counter)
    builder.assume(builder.icmp_signed(">=", index, index.type(0)))
    # No instruction at all, but LLVM leaves a loop with any assembly in it as it is.
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
    result.set_valid(builder.icmp_signed("<", index, stop))
    result.yield_(index)
    builder.store(builder.add(index, index.type(1), flags=("nsw",)), counter)


@inlined
def shifted(index: int, by: int) -> int:
    """Add to the index of a loop over `together`, which on numpy is a slice."""
    return index + by


@inlined
def inner(left: Lanes, right: Lanes) -> Lanes:
    """Multiply two vectors, for a sum over a loop's turns. numpy takes the whole sum at once."""
    return left * right


@inlined
def narrowed(record: R, widths: np.ndarray, level: int) -> R:
    """Return the record as it is: only numpy saves work by leaving out a level's unused lanes."""
    return record
