"""How much the layers vary through time, which says what counts as a small slope."""

from __future__ import annotations

import numpy as np

from ..numerics.array_types import NDArray
from ..scene import Floats, Window
from .first_pass import Design
from .own_slopes import OwnRegression

_SAMPLED_STRIPS, _STRIP_PIXELS = 12, 32


def typical_spreads(design: Design, pixels: NDArray[np.int64]) -> Floats:
    """Return the SD of each layer's anomalies at the median pixel, response first.

    `pixels` are the flat indices of some pixels that have an estimate.
    """
    width = design.stacks.shape[1]
    middles = (np.arange(_SAMPLED_STRIPS) + 0.5) / _SAMPLED_STRIPS  # of equal parts
    chosen = np.unique(pixels[(middles * len(pixels)).astype(int)])
    starts = (divmod(int(pixel), width) for pixel in chosen)
    strips = [
        design.read(Window(row, col, 1, min(_STRIP_PIXELS, width - col))) for row, col in starts
    ]
    own = OwnRegression(np.concatenate(strips, axis=-1), design.parts)
    squares = (own.anomalies[..., own.usable] ** 2).sum(axis=1)
    return np.sqrt(np.median(squares / own.valid[:, own.usable].sum(axis=0), axis=1))
