"""The rows of SUMMARY: each zone's mean slope, with its size and its findings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .areas import AreaMeans, Zones, map_sums_by_zone
from .finding_codes import FindingCode
from .pixel_weights import PixelWeights
from .scene import Floats, Window
from .significance import Codes, p_values

_SHARES = FindingCode.FALLS, FindingCode.RISES, FindingCode.SMALL
_SIZE, _AREA = range(2)  # the first rows of the sums. One follows for each of the shares


class AreaRow(NamedTuple):
    """One row of SUMMARY: the mean slope on one covariate in one zone.

    NaN stands for what is not known. `lower` and `upper` end the slope's 95% interval, the
    difference is from the reference zone or else from the rest of the area, and the shares are
    those of the zone's area with each finding.
    """

    zone: str
    covariate: str
    pixels: int
    area_km2: float
    slope: float
    sd: float
    lower: float
    upper: float
    p_value: float
    difference: float
    difference_sd: float
    share_negative: float
    share_positive: float
    share_small: float
    # Of a fit to samples: the mean prediction, and with a link the odds or rate ratio for one unit.
    mean: float = math.nan
    mean_sd: float = math.nan
    ratio: float = math.nan
    ratio_lower: float = math.nan
    ratio_upper: float = math.nan


class AreaTally:
    """Counts each zone's findings. `add` those of every block, and then ask for the `rows`."""

    def __init__(self, means: AreaMeans, zones: Zones | None, weights: PixelWeights) -> None:
        self._means, self._zones, self._weights = means, zones, weights
        # Of the judged pixels: their weight, their area, and the weight with each finding.
        self._sums = np.zeros((2 + len(_SHARES), *means.slope.shape))

    def add(self, window: Window, findings: Codes, km2: Floats | float = math.nan) -> None:
        """Count a block's (K, rows, cols) codes of FINDINGS. `km2` is each pixel's area."""
        patches = self._zones.patches(window) if self._zones else None
        weights = self._weights.read(window)
        for k, codes in enumerate(findings):
            is_judged = codes > 0
            maps = [weights * is_judged, np.where(is_judged, km2, 0)]
            maps += [weights * (codes == each) for each in _SHARES]
            met, sums = map_sums_by_zone(np.array(maps, float), patches, self._zones)
            self._sums[:, k, met] += sums

    def rows(self, covariates: Sequence[str]) -> Iterator[AreaRow]:
        """Give a row for each zone and covariate. The whole area comes first."""
        means, judged = self._means, self._sums[_SIZE]
        is_met = (judged > 0) & (means.pixels > 0)  # a filled gap is judged, but was not fitted
        km2_per_weight, negative, positive, small = self._sums[_AREA:] / np.where(
            is_met, judged, np.nan
        )
        lower, upper = means.interval
        columns = {
            "area_km2": means.size * km2_per_weight,
            "slope": means.slope,
            "sd": means.sd,
            "lower": lower,
            "upper": upper,
            "p_value": p_values(means.slope, means.sd),
            "difference": means.difference,
            "difference_sd": means.difference_sd,
            "share_negative": negative,
            "share_positive": positive,
            "share_small": small,
        }
        for number, zone in enumerate(means.zones):
            for k, covariate in enumerate(covariates):
                pixels = math.ceil(round(means.pixels[k, number], 3))
                figures = {name: float(column[k, number]) for name, column in columns.items()}
                yield AreaRow(zone, covariate, pixels, **figures)
