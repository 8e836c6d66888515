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
_FEWEST_BLOCKS = 8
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
    """`sample` is (1 + K, date, pixel), of usable pixels."""
    timeline, name = design.stacks.timeline, design.stacks.names[0]
    values = sample if design.has_time else design.with_time(sample)
    blocks = _blocks(timeline.times, bool(timeline.dates))
    parts, spent, sizes = design.parts, 1 + len(timeline.steps), {}
    for curves in range(1 + _MOST_CURVES):
        starts, curve = _find_jumps(values, parts, blocks, spent, has_curve=curves > 0)
        if curve is None:
            sizes = _shared_sizes(values, parts, starts)
            break
        # A new sensor may still lie on top of the smooth change.
        parts, spent = (*parts, Part(slice(None), curve=curve[:, None])), spent + 1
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


def _blocks(times: Floats, are_years: bool) -> NDArray[np.intp]:
    """The first date of each year, or of equal parts of a short record."""
    if not are_years:  # bands may be months
        count = min(len(times), 40)
    elif len(starts := year_starts(times)) >= _FEWEST_BLOCKS - 2:
        return starts
    else:
        count = min(len(times), _FEWEST_BLOCKS)
    return np.arange(count) * len(times) // count


def _find_jumps(
    values: Floats, parts: tuple[Part, ...], blocks: NDArray[np.intp], spent: int, has_curve: bool
) -> tuple[list[int], Floats | None]:
    """Find the first date after each jump of the scene's mean, and any curve that beats a jump.

    The best places are found date by date. They are judged on the blocks' means, so that neither
    a wet year nor a slow swing passes for a jump. The `parts` have `spent` some of those means.
    """
    own = OwnRegression(values, parts)
    counts = own.valid.sum(axis=1)
    is_seen = counts >= max(1, np.median(counts) / 10)
    # Gaps move the mean of the values, and move that of the residuals far less.
    layers = own.anomalies.sum(axis=2) / np.maximum(counts, 1)
    layers[0] = own.residuals.sum(axis=1) / np.maximum(counts, 1)
    dates, baseline = np.arange(len(counts)), Baseline(parts, is_seen[:, None])

    def beside_baseline(columns: Floats) -> Floats:
        columns = columns * is_seen
        baseline.remove(columns[..., None])
        return columns

    def terms_with(starts: Sequence[int]) -> Floats:
        return beside_baseline(np.vstack([layers[1:], *(dates >= start for start in starts)]))

    response, margin = beside_baseline(layers[0]), max(2, len(dates) // len(blocks))
    is_inside = (dates >= margin) & (dates <= len(dates) - margin) & is_seen
    trend = float(own.slope[-1].mean())
    chosen: list[int] = []
    found: list[int] = []
    for count in range(1, _MOST_JUMPS + 1):
        chosen.append(0)
        for place in (count - 1, *range(count - 1)):  # the earlier ones may now move
            others = chosen[:place] + chosen[place + 1 :]
            basis = np.vstack([baseline.terms()[..., 0], orth(terms_with(others).T).T])
            is_free = (np.abs(dates - np.array(others)[:, None]) > margin).all(axis=0)
            gains = _step_gains(response, basis, is_seen)
            chosen[place] = int(np.argmax(gains * (is_inside & is_free)))
        means = _block_means(np.vstack([response, terms_with(chosen)]), is_seen, blocks)
        # Near an end, a few odd years are enough to look like a jump.
        is_near_end = min(*chosen, len(dates) - max(chosen)) < _END * len(dates)
        needed = _END_DOUBT if is_near_end else 1
        if count == 1 and not is_near_end and _takes_the_trend(means[0], means[1:], trend):
            needed = _TREND_DOUBT
        if has_curve:
            needed = max(needed, _AFTER_CURVE_DOUBT)
        if _clearness(means[0], means[1:], len(chosen), spent) > needed:
            found = sorted(chosen)
    if not found:
        return [], None

    def by_block(columns: Floats) -> Floats:
        return _block_means(beside_baseline(columns), is_seen, blocks)

    curves = smooth_curves(len(dates))
    places = np.unique(np.linspace(margin, len(dates) - margin, _RIVAL_STEPS).round())
    covariates, (time,) = by_block(layers[1:-1]), by_block(layers[-1:])
    observed = by_block(response[None])[0] + trend * time
    for start in found:
        other_jumps = by_block(1.0 * (dates >= np.setdiff1d(found, start)[:, None]))
        steps = by_block(1.0 * (dates >= np.union1d(places, start)[:, None]))
        rivals = Rivals(observed, np.vstack([covariates, other_jumps]), time, spent)
        if (best := rivals.better_curve(steps, by_block(curves))) is not None:
            return found, curves[best]
    return found, None


def _takes_the_trend(residuals: Floats, terms: Floats, trend: float) -> bool:
    """Whether a step leaves less than half of it. The last two terms are time and that step.

    To miss such a step gives a false trend, and chance makes few of them.
    """
    return bool(abs(trend + np.linalg.pinv(terms).T[-2] @ residuals) < abs(trend) / 2)


def _step_gains(response: Floats, basis: Floats, is_seen: NDArray[np.bool_]) -> Floats:
    """How far a step from each date lowers the sum of squares. The `basis` is orthonormal."""
    left = response - (basis @ response) @ basis
    sums, counts, *overlaps = np.cumsum(np.vstack([left, is_seen, basis])[:, ::-1], axis=1)[:, ::-1]
    squares = counts - np.square(overlaps).sum(axis=0)
    return sums**2 / np.where(squares > 1e-6, squares, np.inf)


def _block_means(columns: Floats, is_seen: NDArray[np.bool_], blocks: NDArray[np.intp]) -> Floats:
    """Each is weighted by the root of its number of dates."""
    counts = np.add.reduceat(is_seen, blocks, dtype=float)
    return np.add.reduceat(columns, blocks, axis=1)[:, counts > 0] / np.sqrt(counts[counts > 0])


def _clearness(response: Floats, terms: Floats, jumps: int, spent: int) -> float:
    """The weakest of the last `jumps` terms, over what chance gives for the best of many places."""
    blocks = len(response)
    freedom = blocks - len(terms) - spent
    if freedom < 2 * jumps or np.linalg.matrix_rank(terms) < len(terms):
        return 0.0
    weights = np.linalg.pinv(terms).T
    sizes = weights @ response
    noise = response - sizes @ terms
    if not noise @ noise > 0:
        return np.inf if sizes[-jumps:].all() else 0.0
    # The fitted terms take some of the memory with them.
    memory = (noise[1:] @ noise[:-1]) / (noise @ noise) + (len(terms) + spent) / blocks
    apart = np.abs(np.subtract.outer(np.arange(blocks), np.arange(blocks)))
    correlation = np.clip(memory, 0, _MOST_MEMORY) ** apart
    taken = np.trace(terms.T @ weights @ correlation) + spent * blocks * correlation.mean()
    variance = noise @ noise / max(blocks - taken, 1)
    errors = np.sqrt(variance * np.einsum("jt,tu,ju->j", weights, correlation, weights))
    limit = stdtrit(freedom, 1 - _FALSE_ALARMS / (2 * blocks) / jumps**3)
    return float(np.min(np.abs(sizes[-jumps:]) / errors[-jumps:]) / limit)


def _shared_sizes(
    values: Floats, parts: tuple[Part, ...], starts: Sequence[int]
) -> dict[int, float]:
    """The typical size of those jumps that most pixels make, and that are not tiny."""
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
    """Beside a clearing, half of the other pixels rise too, by chance and by far less."""
    low, middle, high = np.percentile(rises, [25, 50, 75])
    by_chance = _QUARTILE * error
    is_even = low + by_chance > _LEAST_EVEN * (high - by_chance)
    return bool(np.mean(rises > 0) >= _SHARED and middle > abs(rises.mean()) / 2 and is_even)
