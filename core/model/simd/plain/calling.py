"""Calling kernels as the Python functions that they are."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np

from .arrays import LANES, LaneArray, ScratchArray, vector_shape
from .random import Generator

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Wrap a kernel so that it is handed numpy's own arrays in place of the lane arrays."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        with np.errstate(all="ignore"):  # `where` discards what spare lanes and empty nodes give
            return function(*(_view(each, -1, LANES) for each in args))

    return cast(F, call)


def pixel_kernel(twin: F) -> Callable[[F], F]:
    """Replace a kernel that loops over single numbers by its `twin` for whole arrays."""
    return lambda _: twin


def inlined(function: F) -> F:
    """Leave a function that kernels call as it is."""
    return function


def on_compiling(_start: Callable[[], None], _end: Callable[[], None]) -> AbstractContextManager:
    """Return a context that does nothing, since nothing is compiled."""
    return nullcontext()


def narrowed(record: Any, widths: np.ndarray, level: int) -> Any:
    """Return a kernel's argument with only the lanes that a level uses. It is made only once."""
    if level not in record.by_level:
        record.by_level[level] = _view(record.source, level, int(widths[level]))
    return record.by_level[level]


def _view(value: Any, level: int, width: int) -> Any:
    """Turn a value, or each field of a named tuple, into what a kernel sees at this `width`.

    numpy indexes its own arrays several times faster than a wrapper could.
    """
    if isinstance(value, LaneArray):
        return value.view(width)
    if isinstance(value, ScratchArray):
        return value.view(level, width)
    if isinstance(value, Generator):
        return Generator(value.numbers, vector_shape(width, value.shape[1:]))
    if not hasattr(value, "_fields"):
        return value
    record = _with_attributes(value.__class__)(*(_view(field, level, width) for field in value))
    record.source, record.by_level = value, {}
    return record


@functools.cache
def _with_attributes(named_tuple: type) -> type:
    """Subclass a named tuple, so that its instances can remember their source and their views."""
    return type(named_tuple.__name__, (named_tuple,), {})
