"""The posterior of one level's Haar coefficients, whose noise variances are known.

A coefficient is 0, or comes from one of several normal slabs. The level learns the share of
each, and a coefficient's neighbours then tilt those shares, so that an edge keeps its detail.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..numerics.array_types import NDArray
from ..scene import Floats

_SLABS = 6
_ROUNDS = 20
_PRIOR_COUNT = 0.5  # for each slab: a level with few coefficients cannot rule any out
_LEVEL_COUNT = 4  # the level's shares count as this many neighbours


class Shrunk(NamedTuple):
    """The posterior of each coefficient of a level."""

    gain: Floats  # the posterior mean over the coefficient
    variance: Floats  # the posterior's


def shrink(detail: Floats, noise: Floats, present: NDArray[np.bool_]) -> Shrunk:
    """Find the posterior of each coefficient, from its value `detail` and its `noise` variance.

    All are maps of one level's nodes. Results are 0 where no coefficient is `present`.
    """
    square, noise = detail[present] ** 2, noise[present]
    slabs = slab_variances(square, noise)[:, None]
    total = slabs + noise
    # (slab, coefficient). The exponent is relative to the widest slab's, against underflow.
    likelihood = np.exp(-0.5 * square * (1 / total - 1 / total[-1])) / np.sqrt(total)
    shares = learn_shares(likelihood)[:, None]
    # Each coefficient's chance of each slab: by the level's shares, and then with its neighbours'.
    chances = np.zeros((len(slabs), *present.shape))
    chances[:, present] = _normalised(shares * likelihood)
    around = (9 * uniform_filter(chances, (1, 3, 3), mode="constant") - chances)[:, present]
    chance = _normalised((np.maximum(around, 0) + _LEVEL_COUNT * shares) * likelihood)
    gains = slabs / total
    gain = (chance * gains).sum(axis=0)
    result = Shrunk(np.zeros(present.shape), np.zeros(present.shape))
    result.gain[present] = gain
    result.variance[present] = gain * noise + square * (chance * (gains - gain) ** 2).sum(axis=0)
    return result


def slab_variances(square: Floats, noise: Floats) -> Floats:
    """Return the spike's 0, and slabs from below the usual noise to beyond the largest square."""
    usual = np.median(noise)
    return np.append(0, np.geomspace(usual / 2, max(16 * usual, 2 * square.max()), _SLABS))


def learn_shares(likelihood: Floats) -> Floats:
    """Estimate the mixture's shares by EM, from (component, coefficient) likelihoods."""
    shares = np.full(len(likelihood), 1 / len(likelihood))
    for _ in range(_ROUNDS):
        # Not a matrix product: BLAS would start threads of its own, and might round differently.
        evidence = np.einsum("c,cn->n", shares, likelihood)
        shares = _normalised(shares * np.einsum("cn,n->c", likelihood, 1 / evidence) + _PRIOR_COUNT)
    return shares


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=0)
