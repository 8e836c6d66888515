"""The shape of a fitted curve, from all of its clear rises and falls."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..model.areas import Z_95
from ..model.curves import Curve

NOTABLE_RISE = 0.2  # of a curve's whole range


class Shape(Enum):
    """The shape of a link. Each value is its name in DRIVERS."""

    STRAIGHT = "straight"
    POSSIBLE_CURVE = "may be a curve"
    CLASSES = "classes"
    RISING = "rising curve"
    FALLING = "falling curve"
    PEAK = "curve with a peak"
    TROUGH = "curve with a trough"
    WAVY = "curve with several turns"
    UNCLEAR = "curve"  # no part of it clearly rises or falls


def shape_of(curve: Curve) -> Shape:
    """Name a curve's shape. A rise or a fall counts if it is both notable and clear."""
    y = curve.y
    changes = np.triu(y - y[:, None])  # from each knot to each later one
    least = np.maximum(NOTABLE_RISE * np.ptp(y), Z_95 * np.hypot(curve.sd, curve.sd[:, None]))
    rises, falls = changes > least, changes < -least
    if not rises.any():
        return Shape.FALLING if falls.any() else Shape.UNCLEAR
    if not falls.any():
        return Shape.RISING
    top, bottom = y.argmax(), y.argmin()
    if not (falls[:top, :top].any() or rises[top:, top:].any()):
        return Shape.PEAK
    if not (rises[:bottom, :bottom].any() or falls[bottom:, bottom:].any()):
        return Shape.TROUGH
    return Shape.WAVY
