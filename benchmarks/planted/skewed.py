"""Responses with a long upper tail, whose mean is linear in a real covariate."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable

import numpy as np

from ...core.model.scene import Floats
from ..accuracy.cases import Problem
from .cases import BACKGROUNDS, COVARIATES, cut, trimmed

_MEAN, _SLOPE, _BACKGROUND, _REACH = 4.0, 1.0, 0.4, 2.5

# Each draws values that have the given means.
_DRAWS: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "lognormal": lambda mean, draw: mean * draw.lognormal(-0.5, 1.0, mean.shape),
    "mildly lognormal": lambda mean, draw: mean * draw.lognormal(-0.08, 0.4, mean.shape),
    "counts": lambda mean, draw: 1.0 * draw.poisson(mean),
    "sparse counts": lambda mean, draw: 10.0 * draw.poisson(mean / 10),
    "zero-inflated": lambda mean, draw: (draw.random(mean.shape) < 0.3) * draw.gamma(2, mean / 0.6),
}


def skewed_cases(layout: int) -> list[Problem]:
    problems = []
    for (kind, draw), (covariate, background) in itertools.product(
        _DRAWS.items(), zip(COVARIATES, BACKGROUNDS)
    ):
        name = f"{kind}: {covariate} in {background}, constant"
        x, a = (cut(each, layout).clip(-_REACH, _REACH) for each in (covariate, background))
        generator = np.random.default_rng([zlib.crc32(name.encode()), layout])
        y = draw(_MEAN + _BACKGROUND * a + _SLOPE * x, generator)
        problems.append(trimmed(name, y, x, np.full_like(x, _SLOPE)))
    return problems
