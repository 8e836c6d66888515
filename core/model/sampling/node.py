"""What every sampler does with one batch of nodes."""

from __future__ import annotations

from typing import TypeVar

from ..simd import (
    LaneArray,
    Lanes,
    gather,
    inlined,
    inner,
    narrowed,
    prefetch,
    scatter,
    shifted,
    splat,
    together,
)
from .quadtree import Quadtree, entry
from .state import Workspace

S = TypeVar("S")


@inlined
def on_level(
    tree: Quadtree, state: S, work: Workspace, level: int
) -> tuple[Quadtree, S, Workspace]:
    """Return the three records with only the lanes that a level uses, which saves numpy work."""
    widths = tree.widths
    nodes = narrowed(tree, widths, level)
    return nodes, narrowed(state, widths, level), narrowed(work, widths, level)


@inlined
def haar_transform(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the sum of four children's values, and their three contrasts as in `HAAR`.

    The transform is symmetric, so it also leads from a node's (t, d) to its children's values.
    """
    top, bottom, top_step, bottom_step = a + b, c + d, a - b, c - d
    return top + bottom, top_step + bottom_step, top - bottom, top_step - bottom_step


@inlined
def slab_factor(tree: Quadtree, batch: int, j: int) -> Lanes:
    """Return what multiplies 1 / tau^2 for coefficient j of a batch's nodes.

    It is 1 for a slope. The intercept and its gradients are rougher where the noise is stronger.
    """
    is_slope = 3 <= j < 3 * (tree.surfaces - tree.gradients)
    return splat(1.0) if is_slope else tree.noise_precision[batch]


@inlined
def combine_children(tree: Quadtree, work: Workspace, batch: int) -> None:
    """Form the batch's misfit x'Qx, up to a constant, in the variables x = (-1, t, d).

    Child c contributes v'G_c v - 2 h_c'v at its value v. Every term of Q is then a signed sum of
    the children's G or h: Q[i, j] = work.combined[work.sources[order, i, j]].
    """
    sums, combined, first = tree.sums, work.combined, 4 * batch
    entries = entry(tree.surfaces + 1, 0)
    for e in together(0, entries):
        for child in range(4):
            prefetch(sums, first + 4 + child, e)
        (
            combined[e],
            combined[shifted(e, entries)],
            combined[shifted(e, 2 * entries)],
            combined[shifted(e, 3 * entries)],
        ) = haar_transform(
            sums[first, e], sums[first + 1, e], sums[first + 2, e], sums[first + 3, e]
        )


@inlined
def send_up(tree: Quadtree, work: Workspace, batch: int) -> None:
    """Give the parents the h and G that are in `work.rows`.

    With gradients, each distance is first restated from the parent's centre: the gradient's
    covariate gains a multiple of the intercept's, which is row 1.
    """
    rows, end, parents = work.rows, 1 + tree.surfaces, tree.parents[batch]
    for axis in range(tree.gradients):
        i, distance = end - tree.gradients + axis, tree.centres[batch, axis]
        rows[i, i] += distance * (2.0 * rows[i, 1] + distance * rows[1, 1])
        for j in range(end):
            if j != i:
                rows[max(i, j), min(i, j)] += distance * rows[max(j, 1), min(j, 1)]
    for i in range(1, end):
        for j in together(0, i + 1):
            scatter(tree.sums, parents, shifted(j, entry(i, 0)), rows[i, j])


@inlined
def receive_values(tree: Quadtree, values: LaneArray, work: Workspace, batch: int) -> None:
    """Set the variables (-1, t) from the values that the parents have handed down.

    With gradients, the intercept is moved along them from the parent's centre to the node's own.
    """
    work.variables[0], parents = -1.0, tree.parents[batch]
    for k in together(0, tree.surfaces):
        work.variables[shifted(k, 1)] = gather(values, parents, k)
    for axis in range(tree.gradients):
        gradient = work.variables[1 + tree.surfaces - tree.gradients + axis]
        work.variables[1] += tree.centres[batch, axis] * gradient


@inlined
def hand_down_values(
    tree: Quadtree, coefficients: LaneArray, values: LaneArray, work: Workspace, batch: int
) -> None:
    """Write the four children's values, from the node's value t and its coefficients d."""
    d, first = coefficients, 4 * batch
    for k in range(tree.surfaces):
        for child in range(4):
            prefetch(values, first + 4 + child, k)
        values[first, k], values[first + 1, k], values[first + 2, k], values[first + 3, k] = (
            haar_transform(
                work.variables[1 + k], d[batch, 3 * k], d[batch, 3 * k + 1], d[batch, 3 * k + 2]
            )
        )


@inlined
def move_to_cell_centres(tree: Quadtree, values: LaneArray, batch: int) -> None:
    """Move the intercept along its gradients, from a finest node's centre to its cells' centres."""
    down = tree.surfaces - tree.gradients
    for child in range(4):
        cell = 4 * batch + child
        values[cell, 0] += (child // 2 - 0.5) * values[cell, down]
        values[cell, 0] += (child % 2 - 0.5) * values[cell, down + 1]


@inlined
def cell_misfit(tree: Quadtree, values: LaneArray, batch: int) -> Lanes:
    """Sum v'Gv - 2 h'v over a finest batch's cells. Adding y'y gives the squared residuals."""
    misfit = splat(0.0)
    for cell in range(4 * batch, 4 * batch + 4):
        for k in range(tree.surfaces):
            first = entry(k + 1, 0)
            half = 0.5 * tree.sums[cell, first + 1 + k] * values[cell, k] - tree.sums[cell, first]
            for other in together(0, k):
                half += inner(tree.sums[cell, shifted(other, first + 1)], values[cell, other])
            misfit += 2.0 * half * values[cell, k]
    return misfit
