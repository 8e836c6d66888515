"""All that is settled for the whole scene before any tile is sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...settings import MIN_TILE_CELLS, FitSettings, Model, Trend, draw_seed
from ..numerics.filters import compared_means
from ..sampling.warm_start import Hyperparameters
from ..scene import Floats, Scene
from ..screening.descriptives import PIXELS_PER_SURFACE, Descriptives
from ..tiling.tiles import tile_size
from .pilot.noise import ORDINARY, PILED_UP
from .pilot.scene_estimates import SceneEstimates, scene_estimates
from .pilot.smoothness import SMOOTH, smoothness
from .resolution.matching import match
from .resolution.search import choose_resolution
from .run_length import RunLength, chain_count, plan_run, shift_count
from .sample_windows import sample_windows
from .summary import Resolution

# Outputs are constant on a cell, so with fewer cells across they would lose most of a gradient.
_LEAST_CELLS_FOR_GRADIENTS = 8
# With textured covariates, grids differ mostly by their own square artefacts, which averaging
# removes. With a smooth one they differ in what they give to the intercept, and after a
# blur or with a yes or no in what they can see at all: that is real doubt.
_GRID_SPREAD = (2.0, 3.2), (0.4, 1.0)  # the smoothness, and the share of their variance
_LARGEST_COARSE_TILE = 1024


@dataclass(frozen=True)
class Plan:
    """`settings` has its seed and shifts, and its cells are whole squares of the resolution."""

    settings: FitSettings
    resolution: Resolution
    length: RunLength
    has_gradients: bool = False  # of the intercept
    grid_spread: float = 1.0  # the share of the variance between grids that the PSD holds
    estimates: SceneEstimates | None = None
    largest: Floats | None = None  # of each covariate as it is compared, in the sample
    start: Hyperparameters | None = None  # see `rehearsal`

    @property
    def chains(self) -> int:
        return chain_count(self.settings)


def plan_fit(
    scene: Scene, stats: Descriptives, settings: FitSettings, tick: Callable[[], None]
) -> Plan:
    """`scene` is in the model's units."""
    adaptive = settings.model == Model.ADAPTIVE
    side = settings.resolution or (None if adaptive else 1)
    _require_enough_squares(scene.names, stats.pixels, side or 1)
    sample = [] if side == 1 and not adaptive else sample_windows(scene, 1, tick)
    resolution = choose_resolution(scene, sample, stats.pixels, side, tick)
    settings = _with_whole_squares(settings, resolution.side)
    if not adaptive:
        return Plan(*_with_run(settings, resolution, stats.pixels, has_gradients=False))

    noise = PILED_UP if stats.response.ceiling or _has_two_values(stats) else ORDINARY
    compared = [
        compared_means(match(one, resolution, noise.has_spikes), resolution.side) for one in sample
    ]
    growth = smoothness(compared).max()
    wants_gradients = settings.trend == Trend.ALL or (
        settings.trend == Trend.BROAD and growth > SMOOTH
    )
    has_gradients = (
        wants_gradients and max(scene.shape) >= _LEAST_CELLS_FOR_GRADIENTS * settings.cell_size
    )
    is_plain = resolution.is_as_given and noise == ORDINARY
    return Plan(
        *_with_run(settings, resolution, stats.pixels, has_gradients),
        has_gradients=has_gradients,
        grid_spread=float(np.interp(growth, *_GRID_SPREAD)) if is_plain else 1.0,
        largest=np.max([np.nanmax(one[1:], axis=(1, 2)) for one in compared], axis=0),
        estimates=scene_estimates(compared, noise),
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
    settings: FitSettings, resolution: Resolution, pixels: int, has_gradients: bool
) -> tuple[FitSettings, Resolution, RunLength]:
    # Cells of the default size hold four pixels, and cells on coarser squares cost the same.
    size = min(pixels, 4 * pixels // resolution.side**2)
    seed = draw_seed() if settings.seed is None else settings.seed
    settings = replace(settings, seed=seed, shifts=shift_count(settings, size, has_gradients))
    return settings, resolution, plan_run(settings, size, has_gradients)


def _has_two_values(stats: Descriptives) -> bool:
    """Whether the response keeps to its two extremes, as its variance then shows."""
    most: Floats = (stats.mean - stats.minimum) * (stats.maximum - stats.mean)
    return bool(stats.sd[0] ** 2 > 0.9 * most[0])


def _require_enough_squares(names: tuple[str, ...], pixels: int, side: int) -> None:
    largest = int(np.sqrt(pixels / (PIXELS_PER_SURFACE * len(names))))
    if side > max(largest, 1):
        raise InputError(
            f"RESOLUTION is {side}, which leaves too few squares of the {pixels:,} valid pixels "
            f"of '{names[0]}' to fit. Give at most {largest}, or leave it unset."
        )
