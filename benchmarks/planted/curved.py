"""y = 0.5 a + f(x), with one curve f for the whole area."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...core.model.scene import Floats
from ..accuracy.cases import Problem
from .cases import BACKGROUNDS, cut, trimmed

CURVES: dict[str, Callable[[Floats], Floats]] = {
    "saturating": lambda x: 1 - np.exp(-3 * (x - x.min()) / np.ptp(x)),
    "threshold": lambda x: np.minimum(x, np.median(x)),
    "humped": lambda x: -((x - x.mean()) ** 2),
    "S-shaped": lambda x: np.tanh(2 * (x - np.median(x))),
}


def curve_cases(layout: int, covariate: str, blur: float = 0.0) -> list[Problem]:
    """The curve has an SD of 1. `blur` is that of the response, in pixels."""
    problems, x = [], cut(covariate, layout)
    for (name, curve), a in itertools.product(CURVES.items(), BACKGROUNDS):
        size = curve(x).std()
        y = ndimage.gaussian_filter(0.5 * cut(a, layout) + curve(x) / size, blur)
        problems.append(trimmed(f"{name} in {covariate}, in {a}", y, x, np.full_like(x, np.nan)))
    return problems
