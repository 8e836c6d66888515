"""The array API: rasters as two-dimensional arrays, with NaN for missing values."""

from .one_date import FitResult, LassoResult, fit, lasso
from .point_samples import PointsResult, points
from .through_time import SeriesResult, series

__all__ = [
    "FitResult",
    "LassoResult",
    "PointsResult",
    "SeriesResult",
    "fit",
    "lasso",
    "points",
    "series",
]
