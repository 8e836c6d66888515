"""A fit of arrays applied to new covariates on its own grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..estimators.predict import FitOnGrid, match_to_fit, run_prediction
from ..feedback import Feedback
from ..ignored_values import parse_ignored
from ..model.prediction.saved_fit import SavedFit
from ..model.scene import Floats
from .array_grid import ArrayGrid
from .calling import listening
from .inputs import ArraySource, as_list, as_parameter_text
from .labelled import is_labelled, own_names
from .results import ArrayMaps, MapLabels


class Prediction(NamedTuple):
    """Two `xarray.DataArray`s if the covariates were labelled, and otherwise two plain arrays."""

    prediction: Any
    sd: Any  # of a new observation


@dataclass(frozen=True)
class Posterior:
    """What the file POSTERIOR holds, less its bands for downscaling."""

    fit: SavedFit
    bands: Floats  # they lie as the other maps do

    def on_grid(self, grid: ArrayGrid, covariate_units: Sequence[str]) -> FitOnGrid:
        """Present it to a prediction on its own grid."""
        bands = grid.north_up(self.bands)
        return FitOnGrid(
            replace(self.fit, has_finest=False),
            read_bands=lambda window: bands[(..., *window.slices)].copy(),
            pixels=np.count_nonzero(~np.isnan(bands[0])),
            covariate_units=covariate_units,
        )


class Predicts:
    """Mixed into a result that holds its posterior."""

    labels: MapLabels
    posterior: Posterior | None

    def predict(
        self,
        covariates: Sequence[ArrayLike] = (),
        *,
        class_covariates: Sequence[ArrayLike] = (),
        ignore_values: str | Sequence[Any] | None = None,
        lower_bound: float | None = None,
        feedback: Feedback | None = None,
    ) -> Prediction:
        """Predict the response for new covariates on the fit's grid, with a new observation's SD.

        The arguments are those of `fit`, in its order and units. No prediction is below
        `lower_bound`, which is 0 by default for a response that stops there.
        """
        if self.posterior is None:
            raise InputError("This result was not made by fit, so it cannot predict.")
        saved, (unit, *covariate_units) = self.posterior.fit, self.labels.units
        quantities, codes = as_list(covariates), as_list(class_covariates)
        names = _names(saved, quantities, codes)
        grid = self.labels.grid
        if not grid.name:
            grid = ArrayGrid.of([*quantities, *codes], names)
        # IGNORE_VALUES may still have the response's entry, as it had in the fit.
        ignored = parse_ignored(as_parameter_text(ignore_values), names, spare=1) if names else []
        source = ArraySource(quantities, codes, names, ignored, grid, has_response=False)
        quantity_layers, code_layers = source.open_quantities(), source.open_codes()
        match_to_fit(saved, "The fit", quantity_layers, code_layers)
        with listening(feedback) as log:
            scene = source.load([*quantity_layers, *code_layers], log)
            shape, fitted_shape = grid.own_shape(scene.shape), self.posterior.bands.shape[1:]
            if shape != fitted_shape:
                raise InputError(
                    f"'{names[0]}' has the shape {shape}, not {fitted_shape}. Put it on the fit's "
                    "grid, as rioxarray's reproject_match does. To downscale, use the algorithm "
                    "spatialbvs:predict."
                )
            maps = ArrayMaps("predict", ("output", "output_psd"), grid, scene.shape)
            fit = self.posterior.on_grid(grid, covariate_units)
            run_prediction(fit, scene, maps, log, asked_bound=lower_bound)
        mean, sd = maps.arrays["output"], maps.arrays["output_psd"]
        if not any(map(is_labelled, [*quantities, *codes])):
            return Prediction(mean, sd)
        dataset = grid.dataset({"prediction": (mean, unit), "sd": (sd, unit)})
        return Prediction(dataset["prediction"], dataset["sd"])


def _names(fit: SavedFit, quantities: Sequence[Any], codes: Sequence[Any]) -> list[str]:
    """Name the new arrays. One without a name of its own takes that of the fit's in its place."""
    classes = sum(len(coding.groups) for coding in fit.codings)
    fitted_quantities = fit.names[1 : len(fit.names) - classes]
    fitted_codes = [coding.layer for coding in fit.codings]
    usual = []
    for arrays, fitted in ((quantities, fitted_quantities), (codes, fitted_codes)):
        usual += [fitted[k] if k < len(fitted) else "another" for k in range(len(arrays))]
    return own_names([*quantities, *codes], usual)
