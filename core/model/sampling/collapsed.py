"""The collapsed sampler: each coefficient with all that follow it integrated out.

Given the indicators the model is Gaussian on a tree. Going up, a node eliminates its active
coefficients from its quadratic form, last first, and sends its parent what is left. Going down,
the row that a coefficient had when its turn came is its conditional given those before it, so
one pass updates every indicator and draws all coefficients jointly. Sweeps alternate the order
within a node, which lets a slope and the intercept hand a feature to each other.
"""

from __future__ import annotations

from ..simd import (
    SCRATCH_PER_LEVEL,
    LaneArray,
    Lanes,
    any_lane,
    inlined,
    inner,
    positive,
    prefetch,
    splat,
    together,
    where,
)
from .node import slab_factor
from .quadtree import Quadtree
from .state import State, Workspace


@inlined
def eliminate(
    tree: Quadtree,
    state: State,
    work: Workspace,
    level: int,
    batch: int,
    slab: int,
    order: int,
    going_up: bool,
) -> None:
    """Integrate a batch's active coefficients out of its quadratic form Q, the last one first.

    This is Gaussian elimination. A pivot is a coefficient that is active in any lane, and its row
    goes into `work.pivot_rows`. When `going_up`, the rows of the node's value t go into
    `work.rows`:

        rows[i, j] = Q[i, j] - sum over active p > i of rows[p, i] rows[p, j] / (rows[p, p] + ridge)

    Here ridge = sigma^2 / Var(d). `slab` is the row of `state.slab_precision` that applies, and
    `order` that of `work.orders`. Rounding can push a diagonal term below zero, hence `positive`.
    """
    first_coefficient, pivots = 1 + tree.surfaces, 0
    ridge_scale = state.noise_variance[0] * tree.node_sides[level] ** 2
    for i in range(work.ends[order] - 1, first_coefficient - 1, -1):
        j = work.orders[order, i]
        prefetch(state.coefficients, batch + 1, j)
        active = state.coefficients[batch, j] != 0.0
        if any_lane(active):
            _reduce_row(work, order, i, pivots, work.pivot_rows, pivots)
            ridge = ridge_scale * state.slab_precision[slab, j] * slab_factor(tree, batch, j)
            diagonal = positive(work.pivot_rows[pivots, i])
            work.weights[pivots] = where(active, 1.0 / (diagonal + ridge), 0.0)
            work.pivots[level, pivots] = i
            pivots += 1
    work.pivot_counts[level] = pivots
    if going_up:
        for i in range(1, first_coefficient):
            _reduce_row(work, order, i, pivots, work.rows, i)


@inlined
def keeps_rows(tree: Quadtree, level: int) -> bool:
    """Say whether the way down finds a level's rows as the way up left them, and can reuse them.

    That needs a workspace for each level, as on numpy, and a level of only one batch.
    """
    return SCRATCH_PER_LEVEL and level > 0 and tree.starts[level + 1] == tree.starts[level] + 1


@inlined
def start_drawing(tree: Quadtree, work: Workspace, level: int) -> None:
    """Set `work.products` to each pivot's row times the variables known at first: (-1, t)."""
    pivots = work.pivot_counts[level]
    for p in together(0, pivots):
        work.products[p] = 0.0
    for j in range(1 + tree.surfaces):
        take_variable(work, level, j)


@inlined
def take_variable(work: Workspace, level: int, j: int) -> None:
    """Add variable j, which is now known, to the products of the pivots that are still to come."""
    variable = work.variables[j]
    for p in together(0, work.pivot_counts[level]):
        work.products[p] += work.pivot_rows[p, j] * variable


@inlined
def evidence(work: Workspace, level: int, order: int, i: int) -> tuple[Lanes, Lanes]:
    """Return the paper's u and X'X for variable i, with all later coefficients integrated out.

    Ask in rising order of i, since each call drops the pivots that it has passed. A row that is no
    pivot is never formed: only its diagonal and its product are needed.
    """
    pivots = work.pivot_counts[level]
    while pivots and work.pivots[level, pivots - 1] <= i:
        work.pivot_counts[level] = pivots = pivots - 1
        if work.pivots[level, pivots] == i:
            return 0.0 - work.products[pivots], positive(work.pivot_rows[pivots, i])
    u, information = splat(0.0), work.combined[work.sources[order, i, i]]
    for j in together(0, i):
        u -= inner(work.combined[work.sources[order, i, j]], work.variables[j])
    for p in together(0, pivots):
        column = work.pivot_rows[p, i]
        scaled = work.weights[p] * column
        u += inner(scaled, work.products[p])
        information = information - inner(scaled, column)
    return u, positive(information)


@inlined
def _reduce_row(
    work: Workspace, order: int, i: int, pivots: int, rows: LaneArray, row: int
) -> None:
    """Write row i of Q, less what the first `pivots` pivots explain of it, into `rows[row]`."""
    for p in together(0, pivots):
        work.scaled[p] = work.weights[p] * work.pivot_rows[p, i]
    for j in together(0, i + 1):
        term = work.combined[work.sources[order, i, j]]
        for p in together(0, pivots):
            term = term - inner(work.scaled[p], work.pivot_rows[p, j])
        rows[row, j] = term
