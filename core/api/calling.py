"""What every function of the array API does with its settings and its warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar, cast

from ..errors import SpatialBvsWarning
from ..feedback import Feedback, WarningRecord

Settings = TypeVar("Settings")

_CALLER = 4  # past this generator, its context manager and the public function


def settings_from(kind: type[Settings], arguments: dict[str, Any]) -> Settings:
    """Build settings from a function's `locals()`, which must have every one of their fields."""
    return kind(**{each.name: arguments[each.name] for each in fields(cast(Any, kind))})


@contextmanager
def listening(feedback: Feedback | None) -> Iterator[WarningRecord]:
    """Record a call's warnings, and afterwards issue them as Python's own, unless they were taken.

    A feedback takes them if it has a `warning` method of its own, or is a plain, silent one.
    """
    record = WarningRecord(feedback or Feedback())
    method = getattr(getattr(feedback, "warning", None), "__func__", None)
    inherits_warning = method is Feedback.warning and type(feedback) is not Feedback
    yield record
    if feedback is None or inherits_warning:
        for message in record.warnings:
            warnings.warn(message, SpatialBvsWarning, stacklevel=_CALLER)
