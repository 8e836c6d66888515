"""Residual correction: a smooth surface that makes a fine prediction average to a coarse response.

The surface is bilinear between one value c per coarse pixel. Its mean over a coarse pixel is
then a weighted sum of c at that pixel and its eight neighbours, and must equal the residual there.
"""

from __future__ import annotations

from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate

from ...model.scene import Floats, Window, blocks
from ...raster.aligning.placement import Placement
from ...raster.grid import grown, intersection, moved
from ...raster.reading.layer import Layer
from ...raster.scratch import ScratchRaster
from .interpolation import CORNERS, Neighbours

LEAST_COVER = 0.49  # a sliver of a coarse pixel need not have that pixel's mean
HALO = 16  # coarse pixels; a residual's influence falls about sixfold with each
ITERATIONS = 40
RELAXATION = 1.4  # the equations' eigenvalues lie between about 1/4 and 1
STENCIL = [(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1)]


class ResidualCorrection:
    """A context manager: `add` every window of the prediction, `solve`, and then `read`."""

    def __init__(self, response: Layer, placement: Placement, scratch: Path) -> None:
        self._response, self._placement = response, placement
        self._area = placement.footprint(margin=2) or response.grid.window
        grid = response.grid.crop(self._area)
        with ExitStack() as stack:
            # Per coarse pixel: the fine pixels in it, their sum, and the nine weights.
            self._sums = stack.enter_context(closing(ScratchRaster(scratch, grid, "Float64", 11)))
            self._nodes = stack.enter_context(closing(ScratchRaster(scratch, grid, "Float64")))
            self._cleanup = stack.pop_all()

    def __enter__(self) -> ResidualCorrection:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add(self, window: Window, prediction: Floats) -> None:
        chosen, neighbours = self._neighbours(window, ~np.isnan(prediction))
        if neighbours is None:
            return
        sums = np.nan_to_num(self._sums.read(neighbours.window))
        flat = sums.reshape(len(sums), -1)
        weights = neighbours.weights()
        for corner, share in zip(CORNERS, self._shares(neighbours)):
            terms = {0: share, 1: share * prediction[chosen]}
            for (row, col), weight in zip(CORNERS, weights):
                terms[2 + STENCIL.index((row - corner[0], col - corner[1]))] = share * weight
            index = neighbours.index(corner)
            for band, term in terms.items():
                flat[band] += np.bincount(index, term, flat.shape[1])
        self._sums.write(neighbours.window, sums)

    def solve(self) -> tuple[int, float]:
        """Returns how many coarse pixels were matched, and the largest difference that remains."""
        matched, worst = 0, 0.0
        for block in blocks(self._nodes.grid.shape):
            window = intersection(grown(block, HALO), self._nodes.grid.window) or block
            residual, stencil = self._equations(window)
            nodes, remainder = _solve(residual, stencil)
            inner = moved(block, -window.row, -window.col).slices
            self._nodes.write(block, nodes[inner])
            matched += int(np.count_nonzero(~np.isnan(residual[inner])))
            worst = max(worst, float(np.abs(remainder[inner]).max()))
        return matched, worst

    def read(self, window: Window) -> Floats:
        """What to add to the prediction. It fades to zero where the response has no values."""
        correction = np.zeros((window.height, window.width))
        chosen, neighbours = self._neighbours(window, np.ones(correction.shape, dtype=bool))
        if neighbours is not None:
            (correction[chosen],) = neighbours.interpolate(
                iter(self._nodes.read(neighbours.window))
            )
        return correction

    def _neighbours(
        self, window: Window, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], Neighbours | None]:
        cols, rows = self._placement.locate_centres(window)
        cols, rows = cols - self._area.col, rows - self._area.row
        chosen = wanted & (cols >= 0.5) & (cols < self._area.width - 0.5)
        chosen &= (rows >= 0.5) & (rows < self._area.height - 0.5)
        return chosen, Neighbours.of(cols[chosen], rows[chosen]) if chosen.any() else None

    def _shares(self, neighbours: Neighbours) -> list[Floats]:
        """How much of each fine pixel lies in each of its four coarse neighbours."""
        width, height = np.minimum(np.hypot(*self._placement.steps.T), 1)
        down = np.clip(0.5 + (neighbours.down - 0.5) / height, 0, 1)
        across = np.clip(0.5 + (neighbours.across - 0.5) / width, 0, 1)
        return Neighbours(neighbours.window, neighbours.first, down, across).weights()

    def _equations(self, window: Window) -> tuple[Floats, Floats]:
        """Each coarse pixel's residual and weights; NaN where it is not to be matched."""
        sums = self._sums.read(window)
        is_covered = sums[0] >= LEAST_COVER * self._placement.coarseness**2
        means = sums[1:] / np.where(is_covered, sums[0], np.nan)
        response = self._response.read(moved(window, self._area.row, self._area.col))[0]
        return response - means[0], means[1:]


def _solve(residual: Floats, stencil: Floats) -> tuple[Floats, Floats]:
    """Richardson's iteration. A pixel with no equation follows its neighbours that have one."""
    known, around = ~np.isnan(residual), np.ones((3, 3))
    counts = np.maximum(correlate(known.astype(float), around, mode="constant"), 1)
    height, width = residual.shape
    padded = np.zeros((height + 2, width + 2))
    nodes = padded[1:-1, 1:-1]
    views = [padded[Window(1 + row, 1 + col, height, width).slices] for row, col in STENCIL]
    remainder = np.where(known, residual, 0.0)
    for _ in range(ITERATIONS):
        nodes += RELAXATION * remainder
        nodes[~known] = (correlate(nodes * known, around, mode="constant") / counts)[~known]
        reached = sum(weight * view for weight, view in zip(stencil, views))
        remainder = np.where(known, residual - reached, 0.0)
    return nodes, remainder
