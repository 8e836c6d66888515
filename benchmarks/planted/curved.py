"""y = 0.5 a + f(x), with one curve f for the whole area."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...core.model.scene import Floats
from ..accuracy.cases import Problem
from .cases import BACKGROUNDS, cut, trimmed

# Each takes the values at which it is wanted, and then all those of the covariate.
CURVES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "saturating": lambda at, x: 1 - np.exp(-3 * (at - x.min()) / np.ptp(x)),
    "threshold": lambda at, x: np.minimum(at, np.median(x)),
    "humped": lambda at, x: -((at - x.mean()) ** 2),
    "S-shaped": lambda at, x: np.tanh(2 * (at - np.median(x))),
}
_STEP = 1e-6


def planted_curve(name: str, x: Floats) -> tuple[Floats, Floats]:
    """Return a curve of x, scaled to an SD of 1, and its derivative."""
    curve = CURVES[name]
    size = curve(x, x).std()
    return curve(x, x) / size, (curve(x + _STEP, x) - curve(x - _STEP, x)) / (2 * _STEP * size)


def curve_cases(layout: int, covariate: str, blur: float = 0.0) -> list[Problem]:
    """Plant each curve in each background. `blur` is that of the response, in pixels."""
    problems, x = [], cut(covariate, layout)
    for name, a in itertools.product(CURVES, BACKGROUNDS):
        term, slope = planted_curve(name, x)
        y = ndimage.gaussian_filter(0.5 * cut(a, layout) + term, blur)
        problems.append(trimmed(f"{name} in {covariate}, in {a}", y, x, slope))
    return problems
