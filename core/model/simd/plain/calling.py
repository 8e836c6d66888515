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
    @functools.wraps(function)
    def call(*args: Any) -> Any:
        with np.errstate(all="ignore"):  # `where` discards what spare lanes and empty nodes give
            return function(*(_view(each, -1, LANES) for each in args))

    return cast(F, call)


def pixel_kernel(twin: F) -> Callable[[F], F]:
    return lambda _: twin


def inlined(function: F) -> F:
    return function


def on_compiling(_start: Callable[[], None], _end: Callable[[], None]) -> AbstractContextManager:
    return nullcontext()


def narrowed(record: Any, widths: np.ndarray, level: int) -> Any:
    """A kernel's argument, with only the lanes that a level uses."""
    if level not in record.by_level:
        record.by_level[level] = _view(record.source, level, int(widths[level]))
    return record.by_level[level]


def _view(value: Any, level: int, width: int) -> Any:
    """numpy indexes its own arrays several times faster than a wrapper could."""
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
    return type(named_tuple.__name__, (named_tuple,), {})
