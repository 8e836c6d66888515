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

# (orientation, child): across, down and checkered. The children are numbered row by row.
HAAR = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], dtype=float)


class Noise(NamedTuple):
    """How exact each observation is: its noise has the variance sigma^2 variance / count.

    Both fields are (rows, cols) maps.
    """

    counts: Floats  # below 1 for the mean of a square that has gaps
    variance: Floats  # positive everywhere


class Quadtree(NamedTuple):
    """One tile's data as sums on a tree, laid out as the module's description says.

    The samplers overwrite the `sums` of all but the finest level, so a tree serves one chain.
    """

    surfaces: int  # P
    gradients: int  # 2 or 0
    pixels: int  # the number of observations
    response_squares: float  # y'y
    sums: LaneArray  # (4 * batch + child, entry): h and G, see `entry`
    parents: LaneArray  # (batch,): each node's slot; spare lanes point past the last batch
    observed: LaneArray  # (batch,): 1 where the node has data
    centres: LaneArray  # (batch, gradient): each node's centre, in cells from its parent's
    starts: Integers  # (levels + 1,): each level's first batch
    widths: Integers  # (levels,): the most lanes that a batch uses
    node_sides: Floats  # (levels,): in cells
    observed_nodes: Floats  # (levels,): how many have data
    noise_precision: LaneArray  # (batch,): 1 over the node's mean `Noise.variance`; 1 at level 0
    cell_slots: Integers  # (cell rows, cell columns), from the first pixel's cell; -1 if left out


@inlined
def entry(row: int, col: int) -> int:
    """Return where `sums` keeps the product of two of (y, 1, x_1, ..., x_K), by their numbers.

    It holds the lower triangle row by row, without y y. So row >= max(col, 1).
    """
    return row * (row + 1) // 2 + col - 1


def entry_count(surfaces: int) -> int:
    """Count the entries of a vector over the surfaces and of a lower triangle, such as h and G."""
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
    """Reduce a tile's pixels to sums on a quadtree.

    Args:
        layers: (1 + K, rows, cols), the response first, with NaN for missing values.
        cell_size: the side of a leaf, in pixels.
        offset: how many pixels down and across the first pixel lies from the tree's corner.
        fill_gaps: also hold the cells where only the response is missing.
        has_gradients: give the intercept its two gradients, as further surfaces.
        noise: without it, all pixels count alike.
        least_depth: nodes with a single child are put on top to bring the tree to this depth.
    """
    inset = offset[0] % cell_size, offset[1] % cell_size
    covered = valid_pixels(layers[1:])
    valid = covered & ~np.isnan(layers[0])
    counts, variance = noise or (valid, np.ones(valid.shape))
    observed_cells = _merge(valid, cell_size, inset)
    cells = _Level(
        observed=observed_cells,
        wanted=_merge(covered, cell_size, inset) if fill_gaps else observed_cells,
        noise_sums=square_sums(np.stack([covered, covered * variance]), cell_size, inset),
        corner=(offset[0] // cell_size, offset[1] // cell_size),
    )
    levels = _levels_above(cells, least_depth)
    depth = len(levels) - 1
    node_sides = 2.0 ** np.minimum(np.arange(depth + 1, 0, -1), depth)  # level 0 has the top's

    sizes = np.array([np.count_nonzero(level.wanted) for level in levels], dtype=np.int64)
    batches_per_level = -(-sizes // LANES)
    starts = np.cumsum([0, *batches_per_level])
    batches = int(starts[-1])
    parents = LaneArray(batches, dtype=np.uint64)
    parents.values[:] = 4 * batches * LANES
    has_data, noise_precision = LaneArray(batches), LaneArray(batches)
    noise_precision.values[:] = 1
    for number, (level, children) in enumerate(zip(levels, [*levels[1:], cells])):
        # Each node's place among the lanes of all batches.
        nodes = starts[number] * LANES + np.cumsum(level.wanted).reshape(level.wanted.shape) - 1
        has_data.values.flat[nodes[level.observed]] = 1
        pixels, summed_variance = level.noise_sums[:, level.wanted]
        noise_precision.values.flat[nodes[level.wanted]] = pixels / summed_variance
        slots = _child_slots(nodes, children.wanted, children.corner)
        if children is not cells:
            used, start = slots[children.wanted], starts[number + 1] * LANES
            parents.values.reshape(-1)[start : start + len(used)] = used
    cell_slots = slots

    gradients = 2 if has_gradients else 0
    centres = LaneArray(batches, gradients)
    if has_gradients:
        layers = np.concatenate([layers, _distances(valid.shape, cell_size, offset)])
        child = parents.values.astype(np.int64) // LANES % 4
        side_by_batch = np.repeat(node_sides, batches_per_level)[:, None]
        centres.values[:, 0] = (child // 2 - 0.5) * side_by_batch
        centres.values[:, 1] = (child % 2 - 0.5) * side_by_batch

    sums = LaneArray(4 * batches + 1, entry_count(len(layers)))
    layers, weights = np.ascontiguousarray(layers), np.ascontiguousarray(valid * counts / variance)
    response_squares = _add_pixels(layers, weights, cell_size, inset, cell_slots, sums.values)
    return Quadtree(
        surfaces=len(layers),
        gradients=gradients,
        pixels=int(np.count_nonzero(valid)),
        response_squares=response_squares,
        sums=sums,
        parents=parents,
        observed=has_data,
        centres=centres,
        starts=starts,
        widths=np.minimum(sizes, LANES),
        node_sides=node_sides,
        observed_nodes=np.array([np.count_nonzero(each.observed) for each in levels], dtype=float),
        noise_precision=noise_precision,
        cell_slots=cell_slots,
    )


def read_cells(tree: Quadtree, array: Floats, first_batch: int = 0) -> Floats:
    """Lay out the values of a (4 * batch + child, entry) lane array as (entry, rows, cols).

    Cells that the tree leaves out get arbitrary finite values.
    """
    slots = np.maximum(tree.cell_slots - 4 * first_batch * LANES, 0)
    by_entry = array.transpose(1, 0, 2).reshape(array.shape[1], -1)
    return np.take(by_entry, slots, axis=1)


class _Level(NamedTuple):
    """The nodes of one level, or the cells, as (rows, cols) maps."""

    observed: Flags  # those with data
    wanted: Flags  # those that the tree holds
    noise_sums: Floats  # two maps: the pixels that have covariates, and their summed variance
    corner: tuple[int, int]  # the row and column of the first, from the tree's corner


def _levels_above(cells: _Level, least_depth: int) -> list[_Level]:
    """Merge the cells two by two until one node is left. Return the levels from level 0 down."""
    levels: list[_Level] = []
    top = cells
    while len(levels) < least_depth or top.wanted.size > 1 or any(top.corner):
        row, col = top.corner
        inset = row % 2, col % 2
        top = _Level(
            observed=_merge(top.observed, 2, inset),
            wanted=_merge(top.wanted, 2, inset),
            noise_sums=square_sums(top.noise_sums, 2, inset),
            corner=(row // 2, col // 2),
        )
        levels.insert(0, top)
    level_0 = top._replace(noise_sums=np.ones_like(top.noise_sums))  # it repeats the top node
    return [level_0, *levels]


def _distances(shape: tuple[int, ...], cell_size: int, offset: tuple[int, int]) -> Floats:
    """Map each pixel's distance from the centre of its finest node, in cells down and across."""
    pixels = np.indices(shape) + np.reshape(offset, (2, 1, 1))
    return (pixels % (2 * cell_size) + 0.5) / cell_size - 1


def _merge(flags: Flags, factor: int, inset: tuple[int, int]) -> Flags:
    """Say of each square of `factor` by `factor`, begun `inset` early, if a flag in it is set."""
    rows, cols = (-(-(length + start) // factor) for length, start in zip(flags.shape, inset))
    padded = np.zeros((rows * factor, cols * factor), dtype=bool)
    padded[inset[0] : inset[0] + flags.shape[0], inset[1] : inset[1] + flags.shape[1]] = flags
    merged = np.logical_or.reduce([padded[start::factor] for start in range(factor)])
    return np.logical_or.reduce([merged[:, start::factor] for start in range(factor)])


def _child_slots(nodes: Integers, children: Flags, corner: tuple[int, int]) -> Integers:
    """Map each child's slot in its parent's batch, or -1 where `children` has none.

    `nodes` has the parents' places, and `corner` the row and column of the first child.
    """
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
    """Do what `_add_pixels` does, with numpy's whole-array operations."""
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
