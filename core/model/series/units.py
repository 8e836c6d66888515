"""Changes of units between the dates of a stack, told apart from seasons, cloud and clearings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...dates.timeline import Timeline
from ..numerics.array_types import NDArray
from ..scene import Flags, Floats

_KELVIN = 273.15
_CELSIUS_REACH = 70  # degrees either side of 0
# These four are powers of ten.
_LEAST_LASTING = 0.85  # a factor that holds for a run of dates
_LEAST_SCATTERED = 1.9  # a factor on single dates
_BEYOND_NATURE = 2.9
_NEAR_A_POWER = 0.1
_APART = 3  # a change, over what varies beside it
_CLEAR = 8  # standard errors
_ABRUPT = 0.75  # of what a steady growth leaves unexplained
_FEWEST_YEARS, _FEWEST_BANDS = 1.9, 36  # to tell a change from a dry season; bands may be months


def unit_warnings(names: Sequence[str], timeline: Timeline, sample: Floats) -> list[str]:
    """Warn of each stack whose units seem to change. `sample` is (stack, date, pixel)."""
    warnings = []
    for name, values in zip(names, sample):
        dates = np.flatnonzero((np.abs(values) > 0).any(axis=1))
        if len(dates) < 2:
            continue
        stack = _SampledStack(values[dates], timeline.times[dates], bool(timeline.dates))
        if found := stack.in_kelvin() or stack.in_multiples():
            is_large, how = found
            changes = np.flatnonzero(np.diff(is_large))
            before, after = (timeline.labels[date] for date in dates[changes[0] :][:2])
            again = f", and it changes {len(changes)} times in all" if len(changes) > 1 else ""
            warnings.append(
                f"The units of '{name}' seem to differ between its files or bands: the whole scene "
                f"jumps between {before} and {after}, {how}{again}. The slopes then mean nothing. "
                "Bring all the dates to one unit, with the Raster Calculator."
            )
    return warnings


class _SampledStack:
    """One stack's (date, pixel) values, in which to look for a change of units.

    A change that is found comes as a flag for each date with the larger values, and in words.
    """

    def __init__(self, values: Floats, times: Floats, are_years: bool) -> None:
        self._values, self._times = values, times
        self._is_short = np.ptp(times) < (_FEWEST_YEARS if are_years else _FEWEST_BANDS)
        has_months = are_years and not self._is_short and len(times) > 2 * np.ptp(times)
        months = (times % 1 * 12).astype(int) if has_months else np.zeros(len(times), int)
        self._seasons = [months == month for month in np.unique(months)]
        # Each date's size, as a power of ten: that which a tenth of its values exceed.
        ranked = np.sort(np.nan_to_num(np.abs(values)), axis=1)
        tenths = np.count_nonzero(ranked, axis=1) // 10
        self._sizes = np.log10(ranked[np.arange(len(times)), -1 - tenths])

    def in_kelvin(self) -> tuple[Flags, str] | None:
        """Look for dates in kelvin among dates in degrees Celsius."""
        levels = np.nanmedian(self._values, axis=1)
        is_large = levels > _KELVIN / 2
        if np.abs(levels - _KELVIN * is_large).max() > _CELSIUS_REACH:
            return None
        is_offset = abs(self._contrast(levels, is_large) / _KELVIN - 1) < 0.1
        if not is_offset or abs(self._noise_contrast(is_large)) > 0.5:
            return None
        return is_large, "by about 273, as between kelvin and degrees Celsius"

    def in_multiples(self) -> tuple[Flags, str] | None:
        """Look for dates whose values have been multiplied, as by a scale that was not applied."""
        for is_large in (self._scattered(), self._lasting()):
            if is_large is None:
                continue
            power = self._contrast(self._sizes, is_large)
            # Another unit multiplies the noise too. A clearing does not.
            if not self._noise_contrast(is_large) < power / 2:
                way = "smaller" if is_large[0] else "larger"
                return is_large, f"to values about {float(f'{10**power:.2g}'):,.0f} times {way}"
        return None

    def _scattered(self) -> Flags | None:
        """Flag any dates that lie far above the rest, by a factor that is hardly natural."""
        ordered = np.sort(self._sizes)
        split = int(np.argmax(np.diff(ordered)))
        gap, is_large = ordered[split + 1] - ordered[split], self._sizes > ordered[split]
        width = max(np.ptp(ordered[: split + 1]), np.ptp(ordered[split + 1 :]) if gap else 0)
        power = self._contrast(self._sizes, is_large)
        is_apart = gap > _APART * width or (gap > _LEAST_SCATTERED and is_large.mean() < 0.5)
        is_made = power > _BEYOND_NATURE or abs(power - np.round(power)) < _NEAR_A_POWER
        return is_large if is_apart and is_made and power > _LEAST_SCATTERED else None

    def _lasting(self) -> Flags | None:
        """Flag the larger side, if one run of dates differs abruptly from the rest."""
        sizes, count = self._anomalies(self._sizes), len(self._sizes)
        sums, dates = np.append(0, np.cumsum(sizes)), np.arange(count)
        # The running sum of the anomalies turns where such a run starts or ends.
        ends = sorted([np.argmin(sums), np.argmax(sums)])
        runs = [dates >= ends[0], dates < ends[1], (dates >= ends[0]) & (dates < ends[1])]
        left = [self._unexplained(sizes, run) for run in runs]
        run, noise = runs[int(np.argmin(left))], min(left)
        power, fewest = self._contrast(self._sizes, run), min(run.sum(), (~run).sum())
        if self._is_short or fewest < 2 or noise > _ABRUPT * self._unexplained(sizes, self._times):
            return None
        least = max(_LEAST_LASTING, np.sqrt(noise) * max(_APART, _CLEAR / np.sqrt(fewest)))
        if not abs(power) > least:  # also if it is NaN
            return None
        return run if power > 0 else ~run

    def _anomalies(self, series: NDArray[np.generic]) -> Floats:
        """Take each month's mean out of a series."""
        left = series.astype(float)
        for season in self._seasons:
            left[season] -= left[season].mean()
        return left

    def _unexplained(self, anomalies: Floats, term: NDArray[np.generic]) -> float:
        """Return the variance of the anomalies that a regression on one term leaves."""
        own = self._anomalies(term)
        left = anomalies - own * (own @ anomalies) / max(own @ own, 1e-9)
        return float(left @ left / max(len(left) - len(self._seasons) - 1, 1))

    def _contrast(self, series: Floats, chosen: Flags) -> float:
        """Return the chosen dates less the others of their months, or NaN if they are a season."""
        pairs = [(series[each & chosen], series[each & ~chosen]) for each in self._seasons]
        pairs = [(own, others) for own, others in pairs if len(own) and len(others)]
        mixed = sum(min(map(len, pair)) for pair in pairs)
        if not mixed > min(chosen.sum(), (~chosen).sum()) / 2:
            return np.nan
        return float(np.median([np.median(own) - np.median(others) for own, others in pairs]))

    def _noise_contrast(self, chosen: Flags) -> float:
        """Return how much more a pixel varies on the chosen dates, as a power of ten, or NaN."""
        own, others = (
            np.ma.masked_invalid(self._values[dates]).std(axis=0).filled(0)
            for dates in (chosen, ~chosen)
        )
        varies = (own > 0) & (others > 0)
        return float(np.log10(np.median(own[varies] / others[varies]))) if varies.any() else np.nan
