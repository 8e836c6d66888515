"""Tasks and results as bytes, for helper processes and for a cluster.

A message is one line of the JSON of `core/portable.py`, and then the raw bytes of its arrays. So
the two ends need not have the same version of numpy.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...portable import from_json, to_json


class _StoredArray(NamedTuple):
    """What stands for an array in the JSON."""

    is_scalar: bool
    dtype: str
    axes: list[int]  # in the order in which they are stored, the slowest first
    shape: tuple[int, ...]  # in that order
    start: int  # among the raw bytes
    end: int


def pack(value: Any) -> bytes:
    """Turn a value into a message. Raise TypeError if it cannot travel."""
    raw = bytearray()

    def store(array: Any) -> _StoredArray:
        # The axes keep their order in memory, since numpy's sums are rounded in that order.
        axes = np.argsort(-np.abs(array.strides), kind="stable").tolist()
        stored, start = np.transpose(array, axes), len(raw)
        raw.extend(stored.tobytes())
        is_scalar = isinstance(array, np.generic)
        return _StoredArray(is_scalar, stored.dtype.str, axes, stored.shape, start, len(raw))

    line = to_json(value, store)
    return b"\n".join([line.encode(), raw])


def unpack(message: bytes) -> Any:
    """Rebuild the value that `pack` was given."""
    end_of_line = message.index(b"\n")
    raw = memoryview(message)[end_of_line + 1 :]

    def load(fields: list[Any]) -> Any:
        stored = _StoredArray(*fields)
        flat = np.frombuffer(raw[stored.start : stored.end], stored.dtype)
        array = flat.reshape(stored.shape).copy()
        return array[()] if stored.is_scalar else array.transpose(np.argsort(stored.axes))

    return from_json(message[:end_of_line], load)
