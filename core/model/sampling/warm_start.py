"""Starting a chain from the hyperparameters that a chain on much the same ground has learned.

Coefficients find their place in a few sweeps. Most of a burn-in is spent on the noise and on the
priors of the fine levels, and those are much the same on a shifted grid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .chain import Chain
from .priors import Priors
from .quadtree import Quadtree

_FINE_LEVELS = 4  # coarser ones have few nodes, so they learn quickly and differ by chance
_LEAST_NODES = 1000  # on the finest level: a smaller tree learns too little to hand on


class Hyperparameters(NamedTuple):
    """What an adaptive model's chain has learned of the noise and of its fine levels' priors."""

    noise_level: float  # the tile's mean noise variance, over the scene's
    noise_variance: float
    global_scales: Floats  # (group,)
    inclusion: Floats  # (fine level, j)
    variance: Floats  # (fine level, group)


def learned_by(chain: Chain, noise_level: float) -> Hyperparameters | None:
    """Read what a chain has learned, unless its tile was too empty to learn from."""
    if chain.tree.observed_nodes[-1] < _LEAST_NODES:
        return None
    state = chain.state
    _, members = np.unique(chain.priors.groups, return_index=True)  # one coefficient of each group
    return Hyperparameters(
        noise_level=noise_level,
        noise_variance=float(state.noise_variance[0]),
        global_scales=state.global_scales.copy(),
        inclusion=state.inclusion[-_FINE_LEVELS:, :, 0].copy(),
        variance=1 / state.slab_precision.values[-_FINE_LEVELS:, members, 0],
    )


def starting_at(
    learned: Hyperparameters, tree: Quadtree, priors: Priors, noise_level: float
) -> Priors:
    """Return the same priors, with starting values from another tile.

    No slope starts with less detail than it would by itself, since this tile may hold some that
    the other lacked.
    """
    fine = slice(-min(_FINE_LEVELS, len(tree.node_sides) - 1), None)  # level 0 is none of them
    slopes = slice(1, tree.surfaces - tree.gradients)
    global_scales = np.maximum(learned.global_scales, priors.start_global_scales)
    variance = priors.start_variance.copy()
    variance[1:] *= global_scales / priors.start_global_scales
    # As in `node.slab_factor`, all but the slopes are rough where the noise is.
    growth = noise_level / learned.noise_level
    variance[fine] = learned.variance[fine] * growth
    variance[fine, slopes] = np.maximum(
        learned.variance[fine, slopes], priors.start_variance[fine, slopes]
    )
    inclusion = priors.inclusion.copy()
    own = inclusion[fine]
    inclusion[fine] = np.where(own > 0, np.maximum(own, learned.inclusion[fine, :, None]), 0)
    return priors._replace(
        inclusion=inclusion,
        start_variance=variance,
        start_global_scales=global_scales,
        start_noise_variance=learned.noise_variance * growth,
    )
