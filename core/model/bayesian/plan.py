"""All that is settled for the whole scene before any tile is sampled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...settings import MIN_TILE_CELLS, FitSettings
from ..curves import Curve
from ..scene import Floats
from ..screening.descriptives import Descriptives
from ..screening.response_kinds import ResponseShape
from ..surfaces import Units
from ..tiling.tiles import tile_size
from .pilot.scene_estimates import SceneEstimates
from .resolution.ladder import Ladder
from .run_length import RunLength, chain_count
from .summary import Resolution

if TYPE_CHECKING:  # a model makes its plans
    from .models.base import BayesianModel

_LARGEST_COARSE_TILE = 1024


@dataclass(frozen=True)
class Plan:
    """How the scene is sampled at one side.

    `settings` has its seed and shifts, and its cells are whole squares of the resolution. Both
    count in the pixels of the grid that is sampled, which are `step` pixels of the response wide.
    """

    model: BayesianModel
    settings: FitSettings
    resolution: Resolution
    length: RunLength
    class_ends: Floats  # see `areas.presence`
    step: int = 1
    has_gradients: bool = False  # of the intercept
    is_yes_or_no: bool = False  # whether the response has only two values
    grid_spread: float = 1.0  # the share of the variance between grids that the PSD holds
    estimates: SceneEstimates | None = None  # of the pilot; Models I and II have none
    largest: Floats | None = None  # of each covariate as it is compared, in the sample

    @property
    def chains(self) -> int:
        """The number of chains on each tile."""
        return chain_count(self.settings)

    @property
    def side(self) -> int:
        """The side of the compared squares, in pixels of the response."""
        return self.step * self.resolution.side

    @property
    def cell_size(self) -> int:
        """The side of a cell, in pixels of the response."""
        return self.step * self.settings.cell_size


class Survey(NamedTuple):
    """What a model has found in a scene, and how it is to be sampled."""

    plans: tuple[Plan, ...]  # one for each of the ladder's sides, the finest first
    ladder: Ladder
    response: ResponseShape
    curves: Mapping[int, Curve]  # by covariate, in the model's units
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the fitted values
    notes: tuple[str, ...] = ()  # on what the model took the inputs to be
    unfitted_curves: tuple[int, ...] = ()  # covariates whose curves are too blurred to fit
    warnings: tuple[str, ...] = ()
    back_end: str = ""  # "numba" or "numpy"

    def remarks(self, names: tuple[str, ...]) -> list[str]:
        """Say what was decided, for the log. `names` has the response first."""
        found = list(self.notes)
        if any(plan.has_gradients for plan in self.plans if plan.side <= self.ladder.coarsest):
            found.append("The intercept gets local gradients of its own, to take up smooth trends.")
        found += [
            f"'{names[0]}' follows '{names[1 + k]}' along a curve, so that curve is fitted. The "
            "slope is its steepness at each pixel's own value, plus what varies with place. "
            "CURVES can ask for straight lines only."
            for k in self.curves
        ]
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
