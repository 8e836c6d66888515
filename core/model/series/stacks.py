"""Stacks of dates on one grid, matched by date and read a window at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...dates.overlap import enough_of
from ...dates.timeline import Timeline
from ..pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..scene import Floats, Window


class Stack(Protocol):
    """The bands of one quantity, on the grid of the fit."""

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        """Return a new (bands, height, width) array: finite where valid, and NaN elsewhere."""


@dataclass(frozen=True)
class MatchedStacks:
    """The response, which is stack 0, and the covariates, with the dates that join them."""

    shape: tuple[int, int]
    names: tuple[str, ...]
    stacks: tuple[Stack, ...]
    timeline: Timeline
    weights: PixelWeights = EQUAL_WEIGHTS  # of the pixels in every mean and share

    def read(self, window: Window) -> Floats:
        """Read (stack, date, height, width), with the covariates at the timeline's lag."""
        return np.stack([self.read_one(stack, window) for stack in range(len(self.stacks))])

    def read_one(self, stack: int, window: Window, lag: int | None = None) -> Floats:
        """Read one stack as (date, height, width). Several bands for a date are averaged."""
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
        """Read some bands, each merged with any others that have the same date."""
        source, merged = self.stacks[stack], self.timeline.merged[stack]
        values = source.read(window, bands)
        for date, band in enumerate(bands):
            if band in merged:
                values[date] = _mean(source.read(window, merged[band]), least=1)
        return values


def _mean(values: Floats, least: int) -> Floats:
    """Average over the first axis. The mean is NaN where fewer than `least` have a value."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts >= least, counts, np.nan)


def strips(window: Window, pixels: int) -> Iterator[Window]:
    """Cover a window with runs of about this many pixels: whole rows, or parts of one row."""
    height, width = max(1, pixels // window.width), min(max(1, pixels), window.width)
    rows, cols = window.slices
    for row in range(rows.start, rows.stop, height):
        for col in range(cols.start, cols.stop, width):
            yield Window(row, col, min(height, rows.stop - row), min(width, cols.stop - col))
