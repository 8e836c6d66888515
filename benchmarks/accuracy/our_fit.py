"""Our own estimate, with a seed that follows from the data."""

from __future__ import annotations

import zlib
from types import ModuleType
from typing import Any

from ... import core
from .cases import Problem
from .scores import Estimate


def our_fit(problem: Problem, library: ModuleType = core, **settings: Any) -> Estimate:
    seed = zlib.crc32(problem.response.tobytes()) // 2
    result = library.fit(problem.response, list(problem.covariates), seed=seed, **settings)
    return Estimate(result.slope, result.slope_psd)
