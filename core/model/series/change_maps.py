"""The maps of lasting changes, in which neighbours settle what a pixel alone leaves open."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..finding_codes import FindingCode
from ..numerics.array_types import NDArray
from ..numerics.disk_array import DiskArray
from ..pixel_weights import PixelWeights
from ..scene import Flags, Floats, Window, grown, intersection, moved
from ..significance import Codes
from .changes import Changes

CHANNELS = 3  # of a pixel's change on disk
_START, _SIZE, _STATE = range(CHANNELS)  # the start is the first date at the new level

_UNCHANGED, _LIKELY, _SURE = 0, 1, 2  # the states
_REACH = 3  # pixels on each side
_LEAST_SIZE = 0.2  # of a sure neighbour's change, and the same way
_AGREEING = 0.12  # of the fitted pixels within that reach


class ChangeMaps(NamedTuple):
    """One block's lasting changes. Date and size are NaN where none was abrupt and lasting."""

    date: Floats  # the first at the new level, as a decimal year or a band number
    size: Floats
    is_disturbed: Flags  # it changed, or lies among pixels that did and may be too noisy to show it


@dataclass(frozen=True)
class ChangeCounts:
    """The mapped changes by their first date. Arrays are (2, date): falls, and then rises."""

    pixels: NDArray[np.intp] = field(default_factory=lambda: np.zeros((2, 0), np.intp))
    shares: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # of the fitted area
    sizes: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # summed by those shares


def change_channels(changes: Changes, usable: Flags) -> Floats:
    """Lay a strip's changes out for the disk, as (pixel, channel). NaN is an unfitted pixel."""
    stored = np.where(usable[:, None], np.full(CHANNELS, _UNCHANGED), np.nan)
    # Noise can make a step look gradual, so its neighbours decide.
    state = np.where(changes.is_sure & changes.is_abrupt, _SURE, _LIKELY)
    stored[changes.pixels] = np.transpose([changes.start, changes.size, state])
    return stored


def never_small(verdicts: Codes, is_disturbed: Flags) -> Codes:
    """Withdraw "surely small" from the trend of a pixel that changed.

    A clearing after years of greening can leave a trend of zero, and is not land at rest.
    """
    is_misleading = is_disturbed & (verdicts == FindingCode.SMALL)
    return np.where(is_misleading, np.uint8(FindingCode.UNKNOWN), verdicts)


class ChangeMapper:
    """Reads the pixels' own changes block by block, and counts those that it maps."""

    def __init__(
        self,
        stored: DiskArray,
        shape: tuple[int, int],
        times: Floats,
        runs: int,
        weights: PixelWeights,
    ) -> None:
        self._stored, self._whole, self._times = stored, Window(0, 0, *shape), times
        self._same_date = len(times) / runs  # starts this many dates apart count as the same
        self._weights, self._fitted_area = weights, 0.0
        self._pixels = np.zeros((2, len(times)), np.intp)
        self._areas, self._sizes = np.zeros((2, 2, len(times)))

    @property
    def counts(self) -> ChangeCounts:
        """The changes in the blocks that have been read."""
        area = self._fitted_area
        return ChangeCounts(self._pixels, self._areas / area, self._sizes / area)

    def read(self, window: Window) -> ChangeMaps:
        """Map one block. Read each only once, or it is counted twice."""
        wanted = grown(window, _REACH)
        known = intersection(wanted, self._whole) or window
        padded = np.full((wanted.height, wanted.width, CHANNELS), np.nan)
        padded[moved(known, -wanted.row, -wanted.col).slices] = self._stored.read(known)
        rows, cols = confirmed(padded, self._same_date)
        start, size = padded[rows, cols, _START].astype(int), padded[rows, cols, _SIZE]
        is_rise = (size > 0).astype(int)
        weights = self._weights.read(window)
        is_fitted = ~np.isnan(padded[_REACH:-_REACH, _REACH:-_REACH, _STATE])
        self._fitted_area += weights[is_fitted].sum()
        areas = weights[rows - _REACH, cols - _REACH]
        np.add.at(self._pixels, (is_rise, start), 1)
        np.add.at(self._areas, (is_rise, start), areas)
        np.add.at(self._sizes, (is_rise, start), areas * size)
        dates, sizes = np.full((2, window.height, window.width), np.nan)
        dates[rows - _REACH, cols - _REACH] = self._times[start]
        sizes[rows - _REACH, cols - _REACH] = size
        return ChangeMaps(dates, sizes, np.isfinite(dates) | _is_surrounded(padded[..., _STATE]))


def _is_surrounded(state: Floats) -> Flags:
    """Tell where most of the fitted pixels nearby surely changed. The margin is cut off."""
    sure, fitted = (
        uniform_filter(1.0 * each, 2 * _REACH + 1) for each in (state == _SURE, ~np.isnan(state))
    )
    return (sure > fitted / 2 + 1e-6)[_REACH:-_REACH, _REACH:-_REACH]


def confirmed(padded: Floats, same_date: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find the rows and columns of the changes that are sure, or like enough sure ones nearby.

    `padded` is (row, column, channel). Its margin holds neighbours, which are not judged.
    """
    start, size, state = np.moveaxis(padded, -1, 0)
    has_changed = state[_REACH:-_REACH, _REACH:-_REACH] > _UNCHANGED
    rows, cols = np.array(np.nonzero(has_changed)) + _REACH
    own_start, own_size = start[rows, cols], size[rows, cols]
    sure_size, is_fitted = np.where(state == _SURE, size, np.nan), ~np.isnan(state)
    agreeing, fitted = np.zeros((2, len(rows)))
    for down, across in np.ndindex(2 * _REACH + 1, 2 * _REACH + 1):
        other = rows + down - _REACH, cols + across - _REACH
        is_as_large = own_size / sure_size[other] > _LEAST_SIZE
        agreeing += is_as_large & (np.abs(start[other] - own_start) <= same_date)
        fitted += is_fitted[other]
    chosen = (state[rows, cols] == _SURE) | (agreeing >= _AGREEING * fitted)
    return rows[chosen], cols[chosen]
