"""The prediction and its SD on one grid, a block at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...settings import Scaling
from ..bayesian.assessment.roughness import variance_within_pixels
from ..curves import curve_terms
from ..links import LinkedSurfaces
from ..numerics.blur import Blur
from ..scene import Floats, Scene, Window, blocks, read_with_margin
from ..surfaces import Surfaces, Units
from .checks import CovariateTally
from .saved_fit import SavedFit, from_bands


class Predictor:
    """Applies a fit's surfaces to new covariates, which are blurred and bent as in the fit.

    `fineness` says how many of the new pixels span one of the fit's. A standardised fit predicts in
    SDs, unless the result `must_match_response`.
    """

    def __init__(
        self,
        fit: SavedFit,
        feedback: Feedback,
        fineness: float = 1.0,
        is_downscaled: bool = False,
        must_match_response: bool = False,
    ) -> None:
        self._fit, self._feedback = fit, feedback
        self._fineness, self._is_downscaled = fineness, is_downscaled
        self.is_standardised = fit.scaling == Scaling.STANDARD_UNITS and not must_match_response
        if self.is_standardised:
            feedback.info("The fit reported in standardised units, and so does this prediction.")

    def surfaces(
        self,
        covariates: Scene,
        order: Sequence[int],
        read_bands: Callable[[Window], Floats],
        tally: CovariateTally,
    ) -> Iterator[Surfaces]:
        """Yield blocks whose `fitted` is the unbounded prediction, and `predictive_sd` its SD.

        `order` picks the fit's covariates from the scene. `read_bands` gives those of POSTERIOR,
        on the scene's grid. Every predicted pixel is added to `tally`.
        """
        fit, blurs, windows = self._fit, self._blurs(), list(blocks(covariates.shape))
        units = Units.identity(len(fit.names)) if self.is_standardised else fit.units
        for done, window in enumerate(windows):
            self._feedback.progress(done / len(windows))
            given, inner = read_with_margin(covariates, window, max(each.reach for each in blurs))
            given = given[list(order)]
            standard = fit.units.to_model(np.insert(given, 0, np.nan, axis=0))
            layers = np.stack([standard[0], *map(Blur.apply, blurs, standard[1:])])[inner]
            bands, ranges = read_bands(window), None
            if fit.has_ranges:
                bands, ranges = np.split(bands, [-2 * len(given)])
            if fit.has_finest:
                blended, finest = np.split(bands, 2)
                bands = finest if self._is_downscaled else blended
            surfaces = from_bands(bands, window, units, layers)
            if fit.curves:
                terms = curve_terms(fit.curves, blurs, standard[1:])
                surfaces = replace(surfaces, curves=terms.within(inner))
            if fit.link:
                surfaces = LinkedSurfaces.of(surfaces, fit.link)
            is_predicted = ~np.isnan(surfaces.fitted)
            tally.add(given[inner][:, is_predicted])
            if ranges is not None:
                predicted = np.where(is_predicted, standard[1:][inner], np.nan)
                tally.nearby.add(predicted, ranges, side=max(1, round(self._fineness)))
            yield self._with_finer_noise(surfaces) if self._is_downscaled else surfaces
        if tally.pixels == 0:
            raise InputError(
                f"Nothing can be predicted: no pixel has both an estimate of '{fit.names[0]}' and "
                "a value in every covariate. Check the covariates' nodata and extent."
            )
        self._feedback.info(
            f"Predicted {tally.pixels:,} of {math.prod(covariates.shape):,} pixels: "
            "those that the fit covers and where every covariate has a value."
        )

    def bounded(self, values: Floats, bound: float | None) -> Floats:
        """Clip a prediction. The bound is in the response's units, even if the values are not."""
        if bound is None:
            return values
        limits, units = np.array([bound, self._fit.ceiling or np.inf]), self._fit.units
        if self.is_standardised:
            limits = (limits - units.centre[0]) / units.scale[0]
        return np.clip(values, *limits)

    def _blurs(self) -> list[Blur]:
        """Return the covariates' blurs in the new pixels. A finer grid keeps all detail."""
        response, *covariates = self._fit.names
        if self._fit.blurs and not self._is_downscaled:
            self._feedback.info(f"The covariates are blurred as in the fit, to match '{response}'.")
            return [blur._replace(width=blur.width * self._fineness) for blur in self._fit.blurs]
        if self._fit.blurs:
            self._feedback.info(
                f"'{response}' is more blurred than its pixels. The prediction has all of the "
                "covariates' detail, and is sharpest without RESPONSE, which puts that blur back."
            )
        return [Blur() for _ in covariates]

    def _with_finer_noise(self, surfaces: Surfaces) -> Surfaces:
        """Add the variance within a coarse pixel to the noise, as far as the range allows."""
        fit, noise = self._fit, surfaces.noise_variance
        within = variance_within_pixels(noise, fit.roughness, self._fineness)
        most = ((fit.maximum[0] - fit.minimum[0]) / fit.units.scale[0]) ** 2
        return replace(surfaces, noise_variance=noise + np.minimum(within, most))
