"""Where a call's warnings go."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SpatialBvsWarning
from ..feedback import Feedback, WarningRecord

_CALLER = 4  # past this generator, its context manager and the public function


@contextmanager
def listening(feedback: Feedback | None) -> Iterator[WarningRecord]:
    """Python's `warnings` gets them, unless `feedback` takes them or is the silent one itself."""
    record = WarningRecord(feedback or Feedback())
    takes_them = (
        getattr(getattr(feedback, "warning", None), "__func__", None) is not Feedback.warning
    )
    yield record
    if feedback is None or not (takes_them or type(feedback) is Feedback):
        for message in record.warnings:
            warnings.warn(message, SpatialBvsWarning, stacklevel=_CALLER)
