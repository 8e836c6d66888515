"""Giving the land that real droughts or floods strike its own slope back.

Such extremes make a slope, and they also make it noisy. Borrowing would then replace it by that of
the calm land around. In this module `posterior` is (row, column, 2), with the slope and its PSD,
and `layers` is (channel, row, column), with the channels of `own_slopes`.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from ..scene import Flags, Floats
from .own_slopes import OWN_SLOPE, SCORES, SKEW, UNIT_VARIANCE, sum_of_squares
from .serial import SerialTable

_STRUCK = 3, 6  # times the usual noise variance: between them the own slope comes back
_AGAIN_AND_AGAIN = 2.2  # runs of dates that the noise is spread over. One cloud gives about 1
_ONE_SIDED = 0.8  # the skewness: twice what normal noise gives by chance in 32 dates
_NEARBY = 5  # pixels across
_TOGETHER = 0.3, 0.55  # of the pixels nearby


def restore_struck_pixels(table: SerialTable, posterior: Floats, layers: Floats) -> Floats:
    """Give each pixel that is far noisier than usual its own slope and error back.

    This is for a scene in which extremes are known to shape the slope.
    """
    scores = layers[SCORES].astype(float)
    noise = sum_of_squares(scores) / layers[UNIT_VARIANCE]
    share = _share_restored(noise, _usual(noise))
    is_struck = share > 0
    if not is_struck.any():
        return posterior
    own = np.stack([layers[OWN_SLOPE][is_struck], _error(table, scores[:, is_struck])], axis=-1)
    restored = posterior.copy()
    restored[is_struck] += share[is_struck, None] * (own - posterior[is_struck])
    return restored


def restore_struck_patches(table: SerialTable, posterior: Floats, layers: Floats) -> Floats:
    """Give a patch whose pixels are struck together, again and again, its own mean slope back.

    Extremes lie to one side, which tells them from land that is merely noisy. The patch's pixels
    still borrow from each other.
    """
    scores = layers[SCORES]
    noise = sum_of_squares(scores.astype(float)) / layers[UNIT_VARIANCE]
    usual = _usual(noise)
    is_struck = (noise > _STRUCK[0] * usual) & (np.abs(layers[SKEW]) > _ONE_SIDED)
    is_struck[is_struck] = _runs_struck(scores[:, is_struck].astype(float)) > _AGAIN_AND_AGAIN
    struck, fitted = (uniform_filter(1.0 * each, _NEARBY) for each in (is_struck, ~np.isnan(noise)))
    together = np.interp(struck / np.maximum(fitted, 0.5), _TOGETHER, (0, 1))
    in_patch: Flags = (together > 0) & (noise > _STRUCK[0] * usual)
    if not in_patch.any():
        return posterior

    def mean_nearby(values: Floats) -> Floats:
        """Average a map over the struck pixels around each pixel of a patch."""
        return uniform_filter(np.where(is_struck, values, 0), _NEARBY)[in_patch] / struck[in_patch]

    # What the pixels do not share averages out of these scores.
    shared = np.array([mean_nearby(run) for run in scores])
    shared_noise = sum_of_squares(shared) / layers[UNIT_VARIANCE][in_patch]
    share = together[in_patch] * _share_restored(shared_noise, usual)
    restored = posterior.copy()
    restored[in_patch, 0] += share * mean_nearby(layers[OWN_SLOPE] - posterior[..., 0])
    restored[in_patch, 1] += share * np.maximum(_error(table, shared) - posterior[in_patch, 1], 0)
    return restored


def _usual(noise: Floats) -> float:
    """Return the median of the noise variances. Without any noise, nothing can exceed it."""
    return float(np.median(noise[noise > 0])) if (noise > 0).any() else np.inf


def _share_restored(noise: Floats, usual: float) -> Floats:
    """Say from 0 to 1 how far such a noise variance gives the own slope back."""
    return np.nan_to_num(np.interp(noise / usual, _STRUCK, (0, 1)))


def _runs_struck(scores: Floats) -> Floats:
    """Count the runs over which each pixel's (run, pixel) scores are spread, in effect."""
    parts = scores**2 / sum_of_squares(scores)
    return 1 / sum_of_squares(parts)


def _error(table: SerialTable, scores: Floats) -> Floats:
    """Turn the (run, pixel) scores of struck pixels into the SDs of their slopes."""
    squares = sum_of_squares(scores)
    products = (scores[1:] * scores[:-1]).sum(axis=0)
    memory = np.median(products / np.maximum(squares, 1e-300))
    return table.widening * np.sqrt(table.factor(memory, series=1) * squares)
