"""Exact order statistics of more values than memory holds.

Non-negative floats sort as their bit patterns do. So a histogram of the patterns tells which narrow
range holds the answer, and a further pass reads that range alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .array_types import NDArray

Counts = NDArray[np.int64]
Test = Callable[[Floats, Counts, Counts], NDArray[np.bool_]]

HELD_VALUES = 2**21
_PATTERN_BITS = 63
_BIN_BITS = 18


class _Groups(NamedTuple):
    """Values counted by ranges of 2**bits bit patterns: the occupied ranges, in rising order."""

    starts: Counts
    counts: Counts
    bits: int


class RankedValues:
    """Finds quantiles and ranks among values that can be read again and again, in chunks.

    `read` must yield the same chunks at every call. The values are finite, and none is negative or
    -0. At most `held` of them are gathered at once.
    """

    def __init__(self, read: Callable[[], Iterable[Floats]], held: int = HELD_VALUES) -> None:
        self._read = read
        self._held = held
        self._distinct = lru_cache(maxsize=1)(self._read_distinct)
        self._all = self._histogram(0, _PATTERN_BITS)
        self.count = int(self._all.counts.sum())

    def quantile(self, share: float) -> float:
        """Return the value below which this share lies, interpolated between the two nearest."""
        position = share * (self.count - 1)
        below = math.floor(position)
        low, high = self.at_rank(below + 1), self.at_rank(below + 2)
        return low + (high - low) * (position - below)

    def at_rank(self, rank: int) -> float:
        """Return the value at a rank, counted from 1; beyond the last rank, the largest."""
        return self.largest(lambda _value, first, _last: first <= rank)

    def largest(self, test: Test) -> float:
        """Find the largest value that passes `test(value, first rank, last rank)`, or -inf.

        Equal values share a span of ranks. The test is also given ranges, as a lower bound and the
        span of all their ranks, and must pass a range if it would pass any value in it.
        """
        return self._search(test, self._all, 0)

    def _search(self, test: Test, groups: _Groups, ranks_below: int) -> float:
        """Look into the groups that pass the test, from the top, until a single value does."""
        last = ranks_below + np.cumsum(groups.counts)
        first = last - groups.counts + 1
        bounds = groups.starts.view(np.float64)
        for index in np.flatnonzero(test(bounds, first, last))[::-1]:
            if groups.bits == 0:
                return float(bounds[index])
            split = self._distinct if groups.counts[index] <= self._held else self._histogram
            parts = split(int(groups.starts[index]), groups.bits)
            found = self._search(test, parts, first[index] - 1)
            if found >= 0:
                return found
        return -math.inf

    def _offsets(self, start: int, bits: int) -> Iterator[Counts]:
        """Read the values in one range of patterns, as distances from its `start`."""
        for values in self._read():
            offsets = values.view(np.int64) - start
            yield offsets[offsets >> bits == 0]

    def _histogram(self, start: int, bits: int) -> _Groups:
        """Split one range into narrower ones, and count the values in each."""
        finer = max(bits - _BIN_BITS, 0)
        counts = np.zeros(2 ** (bits - finer), np.int64)
        for offsets in self._offsets(start, bits):
            found = np.bincount(offsets >> finer)
            counts[: len(found)] += found
        occupied = np.flatnonzero(counts).astype(np.int64)
        return _Groups(start + (occupied << finer), counts[occupied], finer)

    def _read_distinct(self, start: int, bits: int) -> _Groups:
        """Split one range into its distinct values, and count each."""
        offsets = np.concatenate(list(self._offsets(start, bits)))
        distinct, counts = np.unique(offsets, return_counts=True)
        return _Groups(start + distinct, counts, 0)
