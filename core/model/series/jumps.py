"""Jumps that the whole scene shares, as after a new sensor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth
from scipy.special import stdtrit

from ..numerics.array_types import NDArray
from ..scene import Floats
from .baseline import Baseline, Part, step_from
from .first_pass import Design
from .own_slopes import OwnRegression
from .runs import year_starts
from .smooth_changes import Rivals, smooth_curves

_MOST_JUMPS = 3
_FALSE_ALARMS = 0.02  # of the scenes
_FEWEST_RUNS = 8
_MOST_MEMORY = 0.8
_END = 0.1  # of the record
_LEAST_SIZE = 0.3  # of the noise's SD at a typical pixel
_SHARED = 0.7  # of the pixels jump the same way
_LEAST_EVEN = 0.3  # the lower quartile of their jumps, over the upper
_QUARTILE = 0.674  # SDs of normal noise
_END_DOUBT, _TREND_DOUBT = 1.5, 0.76  # times as clear as other jumps must be
_AFTER_CURVE_DOUBT = 1.25  # what a fitted curve misses can look like a small jump
_MOST_CURVES, _RIVAL_STEPS = 2, 120


def jump_warnings(design: Design, sample: Floats) -> list[str]:
    """Warn if the whole scene jumps on some dates, and give the STEPS that would allow for it.

    `sample` is (1 + K, date, pixel), of usable pixels.
    """
    timeline, name = design.stacks.timeline, design.stacks.names[0]
    values = sample if design.has_time else design.with_time(sample)
    runs = _run_starts(timeline.times, bool(timeline.dates))
    parts, spent = design.parts, 1 + len(timeline.steps)  # a mean, and each step
    sizes: dict[int, float] = {}
    for curves in range(1 + _MOST_CURVES):
        starts, curve = _find_jumps(values, parts, runs, spent, has_curve=curves > 0)
        if curve is None:
            sizes = _shared_sizes(values, parts, starts)
            break
        # A new sensor may still lie on top of the smooth change.
        parts, spent = (*parts, Part(slice(None), column=curve[:, None])), spent + 1
    if not sizes:
        return []
    labels = timeline.labels
    jumps = " and ".join(
        f"by {size:+.2g} between {labels[start - 1]} and {labels[start]}"
        for start, size in sizes.items()
    )
    steps = ",".join(
        labels[start].removeprefix("band ") for start in sorted((*timeline.steps, *sizes))
    )
    return [
        f"The whole scene of '{name}' jumps {jumps}, as after a new sensor or a new version of a "
        "product. The slopes take that for a change on the ground. If it is none, let the level "
        f'change there with STEPS="{steps}".'
    ]


def _run_starts(times: Floats, has_dates: bool) -> NDArray[np.intp]:
    """Return the first date of each year, or of equal parts if there are few years or no dates."""
    if not has_dates:  # bands may be months
        count = min(len(times), 40)
    elif len(starts := year_starts(times)) >= _FEWEST_RUNS - 2:
        return starts
    else:
        count = min(len(times), _FEWEST_RUNS)
    return np.arange(count) * len(times) // count


def _find_jumps(
    values: Floats, parts: tuple[Part, ...], runs: NDArray[np.intp], spent: int, has_curve: bool
) -> tuple[list[int], Floats | None]:
    """Find the first date after each jump of the scene's mean, and any curve that beats a jump.

    The best places are found date by date. They are judged on the means of the `runs`, so that
    neither a wet year nor a slow swing passes for a jump. The `parts` have `spent` some of those
    means' degrees of freedom. `has_curve` says that they include a curve from an earlier call.
    """
    own = OwnRegression(values, parts)
    counts = own.valid.sum(axis=1)
    is_seen = counts >= max(1, np.median(counts) / 10)
    # Gaps move the mean of the values, and move that of the residuals far less.
    layers = own.anomalies.sum(axis=2) / np.maximum(counts, 1)
    layers[0] = own.residuals.sum(axis=1) / np.maximum(counts, 1)
    dates, baseline = np.arange(len(counts)), Baseline(parts, is_seen[:, None])

    def beside_baseline(columns: Floats) -> Floats:
        """Take the baseline out of (..., date) series."""
        columns = columns * is_seen
        baseline.remove(columns[..., None])
        return columns

    def terms_with(starts: Sequence[int]) -> Floats:
        """Return the covariates, time, and a step at each start, all beside the baseline."""
        return beside_baseline(np.vstack([layers[1:], *(dates >= start for start in starts)]))

    response, margin = beside_baseline(layers[0]), max(2, len(dates) // len(runs))
    is_inside = (dates >= margin) & (dates <= len(dates) - margin) & is_seen
    trend = float(own.slope[-1].mean())
    chosen: list[int] = []  # the best places for so many jumps
    found: list[int] = []  # the largest such set that was clear
    for count in range(1, _MOST_JUMPS + 1):
        chosen.append(0)  # it is placed just below
        for place in (count - 1, *range(count - 1)):  # the earlier ones may now move
            others = chosen[:place] + chosen[place + 1 :]
            basis = np.vstack([baseline.terms()[..., 0], orth(terms_with(others).T).T])
            is_free = (np.abs(dates - np.array(others)[:, None]) > margin).all(axis=0)
            gains = _step_gains(response, basis, is_seen)
            chosen[place] = int(np.argmax(gains * (is_inside & is_free)))
        means = _run_means(np.vstack([response, terms_with(chosen)]), is_seen, runs)
        response_means, term_means = means[0], means[1:]
        # Near an end, a few odd years are enough to look like a jump.
        is_near_end = min(*chosen, len(dates) - max(chosen)) < _END * len(dates)
        needed = _END_DOUBT if is_near_end else 1
        if count == 1 and not is_near_end and _takes_the_trend(response_means, term_means, trend):
            needed = _TREND_DOUBT
        if has_curve:
            needed = max(needed, _AFTER_CURVE_DOUBT)
        if _clearness(response_means, term_means, len(chosen), spent) > needed:
            found = sorted(chosen)
    if not found:
        return [], None

    # A smooth change may explain any one of those jumps better.
    def by_run(columns: Floats) -> Floats:
        return _run_means(beside_baseline(columns), is_seen, runs)

    curves = smooth_curves(len(dates))
    places = np.unique(np.linspace(margin, len(dates) - margin, _RIVAL_STEPS).round())
    covariates, (time,) = by_run(layers[1:-1]), by_run(layers[-1:])
    observed = by_run(response[None])[0] + trend * time
    for start in found:
        other_jumps = by_run(1.0 * (dates >= np.setdiff1d(found, start)[:, None]))
        steps = by_run(1.0 * (dates >= np.union1d(places, start)[:, None]))
        rivals = Rivals(observed, np.vstack([covariates, other_jumps]), time, spent)
        if (best := rivals.better_curve(steps, by_run(curves))) is not None:
            return found, curves[best]
    return found, None


def _takes_the_trend(residuals: Floats, terms: Floats, trend: float) -> bool:
    """Tell whether a step leaves under half of the trend. The last terms are time and the step.

    To miss such a step gives a false trend, and chance makes few of them.
    """
    weights_of_time = np.linalg.pinv(terms).T[-2]
    return bool(abs(trend + weights_of_time @ residuals) < abs(trend) / 2)


def _step_gains(response: Floats, basis: Floats, is_seen: NDArray[np.bool_]) -> Floats:
    """Find how far a step from each date lowers the squares, beside an orthonormal `basis`."""
    left = response - (basis @ response) @ basis
    # A step's product with anything is the sum of that from the step's date to the last.
    backwards = np.vstack([left, is_seen, basis])[:, ::-1]
    sums, counts, *overlaps = np.cumsum(backwards, axis=1)[:, ::-1]
    squares = counts - np.square(overlaps).sum(axis=0)
    return sums**2 / np.where(squares > 1e-6, squares, np.inf)


def _run_means(columns: Floats, is_seen: NDArray[np.bool_], runs: NDArray[np.intp]) -> Floats:
    """Average (series, date) values over each run, weighted by the root of its number of dates."""
    counts = np.add.reduceat(is_seen, runs, dtype=float)
    return np.add.reduceat(columns, runs, axis=1)[:, counts > 0] / np.sqrt(counts[counts > 0])


def _clearness(response: Floats, terms: Floats, jumps: int, spent: int) -> float:
    """Return the least t-value of the last `jumps` terms, over the limit that chance sets.

    `response` is (run,) and `terms` is (term, run). The errors allow for first-order autoregressive
    noise. Above 1, all those jumps are clear.
    """
    runs = len(response)
    freedom = runs - len(terms) - spent
    if freedom < 2 * jumps or np.linalg.matrix_rank(terms) < len(terms):
        return 0.0
    weights = np.linalg.pinv(terms).T
    sizes = weights @ response
    noise = response - sizes @ terms
    if not noise @ noise > 0:
        return np.inf if sizes[-jumps:].all() else 0.0
    # The fitted terms take some of the memory with them.
    memory = (noise[1:] @ noise[:-1]) / (noise @ noise) + (len(terms) + spent) / runs
    apart = np.abs(np.subtract.outer(np.arange(runs), np.arange(runs)))
    correlation = np.clip(memory, 0, _MOST_MEMORY) ** apart
    # The degrees of freedom that the terms take from noise with that correlation.
    taken = np.trace(terms.T @ weights @ correlation) + spent * runs * correlation.mean()
    variance = noise @ noise / max(runs - taken, 1)
    errors = np.sqrt(variance * np.einsum("jt,tu,ju->j", weights, correlation, weights))
    # Any run could have held a jump, and several jumps have still more places to choose from.
    limit = stdtrit(freedom, 1 - _FALSE_ALARMS / (2 * runs) / jumps**3)
    return float(np.min(np.abs(sizes[-jumps:]) / errors[-jumps:]) / limit)


def _shared_sizes(
    values: Floats, parts: tuple[Part, ...], starts: Sequence[int]
) -> dict[int, float]:
    """Give the median size, by start, of the jumps that most pixels make and that are not tiny."""
    dates, sizes = np.arange(values.shape[1])[:, None], {}
    for start in starts:
        others = tuple(step_from(other, len(dates)) for other in starts if other != start)
        step = np.broadcast_to(dates >= start, values[:1].shape)
        own = OwnRegression(np.concatenate([values, step]), (*parts, *others))
        if own.usable.any():
            jumps = own.slope[-1, own.usable]
            noise = np.sqrt((own.residuals**2).sum(axis=0) / np.maximum(own.valid.sum(0), 1))
            size, least = float(np.median(jumps)), _LEAST_SIZE * np.median(noise[own.usable])
            errors = (noise * np.sqrt(own.unit_variance[-1]))[own.usable]
            if abs(size) > least and _are_shared(jumps * np.sign(size), float(np.median(errors))):
                sizes[start] = size
    return sizes


def _are_shared(rises: Floats, error: float) -> bool:
    """Tell whether the pixels rise alike, given one pixel's standard `error`.

    Beside a clearing, half of the other pixels rise too, by chance and by far less.
    """
    low, middle, high = np.percentile(rises, [25, 50, 75])
    by_chance = _QUARTILE * error
    is_even = low + by_chance > _LEAST_EVEN * (high - by_chance)
    return bool(np.mean(rises > 0) >= _SHARED and middle > abs(rises.mean()) / 2 and is_even)
