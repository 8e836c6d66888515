"""Everything that a sweep reads and changes.

Coefficient j = 3 k + r of a node belongs to surface k and orientation r.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..scene import Floats
from ..simd import LaneArray, ScratchArray, new_generator
from .priors import Priors
from .quadtree import Integers, Quadtree, entry_count

# What a sweep counts for each level and group, over the nodes with data.
ACTIVE, SQUARES = range(2)


class State(NamedTuple):
    generator: LaneArray
    coefficients: LaneArray  # (batch, j): d = b / side. Zero means excluded: gamma is d != 0
    values: LaneArray  # (4 * batch + child, k): the surfaces
    noise_variance: Floats  # (1,): sigma^2
    slab_precision: LaneArray  # (level, j), or (batch, j) in Model II: 1 / tau^2
    inclusion: Floats  # (level, j, parent's gamma): the prior probability of gamma = 1
    links: LaneArray  # (4 * batch + child, j): going up, evidence on the parent; down, its gamma
    ties: Floats  # (group,): T, which scales the prior of tau^2 at all of a group's levels
    tally: LaneArray  # (level, group, count)


class Workspace(NamedTuple):
    """One batch's quadratic form, in the variables (-1, t, d): see `node.combine_children`."""

    orders: Integers  # (direction, variable): which coefficient j each d is
    sources: Integers  # (direction, variable, variable): where in `combined` each term lies
    combined: LaneArray
    rows: LaneArray  # (variable, variable), for (-1, t): what goes up
    pivot_rows: LaneArray  # (pivot, variable)
    weights: LaneArray  # (variable,)
    scaled: LaneArray  # (variable,)
    products: LaneArray  # (variable,)
    pivots: Integers  # (level, variable), in falling order
    pivot_counts: Integers  # (level,): while drawing, of those that are still to come
    variables: LaneArray  # (variable,)
    normals: LaneArray  # (variable,)
    log_prior: Floats  # (j, parent's gamma, gamma)


def new_state(tree: Quadtree, priors: Priors, seed: np.random.SeedSequence) -> State:
    """All coefficients excluded, and the hyperparameters at the priors' starting values."""
    batches, levels, count = int(tree.starts[-1]), len(tree.sides), 3 * tree.surfaces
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
        links=LaneArray(4 * batches + 1 if priors.linked else 0, count),
        ties=priors.start_ties.copy(),
        tally=LaneArray(levels, len(priors.ties), 2),
    )


def new_workspace(surfaces: int, levels: int) -> Workspace:
    size, entries = 1 + 4 * surfaces, entry_count(surfaces)
    forward = np.arange(3 * surfaces)
    orders = np.zeros((2, size), dtype=np.int64)
    orders[:, 1 + surfaces :] = forward, forward[::-1]
    sources = np.zeros((2, size, size), dtype=np.int64)
    for direction, order in enumerate(orders[:, 1 + surfaces :]):
        factor = np.concatenate([np.arange(1 + surfaces), 1 + order // 3])
        pattern = np.concatenate([np.zeros(1 + surfaces, dtype=int), 1 + order % 3])
        high, low = np.maximum.outer(factor, factor), np.minimum.outer(factor, factor)
        # The product of two Haar sign patterns is the pattern numbered by their exclusive or.
        product = np.bitwise_xor.outer(pattern, pattern)
        sources[direction] = product * entries + high * (high + 1) // 2 + low - 1
    return Workspace(
        orders=orders,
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
