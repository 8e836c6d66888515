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


class AreaDraws(NamedTuple):
    """From one chain on one tile."""

    shift: int
    patches: Indices
    sums: Floats  # (draw, K, patch): the slope, summed over the patch's pixels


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
        """`weights` is (K, rows, cols), and zero at pixels that do not count."""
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
        self._places = (batch * tree.surfaces + surfaces) * LANES + lane
        self._weights = by_entry[:, used]
        self._sums: list[Floats] = []

    def add(self, values: Floats) -> None:
        self._sums.append(self._total(values.reshape(-1)[self._places]))

    def draws(self, shift: int, offsets: Floats) -> AreaDraws:
        """`offsets` are the parts of the slopes that were taken out before the sampling."""
        return AreaDraws(shift, self.patches, np.array(self._sums) + self._total(offsets[:, None]))

    def _total(self, slopes: Floats) -> Floats:
        return np.add.reduceat(slopes * self._weights, self._starts, axis=1)


def _entries(
    tree: Quadtree, weights: Floats, patches: Indices, cell_size: int, inset: tuple[int, int]
) -> tuple[Indices, Indices, Floats]:
    """An entry for each cell, with the patch of its first pixel, and one for each other pixel."""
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
    """The means come from the pooled maps, and their variances from the draws.

    Tiles are independent, so their variances add. Grids are pooled as they are for pixels.
    """

    def __init__(self, slopes: int, grids: int, zones: Zones | None = None) -> None:
        self._zones, self.names = zones, (WHOLE_AREA, *(zones.names if zones else ()))
        self._by_grid = np.zeros((grids, slopes, len(self.names)))
        self._comparison = Comparison(zones)
        # Of each zone's sum: its variance, and its covariance with the sum of the reference zone,
        # or without one with that of the whole area.
        self._variance, self._covariance = np.zeros((2, slopes, len(self.names)))
        # Sums of 1, the slope and its PSD, and then the pixels that lie in the reference zone too.
        self._maps = np.zeros((4, slopes, len(self.names)))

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
        maps = np.where(weights > 0, np.stack([weights, weights * slope, weights * psd]), 0)
        met, sums = self._comparison.zone_sums(maps, patches)
        self._maps[..., met] += sums

    def result(self, scale: Floats, broad_error: float = _BROAD_ERROR) -> AreaMeans:
        """`scale` turns each slope into the reported units."""
        comparison = self._comparison
        rest, other_grids = map(comparison.other_sums, (self._maps, self._by_grid))
        is_met, has_rest = self._maps[0] > 1e-6, rest[0] > 1e-6
        own = 1 / np.where(is_met, self._maps[0], np.nan)
        other = 1 / np.where(has_rest, rest[0], np.nan)
        drawn = own**2 * self._variance + (own * self._by_grid).var(axis=0)
        psd = own * self._maps[2]
        share = np.clip(broad_error * np.sqrt(drawn) / (psd + 1e-300), _SHARED_ERROR, 1)[:, :1]
        shared = (share * psd) ** 2
        # The rest of the area is the whole less the zone, so the zone's sum then counts twice.
        weight = own if comparison.reference else own + other
        apart = comparison.apart(self._maps[0], self._maps[-1])
        of_difference = (
            weight**2 * self._variance
            - 2 * weight * other * self._covariance
            + other**2 * self._variance[:, [comparison.reference or 0]]
            + (own * self._by_grid - other * other_grids).var(axis=0)
            + apart**2 * (shared + (share * other * rest[2]) ** 2)
        )
        slope, scale = own * self._maps[1], scale[:, None]
        return AreaMeans(
            zones=self.names,
            pixels=self._maps[0],
            slope=slope * scale,
            sd=np.sqrt(drawn + shared) * scale,
            difference=(slope - other * rest[1]) * scale,
            difference_sd=np.sqrt(np.maximum(of_difference, 0)) * scale,
            reference=comparison.name,
        )

    def error_shares(self) -> tuple[Floats, Floats]:
        """Return two (K, zone) shares: how much of its pixels' errors is left in a zone's mean.

        The first is the mean's SD over their mean PSD. The second is the SD of its difference, over
        the sum of both sides' mean PSDs. A zone too small to be seen here keeps them whole.
        """
        means = self.result(np.ones(len(self._variance)))
        rest = self._comparison.other_sums(self._maps)
        psd, rest_psd = (each[2] / np.maximum(each[0], 1e-300) for each in (self._maps, rest))
        shares = means.sd / (psd + 1e-300), means.difference_sd / (psd + rest_psd + 1e-300)
        return np.nan_to_num(shares[0], nan=1.0), np.nan_to_num(shares[1], nan=1.0)
