"""The small sums that the benchmarks share."""

from __future__ import annotations

import numpy as np

from ..core.model.scene import Floats
from ..core.presentation.legend import Z_STRONG as Z_95

__all__ = ["Z_95", "coverage", "rmse", "standardised"]


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def coverage(errors: Floats, sd: Floats) -> float:
    """How often the 95% interval holds the truth."""
    return float(np.mean(np.abs(errors) <= Z_95 * sd))


def standardised(values: Floats) -> Floats:
    return (values - np.nanmean(values)) / np.nanstd(values)
