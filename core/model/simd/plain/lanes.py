"""A vector is an array of numbers, or a plain number where there is only one lane."""

from __future__ import annotations

from typing import Any

import numpy as np

Lanes = Any

splat = np.float64  # numpy spreads it over the lanes when it meets an array
log, sqrt = np.log, np.sqrt

_ZERO = np.zeros(())  # numpy would convert a float anew in every call


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """Take `chosen` in the lanes where `mask` holds, and `otherwise` in the rest."""
    if isinstance(mask, np.ndarray):
        return np.where(mask, chosen, otherwise)
    return +(chosen if mask else otherwise)  # the sign makes a copy


def any_lane(mask: Lanes) -> bool:
    """Say whether a comparison holds in any lane. Searching its bytes is quicker than `any`."""
    return b"\1" in mask.tobytes() if isinstance(mask, np.ndarray) else mask


def positive(values: Lanes) -> Lanes:
    """Replace negative lanes, and NaN, by zero."""
    return np.fmax(values, _ZERO) if isinstance(values, np.ndarray) else max(0.0, values)


def clip(values: Lanes, least: float, most: float) -> Lanes:
    """Limit each lane to the range from `least` to `most`. NaN becomes `least`."""
    if isinstance(values, np.ndarray):
        return np.fmin(np.fmax(values, least), most)
    return min(max(least, values), most)


def log_chances(chance: Lanes, never: float) -> tuple[Lanes, Lanes]:
    """Return log(1 - chance) and log(chance), with `never` for log(0)."""
    return np.fmax(np.log1p(-chance), never), np.fmax(np.log(chance), never)


def lane(values: Lanes, index: int) -> float:
    """Take the number in one lane."""
    return values[index] if isinstance(values, np.ndarray) else values


def total(values: Lanes) -> float:
    """Add up the lanes."""
    return np.add.reduce(values) if isinstance(values, np.ndarray) else values
