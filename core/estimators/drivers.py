"""The table of drivers: the output DRIVERS, with which every report opens.

A driver is a layer or band that the user gave. A class layer is one driver with several slopes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.areas import Z_95, AreaMeans
from ..model.bayesian.summary import FitSummary
from ..model.class_coding import ClassCoding, driver_slopes
from ..model.finding_codes import is_constant
from ..model.scene import Floats
from ..model.series.summary import SeriesSummary
from ..model.significance import p_values
from .curve_shapes import Shape, shape_of
from .patterns import find_pattern
from .previews import Previews

_MANY_PIXELS = 100
_LEVEL = 0.05
_TRIFLING_SHARE = 0.01


class DriverRow(NamedTuple):
    """One row of DRIVERS. A number that is not known is NaN."""

    driver: str
    share: float  # of the response's variance, from 0 to 1
    shape: str  # the value of a `Shape`
    varies: bool | None  # with place, apart from any curve; None if the data cannot settle it
    depends_on_scale: bool | None  # None if this kind of fit does not test it
    slope: float  # the mean, in the units of SLOPE. A class layer has none
    lower: float  # of its 95% interval
    upper: float
    share_lower: float = math.nan  # the least that the share could be, by the slopes' errors
    share_upper: float = math.nan


class DriverTable(NamedTuple):
    """The rows, with the largest share first, and what ties them to the slopes."""

    rows: tuple[DriverRow, ...]
    slopes: Mapping[str, range]  # of each driver, in the order of the inputs
    varies: Sequence[bool | None]  # for each slope


def fit_drivers(
    names: Sequence[str], codings: Sequence[ClassCoding], summary: FitSummary, previews: Previews
) -> DriverTable:
    """Tabulate a fit of one date. `names` are those of its slopes, sampled in `previews`."""
    # A smooth covariate's hump is hard to fit, and then shows as a slope that turns along it.
    turning = [
        k
        for k, scales in enumerate(summary.scales)
        if not scales.is_constant and _turns(previews, k)
    ]
    shapes = dict.fromkeys([*summary.unfitted_curves, *turning], Shape.POSSIBLE_CURVE)
    shapes.update({k: shape_of(curve) for k, curve in summary.curves.items()})
    varies: list[bool | None] = []
    for k, scales in enumerate(summary.scales):
        if not scales.is_constant or k in summary.curves:  # a curve alone makes zones differ
            varies.append(not scales.is_constant)
        else:
            varies.append(_differs_by_zone(summary.areas, k))
    return tabulate(
        names,
        codings,
        summary.areas,
        shares=summary.shares.total.tolist() if summary.shares else (),
        share_ranges=summary.shares.ranges if summary.shares else None,
        shapes=shapes,
        varies=varies,
        depends=[each.depends for each in summary.by_scale.dependence] if summary.by_scale else (),
    )


def series_drivers(summary: SeriesSummary, previews: Previews) -> DriverTable:
    """Tabulate a fit through time, whose maps are sampled in `previews`."""
    varies = []
    for k, (slope, psd) in enumerate(zip(previews.slope, previews.slope_psd)):
        on_the_map = _varies_on_the_map(slope, psd)
        varies.append(_differs_by_zone(summary.areas, k) if on_the_map is False else on_the_map)
    shares = summary.driver_shares
    return tabulate(summary.names[1:], (), summary.areas, shares=shares, shapes={}, varies=varies)


def tabulate(
    names: Sequence[str],
    codings: Sequence[ClassCoding],
    areas: AreaMeans,
    *,
    shares: Sequence[float],
    shapes: Mapping[int, Shape],
    varies: Sequence[bool | None],
    depends: Sequence[bool] = (),
    share_ranges: Floats | None = None,
) -> DriverTable:
    """Make the rows. `shapes` and `varies` run over the slopes, and the rest over the drivers."""
    slopes, rows = driver_slopes(names, codings), []
    least, most = np.full((2, len(slopes)), np.nan) if share_ranges is None else share_ranges
    for number, (driver, own) in enumerate(slopes.items()):
        is_classes = number >= len(slopes) - len(codings)
        k = own[0]
        mean = math.nan if is_classes else float(areas.slope[k, 0])
        reach = Z_95 * float(areas.sd[k, 0])
        rows.append(
            DriverRow(
                driver=driver,
                share=float(shares[number]) if len(shares) else math.nan,
                shape=(Shape.CLASSES if is_classes else shapes.get(k, Shape.STRAIGHT)).value,
                varies=_any([varies[each] for each in own]),
                depends_on_scale=bool(depends[number]) if depends else None,
                slope=mean,
                lower=mean - reach,
                upper=mean + reach,
                share_lower=float(least[number]),
                share_upper=float(most[number]),
            )
        )
    rows.sort(key=_importance, reverse=True)
    return DriverTable(tuple(rows), slopes, varies)


def _importance(row: DriverRow) -> tuple[float, float]:
    """Rank a driver by its share. Trifling ones are ranked by the most that they could be."""
    share, most = np.nan_to_num([row.share, np.fmax(row.share, row.share_upper)])
    return share if share >= _TRIFLING_SHARE else 0, most


def _turns(previews: Previews, k: int) -> bool:
    """Tell whether a slope has one clear sign at low values of its covariate, and one at high."""
    maps = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
    return find_pattern(*maps, limit=0, weights=previews.weights).turn is not None


def _any(answers: Sequence[bool | None]) -> bool | None:
    """Tell whether any answer is yes. If none is, an open answer leaves this open too."""
    if True in answers:
        return True
    return None if None in answers else False


def _differs_by_zone(areas: AreaMeans, k: int) -> bool | None:
    """Tell from the zones whether a slope varies, where its map shows nothing of the kind.

    A zone's mean is surer than any pixel, so it can show what the map cannot. A difference that
    is clear, but that chance gives among so many zones, leaves the answer open.
    """
    is_compared = areas.difference_sd[k] > 0
    if not is_compared.any():
        return False
    least_p = p_values(areas.difference[k, is_compared], areas.difference_sd[k, is_compared]).min()
    if least_p <= _LEVEL / is_compared.sum():
        return True
    return None if least_p <= _LEVEL else False


def _varies_on_the_map(slope: Floats, psd: Floats) -> bool | None:
    """Tell whether a slope varies with place, or return None if the map is too small to say.

    On a small map, one pixel that stands out settles nothing.
    """
    known = np.isfinite(slope)
    if is_constant(slope[known], psd[known] ** 2):
        return False
    return True if known.sum() >= _MANY_PIXELS else None
