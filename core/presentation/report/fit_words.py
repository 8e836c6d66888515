"""What only the fit of one date says: of its scales, and of the test on hidden squares."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.drivers.results import ScaleDependence, SlopesByScale
from ...model.validation.results import HiddenSquares, Outcome
from ...number_text import distance, number
from ..legend import Z_STRONG
from .links import Link
from .means import QuotedMean
from .opening import comparison
from .sentences import named

NO_SQUARES = "The area is too small to test the fit on hidden squares."


def typical_scale(sides: Sequence[int], pixel_size: float, unit: str) -> str:
    """Write the side of the squares that some slopes typically rest on, or the range of them."""
    ends = dict.fromkeys(distance(side * pixel_size, unit) for side in (min(sides), max(sides)))
    return " to ".join(ends)


def whole_area_slope(by_scale: SlopesByScale | None, k: int, link: Link) -> QuotedMean | None:
    """Return slope `k` of one regression over the whole area, as it is quoted."""
    if by_scale is None:
        return None
    slope, upper = (link.meaning.quoted(each[-1, k]) for each in (by_scale.slope, by_scale.upper))
    return QuotedMean(slope, (upper - slope) / Z_STRONG)


def scale_contrast(
    by_scale: SlopesByScale, found: ScaleDependence, link: Link, pixel_size: float, unit: str
) -> str:
    """Quote a slope at the two scales that differ most clearly, in the unit of its mean."""
    if not found.rows:
        return "see the warnings"
    places = [f"at {distance(side * pixel_size, unit)}" for side in by_scale.sides]
    places.append("over the whole area")
    slopes = by_scale.slope[:, found.slope]
    parts = [f"{number(link.meaning.quoted(slopes[row]), 2)} {places[row]}" for row in found.rows]
    which = f"{named(link.meaning.classes[0])}: " if link.meaning.classes else ""
    unbroken = [part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts]
    return which + ", ".join(unbroken)


def validation_remark(test: HiddenSquares, response_unit: str, is_local: bool) -> str:
    """Say whether the fit predicts hidden squares better than simpler methods do.

    `is_local` is whether the table has a curve, or a slope that varies with place.
    """
    ours = f"{number(test.rmse)} {response_unit}".strip()
    errors = (
        f"{number(test.rmse_constant)} with constant slopes and "
        f"{number(test.rmse_regression)} for one regression."
    )
    if test.is_beaten_by_interpolation:
        return (
            "Interpolation alone (kriging), without any driver, predicts better than this fit, so "
            "use that to fill gaps. In hidden squares kriging's typical error (RMSE) is "
            f"{number(test.rmse_interpolation)}, against {ours} for this fit, {errors} "
            "With a smooth response that can happen even if the slopes are real."
        )
    remark = (
        f"{comparison(test.gain, test.gain_interval)} In hidden squares this fit's typical error "
        f"(RMSE) is {ours}, against {errors}"
    )
    if test.rmse_interpolation < test.rmse:
        remark += f" Interpolation alone (kriging) gives {number(test.rmse_interpolation)}."
    if is_local and test.outcome == Outcome.CONSTANT_DOES_AS_WELL:
        remark += " So the curves or varying slopes in the table do not improve the prediction."
    return remark


def gain_sentence(test: HiddenSquares) -> str:
    """Say by how much the fit's error is lower or higher than that of constant slopes."""
    way, sign = ("lower", 1) if test.gain >= 0 else ("higher", -1)
    size, least, most = (
        number(round(100 * each, 1) + 0.0)
        for each in (sign * test.gain, *sorted(sign * end for end in test.gain_interval))
    )
    return (
        f"This fit's error is {size}% {way} than that of constant slopes "
        f"(90% interval {least}% to {most}%)."
    )
