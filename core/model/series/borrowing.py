"""One tile on one shifted grid: from the pixels' own slopes to their posterior.

Neighbours are merged in pairs, down and across in turn. The difference within a pair is a Haar
coefficient, and the same difference of the scores measures its noise. A dry year that is dry
everywhere cancels in the fine differences and stays in the broad ones, which so keep honest errors.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..executors.runners import Tick
from ..numerics.array_types import NDArray
from ..scene import Floats
from ..tiling.estimation import Task, TileEstimate
from .own_slopes import OWN_SLOPE, SCORES, UNIT_VARIANCE
from .serial import SerialTable
from .spike_and_slab import shrink

CHANNELS = 3  # of a tile's estimate: the mean, its square, and the variance

# The last axis of `Nodes.values`.
_NODE_SLOPE, _NODE_SCORES = 0, slice(1, None)

_NOISY = 2  # times the usual noise variance: beyond it a pixel counts for less
_LEAST_NOISE = 1e-12  # of a typical variance
_POOLED_FREEDOM = 16  # what the neighbours' noise counts for, in degrees of freedom
_REGION = 32  # pixels: the side over which the serial correlation is pooled
# How many nodes the finer levels' serial correlation counts for. Broad noise, such as the
# weather's, often has the longer memory, so a level is soon believed when it shows more.
_FINER_NODES, _FINER_NODES_IF_LESS = 12, 0.3


class Nodes(NamedTuple):
    """A map of groups of pixels. Empty ones hold zeros."""

    values: NDArray[Any]  # (row, column, 1 + run): the mean slope, and its scores
    weight: Floats  # the sum of its pixels' weights
    ratio: Floats  # of successive scores' products to their squares, as the finer levels have it

    def turned(self) -> Nodes:
        """Swap the rows and the columns."""
        return Nodes(*(each.swapaxes(0, 1) for each in self))


class Merge(NamedTuple):
    """What the way back down needs of one merge. The maps are of the pairs."""

    rows: slice  # of the children, without padding
    share: Floats  # the second child's, of the pair's weight
    detail: Floats  # the posterior mean of the second child less the first
    passed: Floats  # the SD of the noise that stays in `detail`
    lost: Floats  # the rest of its posterior variance
    link: Floats  # the correlation between the noise of the detail and that of the pair's mean
    mean_noise: Floats  # the noise variance of the pair's mean


def estimate_tile(table: SerialTable, task: Task, tick: Tick) -> TileEstimate:
    """Shrink one tile's own slopes towards their neighbours.

    The task's layers are the channels of `own_slopes`. The estimate has `CHANNELS` maps, in the
    slope's units, and as its details the pixels' mean factor for serial correlation.

    A slope's variance has two parts. One is the noise that has passed through the shrinking, which
    is measured from few scores and so is widened. The other is what the shrinking may have lost.
    """
    nodes, scale = _pixel_nodes(np.moveaxis(task.layers, 0, -1))
    factor = float(table.factor(nodes.ratio[nodes.weight > 0]).mean())
    offset, across_first = task.tile.offset, task.tile.shift % 2
    if across_first:  # as half of the grids do
        nodes, offset = nodes.turned(), offset[::-1]

    # Up the tree. `merge` pairs rows, so the map is turned after each level.
    levels: list[Merge] = []
    while nodes.weight.size > 1:
        tick(1 - 0.5 ** len(levels))
        side = 2 ** (len(levels) / 2 + 0.5)
        level, nodes = merge(nodes, inset=offset[0] % 2, table=table, side=side)
        levels.append(level)
        nodes, offset = nodes.turned(), (offset[1], offset[0] // 2)

    # The root is the tile's mean slope. It is not shrunk, so all its noise passes.
    squares, products = _score_sums(nodes.values)
    ratio = _cautious(products / np.maximum(squares, _LEAST_NOISE), 1.0, nodes.ratio)
    root_noise = squares * table.factor(ratio, series=1)
    maps = np.array([nodes.values[..., _NODE_SLOPE], root_noise, np.zeros_like(squares)], float)

    # Down again, adding each level's shrunk differences.
    for level in reversed(levels):
        maps = _to_children(maps.swapaxes(1, 2), level)
    mean, passed, lost = maps.swapaxes(1, 2) if across_first else maps
    variance = table.widening**2 * passed + lost
    return TileEstimate(np.array([mean * scale, (mean * scale) ** 2, variance * scale**2]), factor)


def merge(nodes: Nodes, inset: int, table: SerialTable, side: float) -> tuple[Merge, Nodes]:
    """Merge the rows in pairs, and shrink the difference within each pair.

    The first row is alone if `inset` is 1. `side` is that of a square as large as a pair, in
    pixels. Return what the way down needs, and the pairs as nodes.
    """
    count = len(nodes.weight)
    first, second = _halves(nodes, inset)
    weight, paired = first.weight + second.weight, (first.weight > 0) & (second.weight > 0)
    share = _over(second.weight, weight)
    difference = second.values - first.values
    mean = share[..., None].astype(difference.dtype) * difference
    mean += first.values
    finer = first.ratio + share * (second.ratio - first.ratio)

    # Nodes of unlike weights are pooled on the scale of the precision that the weights imply.
    precision = first.weight * share * paired
    squares, products = _score_sums(difference)
    region = max(3, round(_REGION / side) | 1)  # an odd number of nodes
    pairs_nearby = _sum_around(1.0 * paired, region).round()
    weighted_squares = squares * precision
    ratio = _over(_sum_around(products * precision, region), _sum_around(weighted_squares, region))
    factor = table.factor(_cautious(ratio, pairs_nearby, finer), pairs_nearby)
    # A pair's own scores say little of its noise, so the eight around it help.
    pooled = _over(_sum_around(weighted_squares, 3), _sum_around(1.0 * paired, 3) * precision)
    noise = factor * _blend(squares, table.freedom, pooled, _POOLED_FREEDOM)
    noise = np.maximum(noise, _LEAST_NOISE)

    detail = difference[..., _NODE_SLOPE].astype(float)
    gain, variance = shrink(detail, noise, paired) if paired.any() else (0 * detail, 0 * detail)
    passed = gain * np.sqrt(noise)
    mean_scores = mean[..., _NODE_SCORES]
    mean_squares = _dot(mean_scores, mean_scores)
    level = Merge(
        rows=slice(inset, inset + count),
        share=share,
        detail=gain * detail,
        passed=passed,
        lost=np.maximum(variance - passed**2, 0),
        link=_over(
            _dot(mean_scores, difference[..., _NODE_SCORES]), np.sqrt(mean_squares * squares)
        ),
        mean_noise=factor * mean_squares,
    )
    return level, Nodes(mean, weight, _blend(ratio, pairs_nearby, finer, _FINER_NODES))


def _pixel_nodes(layers: NDArray[Any]) -> tuple[Nodes, float]:
    """Make a node of each pixel of a (row, column, channel) tile. Also return their scale.

    The values are divided by that scale, so that their squares fit in single precision.
    """
    valid = ~np.isnan(layers[..., UNIT_VARIANCE])
    mean_size = float(np.abs(layers[..., OWN_SLOPE][valid]).mean(dtype=float))
    scale = mean_size or float(np.nanmax(np.abs(layers[..., SCORES]))) or 1.0
    values = layers[..., OWN_SLOPE:] / layers.dtype.type(scale)
    values[~valid] = 0
    squares, products = _score_sums(values)
    unit_variance = np.where(valid, layers[..., UNIT_VARIANCE].astype(float), np.inf)
    # Pixels of about the usual noise are weighted by their dates alone, and not by their luck.
    usual = np.median((squares / unit_variance)[valid]) + _LEAST_NOISE / unit_variance[valid].min()
    weight = 1 / np.maximum(squares, _NOISY * usual * unit_variance)
    ratio = _over(
        _sum_around(products * weight, _REGION + 1), _sum_around(squares * weight, _REGION + 1)
    )
    return Nodes(values, weight, ratio), scale


def _halves(nodes: Nodes, inset: int) -> tuple[Nodes, Nodes]:
    """Return the first and the second row of every pair. A lone row gets an empty partner."""
    count = len(nodes.weight)
    if inset or count % 2:
        even_count = 2 * math.ceil((count + inset) / 2)
        padded = [np.zeros_like(each, shape=(even_count, *each.shape[1:])) for each in nodes]
        for whole, part in zip(padded, nodes):
            whole[inset : inset + count] = part
        nodes = Nodes(*padded)
    return Nodes(*(each[::2] for each in nodes)), Nodes(*(each[1::2] for each in nodes))


def _to_children(maps: Floats, level: Merge) -> Floats:
    """Turn the pairs' mean, passed variance and lost variance into those of their children."""
    mean, passed, lost = maps
    # The mean's noise goes with the detail's only as far as it has come through.
    come_through = np.minimum(_over(passed, level.mean_noise), 1)
    covariance = np.clip(level.link, -1, 1) * level.passed * np.sqrt(passed * come_through)
    children = np.empty((3, 2 * len(mean), mean.shape[1]))
    # Each child lies this part of the detail away from the pair's weighted mean.
    for child, part in enumerate((-level.share, 1 - level.share)):
        children[:, child::2] = (
            mean + part * level.detail,
            np.maximum(passed + (part * level.passed) ** 2 + 2 * part * covariance, 0),
            lost + part**2 * level.lost,
        )
    return children[:, level.rows]


def _score_sums(values: NDArray[Any]) -> tuple[Floats, Floats]:
    """Sum each node's squared scores, and the products of successive ones."""
    scores = values[..., _NODE_SCORES]
    return _dot(scores, scores), _dot(scores[..., 1:], scores[..., :-1])


def _dot(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    """Multiply two maps of scores, and sum over the runs."""
    return np.einsum("ijg,ijg->ij", first, second).astype(float)


def _cautious(ratio: Floats, nodes: Floats | float, finer: Floats) -> Floats:
    """Blend a ratio seen in so many nodes with the finer levels', leaning to the higher."""
    return _blend(ratio, nodes, finer, np.where(ratio > finer, _FINER_NODES_IF_LESS, _FINER_NODES))


def _blend(own: Floats, count: Floats | float, other: Floats, others: Floats | float) -> Floats:
    """Average two estimates, which weigh `count` and `others`."""
    return (count * own + others * other) / (count + others)


def _sum_around(values: Floats, side: int) -> Floats:
    """Sum over the square of this odd side around each node."""
    return side**2 * uniform_filter(values, side, mode="constant")


def _over(above: Floats, below: Floats) -> Floats:
    """Divide, and give 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)
