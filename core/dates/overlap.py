"""Matching two stacks by one rule: periods belong together if they share half of the shorter.

Every date becomes a span on one line of days or months. `wanted` are the response's spans, and
`held` are the covariate's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .date import (
    DAY_MINUTES,
    WHOLE_MONTH_SLACK,
    YEAR_DAYS,
    Date,
    FoundDates,
    composite_periods,
    in_days,
    in_months,
    one_a_year,
    stand_for_months,
    stand_for_years,
)

if TYPE_CHECKING:  # numpy 1.20 lacks it
    from numpy.typing import NDArray

Bands = tuple[tuple[int, ...], ...]  # for each date, those to average, from 0; maybe none

_ENOUGH = 0.7  # of the usual number of dates: a month holds three or four 8-day composites
_EVEN_SHARE, _EVEN_WITHIN = 0.6, 0.3  # so many of the gaps are so near the usual one
_SPARSE_USE = 0.4  # of a covariate's dates, between those of the response
_LONGER = 1.1  # the ratio from which one period counts as longer than another
_SLACK = 1e-4  # of a period, for rounding
_MONTH_DAYS = YEAR_DAYS / 12


class BandMatch(NamedTuple):
    """Which of a covariate's bands belong to each date of the response."""

    lags: list[Bands]  # [lag][date of the response]
    how: str  # what the covariate gives for each date
    is_sparse: bool  # whether most of its dates fall between those that are used


class _Spans(NamedTuple):
    """Periods on a line of days or of months."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    are_moments: bool  # whether nothing says what they stand for beyond their own day

    @property
    def length(self) -> float:
        """The usual length of a period."""
        return float(np.median(self.ends - self.starts))

    @property
    def middles(self) -> NDArray[np.float64]:
        return (self.starts + self.ends) / 2

    @property
    def step(self) -> float:
        """The usual distance from one period to the next."""
        gaps = np.sort(np.diff(np.sort(self.middles)))
        return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else self.length

    @property
    def is_even(self) -> bool:
        """Whether most dates follow each other at about the usual step."""
        gaps = np.diff(np.sort(self.middles))
        return bool(np.mean(np.abs(gaps / self.step - 1) < _EVEN_WITHIN) >= _EVEN_SHARE)


def enough_of(count: float) -> int:
    """Return how many of a period's `count` dates must be there to give its mean."""
    return max(1, int(_ENOUGH * count))


def match_periods(response: FoundDates, covariate: FoundDates, lags: range) -> BandMatch:
    """Find the covariate's bands for each date of the response, at each of the `lags`.

    Neither may have a date twice. If most of the covariate would go unused, and the response's
    dates look like the starts of composites, they are taken for those.
    """
    match = _match(response, covariate, lags)
    if match.is_sparse and (periods := composite_periods(response.dates)):
        return _match(FoundDates(response.dates, periods), covariate, lags)
    return match


def _match(response: FoundDates, covariate: FoundDates, lags: range) -> BandMatch:
    """Match the dates as they are given. A date with too few of its bands gets none."""
    wanted, held, day = _on_one_line(response, covariate)
    is_averaged = wanted.length > _LONGER * held.length
    # Single scenes with time between them may stand in for a date nearby.
    has_gaps = held.step > _LONGER * held.length
    may_reach = wanted.are_moments and held.are_moments and has_gaps and not is_averaged
    # But stacks that share their dates lack a date where they differ: its neighbour will not do.
    shares_dates = _share_dates(wanted, held)
    # Where months are averaged over a year, say, a lag of one is a year.
    lags_by_period = is_averaged and held.step < wanted.length and bool(_calendar_unit(wanted, day))
    found = []
    for lag in lags:
        # Dates at even steps may have holes, and a lag must not count across one.
        by_time = lags_by_period or held.is_even
        shift = lag * (wanted.length if lags_by_period else held.step) if by_time else 0
        reaches = may_reach and (bool(shift) or not shares_dates)
        bands = _overlapping(wanted, _reaching(held) if reaches else held, shift)
        found.append(bands if by_time else _earlier(bands, held, lag))
    sizes = [len(group) for group in found[0] if group]
    least = enough_of(float(np.median(sizes))) if sizes else 1
    found = [tuple(group if len(group) >= least else () for group in bands) for bands in found]
    is_sparse = (
        not response.periods
        and (not is_averaged or all(date.day for date in response.dates))
        and len(held.starts) * _SPARSE_USE > len(wanted.starts)
        and wanted.step * _SPARSE_USE > max(held.step, wanted.length)
    )
    how = _in_words(wanted, held, found[0], is_averaged, day)
    if lags_by_period:
        how += f". LAG counts {_calendar_unit(wanted, day)}s"
    return BandMatch(found, how, is_sparse)


def _share_dates(wanted: _Spans, held: _Spans) -> bool:
    """Tell whether half of the shorter stack's dates are also dates of the other."""
    is_in_days = held.length > _LONGER * wanted.length  # the response's hours then count by day
    starts = np.floor(wanted.starts) if is_in_days else wanted.starts
    shared = np.isin(starts, held.starts).sum()
    return bool(shared >= min(len(wanted.starts), len(held.starts)) / 2)


def _on_one_line(response: FoundDates, covariate: FoundDates) -> tuple[_Spans, _Spans, float]:
    """Return the spans of both stacks on one line, and the length of a day on that line.

    The line counts months if either stack stands for whole months or years, and otherwise days.
    """
    both = response, covariate
    are_yearly = all(one_a_year(each.dates) and not each.periods for each in both)
    wholes = [_whole_months(each, are_yearly) for each in both]
    if any(wholes):
        day = 1 / _MONTH_DAYS
        spans = [
            whole or _spans(each, in_months(_marks(each)), day) for whole, each in zip(wholes, both)
        ]
        return spans[0], spans[1], day
    marks = [_marks(each) for each in both]
    places = np.split(in_days([*marks[0], *marks[1]]), [len(marks[0])])
    return _spans(response, places[0], 1), _spans(covariate, places[1], 1), 1


def _whole_months(dated: FoundDates, are_yearly: bool) -> _Spans | None:
    """Return the spans in months if the dates stand for whole months or years, and else None."""
    dates = dated.dates
    if dated.periods:
        ends = in_months(_marks(dated))
        is_whole = (np.abs(ends - ends.round()) < WHOLE_MONTH_SLACK).all() and ends[1] - ends[
            0
        ] > 0.5
        return _Spans(ends[::2].round(), ends[1::2].round(), False) if is_whole else None
    if are_yearly or stand_for_years(dates):
        starts, length = np.array([12.0 * date.year for date in dates]), 12
    elif stand_for_months(dates):
        starts, length = np.array([12.0 * date.year + date.month - 1 for date in dates]), 1
    else:
        return None
    return _Spans(starts, starts + length, False)


def _marks(dated: FoundDates) -> Sequence[Date]:
    """List both ends of each period, or else the dates: without their time, if they are daily."""
    if dated.periods:
        return [end for period in dated.periods for end in period]
    return [date.whole_day for date in dated.dates] if _is_daily(dated) else dated.dates


def _is_daily(dated: FoundDates) -> bool:
    """Tell whether no two dates lie in one day."""
    return len({date.whole_day for date in dated.dates}) == len(dated.dates)


def _spans(dated: FoundDates, marks: NDArray[np.float64], day: float) -> _Spans:
    """Make spans from the places of the `_marks`. A bare date lasts a day, or else a minute."""
    if dated.periods:
        return _Spans(marks[::2], marks[1::2], False)
    return _Spans(marks, marks + (day if _is_daily(dated) else day / DAY_MINUTES), True)


def _reaching(moments: _Spans) -> _Spans:
    """Widen each moment to the time that is nearest to it, within half of the usual step."""
    order = np.argsort(moments.middles)
    middles = moments.middles[order]
    halfway = np.concatenate([[-np.inf], (middles[1:] + middles[:-1]) / 2, [np.inf]])
    reach, nudge = moments.step / 2, 10 * _SLACK * moments.length  # a tie goes to the earlier
    starts = np.maximum(halfway[:-1] + nudge, middles - reach - nudge)
    ends = np.minimum(halfway[1:], middles + reach) + nudge
    back = np.argsort(order)
    return _Spans(starts[back], ends[back], True)


def _overlapping(wanted: _Spans, held: _Spans, shift: float) -> Bands:
    """Find the held spans that share half of the shorter with each wanted one, `shift` earlier."""
    order = np.argsort(held.starts)
    starts, ends = wanted.starts - shift, wanted.ends - shift
    # Each date may meet a run of the sorted periods: `counts` of them, from `firsts` on.
    firsts = np.searchsorted(np.maximum.accumulate(held.ends[order]), starts)
    counts = np.maximum(np.searchsorted(held.starts[order], ends) - firsts, 0)
    # List every such pair of a date and a band.
    dates = np.repeat(np.arange(len(starts)), counts)
    places_in_run = np.arange(len(dates)) - (np.cumsum(counts) - counts)[dates]
    bands = order[firsts[dates] + places_in_run]
    shared = np.minimum(held.ends[bands], ends[dates])
    shared -= np.maximum(held.starts[bands], starts[dates])
    shorter = np.minimum((held.ends - held.starts)[bands], (ends - starts)[dates])
    groups: list[list[int]] = [[] for _ in starts]
    belong = shared >= (0.5 - _SLACK) * shorter
    for date, band in zip(dates[belong].tolist(), bands[belong].tolist()):
        groups[date].append(band)
    return tuple(map(tuple, groups))


def _earlier(bands: Bands, held: _Spans, lag: int) -> Bands:
    """Replace each band by the one that lies `lag` dates before it, if there is one."""
    order = np.argsort(held.middles).tolist()
    ranks = {band: rank for rank, band in enumerate(order)}
    return tuple(
        tuple(order[ranks[band] - lag] for band in group if ranks[band] >= lag) for group in bands
    )


def _calendar_unit(spans: _Spans, day: float) -> str:
    """Return "day", "month" or "year" if the spans are that long, and otherwise ""."""
    names = {"day": 1, "month": _MONTH_DAYS, "year": YEAR_DAYS}
    for name, days in names.items():
        if abs(spans.length / day / days - 1) < 0.02:
            return name
    return ""


def _in_words(wanted: _Spans, held: _Spans, bands: Bands, is_averaged: bool, day: float) -> str:
    """Finish the log's sentence "For each date, the covariate gives ..."."""
    if is_averaged:
        return f"the mean of its dates in the same {_calendar_unit(wanted, day) or 'period'}"
    gaps = [abs(held.middles[g[0]] - middle) for g, middle in zip(bands, wanted.middles) if g]
    if wanted.are_moments and held.are_moments and max(gaps, default=0) > 0:
        return f"the nearest date, at most {max(gaps) / day:.3g} days away"
    return f"the same {_calendar_unit(held, day) or 'period'}"
