"""Residual correction: a smooth surface that makes a fine prediction average to a coarse response.

The surface is bilinear between one value c per coarse pixel. Its mean over a coarse pixel is
then a weighted sum of c at that pixel and its eight neighbours, and must equal the residual there.
"""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate

from ..scene import Floats, Window, blocks, grown, intersection, moved
from .neighbours import CORNERS, CoarseResponse

HALO = 16  # coarse pixels; a residual's influence falls about sixfold with each
ITERATIONS = 40
RELAXATION = 1.4  # the equations' eigenvalues lie between about 1/4 and 1
STENCIL = [(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1)]
# The bands of a coarse pixel's sums: its fine pixels, their prediction, and the stencil's weights.
_COUNT, _TOTAL, _WEIGHTS = 0, 1, 2


class ResponseMatch(NamedTuple):
    """How a prediction compares with the response."""

    pixels: int  # the coarse ones that were matched
    worst: float  # the largest difference that remains
    mean: float  # of the residuals before the correction
    size: float  # their root mean square


class ResidualCorrection:
    """A context manager: `add` every window of the prediction, `solve`, and then `read`."""

    def __init__(self, coarse: CoarseResponse) -> None:
        self._coarse = coarse
        with ExitStack() as stack:
            self._sums = stack.enter_context(closing(coarse.new_store(_WEIGHTS + len(STENCIL))))
            self._nodes = stack.enter_context(closing(coarse.new_store(1)))
            self._cleanup = stack.pop_all()

    def __enter__(self) -> ResidualCorrection:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add(self, window: Window, prediction: Floats) -> None:
        """Add a window of the prediction to the sums of the coarse pixels that it lies in."""
        chosen, neighbours = self._coarse.around(window, ~np.isnan(prediction))
        if neighbours is None:
            return
        sums = np.nan_to_num(self._sums.read(neighbours.window))
        flat = sums.reshape(len(sums), -1)
        weights = neighbours.weights()
        for corner, share in zip(CORNERS, self._coarse.shares(neighbours)):
            terms = {_COUNT: share, _TOTAL: share * prediction[chosen]}
            for (row, col), weight in zip(CORNERS, weights):
                terms[_WEIGHTS + STENCIL.index((row - corner[0], col - corner[1]))] = share * weight
            index = neighbours.index(corner)
            for band, term in terms.items():
                flat[band] += np.bincount(index, term, flat.shape[1])
        self._sums.write(neighbours.window, sums)

    def solve(self) -> ResponseMatch:
        """Find the surface's value at each coarse pixel, a block with a halo at a time."""
        matched, worst, sums = 0, 0.0, np.zeros(3)
        for block in blocks(self._coarse.shape):
            window = intersection(grown(block, HALO), Window(0, 0, *self._coarse.shape)) or block
            residual, stencil = self._equations(window)
            nodes, remainder = _solve(residual, stencil)
            inner = moved(block, -window.row, -window.col).slices
            self._nodes.write(block, nodes[inner])
            matched += int(np.count_nonzero(~np.isnan(residual[inner])))
            worst = max(worst, float(np.abs(remainder[inner]).max()))
            sums += self._residual_sums(block)
        mean, square = (sums[1:] / max(sums[0], 1)).tolist()
        return ResponseMatch(matched, worst, mean, square**0.5)

    def read(self, window: Window) -> Floats:
        """Return what to add to the prediction. It fades to 0 where the response has no values."""
        correction = np.zeros((window.height, window.width))
        chosen, neighbours = self._coarse.around(window, np.ones(correction.shape, dtype=bool))
        if neighbours is not None:
            (correction[chosen],) = neighbours.interpolate(
                iter(self._nodes.read(neighbours.window))
            )
        return correction

    def _equations(self, window: Window) -> tuple[Floats, Floats]:
        """Return each coarse pixel's residual and nine weights, or NaN if it is not matched."""
        means = self._coarse.means(self._sums.read(window))
        return self._coarse.read(window) - means[0], means[1:]

    def _residual_sums(self, block: Window) -> Floats:
        """Return the count, sum and sum of squares of the residuals of well covered pixels."""
        means = self._coarse.means(self._sums.read(block)[:_WEIGHTS], only_whole=True)
        residual = self._coarse.read(block) - means[0]
        residual = residual[~np.isnan(residual)]
        return np.array([len(residual), residual.sum(), residual @ residual])


def _solve(residual: Floats, stencil: Floats) -> tuple[Floats, Floats]:
    """Solve for the surface by Richardson's iteration. Returns it, and what it still misses by.

    A pixel with no equation follows its neighbours that have one.
    """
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
