"""How the values of one band are distributed, gathered in one pass and in bounded memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.thinning import ThinnedSample
from ..scene import Floats

SAMPLE_SIZE = 2**16
TAIL_PIXELS = 2048
TAIL_VALUES = 16  # the fewest that a tail holds, however often they are repeated
_SORTED_AT_ONCE = 2**15


@dataclass(frozen=True)
class Histogram:
    """Distinct values, rising, with the number of pixels that each stands for."""

    values: Floats
    counts: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> Histogram:
        return Histogram(self.values[part], self.counts[part])

    @property
    def pixels(self) -> float:
        return float(self.counts.sum())

    @property
    def range(self) -> float:
        return float(self.values[-1] - self.values[0])

    @property
    def is_whole(self) -> bool:
        return bool((self.values == np.round(self.values)).all())

    def mirrored(self) -> Histogram:
        """Return the histogram of the negated values."""
        return Histogram(-self.values[::-1], self.counts[::-1])

    def between(self, low: float, high: float) -> Histogram:
        """Return the part from `low` to `high`, both included."""
        start = np.searchsorted(self.values, low, "left")
        return self[start : np.searchsorted(self.values, high, "right")]

    def quantiles(self, shares: ArrayLike) -> Floats:
        """Return the least values at or below which these shares of the pixels lie."""
        reached = np.cumsum(self.counts)
        return self.values[np.searchsorted(reached, np.multiply(shares, reached[-1]))]


class ValueProfile:
    """Every value at the two ends, where faults lie, and a sample of pixels with neighbours."""

    def __init__(self) -> None:
        self._pixels = 0
        self._sample = ThinnedSample(3, SAMPLE_SIZE)
        self._bottom, self._negated_top = _Tail(), _Tail()
        self._has_inner_zero, self._zeros_border = False, [False, False]

    def add(self, block: Floats) -> None:
        """Take one (height, width) block, with NaN for missing values."""
        valid = ~np.isnan(block)
        self._pixels += int(np.count_nonzero(valid))
        self._bottom.add(block[block <= self._bottom.limit])
        self._negated_top.add(-block[block >= -self._negated_top.limit])
        if not self._has_inner_zero and self._bottom.held.values[:1].tolist() == [0]:
            self._place_zeros(block)
        rows, cols = np.divmod(self._sample.choose(valid), block.shape[1])
        self._sample.add(block[rows, cols], _at(block, rows, cols + 1), _at(block, rows + 1, cols))

    @property
    def has_zero_collar(self) -> bool:
        """Whether the zeros lie only round the other values, as round a tilted scene."""
        return all(self._zeros_border) and not self._has_inner_zero

    def _place_zeros(self, block: Floats) -> None:
        """Note whether zeros lie between other values, or only beside them, along each axis."""
        is_zero, is_other = block == 0, block > 0
        for axis in (0, 1):
            before = np.logical_or.accumulate(is_other, axis)
            after = np.flip(np.logical_or.accumulate(np.flip(is_other, axis), axis), axis)
            self._has_inner_zero |= bool((is_zero & before & after).any())
            self._zeros_border[axis] |= bool((is_zero & (before | after)).any())

    def histogram(self) -> Histogram:
        """Return a histogram that is exact in the tails, and estimated between them."""
        low, high = self._bottom.limit, -self._negated_top.limit
        bottom, top = self._bottom.held, self._negated_top.held.mirrored()
        top = top.between(np.nextafter(low, np.inf), np.inf) if low < np.inf else top[:0]
        sampled = self._sample.fields()[0]
        middle, counts = np.unique(sampled[(sampled > low) & (sampled < high)], return_counts=True)
        weight = (self._pixels - bottom.pixels - top.pixels) / max(counts.sum(), 1)
        return Histogram(
            np.concatenate([bottom.values, middle, top.values]) + 0.0,  # adding zero turns -0 to 0
            np.concatenate([bottom.counts, counts * weight, top.counts]),
        )

    def is_exact_at(self, value: float) -> bool:
        """Tell whether the histogram has every value from here to the nearer end."""
        is_sampled = self._bottom.limit < value < -self._negated_top.limit
        return self._sample.step == 1 or not is_sampled

    def neighbours(self) -> Floats:
        """Return the (2, pairs) values of some pixels that share an edge. The second may be NaN."""
        here, right, below = self._sample.fields()
        return np.array([np.tile(here, 2), np.concatenate([right, below])])


class _Tail:
    """The lowest values, with exact counts: a value above `limit` can never come back."""

    def __init__(self) -> None:
        self.held = Histogram(np.empty(0), np.empty(0))
        self.limit = np.inf

    def add(self, values: Floats) -> None:
        """Take some values in, a few at a time, so that the limit spares most of them the sort."""
        for start in range(0, len(values), _SORTED_AT_ONCE):
            some = values[start : start + _SORTED_AT_ONCE]
            self._merge(some[some <= self.limit])

    def _merge(self, values: Floats) -> None:
        """Merge some values in, and keep the lowest. No one value may fill the tail alone."""
        if len(values) == 0:
            return
        new, counts = np.unique(values, return_counts=True)
        merged, index = np.unique(np.concatenate([self.held.values, new]), return_inverse=True)
        totals = np.bincount(index, np.concatenate([self.held.counts, counts]))
        filled = np.cumsum(np.minimum(totals, TAIL_PIXELS / TAIL_VALUES))
        size = int(np.searchsorted(filled, TAIL_PIXELS)) + 1
        self.held = Histogram(merged[:size], totals[:size].astype(float))
        if size <= len(merged):
            self.limit = float(merged[size - 1])


def _at(block: Floats, rows: ArrayLike, cols: ArrayLike) -> Floats:
    """Pick pixels of a block, with NaN for those past its last row or column."""
    height, width = block.shape
    inside = np.less(rows, height) & np.less(cols, width)
    return np.where(inside, block[np.mod(rows, height), np.mod(cols, width)], np.nan)
