"""Least squares between the layers' finest detail, in moving windows."""

from __future__ import annotations

import numpy as np

from ...numerics.filters import local_mean, local_sum, spread_squares, tent
from ...scene import Floats, valid_pixels

SQUARE = 4  # pixels that share one window
_NEIGHBOURS = tent(3)  # the window's weights, in squares
_POOLING = 0.02  # the weight of the whole raster in each window, which settles flat ones


class PilotRegression:
    """Regresses the response's finest detail on the covariates', in a window around each place.

    It takes (1 + K, rows, cols) layers, and has these maps, of which `detail` and `residual` are
    NaN wherever a layer is:

        detail    (1 + K, rows, cols): each pixel less the mean around it
        slopes    (K, rows, cols): constant on squares of SQUARE pixels
        residual  (rows, cols): what the slopes leave of the response's detail
    """

    def __init__(self, layers: Floats) -> None:
        self.valid = valid_pixels(layers)
        layers = np.where(self.valid, layers, np.nan)
        self.detail = layers - local_mean(layers, tent(2))
        products = local_sum(self.products(), _NEIGHBOURS)
        by_square = slopes_from(products + _POOLING * products.mean(axis=(2, 3), keepdims=True))
        self.slopes = spread_squares(by_square, SQUARE, self.valid.shape)
        self.residual = self.detail[0] - (self.slopes * self.detail[1:]).sum(axis=0)

    def products(self, weights: Floats | float = 1.0) -> Floats:
        """Sum each covariate's detail times each layer's, over every square, with these weights.

        The result is (K, 1 + K, square row, square column).
        """
        weighted = np.where(self.valid, self.detail * np.sqrt(weights), 0)
        count, height, width = weighted.shape
        padded = np.pad(weighted, [(0, 0), (0, -height % SQUARE), (0, -width % SQUARE)])
        squares = padded.reshape(count, -1, SQUARE, padded.shape[2] // SQUARE, SQUARE)
        _, rows, _, cols, _ = squares.shape
        # (square row, square column, layer, pixel of the square)
        columns = squares.transpose(1, 3, 0, 2, 4).reshape(rows, cols, count, -1)
        return (columns[:, :, 1:] @ columns.swapaxes(2, 3)).transpose(2, 3, 0, 1)


def slopes_from(products: Floats) -> Floats:
    """Solve for (K, ...) slopes from (K, 1 + K, ...) products. Without detail, a slope is 0."""
    systems = np.moveaxis(products, (0, 1), (-2, -1))
    with_response, gram = systems[..., :1], systems[..., 1:]
    ridge = np.eye(len(products)) * (1e-9 * gram + 1e-20)
    return np.moveaxis(np.linalg.solve(gram + ridge, with_response)[..., 0], -1, 0)
