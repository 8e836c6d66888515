"""What a fit says beyond its maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...number_text import distance, number
from ..areas import AreaMeans
from ..numerics.blur import Blur
from ..scene import Floats
from ..screening.response_kinds import ResponseShape
from ..surfaces import Units
from .resolution.scale_slopes import ScaleSlopes

MOST_RHAT = 1.05
LEAST_DRAWS = 100


class Resolution(NamedTuple):
    """How the rasters are compared. Lengths are in pixels of the response."""

    side: int  # of the squares over which all layers are averaged
    blurs: tuple[Blur, ...]  # what each covariate gets first

    @property
    def is_as_given(self) -> bool:
        return self.side == 1 and not any(blur.width for blur in self.blurs)

    def describe(self, names: tuple[str, ...], pixel_size: float, unit: str) -> str:
        """A sentence or two. `names` has the response first."""
        if self.side > 1:
            how = f"averaged over {self.side} x {self.side} pixels"
        else:
            how = "pixel by pixel"
        ground = "" if unit == "pixels" else f" at {distance(self.side * pixel_size, unit)},"
        text = f"The rasters are compared{ground} {how}."
        blurs = [
            f"'{name}' (by {number(blur.width * pixel_size, 2)} {unit})"
            for name, blur in zip(names[1:], self.blurs)
            if blur.width
        ]
        if blurs:
            text += (
                f" '{names[0]}' does not follow the finest detail, so a blur takes it out of "
                f"{', '.join(blurs)} first."
            )
        return text


@dataclass(frozen=True)
class Convergence:
    """Whether the chains ran long enough. Arrays run over sigma and then each slope.

    A slope's figure is the median over a fixed sample of cells.
    """

    rhats: Floats
    effective_draws: Floats
    rhat: float
    ess: float
    converged: bool
    worst_rhat: float  # of any slope on any one tile of one grid
    chains: int  # at each pixel, over all grids
    burn_in: int  # of the longest chain
    sweeps: int  # of the longest chain, with its burn-in
    traces: tuple[Floats, ...]  # a few chains' kept sweeps, (sweeps, 1 + K): sigma, then slopes


@dataclass(frozen=True)
class SlopeScales:
    """How much one covariate's slope varies at each distance."""

    distances: Floats  # in pixels, rising: the side of the squares that are contrasted
    variation: Floats  # the SD of the estimated slope's detail there, in the slope's units
    varies: tuple[bool, ...]  # whether that detail stands out from its uncertainty
    common: float  # the mean over the area

    @property
    def is_constant(self) -> bool:
        return not any(self.varies)

    def describe(self, pixel_size: float = 1.0, unit: str = "pixels") -> str:
        """Finish the sentence "The slope ..."."""
        found = self.distances[list(self.varies)] * pixel_size
        if self.is_constant:
            return "is constant, as far as the data can tell"
        least, most = number(found[0]), number(found[-1])
        span = f"about {least}" if len(found) == 1 else f"{least} to {most}"
        return f"varies over distances of {span} {unit}"


@dataclass(frozen=True)
class Curve:
    """Straight pieces between the values `x`. `y` is the response less that at the middle one."""

    x: Floats
    y: Floats
    sd: Floats
    shares: Floats  # of the pixels, on each piece
    wald: float  # the evidence against a straight line

    @property
    def slopes(self) -> Floats:
        return np.diff(self.y) / np.diff(self.x)

    @property
    def bend(self) -> float:
        mean, square = self.shares @ self.slopes, self.shares @ self.slopes**2
        return float(np.sqrt(max(1 - mean**2 / (square + 1e-300), 0)))

    def in_units(self, units: Units, layer: int) -> Curve:
        x, size = units.centre[layer] + units.scale[layer] * self.x, units.scale[0]
        return replace(self, x=x, y=self.y * size, sd=self.sd * size)


@dataclass(frozen=True)
class FitSummary:
    """The numbers of a Bayesian fit, in the reported units."""

    sigma: float
    r2: float
    pixels: int
    seed: int
    residual_autocorrelation: float
    convergence: Convergence
    scales: tuple[SlopeScales, ...]
    warnings: tuple[str, ...]
    resolution: Resolution
    shifts: int
    response: ResponseShape
    areas: AreaMeans
    scale_slopes: ScaleSlopes | None = None  # Models I and II have none
    # By layer, for class covariates: the most of a compared square that the class covers.
    largest_shares: Mapping[int, float] = field(default_factory=dict)
    curves: Mapping[int, Curve] = field(default_factory=dict)  # by covariate
    has_gradients: bool = False
    roughness: float = 1.0  # see `assessment.roughness`
    checked: tuple[str, ...] = ()  # each finishes the sentence "The fit was checked for ..."
    back_end: str = ""  # "numba" or "numpy": each draws its own random numbers from a seed
