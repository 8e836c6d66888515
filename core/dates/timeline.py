"""Which bands of each stack belong to each date of the response."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..number_text import counted
from .date import (
    DAY_MINUTES,
    Date,
    FoundDates,
    Period,
    describe_dates,
    in_months,
    in_years,
    next_midnights,
)
from .overlap import Bands, match_periods
from .typed import typed_steps
from .written import CURE

if TYPE_CHECKING:  # numpy 1.20 lacks it
    from numpy.typing import NDArray

FEWEST_DATES = 5
_LAGS_SHOWN = 6
_ONE_PASS = 180  # minutes: scenes of one day are seldom further apart
_JOINING = " Layers form one covariate if their names differ only in dates: rename them if need be."


class StackDates(NamedTuple):
    """What is known of the dates of one stack's bands, in the order in which they were given."""

    name: str
    length: int  # its number of bands
    dates: Sequence[Date] | None = None
    origin: str = ""  # where the dates were read
    periods: Sequence[Period] | None = None
    is_from_names: bool = False  # and so less sure than dates that were typed or declared

    def only(self, bands: Sequence[int]) -> StackDates:
        """Keep some of the bands, which are counted from 0."""
        dates = [self.dates[band] for band in bands] if self.dates else None
        periods = [self.periods[band] for band in bands] if self.periods else None
        return self._replace(length=len(bands), dates=dates, periods=periods)

    def same_dates(self) -> list[list[int]]:
        """Group the bands by date. Those of one day are one date, unless the record is of hours."""
        if not self.dates:
            return [[band] for band in range(self.length)]
        days: dict[object, list[int]] = {}
        moments: dict[object, list[int]] = {}
        for band, date in enumerate(self.dates):
            days.setdefault(date.whole_day, []).append(band)
            moments.setdefault(date, []).append(band)
        spans = [np.ptp([self.dates[band].minute for band in bands]) for bands in days.values()]
        is_of_hours = len(days) < FEWEST_DATES or np.median(spans) >= _ONE_PASS
        return list((moments if is_of_hours else days).values())

    def merged_dates(self) -> list[Date]:
        """List the dates that have more than one band."""
        dates = self.dates or ()
        return [dates[bands[0]] for bands in self.same_dates() if len(bands) > 1]


@dataclass(frozen=True)
class Timeline:
    """The dates that are fitted, in order, and the bands of each stack that belong to them.

    `times` is in years, or in band numbers if there are no dates. Where a stack has several bands
    for one date, the first stands for them all, and `merged` lists them under its number.
    """

    dates: tuple[Date, ...] | None
    times: NDArray[np.float64]
    response: Bands
    covariates: tuple[tuple[Bands, ...], ...]  # [covariate][lag]
    lag: int
    merged: tuple[Mapping[int, Sequence[int]], ...]  # [stack]
    steps: tuple[int, ...] = ()  # the first date at each new level

    @property
    def unit(self) -> str:
        """The unit of `times`."""
        return "year" if self.dates else "band"

    @property
    def labels(self) -> list[str]:
        """What messages call each date."""
        return [*map(str, self.dates)] if self.dates else [f"band {t:.0f}" for t in self.times]

    def bands(self, stack: int, lag: int | None = None) -> Bands:
        """Return a stack's bands for each date, at the fit's lag or another. 0 is the response."""
        lag = self.lag if lag is None else lag
        return self.covariates[stack - 1][lag] if stack else self.response

    def needed(self, stack: int) -> list[int]:
        """List the bands of a stack that any of the lags uses."""
        lags = self.covariates[stack - 1] if stack else (self.response,)
        firsts = {band for bands in lags for group in bands for band in group}
        return sorted(band for first in firsts for band in self.merged[stack].get(first, [first]))


def match_dates(
    stacks: Sequence[StackDates], lag: int, feedback: Feedback, steps: str = ""
) -> Timeline:
    """Match every covariate with the dates of the response, which is the first stack.

    Dates that any covariate lacks at this `lag` are left out, and `steps` is the parameter STEPS.
    Bands of one date are merged, so the caller must have made sure that they hold one quantity.
    """
    stacks = [_on_its_own_clock(stack, feedback) for stack in stacks]
    for stack in stacks:
        _check_and_log(stack, stack is stacks[0], feedback)
    if lag and len(stacks) == 1:
        raise InputError(f"LAG is {lag}, but there is no covariate to follow. Set LAG to 0.")
    stacks = _with_lent_dates(stacks, feedback)
    # Only the first band of each date is matched. The others follow it: see `Timeline.merged`.
    groups = [stack.same_dates() for stack in stacks]
    firsts = [[bands[0] for bands in each] for each in groups]
    response, *covariates = map(StackDates.only, stacks, firsts)
    # The report compares the lag that was asked for with a few others.
    longest_lag = max(min(_LAGS_SHOWN, response.length // 4), min(lag, response.length) + 2)
    lags = range(longest_lag + 1)
    paired = [_pair(response, each, lags, feedback) for each in covariates]
    times = in_years(response.dates) if response.dates else np.arange(1.0, response.length + 1)
    kept = [
        int(date)
        for date in np.argsort(times)
        if all(lag in lags and bands[lag][date] for bands in paired)
    ]
    _account_for_dates(stacks, response.length, len(kept), lag, feedback)
    timeline = Timeline(
        dates=tuple(response.dates[date] for date in kept) if response.dates else None,
        times=times[kept],
        response=tuple((firsts[0][date],) for date in kept),
        covariates=tuple(
            tuple(_kept_bands(bands, kept, own) for bands in by_lag)
            for own, by_lag in zip(firsts[1:], paired)
        ),
        lag=lag,
        merged=tuple({bands[0]: bands for bands in each if len(bands) > 1} for each in groups),
    )
    return replace(timeline, steps=_step_starts(timeline, steps, response.name, feedback))


def _kept_bands(matched: Bands, kept: Sequence[int], firsts: Sequence[int]) -> Bands:
    """Keep some dates of a match, and turn its indices among `firsts` into the stack's bands."""
    return tuple(tuple(firsts[index] for index in matched[date]) for date in kept)


def _on_its_own_clock(stack: StackDates, feedback: Feedback) -> StackDates:
    """Move stamps that UTC has put just before the first of each month into that month.

    Summer time gives them away. Without it they may as well end their months, so they stay, with a
    warning.
    """
    if not stack.dates or stack.periods:
        return stack
    days = next_midnights(stack.dates)
    if not days or any(date.day != 1 for date in days):
        return stack
    stamp, day = next(pair for pair in zip(stack.dates, days) if pair[0].minute)
    likeness = f"The dates of '{stack.name}', such as {stamp}, may be local midnights in UTC."
    times_of_day = {date.minute for date in stack.dates}
    if len(times_of_day) > 1:
        feedback.warning(
            f"{likeness} They follow summer time, so that one is read as {day}. {CURE}"
        )
        return stack._replace(dates=days)
    if times_of_day != {DAY_MINUTES // 2}:  # noon is the usual stamp of a day
        feedback.warning(f"{likeness} If that one means {day}, all lie a month early. {CURE}")
    return stack


def _check_and_log(stack: StackDates, is_response: bool, feedback: Feedback) -> None:
    """Refuse a stack that is too short. Log its dates, and warn if they look misread."""
    if stack.length < FEWEST_DATES:
        cure = (
            "Give a stack with a band for each date, or one layer for each date."
            if is_response
            else "A covariate must change through time: give a stack with a band for each date."
            + _JOINING
        )
        raise InputError(
            f"'{stack.name}' has {counted(stack.length, 'band')}, and a fit through time needs at "
            f"least {FEWEST_DATES} dates. {cure} To compare places on one date, use Fit Spatial "
            "Concurrent BVS."
        )
    if not stack.dates:
        feedback.info(f"'{stack.name}' has {stack.length} bands, and no dates were found for them.")
        return
    dates = [stack.dates[bands[0]] for bands in stack.same_dates()]
    feedback.info(
        f"'{stack.name}' has {len(dates)} dates, from {stack.origin}: {describe_dates(dates)}."
    )
    if repeated := stack.merged_dates():
        feedback.info(
            f"'{stack.name}' has more than one band on {counted(len(repeated), 'date')} "
            f"({describe_dates(repeated)}). They are merged, as the mean of those with a value."
        )
    if stack.is_from_names and (bunch := _bunched_in(dates)):
        feedback.warning(
            f"The dates of '{stack.name}' bunch oddly: they all lie in {bunch}. If the numbers in "
            f"{stack.origin} count something else, such as weeks, the dates are wrong. {CURE}"
        )


def _bunched_in(dates: Sequence[Date]) -> str:
    """Say where the dates bunch, if they keep to the start of each year or month, or return "".

    That is how weeks or quarters look when they are misread as days or months.
    """
    years, months = Counter(d.year for d in dates), Counter((d.year, d.month) for d in dates)
    last_month, last_day = max(d.month for d in dates), max(d.day for d in dates)
    per_month, days = np.median([*months.values()]), {date.day for date in dates}
    if len(months) > 2 and per_month >= 2 and days == set(range(1, last_day + 1)):
        if last_day <= 12:
            return f"the first {last_day} days of a month"
        if len(years) > 1 and last_month <= 3:
            return f"the first {counted(last_month, 'month')} of a year"
    if len(years) > 1 and not last_day and 2 <= last_month <= 4 and len(months) > 1.5 * len(years):
        return f"the first {last_month} months of a year"
    return ""


def _with_lent_dates(stacks: Sequence[StackDates], feedback: Feedback) -> list[StackDates]:
    """Give a stack without dates those of another that is as long, band by band."""
    response, *covariates = stacks
    lenders = [each for each in covariates if each.dates and each.length == response.length]
    if lenders and not response.dates:
        feedback.info(f"'{response.name}' takes the dates of '{lenders[0].name}', band by band.")
        response = lenders[0]._replace(name=response.name)
    lent = [response]
    for covariate in covariates:
        if covariate.dates and response.dates:
            lent.append(covariate)
        elif covariate.length == response.length:
            feedback.info(f"'{covariate.name}' is matched with '{response.name}' band by band.")
            lent.append(response._replace(name=covariate.name))
        else:
            undated = covariate if response.dates else response
            cure = f" {CURE}" if undated is response else ""
            raise InputError(
                f"'{response.name}' has {response.length} bands and '{covariate.name}' has "
                f"{covariate.length}, and they cannot be matched because '{undated.name}' has no "
                "dates. Put the date in each band's name, or give stacks with the same "
                f"bands.{cure}"
            )
    return lent


def _pair(
    response: StackDates, covariate: StackDates, lags: range, feedback: Feedback
) -> list[Bands]:
    """Match one covariate, and log how. The result is indexed [lag][date of the response]."""
    if not (response.dates and covariate.dates):
        bands = range(response.length)
        return [tuple((band - lag,) if band >= lag else () for band in bands) for lag in lags]
    match = match_periods(
        FoundDates(response.dates, response.periods),
        FoundDates(covariate.dates, covariate.periods),
        lags,
    )
    feedback.info(f"For each date of '{response.name}', '{covariate.name}' gives {match.how}.")
    if match.is_sparse:
        feedback.warning(
            f"'{covariate.name}' has far more dates than '{response.name}', and most of "
            "them are not used. If the response stands for whole years or months, say so "
            "in DATES, as in 2001..2020 or 2001-01..2020-12, and the covariate is averaged "
            "over them. For any other period, average the covariate first."
        )
    return match.lags


def _account_for_dates(
    stacks: Sequence[StackDates], dates: int, kept: int, lag: int, feedback: Feedback
) -> None:
    """Say how many of the response's dates are left out. Refuse the fit if too few are kept."""
    name = stacks[0].name
    if kept < FEWEST_DATES:
        at_lag = f" at a LAG of {lag}" if lag else ""
        held = "".join(f"'{s.name}' has {describe_dates(s.dates)}. " for s in stacks if s.dates)
        raise InputError(
            f"Only {kept} dates of '{name}' are matched in every covariate{at_lag}, and "
            f"{FEWEST_DATES} are needed. {held}Check DATES and LAG, or use stacks of the same "
            f"period.{_JOINING if len(stacks) > 2 else ''}"
        )
    if kept < dates:
        tell = feedback.warning if kept < dates / 2 else feedback.info
        tell(
            f"{dates - kept} of the {dates} dates of '{name}' cannot be used, because a covariate "
            "has no date to match. To use them all, give covariates that cover them."
        )


def _step_starts(timeline: Timeline, steps: str, name: str, feedback: Feedback) -> tuple[int, ...]:
    """Find the index of the first date at each new level of STEPS.

    A year or a month belongs to the side of a step on which its middle lies.
    """
    given = typed_steps(steps, bool(timeline.dates))
    if not given:
        return ()
    if timeline.dates:
        places = in_months(timeline.dates)
        # Months from the start of each date to its middle.
        places += [0 if date.day else 0.5 if date.month else 6 for date in timeline.dates]
        starts = np.searchsorted(places, in_months(given) - 1e-6).tolist()
    else:
        starts = np.searchsorted(timeline.times, [step.year for step in given]).tolist()
    labels = timeline.labels
    for step, start in zip(given, starts):
        if not 0 < start < len(labels):
            raise InputError(
                f"STEPS has {step if timeline.dates else step.year}, but '{name}' is fitted from "
                f"{labels[0]} to {labels[-1]}. A step needs dates before it and after it."
            )
    starts = sorted(set(starts))
    firsts = ", ".join(labels[start] for start in starts)
    feedback.info(f"Each pixel may have a new level from {firsts}, as STEPS asks.")
    return tuple(starts)
