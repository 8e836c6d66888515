"""The array API: rasters as two-dimensional arrays, with NaN for missing values."""

from .regression import FitResult, LassoResult, fit, lasso

__all__ = ["FitResult", "LassoResult", "fit", "lasso"]
