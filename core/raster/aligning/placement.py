"""Where the pixels of one grid fall on another, whatever their CRS and range of longitudes."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window, grown, intersection
from ..grid import ROUNDING, Grid, crs_differ, reproject

SAMPLES = 33  # along each side of the target
LATTICE_STEP = 8  # pixels between exactly transformed points
LATTICE_ERROR = 0.001  # source pixels


class Placement:
    """Maps the pixel coordinates of `target` to those of `source`. An unknown CRS matches any."""

    def __init__(self, target: Grid, source: Grid) -> None:
        self.target, self.source = target, source
        self.reprojects = crs_differ(target.crs, source.crs)
        # A source that circles the globe needs no wrapping: it is read past its edges.
        may_be_degrees = source.in_degrees and bool(source.crs or target.in_degrees)
        self._may_wrap = may_be_degrees and not source.columns_round_globe
        along = (np.linspace(0, side - 1, SAMPLES).round() + 0.5 for side in target.shape[::-1])
        self._centres = np.array(np.meshgrid(*along))
        self._placed = self.locate(*self._centres)

    def locate(self, cols: Floats, rows: Floats, wrap: bool = True) -> Floats:
        """Convert the target's columns and rows to the source's, as one stacked array.

        They are NaN where the source's CRS cannot show a point.
        """
        x, y = reproject(*self.target.to_map(cols, rows), self.target.crs, self.source.crs)
        if wrap and self._may_wrap:
            west, _, east, _ = self.source.bounds
            turns = np.round((x - (west + east) / 2) / 360)
            x = np.where((x < west) | (x > east), x - 360 * turns, x)
        return np.array(self.source.to_pixels(x, y))

    def locate_centres(self, window: Window) -> Floats:
        """Locate the centre of every pixel of a window.

        Reprojecting is slow, so a lattice is located exactly and the rest is interpolated, unless
        the lattice bends enough for that to matter.
        """
        rows, cols = np.mgrid[window.slices] + 0.5
        if not self.reprojects:
            return self.locate(cols, rows)
        nodes = grown(window, 2 * LATTICE_STEP).slices
        node_rows, node_cols = np.mgrid[nodes][:, ::LATTICE_STEP, ::LATTICE_STEP] + 0.5
        lattice = self.locate(node_cols, node_rows)
        bend = np.max([np.abs(np.diff(lattice, 2, axis)).max() for axis in (1, 2)])
        if not bend / 4 < LATTICE_ERROR:
            return self.locate(cols, rows)
        for axis, count in ((1, window.height), (2, window.width)):
            before, offset = np.divmod(np.arange(count) + 2 * LATTICE_STEP, LATTICE_STEP)
            share = (offset / LATTICE_STEP).reshape((-1, 1) if axis == 1 else -1)
            start = lattice.take(before, axis)
            lattice = start + share * (lattice.take(before + 1, axis) - start)
        return lattice

    @cached_property
    def wraps(self) -> bool:
        """Whether the two grids count longitudes from different starts."""
        period, cols = self.source.columns_round_globe, self._placed[0]
        if period:
            return bool(((cols < 0) | (cols > self.source.shape[1])).any())
        return self._may_wrap and bool(
            (abs(self.locate(self._centres[0], self._centres[1], wrap=False)[0] - cols) > 1).any()
        )

    @cached_property
    def steps(self) -> Floats:
        """How far one target pixel reaches: [source column or row, target column or row]."""
        cols, rows = self._centres
        steps = np.stack([self.locate(cols + 1, rows), self.locate(cols, rows + 1)], axis=1)
        steps = (steps - self._placed[:, None]).reshape(2, 2, -1)
        usable = np.isfinite(steps).all(axis=(0, 1))
        within = usable & self.within_source(*self._placed).ravel()
        chosen = steps[:, :, within if within.any() else usable]
        return np.median(chosen, axis=2) if chosen.size else np.eye(2)

    @property
    def coarseness(self) -> float:
        """How many times wider the source's pixels are than the target's."""
        return 1 / math.sqrt(max(abs(float(np.linalg.det(self.steps))), 1e-300))

    @property
    def is_finer(self) -> bool:
        """Whether the source's pixels are smaller than the target's, rounding apart."""
        return self.coarseness < 0.99

    @property
    def is_coarser(self) -> bool:
        return self.coarseness > 1.01

    @cached_property
    def coincides(self) -> bool:
        """Whether the grids have the same pixels, in any order."""
        off_centre = np.abs(self._placed % 1 - 0.5)
        same_size = np.allclose(np.sort(np.abs(self.steps)), [[0, 1], [0, 1]], atol=ROUNDING / 2)
        return bool(same_size and (off_centre <= ROUNDING).all() and self._keeps_count())

    @cached_property
    def offset(self) -> tuple[int, int] | None:
        """The source's row and column at the target's first pixel, if a plain copy will do."""
        shifts = (self._placed - self._centres).reshape(2, -1)
        whole = np.round(shifts[:, :1])
        if not (self.coincides and (np.abs(shifts - whole) <= ROUNDING).all()):
            return None
        return int(whole[1, 0]), int(whole[0, 0])

    def footprint(self, margin: int = 0) -> Window | None:
        """Find a window that holds all of the source under the target. It may pass its edges."""
        whole = grown(self.source.window, margin)
        if np.isnan(self._placed).any():
            return whole
        # The target's outline may bulge between the samples, and its edge lies past the centres.
        bulge = [np.abs(np.diff(self._placed, axis=axis)).max(axis=(1, 2)) for axis in (1, 2)]
        pad = np.minimum(np.maximum(*bulge), np.array(self.source.shape[::-1]) / 8)
        pad = pad * (self.reprojects or self.wraps) + np.abs(self.steps).sum(axis=1) / 2 + margin
        col, row = np.floor(self._placed.min(axis=(1, 2)) - pad + 1e-6).astype(int).tolist()
        right, bottom = np.ceil(self._placed.max(axis=(1, 2)) + pad - 1e-6).astype(int).tolist()
        window = Window(row, col, bottom - row, right - col)
        if self.source.columns_round_globe:
            whole = whole._replace(col=window.col, width=window.width)
        return intersection(window, whole)

    def within_source(self, cols: Floats, rows: Floats) -> NDArray[np.bool_]:
        """Tell which of the source's columns and rows lie on it."""
        height, width = self.source.shape
        across = (cols >= 0) & (cols < width) | bool(self.source.columns_round_globe)
        return np.asarray(across & (rows >= 0) & (rows < height))

    def overlaps(self) -> bool:
        """Tell whether the two grids share any ground."""
        if self.within_source(*self._placed).any():
            return True
        reverse = Placement(self.source, self.target)  # a small source can lie between samples
        return bool(reverse.within_source(*reverse._placed).any()) or self._crosses()

    def _crosses(self) -> bool:
        """Tell whether the grids cross as two strips may, with no sample of one in the other."""
        return not (self.reprojects or self.wraps) and self.footprint() is not None

    def _keeps_count(self) -> bool:
        """Tell whether the pixels stay in step across the target.

        Slightly different pixel sizes can put the samples on centres by chance.
        """
        reach = np.abs(self.steps - np.round(self.steps)) * np.array(self.target.shape[::-1])
        return bool(reach.max() < 0.5)
