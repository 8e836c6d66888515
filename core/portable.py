"""Values as JSON that names their types, for another process that runs the same code.

QGIS sends its request to the worker in this form, and so are tasks sent to helper processes and
to a cluster. What can travel: numbers, text, arrays, tuples, lists and dicts of them, and the
enums, named tuples, dataclasses and functions of `core`, which go by name.

Reading imports and calls what the text names, so this is never used for files. Those must also
outlive a change of the code, which is the job of `record/typed_json.py`.
"""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

_CORE = __name__.rpartition(".")[0]  # the package may have another name at the other end
_CONTAINERS: dict[str, Any] = {"tuple": tuple, "list": list, "dict": dict}

# Between one of numpy's arrays or scalars, and the plain values that stand for it in the JSON.
# They are left to the caller, because QGIS and the worker talk before numpy is known to be there.
ArrayCoder = Callable[[Any], Any]


def to_json(value: Any, store_array: ArrayCoder = lambda array: array.tolist()) -> str:
    """Write a value as one line of JSON. Raise TypeError if it cannot travel."""
    return json.dumps(_tagged(value, store_array))


def from_json(text: str | bytes, load_array: ArrayCoder = lambda stored: stored) -> Any:
    """Rebuild the value that `to_json` wrote. Without `load_array`, arrays come back as lists."""
    return _rebuilt(json.loads(text), load_array)


def _tagged(value: Any, store_array: ArrayCoder) -> Any:
    """Leave a plain value as it is, and turn any other into a list that begins with its kind."""

    def each(parts: Iterable[Any]) -> list[Any]:
        return [_tagged(part, store_array) for part in parts]

    if hasattr(value, "dtype") and not isinstance(value, type) and not value.dtype.hasobject:
        return ["array", store_array(value)]
    if isinstance(value, Enum):
        return ["enum", _name_of(type(value)), value.name]
    if value is None or isinstance(value, (int, float, str)):
        return value
    if type(value) in (tuple, list):
        return [type(value).__name__, each(value)]
    if type(value) is dict:
        return ["dict", each(value.items())]
    if isinstance(value, tuple):
        return ["named tuple", _name_of(type(value)), each(value)]
    if is_dataclass(value):
        values = (getattr(value, field.name) for field in fields(value))
        return ["dataclass", _name_of(type(value)), each(values)]
    if isinstance(value, partial):
        return ["partial", each([value.func, value.args, value.keywords])]
    if isinstance(value, FunctionType):
        return ["function", _name_of(value)]
    raise TypeError(f"A {type(value).__name__} cannot be sent to another process.")


def _rebuilt(tagged: Any, load_array: ArrayCoder) -> Any:
    """Undo `_tagged`."""
    if not isinstance(tagged, list):
        return tagged
    kind, *content = tagged
    if kind == "array":
        return load_array(content[0])
    if kind == "enum":
        enum_name, member = content
        return _definition(enum_name)[member]
    if kind == "function":
        return _definition(content[0])
    parts = [_rebuilt(part, load_array) for part in content[-1]]
    if kind == "named tuple":
        return _definition(content[0])._make(parts)
    if kind == "dataclass":
        instance = object.__new__(_definition(content[0]))  # the sender has made its checks
        for field, part in zip(fields(instance), parts):
            object.__setattr__(instance, field.name, part)
        return instance
    if kind == "partial":
        function, arguments, keywords = parts
        return partial(function, *arguments, **keywords)
    return _CONTAINERS[kind](parts)


def _name_of(definition: Any) -> str:
    """Name a class or a function by its place in `core`, as in ".settings:Model"."""
    module, name = definition.__module__, definition.__qualname__
    if not module.startswith(f"{_CORE}.") or not name.isidentifier():
        raise TypeError(f"{module}.{name} is not at the top of a module of {_CORE}.")
    return f"{module.removeprefix(_CORE)}:{name}"


def _definition(name: str) -> Any:
    """Import the class or function that `_name_of` named."""
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(_CORE + module), attribute)
