"""Giving each slope, at each place, the finest side that agrees with the coarser ones.

This is Lepski's method, applied locally. It does not ask why the fine detail misleads, only whether
it does. The fits are blended from the coarsest down, each with the blend of all those before it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...numerics.disk_array import DiskArray
from ...numerics.filters import gaussian, local_mean, square_means
from ...scene import Floats, Window, blocks, blocks_under, place_in, surroundings
from ...surfaces import Surfaces
from ...tiling.block_cache import SMALL_SHARE, BlockCache
from .averaging import averaged_shape, interpolated, squares_around
from .ladder import Ladder

# The difference is smoothed first, or patches too small for the coarser fit would count against
# the finer one. Its size is then pooled over a wider area, so that chance does not decide.
_SMOOTHING = 2.0  # coarser sides
_POOLING = 24.0  # pixels
# How far the finer slope may lie from the coarser, in PSDs. Noise, blurs and shifts weaken it.
_MOST_WEAKER = 0.25
_MOST_IF_NO_SURER = 0.25  # little is lost by leaving a fit that is no surer than the coarser one
# A covariate that is blurrier than the response inflates it. At the finest side a stronger slope
# is as often real, so this limit holds only above it.
_MOST_STRONGER = 0.45
_LEAST_SHARE = 0.03  # of the slope: those two limits are never tighter, however sure both fits are
_MOST_APART = 1.3  # otherwise: a coarser fit flattens real patches
_NO_SURER = 0.95  # of the larger PSD
# As multiples of those limits.
_LENIENCE_OF_COARSER_SIDES = 1.3  # on so few squares, chance does more
_SOFTNESS = 0.6  # the weights change from this far below a limit to this far above it
_DOUBT = 2.5


class Blend(NamedTuple):
    """The slopes in a window, in the model's units. Arrays are (K, rows, cols)."""

    slope: Floats
    variance: Floats
    doubt: Floats  # from 0 to 1: how much a slope rests on a side that a coarser one contradicts
    weights: Floats  # (side, K, rows, cols): of each of the ladder's sides. They add up to 1

    @classmethod
    def of_one_side(cls, surfaces: Surfaces, ladder: Ladder, side: int) -> Blend:
        """Return the slopes of the fit at one side, as they are."""
        slope = surfaces.mean[1:]
        weights = np.zeros((len(ladder.sides), *slope.shape))
        weights[ladder.sides.index(side)] = 1
        return cls(slope, surfaces.model_slope_variance, np.zeros(slope.shape), weights)

    def mixed_with(self, other: Blend, own_weight: Floats) -> Blend:
        """Mix two blends, giving this one `own_weight`, or all where `other` has no value.

        The variance is the mixture's, so it also holds the distance between the two slopes.
        """
        share = np.where(np.isnan(other.slope), 0, 1 - own_weight)
        slope, variance, doubt, weights = (
            own + share * np.nan_to_num(others - own) for own, others in zip(self, other)
        )
        variance += share * (1 - share) * np.nan_to_num(other.slope - self.slope) ** 2
        return Blend(slope, variance, doubt, weights)


class StoredBlend:
    """The blend of a side and all coarser ones, on disk. Its pixels are `step` pixels wide."""

    def __init__(self, shape: tuple[int, int], step: int, ladder: Ladder, folder: Path) -> None:
        self.step, self._shape = step, shape
        self._store = DiskArray(folder, (*shape, *_stored_maps(ladder)), "Float32")

    def write(self, window: Window, blend: Blend) -> None:
        """Store the blend in a window of its own grid."""
        maps = np.stack([blend.slope, blend.variance, blend.doubt, *blend.weights])
        self._store.write(window, maps.transpose(2, 3, 0, 1))

    def read(self, window: Window, step: int) -> Blend:
        """Interpolate the blend to a window of a finer grid, whose pixels are `step` wide."""
        maps = self._read(window, step, wanted=slice(None))
        return Blend(slope=maps[0], variance=maps[1], doubt=maps[2], weights=maps[3:])

    def read_slopes(self, window: Window, step: int) -> Floats:
        """Interpolate only the slopes and their variances, as (2, K, rows, cols)."""
        return self._read(window, step, slice(2))

    def _read(self, window: Window, step: int, wanted: slice) -> Floats:
        """Interpolate the `wanted` maps, in the order of `write`, to a window of a finer grid."""
        factor = self.step // step
        squares = squares_around(window, factor, self._shape)
        stored = np.ascontiguousarray(self._store.read(squares).transpose(2, 3, 0, 1)[wanted])
        return interpolated(stored, squares, factor, window)

    def close(self) -> None:
        self._store.close()


def _stored_maps(ladder: Ladder) -> tuple[int, int]:
    """Count the maps that a `Blend` holds for each slope, and the slopes."""
    return 3 + len(ladder.sides), len(ladder.first_sides)


def blending_bytes(shape: tuple[int, int], ladder: Ladder) -> int:
    """Return the disk space that the blends of the coarser sides take, with the matched layers."""
    if len(ladder.sides) == 1:
        return 0
    squares = sum(math.prod(averaged_shape(shape, side // 2)) for side in ladder.sides[1:])
    matched = 8 * math.prod(shape) * (2 + len(ladder.first_sides))
    return matched + 4 * squares * math.prod(_stored_maps(ladder))


def comparison(finer: Surfaces, coarser: Floats, coarser_variance: Floats) -> Floats:
    """Stack the finer slope less the coarser, the coarser slope, and the finer one's PSD.

    All are (K, rows, cols). They are counted in the larger of the two PSDs, and are NaN where
    either fit has no estimate.
    """
    variance = finer.model_slope_variance
    larger_psd = np.sqrt(np.maximum(variance, coarser_variance)) + 1e-12
    return np.stack([finer.mean[1:] - coarser, coarser, np.sqrt(variance)]) / larger_psd


def disagreement(compared: Floats, coarser_side: int, is_finest: bool = True) -> Floats:
    """Measure how far two fits disagree around each place. At 1, each gets half of the weight.

    `compared` is their `comparison`, averaged over squares of the coarser side.
    """
    smooth = np.where(np.isnan(compared), np.nan, local_mean(compared, gaussian(_SMOOTHING)))
    gap, coarser, finer_psd = smooth
    direction = np.tanh(coarser)  # its sign, as far as that is clear
    measures = np.stack([-gap * direction, gap * (finer_psd > _NO_SURER), gap**2, np.abs(coarser)])
    weaker, if_no_surer, square, size = local_mean(measures, gaussian(_POOLING / coarser_side))
    shares_of_limits = (
        weaker / np.maximum(_MOST_WEAKER, _LEAST_SHARE * size),
        np.abs(if_no_surer) / np.maximum(_MOST_IF_NO_SURER, _LEAST_SHARE * size),
        np.sqrt(square) / _MOST_APART,
    )
    apart = np.max(shares_of_limits, axis=0)
    if not is_finest:
        apart = np.maximum(apart, -weaker / _MOST_STRONGER) / _LENIENCE_OF_COARSER_SIDES
    return np.nan_to_num(apart)


def finer_weight(apart: Floats) -> Floats:
    """Turn a `disagreement` into the finer fit's weight, by a smooth step from 1 down to 0.

    The step must end: the least weight on a coarser fit would widen the PSD of every small patch.
    """
    along = np.clip((1 + _SOFTNESS - apart) / (2 * _SOFTNESS), 0, 1)
    return along**2 * (3 - 2 * along)


class Blender:
    """Blends the fit at one side with the coarser ones. `add` each of its blocks, and `close` it.

    A block's weights depend on its surroundings, so it waits until its neighbours have come.
    """

    def __init__(
        self,
        ladder: Ladder,
        side: int,
        step: int,
        shape: tuple[int, int],
        coarser: StoredBlend,
        folder: Path,
    ) -> None:
        """Prepare to blend the fit at `side`, whose grid has this shape and `step` wide pixels."""
        self._ladder, self._side, self._step, self._shape = ladder, side, step, shape
        self._coarser, self._coarser_side = coarser, ladder.sides[ladder.sides.index(side) + 1]
        self._square = self._coarser_side // step  # in the fit's own pixels
        self._squares = averaged_shape(shape, self._square)
        # In those squares: how far the two smoothings of `disagreement` look.
        self._reach = sum(
            len(gaussian(width)) // 2 for width in (_SMOOTHING, _POOLING / self._coarser_side)
        )
        self._awaited = Counter(near for block in blocks(shape) for near in self._near(block))
        layers = 1 + len(ladder.first_sides)
        # Of a waiting block: the layers, the means, their covariance and the noise.
        channels = 2 * layers + math.comb(layers + 1, 2) + 1
        self._waiting = BlockCache(channels, folder / "waiting", share=SMALL_SHARE)
        self._compared = DiskArray(folder, (*self._squares, 3, layers - 1), "Float32")

    def add(self, fit: Surfaces) -> Iterator[tuple[Surfaces, Blend]]:
        """Take a block, and give each block that was only waiting for it, with its blend."""
        self._compare(fit)
        maps = fit.layers, fit.mean, fit.covariance, fit.noise_variance[None]
        self._waiting.put(fit.window, np.concatenate(maps))
        ends = np.cumsum([len(each) for each in maps[:-1]])
        for block in self._near(fit.window):
            self._awaited[block] -= 1
            if self._awaited[block] == 0:
                layers, mean, covariance, noise = np.split(self._waiting.pop(block), ends)
                ready = Surfaces(block, fit.units, layers, mean, covariance, noise[0])
                yield ready, self._blend(ready)

    def close(self) -> None:
        self._compared.close()

    def _near(self, block: Window) -> Iterator[Window]:
        """List the blocks within reach of this one, which are also those that it is in reach of."""
        margin = (self._reach + 1) * self._square
        return blocks_under(surroundings(block, margin, self._shape), self._shape)

    def _compare(self, fit: Surfaces) -> None:
        """Store a block's `comparison` with the coarser blend, averaged over coarser squares."""
        coarser = self._coarser.read_slopes(fit.window, self._step)
        compared = square_means(comparison(fit, *coarser), self._square)
        corner = fit.window.row // self._square, fit.window.col // self._square
        self._compared.write(Window(*corner, *compared.shape[2:]), compared.transpose(2, 3, 0, 1))

    def _blend(self, fit: Surfaces) -> Blend:
        """Mix a block's slopes with the coarser blend, by how far the two disagree around it."""
        ladder, squares = self._ladder, squares_around(fit.window, self._square, self._squares)
        wider = surroundings(squares, self._reach, self._squares)
        compared = self._compared.read(wider).transpose(2, 3, 0, 1).astype(float, order="C")
        is_finest = self._side == ladder.sides[0]
        apart = disagreement(compared, self._coarser_side, is_finest)[place_in(squares, wider)]
        apart = interpolated(apart, squares, self._square, fit.window)
        own = Blend.of_one_side(fit, ladder, self._side)
        if self._side >= ladder.coarsest:  # there is no coarser side to yield to
            return own._replace(doubt=1.0 * (apart > _DOUBT))
        weight = finer_weight(apart)
        weight[np.greater(ladder.first_sides, self._side)] = 0  # too fine for these covariates
        return own.mixed_with(self._coarser.read(fit.window, self._step), weight)
