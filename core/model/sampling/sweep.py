"""One sweep of the Gibbs sampler, and the loop over sweeps.

A sweep goes up the tree, where each node tells its parent what its data say. Then it goes down,
where each node draws its coefficients and hands its children their values. The variances come last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Integers
from ..scene import Floats
from ..simd import (
    LaneArray,
    Lanes,
    inlined,
    kernel,
    narrowed,
    pick,
    prefetch,
    shifted,
    splat,
    together,
    total,
    two_normals,
    where,
)
from . import collapsed, conditionals, indicators, node, single_site
from .priors import Priors
from .quadtree import Quadtree
from .state import ACTIVE, SQUARES, STORED_ORDER, State, Workspace, order_at

# The second axis of `KeptDraws.detail_moments`.
FIRST_MOMENT, SECOND_MOMENT = range(2)


class KeptDraws(NamedTuple):
    """What is kept of the draws. `moments` covers the finest level only."""

    moments: LaneArray  # (4 * batch + child, entry): sums of v, then of v v' as a lower triangle
    detail_moments: LaneArray  # (batch, 2, j - 3): sums of d and d^2, for the slopes
    traced_slots: Integers  # of the cells whose every draw is kept
    traces: Floats  # (sweep, 1 + K * traced cell): sigma, then each slope at the traced cells


@kernel
def run_sweeps(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    draws: KeptDraws,
    collapse: bool,
    first_sweep: int,
    sweeps: int,
    keep: bool,
) -> None:
    """Advance the chain. With `keep`, add to the moments and fill the first rows of the traces.

    The two passes are step A of the paper's Algorithms I and II, and the variances follow. Model
    II draws each tau_j^2 straight after its coefficient, in `_draw_batch`.
    """
    for sweep in range(sweeps):
        number = first_sweep + sweep
        _pass_up(tree, priors, state, work, collapse, number, sweep > 0)
        misfit = _pass_down(tree, priors, state, work, draws, collapse, number, keep)
        residual_squares = np.maximum(tree.response_squares + misfit, 0.0)
        conditionals.update_noise(tree, priors, state, residual_squares)
        if priors.adaptive:
            conditionals.update_levels(tree, priors, state)
        elif not priors.own_variances:
            conditionals.update_common_variance(tree, priors, state)
        if keep:
            _trace(tree, state, draws, sweep)


@inlined
def _pass_up(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    collapse: bool,
    sweep: int,
    is_repeat: bool,
) -> None:
    """Pass each subtree's h and G to its parent, from the finest level to the top.

    `is_repeat` says that the workspace still holds what the sweep before left in it.
    """
    if priors.is_markov:
        indicators.clear_messages(tree, state)
    for level in range(len(tree.node_sides) - 1, 0, -1):
        level_tree, level_state, level_work = node.on_level(tree, state, work, level)
        # The finest level's children are the data, which do not change.
        is_combined = (
            is_repeat and level == len(tree.node_sides) - 1 and collapsed.keeps_rows(tree, level)
        )
        order = order_at(level, sweep) if collapse else STORED_ORDER
        _level_up(level_tree, priors, level_state, level_work, level, collapse, order, is_combined)


@inlined
def _level_up(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    level: int,
    collapse: bool,
    order: int,
    is_combined: bool,
) -> None:
    """Reduce each node of one level to a quadratic in its value t, and send that to its parent."""
    if priors.is_markov:
        indicators.tabulate_level(state, work, level)
    for batch in range(tree.starts[level], tree.starts[level + 1]):
        if not is_combined:
            node.combine_children(tree, work, batch)
        if collapse:
            slab = batch if priors.own_variances else level
            collapsed.eliminate(tree, state, work, level, batch, slab, order, True)
        else:
            single_site.load_coefficients(tree, state.coefficients, work, batch)
            single_site.summarise(tree, work)
        node.send_up(tree, work, batch)
        if priors.is_markov:
            indicators.inform_parents(tree, state, work, batch)


@inlined
def _pass_down(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    draws: KeptDraws,
    collapse: bool,
    sweep: int,
    keep: bool,
) -> float:
    """Draw every coefficient, and return the residual sum of squares less y'y."""
    misfit = 0.0
    for level in range(len(tree.node_sides)):
        level_tree, level_state, level_work = node.on_level(tree, state, work, level)
        kept = narrowed(draws, tree.widths, level)
        order = order_at(level, sweep) if collapse else STORED_ORDER
        misfit += _level_down(
            level_tree, priors, level_state, level_work, kept, level, collapse, order, keep
        )
    return misfit


@inlined
def _level_down(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    draws: KeptDraws,
    level: int,
    collapse: bool,
    order: int,
    keep: bool,
) -> float:
    """Draw one level's coefficients and hand the values down. Return the misfit of its cells.

    Only the finest level has cells. With `keep`, the draws are added to the running sums.
    """
    misfit = splat(0.0)
    indicators.tabulate_level(state, work, level)
    for group in together(0, len(priors.global_scale_prior)):
        state.level_sums[level, group, ACTIVE] = state.level_sums[level, group, SQUARES] = 0.0
    for batch in range(tree.starts[level], tree.starts[level + 1]):
        if not (collapse and collapsed.keeps_rows(tree, level)):
            node.combine_children(tree, work, batch)
        node.receive_values(tree, state.values, work, batch)
        _draw_batch(tree, priors, state, work, level, batch, collapse, order)
        node.hand_down_values(tree, state.coefficients, state.values, work, batch)
        if keep:
            _add_detail_moments(tree, state, draws, batch)
        if level == len(tree.node_sides) - 1:
            misfit += node.cell_misfit(tree, state.values, batch)
            if keep:
                _add_moments(tree, state, draws, batch)
    return total(misfit)


@inlined
def _draw_batch(
    tree: Quadtree,
    priors: Priors,
    state: State,
    work: Workspace,
    level: int,
    batch: int,
    collapse: bool,
    order: int,
) -> None:
    """Draw the coefficients of one batch of nodes, one after another in this `order`."""
    side, sigma = tree.node_sides[level], np.sqrt(state.noise_variance[0])
    ridge_scale = state.noise_variance[0] * side**2
    slab = batch if priors.own_variances else level
    has_linked_children = priors.is_markov and level < len(tree.node_sides) - 1
    first, end = 1 + tree.surfaces, work.ends[order]
    if not collapse:
        single_site.load_coefficients(tree, state.coefficients, work, batch)
    else:
        if not collapsed.keeps_rows(tree, level):
            collapsed.eliminate(tree, state, work, level, batch, slab, order, False)
        collapsed.start_drawing(tree, work, level)
    for i in range(first, end, 2):
        work.normals[i], work.normals[i + 1] = two_normals(state.generator)
    for i in range(first, end):
        j = work.orders[order, i]
        if collapse:
            u, information = collapsed.evidence(work, level, order, i)
        else:
            u, information = single_site.evidence(tree, work, i)
        parent = indicators.parent_indicator(tree, priors, state, batch, j)
        log_odds = indicators.log_odds_given_parent(work, j, parent)
        if has_linked_children:
            log_odds += indicators.evidence_of_children(state, batch, j)
        factor = node.slab_factor(tree, batch, j)
        ridge = ridge_scale * state.slab_precision[slab, j] * factor
        d = conditionals.draw_coefficient(
            state.generator, u, information, ridge, log_odds, sigma, work.normals[i]
        )
        work.variables[i] = state.coefficients[batch, j] = d
        if collapse:
            collapsed.take_variable(work, level, i)
        if has_linked_children:
            indicators.inform_children(state, batch, j, where(d != 0.0, 1.0, 0.0))
        if priors.own_variances:
            precision = conditionals.draw_own_precision(state.generator, priors, d * side)
            state.slab_precision[batch, j] = precision
        else:
            _count(
                state.level_sums, level, priors.groups[j], d * side, factor, tree.observed[batch]
            )


@inlined
def _count(
    sums: LaneArray, level: int, group: int, b: Lanes, factor: Lanes, observed: Lanes
) -> None:
    """Add a coefficient b to the sums from which its level's variance and inclusion are drawn."""
    active = where(b != 0.0, observed, 0.0)
    sums[level, group, ACTIVE] += active
    sums[level, group, SQUARES] += active * b * b * factor


@inlined
def _add_moments(tree: Quadtree, state: State, draws: KeptDraws, batch: int) -> None:
    """Add the values v of a finest batch's cells, and their products v v', to the running sums."""
    surfaces = tree.surfaces - tree.gradients
    if tree.gradients:
        node.move_to_cell_centres(tree, state.values, batch)
    for cell in range(4 * batch, 4 * batch + 4):
        place = cell - 4 * tree.starts[-2]
        for k in range(surfaces):
            value, first = state.values[cell, k], surfaces + k * (k + 1) // 2
            draws.moments[place, k] += value
            prefetch(draws.moments, place + 4, k)
            for other in together(0, k + 1):
                draws.moments[place, shifted(other, first)] += value * state.values[cell, other]
                prefetch(draws.moments, place + 4, shifted(other, first))


@inlined
def _add_detail_moments(tree: Quadtree, state: State, draws: KeptDraws, batch: int) -> None:
    """Add the slopes' coefficients d of a batch, and their squares, to the running sums."""
    for j in together(0, 3 * (tree.surfaces - tree.gradients - 1)):
        d = state.coefficients[batch, shifted(j, 3)]
        draws.detail_moments[batch, FIRST_MOMENT, j] += d
        draws.detail_moments[batch, SECOND_MOMENT, j] += d * d


@inlined
def _trace(tree: Quadtree, state: State, draws: KeptDraws, sweep: int) -> None:
    """Write sigma and each slope at the traced cells into one row of the traces."""
    draws.traces[sweep, 0] = np.sqrt(state.noise_variance[0])
    cells = len(draws.traced_slots)
    for k in range(1, tree.surfaces - tree.gradients):
        for cell in together(0, cells):
            value = pick(state.values, draws.traced_slots[cell], k)
            draws.traces[sweep, shifted(cell, 1 + (k - 1) * cells)] = value
