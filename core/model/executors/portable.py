"""Tasks and results without numpy's own objects, which numpy 1 cannot load from numpy 2."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np


@dataclass(frozen=True)
class _Numbers:
    dtype: str
    shape: tuple[int, ...]
    data: bytes
    is_scalar: bool


def pack(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        is_scalar = isinstance(value, np.generic)
        return _Numbers(value.dtype.str, value.shape, value.tobytes(), is_scalar)
    return _with_parts(value, pack)


def unpack(value: Any) -> Any:
    if isinstance(value, _Numbers):
        array = np.frombuffer(value.data, value.dtype).reshape(value.shape).copy()
        return array[()] if value.is_scalar else array
    return _with_parts(value, unpack)


def _with_parts(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, partial):
        keywords = {name: change(each) for name, each in value.keywords.items()}
        return partial(value.func, *map(change, value.args), **keywords)
    if isinstance(value, (tuple, list)):
        return getattr(value, "_make", type(value))(map(change, value))
    if is_dataclass(value):
        changed = copy.copy(value)  # its checks of its own fields have been made already
        for field in fields(value):
            object.__setattr__(changed, field.name, change(getattr(value, field.name)))
        return changed
    return value
