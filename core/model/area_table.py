"""The rows of SUMMARY: each zone's mean slope, with its size and its findings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .areas import AreaMeans, Zones, patch_sums, zone_sums
from .finding_codes import FindingCode
from .scene import Floats, Window
from .significance import Codes, p_values

_SHARES = FindingCode.FALLS, FindingCode.RISES, FindingCode.SMALL


class AreaRow(NamedTuple):
    """NaN stands for what is not known. The difference is from the rest of the area."""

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


class AreaTally:
    """`add` the findings of every block, and then ask for the `rows`."""

    def __init__(self, means: AreaMeans, zones: Zones | None) -> None:
        self._means, self._zones = means, zones
        # Of the judged pixels: their number, their area, and the number with each finding.
        self._sums = np.zeros((2 + len(_SHARES), *means.slope.shape))

    def add(self, window: Window, verdicts: Codes, km2: Floats | float = math.nan) -> None:
        """`verdicts` is (K, rows, cols), and `km2` is each pixel's area."""
        patches = self._zones.patches(window) if self._zones else None
        for k, codes in enumerate(verdicts):
            maps = [codes > 0, np.where(codes > 0, km2, 0), *(codes == each for each in _SHARES)]
            met, sums = patch_sums(np.array(maps, float), patches)
            met, sums = zone_sums(sums, met, self._zones)
            self._sums[:, k, met] += sums

    def rows(self, covariates: Sequence[str]) -> Iterator[AreaRow]:
        means, judged = self._means, self._sums[0]
        is_met = (judged > 0) & (means.pixels > 0)  # a filled gap is judged, but was not fitted
        pixel_area, *shares = self._sums[1:] / np.where(is_met, judged, np.nan)
        estimate = means.slope, means.sd, *means.interval, p_values(means.slope, means.sd)
        difference = means.difference, means.difference_sd
        table = np.array([means.pixels * pixel_area, *estimate, *difference, *shares])
        for number, zone in enumerate(means.zones):
            for k, covariate in enumerate(covariates):
                pixels = math.ceil(round(means.pixels[k, number], 3))
                yield AreaRow(zone, covariate, pixels, *table[:, k, number].tolist())
