"""A vector is an array of numbers, or a plain number where there is only one lane."""

from __future__ import annotations

from typing import Any

import numpy as np

Lanes = Any

splat = np.float64  # numpy spreads it over the lanes when it meets an array
log, sqrt = np.log, np.sqrt

_ZERO = np.zeros(())  # numpy would convert a float anew in every call


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    if isinstance(mask, np.ndarray):
        return np.where(mask, chosen, otherwise)
    return +(chosen if mask else otherwise)  # the sign makes a copy


def any_lane(mask: Lanes) -> bool:
    return b"\1" in mask.tobytes() if isinstance(mask, np.ndarray) else mask


def positive(values: Lanes) -> Lanes:
    return np.fmax(values, _ZERO) if isinstance(values, np.ndarray) else max(0.0, values)


def clip(values: Lanes, least: float, most: float) -> Lanes:
    if isinstance(values, np.ndarray):
        return np.fmin(np.fmax(values, least), most)
    return min(max(least, values), most)


def log_chances(chance: Lanes, never: float) -> tuple[Lanes, Lanes]:
    return np.fmax(np.log1p(-chance), never), np.fmax(np.log(chance), never)


def lane(values: Lanes, index: int) -> float:
    return values[index] if isinstance(values, np.ndarray) else values


def total(values: Lanes) -> float:
    return np.add.reduce(values) if isinstance(values, np.ndarray) else values
