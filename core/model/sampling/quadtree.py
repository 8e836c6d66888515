"""The data of one Haar grid, reduced to sums on a quadtree.

With z = (1, x_1, ..., x_K), a cell enters the likelihood only through G = sum w z z' and
h = sum w z y over its valid pixels, where w is one over a pixel's relative noise variance. Cells
that need no estimate are left out of the tree.

A node with the value t (one number per surface) gives its child c the value
t + sum_r HAAR[r, c] d[r], where d = b / side and b are its 3 P orthonormal Haar coefficients.
Level 0 is one extra node above the top: the top node is its child 0, and its first orientation
holds the surfaces' overall coefficients, so that these need no code of their own.

A tree with gradients has two more surfaces, last: the intercept's down and across. Their
covariates are distances in cells from the centre of whichever node holds the value.

Nodes are stored level by level in batches of LANES. What passes between a node and its parent
lies in the parent's batch, in the slot (4 * batch + child) * LANES + lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Integers
from ..numerics.filters import square_sums
from ..scene import Flags, Floats, valid_pixels
from ..simd import LANES, LaneArray, inlined, pixel_kernel

HAAR = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], dtype=float)


class Noise(NamedTuple):
    """Two (rows, cols) maps. A pixel's noise has the variance sigma^2 variance / count."""

    counts: Floats  # below 1 for the mean of a square that has gaps
    variance: Floats  # positive everywhere


class Quadtree(NamedTuple):
    """The samplers overwrite the `sums` of all but the finest level, so a tree serves one chain."""

    surfaces: int  # P
    gradients: int  # 2 or 0
    pixels: int
    response_squares: float  # y'y
    sums: LaneArray  # (4 * batch + child, entry): h and G, see `entry`
    parents: LaneArray  # (batch,): each node's slot; spare lanes point past the last batch
    observed: LaneArray  # (batch,): 1 where the node has data
    centres: LaneArray  # (batch, gradient): each node's centre, in cells from its parent's
    starts: Integers  # (levels + 1,): each level's first batch
    widths: Integers  # (levels,): the most lanes that a batch uses
    node_sides: Floats  # (levels,): in cells
    observed_nodes: Floats  # (levels,)
    noise_precision: LaneArray  # (batch,): 1 over the node's mean `Noise.variance`; 1 at level 0
    cell_slots: Integers  # (cell rows, cell columns), from the first pixel's cell; -1 if left out


@inlined
def entry(row: int, col: int) -> int:
    """Where the product of two of (y, 1, x_1, ..., x_K) is kept, for row >= max(col, 1)."""
    return row * (row + 1) // 2 + col - 1


def entry_count(surfaces: int) -> int:
    return surfaces * (surfaces + 3) // 2


def build_quadtree(
    layers: Floats,
    cell_size: int,
    offset: tuple[int, int] = (0, 0),
    fill_gaps: bool = False,
    has_gradients: bool = False,
    noise: Noise | None = None,
    least_depth: int = 1,
) -> Quadtree:
    """Reduce `layers`, (1 + K, rows, cols) with NaN for missing values, to a tree.

    The first pixel lies `offset` pixels from the tree's corner. With `fill_gaps` the tree also
    holds the cells where only the response is missing. Nodes with a single child on top bring it
    to `least_depth`.
    """
    corner = offset[0] // cell_size, offset[1] // cell_size
    inset = offset[0] % cell_size, offset[1] % cell_size
    covered = valid_pixels(layers[1:])
    valid = covered & ~np.isnan(layers[0])
    observed = [_merge(valid, cell_size, inset)]
    wanted = [_merge(covered, cell_size, inset) if fill_gaps else observed[0]]
    counts, variance = noise or (valid, np.ones(valid.shape))
    variances = [square_sums(np.stack([covered, covered * variance]), cell_size, inset)]
    corners = [corner]
    while len(wanted) <= least_depth or wanted[0].size > 1 or any(corners[0]):
        row, col = corners[0]
        observed.insert(0, _merge(observed[0], 2, (row % 2, col % 2)))
        wanted.insert(0, _merge(wanted[0], 2, (row % 2, col % 2)))
        variances.insert(0, square_sums(variances[0], 2, (row % 2, col % 2)))
        corners.insert(0, (row // 2, col // 2))
    # Level 0 repeats the top node.
    observed.insert(0, observed[0])
    wanted.insert(0, wanted[0])
    variances.insert(0, np.ones_like(variances[0]))
    corners.insert(0, (0, 0))

    sizes = np.array([np.count_nonzero(level) for level in wanted[:-1]], dtype=np.int64)
    starts = np.cumsum([0, *-(-sizes // LANES)])
    batches = int(starts[-1])
    parents, has_data = LaneArray(batches, dtype=np.uint64), LaneArray(batches)
    parents.values[:] = 4 * batches * LANES
    noise_precision = LaneArray(batches)
    noise_precision.values[:] = 1
    for level, first in enumerate(starts[:-1] * LANES):
        nodes = first + np.cumsum(wanted[level]).reshape(wanted[level].shape) - 1
        has_data.values.flat[nodes[observed[level]]] = 1
        noise_precision.values.flat[nodes[wanted[level]]] = np.divide(
            *variances[level][:, wanted[level]]
        )
        slots = _child_slots(nodes, wanted[level + 1], corners[level + 1])
        if level + 2 < len(wanted):
            used, start = slots[wanted[level + 1]], starts[level + 1] * LANES
            parents.values.reshape(-1)[start : start + len(used)] = used

    gradients = 2 if has_gradients else 0
    if has_gradients:
        layers = np.concatenate([layers, _distances(valid.shape, cell_size, offset)])
    surfaces, depth = len(layers), len(starts) - 2
    sums = LaneArray(4 * batches + 1, entry_count(surfaces))
    layers, weights = np.ascontiguousarray(layers), np.ascontiguousarray(valid * counts / variance)
    squares = _add_pixels(layers, weights, cell_size, inset, slots, sums.values)
    sides = 2.0 ** np.minimum(np.arange(depth + 1, 0, -1), depth)
    node_counts = np.array([np.count_nonzero(level) for level in observed[:-1]], dtype=float)
    pixels = int(np.count_nonzero(valid))
    centres = LaneArray(batches, gradients)
    child = parents.values.astype(np.int64) // LANES % 4
    for axis, half in enumerate((child // 2, child % 2)[:gradients]):
        centres.values[:, axis] = (half - 0.5) * np.repeat(sides, np.diff(starts))[:, None]
    return Quadtree(
        surfaces,
        gradients,
        pixels,
        squares,
        sums,
        parents,
        has_data,
        centres,
        starts,
        np.minimum(sizes, LANES),
        sides,
        node_counts,
        noise_precision,
        slots,
    )


def read_cells(tree: Quadtree, array: Floats, first_batch: int = 0) -> Floats:
    """Lay out the values of a (4 * batch + child, entry) lane array as (entry, rows, cols).

    Cells that the tree leaves out get arbitrary finite values.
    """
    slots = np.maximum(tree.cell_slots - 4 * first_batch * LANES, 0)
    by_entry = array.transpose(1, 0, 2).reshape(array.shape[1], -1)
    return np.take(by_entry, slots, axis=1)


def _distances(shape: tuple[int, ...], cell_size: int, offset: tuple[int, int]) -> Floats:
    """Each pixel's place, in cells down and across from the centre of its finest node."""
    pixels = np.indices(shape) + np.reshape(offset, (2, 1, 1))
    return (pixels % (2 * cell_size) + 0.5) / cell_size - 1


def _merge(flags: Flags, factor: int, inset: tuple[int, int]) -> Flags:
    """Whether each square of `factor` by `factor`, begun `inset` early, holds a true flag."""
    rows, cols = (-(-(length + start) // factor) for length, start in zip(flags.shape, inset))
    padded = np.zeros((rows * factor, cols * factor), dtype=bool)
    padded[inset[0] : inset[0] + flags.shape[0], inset[1] : inset[1] + flags.shape[1]] = flags
    merged = np.logical_or.reduce([padded[start::factor] for start in range(factor)])
    return np.logical_or.reduce([merged[:, start::factor] for start in range(factor)])


def _child_slots(nodes: Integers, children: Flags, corner: tuple[int, int]) -> Integers:
    rows = np.arange(children.shape[0]) + corner[0] % 2
    cols = np.arange(children.shape[1]) + corner[1] % 2
    first_slots = nodes + 3 * LANES * (nodes // LANES)
    slots = first_slots[rows // 2][:, cols // 2] + LANES * (2 * (rows % 2)[:, None] + cols % 2)
    return np.ascontiguousarray(np.where(children, slots, -1), dtype=np.int64)


def _add_pixels_at_once(
    layers: Floats,
    weights: Floats,
    cell_size: int,
    inset: tuple[int, int],
    cell_slots: Integers,
    sums: Floats,
) -> float:
    rows, cols = np.nonzero(weights)
    slots = cell_slots[(rows + inset[0]) // cell_size, (cols + inset[1]) // cell_size]
    y, *covariates = layers[:, rows, cols]
    weight, factors = weights[rows, cols], [y, 1.0, *covariates]
    for i in range(1, len(factors)):
        for j in range(i + 1):
            by_slot = np.bincount(slots, weight * factors[i] * factors[j], len(sums) * LANES)
            sums[:, entry(i, j)] += by_slot.reshape(-1, LANES)
    return float(np.sum(weight * y * y))


@pixel_kernel(_add_pixels_at_once)
def _add_pixels(
    layers: Floats,
    weights: Floats,
    cell_size: int,
    inset: tuple[int, int],
    cell_slots: Integers,
    sums: Floats,
) -> float:
    """Add each pixel that has weight to its cell's h and G, and return y'y."""
    squares = 0.0
    for row in range(weights.shape[0]):
        for col in range(weights.shape[1]):
            weight = weights[row, col]
            if weight == 0:
                continue
            slot = cell_slots[(row + inset[0]) // cell_size, (col + inset[1]) // cell_size]
            place, lane = slot // LANES, slot % LANES
            y = layers[0, row, col]
            squares += weight * y * y
            for i in range(len(layers)):
                z = weight * layers[i, row, col] if i else weight
                sums[place, entry(i + 1, 0), lane] += z * y
                sums[place, entry(i + 1, 1), lane] += z
                for j in range(1, i + 1):
                    sums[place, entry(i + 1, j + 1), lane] += z * layers[j, row, col]
    return squares
