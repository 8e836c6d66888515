"""All that is settled for the whole scene before any tile is sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...settings import MIN_TILE_CELLS, FitSettings
from ..scene import Floats
from ..screening.descriptives import Descriptives
from ..screening.response_kinds import ResponseShape
from ..surfaces import Units
from ..tiling.tiles import tile_size
from .pilot.noise import NoiseKind
from .pilot.scene_estimates import SceneEstimates
from .resolution.scale_slopes import ScaleSlopes
from .run_length import RunLength, chain_count
from .summary import Curve, Resolution

if TYPE_CHECKING:  # a model makes its plans
    from .models.base import BayesianModel

_LARGEST_COARSE_TILE = 1024


class Ground(NamedTuple):
    """What is known of a scene at any resolution, in the model's units."""

    shape: tuple[int, ...]
    pixels: int
    sample: list[Floats]  # see `sample_windows`
    noise: NoiseKind
    class_ends: Floats  # see `areas.presence`


@dataclass(frozen=True)
class Plan:
    """`settings` has its seed and shifts, and its cells are whole squares of the resolution."""

    model: BayesianModel
    settings: FitSettings
    resolution: Resolution
    length: RunLength
    class_ends: Floats
    has_gradients: bool = False  # of the intercept
    grid_spread: float = 1.0  # the share of the variance between grids that the PSD holds
    estimates: SceneEstimates | None = None
    largest: Floats | None = None  # of each covariate as it is compared, in the sample

    @property
    def chains(self) -> int:
        return chain_count(self.settings)


class Survey(NamedTuple):
    plan: Plan
    response: ResponseShape
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the fitted values
    notes: tuple[str, ...] = ()  # on what the model took the inputs to be
    scale_slopes: ScaleSlopes | None = None  # in the model's units; the paper's models have none
    finest: Plan | None = None  # see `finest`
    curves: dict[int, Curve] | None = None  # in the model's units
    warnings: tuple[str, ...] = ()
    back_end: str = ""

    def remarks(self, names: tuple[str, ...], pixel_size: float, unit: str) -> list[str]:
        found = [*self.notes, self.plan.resolution.describe(names, pixel_size, unit)]
        if self.plan.has_gradients:
            found.append("The intercept gets local gradients of its own, to take up smooth trends.")
        found += [
            f"'{names[0]}' follows '{names[1 + k]}' along a curve, not a straight line. So the "
            f"map of that slope may mostly show where '{names[1 + k]}' is high or low."
            for k in self.curves or ()
        ]
        if self.finest:
            found.append(
                "A second fit, of the finest detail, serves to fill gaps and to downscale."
            )
        return found


def with_whole_squares(settings: FitSettings, side: int) -> FitSettings:
    """Return settings whose cells and tiles are made of whole squares of this side."""
    if side == 1:
        return settings
    cell_size = side * max(1, round(settings.cell_size / side))
    automatic = tile_size(replace(settings, cell_size=cell_size, tile_size=None))
    size = max(
        settings.tile_size or min(automatic, _LARGEST_COARSE_TILE), MIN_TILE_CELLS * cell_size
    )
    return replace(settings, cell_size=cell_size, tile_size=size)


def cost_in_pixels(pixels: int, side: int) -> int:
    """Return the size of a scene that costs as much pixel by pixel as this one at its side."""
    # Cells of the default size hold four pixels, and cells on coarser squares cost the same.
    return min(pixels, 4 * pixels // side**2)


def class_ends(stats: Descriptives, units: Units) -> Floats:
    """Return (K, 2): a class covariate's values outside and inside its class, and otherwise NaN."""
    ends = np.full((len(stats.mean), 2), np.nan)
    for layer in stats.contrasts:
        ends[layer] = (np.array([0, 1]) - units.centre[layer]) / units.scale[layer]
    return ends[1:]
