"""Whether each slope varies with place, and at which distances.

A slope's energy at a level is the sum, over the pixels, of its squared Haar detail there. It comes
in two kinds: that of the posterior mean, which the data have resolved, and the posterior's total,
which also holds what they leave open.
"""

from __future__ import annotations

import numpy as np

from ...finding_codes import is_constant
from ...numerics.thinning import ThinnedSample
from ...sampling.quadtree import HAAR, Quadtree
from ...sampling.sweep import FIRST_MOMENT, SECOND_MOMENT
from ...scene import BLOCK_SIZE, Floats, valid_pixels
from ...simd import LANES
from ...surfaces import Surfaces
from ..summary import SlopeScales

_RESOLVED, _TOTAL = range(2)  # the second axis of an array of energies

# A level counts when the estimate holds this share of the posterior's detail there; the rest is
# detail that the data neither show nor rule out.
_RESOLVED_SHARE = 0.4

MOST_LEVELS = 32

_SAMPLED_PIXELS = 100_000


def detail_energy(tree: Quadtree, cell_pixels: Floats, detail_moments: Floats) -> Floats:
    """Return each slope's two energies in one tile, as (level from the finest, 2, K).

    `cell_pixels` counts each cell's valid pixels, and `detail_moments` is the chain's.
    """
    energy = np.zeros((MOST_LEVELS, 2, tree.surfaces - tree.gradients - 1))
    pixels = np.zeros((len(tree.sums.values), LANES))  # under each slot, filled from the cells up
    in_tree = tree.cell_slots >= 0
    pixels.flat[tree.cell_slots[in_tree]] = cell_pixels[in_tree]
    for height, level in enumerate(range(len(tree.node_sides) - 1, 0, -1)):
        first, end = tree.starts[level : level + 2]
        children = pixels[4 * first : 4 * end].reshape(-1, 4, LANES)
        count = children.sum(axis=1)
        pixels.reshape(-1)[tree.parents.values[first:end].astype(np.int64)] = count
        # A contrast with data on one side only is no variation.
        weight = count[:, None] - (HAAR @ children) ** 2 / np.maximum(count, 1)[:, None]
        moments = detail_moments[first:end].reshape(end - first, 2, -1, 3, LANES)
        # b is the batch, k the slope, r the orientation and l the lane.
        energy[height, _RESOLVED] = np.einsum("bkrl,brl->k", moments[:, FIRST_MOMENT] ** 2, weight)
        energy[height, _TOTAL] = np.einsum("bkrl,brl->k", moments[:, SECOND_MOMENT], weight)
    return energy


class BlockMeans:
    """Keeps each block's mean slopes, which show variation that is too wide for a tile to see."""

    def __init__(self, shape: tuple[int, int], slopes: int) -> None:
        rows, cols = (-(-length // BLOCK_SIZE) for length in shape)
        self._sums = np.zeros((3, slopes, rows, cols))  # of 1, the slope and its variance

    def add(self, surfaces: Surfaces) -> None:
        """Take a block of the finished maps."""
        valid = valid_pixels(surfaces.layers)
        terms = valid[None], surfaces.mean[1:], surfaces.model_slope_variance
        row, col = (start // BLOCK_SIZE for start in surfaces.window[:2])
        for sums, term in zip(self._sums, terms):
            sums[:, row, col] = term.sum(axis=(1, 2), where=valid)

    def detail_energy(self) -> Floats:
        """Return the slopes' (level, 2, K) energies between blocks, from BLOCK_SIZE pixels up.

        A square's mean is taken to be as uncertain as two PSDs of its pixels, which errs towards
        finding no variation.
        """
        sums, energy = self._sums, []
        while max(sums.shape[2:]) > 1:
            rows, cols = (np.arange(length) for length in sums.shape[2:])
            merged = np.add.reduceat(np.add.reduceat(sums, rows[::2], 2), cols[::2], 3)
            pixels, slope_sum, variance_sum = sums
            parent_pixels, parent_slope_sum, _ = merged[:, :, rows // 2][..., cols // 2]
            parent_pixels = np.maximum(parent_pixels, 1)
            detail = slope_sum / np.maximum(pixels, 1) - parent_slope_sum / parent_pixels
            resolved = pixels * detail**2
            unresolved = 4 * variance_sum * (1 - pixels / parent_pixels)
            energy.append([resolved.sum(axis=(1, 2)), (resolved + unresolved).sum(axis=(1, 2))])
            sums = merged
        return np.reshape(energy, (-1, 2, sums.shape[1]))


def join_levels(within_tiles: Floats, between_blocks: Floats, cell_size: int, tile: int) -> Floats:
    """Join the energies within tiles to those between blocks, which serve from `tile` pixels up."""
    energy = within_tiles.copy()
    for step, level_energy in enumerate(between_blocks):
        distance = BLOCK_SIZE << step
        if distance >= tile:
            energy[round(np.log2(distance / cell_size))] = level_energy
    return energy


def within_extent(energy: Floats, cell_size: int, longest_side: int) -> Floats:
    """Add the energies of levels that are wider than the raster to the widest that fits in it.

    A shifted grid has such levels.
    """
    widest = max(((longest_side - 1) // cell_size).bit_length() - 1, 0)
    return np.concatenate([energy[:widest], energy[widest:].sum(axis=0, keepdims=True)])


def slope_scales(
    energy: Floats, cell_size: int, slope_scale: Floats, common: Floats, constant: list[bool]
) -> tuple[SlopeScales, ...]:
    """Say at which distances each slope varies, from the mean `detail_energy` per pixel.

    `slope_scale` gives the reported units, and `common` has the mean slopes in those units already.
    `constant` is the result of a `ConstancyTally`.
    """
    levels = np.flatnonzero(energy[:, _TOTAL].any(axis=1))
    resolved, total = energy[levels, _RESOLVED].T, energy[levels, _TOTAL].T
    shares = resolved / np.maximum(total, 1e-300)
    # A slope that is not constant varies at some distance: at least at the clearest.
    least = np.minimum(_RESOLVED_SHARE, shares.max(axis=1, initial=0))
    return tuple(
        SlopeScales(
            distances=cell_size * 2.0**levels,
            variation=np.sqrt(resolved[k]) * scale,
            varies=tuple(((shares[k] >= least[k]) & (not constant[k])).tolist()),
            common=float(common[k]),
        )
        for k, scale in enumerate(slope_scale)
    )


class ConstancyTally:
    """Keeps the slopes and their variances at a regular sample of the valid pixels."""

    def __init__(self, slopes: int) -> None:
        self._sample = ThinnedSample(2 * slopes, _SAMPLED_PIXELS)

    def add(self, surfaces: Surfaces) -> None:
        """Take a block of the finished maps."""
        chosen = self._sample.choose(valid_pixels(surfaces.layers))
        maps = *surfaces.mean[1:], *surfaces.model_slope_variance
        self._sample.add(*(values.take(chosen) for values in maps))

    def result(self) -> list[bool]:
        """Say of each slope whether one value would do for the whole scene, apart from a curve."""
        slopes, variances = np.split(self._sample.fields(), 2)
        return list(map(is_constant, slopes, variances))
