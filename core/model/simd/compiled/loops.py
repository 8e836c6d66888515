"""The hints that let numpy take fewer and shorter steps. Compiled, they change nothing."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from .compiling import step
from .lanes import Lanes

R = TypeVar("R")

together = range


@step
def shifted(index: int, by: int) -> int:
    return index + by


@step
def inner(left: Lanes, right: Lanes) -> Lanes:
    return left * right


@step
def narrowed(record: R, widths: np.ndarray, level: int) -> R:
    return record
