"""All that prediction needs from a fit: bands over its grid, and the facts that they lack."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...settings import FitSettings, Scaling
from ..bayesian.assessment.roughness import USUAL_ROUGHNESS
from ..bayesian.summary import FitSummary
from ..class_coding import ClassCoding
from ..numerics.blur import Blur
from ..scene import Floats, Window
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units, add_to_intercept


@dataclass(frozen=True)
class SavedFit:
    """Arrays run over the layers, response first."""

    names: tuple[str, ...]
    units: Units  # from the inputs' units to the model's
    minimum: Floats
    maximum: Floats
    scaling: Scaling
    cell_size: int
    sigma: float  # as the fit reported it
    roughness: float = USUAL_ROUGHNESS
    ceiling: float | None = None  # of a response that is a probability or a share
    codings: tuple[ClassCoding, ...] = ()
    blurs: tuple[Blur, ...] = ()  # of the covariates, unless none has one

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        units: Units,
        stats: Descriptives,
        settings: FitSettings,
        summary: FitSummary,
        codings: tuple[ClassCoding, ...] = (),
    ) -> SavedFit:
        blurs = summary.resolution.blurs
        return cls(
            names=names,
            units=units,
            minimum=stats.minimum,
            maximum=stats.maximum,
            scaling=settings.scaling,
            cell_size=settings.cell_size,
            sigma=summary.sigma,
            roughness=summary.roughness,
            ceiling=stats.response.ceiling,
            codings=codings,
            blurs=blurs if any(blur.width for blur in blurs) else (),
        )


def to_bands(surfaces: Surfaces) -> Floats:
    """The intercept is that of the blurred covariates: their detail belongs to one date only."""
    mean, covariance = surfaces.mean, surfaces.covariance
    if isinstance(surfaces.unfollowed, np.ndarray):
        mean, covariance = add_to_intercept(mean, covariance, -surfaces.unfollowed)
    noise = np.where(np.isnan(surfaces.mean[0]), np.nan, surfaces.noise_variance)
    return np.concatenate([mean, covariance, noise[None]])


def from_bands(bands: Floats, window: Window, units: Units, layers: Floats) -> Surfaces:
    """The reverse of `to_bands`. With the means alone, only the surfaces' values can be asked."""
    count = len(layers)
    return Surfaces(window, units, layers, bands[:count], bands[count:-1], bands[-1])
