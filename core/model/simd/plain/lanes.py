"""A vector is an array of LANES numbers, or one number that stands for itself in every lane."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import LANES

Lanes = Any

splat = np.float64
exp, sqrt, any_lane = np.exp, np.sqrt, np.count_nonzero


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    if mask.ndim:
        return np.where(mask, chosen, otherwise)
    return +(chosen if mask else otherwise)  # the sign makes a copy


def clip(values: Lanes, least: float, most: float) -> Lanes:
    return np.fmin(np.fmax(values, least), most)


def lane(values: Lanes, index: int) -> float:
    return values[index] if values.ndim else values


def total(values: Lanes) -> float:
    return np.add.reduce(values) if values.ndim else LANES * values
