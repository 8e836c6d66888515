"""The part of Spatial BVS that needs neither QGIS nor Qt. The names below are its public API.

They load on first use, so that QGIS can import settings and errors without importing numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError, SpatialBvsError
from .feedback import Feedback
from .series_settings import Season, SeriesSettings
from .settings import FitSettings, LassoSettings, Model, Prior, Sampler, Scaling, Trend

if TYPE_CHECKING:
    from .api import FitResult, LassoResult, fit, lasso
    from .model.classes import Classification, Correction, classify
    from .series_api import SeriesResult, series

__all__ = [
    "Cancelled",
    "Classification",
    "Correction",
    "Feedback",
    "FitResult",
    "FitSettings",
    "InputError",
    "LassoResult",
    "LassoSettings",
    "Model",
    "Prior",
    "Sampler",
    "Scaling",
    "Season",
    "SeriesResult",
    "SeriesSettings",
    "SpatialBvsError",
    "Trend",
    "classify",
    "fit",
    "lasso",
    "series",
]
_HOMES = {
    **dict.fromkeys(("Classification", "Correction", "classify"), ".model.classes"),
    **dict.fromkeys(("SeriesResult", "series"), ".series_api"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, ".api"), __name__), name)
