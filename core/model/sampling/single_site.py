"""What the data say of one coefficient, given all the others.

The paper's Gibbs sampler in `sweep` draws from it, and the LASSO descends by it.

A node's misfit is the quadratic form x'Qx, with x = (-1, t, d). The -1 multiplies the response, t
holds the node's value of each of the P surfaces, and d its 3P Haar coefficients. A subtree tells
its parent G and h: the weighted sums of the covariates' products with each other, and with what its
own coefficients leave of the response.
"""

from __future__ import annotations

from ..simd import LaneArray, Lanes, inlined, inner, shifted, splat, together
from .quadtree import Quadtree, entry
from .state import STORED_ORDER, Workspace


@inlined
def load_coefficients(tree: Quadtree, coefficients: LaneArray, work: Workspace, batch: int) -> None:
    """Copy a batch's current coefficients d into `work.variables`, after (-1, t)."""
    for j in together(0, 3 * tree.surfaces):
        work.variables[shifted(j, 1 + tree.surfaces)] = coefficients[batch, j]


@inlined
def summarise(tree: Quadtree, work: Workspace) -> None:
    """Fill `work.rows` with what goes up: G = Q[t, t] and h = Q[t, 0] - Q[t, d] d."""
    for i in range(1, 1 + tree.surfaces):
        unexplained = work.combined[entry(i, 0)]
        for j in together(1 + tree.surfaces, 1 + 4 * tree.surfaces):
            unexplained = unexplained - _term(work, i, j)
        work.rows[i, 0] = unexplained
        for j in range(1, i + 1):
            work.rows[i, j] = work.combined[entry(i, j)]


@inlined
def evidence(tree: Quadtree, work: Workspace, i: int) -> tuple[Lanes, Lanes]:
    """Return the paper's u and X'X for variable i: -Q[i, others] x[others], and Q[i, i].

    u / X'X is that variable's least-squares value, given the others.
    """
    u = splat(0.0)
    for j in together(0, i):
        u -= _term(work, i, j)
    for j in together(i + 1, 1 + 4 * tree.surfaces):
        u -= _term(work, i, j)
    return u, work.combined[work.sources[STORED_ORDER, i, i]]


@inlined
def _term(work: Workspace, i: int, j: int) -> Lanes:
    """Return Q[i, j] x[j], one term of the quadratic form's gradient."""
    return inner(work.combined[work.sources[STORED_ORDER, i, j]], work.variables[j])
