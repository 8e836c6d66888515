"""Which bands of each stack belong to each date of the response."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ..scene import Floats
from .dates import (
    Date,
    describe_dates,
    in_days,
    in_years,
    one_a_year,
    stand_for_months,
    stand_for_years,
)
from .written_dates import CURE

FEWEST_DATES = 5
_LAGS_SHOWN = 6
_SPARSE_USE = 0.4  # of a covariate's dates, between those of the response
_FULL_PERIOD = 0.7  # of the usual number of dates: a month holds three or four 8-day composites

Bands = tuple[tuple[int, ...], ...]  # for each date, those to average, from 0; maybe none


class Dating(NamedTuple):
    """A stack's bands, in the order in which they were given."""

    name: str
    length: int
    dates: Sequence[Date] | None = None
    origin: str = ""  # where the dates were read


@dataclass(frozen=True)
class Timeline:
    """The dates that are fitted, in order. `times` is in years, or in bands without dates."""

    dates: tuple[Date, ...] | None
    times: Floats
    response: Bands
    covariates: tuple[tuple[Bands, ...], ...]  # [covariate][lag]
    lag: int

    @property
    def unit(self) -> str:
        return "year" if self.dates else "band"

    def bands(self, stack: int, lag: int | None = None) -> Bands:
        """Stack 0 is the response."""
        lag = self.lag if lag is None else lag
        return self.covariates[stack - 1][lag] if stack else self.response

    def needed(self, stack: int) -> list[int]:
        """The bands that any of the lags uses."""
        lags = self.covariates[stack - 1] if stack else (self.response,)
        return sorted({band for bands in lags for group in bands for band in group})


def match_dates(stacks: Sequence[Dating], lag: int, feedback: Feedback) -> Timeline:
    """The first stack is the response. Its dates that any covariate lacks are left out."""
    for stack in stacks:
        _check(stack, stack is stacks[0], feedback)
    response, *covariates = stacks
    if lag and not covariates:
        raise InputError(f"LAG is {lag}, but there is no covariate to follow. Set LAG to 0.")
    if not response.dates:
        lenders = (each for each in covariates if each.dates and each.length == response.length)
        if lender := next(lenders, None):
            feedback.info(f"'{response.name}' takes the dates of '{lender.name}', band by band.")
            response = response._replace(dates=lender.dates)
    lags = range(max(min(_LAGS_SHOWN, response.length // 4), min(lag, response.length) + 2) + 1)
    paired = [_pair(response, each, lags, feedback) for each in covariates]
    times = in_years(response.dates) if response.dates else np.arange(1.0, response.length + 1)
    kept = [
        int(band)
        for band in np.argsort(times)
        if all(lag in lags and bands[lag][band] for bands in paired)
    ]
    if len(kept) < FEWEST_DATES:
        raise InputError(
            f"Only {len(kept)} dates of '{response.name}' are matched in every covariate"
            f"{f' at a LAG of {lag}' * bool(lag)}, and {FEWEST_DATES} are needed. "
            + " ".join(f"'{s.name}' has {describe_dates(s.dates)}." for s in stacks if s.dates)
            + " Check DATES and LAG, or use stacks of the same period."
        )
    if len(kept) < response.length:
        tell = feedback.warning if len(kept) < response.length / 2 else feedback.info
        tell(
            f"{response.length - len(kept)} of the {response.length} dates of "
            f"'{response.name}' cannot be used, because a covariate has no date to match. To use "
            "them all, give covariates that cover them."
        )
    covariate_bands = tuple(
        tuple(tuple(bands[band] for band in kept) for bands in each) for each in paired
    )
    timeline = Timeline(None, times[kept], tuple((band,) for band in kept), covariate_bands, lag)
    dates = response.dates
    return replace(timeline, dates=tuple(dates[band] for band in kept)) if dates else timeline


def _check(stack: Dating, is_response: bool, feedback: Feedback) -> None:
    if stack.length < FEWEST_DATES:
        cure = (
            "Give a stack with a band for each date, or one layer for each date."
            if is_response
            else "A covariate must change through time: give a stack with a band for each date."
        )
        raise InputError(
            f"'{stack.name}' has {stack.length} band{'s' * (stack.length != 1)}, and a fit through "
            f"time needs at least {FEWEST_DATES} dates. {cure} To compare places on one date, use "
            "Fit Spatial Concurrent BVS."
        )
    if not stack.dates:
        feedback.info(f"'{stack.name}' has {stack.length} bands, and no dates were found for them.")
        return
    ((date, times),) = Counter(stack.dates).most_common(1)
    if times > 1:
        raise InputError(
            f"'{stack.name}' has the date {date} {times} times, going by {stack.origin}. A stack "
            f"must hold one variable, once for each date. Leave out the other bands. {CURE}"
        )
    feedback.info(
        f"'{stack.name}' has {stack.length} dates, from {stack.origin}: "
        f"{describe_dates(stack.dates)}."
    )


def _pair(response: Dating, covariate: Dating, lags: range, feedback: Feedback) -> list[Bands]:
    """[lag][band of the response]."""
    if response.dates and covariate.dates:
        wanted, held, period = _keys(response.dates, covariate.dates)
    elif response.length == covariate.length:
        feedback.info(f"'{covariate.name}' is matched with '{response.name}' band by band.")
        dates = response.dates
        wanted = held = _keys(dates, dates)[0] if dates else np.arange(float(response.length))
        period = "band"
    else:
        undated = covariate if response.dates else response
        raise InputError(
            f"'{response.name}' has {response.length} bands and '{covariate.name}' has "
            f"{covariate.length}, and they cannot be matched because '{undated.name}' has no "
            "dates. Put the date in each band's name, or give stacks with the same bands. "
            + CURE
            * (undated is response)
        )
    keys, members, sizes = np.unique(held, return_inverse=True, return_counts=True)
    is_full = sizes >= int(_FULL_PERIOD * np.median(sizes))
    groups = [
        tuple(np.flatnonzero(members == n).tolist()) * int(is_full[n]) for n in range(len(keys))
    ]
    places = [_places(wanted, keys, lag, is_exact=period != "day") for lag in lags]
    if period != "band":
        apart = np.abs(keys[places[0]] - wanted)[places[0] >= 0].max(initial=0)
        how = f"the nearest date, at most {apart:.3g} days away" if apart else f"the same {period}"
        if sizes.max() > 1:
            how = f"the mean of its dates in {how}. LAG counts {period}s"
        feedback.info(f"For each date of '{response.name}', '{covariate.name}' gives {how}.")
        if len(keys) * _SPARSE_USE > len(wanted) and _step(wanted) > _step(keys) / _SPARSE_USE:
            feedback.warning(
                f"'{covariate.name}' has far more dates than '{response.name}', and only one of "
                "them is used for each. If the response stands for whole years or months, say so "
                "in DATES, as in 2001..2020 or 2001-01..2020-12, and the covariate is averaged "
                "over them. For any other period, average the covariate first."
            )
    return [tuple(groups[place] if place >= 0 else () for place in each) for each in places]


def _keys(response: Sequence[Date], covariate: Sequence[Date]) -> tuple[Floats, Floats, str]:
    """Both stacks' dates, counted in the longer of the periods that they stand for."""
    both = response, covariate
    if any(map(stand_for_years, both)) or all(map(one_a_year, both)):
        period, keys = "year", [np.array([1.0 * date.year for date in dates]) for dates in both]
    elif any(map(stand_for_months, both)):
        period, keys = "month", [np.array([12.0 * y + m for y, m, *_ in dates]) for dates in both]
    else:
        dates = [*response, *covariate]
        if any(len({date[:3] for date in each}) == len(each) for each in both):
            dates = [date._replace(minute=0) for date in dates]
        period, keys = "day", np.split(in_days(dates), [len(response)])
    return keys[0], keys[1], period


def _step(keys: Floats) -> float:
    return float(np.median(np.diff(np.sort(keys))))


def _places(wanted: Floats, keys: Floats, lag: int, is_exact: bool) -> np.ndarray:
    """The index of the key that lies `lag` steps before each wanted one, or -1."""
    gaps = np.diff(keys) if len(keys) > 1 else np.ones(1)
    step = np.sort(gaps)[(len(gaps) - 1) // 2]
    # Dates at even steps may have holes, and a lag must not count across one.
    is_even = np.mean(np.abs(gaps / step - 1) < 0.3) >= 0.6
    targets = wanted - lag * step * is_even
    nearest = np.searchsorted((keys[1:] + keys[:-1]) / 2, targets)
    # Stacks that share their dates lack a date where they differ: its neighbour will not do.
    shares_dates = np.isin(wanted, keys).sum() >= min(len(wanted), len(keys)) / 2
    is_strict = is_exact or (shares_dates and not (lag and is_even))
    is_near = np.abs(keys[nearest] - targets) <= (0 if is_strict else step / 2)
    return np.where(is_near, np.maximum(nearest - lag * (not is_even), -1), -1)
