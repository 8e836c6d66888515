"""Typed values to what JSON can hold, and back by their annotations.

This is the form for files, which any later version must read: it names fields, and never a class
or a module. Messages between processes use `core/portable.py` instead.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any, get_args, get_origin, get_type_hints


def to_plain(value: Any) -> Any:
    """Turn a value into dicts and lists. Fields go by name, so that a type can gain some."""
    if _has_fields(type(value)):
        return {name: to_plain(getattr(value, name)) for name in type(value).__annotations__}
    if isinstance(value, Mapping):
        return {key: to_plain(each) for key, each in value.items()}
    if isinstance(value, (tuple, list)):
        return list(map(to_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value  # numpy's arrays and scalars


def from_plain(kind: Any, plain: Any) -> Any:
    """Rebuild a value of the type `kind` from what `to_plain` made of it.

    Raise TypeError, ValueError or AttributeError if `plain` has another shape.
    """
    if plain is None:
        return None
    if _has_fields(kind):
        return kind(**typed_fields(kind, plain))
    parts = get_args(kind)
    if get_origin(kind) is tuple:
        has_any_length = parts[-1] is ...
        kinds = [parts[0]] * len(plain) if has_any_length else list(parts)
        return tuple(map(from_plain, kinds, plain))
    if get_origin(kind) in (Mapping, dict):
        key_kind, value_kind = parts  # JSON has turned every key into text
        return {key_kind(key): from_plain(value_kind, each) for key, each in plain.items()}
    return plain if kind is Any else kind(plain)


def typed_fields(kind: Any, plain: Any) -> dict[str, Any]:
    """Rebuild those fields of the class `kind` that `plain` has, by name or in order.

    Any that a later version added are left out.
    """
    kinds = _field_types(kind)
    named = zip(kinds, plain) if isinstance(plain, list) else plain.items()
    return {name: from_plain(kinds[name], each) for name, each in named if name in kinds}


def _field_types(kind: Any) -> dict[str, Any]:
    """Evaluate the annotations of a class, each without any "| None"."""
    # Python 3.9 cannot evaluate "X | None", and None needs no type.
    written = {
        name: getattr(text, "__forward_arg__", text).replace(" | None", "")
        for name, text in kind.__annotations__.items()
    }
    holder: Any = SimpleNamespace(__annotations__=written)
    return get_type_hints(holder, vars(sys.modules[kind.__module__]))


def _has_fields(kind: Any) -> bool:
    return is_dataclass(kind) or hasattr(kind, "_fields")
