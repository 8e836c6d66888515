"""The array API: rasters as two-dimensional arrays, with NaN for missing values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .feedback import Feedback
from .model.fitting import fit_scene
from .model.lasso.fitting import lasso_scene
from .model.scene import ArrayScene, Floats
from .model.screening.descriptives import Descriptives, screen_scene
from .model.summary import FitSummary
from .model.surfaces import Surfaces
from .settings import FitSettings, LassoSettings


@dataclass(frozen=True)
class FitResult:
    """Posterior maps, NaN where nothing was estimated. Slopes are (K, rows, cols)."""

    intercept: Floats
    intercept_psd: Floats
    slope: Floats
    slope_psd: Floats
    fitted: Floats
    predictive_sd: Floats
    residual: Floats
    summary: FitSummary


def fit(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None = None,
    feedback: Feedback | None = None,
    client: Any = None,
    **settings: Any,
) -> FitResult:
    """Fit y = A + x_1 B_1 + ... + x_K B_K + noise, where A and every B vary over the raster.

    Args:
        response: y, of shape (rows, cols). NaN, infinite and masked values are missing.
        covariates: one or more arrays of the same shape.
        names: what messages call the response and each covariate.
        feedback: receives progress and messages, and can cancel.
        client: a `distributed.Client` to run on, in place of local threads.
        **settings: any field of `FitSettings`, such as `seed=1`.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    chosen, feedback = FitSettings(**settings), feedback or Feedback()
    scene, stats = _screened_scene(response, covariates, names, feedback)
    maps = _Maps(scene, FitResult)
    summary = fit_scene(scene, stats, chosen, maps.write, feedback, client=client)
    return FitResult(**maps.arrays, summary=summary)


@dataclass(frozen=True)
class LassoResult:
    """Estimated maps, NaN where nothing was estimated, and lambda. Slopes are (K, rows, cols)."""

    intercept: Floats
    slope: Floats
    fitted: Floats
    residual: Floats
    penalty: float


def lasso(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> LassoResult:
    """Estimate the surfaces of `fit` under an L1 penalty, without uncertainty.

    The arguments and errors are those of `fit`, except that `settings` are the fields of
    `LassoSettings`. Without `penalty`, lambda is chosen from the data.
    """
    chosen, feedback = LassoSettings(**settings), feedback or Feedback()
    scene, stats = _screened_scene(response, covariates, names, feedback)
    maps = _Maps(scene, LassoResult)
    penalty = lasso_scene(scene, stats, chosen, maps.write, feedback)
    return LassoResult(**maps.arrays, penalty=penalty)


class _Maps:
    """Gathers, from each block's `Surfaces`, the array fields of a result class."""

    def __init__(self, scene: ArrayScene, result: type) -> None:
        slopes = (len(scene.layers) - 1, *scene.shape)
        self.arrays = {
            name: np.empty(slopes if name.startswith("slope") else scene.shape)
            for name, kind in result.__annotations__.items()
            if kind == "Floats"
        }

    def write(self, surfaces: Surfaces) -> None:
        for name, array in self.arrays.items():
            array[(..., *surfaces.window.slices)] = getattr(surfaces, name)


def _screened_scene(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    names: Sequence[str] | None,
    feedback: Feedback,
) -> tuple[ArrayScene, Descriptives]:
    if getattr(covariates, "ndim", 3) != 3 or len(covariates) == 0:
        raise InputError("The covariates must be a list of one or more arrays, as in fit(y, [x]).")
    if names is None:
        names = ["y", *(f"x{k}" for k in range(1, len(covariates) + 1))]
    if len(names) != 1 + len(covariates):
        raise InputError(
            f"There are {len(names)} names for {1 + len(covariates)} arrays. "
            "Name the response and then each covariate."
        )
    layers = tuple(map(_as_layer, [response, *covariates], names))
    for layer, name in zip(layers, names):
        if layer.shape != layers[0].shape:
            raise InputError(
                f"Covariate '{name}' has the shape {layer.shape}, and the response '{names[0]}' "
                f"has {layers[0].shape}. Put them on one grid."
            )
    scene = ArrayScene(layers, tuple(names))
    stats = screen_scene(scene)
    for note in stats.notes:
        feedback.info(note)
    for warning in stats.warnings:
        feedback.warning(warning)
    return scene, stats


def _as_layer(values: ArrayLike, name: str) -> Floats:
    array = np.ma.asarray(values)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"'{name}' is a {array.ndim}-dimensional array of {array.dtype}. "
            "Give a two-dimensional array of real numbers."
        )
    return np.ma.filled(array.astype(np.float64, copy=False), np.nan)
