"""Stacks of dates on one grid, matched by date and read a window at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...dates.overlap import enough_of
from ...dates.timeline import Timeline
from ..scene import Floats, Window


class Stack(Protocol):
    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        """A new (bands, height, width) array: finite where valid, NaN elsewhere."""


@dataclass(frozen=True)
class MatchedStacks:
    """Stack 0 is the response, and the others are covariates."""

    shape: tuple[int, int]
    names: tuple[str, ...]
    stacks: tuple[Stack, ...]
    timeline: Timeline

    def read(self, window: Window) -> Floats:
        """(stack, date, height, width), with the covariates at the timeline's lag."""
        return np.stack([self.read_one(stack, window) for stack in range(len(self.stacks))])

    def read_one(self, stack: int, window: Window, lag: int | None = None) -> Floats:
        groups = self.timeline.bands(stack, lag)
        if all(len(group) == 1 for group in groups):
            return self._read_dates(stack, window, [band for (band,) in groups])
        values = np.full((len(groups), window.height, window.width), np.nan)
        if lone := [date for date, group in enumerate(groups) if len(group) == 1]:
            values[lone] = self._read_dates(stack, window, [groups[date][0] for date in lone])
        for date, group in enumerate(groups):
            if len(group) > 1:
                values[date] = _mean(self._read_dates(stack, window, group), enough_of(len(group)))
        return values

    def _read_dates(self, stack: int, window: Window, bands: Sequence[int]) -> Floats:
        source, merged = self.stacks[stack], self.timeline.merged[stack]
        values = source.read(window, bands)
        for date, band in enumerate(bands) if merged else ():
            if band in merged:
                values[date] = _mean(source.read(window, merged[band]), 1)
        return values


def _mean(values: Floats, least: int) -> Floats:
    """Over the first axis, where at least so many have a value."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts >= least, counts, np.nan)


def strips(window: Window, pixels: int) -> Iterator[Window]:
    """Cover a window with runs of about this many pixels: whole rows, or parts of one row."""
    height, width = max(1, pixels // window.width), min(max(1, pixels), window.width)
    rows, cols = window.slices
    for row in range(rows.start, rows.stop, height):
        for col in range(cols.start, cols.stop, width):
            yield Window(row, col, min(height, rows.stop - row), min(width, cols.stop - col))
