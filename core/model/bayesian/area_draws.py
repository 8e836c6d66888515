"""The uncertainty of a mean slope, from the joint draws of all its pixels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..areas import WHOLE_AREA, AreaMeans, Comparison, Zones, zone_sums
from ..numerics.array_types import Indices
from ..numerics.filters import spread_squares, square_sums
from ..sampling.quadtree import Quadtree
from ..scene import Floats
from ..simd import LANES

# Of the pixels' mean PSD. A small error that they all share does not average out, and the draws
# know nothing of it: a slight blur, or noise that is not quite as it was estimated.
_SHARED_ERROR = 0.15
# Where the pixels' draws move together, as with a smooth covariate, so does a chance likeness to
# the background. The shared error is then this many times the draws' SD of the whole area's mean.
_BROAD_ERROR = 1.5

# The rows of the maps' sums. The last has the area that lies in the reference zone too.
_SIZE, _SLOPE, _PSD, _OVERLAP = range(4)


class AreaDraws(NamedTuple):
    """Some draws of each patch's summed slopes, from one chain on one tile."""

    shift: int
    patches: Indices
    sums: Floats  # (draw, K, patch): the slope, summed over the patch's pixels by weight


class PatchSummer:
    """Sums a chain's current slopes over each patch of its tile."""

    def __init__(
        self,
        tree: Quadtree,
        weights: Floats,
        patches: Indices | None,
        cell_size: int,
        inset: tuple[int, int],
    ) -> None:
        """Work out where each patch's cells lie in the chain's values, and what they weigh.

        `weights` is (K, rows, cols), and zero at pixels that do not count.
        """
        if patches is None:
            slots, by_entry = tree.cell_slots.ravel(), square_sums(weights, cell_size, inset)
            owners, by_entry = np.zeros(len(slots), np.intp), by_entry.reshape(len(weights), -1)
        else:
            slots, owners, by_entry = _entries(tree, weights, patches, cell_size, inset)
        used = np.flatnonzero(by_entry.any(axis=0) & (slots >= 0))
        used = used[np.argsort(owners[used], kind="stable")]
        self.patches, self._starts = np.unique(owners[used], return_index=True)
        surfaces = np.arange(1, 1 + len(weights))[:, None]
        batch, lane = np.divmod(slots[used], LANES)
        # (K, entry): in the flattened `State.values`.
        self._places = (batch * tree.surfaces + surfaces) * LANES + lane
        self._weights = by_entry[:, used]
        self._sums: list[Floats] = []

    def add(self, values: Floats) -> None:
        """Take one draw of the surfaces, as `State.values` holds them."""
        self._sums.append(self._total(values.reshape(-1)[self._places]))

    def draws(self, shift: int, offsets: Floats) -> AreaDraws:
        """Return the sums so far, plus the `offsets` that were taken out of the slopes before."""
        return AreaDraws(shift, self.patches, np.array(self._sums) + self._total(offsets[:, None]))

    def _total(self, slopes: Floats) -> Floats:
        """Sum (K, entry) slopes over each patch, by their weights."""
        return np.add.reduceat(slopes * self._weights, self._starts, axis=1)


def _entries(
    tree: Quadtree, weights: Floats, patches: Indices, cell_size: int, inset: tuple[int, int]
) -> tuple[Indices, Indices, Floats]:
    """List the parts of cells that lie in one patch: their slots, patches and (K, entry) weights.

    A cell has one entry for the pixels that share its first pixel's patch, and one for each other
    pixel.
    """
    rows, cols = (
        np.maximum(np.arange(count) * cell_size - start, 0)
        for count, start in zip(tree.cell_slots.shape, inset)
    )
    leading = patches[rows[:, None], cols]
    is_other = patches != spread_squares(leading, cell_size, patches.shape, inset)
    row, col = np.nonzero(is_other)
    slots = tree.cell_slots[(row + inset[0]) // cell_size, (col + inset[1]) // cell_size]
    by_cell = square_sums(weights * ~is_other, cell_size, inset).reshape(len(weights), -1)
    return (
        np.append(tree.cell_slots, slots),
        np.append(leading, patches[row, col]),
        np.concatenate([by_cell, weights[:, row, col]], axis=1),
    )


class MeanSlopeTally:
    """Finds each zone's mean slope in one rung, and how sure that is.

    The means come from the pooled maps, and their variances from the draws. Tiles are independent,
    so their variances add. Grids are pooled as they are for pixels.
    """

    def __init__(self, slopes: int, grids: int, zones: Zones | None = None) -> None:
        self._zones, self.names = zones, (WHOLE_AREA, *(zones.names if zones else ()))
        self._by_grid = np.zeros((grids, slopes, len(self.names)))  # each zone's summed slope
        self._comparison = Comparison(zones)
        # Of each zone's sum: its variance, and its covariance with the sum of the reference zone,
        # or without one with that of the whole area.
        self._variance, self._covariance = np.zeros((2, slopes, len(self.names)))
        self._maps = np.zeros((4, slopes, len(self.names)))  # sums over the pooled maps

    def add_chains(self, chains: list[AreaDraws]) -> None:
        """Take all chains of one tile."""
        draws = np.concatenate([chain.sums for chain in chains])
        met, sums = zone_sums(draws, chains[0].patches, self._zones)
        self._by_grid[chains[0].shift][:, met] += sums.mean(axis=0)
        sums = (sums - sums.mean(axis=0)) / np.sqrt((len(sums) - 1) * len(self._by_grid))
        self._variance[:, met] += (sums**2).sum(axis=0)
        base = sums[..., met == (self._comparison.reference or 0)].sum(axis=-1, keepdims=True)
        self._covariance[:, met] += (sums * base).sum(axis=0)

    def add_maps(
        self, slope: Floats, psd: Floats, weights: Floats, patches: Indices | None = None
    ) -> None:
        """Take a block of the pooled (K, rows, cols) maps, with each pixel's weight and patch."""
        maps = np.where(weights > 0, np.stack([weights, weights * slope, weights * psd]), 0)
        met, sums = self._comparison.zone_sums(maps, patches)
        self._maps[..., met] += sums

    def result(self, scale: Floats, broad_error: float = _BROAD_ERROR) -> AreaMeans:
        """Return each zone's mean slope and its difference, with their SDs.

        A variance has three parts: that of the draws, that between the grids, and an error which
        the pixels share. `scale` turns each slope into the reported units.
        """
        comparison = self._comparison
        # "The rest" is what a zone is compared with, which may be the reference zone.
        zone, rest = self._maps, comparison.other_sums(self._maps)
        rest_by_grid = comparison.other_sums(self._by_grid)
        # These turn a sum over the zone, or over the rest, into a mean.
        per_zone = 1 / np.where(zone[_SIZE] > 1e-6, zone[_SIZE], np.nan)
        per_rest = 1 / np.where(rest[_SIZE] > 1e-6, rest[_SIZE], np.nan)
        drawn = per_zone**2 * self._variance + (per_zone * self._by_grid).var(axis=0)
        psd = per_zone * zone[_PSD]
        # The whole area's share serves for every zone.
        share = np.clip(broad_error * np.sqrt(drawn) / (psd + 1e-300), _SHARED_ERROR, 1)[:, :1]
        shared = (share * psd) ** 2
        # In sums, the difference is per_zone zone - per_rest reference. Without a reference zone it
        # is (per_zone + per_rest) zone - per_rest whole.
        weight = per_zone if comparison.reference else per_zone + per_rest
        apart = comparison.apart(zone[_SIZE], zone[_OVERLAP])
        of_difference = (
            weight**2 * self._variance
            - 2 * weight * per_rest * self._covariance
            + per_rest**2 * self._variance[:, [comparison.reference or 0]]
            + (per_zone * self._by_grid - per_rest * rest_by_grid).var(axis=0)
            + apart**2 * (shared + (share * per_rest * rest[_PSD]) ** 2)
        )
        slope, scale = per_zone * zone[_SLOPE], scale[:, None]
        return AreaMeans(
            zones=self.names,
            pixels=zone[_SIZE],  # a rung's own count is never shown
            size=zone[_SIZE],
            slope=slope * scale,
            sd=np.sqrt(drawn + shared) * scale,
            difference=(slope - per_rest * rest[_SLOPE]) * scale,
            difference_sd=np.sqrt(np.maximum(of_difference, 0)) * scale,
            reference=comparison.name,
        )

    def error_shares(self) -> tuple[Floats, Floats]:
        """Return two (K, zone) shares: how much of its pixels' errors is left in a zone's mean.

        The first is the mean's SD over their mean PSD. The second is the SD of its difference, over
        the sum of both sides' mean PSDs. A zone too small to be seen here keeps them whole.
        """
        means = self.result(scale=np.ones(len(self._variance)))
        zone, rest = self._maps, self._comparison.other_sums(self._maps)
        psd = zone[_PSD] / np.maximum(zone[_SIZE], 1e-300)
        rest_psd = rest[_PSD] / np.maximum(rest[_SIZE], 1e-300)
        of_mean = means.sd / (psd + 1e-300)
        of_difference = means.difference_sd / (psd + rest_psd + 1e-300)
        return np.nan_to_num(of_mean, nan=1.0), np.nan_to_num(of_difference, nan=1.0)
