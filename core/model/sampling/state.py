"""Everything that a sweep reads and changes.

Coefficient j = 3 k + r of a node belongs to surface k and orientation r.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Integers
from ..scene import Flags, Floats
from ..simd import LaneArray, ScratchArray, inlined, new_generator
from .priors import Priors
from .quadtree import Quadtree, entry_count

# What a sweep sums for each level and group, over the nodes with data: gamma, and b^2.
ACTIVE, SQUARES = range(2)
# The order that holds every coefficient, as they are stored. For the others, see `order_at`.
STORED_ORDER = 0


class State(NamedTuple):
    """One chain's random numbers and current draw of every unknown. Sweeps change it in place."""

    generator: LaneArray
    coefficients: LaneArray  # (batch, j): d = b / side. Zero means excluded: gamma is d != 0
    values: LaneArray  # (4 * batch + child, k): the surfaces
    noise_variance: Floats  # (1,): sigma^2
    slab_precision: LaneArray  # (level, j), or (batch, j) in Model II: 1 / tau^2
    inclusion: Floats  # (level, j, parent's gamma): the prior probability of gamma = 1
    messages: LaneArray  # (4 * batch + child, j): of the Markov prior, see `indicators`
    global_scales: Floats  # (group,): T, which scales the prior of tau^2 at all levels
    level_sums: LaneArray  # (level, group, ACTIVE or SQUARES)


class Workspace(NamedTuple):
    """Room for one batch's quadratic form Q, since kernels cannot allocate.

    Its variables are (-1, t, d): see `node.combine_children`. An order is a sequence in which a
    node's coefficients are visited. The pivots are those of `collapsed.eliminate`.
    """

    orders: Integers  # (order, variable): which coefficient j each d is
    ends: Integers  # (order,): the number of its variables
    sources: Integers  # (order, variable, variable): where in `combined` each term lies
    combined: LaneArray  # the sum and the three contrasts of the children's h and G
    rows: LaneArray  # (variable, variable), for (-1, t): what goes up
    pivot_rows: LaneArray  # (pivot, variable)
    weights: LaneArray  # (pivot,): 1 / (its diagonal + ridge), and 0 in lanes where it is inactive
    scaled: LaneArray  # (pivot,): its weight times its term in the row that is being reduced
    products: LaneArray  # (pivot,): its row times the variables that are known so far
    pivots: Integers  # (level, variable), in falling order
    pivot_counts: Integers  # (level,): while drawing, of those that are still to come
    variables: LaneArray  # (variable,): their current values
    normals: LaneArray  # (variable,): a standard normal draw for each
    log_prior: Floats  # (j, parent's gamma, gamma)


def new_state(tree: Quadtree, priors: Priors, seed: np.random.SeedSequence) -> State:
    """Make a state with all coefficients excluded, and the hyperparameters at their starts."""
    batches, levels, count = int(tree.starts[-1]), len(tree.node_sides), 3 * tree.surfaces
    precision = LaneArray(batches if priors.own_variances else levels, count)
    start = 1 / priors.start_variance[:, priors.groups]
    if priors.own_variances:
        start = np.repeat(start, np.diff(tree.starts), axis=0)
    precision.values[:] = start[:, :, None]
    return State(
        generator=new_generator(seed),
        coefficients=LaneArray(batches, count),
        values=LaneArray(4 * batches + 1, tree.surfaces),
        noise_variance=np.array([priors.start_noise_variance]),
        slab_precision=precision,
        inclusion=priors.inclusion.copy(),
        messages=LaneArray(4 * batches + 1 if priors.is_markov else 0, count),
        global_scales=priors.start_global_scales.copy(),
        level_sums=LaneArray(levels, len(priors.global_scale_prior), 2),
    )


@inlined
def order_at(level: int, sweep: int) -> int:
    """Return the row of `work.orders` in which the collapsed sampler visits a level's nodes.

    It holds only the coefficients that the level can have: forwards, and in the next sweep
    backwards.
    """
    return 1 + 2 * level + sweep % 2


def new_workspace(possible: Flags) -> Workspace:
    """Allocate a workspace. `possible` is (level, j): whether the prior allows a coefficient."""
    levels, surfaces = len(possible), possible.shape[1] // 3
    size, entries = 1 + 4 * surfaces, entry_count(surfaces)
    orders, ends, sources = _orders(possible.tobytes(), surfaces)
    return Workspace(
        orders=orders,
        ends=ends,
        sources=sources,
        combined=ScratchArray(4 * entries),
        rows=ScratchArray(1 + surfaces, 1 + surfaces),
        pivot_rows=ScratchArray(3 * surfaces, size),
        weights=ScratchArray(size),
        scaled=ScratchArray(size),
        products=ScratchArray(size),
        pivots=np.zeros((levels, size), dtype=np.int64),
        pivot_counts=np.zeros(levels, dtype=np.int64),
        variables=ScratchArray(size),
        normals=ScratchArray(size + 1),
        log_prior=np.zeros((3 * surfaces, 2, 2)),
    )


@lru_cache(maxsize=16)  # the tiles of a scene are alike
def _orders(possible: bytes, surfaces: int) -> tuple[Integers, Integers, Integers]:
    """Tabulate a workspace's `orders`, `ends` and `sources`. Bytes can be a key of the cache."""
    visited = [np.arange(3 * surfaces)]
    for level in np.frombuffer(possible, dtype=bool).reshape(-1, 3 * surfaces):
        visited += [np.flatnonzero(level), np.flatnonzero(level)[::-1]]
    first = 1 + surfaces
    ends = first + np.array(list(map(len, visited)), dtype=np.int64)
    orders = np.zeros((len(visited), 1 + 4 * surfaces), dtype=np.int64)
    for order, end, coefficients in zip(orders, ends, visited):
        order[first:end] = coefficients
    # Each variable's column is one of (y, 1, x_1, ..., x_K), times a pattern of signs over the
    # four children. Pattern 0 is all ones, and belongs to (-1, t).
    factor, pattern = 1 + orders // 3, 1 + orders % 3
    factor[:, :first], pattern[:, :first] = np.arange(first), 0
    high = np.maximum(factor[:, :, None], factor[:, None])
    low = np.minimum(factor[:, :, None], factor[:, None])
    entries = high * (high + 1) // 2 + low - 1  # as `quadtree.entry`
    # The product of two Haar sign patterns is the pattern numbered by their exclusive or.
    product = pattern[:, :, None] ^ pattern[:, None]
    return orders, ends, product * entry_count(surfaces) + entries
