"""The part of Spatial BVS that needs neither QGIS nor Qt. The names below are its public API.

They load on first use, so that QGIS can import settings and errors without importing numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError, SpatialBvsError, SpatialBvsWarning
from .feedback import Feedback
from .settings import (
    Curves,
    FitSettings,
    LassoSettings,
    Model,
    Prior,
    ResponseKind,
    Sampler,
    Scaling,
    Season,
    SeriesSettings,
    Trend,
)

if TYPE_CHECKING:
    from .api import FitResult, LassoResult, PointsResult, SeriesResult, fit, lasso, points, series
    from .model.significance import Classification, Correction, classify

__all__ = [
    "Cancelled",
    "Classification",
    "Correction",
    "Curves",
    "Feedback",
    "FitResult",
    "FitSettings",
    "InputError",
    "LassoResult",
    "LassoSettings",
    "Model",
    "PointsResult",
    "Prior",
    "ResponseKind",
    "Sampler",
    "Scaling",
    "Season",
    "SeriesResult",
    "SeriesSettings",
    "SpatialBvsError",
    "SpatialBvsWarning",
    "Trend",
    "classify",
    "fit",
    "lasso",
    "points",
    "series",
]


def __getattr__(name: str) -> Any:
    """Import an export that needs numpy when it is first asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = ".model.significance" if name in ("Classification", "Correction", "classify") else ".api"
    return getattr(importlib.import_module(home, __name__), name)
