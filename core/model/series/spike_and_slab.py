"""The posterior of one level's Haar coefficients, whose noise variances are known.

A coefficient is 0, or comes from one of several normal slabs. The level learns the share of
each, and a coefficient's neighbours then tilt those shares, so that an edge keeps its detail.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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
    # These arrays are (slab, coefficient), and are changed in place: new ones cost more than the
    # arithmetic. The exponent is relative to the widest slab's, against underflow.
    precision = 1 / (slabs + noise)
    likelihood = precision - precision[-1]
    likelihood *= -0.5 * square
    np.exp(likelihood, out=likelihood)
    likelihood *= np.sqrt(precision)
    shares = learn_shares(likelihood)[:, None]

    # Each coefficient's chance of each slab: by the level's shares, and then with its neighbours'.
    chance = _sums_of_neighbours(_normalise(shares * likelihood), present)
    chance += _LEVEL_COUNT * shares
    chance *= likelihood
    _normalise(chance)

    gains = slabs * precision
    gain = np.einsum("cn,cn->n", chance, gains)
    gains -= gain
    spread = np.einsum("cn,cn,cn->n", chance, gains, gains)
    result = Shrunk(np.zeros(present.shape), np.zeros(present.shape))
    result.gain[present] = gain
    result.variance[present] = gain * noise + square * spread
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
        shares = _normalise(shares * np.einsum("cn,n->c", likelihood, 1 / evidence) + _PRIOR_COUNT)
    return shares


def _sums_of_neighbours(values: Floats, present: NDArray[np.bool_]) -> Floats:
    """Sum (slab, coefficient) values over the eight nodes around each coefficient."""
    padded = np.pad(present, 1)
    places, width = np.flatnonzero(padded), padded.shape[1]
    flat_map, sums = np.zeros(padded.size), np.empty_like(values)
    # In the flattened map, the next node in a row is 1 further on, and that in a column `width`.
    corners = places - width - 1
    for of_slab, into in zip(values, sums):
        flat_map[places] = of_slab
        beside = flat_map[:-2] + flat_map[2:]
        three = beside + flat_map[1:-1]
        around = three[: -2 * width] + beside[width:-width] + three[2 * width :]
        into[:] = around[corners]
    return sums


def _normalise(weights: Floats) -> Floats:
    """Make the weights add up to 1 over the first axis, in place, and return them."""
    weights /= weights.sum(axis=0)
    return weights
