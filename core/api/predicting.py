"""A fit of arrays applied to new covariates on its own grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import parse_ignored
from ..model.prediction.bounds import lower_bound
from ..model.prediction.checks import CovariateTally, negative_warnings
from ..model.prediction.order import fitted_order
from ..model.prediction.predictor import Predictor
from ..model.prediction.saved_fit import SavedFit
from ..model.scene import ArrayScene, Floats, Window
from .frame import Frame
from .inputs import as_ignore_text, as_list, read_layers, without_fill
from .labelled import is_labelled, own_names, unit_of
from .listening import listening
from .results import Labels


class Prediction(NamedTuple):
    """Two `xarray.DataArray`s if the covariates were labelled, and otherwise two plain arrays."""

    prediction: Any
    sd: Any  # of a new observation


@dataclass(frozen=True)
class Posterior:
    """What the file POSTERIOR holds."""

    fit: SavedFit
    bands: Floats

    def predict(
        self,
        labels: Labels,
        given: tuple[Any, Any],
        ignore_values: str | Sequence[Any] | None,
        bound: float | None,
        feedback: Feedback,
    ) -> Prediction:
        """`given` are the covariates and the class covariates."""
        fit, (covariates, classes) = self.fit, (as_list(each) for each in given)
        arrays = [*covariates, *classes]
        frame = labels.frame if labels.frame.name else Frame.of(arrays, fit.names[1:])
        scene = self._scene(frame, covariates, classes, ignore_values, feedback)
        order, warnings = fitted_order(fit, scene.names)
        for index, unit in enumerate(map(unit_of, covariates)):
            if unit and (fitted := labels.units[1 + order.index(index)]) not in (unit, "", "SD"):
                warnings.append(
                    f"'{scene.names[index]}' is in {unit}, and the fit's was in {fitted}. Its "
                    "values are used as they are. Convert them if the two units differ."
                )
        if bound is not None and bound < 0:  # so it is no probability or share
            fit = replace(fit, ceiling=None)
        bound, predictor = lower_bound(fit, bound, None, feedback), Predictor(fit, feedback)
        tally = CovariateTally(fit, [scene.names[index] for index in order])
        mean, sd = np.empty((2, *scene.shape))
        for block in predictor.surfaces(scene, order, self._read, tally):
            mean[block.window.slices] = predictor.bounded(block.fitted, bound)
            sd[block.window.slices] = block.predictive_sd
        share = tally.pixels / np.count_nonzero(~np.isnan(self.bands[0]))
        warnings += tally.warnings(share, is_downscaled=False)
        if bound is None and not predictor.is_standardised:
            warnings += negative_warnings(fit, np.count_nonzero(mean < 0), tally.pixels)
        for warning in warnings:
            feedback.warning(warning)
        if not any(map(is_labelled, arrays)):
            return Prediction(mean, sd)
        maps = frame.dataset({"prediction": (mean, labels.units[0]), "sd": (sd, labels.units[0])})
        return Prediction(maps["prediction"], maps["sd"])

    def _read(self, window: Window) -> Floats:
        return self.bands[(slice(None), *window.slices)].copy()

    def _scene(
        self,
        frame: Frame,
        covariates: list[Any],
        classes: list[Any],
        ignore_values: str | Sequence[Any] | None,
        feedback: Feedback,
    ) -> ArrayScene:
        codings = self.fit.codings
        count = len(self.fit.names) - 1 - sum(len(each.groups) for each in codings)
        fitted = [*self.fit.names[1 : 1 + count], *(each.layer for each in codings)]
        if (len(covariates), len(classes)) != (count, len(codings)):
            raise InputError(
                f"The fit has {count} covariates and {len(codings)} class covariates "
                f"({', '.join(fitted)}), and was given {len(covariates)} and {len(classes)}. Give "
                "the same ones, in the same order."
            )
        arrays = [*covariates, *classes]
        names = own_names(arrays, fitted)
        ignored = parse_ignored(as_ignore_text(ignore_values), names, spare=1)
        given, packings = read_layers(arrays, names, frame, ignored, feedback)
        if given.shape != self.bands.shape[1:]:
            raise InputError(
                f"'{names[0]}' has the shape {given.shape}, not {self.bands.shape[1:]}. "
                "Put it on the fit's grid, as rioxarray's reproject_match does. To downscale, use "
                "the algorithm spatialbvs:predict."
            )
        quantities = ArrayScene(given.layers[:count], given.names[:count])
        scene, inspections = without_fill(quantities, ignored, packings)
        for name, found in zip(scene.names, inspections):
            for warning in found.fill_warnings(name) + found.far_warnings(name):
                feedback.warning(warning)
        layers = dict(zip(names[count:], given.layers[count:]))
        by_name = {each.layer for each in codings} == layers.keys()
        for coding, name in zip(codings, layers):
            codes = layers[coding.layer if by_name else name]
            shares = coding.indicators(codes)
            if unknown := np.count_nonzero(np.isnan(shares[0]) & np.isfinite(codes)):
                feedback.warning(
                    f"At {unknown:,} pixels, '{coding.layer}' has codes that the fit did not have. "
                    "Nothing is predicted there."
                )
            scene = ArrayScene((*scene.layers, *shares), scene.names + coding.names)
        return scene


class Predicts:
    """Mixed into a result that holds its posterior."""

    labels: Labels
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
        """The response for new covariates on the fit's grid, and the SD of a new observation.

        The arguments are those of `fit`, in its order and units. No prediction is below
        `lower_bound`, which is 0 by default for a response that stops there.
        """
        if self.posterior is None:
            raise InputError("This result was not made by fit, so it cannot predict.")
        with listening(feedback) as log:
            given = covariates, class_covariates
            return self.posterior.predict(self.labels, given, ignore_values, lower_bound, log)
