"""Tasks and results as bytes, for helper processes and for a cluster: JSON, and then raw arrays.

What can travel: numbers, text, arrays, tuples, lists and dicts of them, and the enums, named
tuples, dataclasses and functions of `core`, which go by name. numpy's version does not matter.
"""

from __future__ import annotations

import importlib
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

_CORE = __name__.rsplit(".", 3)[0]  # the package may have another name at the other end


def pack(value: Any) -> bytes:
    arrays = bytearray()
    outline = json.dumps(_outline(value, arrays))
    return b"\n".join([outline.encode(), arrays])


def unpack(message: bytes) -> Any:
    end = message.index(b"\n")
    return _rebuilt(json.loads(message[:end]), memoryview(message)[end + 1 :])


def _outline(value: Any, arrays: bytearray) -> Any:
    """A plain value stands for itself, and any other is a list that begins with its kind."""

    def each(parts: Any) -> list[Any]:
        return [_outline(part, arrays) for part in parts]

    if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
        start, kind = len(arrays), "array" if isinstance(value, np.ndarray) else "scalar"
        # The axes keep their order in memory, since numpy's sums are rounded in that order.
        axes = np.argsort(-np.abs(value.strides), kind="stable").tolist()
        stored = np.transpose(value, axes)
        arrays.extend(stored.tobytes())
        return [kind, stored.dtype.str, stored.shape, axes, start, len(arrays)]
    if isinstance(value, Enum):
        return ["enum", _name(type(value)), value.name]
    if value is None or isinstance(value, (int, float, str)):
        return value
    if type(value) in (tuple, list):
        return [type(value).__name__, each(value)]
    if type(value) is dict:
        return ["dict", each(value.items())]
    if isinstance(value, tuple):
        return ["named tuple", _name(type(value)), each(value)]
    if is_dataclass(value):
        values = (getattr(value, field.name) for field in fields(value))
        return ["dataclass", _name(type(value)), each(values)]
    if isinstance(value, partial):
        return ["partial", each([value.func, value.args, value.keywords])]
    if isinstance(value, FunctionType):
        return ["function", _name(value)]
    raise TypeError(f"A {type(value).__name__} cannot be sent to another process.")


def _rebuilt(outline: Any, arrays: memoryview) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, *content = outline
    if kind in ("array", "scalar"):
        dtype, shape, axes, start, end = content
        array = np.frombuffer(arrays[start:end], dtype).reshape(shape).copy()
        return array.transpose(np.argsort(axes)) if kind == "array" else array[()]
    if kind == "enum":
        return _named(content[0])[content[1]]
    if kind == "function":
        return _named(content[0])
    parts = [_rebuilt(part, arrays) for part in content[-1]]
    if kind == "named tuple":
        return _named(content[0])._make(parts)
    if kind == "dataclass":
        record = object.__new__(_named(content[0]))  # its own checks have been made already
        for field, part in zip(fields(record), parts):
            object.__setattr__(record, field.name, part)
        return record
    if kind == "partial":
        function, arguments, keywords = parts
        return partial(function, *arguments, **keywords)
    return {"tuple": tuple, "list": list, "dict": dict}[kind](parts)


def _name(definition: Any) -> str:
    module, name = definition.__module__, definition.__qualname__
    if not module.startswith(f"{_CORE}.") or not name.isidentifier():
        raise TypeError(f"{module}.{name} is not at the top of a module of {_CORE}.")
    return f"{module.removeprefix(_CORE)}:{name}"


def _named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(_CORE + module), attribute)
