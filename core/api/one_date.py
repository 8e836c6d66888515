"""The Bayesian fit and the LASSO on arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..feedback import Feedback
from ..model.bayesian.fitting import fit_scene
from ..model.bayesian.summary import FitSummary
from ..model.lasso.fitting import lasso_scene
from ..model.scene import ArrayScene, Floats
from ..model.significance import Codes, classify, p_values, strongest
from ..model.surfaces import Surfaces
from ..settings import FitSettings, LassoSettings
from .inputs import ArrayInputs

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
    names: tuple[str, ...]  # of the response and of each slope
    strongest: Floats  # as the output STRONGEST

    @property
    def p_value(self) -> Floats:
        """Two-sided, for a slope of zero."""
        return p_values(self.slope, self.slope_psd)

    @property
    def classes(self) -> Codes:
        """Each slope's codes, at the defaults of `classify`."""
        return np.stack([classify(*pair).codes for pair in zip(self.slope, self.slope_psd)])


def fit(
    response: ArrayLike,
    covariates: Sequence[ArrayLike] = (),
    *,
    class_covariates: Sequence[ArrayLike] = (),
    class_labels: Sequence[Mapping[int, str]] = (),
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
        class_covariates: arrays of class codes. Each class is compared with the commonest, and
            these slopes follow those of `covariates`, which may then be empty.
        class_labels: for each array of codes, the name of each code.
        names: what messages call the response, each covariate and each array of codes.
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
    inputs = ArrayInputs(response, covariates, names, ignore_values, class_covariates, class_labels)
    scene, stats = inputs.screened(feedback)
    maps = _Maps(scene, _FIT_MAPS)
    summary = fit_scene(scene, stats, chosen, maps.write, feedback, client=client)
    slope, psd = maps.arrays["slope"], maps.arrays["slope_psd"]
    numbers = strongest(slope, psd, stats.slope_spreads(chosen.scaling))
    return FitResult(**maps.arrays, summary=summary, names=scene.names, strongest=numbers)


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
    scene, stats = ArrayInputs(response, covariates, names, ignore_values).screened(feedback)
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
