"""The table of drivers of a fit to samples. It stands apart, so that other fits load less."""

from __future__ import annotations

from collections.abc import Sequence

from ..model.class_coding import ClassCoding
from ..model.points.summary import RATHER_CONSTANT, SURELY_CURVED, SURELY_VARIES, PointSummary
from .curve_shapes import Shape, shape_of
from .drivers import DriverTable, tabulate


def point_drivers(
    names: Sequence[str], codings: Sequence[ClassCoding], summary: PointSummary
) -> DriverTable:
    """Tabulate a fit to samples. `names` are those of its slopes."""
    shapes = {}
    for k, found in summary.curves.items():
        if summary.curved[k] < SURELY_CURVED:
            shapes[k] = Shape.POSSIBLE_CURVE
        elif found.turn:
            shapes[k] = Shape.PEAK if found.turn.is_peak else Shape.TROUGH
        else:
            shapes[k] = shape_of(found.curve)
    varies = [
        None if RATHER_CONSTANT <= p < SURELY_VARIES else bool(p >= SURELY_VARIES)
        for p in summary.varies
    ]
    return tabulate(
        names,
        codings,
        summary.areas,
        shares=summary.driver_shares,
        share_ranges=summary.share_ranges,
        shapes=shapes,
        varies=varies,
    )
