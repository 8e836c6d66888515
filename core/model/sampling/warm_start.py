"""Starting the adaptive model from the hyperparameters that other tiles of the scene came to.

Coefficients find their place in a few sweeps. Most of a burn-in is spent on the hyperparameters of
the fine levels, and those are much the same from tile to tile.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .chain import Chain
from .priors import Priors
from .quadtree import Quadtree
from .state import ACTIVE, SQUARES, State

# Coarser levels have few nodes, so they learn quickly and differ by chance.
FINE_LEVELS = 4

_SETTLING_SWEEPS = 5
_MOST_NOISE_DRIFT = 0.03  # of the variance, in that many sweeps
_CHANCE_SDS = 6.0  # of Poisson counts; these wander further, since their probabilities do
# A slope's detail on one level is its sum of squared coefficients, over that of the noise.
_MOST_DETAIL_GROWTH = 2.5
_FAINT_DETAIL = 0.005  # from a start with more, a level finds its own within a few sweeps


class Hyperparameters(NamedTuple):
    """Variances that grow with the noise are those of a tile with the scene's mean noise."""

    noise_variance: float
    ties: Floats  # (group,)
    inclusion: Floats  # (fine level, group)
    variance: Floats  # (fine level, group)


def reached(tree: Quadtree, priors: Priors, state: State, noise: float) -> Hyperparameters:
    """`noise` is the tile's mean noise variance over the scene's."""
    _, members = np.unique(priors.groups, return_index=True)
    precision = state.slab_precision.values[-FINE_LEVELS:, members, 0]
    return Hyperparameters(
        noise_variance=float(state.noise_variance[0]) / noise,
        ties=state.ties.copy(),
        inclusion=state.inclusion[-FINE_LEVELS:, members, 0],
        variance=1 / (precision * _growth(tree, noise)),
    )


def typical(found: list[Hyperparameters]) -> Hyperparameters:
    """Of an even number, the lower of the middle two: inclusion rises faster than it sinks."""
    middle = (len(found) - 1) // 2
    return Hyperparameters(*(np.sort(values, axis=0)[middle] for values in zip(*found)))


def starting_at(start: Hyperparameters, tree: Quadtree, priors: Priors, noise: float) -> Priors:
    """The same priors, with other starting values."""
    fine = _fine_levels(tree)
    inclusion, variance = priors.inclusion.copy(), priors.start_variance.copy()
    is_possible = inclusion[fine] > 0
    # A level that the other tiles could not use keeps its own start.
    learned = start.inclusion[fine, priors.groups, None]
    np.copyto(inclusion[fine], learned, where=is_possible & (learned > 0))
    variance[1:] *= start.ties / priors.start_ties
    variance[fine] = start.variance[fine] * _growth(tree, noise)
    return priors._replace(
        inclusion=inclusion,
        start_variance=variance,
        start_ties=start.ties,
        start_noise_variance=float(start.noise_variance * noise),
    )


def settle(chain: Chain, most_sweeps: int) -> None:
    """Burn in until the noise and the numbers of included coefficients no longer drift."""
    chain.advance(_SETTLING_SWEEPS)
    while chain.sweeps < most_sweeps:
        noise, included = chain.noise_variance, chain.tally[..., ACTIVE]
        chain.advance(min(_SETTLING_SWEEPS, most_sweeps - chain.sweeps))
        now = chain.tally[..., ACTIVE]
        noise_drifts = abs(np.log(chain.noise_variance / noise)) > _MOST_NOISE_DRIFT
        counts_drift = (np.abs(now - included) > _CHANCE_SDS * np.sqrt(now + included)).any()
        if not (noise_drifts or counts_drift or _has_outgrown_start(chain)):
            return


def _has_outgrown_start(chain: Chain) -> bool:
    """Detail that the rehearsed tiles lacked grows too slowly to show as a drift."""
    tree, priors = chain.tree, chain.priors
    fine = _fine_levels(tree)
    slopes = np.arange(1, tree.surfaces - tree.gradients)
    squares = priors.inclusion[fine, 3 * slopes, 0] * priors.start_variance[fine, slopes]
    noise = chain.noise_variance * tree.pixels
    expected = 3 * tree.observed_nodes[fine, None] * squares / noise
    found = chain.tally[fine, slopes, SQUARES] / noise
    has_grown = found > _MOST_DETAIL_GROWTH * expected + _FAINT_DETAIL
    return bool((has_grown & (expected < _FAINT_DETAIL)).any())


def _fine_levels(tree: Quadtree) -> slice:
    """A small tile has fewer, since level 0 is none of them."""
    return slice(-min(FINE_LEVELS, len(tree.sides) - 1), None)


def _growth(tree: Quadtree, noise: float) -> Floats:
    """By group. As in `node.slab_factor`, all but the slopes are rough where the noise is."""
    factors = np.full(tree.surfaces + 1, noise)
    factors[1 : tree.surfaces - tree.gradients] = 1
    return factors
