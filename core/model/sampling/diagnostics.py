"""Rank-normalised split R-hat and bulk ESS, after Vehtari et al. (2021).

Draws have the shape (chain, draw, quantity), and results have one value per quantity.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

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
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), axis=0)[:length] / length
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
    count, order = series.shape[1], np.argsort(series, axis=1)
    places, ordered = np.arange(count), np.take_along_axis(series, order, axis=1)
    ties = np.zeros((len(series), count + 1), dtype=bool)  # of each value with the one before it
    ties[:, 1:-1] = ordered[:, 1:] == ordered[:, :-1]
    # For each value in order, the first and the last place of the values that equal it.
    first = np.maximum.accumulate(np.where(ties[:, :-1], 0, places), axis=1)
    last = np.minimum.accumulate(np.where(ties[:, 1:], count, places)[:, ::-1], axis=1)[:, ::-1]
    ranks = 1 + np.arange(2 * count - 1) / 2  # ties share their mean rank
    quantiles = ndtri((ranks - 3 / 8) / (count + 1 / 4))  # Blom's offsets
    scores = np.empty_like(series)
    np.put_along_axis(scores, order, quantiles[first + last], axis=1)
    return scores.T.reshape(draws.shape)
