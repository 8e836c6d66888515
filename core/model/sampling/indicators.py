"""The prior odds of an indicator, given its parent's and its children's."""

from __future__ import annotations

from ..simd import Lanes, gather, inlined, log_chances, scatter, splat, together, where
from .priors import Priors
from .quadtree import Quadtree
from .state import State, Workspace

# Stands for log(0): no evidence outweighs it, and differences of it stay finite.
_NEVER = -1e200


@inlined
def tabulate_level(state: State, work: Workspace, level: int) -> None:
    """Fill `work.log_prior` with log p(gamma | parent's gamma)."""
    table = work.log_prior
    for j in together(0, len(table)):
        for parent in together(0, 2):
            inclusion = state.inclusion[level, j, parent]
            table[j, parent, 0], table[j, parent, 1] = log_chances(inclusion, _NEVER)


@inlined
def inform_parents(tree: Quadtree, state: State, work: Workspace, batch: int) -> None:
    """Send log p(gamma | parent in) - log p(gamma | parent out). Nodes without data send 0."""
    table = work.log_prior
    for j in range(3 * tree.surfaces):
        active = state.coefficients[batch, j] != 0.0
        ratio = where(active, table[j, 1, 1] - table[j, 0, 1], table[j, 1, 0] - table[j, 0, 0])
        scatter(state.messages, tree.parents[batch], j, ratio * tree.observed[batch])


@inlined
def parent_indicator(tree: Quadtree, priors: Priors, state: State, batch: int, j: int) -> Lanes:
    return gather(state.messages, tree.parents[batch], j) if priors.is_markov else splat(0.0)


@inlined
def log_odds_given_parent(work: Workspace, j: int, parent: Lanes) -> Lanes:
    table = work.log_prior
    return where(parent != 0.0, table[j, 1, 1] - table[j, 1, 0], table[j, 0, 1] - table[j, 0, 0])


@inlined
def evidence_of_children(state: State, batch: int, j: int) -> Lanes:
    links, first = state.messages, 4 * batch
    return links[first, j] + links[first + 1, j] + links[first + 2, j] + links[first + 3, j]


@inlined
def inform_children(state: State, batch: int, j: int, indicator: Lanes) -> None:
    for child in range(4 * batch, 4 * batch + 4):
        state.messages[child, j] = indicator


@inlined
def clear_messages(tree: Quadtree, state: State) -> None:
    """Absent children never write their slots, which still hold what was handed down."""
    for child in range(4 * tree.starts[-2]):
        for j in range(3 * tree.surfaces):
            state.messages[child, j] = 0.0
