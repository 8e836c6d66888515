"""The array API: rasters as two-dimensional arrays, with NaN for missing values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .feedback import Feedback
from .ignored_values import Span, parse_ignored
from .model.fitting import fit_scene
from .model.lasso.fitting import lasso_scene
from .model.scene import ArrayScene, Floats
from .model.screening.descriptives import Descriptives, screen_scene
from .model.screening.inspection import inspect_scene, within
from .model.summary import FitSummary
from .model.surfaces import Surfaces
from .settings import FitSettings, LassoSettings

_LASSO_MAPS = ("intercept", "slope", "fitted", "residual")
_FIT_MAPS = (*_LASSO_MAPS, "intercept_psd", "slope_psd", "predictive_sd", "sharpened")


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
    sharpened: Floats


def fit(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = None,
    feedback: Feedback | None = None,
    client: Any = None,
    **settings: Any,
) -> FitResult:
    """Fit y = A + x_1 B_1 + ... + x_K B_K + noise, where A and every B vary over the raster.

    Args:
        response: y, of shape (rows, cols). NaN, infinite and masked values are missing.
        covariates: one or more arrays of the same shape.
        names: what messages call the response and each covariate.
        ignore_values: values to treat as missing, as the text of IGNORE_VALUES ("0;250..254") or
            as a list with an entry for each array ([0, "250..254"]). Values that look like fill
            are left out too, with a warning, unless the entry is "none".
        feedback: receives progress and messages, and can cancel.
        client: a `distributed.Client` to run on, in place of local threads.
        **settings: any field of `FitSettings`, such as `seed=1`.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    chosen, feedback = FitSettings(**settings), feedback or Feedback()
    scene, stats = _screened_scene(response, covariates, names, ignore_values, feedback)
    maps = _Maps(scene, _FIT_MAPS)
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
    ignore_values: str | Sequence[Any] | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> LassoResult:
    """Estimate the surfaces of `fit` under an L1 penalty, without uncertainty.

    The arguments and errors are those of `fit`, except that `settings` are the fields of
    `LassoSettings`. Without `penalty`, lambda is chosen from the data.
    """
    chosen, feedback = LassoSettings(**settings), feedback or Feedback()
    scene, stats = _screened_scene(response, covariates, names, ignore_values, feedback)
    maps = _Maps(scene, _LASSO_MAPS)
    penalty = lasso_scene(scene, stats, chosen, maps.write, feedback)
    return LassoResult(**maps.arrays, penalty=penalty)


class _Maps:
    """Gathers the named properties of each block's `Surfaces` into whole maps."""

    def __init__(self, scene: ArrayScene, names: Sequence[str]) -> None:
        self._shape, self._names = scene.shape, names
        self.arrays: dict[str, Floats] = {}

    def write(self, surfaces: Surfaces) -> None:
        for name in self._names:
            values = getattr(surfaces, name)
            if name not in self.arrays:
                self.arrays[name] = np.empty((*values.shape[:-2], *self._shape))
            self.arrays[name][(..., *surfaces.window.slices)] = values


def _screened_scene(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    names: Sequence[str] | None,
    ignore_values: str | Sequence[Any] | None,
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
    ignored = parse_ignored(_as_text(ignore_values), names)
    scene = _without(ArrayScene(layers, tuple(names)), [each.spans for each in ignored])
    inspections = inspect_scene(scene, ignored)
    scene = _without(scene, [each.fill_spans for each in inspections])
    stats = screen_scene(scene, inspections=inspections)
    for note in stats.notes:
        feedback.info(note)
    for warning in stats.warnings:
        feedback.warning(warning)
    return scene, stats


def _as_text(entries: object, separator: str = ";") -> str:
    if isinstance(entries, (list, tuple, np.ndarray)):
        return separator.join(_as_text(entry, ",") for entry in entries)
    return "" if entries is None else str(entries)


def _without(scene: ArrayScene, spans: Sequence[Sequence[Span]]) -> ArrayScene:
    """The caller's arrays are never changed."""
    layers = (
        np.where(within(layer, own), np.nan, layer) if own else layer
        for layer, own in zip(scene.layers, spans)
    )
    return ArrayScene(tuple(layers), scene.names)


def _as_layer(values: ArrayLike, name: str) -> Floats:
    array = np.ma.asarray(values)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"'{name}' is a {array.ndim}-dimensional array of {array.dtype}. "
            "Give a two-dimensional array of real numbers."
        )
    return np.ma.filled(array.astype(np.float64, copy=False), np.nan)
