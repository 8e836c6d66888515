"""How closely the response follows each covariate at each lag."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..scene import Floats, Window
from .first_pass import Design
from .own_slopes import OwnRegression


def lag_links(design: Design, sample: Sequence[Window], tick: Callable[[], None]) -> Floats:
    """(covariate, lag, 2): the pixels' mean correlation over the dates, and its root mean square.

    Each covariate is taken alone, after the baseline is out. NaN where there are too few dates.
    """
    stacks = design.stacks
    lags = max(map(len, stacks.timeline.covariates), default=0)
    sums = np.zeros((len(stacks.names) - 1, lags, 3))
    for window in sample if lags else ():
        response = design.read(window)[0]
        for covariate, lag in np.ndindex(*sums.shape[:2]):
            tick()
            lagged = stacks.read_one(1 + covariate, window, lag).reshape(response.shape)
            own = OwnRegression(np.array([response, lagged]), design.parts)
            found = own.correlations[own.usable, 0, 1]
            sums[covariate, lag] += found.sum(), (found**2).sum(), len(found)
    links = sums[..., :2] / np.where(sums[..., 2:] > 0, sums[..., 2:], np.nan)
    links[..., 1] **= 0.5
    return links
