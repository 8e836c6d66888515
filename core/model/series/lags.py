"""How closely the response follows each covariate at each lag."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..scene import Floats, Window
from .first_pass import Design
from .own_slopes import OwnRegression


class LagLinks(NamedTuple):
    """Both are (covariate, lag), and NaN where there are too few dates."""

    correlation: Floats  # the mean over the pixels
    strength: Floats  # its root mean square, in which opposite signs do not cancel


def lag_links(design: Design, sample: Sequence[Window], tick: Callable[[], None]) -> LagLinks:
    """Correlate the response with each covariate over the dates, at each lag, in some windows.

    Each covariate is taken alone, after the baseline is out. `tick` is a chance to cancel.
    """
    stacks = design.stacks
    lags = max(map(len, stacks.timeline.covariates), default=0)
    sums, squares, pixels = np.zeros((3, len(stacks.names) - 1, lags))
    for window in sample if lags else ():
        response = design.read(window)[0]
        for covariate, lag in np.ndindex(*sums.shape):
            tick()
            lagged = stacks.read_one(1 + covariate, window, lag).reshape(response.shape)
            own = OwnRegression(np.array([response, lagged]), design.parts)
            found = own.correlations[own.usable, 0, 1]
            sums[covariate, lag] += found.sum()
            squares[covariate, lag] += (found**2).sum()
            pixels[covariate, lag] += len(found)
    pixels[pixels == 0] = np.nan
    return LagLinks(sums / pixels, np.sqrt(squares / pixels))
