"""A regression on the detail of the layers, octave by octave.

The intercept takes up everything broad, so a link shows in how a pixel differs from those around
it. An octave is that detail after the layers have been smoothed and halved a number of times. Each
pixel of each octave is weighted by one over the local noise. Each small quadrat of the scene has
straight slopes of its own, so that only the bends are common to all.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.filters import gaussian, local_mean, spread_squares, square_means
from ...scene import Flags, Floats

OCTAVES = 5
_QUADRAT = 20  # pixels
_QUADRAT_VARIANCE = 1.0  # of a quadrat's own slope around the scene's, in the model's units
_PLACES = 36  # neighbouring quadrats are joined into about this many
_ROUNDS = 3  # of weighting
_NOISE_WIDTH = 1.5  # in squares of two of an octave's pixels
_RIDGE = 1e-7  # of a column's own sum of squares


class Detail(NamedTuple):
    """One octave of one window."""

    octave: int
    columns: Floats  # (column, orientation, rows, cols): the response first, and 0 in gaps
    valid: Flags  # (rows, cols)
    quadrats: list[tuple[int, slice, slice]]  # the number of each, and its rows and columns


def weighted_products(
    windows: Iterable[Floats], lines: int, floor: float, tick: Callable[[], None]
) -> Floats:
    """Sum the products of the columns' detail, for a regression of the first on the others.

    Args:
        windows: (column, rows, cols): the response, then `lines` covariates, and then the bends.
        floor: no pixel's noise is taken to be under this share of its octave's mean.

    Returns:
        (octave, place, column, column), less what the quadrats' own slopes explain. Each octave's
        sums include those of all coarser ones.
    """
    details, quadrats = _details(windows)
    if not details:
        return np.zeros((OCTAVES, 0, 1, 1))
    count = len(details[0].columns)
    coefficients = np.zeros((quadrats, count - 1))
    for _ in range(_ROUNDS):
        products = np.zeros((OCTAVES, quadrats, count, count))
        for detail, weights in zip(details, _weights(details, coefficients, floor)):
            tick()
            weighted = detail.columns * np.sqrt(weights, dtype=np.float32)
            for quadrat, rows, cols in detail.quadrats:
                part = weighted[:, :, rows, cols].reshape(count, -1).astype(float)
                products[detail.octave, quadrat] = part @ part.T
        shared, own_slopes = _without_own_slopes(products.sum(axis=0), lines)
        common = least_squares(shared.sum(axis=0))
        # Each quadrat's own coefficients give the residuals for the next round's weights.
        coefficients[:] = common
        coefficients[:, :lines] += own_slopes @ np.append(1, -common)
    has_data = products[..., 0, 0].any(axis=0)
    products, quadrats = products[:, has_data], int(has_data.sum())
    starts = np.unique(np.arange(_PLACES) * quadrats // _PLACES)[:quadrats]  # of each place
    by_octave = [_without_own_slopes(products[n:].sum(axis=0), lines)[0] for n in range(OCTAVES)]
    return np.array([np.add.reduceat(each, starts) for each in by_octave])


def least_squares(products: Floats) -> Floats:
    """Return the (..., term) coefficients from (..., column, column) sums of products."""
    return np.linalg.solve(ridged(products[..., 1:, 1:]), products[..., 1:, :1])[..., 0]


def ridged(gram: Floats) -> Floats:
    """Raise the diagonal just enough for columns that the data cannot tell apart."""
    return gram + np.eye(gram.shape[-1]) * (_RIDGE * gram + 1e-6)


def _without_own_slopes(products: Floats, lines: int) -> tuple[Floats, Floats]:
    """Take out of (quadrat, column, column) products what each quadrat's own slopes explain.

    With them come (quadrat, line, column): each column's regression on the lines in each quadrat.
    """
    with_lines = products[:, 1 : 1 + lines]
    gram = with_lines[:, :, 1 : 1 + lines] + np.eye(lines) / _QUADRAT_VARIANCE
    slopes = np.linalg.solve(gram, with_lines)
    return products - with_lines.swapaxes(1, 2) @ slopes, slopes


def _details(windows: Iterable[Floats]) -> tuple[list[Detail], int]:
    """Split each window into octaves, and count the quadrats of all."""
    details, quadrats = [], 0
    for window in windows:
        cuts = [max(1, round(length / _QUADRAT)) for length in window.shape[1:]]
        for octave, (columns, valid) in enumerate(_octaves(window)):
            details.append(Detail(octave, columns, valid, _quadrats(valid.shape, cuts, quadrats)))
        quadrats += cuts[0] * cuts[1]
    return details, quadrats


def _octaves(window: Floats) -> Iterator[tuple[Floats, Flags]]:
    """Give each octave's second differences across, down and both ways, and where they are known.

    Every column has the same gaps and passes the same filters, so any linear relation is kept.
    """
    valid = ~np.isnan(window).any(axis=0)
    values = np.where(valid, window, np.float32(0))
    for _ in range(OCTAVES):
        if min(valid.shape) < 3:
            return
        smooth_across, rough_across = _split(values, axis=-1)
        smooth, down = _split(smooth_across, axis=-2)
        across, both = _split(rough_across, axis=-2)
        cover_across, _ = _split(valid.astype(np.float32), axis=-1)
        cover, _ = _split(cover_across, axis=-2)  # the valid share of each mean's weight
        is_whole = cover == 1
        yield np.stack([across, down, both], axis=1) * is_whole, is_whole
        valid = cover[::2, ::2] > 0
        values = smooth[:, ::2, ::2] / np.where(valid, cover[::2, ::2], np.float32(1))


def _split(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return the [1 2 1] / 4 mean along an axis and what it leaves, without the two ends."""
    values = np.moveaxis(values, axis, 0)
    middle = values[1:-1]
    rough = (middle - values[:-2] + middle - values[2:]) / 4
    return np.moveaxis(middle - rough, 0, axis), np.moveaxis(rough, 0, axis)


def _quadrats(
    shape: tuple[int, ...], cuts: list[int], first: int
) -> list[tuple[int, slice, slice]]:
    """Cut a window into this many quadrats down and across, numbered from `first`."""

    def spans_along(length: int, count: int) -> list[slice]:
        edges = np.linspace(0, length, count + 1).round().astype(int)
        return [slice(start, stop) for start, stop in zip(edges, edges[1:])]

    rows, cols = spans_along(shape[0], cuts[0]), spans_along(shape[1], cuts[1])
    return [(number, *spans) for number, spans in enumerate(itertools.product(rows, cols), first)]


def _residuals(detail: Detail, coefficients: Floats) -> Floats:
    """Return what the (quadrat, term) coefficients leave of the response, in each orientation."""
    residuals, coefficients = detail.columns[0].copy(), coefficients.astype(np.float32)
    for quadrat, rows, cols in detail.quadrats:
        terms = detail.columns[1:, :, rows, cols]
        residuals[:, rows, cols] -= np.einsum("t,t...->...", coefficients[quadrat], terms)
    return residuals


def _weights(details: list[Detail], coefficients: Floats, floor: float) -> Iterator[Floats]:
    """Give each detail's (orientation, rows, cols) weights: one over the local variance."""
    squares = [_residuals(detail, coefficients) ** 2 for detail in details]
    totals, pixels = np.zeros((OCTAVES, 3)), np.zeros((OCTAVES, 1))
    for detail, own in zip(details, squares):
        totals[detail.octave] += own.sum(axis=(1, 2))
        pixels[detail.octave] += np.count_nonzero(detail.valid)
    means = totals / np.maximum(pixels, 1)
    for detail, own in zip(details, squares):
        local = local_mean(
            square_means(np.where(detail.valid, own, np.nan), 2), gaussian(_NOISE_WIDTH)
        )
        variance = np.nan_to_num(local) + floor * means[detail.octave, :, None, None] + 1e-10
        yield spread_squares(1 / variance, 2, own.shape)
