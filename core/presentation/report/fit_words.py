"""What only the fit of one date says: of its scales, and of the test on hidden squares."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.drivers.results import ScaleDependence, SlopesByScale
from ...model.validation.results import HiddenSquares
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


def validation_remark(test: HiddenSquares, response_unit: str) -> str:
    """Say whether the fit predicts hidden squares better than constant slopes do."""
    ours = f"{number(test.rmse)} {response_unit}".strip()
    remark = (
        f"{comparison(test.gain, test.gain_interval)} In hidden squares its typical error (RMSE) "
        f"is {ours}, against {number(test.rmse_constant)} with constant slopes and "
        f"{number(test.rmse_regression)} for one regression."
    )
    if test.rmse_interpolation < test.rmse:
        remark += f" Kriging without any driver gives {number(test.rmse_interpolation)}."
    return remark
