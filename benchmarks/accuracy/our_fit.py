"""Our own estimate, with a seed that follows from the data."""

from __future__ import annotations

import zlib
from types import ModuleType
from typing import Any

from ... import core
from .cases import Problem
from .scores import Estimate

_RESULTS: dict[tuple[int, int, str, str], Any] = {}


def our_fit(problem: Problem, library: ModuleType = core, **settings: Any) -> Estimate:
    result = our_result(problem, library, **settings)
    return Estimate(result.slope, result.slope_psd)


def our_result(problem: Problem, library: ModuleType = core, **settings: Any) -> Any:
    """The parts of a benchmark share their cases, so a fit is kept."""
    seed = zlib.crc32(problem.response.tobytes()) // 2
    key = seed, zlib.crc32(problem.covariates.tobytes()), library.__name__, str(settings)
    if key not in _RESULTS:
        _RESULTS[key] = library.fit(
            problem.response, list(problem.covariates), seed=seed, **settings
        )
    return _RESULTS[key]
