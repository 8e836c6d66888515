"""One lasting change in a pixel's record, such as a clearing.

Beside a line, such a change looks like large, slow noise, and a noisy pixel is pulled to its
neighbours. So where a change explains the record far better than the line alone, the trend's noise
is taken from what the change leaves.

A change is dated by the single dates, and judged on the means of runs of dates. The line is
allowed noise with as long a memory (serial correlation) as it needs, so that a slow swing does not
pass for a change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ...dates.timeline import Timeline
from ..numerics.array_types import NDArray
from ..scene import Flags, Floats
from .baseline import WHOLE_RECORD, Baseline, Part
from .own_slopes import OwnRegression, sum_of_squares
from .runs import even_runs

# Evidence is -log10 of a chance: Student's p-value times the number of runs at which a change could
# lie. Noise with a memory has longer tails than Student's, so the limits were set by simulation.
SURE = 3.5  # under 0.5% of unchanged pixels reach it
_DOUBT_OF_MEMORY, _SHORT_MEMORY = 6.0, 0.25  # a scene whose noise has more memory needs more
_LIKELY = 0.7  # enough beside neighbours that are sure

# The share of the squares of the runs' means that a rough step must explain for each next test.
_WORTH_A_LOOK, _WORTH_A_RAMP, _WORTH_A_SEARCH = 0.27, 0.45, 0.5
# Shapes beside the step, as the offset of their middle and their length, in runs. A clearing in
# mid-year leaves one date between the levels, and is still abrupt.
_ABRUPT_RAMPS = (-0.5, 2), (0.5, 2)
_GRADUAL_RAMPS = (0, 4), (-0.5, 6), (0.5, 6), (0, 10)
_HINT = 0.03  # of the squares that the step leaves
_RAMP_MUST_LEAVE = 0.8  # of the squares that the step leaves
_STEP_MUST_LEAVE = 0.8  # of those that any gradual ramp leaves, to count as abrupt
_LASTING_DATES, _LASTING_RUNS = 3, 3
_ON_THEIR_SIDE = 0.8  # of the runs at each level lie nearer to it than to the other
_CLOUDY_DATES, _CLOUDY_SCATTER = 5, 2.5  # and times the variance at the other level
_NOTHING = 1e-9  # of a sum of squares


class Changes(NamedTuple):
    """The pixels whose change is at least likely. Each array's last axis has one for each."""

    pixels: NDArray[np.intp]
    start: NDArray[np.intp]  # the first date at the new level
    size: Floats
    is_sure: Flags
    is_abrupt: Flags
    noise: Floats  # (date, pixel): the residuals beside the line and the change

    def only(self, chosen: Flags) -> Changes:
        """Keep the chosen pixels."""
        return Changes._make(np.compress(chosen, each, axis=-1) for each in self)


def needed_evidence(sample: OwnRegression) -> float:
    """Choose the evidence that makes a change sure, from the memory of the scene's usual pixel."""
    runs = _RunMeans(sample.runs.starts, sample.valid)
    means = runs.of(sample.residuals)
    _line_through(runs.seen).remove(means)
    memory = float(np.median(_serial_correlation(means, _last_seen(means, runs.seen))))
    return SURE + _DOUBT_OF_MEMORY * max(memory - _SHORT_MEMORY, 0)


def find_changes(
    own: OwnRegression, timeline: Timeline, *, has_time: bool, needed: float, is_cloudy: bool
) -> Changes:
    """Find each pixel's best lasting change, beside a line and all the terms of `own`.

    A change is sure if it has the `needed` evidence, and lasts. `has_time` says that `own` has the
    line already, and `is_cloudy` that the scene has outliers, which a short level must not
    resemble.
    """
    dates = len(timeline.times)
    runs = _RunMeans(own.runs.starts, own.valid)
    shares = _shares_of_best_steps(runs.of(own.residuals), runs.seen)
    pixels = np.flatnonzero(own.usable & (shares > _WORTH_A_LOOK))
    candidates = _Candidates(own, has_time, timeline, pixels)
    start = candidates.best_starts()
    best = candidates.fit(np.arange(dates)[:, None] >= start)
    is_abrupt = np.ones(len(pixels), dtype=bool)

    # Where a ramp fits clearly better, it takes the step's place in `best`.
    places = np.flatnonzero(
        (shares[pixels] > _WORTH_A_RAMP) & candidates.hints_at_ramp(start, best)
    )
    if len(places):
        some = _Candidates(own, has_time, timeline, pixels[places])
        to_beat, run_length = _RAMP_MUST_LEAVE * best.left[places], dates / len(runs.starts)
        for offset, length in (*_ABRUPT_RAMPS, *_GRADUAL_RAMPS):
            ramp = some.fit(_ramp(dates, start[places], offset * run_length, length * run_length))
            if (offset, length) in _GRADUAL_RAMPS:
                is_abrupt[places] &= best.left[places] < _STEP_MUST_LEAVE * ramp.left
            is_better = ramp.left < to_beat
            to_beat = np.minimum(to_beat, ramp.left)
            for of_best, of_ramp in zip(best, ramp):  # field by field
                of_best[..., places[is_better]] = of_ramp[..., is_better]

    evidence = candidates.evidence(best)
    noise = best.residuals / np.sqrt(np.maximum(1 - best.leverage, _NOTHING))
    is_sure = (evidence >= needed) & candidates.lasts(start, best, is_cloudy)
    if is_cloudy:
        is_sure &= ~candidates.may_be_cloud(start, best)
    return Changes(pixels, start, best.size, is_sure, is_abrupt, noise).only(evidence >= _LIKELY)


def steps_under_outliers(residuals: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find the pixels that seem to have a step in spite of their outliers, and where it starts.

    `residuals` is (date, pixel), with NaN where there is no value.
    """
    valid = ~np.isnan(residuals)
    # The median of three successive dates has no single outliers, and keeps a step sharp.
    earlier, middle, later = residuals[:-2], residuals[1:-1], residuals[2:]
    medians = np.fmax(np.fmin(earlier, later), np.fmin(np.fmax(earlier, later), middle))
    medians = np.where(valid, np.concatenate([medians[:1], medians, medians[-1:]]), 0)
    runs = _RunMeans(even_runs(len(valid)).starts, valid)
    pixels = np.flatnonzero(_shares_of_best_steps(runs.of(medians), runs.seen) > _WORTH_A_SEARCH)
    medians, valid = medians.take(pixels, axis=1).astype(float), valid.take(pixels, axis=1)
    line = _line_through(valid)
    line.remove(medians)
    start = np.argmax(line.step_gains(medians) * valid, axis=0)
    after = np.count_nonzero(valid & (np.arange(len(valid))[:, None] >= start), axis=0)
    lasts = np.minimum(after, np.count_nonzero(valid, axis=0) - after) >= _LASTING_DATES
    return pixels[lasts], start[lasts]


def _ramp(dates: int, start: NDArray[np.intp], offset: float, length: float) -> Floats:
    """Return (date, pixel) ramps from 0 to 1 around each start. Both sizes are in dates."""
    from_middle = np.arange(dates)[:, None] - (start - 0.5 + offset)
    return np.clip(from_middle / length + 0.5, 0, 1)


class _RunMeans:
    """Averages (date, pixel) values over the valid dates of each run."""

    def __init__(self, starts: NDArray[np.intp], valid: Flags) -> None:
        self.starts = starts
        self.counts = self._sums(valid)
        self.seen, self._inverse = self.counts > 0, 1 / np.maximum(self.counts, 1.0)

    def of(self, values: Floats | Flags) -> Floats:
        """Return (run, pixel) means, with 0 for an empty run. Invalid `values` must be 0."""
        return self._sums(values) * self._inverse

    def _sums(self, values: Floats | Flags) -> Floats:
        """Add (date, pixel) values up to (run, pixel)."""
        if len(self.starts) == len(values):
            return values.astype(float, copy=False)
        sums = np.empty((len(self.starts), values.shape[1]))
        for run, (first, end) in enumerate(zip(self.starts, (*self.starts[1:], len(values)))):
            np.add.reduce(values[first:end], axis=0, dtype=float, out=sums[run])
        return sums


def _shares_of_best_steps(means: Floats, seen: Flags) -> Floats:
    """Measure roughly how much a step explains beside a line, which rules most pixels out."""
    # Pixels that have every run share their line, so it is set up once for them all.
    has_gaps = ~seen.all(axis=0)
    shares = _shares_beside(_line_through(np.ones((len(seen), 1), dtype=bool)), means.copy())
    if has_gaps.any():
        line = _line_through(seen.compress(has_gaps, axis=1))
        shares[has_gaps] = _shares_beside(line, means.compress(has_gaps, axis=1))
    return shares


def _shares_beside(line: Baseline, means: Floats) -> Floats:
    """Take the line out of `means`, in place, and measure the best step in what is left."""
    line.remove(means)
    return line.step_gains(means).max(axis=0) / np.maximum(sum_of_squares(means), 1e-300)


def _line_through(valid: Flags) -> Baseline:
    """Set up a straight line for each pixel, through its valid rows."""
    slope = Part(slice(None), column=np.linspace(-1, 1, len(valid))[:, None])
    return Baseline((*WHOLE_RECORD, slope), valid)


class _ChangeFit(NamedTuple):
    """One shape of change, fitted to each pixel."""

    size: Floats
    residuals: Floats  # (date, pixel)
    leverage: Floats  # (date, pixel): that of the shape
    means: Floats  # (run, pixel): of the residuals
    left: Floats  # the sum of their squares


class _Candidates:
    """The pixels that may have changed, as residuals beside baseline, covariates and line."""

    def __init__(
        self, own: OwnRegression, has_time: bool, timeline: Timeline, pixels: NDArray[np.intp]
    ) -> None:
        self._times, self._steps = timeline.times, len(timeline.steps)
        self._valid = own.valid.take(pixels, axis=1)
        self._runs = _RunMeans(own.runs.starts, self._valid)
        self._line = own.baseline.at(pixels)
        for covariate in own.anomalies[1:].take(pixels, axis=2):
            self._line.add_column(covariate / np.sqrt(sum_of_squares(covariate)))
        self._residuals = own.residuals.take(pixels, axis=1)
        if not has_time:  # or else a steady trend would pass for a step
            self._line.add_column((self._times - self._times.mean())[:, None] / np.ptp(self._times))
            self._line.remove(self._residuals)

    def best_starts(self) -> NDArray[np.intp]:
        """Find the valid date from which a step explains the most."""
        return np.argmax(self._line.step_gains(self._residuals) * self._valid, axis=0)

    def fit(self, rise: Floats | Flags) -> _ChangeFit:
        """Add a (date, pixel) change from 0 to 1 to the regression."""
        shape: Floats = np.multiply(rise, self._valid, dtype=float)
        self._line.remove(shape)
        inverse = 1 / np.maximum(sum_of_squares(shape), _NOTHING)
        size = np.einsum("tn,tn->n", shape, self._residuals) * inverse
        residuals = self._residuals - size * shape
        means = self._runs.of(residuals)
        return _ChangeFit(size, residuals, shape**2 * inverse, means, sum_of_squares(means))

    def hints_at_ramp(self, start: NDArray[np.intp], step: _ChangeFit) -> Flags:
        """Tell whether the runs around a step lean towards a ramp, which costs more to fit."""
        reach = max(length for _, length in _GRADUAL_RAMPS) // 2
        offsets = np.arange(-reach, reach)
        means = np.pad(step.means, ((reach, reach), (0, 0)))
        border = np.abs(self._runs.starts[:, None] - start).argmin(axis=0)
        around = np.take_along_axis(means, border + reach + offsets[:, None], axis=0)
        is_hinted = np.zeros(len(start), dtype=bool)
        for shape in (*_ABRUPT_RAMPS, *_GRADUAL_RAMPS):
            beside_step = _ramp(2 * reach, np.array([reach]), *shape)[:, 0] - (offsets >= 0)
            lean = np.einsum("t,tn->n", beside_step, around) * np.sign(step.size)
            is_hinted |= lean > np.sqrt(_HINT * step.left * np.sum(beside_step**2))
        return is_hinted

    def evidence(self, fit: _ChangeFit) -> Floats:
        """Weigh each pixel's change, in the units of `SURE`.

        This is a t-test of how well each run follows from the one before, without the change and
        with it.
        """
        seen = self._runs.seen
        without = _innovation_squares(self._runs.of(self._residuals), seen)
        beside = np.maximum(_innovation_squares(fit.means, seen), _NOTHING * without)
        runs = np.count_nonzero(seen, axis=0)
        freedom = runs - 4 - self._steps  # the line has two terms, and the change a size and a date
        ratio = np.maximum(without / np.maximum(beside, 1e-300) - 1, 0)
        chance = 2 * stdtr(np.maximum(freedom, 1), -np.sqrt(ratio * np.maximum(freedom, 0)))
        return -np.log10(np.maximum(chance * runs, 1e-300))

    def may_be_cloud(self, start: NDArray[np.intp], fit: _ChangeFit) -> Flags:
        """Tell where one level has only a few dates, which scatter as cloudy ones do."""
        is_after = np.arange(len(self._times))[:, None] >= start
        levels = is_after & self._valid, ~is_after & self._valid
        dates = np.array([np.count_nonzero(level, axis=0) for level in levels])
        variances = [sum_of_squares(fit.residuals * level) for level in levels] / np.maximum(
            dates - 1, 1
        )
        of_other_level = variances[::-1]
        is_scattered = variances > _CLOUDY_SCATTER * of_other_level
        return np.asarray((is_scattered & (dates <= _CLOUDY_DATES)).any(axis=0))

    def lasts(self, start: NDArray[np.intp], fit: _ChangeFit, is_cloudy: bool) -> Flags:
        """Tell whether both levels hold long and steadily, unlike a few cloudy dates at an end."""
        starts, dates = self._runs.starts, len(self._times)
        is_after = (np.arange(dates)[:, None] >= start) & self._valid
        share_after = self._runs.of(is_after)
        # In a long, dense record one run fewer is still over a year.
        runs_are_years = np.ptp(self._times) > 0.7 * len(starts)
        has_long_runs = runs_are_years and dates >= 2 * len(starts)
        least_runs = _LASTING_RUNS - 1 if has_long_runs else _LASTING_RUNS
        # Without cloud to feign it, a new level need only have held for the last two years.
        least_after = (2, 2) if runs_are_years and not is_cloudy else (_LASTING_DATES, least_runs)
        towards_after = fit.means * np.sign(fit.size)
        lasts = np.ones(len(start), dtype=bool)
        # For each level: how much of each run lies at it, and how far that run leans to the other.
        for share, towards_other, (fewest_dates, fewest_runs) in (
            (share_after, -towards_after, least_after),
            (self._runs.seen - share_after, towards_after, (_LASTING_DATES, least_runs)),
        ):
            runs = share.sum(axis=0)
            near = (share * (towards_other < np.abs(fit.size) / 2)).sum(axis=0)
            lasts &= (share * self._runs.counts).sum(axis=0).round() >= fewest_dates
            lasts &= (runs > fewest_runs - 0.5) & (near >= _ON_THEIR_SIDE * runs)
        return lasts


def _innovation_squares(means: Floats, seen: Flags) -> Floats:
    """Sum the squares that are left when each run is predicted from the one before it."""
    before = _last_seen(means, seen)
    return sum_of_squares(means - np.clip(_serial_correlation(means, before), 0, 1) * before)


def _last_seen(means: Floats, seen: Flags) -> Floats:
    """Give each run the mean of the last run before it that has one."""
    before = np.zeros_like(means)
    for run in range(1, len(means)):
        before[run] = np.where(seen[run - 1], means[run - 1], before[run - 1])
    return before * seen


def _serial_correlation(means: Floats, before: Floats) -> Floats:
    """Measure the correlation between successive runs."""
    return np.einsum("tn,tn->n", means, before) / np.maximum(sum_of_squares(means), 1e-300)
