"""What each pixel has of its own: its mean or its yearly cycle, and its steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dates.timeline import Timeline
from ...errors import InputError
from ...feedback import Feedback
from ...number_text import counted
from ...series_settings import Season
from ..numerics.array_types import NDArray
from ..scene import Floats

_PARTS_OF_A_YEAR = (12, 6, 4, 3, 2, 1)
_CLOSE_DATES = 0.75  # years
_SHORTEST_RECORD = 1.9  # years
_SAME_TIME_OF_YEAR = 4 / 365
_LEAST_CURVE = 1e-6  # a pixel with dates on one side only has no step


class Part(NamedTuple):
    """Dates that share a level. Where they differ in their time of year, they share a line."""

    dates: NDArray[np.intp] | slice
    phases: Floats | None = None  # (date, 1), in years
    curve: Floats | None = None  # (date, 1): a step or a wave, which adds to the parts before it


WHOLE_RECORD = (Part(slice(None)),)


def step_from(date: int, dates: int) -> Part:
    return Part(slice(None), curve=1.0 * (np.arange(dates) >= date)[:, None])


def choose_parts(
    timeline: Timeline, season: Season, response: str, feedback: Feedback, waves: int = 0
) -> tuple[Part, ...]:
    """The yearly cycle, as parts of the year or as so many `waves`, and after it the steps."""
    steps = [step_from(start, len(timeline.times)) for start in timeline.steps]
    if not waves:
        return (*_seasons(timeline, season, response, feedback), *steps)
    angles = 2 * np.pi * (timeline.times[:, None] % 1)
    curves = [wave(n * angles) for n in range(1, waves + 1) for wave in (np.sin, np.cos)]
    return (Part(slice(None)), *(Part(slice(None), curve=each) for each in curves), *steps)


def has_cycle(parts: tuple[Part, ...]) -> bool:
    return parts[0] is not WHOLE_RECORD[0]


def _seasons(
    timeline: Timeline, season: Season, response: str, feedback: Feedback
) -> tuple[Part, ...]:
    """The parts of the year, or the whole record if the cycle stays in."""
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
    for count in _PARTS_OF_A_YEAR if is_long or _repeats_a_season(times) else ():
        parts = _split(times % 1, count)
        lines = sum(part.phases is not None for part in parts)
        if len(parts) + lines <= len(times) / (3 if lines else 2) and _can_follow(times, count):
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
    """As two summers do: most dates have another at about the same time of a different year."""
    others = np.sort(np.concatenate([times - 1, times + 1]))
    before, after = (np.searchsorted(others, times + reach) for reach in (-1 / 24, 1 / 24))
    return bool(np.mean(after > before) > 0.8)


def _can_follow(times: Floats, count: int) -> bool:
    """One line follows a cycle for some months at most."""
    return count >= 3 or np.ptp(times % 1) <= count / 3


def _split(phases: Floats, count: int) -> tuple[Part, ...]:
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
        for dates, phases, curve in parts:
            if curve is not None:
                self.add_curve(curve)
                continue
            level = self._add(dates, valid[dates].astype(float), 0.5)
            if phases is not None:
                line = valid[dates] * phases - level * (level * phases).sum(axis=0)
                self._add(dates, line, (_SAME_TIME_OF_YEAR / 2) ** 2)

    def leverage(self) -> Floats:
        """Add up how much each date pulls its own fitted value."""
        leverage = np.zeros(self._valid.shape)
        for dates, term in self._terms:
            leverage[dates] += term**2
        return leverage

    def add_curve(self, curve: Floats) -> None:
        """Add a term over the whole record. Its values should be of about size 1."""
        term = self._valid * curve
        self.remove(term)
        self._add(slice(None), term, _LEAST_CURVE)

    def at(self, pixels: NDArray[np.intp]) -> Baseline:
        """Copy the terms of some of the pixels."""
        chosen = Baseline((), self._valid.take(pixels, axis=1))
        chosen._terms = [(dates, term.take(pixels, axis=1)) for dates, term in self._terms]
        return chosen

    def remove(self, values: Floats) -> None:
        """In place. `values` is (..., date, pixel), and 0 where it is not valid."""
        for dates, term in self._terms:
            amount = np.einsum("...tn,tn->...n", values[..., dates, :], term)
            values[..., dates, :] -= amount[..., None, :] * term

    def step_gains(self, residuals: Floats) -> Floats:
        """(date, pixel): how far a further step from each date would lower the sum of squares.

        `residuals` have been through `remove`.
        """
        # What each date adds to the squares that the terms leave of a step which takes it in.
        added = self._valid.astype(float)
        for dates, term in self._terms:
            added[dates] -= term * (2 * _sums_from_each_date(term) - term)
        squares = _sums_from_each_date(added)
        squares[squares < _LEAST_CURVE] = np.inf
        gains = _sums_from_each_date(residuals)
        gains *= gains
        gains /= squares
        return gains

    def terms(self) -> Floats:
        """(term, date, pixel): orthonormal, or 0."""
        dense = np.zeros((len(self._terms), *self._valid.shape))
        for whole, (dates, term) in zip(dense, self._terms):
            whole[dates] = term
        return dense

    def _add(self, dates: NDArray[np.intp] | slice, term: Floats, least_square: float) -> Floats:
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
