"""The prior odds of an indicator, given its parent's and its children's.

Only the Markov prior ties indicators together. It passes `state.messages` between the levels: going
up, what the children's indicators say of their parent's, and going down, the parent's own.
"""

from __future__ import annotations

from ..simd import Lanes, gather, inlined, log_chances, scatter, splat, together, where
from .priors import Priors
from .quadtree import Quadtree
from .state import State, Workspace

# Stands for log(0): no evidence outweighs it, and differences of it stay finite.
_NEVER = -1e200


@inlined
def tabulate_level(state: State, work: Workspace, level: int) -> None:
    """Fill `work.log_prior[j, parent's gamma, gamma]` with one level's log prior probabilities."""
    table = work.log_prior
    for j in together(0, len(table)):
        for parent in together(0, 2):
            inclusion = state.inclusion[level, j, parent]
            table[j, parent, 0], table[j, parent, 1] = log_chances(inclusion, _NEVER)


@inlined
def inform_parents(tree: Quadtree, state: State, work: Workspace, batch: int) -> None:
    """Send each parent log p(gamma | parent in) - log p(gamma | parent out); 0 without data."""
    table = work.log_prior
    for j in range(3 * tree.surfaces):
        active = state.coefficients[batch, j] != 0.0
        ratio = where(active, table[j, 1, 1] - table[j, 0, 1], table[j, 1, 0] - table[j, 0, 0])
        scatter(state.messages, tree.parents[batch], j, ratio * tree.observed[batch])


@inlined
def parent_indicator(tree: Quadtree, priors: Priors, state: State, batch: int, j: int) -> Lanes:
    """Return the parents' gamma for coefficient j, or 0 if the prior takes no notice of it."""
    return gather(state.messages, tree.parents[batch], j) if priors.is_markov else splat(0.0)


@inlined
def log_odds_given_parent(work: Workspace, j: int, parent: Lanes) -> Lanes:
    """Return the prior log odds that coefficient j is included, given its parent's gamma."""
    table = work.log_prior
    return where(parent != 0.0, table[j, 1, 1] - table[j, 1, 0], table[j, 0, 1] - table[j, 0, 0])


@inlined
def evidence_of_children(state: State, batch: int, j: int) -> Lanes:
    """Return what the four children's indicators add to the log odds of coefficient j."""
    links, first = state.messages, 4 * batch
    return links[first, j] + links[first + 1, j] + links[first + 2, j] + links[first + 3, j]


@inlined
def inform_children(state: State, batch: int, j: int, indicator: Lanes) -> None:
    """Hand the newly drawn gamma of coefficient j down to the four children."""
    for child in range(4 * batch, 4 * batch + 4):
        state.messages[child, j] = indicator


@inlined
def clear_messages(tree: Quadtree, state: State) -> None:
    """Zero all messages before the way up: an absent child would leave its parent's old gamma."""
    for child in range(4 * tree.starts[-2]):
        for j in range(3 * tree.surfaces):
            state.messages[child, j] = 0.0
