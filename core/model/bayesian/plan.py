"""All that is settled for the whole scene before any tile is sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...settings import MIN_TILE_CELLS, FitSettings, Model, Trend, draw_seed
from ..numerics.filters import compared_means
from ..scene import Floats
from ..tiling.tiles import tile_size
from .pilot.noise import ORDINARY, NoiseKind
from .pilot.scene_estimates import SceneEstimates, scene_estimates
from .pilot.smoothness import SMOOTH, smoothness
from .resolution.matching import match
from .run_length import RunLength, chain_count, plan_run, shift_count
from .summary import Resolution

# Outputs are constant on a cell, so with fewer cells across they would lose most of a gradient.
_LEAST_CELLS_FOR_GRADIENTS = 8
# With textured covariates, grids differ mostly by their own square artefacts, which averaging
# removes. With a smooth one they differ in what they give to the intercept, and after a
# blur or with a yes or no in what they can see at all: that is real doubt.
_GRID_SPREAD = (2.0, 3.2), (0.4, 1.0)  # the smoothness, and the share of their variance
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


def plan_fit(
    ground: Ground, settings: FitSettings, resolution: Resolution, remove_spikes: bool = True
) -> Plan:
    settings = _with_whole_squares(settings, resolution.side)
    if settings.model != Model.ADAPTIVE:
        return _with_run(ground, settings, resolution, has_gradients=False)

    remove_spikes &= ground.noise.has_spikes
    matched = (match(layers, resolution, remove_spikes) for layers in ground.sample)
    compared = [compared_means(layers, resolution.side) for layers in matched]
    growth = smoothness(compared).max()
    wants_gradients = settings.trend == Trend.ALL or (
        settings.trend == Trend.BROAD and growth > SMOOTH
    )
    has_room = max(ground.shape) >= _LEAST_CELLS_FOR_GRADIENTS * settings.cell_size
    is_plain = resolution.is_as_given and ground.noise == ORDINARY
    return replace(
        _with_run(ground, settings, resolution, wants_gradients and has_room),
        grid_spread=float(np.interp(growth, *_GRID_SPREAD)) if is_plain else 1.0,
        largest=np.max([np.nanmax(one[1:], axis=(1, 2)) for one in compared], axis=0),
        estimates=scene_estimates(compared, ground.noise),
    )


def _with_whole_squares(settings: FitSettings, side: int) -> FitSettings:
    if side == 1:
        return settings
    cell_size = side * max(1, round(settings.cell_size / side))
    automatic = tile_size(replace(settings, cell_size=cell_size, tile_size=None))
    size = max(
        settings.tile_size or min(automatic, _LARGEST_COARSE_TILE), MIN_TILE_CELLS * cell_size
    )
    return replace(settings, cell_size=cell_size, tile_size=size)


def _with_run(
    ground: Ground, settings: FitSettings, resolution: Resolution, has_gradients: bool
) -> Plan:
    # Cells of the default size hold four pixels, and cells on coarser squares cost the same.
    size = min(ground.pixels, 4 * ground.pixels // resolution.side**2)
    seed = draw_seed() if settings.seed is None else settings.seed
    settings = replace(settings, seed=seed, shifts=shift_count(settings, size, has_gradients))
    length = plan_run(settings, size, has_gradients)
    return Plan(settings, resolution, length, ground.class_ends, has_gradients)
