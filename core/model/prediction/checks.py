"""Whether the new values are like those that a saved fit was made with."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...number_text import number
from ...settings import Scaling
from ..curves import CurveRangeTally
from ..scene import Floats
from ..screening.profile import Histogram
from .nearby_ranges import NearbyTally
from .residual_correction import ResponseMatch
from .saved_fit import SavedFit

FAR = 0.5  # of the fitted range, beyond either of its ends
FINE_EXTREMES = 0.01  # of the pixels: averaging hid that many from a fit on a coarser grid
SHIFT = 0.5  # SDs
SDS_IN_A_RANGE = 6
LARGE_CORRECTION = 3  # SDs of the noise

# Since 2022, Sentinel-2's stored numbers have been 1000 higher, of 10,000 for full reflectance.
_OFFSET, _FULL_REFLECTANCES = 0.1, (1, 10_000)
_NEAR_OFFSET = 0.3  # of the offset: two dates also differ in their own right
_INDEX_NAME = re.compile(r"(?i)nd[a-z]{1,2}i|evi|savi|nbr|index")


class CovariateTally:
    """Sums up each covariate over the predicted pixels."""

    def __init__(self, fit: SavedFit, names: Sequence[str], units: Sequence[str]) -> None:
        """`names` and `units` are those of the covariates. A unit may be empty."""
        self._fit, self._names, self._units = fit, names, units
        self._low, self._high = fit.minimum[1:], fit.maximum[1:]
        self._outside, self._far = np.zeros((2, len(names)), dtype=np.int64)
        self._sums = np.zeros(len(names))
        self._least, self._most = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        self._curve_ranges = CurveRangeTally(names, self._low, self._high, fit.curves)
        self.nearby = NearbyTally((self._high - self._low) / fit.units.scale[1:])
        self.pixels = 0

    def add(self, covariates: Floats) -> None:
        """Take the (K, pixels) values of some predicted pixels."""
        low, high = self._low[:, None], self._high[:, None]
        excess = np.maximum(low - covariates, covariates - high) / (high - low)
        self._outside += (excess > 0).sum(axis=1)
        self._far += (excess > FAR).sum(axis=1)
        self._curve_ranges.add(covariates)
        self._sums += covariates.sum(axis=1)
        self._least = np.minimum(self._least, covariates.min(axis=1, initial=np.inf))
        self._most = np.maximum(self._most, covariates.max(axis=1, initial=-np.inf))
        self.pixels += covariates.shape[1]

    def warnings(self, share: float, is_downscaled: bool) -> list[str]:
        """Warn of covariates that have shifted since the fit, or lie beyond what it saw.

        `share` is how much of the fit's area was predicted.
        """
        # A change of units can leave every value just outside a range that starts near zero.
        counts = np.where(self._outside > self.pixels / 2, self._outside, self._far)
        # The mean of a part of the same values cannot lie more SDs than this from that of all.
        allowed = SHIFT + math.sqrt(max(1 - share, 0) / share)
        shifts, spreads = self._shifts(), _spreads(self._fit)[1:]
        warnings, not_nearby = [], self.nearby.counts()
        contrasts = [each for coding in self._fit.codings for each in coding.contrasts]
        measured = len(self._names) - len(contrasts)
        for k, name in enumerate(self._names[:measured]):
            if abs(shifts[k]) > allowed * spreads[k]:
                warnings.append(self._shift_warning(k, shifts[k], spreads[k]))
            if counts[k] > (FINE_EXTREMES * self.pixels if is_downscaled else 0):
                warnings.append(
                    f"Covariate '{name}' is far outside the fitted range ({self._low[k]:.4g} to "
                    f"{self._high[k]:.4g}) at {counts[k]:,} of {self.pixels:,} pixels. The "
                    "prediction there is an extrapolation, and less sure than its SD says. Check "
                    "its units, its nodata and the covariates' order."
                )
            if not_nearby[k] > 2 * counts[k]:  # or else that warning has told of most of them
                found = f"Covariate '{name}' goes beyond the values that were fitted nearby"
                warnings.append(self._nearby_warning(found, not_nearby[k]))
        for contrast, count in zip(contrasts, not_nearby[measured:]):
            if count:
                found = f"The share of {contrast.label} goes beyond any that was fitted nearby"
                warnings.append(self._nearby_warning(found, count))
        return warnings + self._curve_ranges.warnings()

    def _nearby_warning(self, found: str, count: int) -> str:
        return (
            f"{found}, at {count:,} of {self.pixels:,} pixels. The prediction there is an "
            "extrapolation, and may be less sure than its SD says."
        )

    def _shift_warning(self, k: int, shift: float, spread: float) -> str:
        """Say how far a covariate has moved. Only she knows whether that was meant."""
        size = f"{number(abs(shift))} {self._units[k]}".strip()
        found = (
            f"Covariate '{self._names[k]}' has shifted since the fit: its values are {size} "
            f"{'higher' if shift > 0 else 'lower'}, which is {abs(shift) / spread:.1f} times their "
            "spread."
        )
        if self._may_be_offset(k, shift):
            return (
                f"{found} If it is a band of Sentinel-2, that is the offset of 1000, or 0.1 in "
                "reflectance, which its files have had since 2022. Then subtract it from the later "
                "date, or the prediction is wrong."
            )
        return (
            f"{found} If you meant that, the prediction shows what follows if the slopes still "
            "hold. If not, check that the layer was prepared in the same way as the fit's."
        )

    def _may_be_offset(self, k: int, shift: float) -> bool:
        """Tell whether a covariate could be a reflectance that has moved by Sentinel-2's offset."""
        is_other_quantity = self._units[k] and not re.search(r"(?i)refl|^dn$", self._units[k])
        if is_other_quantity or _INDEX_NAME.search(self._names[k]):
            return False
        return any(
            abs(abs(shift) / (_OFFSET * full) - 1) <= _NEAR_OFFSET
            and -_OFFSET * full <= self._low[k] < self._high[k] <= 2 * full
            for full in _FULL_REFLECTANCES
        )

    def _shifts(self) -> Floats:
        """Return how much higher each covariate lies than it did in the fit."""
        if self._fit.scaling != Scaling.NONE:
            return self._sums / self.pixels - self._fit.units.centre[1:]
        # Such a fit records no mean, so take what both ends of the range have moved.
        ends = self._least - self._low, self._most - self._high
        return np.median([*ends, np.zeros(len(self._names))], axis=0)


def correction_warnings(
    fit: SavedFit, name: str, values: Histogram, match: ResponseMatch
) -> list[str]:
    """Warn of a coarse response that the fit, before any correction, does not come near."""
    spread = _spreads(fit)[0]
    noise = fit.sigma * (spread if fit.scaling == Scaling.STANDARD_UNITS else 1)
    if match.size <= max(LARGE_CORRECTION * noise, SHIFT * spread) and abs(match.mean) <= spread:
        return []
    return [
        f"The response '{name}' ({values.values[0]:.5g} to {values.values[-1]:.5g}) is unlike what "
        f"the fit of '{fit.names[0]}' ({fit.minimum[0]:.5g} to {fit.maximum[0]:.5g}) "
        f"predicts: the correction is about {number(match.size)}, and the fit's noise only "
        f"{number(noise, 2)}. The result follows the response, with detail from the fit's slopes. "
        "That is fair for another date. Otherwise check the band, units and scale of all layers."
    ]


def negative_warnings(fit: SavedFit, negative: int, pixels: int) -> list[str]:
    """Warn of many negative predictions for a response that never was negative."""
    if fit.minimum[0] < 0 or negative <= pixels / 100:
        return []
    return [
        f"The prediction is negative at {negative:,} of {pixels:,} pixels, while "
        f"'{fit.names[0]}' never was in the fit. If it cannot be, set LOWER_BOUND to 0."
    ]


def _spreads(fit: SavedFit) -> Floats:
    """Return each layer's SD in the fit, or a guess from its range if none is recorded."""
    if fit.scaling == Scaling.NONE:
        return (fit.maximum - fit.minimum) / SDS_IN_A_RANGE
    return fit.units.scale
