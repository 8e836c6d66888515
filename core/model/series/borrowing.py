"""One tile on one shifted grid: from the pixels' own slopes to their posterior.

Neighbours are merged in pairs, down and across in turn. The difference within a pair is a Haar
coefficient, and the same difference of the scores measures its noise. A dry year that is dry
everywhere cancels in the fine differences and stays in the broad ones, which so keep honest errors.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..executors.runners import Tick
from ..numerics.array_types import NDArray
from ..scene import Floats
from ..tiling.estimation import Task, TileEstimate
from .serial import SerialTable
from .spike_and_slab import shrink

CHANNELS = 3  # the mean, its square, and the variance

_NOISY = 2  # times the usual noise variance: beyond it a pixel counts for less
_STRUCK = 3, 6  # times that variance: between them a struck pixel gets its own slope back
_LEAST_NOISE = 1e-12  # of a typical variance
_POOLED_FREEDOM = 16  # what the neighbours' noise counts for, in degrees of freedom
_REGION = 32  # pixels: the side over which the serial correlation is pooled
# How many nodes the finer levels' serial correlation counts for. Broad noise, such as the
# weather's, often has the longer memory, so a level is soon believed when it shows more.
_FINER_NODES, _FINER_NODES_IF_LESS = 12, 0.3


class Nodes(NamedTuple):
    """A map of groups of pixels. Empty ones hold zeros."""

    values: NDArray[Any]  # (row, column, 1 + run): the mean slope, and its scores
    weight: Floats
    ratio: Floats  # of successive scores' products to their squares, as the finer levels have it

    def turned(self) -> Nodes:
        return Nodes(*(each.swapaxes(0, 1) for each in self))


class Level(NamedTuple):
    """What the way back down needs of one merge. The maps are of the pairs."""

    rows: slice  # of the children, without padding
    share: Floats  # the second child's, of the pair's weight
    detail: Floats  # the posterior mean of the second child less the first
    passed: Floats  # the SD of the noise that stays in `detail`
    lost: Floats  # the rest of its posterior variance
    link: Floats  # the correlation between the noise of the detail and that of the pair's mean
    mean_noise: Floats


def estimate_tile(table: SerialTable, task: Task, tick: Tick) -> TileEstimate:
    """The task's layers are the unit variance, the own slope, and then the scores.

    The details are the pixels' mean factor for serial correlation.
    """
    nodes, scale = _pixels(np.moveaxis(task.layers, 0, -1))
    factor = float(table.factor(nodes.ratio[nodes.weight > 0]).mean())
    offset, turns = task.tile.offset, task.tile.shift % 2
    if turns:  # half of the grids merge across first
        nodes, offset = nodes.turned(), offset[::-1]
    levels: list[Level] = []
    while nodes.weight.size > 1:
        tick(1 - 0.5 ** len(levels))
        level, nodes = merge(nodes, offset[0] % 2, table, 2 ** (len(levels) / 2 + 0.5))
        levels.append(level)
        nodes, offset = nodes.turned(), (offset[1], offset[0] // 2)
    squares, products = _sums(nodes.values)
    ratio = _cautious(products / np.maximum(squares, _LEAST_NOISE), 1.0, nodes.ratio)
    maps = np.array([nodes.values[..., 0], squares * table.factor(ratio, 1), 0 * squares], float)
    for level in reversed(levels):
        maps = _split(maps.swapaxes(1, 2), level)
    mean, passed, lost = maps.swapaxes(1, 2) if turns else maps
    variance = table.widening**2 * passed + lost
    return TileEstimate(np.array([mean * scale, (mean * scale) ** 2, variance * scale**2]), factor)


def restore_struck_pixels(table: SerialTable, posterior: Floats, layers: Floats) -> Floats:
    """Give the pixels that are far noisier than usual their own slopes and errors back.

    Where real droughts or floods make a slope, they also make it noisy, and borrowing would
    replace it by that of the calm land around. `posterior` is (row, column, 2), with the slope and
    its PSD, and `layers` are those of a task.
    """
    values = np.moveaxis(layers[1:], 0, -1).astype(float)
    squares, products = _sums(values)
    noise = squares / layers[0]
    if not (noise > 0).any():
        return posterior
    least, full = np.multiply(_STRUCK, np.median(noise[noise > 0]))
    share = np.nan_to_num((noise - least) / (full - least)).clip(0, 1)
    is_struck = share > 0
    if not is_struck.any():
        return posterior
    factor = table.factor(np.median(products[is_struck] / squares[is_struck]), 1)
    own = np.stack([values[..., 0], table.widening * np.sqrt(factor * squares)], axis=-1)
    return posterior + share[..., None] * (own - posterior)


def merge(nodes: Nodes, inset: int, table: SerialTable, side: float) -> tuple[Level, Nodes]:
    """Pair the rows, of which the first is alone if `inset`. `side` is a pair's, in pixels."""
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
    squares, products = _sums(difference)
    region = max(3, round(_REGION / side) | 1)
    seen = _around(1.0 * paired, region).round()
    ratio = _over(_around(products * precision, region), _around(squares * precision, region))
    factor = table.factor(_cautious(ratio, seen, finer), seen)
    pooled = _over(_around(squares * precision, 3), _around(1.0 * paired, 3) * precision)
    noise = factor * _blend(squares, table.freedom, pooled, _POOLED_FREEDOM)
    noise = np.maximum(noise, _LEAST_NOISE)

    detail = difference[..., 0].astype(float)
    gain, variance = shrink(detail, noise, paired) if paired.any() else (0 * detail, 0 * detail)
    mean_squares = _dot(mean[..., 1:], mean[..., 1:])
    link = _over(_dot(mean[..., 1:], difference[..., 1:]), np.sqrt(mean_squares * squares))
    passed, rows = gain * np.sqrt(noise), slice(inset, inset + count)
    lost = np.maximum(variance - passed**2, 0)
    level = Level(rows, share, gain * detail, passed, lost, link, factor * mean_squares)
    return level, Nodes(mean, weight, _blend(ratio, seen, finer, _FINER_NODES))


def _pixels(layers: NDArray[Any]) -> tuple[Nodes, float]:
    """The values are divided by a scale, so that their squares fit in single precision."""
    valid = ~np.isnan(layers[..., 0])
    sizes = np.abs(layers[..., 1][valid])
    scale = float(sizes.mean(dtype=float)) or float(np.nanmax(np.abs(layers[..., 2:]))) or 1.0
    values = layers[..., 1:] / layers.dtype.type(scale)
    values[~valid] = 0
    squares, products = _sums(values)
    unit_variance = np.where(valid, layers[..., 0].astype(float), np.inf)
    usual = np.median((squares / unit_variance)[valid]) + _LEAST_NOISE / unit_variance[valid].min()
    weight = 1 / np.maximum(squares, _NOISY * usual * unit_variance)
    ratio = _over(_around(products * weight, _REGION + 1), _around(squares * weight, _REGION + 1))
    return Nodes(values, weight, ratio), scale


def _halves(nodes: Nodes, inset: int) -> tuple[Nodes, Nodes]:
    count = len(nodes.weight)
    if inset or count % 2:
        padded = [np.zeros_like(a, shape=((count + inset + 1) & -2, *a.shape[1:])) for a in nodes]
        for whole, part in zip(padded, nodes):
            whole[inset : inset + count] = part
        nodes = Nodes(*padded)
    return Nodes(*(each[::2] for each in nodes)), Nodes(*(each[1::2] for each in nodes))


def _split(maps: Floats, level: Level) -> Floats:
    """From the pairs' mean, passed noise and lost variance to those of their children."""
    mean, passed, lost = maps
    # The mean's noise goes with the detail's only as far as it has come through.
    come_through = np.minimum(_over(passed, level.mean_noise), 1)
    covariance = np.clip(level.link, -1, 1) * level.passed * np.sqrt(passed * come_through)
    children = np.empty((3, 2 * len(mean), mean.shape[1]))
    for child, part in enumerate((-level.share, 1 - level.share)):
        children[:, child::2] = (
            mean + part * level.detail,
            np.maximum(passed + (part * level.passed) ** 2 + 2 * part * covariance, 0),
            lost + part**2 * level.lost,
        )
    return children[:, level.rows]


def _sums(values: NDArray[Any]) -> tuple[Floats, Floats]:
    """Of the squared scores, and of the products of successive ones."""
    scores = values[..., 1:]
    return _dot(scores, scores), _dot(scores[..., 1:], scores[..., :-1])


def _dot(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    return np.einsum("ijg,ijg->ij", first, second).astype(float)


def _cautious(ratio: Floats, nodes: Floats | float, finer: Floats) -> Floats:
    return _blend(ratio, nodes, finer, np.where(ratio > finer, _FINER_NODES_IF_LESS, _FINER_NODES))


def _blend(own: Floats, count: Floats | float, other: Floats, others: Floats | float) -> Floats:
    return (count * own + others * other) / (count + others)


def _around(values: Floats, side: int) -> Floats:
    return side**2 * uniform_filter(values, side, mode="constant")


def _over(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)
