"""All that prediction needs from a fit: bands over its grid, and the facts that they lack."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...settings import FitSettings, Scaling
from ..bayesian.assessment.roughness import USUAL_ROUGHNESS
from ..bayesian.summary import FitSummary
from ..class_coding import ClassCoding
from ..curves import Curve
from ..links import LinkFunction
from ..numerics.blur import Blur
from ..scene import Floats, Window
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units


@dataclass(frozen=True)
class SavedFit:
    """What prediction needs beside the bands. Arrays run over the layers, response first."""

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
    has_finest: bool = False  # whether a second set of bands follows, to downscale with
    curves: Mapping[int, Curve] = field(default_factory=dict)  # by covariate, in the model's units
    has_ranges: bool = False  # whether the bands end with the covariates' `nearby_ranges`
    link: LinkFunction | None = None  # with one, the response's `units` are those of its scale

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        units: Units,
        stats: Descriptives,
        settings: FitSettings,
        summary: FitSummary,
        codings: tuple[ClassCoding, ...] = (),
        has_finest: bool = False,
    ) -> SavedFit:
        """Gather it from a Bayesian fit, whose curves are put back into the model's units."""
        blurs = summary.resolution.blurs
        reported, curves = units.for_reporting(settings.scaling), {}
        for k, curve in summary.curves.items():
            centre, scale = reported.centre[1 + k], reported.scale[1 + k]
            curves[k] = curve.in_units(-centre / scale, 1 / scale, 1 / reported.scale[0])
        return cls(
            names=names,
            units=units,
            minimum=stats.minimum,
            maximum=stats.maximum,
            scaling=settings.scaling,
            cell_size=settings.cell_size,
            sigma=summary.sigma,
            roughness=summary.roughness,
            ceiling=summary.response.ceiling,
            codings=codings,
            blurs=blurs if any(blur.width for blur in blurs) else (),
            has_finest=has_finest,
            curves=curves,
            has_ranges=True,
        )


def to_bands(surfaces: Surfaces) -> Floats:
    """Stack a block's bands of POSTERIOR, followed by the finest fit's if sides were blended."""
    if surfaces.finest is None:
        return surfaces.bands
    return np.concatenate([surfaces.bands, surfaces.finest])


def from_bands(bands: Floats, window: Window, units: Units, layers: Floats) -> Surfaces:
    """Rebuild a block from one set of bands. With the means alone, it can give only values."""
    count = len(layers)
    return Surfaces(window, units, layers, bands[:count], bands[count:-1], bands[-1])
