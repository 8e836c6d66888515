"""The runs of dates in which a pixel's scores are added up.

That bounds the space that they take, and it takes in any correlation within a run. So where a
whole year tends to be high or low, the runs are years.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ..numerics.array_types import NDArray
from ..scene import Floats

MOST_RUNS = 32

_FEWEST_YEARS, _FEWEST_DATES_A_YEAR = 4, 2
# Where in the calendar a year may start, and how often chance may pass for such years.
_FALSE_ALARMS = {0.0: 0.08, 0.25: 0.005, 0.5: 0.01, 0.75: 0.005}
_NEGLIGIBLE = 0.05  # of a pixel's noise: shared swings this small do no harm
_MOST_MEMORY = 0.6  # between successive dates: with more, the memory is as long as a year's
_SLOW_SHARE = 0.25  # of a covariate's variance
_REGIONS = 16


class Runs(NamedTuple):
    """A division of the dates into runs."""

    starts: NDArray[np.intp]  # the first date of each
    are_years: bool = False  # or longer


def even_runs(dates: int) -> Runs:
    """Divide so many dates into equal runs. In a short record each date is a run."""
    runs = min(dates, MOST_RUNS)
    return Runs(np.arange(runs) * dates // runs)


def year_starts(times: Floats, offset: float = 0.0) -> NDArray[np.intp]:
    """Find the first date of each year, which begins `offset` years after New Year.

    A stub at either end of the record joins the year beside it.
    """
    starts = np.flatnonzero(np.diff(np.floor(times - offset + 1e-3), prepend=-np.inf))
    sizes = np.diff(starts, append=len(times))
    is_stub = sizes < np.median(sizes) / 2
    dropped = []
    if is_stub[0]:
        dropped.append(1)  # the second year then begins with the stub
    if is_stub[-1]:
        dropped.append(-1)
    return np.delete(starts, dropped)


def choose_runs(residuals: Floats, covariates: Sequence[Floats], times: Floats) -> Runs:
    """Choose years as the runs if whole years are high or low together, and else equal runs.

    `residuals` and each covariate's anomalies are a (date, pixel) sample, with NaN where a value is
    missing. `times` is in years.
    """
    usual, years = even_runs(len(times)), year_starts(times)
    if not _FEWEST_YEARS <= len(years) <= len(times) / _FEWEST_DATES_A_YEAR:
        return usual
    if not any(_is_slow(each, years) for each in covariates):
        return usual  # a wet or dry year cancels in the slope on something that changes faster
    regions = np.array_split(residuals, min(_REGIONS, residuals.shape[1]), axis=1)
    # Years may be high or low at single pixels, in regions, or all over the scene.
    scales = (
        residuals,
        np.stack([*map(_mean_of_pixels, regions)], axis=1),
        _mean_of_pixels(residuals)[:, None],
    )
    floor = _NEGLIGIBLE**2 * float(np.nanvar(residuals))
    starts, best = years, 0.0
    for offset, chance in _FALSE_ALARMS.items():
        own = year_starts(times, offset)
        if len(own) >= _FEWEST_YEARS:
            evidence = max(_f_over_limit(each, own, floor, chance) for each in scales)
            if evidence > best:
                starts, best = own, evidence
    if best <= 1:
        return usual
    if len(starts) > MOST_RUNS:
        starts = starts[even_runs(len(starts)).starts]
    return Runs(starts, are_years=True)


def _f_over_limit(values: Floats, starts: NDArray[np.intp], floor: float, chance: float) -> float:
    """Test whether the years differ, by an analysis of variance that allows for a short memory.

    Return F over the limit that it passes with this `chance`. `floor` is added to the variance
    within the years.
    """
    between, within = _between_and_within(values, starts)
    squares, products = np.nansum(within**2), np.nansum(within[1:] * within[:-1])
    squares += floor * np.count_nonzero(np.isfinite(within))
    if not squares > 0:
        return 0.0
    per_year = len(values) / len(starts)
    memory = np.clip(products / squares + 1 / per_year, 0, _MOST_MEMORY)
    between_freedom = len(starts) - 2
    within_freedom = (len(values) - len(starts)) * (1 - 1 / len(starts))
    ratio = between / between_freedom / (squares / within_freedom) * (1 - memory) / (1 + memory)
    return float(ratio / fdtri(between_freedom, within_freedom, 1 - chance))


def _is_slow(covariate: Floats, starts: NDArray[np.intp]) -> bool:
    """Tell whether much of a covariate's variance lies between the years."""
    between, within = _between_and_within(covariate, starts)
    return bool(between > _SLOW_SHARE * (between + np.nansum(within**2)))


def _between_and_within(values: Floats, starts: NDArray[np.intp]) -> tuple[float, Floats]:
    """Return the sum of squares between the years, and the values less their year's mean."""
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(counts, 1)
    sizes = np.diff(starts, append=len(values))
    return float((counts * means**2).sum()), values - np.repeat(means, sizes, axis=0)


def _mean_of_pixels(values: Floats) -> Floats:
    """Average (date, pixel) values on each date. A date without any gets NaN."""
    counts = np.count_nonzero(np.isfinite(values), axis=1)
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)
