"""What a fit says beyond its maps."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...number_text import distance, number
from ..areas import AreaMeans
from ..curves import Curve
from ..drivers.results import DriverShares, SlopesByScale
from ..numerics.blur import Blur
from ..scene import Floats
from ..screening.response_kinds import ResponseShape
from ..validation.results import HiddenSquares
from .resolution.scale_slopes import ScaleSlopes, compared_at

MOST_RHAT = 1.05
LEAST_DRAWS = 100

Words = Callable[[float], str]  # for a slope


class Resolution(NamedTuple):
    """How the rasters are compared. Lengths are in pixels of the response."""

    side: int  # of the squares over which all layers are averaged
    blurs: tuple[Blur, ...]  # what each covariate gets first

    @property
    def is_as_given(self) -> bool:
        """Whether the layers are neither averaged nor blurred."""
        return self.side == 1 and not any(blur.width for blur in self.blurs)

    def describe_blurs(self, names: tuple[str, ...], pixel_size: float, unit: str) -> list[str]:
        """Say which covariates are blurred, if any. `names` has the response first."""
        blurs = ", ".join(
            f"'{name}' over {number(blur.width * pixel_size, 2)} {unit}"
            for name, blur in zip(names[1:], self.blurs)
            if blur.width
        )
        if not blurs:
            return []
        return [
            f"Fine detail that '{names[0]}' does not follow would weaken a slope, so the fit first "
            f"smoothed {blurs}."
        ]


@dataclass(frozen=True)
class Convergence:
    """Whether the chains ran long enough. Arrays run over sigma and then each slope.

    A slope's figure is the median over a fixed sample of cells.
    """

    rhats: Floats
    effective_draws: Floats
    rhat: float  # the largest of those that are judged
    ess: float  # the fewest effective draws of any slope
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
    has_curve: bool = False  # if so, the other fields are of what the curve leaves

    @property
    def is_constant(self) -> bool:
        """Whether the slope varies at none of the distances."""
        return not any(self.varies)

    def describe(self, pixel_size: float = 1.0, unit: str = "pixels") -> str:
        """Finish the sentence "The slope ..."."""
        found = self.distances[list(self.varies)] * pixel_size
        start = "follows its curve, and apart from that " if self.has_curve else ""
        if self.is_constant:
            return f"{start}is constant, as far as the data can tell"
        least, most = number(found[0]), number(found[-1])
        span = f"about {least}" if len(found) == 1 else f"{least} to {most}"
        return f"{start}varies over distances of {span} {unit}"


@dataclass(frozen=True)
class FitSummary:
    """The numbers of a Bayesian fit, in the reported units."""

    sigma: float  # the SD of the noise
    r2: float
    pixels: int  # that are valid in every layer
    seed: int
    residual_autocorrelation: float
    convergence: Convergence
    scales: tuple[SlopeScales, ...]
    warnings: tuple[str, ...]
    resolution: Resolution  # its side is the largest of the slopes' median sides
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
    unfitted_curves: tuple[int, ...] = ()  # covariates whose curves are too blurred to fit
    shares: DriverShares | None = None
    by_scale: SlopesByScale | None = None
    hidden_squares: HiddenSquares | None = None  # if asked for, and the raster is large enough

    @property
    def sides(self) -> tuple[int, ...]:
        """The median side that each slope rests on."""
        if self.scale_slopes:
            return self.scale_slopes.medians
        return (self.resolution.side,) * len(self.scales)

    def scale_remarks(
        self, names: tuple[str, ...], pixel_size: float, unit: str, words: Sequence[Words] = ()
    ) -> list[str]:
        """Say how the rasters were compared, and which slopes depend on that."""
        blurs = self.resolution.describe_blurs(names, pixel_size, unit)
        if self.scale_slopes:
            how = self.scale_slopes.describe(names, pixel_size, unit)
        else:
            how = f"The slopes are measured {compared_at(self.resolution.side, pixel_size, unit)}."
        depending = [
            f"The slope on '{names[1 + found.slope]}' depends on the scale: {contrast}."
            for d, found in enumerate(self.by_scale.dependence if self.by_scale else ())
            if (contrast := self.scale_contrast(d, pixel_size, unit, words))
        ]
        if depending:
            depending.append(
                "Noise, a blur or a shift between the rasters can do that, but it may be real, as "
                "where cold air pools in valleys. RESOLUTION chooses one scale for all the maps."
            )
        bends = [
            f"The link with '{names[1 + k]}' also seems to curve, but the rasters are too blurred "
            "or noisy to show just how. It is fitted with straight slopes, so its map may partly "
            f"show where '{names[1 + k]}' is high or low."
            for k in self.unfitted_curves
        ]
        return [" ".join([how, *blurs]), *depending, *bends]

    def scale_contrast(
        self, driver: int, pixel_size: float, unit: str, words: Sequence[Words] = ()
    ) -> str:
        """Quote a driver's slope at the two sides that differ, or return "" if none do.

        `words` has a function for each slope, which writes it with its units.
        """
        if not self.by_scale or not self.by_scale.dependence[driver].rows:
            return ""
        found, parts = self.by_scale.dependence[driver], []
        for row in found.rows:
            side, slope = self.by_scale.sides[row], self.by_scale.slope[row, found.slope]
            where = f"over {distance(side * pixel_size, unit)}"
            size = words[found.slope](slope) if words else number(slope, 2)
            parts.append(("between neighbouring pixels" if side == 1 else where, size))
        (near, fine), (far, broad) = parts
        return (
            f"{near} it averages {fine}, and {far} {broad}{'' if words else ', for one unit of it'}"
        )
