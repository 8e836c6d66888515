"""The runs of dates in which a pixel's scores are added up.

That bounds the memory, and it takes in any correlation within a run. So where a whole year tends to
be high or low, the runs are years.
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
    starts: NDArray[np.intp]
    are_years: bool = False  # or longer


def even_runs(dates: int) -> Runs:
    runs = min(dates, MOST_RUNS)
    return Runs(np.arange(runs) * dates // runs)


def year_starts(times: Floats, offset: float = 0.0) -> NDArray[np.intp]:
    """The first date of each year. A stub at either end joins the year beside it."""
    starts = np.flatnonzero(np.diff(np.floor(times - offset + 1e-3), prepend=-np.inf))
    sizes = np.diff(starts, append=len(times))
    is_stub = sizes < np.median(sizes) / 2
    return np.delete(starts, [place for place, end in ((1, 0), (-1, -1)) if is_stub[end]])


def choose_runs(residuals: Floats, covariates: Sequence[Floats], times: Floats) -> Runs:
    """From a sample of residuals and anomalies, each (date, pixel), with NaN where missing.

    `times` is in years.
    """
    usual, years = even_runs(len(times)), year_starts(times)
    if not _FEWEST_YEARS <= len(years) <= len(times) / _FEWEST_DATES_A_YEAR:
        return usual
    if not any(_is_slow(each, years) for each in covariates):
        return usual  # a wet or dry year cancels in the slope on something that changes faster
    regions = np.array_split(residuals, min(_REGIONS, residuals.shape[1]), axis=1)
    scales = residuals, np.stack([*map(_mean, regions)], axis=1), _mean(residuals)[:, None]
    floor, starts, best = _NEGLIGIBLE**2 * float(np.nanvar(residuals)), years, 0.0
    for offset, chance in _FALSE_ALARMS.items():
        own = year_starts(times, offset)
        if len(own) >= _FEWEST_YEARS:
            evidence = max(_excess(each, own, floor, chance) for each in scales)
            starts, best = (own, evidence) if evidence > best else (starts, best)
    if best <= 1:
        return usual
    return Runs(starts[even_runs(len(starts)).starts] if len(starts) > MOST_RUNS else starts, True)


def _excess(values: Floats, starts: NDArray[np.intp], floor: float, chance: float) -> float:
    """How much the years differ, over the most that chance and a short memory would give."""
    between, within = _split(values, starts)
    squares, products = np.nansum(within**2), np.nansum(within[1:] * within[:-1])
    squares += floor * np.count_nonzero(np.isfinite(within))
    if not squares > 0:
        return 0.0
    per_year = len(values) / len(starts)
    memory = np.clip(products / squares + 1 / per_year, 0, _MOST_MEMORY)
    freedom = len(starts) - 2, (len(values) - len(starts)) * (1 - 1 / len(starts))
    ratio = between / freedom[0] / (squares / freedom[1]) * (1 - memory) / (1 + memory)
    return float(ratio / fdtri(*freedom, 1 - chance))


def _is_slow(covariate: Floats, starts: NDArray[np.intp]) -> bool:
    between, within = _split(covariate, starts)
    return bool(between > _SLOW_SHARE * (between + np.nansum(within**2)))


def _split(values: Floats, starts: NDArray[np.intp]) -> tuple[float, Floats]:
    """The sum of squares between the years, and what is left within them."""
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(counts, 1)
    sizes = np.diff(starts, append=len(values))
    return float((counts * means**2).sum()), values - np.repeat(means, sizes, axis=0)


def _mean(values: Floats) -> Floats:
    """On each date; NaN where there is no value."""
    counts = np.count_nonzero(np.isfinite(values), axis=1)
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)
