"""Rank-normalised split R-hat and bulk ESS, after Vehtari et al. (2021).

Draws have the shape (chain, draw, quantity), and results have one value per quantity.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.special import ndtri

from ..numerics.array_types import NDArray
from ..scene import Floats


def rhat(draws: Floats) -> Floats:
    """Compute R-hat, which is near 1 if the halves of all chains agree.

    It is the larger of two Gelman-Rubin factors: of the draws' ranks, and of the ranks of their
    distances from the median. So it sees a difference in location or in spread.
    """
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.maximum(gelman_rubin(_normal_scores(halves)), gelman_rubin(_normal_scores(folded)))


def gelman_rubin(draws: Floats) -> Floats:
    """Compute the root of the pooled variance over that within chains; 1 if nothing varies."""
    length = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (length - 1) / length + draws.mean(axis=1).var(axis=0, ddof=1)
    return np.sqrt((pooled + 1e-300) / np.maximum(within + 1e-300, 1e-12 * pooled))


def effective_draws(draws: Floats) -> Floats:
    """Estimate how many independent draws these are worth: the bulk effective sample size.

    That is their number over their autocorrelation time, which Geyer's monotone sequence estimates.
    """
    scores = _normal_scores(_split(draws))
    chains, length, quantities = scores.shape
    # Any padding to twice the length gives the same sums, and some lengths are far quicker.
    padded = 2 * fft.next_fast_len(length, real=True)
    spectrum = fft.rfft(scores - scores.mean(axis=1, keepdims=True), padded, axis=1)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    covariance = fft.irfft(power, axis=0)[:length] / length
    pooled = covariance[0] + scores.mean(axis=1).var(axis=0, ddof=1)
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / np.where(pooled > 0, pooled, 1.0)
    correlation[0] = 1

    # Sums of two neighbouring lags are positive and falling in theory. They are added up until
    # the first that is not positive, and none may exceed the one before it.
    count = max((length - 1) // 2, 1)
    pairs = correlation[: 2 * count].reshape(count, 2, quantities).sum(axis=1)
    last = np.minimum(np.cumprod(pairs > 0, axis=0).sum(axis=0), count - 1)
    kept = np.minimum.accumulate(pairs, axis=0) * (np.arange(count)[:, None] < last)
    columns = np.arange(quantities)
    next_lag = correlation[2 * last, columns]
    tail = np.where(pairs[last, columns] >= 0, next_lag, next_lag.clip(0))
    time = 2 * kept.sum(axis=0) - 1 + tail
    size = chains * length
    return np.where(pooled > 0, size / np.maximum(time, 1 / np.log10(size)), size)


def _split(draws: Floats) -> Floats:
    """Cut each chain into two, so that a drift shows as a difference between chains."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Replace each quantity's draws by the normal quantiles of their ranks over all chains."""
    # scipy.stats.rankdata does this, but importing it would add half a second to every fit.
    series = np.ascontiguousarray(draws.reshape(-1, draws.shape[2]).T)
    count = series.shape[1]
    order = np.argsort(series, axis=1) + count * np.arange(len(series))[:, None]  # when flattened
    ranks = 1 + np.arange(2 * count - 1) / 2  # ties share their mean rank
    quantiles = ndtri((ranks - 3 / 8) / (count + 1 / 4))  # Blom's offsets
    scores = np.empty(series.size)
    scores[order] = quantiles[_twice_the_mean_places(series.take(order))]
    return scores.reshape(series.shape).T.reshape(draws.shape)


def _twice_the_mean_places(ordered: Floats) -> NDArray[np.intp]:
    """Add up the first and the last place of the values that equal each one, in sorted rows."""
    count = ordered.shape[1]
    places = np.arange(count)
    ties = np.zeros((len(ordered), count + 1), dtype=bool)  # of each value with the one before it
    ties[:, 1:-1] = ordered[:, 1:] == ordered[:, :-1]
    if not ties.any():
        return 2 * places
    first = np.maximum.accumulate(np.where(ties[:, :-1], 0, places), axis=1)
    last = np.minimum.accumulate(np.where(ties[:, 1:], count, places)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(first + last)
