"""What each pixel has of its own: its mean or its yearly cycle, and its steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dates.timeline import Timeline
from ...errors import InputError
from ...feedback import Feedback
from ...number_text import counted
from ...settings import Season
from ..numerics.array_types import NDArray
from ..scene import Floats

_PARTS_OF_A_YEAR = (12, 6, 4, 3, 2, 1)
_CLOSE_DATES = 0.75  # years
_SHORTEST_RECORD = 1.9  # years
_SAME_TIME_OF_YEAR = 4 / 365
_LEAST_SQUARES = 1e-6  # of a term that is fitted: a pixel with dates on one side only has no step


class Part(NamedTuple):
    """One piece of the baseline: some dates that share a level, or else one more `column`.

    Where the dates differ in their time of year, `phases` has that, and they also share a line.
    """

    dates: NDArray[np.intp] | slice
    phases: Floats | None = None  # (date, 1), in years
    column: Floats | None = None  # (date, 1): a step or a wave, which adds to the parts before it


WHOLE_RECORD = (Part(slice(None)),)


def step_from(date: int, dates: int) -> Part:
    """Make the part that lets the level change from one date on, in a record of so many."""
    return Part(slice(None), column=1.0 * (np.arange(dates) >= date)[:, None])


def choose_parts(
    timeline: Timeline, season: Season, response: str, feedback: Feedback, waves: int = 0
) -> tuple[Part, ...]:
    """Choose the baseline: the yearly cycle or the mean, and after it the steps.

    The cycle is made of parts of the year, or of so many pairs of sine and cosine `waves`.
    """
    steps = [step_from(start, len(timeline.times)) for start in timeline.steps]
    if not waves:
        return (*_seasons(timeline, season, response, feedback), *steps)
    angles = 2 * np.pi * (timeline.times[:, None] % 1)
    columns = [wave(n * angles) for n in range(1, waves + 1) for wave in (np.sin, np.cos)]
    return (Part(slice(None)), *(Part(slice(None), column=each) for each in columns), *steps)


def has_cycle(parts: tuple[Part, ...]) -> bool:
    """Tell whether the parts take out a yearly cycle."""
    return parts[0] is not WHOLE_RECORD[0]


def _seasons(
    timeline: Timeline, season: Season, response: str, feedback: Feedback
) -> tuple[Part, ...]:
    """Return the parts of the year, or the whole record if the cycle stays in, and say why."""
    times = timeline.times
    if season == Season.REMOVE and not timeline.dates:
        raise InputError(
            f"SEASON asks to take out the yearly cycle, but '{response}' has no dates. "
            "Give them in DATES."
        )
    step = float(np.median(np.diff(times)))
    is_close = bool(timeline.dates) and np.quantile(np.diff(times), 0.25) < _CLOSE_DATES
    if season == Season.KEEP or (season == Season.AUTOMATIC and not is_close):
        return WHOLE_RECORD
    is_long = times[-1] - times[0] + step >= _SHORTEST_RECORD
    counts = _PARTS_OF_A_YEAR if is_long or _repeats_a_season(times) else ()
    for count in counts:  # the finest division that the dates can afford
        parts = _split_year(times % 1, count)
        lines = sum(part.phases is not None for part in parts)
        most_terms = len(times) / (3 if lines else 2)
        if len(parts) + lines <= most_terms and _can_follow(times, count):
            pieces = counted(len(parts), "part")
            feedback.info(
                f"Each pixel's yearly cycle is taken out of every stack, in {pieces} of the year."
            )
            return parts
    cause = f"'{response}' has too few dates or years to tell its yearly cycle from other changes"
    if season == Season.REMOVE:
        raise InputError(f"{cause}. Give two years or more, or set SEASON to 2 to keep the cycle.")
    feedback.warning(
        f"{cause}. The cycle stays in, so the slopes may show only the seasons. Give two years or "
        "more, or set SEASON to 2 if the seasons are what you want to see."
    )
    return WHOLE_RECORD


def _repeats_a_season(times: Floats) -> bool:
    """Tell whether most dates have another near their day in the next or the last year."""
    others = np.sort(np.concatenate([times - 1, times + 1]))
    before, after = (np.searchsorted(others, times + reach) for reach in (-1 / 24, 1 / 24))
    return bool(np.mean(after > before) > 0.8)


def _can_follow(times: Floats, count: int) -> bool:
    """Tell whether `count` parts can follow a cycle. One line does for four months at most."""
    return count >= 3 or np.ptp(times % 1) <= count / 3


def _split_year(phases: Floats, count: int) -> tuple[Part, ...]:
    """Group the dates into `count` equal parts of the year. `phases` run from 0 to 1."""
    numbers = (phases * count).astype(int)
    members = (np.flatnonzero(numbers == number) for number in np.unique(numbers))
    return tuple(
        Part(dates, phases[dates, None] if np.ptp(phases[dates]) > _SAME_TIME_OF_YEAR else None)
        for dates in map(_as_slice_if_even, members)
    )


def _as_slice_if_even(dates: NDArray[np.intp]) -> NDArray[np.intp] | slice:
    """Turn every twelfth date, say, into a slice, whose values need not be copied."""
    gaps = np.unique(np.diff(dates))
    return slice(int(dates[0]), int(dates[-1]) + 1, int(gaps[0])) if len(gaps) == 1 else dates


class Baseline:
    """Least squares on the parts, for pixels that each have their own valid dates.

    The terms are made orthogonal, so each is taken out by itself. Arrays are (date, pixel).
    """

    def __init__(self, parts: tuple[Part, ...], valid: NDArray[np.bool_]) -> None:
        self._terms: list[tuple[NDArray[np.intp] | slice, Floats]] = []
        self._valid = valid
        for dates, phases, column in parts:
            if column is not None:
                self.add_column(column)
                continue
            level = self._add(dates, valid[dates].astype(float), least_square=0.5)
            if phases is not None:
                line = valid[dates] * phases - level * (level * phases).sum(axis=0)
                self._add(dates, line, least_square=(_SAME_TIME_OF_YEAR / 2) ** 2)

    def leverage(self) -> Floats:
        """Return (date, pixel): how much each date pulls its own fitted value."""
        leverage = np.zeros(self._valid.shape)
        for dates, term in self._terms:
            leverage[dates] += term**2
        return leverage

    def add_column(self, column: Floats) -> None:
        """Add a term over the whole record. Its values should be of about size 1."""
        term = self._valid * column
        self.remove(term)
        self._add(slice(None), term, _LEAST_SQUARES)

    def at(self, pixels: NDArray[np.intp]) -> Baseline:
        """Copy the terms of some of the pixels."""
        chosen = Baseline((), self._valid.take(pixels, axis=1))
        chosen._terms = [(dates, term.take(pixels, axis=1)) for dates, term in self._terms]
        return chosen

    def remove(self, values: Floats) -> None:
        """Take the fitted baseline out of (..., date, pixel) values, in place.

        They must be 0 where they are not valid.
        """
        for dates, term in self._terms:
            amount = np.einsum("...tn,tn->...n", values[..., dates, :], term)
            values[..., dates, :] -= amount[..., None, :] * term

    def step_gains(self, residuals: Floats) -> Floats:
        """Return (date, pixel): how far one more step from each date would lower the squares.

        `residuals` have been through `remove`. A step's gain is the square of its product with
        them, over the squares that the terms leave of the step itself.
        """
        # What each date adds to the squares that the terms leave of a step which takes it in.
        added = self._valid.astype(float)
        for dates, term in self._terms:
            added[dates] -= term * (2 * _sums_from_each_date(term) - term)
        squares = _sums_from_each_date(added)
        squares[squares < _LEAST_SQUARES] = np.inf
        gains = _sums_from_each_date(residuals)
        gains *= gains
        gains /= squares
        return gains

    def terms(self) -> Floats:
        """Return the terms as (term, date, pixel). At each pixel they are orthonormal, or 0."""
        dense = np.zeros((len(self._terms), *self._valid.shape))
        for whole, (dates, term) in zip(dense, self._terms):
            whole[dates] = term
        return dense

    def _add(self, dates: NDArray[np.intp] | slice, term: Floats, least_square: float) -> Floats:
        """Scale a term to length 1, in place, and keep it. Where it is too small it becomes 0."""
        square = np.einsum("tn,tn->n", term, term)
        term /= np.sqrt(np.where(square > least_square, square, np.inf))
        self._terms.append((dates, term))
        return term


def _sums_from_each_date(values: Floats) -> Floats:
    """Add up (date, pixel) values from each date to the last."""
    sums = values.copy()
    for date in range(len(sums) - 2, -1, -1):  # several times faster than cumsum on this axis
        sums[date] += sums[date + 1]
    return sums
