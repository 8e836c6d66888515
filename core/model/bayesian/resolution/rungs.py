"""Brief fits of the sample windows at several sides, and how far two of them disagree."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ....settings import FitSettings, GridSettings
from ...areas import AreaMeans, presence
from ...executors.runners import Tick
from ...numerics.filters import gaussian, local_mean, spread_squares, square_means
from ...scene import Floats, valid_pixels
from ...tiling.estimation import Task
from ...tiling.tiles import plan_tiles
from ..area_draws import AreaDraws, AreaTally
from ..plan import Plan
from ..tile_sampling import sample_tiles
from .matching import match, with_noise

RunTasks = Callable[[Callable[[list[Task], Tick], Any], list[Task]], list[Any]]

# The seed is fixed, so that the user's own cannot change the side.
_BRIEF = FitSettings(shifts=8, chains=1, iterations=64, burn_in=28, seed=0)
_FEW_WINDOWS = 2  # more of them average out each other's grids, and get half as many
_SMOOTHING = 2.0  # sides of the coarser rung
_IF_STRONGER = 0.7


class Rung(NamedTuple):
    """In the model's units. The lists hold a (K, rows, cols) map for each window."""

    side: int
    slopes: list[Floats]
    psds: list[Floats]
    means: AreaMeans


def brief_settings(settings: FitSettings, sample: list[Floats]) -> FitSettings:
    """With one tile for a window."""
    return replace(
        _BRIEF,
        shifts=_BRIEF.grids if len(sample) <= _FEW_WINDOWS else _BRIEF.grids // 2,
        tile_size=max(256, *(max(layers.shape[1:]) for layers in sample)),
        trend=settings.trend,
        threads=settings.threads,
    )


def fit_rungs(sample: list[Floats], plans: Iterable[Plan], run: RunTasks) -> dict[int, Rung]:
    """All at once, so that every thread has work."""
    # A task finds its plan by its settings.
    by_settings: dict[GridSettings, Plan] = {
        replace(plan.settings, resolution=plan.resolution.side): plan for plan in plans
    }
    tasks = []
    for (settings, plan), (number, layers) in product(by_settings.items(), enumerate(sample)):
        matched = match(layers, plan.resolution, remove_spikes=False)
        matched = with_noise(matched, plan.resolution.side, plan.estimates)
        tiles = plan_tiles((layers.shape[1], layers.shape[2]), settings)
        tasks += [Task(tile, number, matched, settings) for tile in tiles]
    found = list(zip(tasks, run(partial(_fit_windows, by_settings), tasks)))
    return {
        plan.resolution.side: _pooled(plan, sample, [f for f in found if f[0].settings == settings])
        for settings, plan in by_settings.items()
    }


def disagreement(fine: Rung, coarse: Rung) -> Floats:
    """For each covariate, how many of the larger PSD the two slopes lie apart.

    The difference is smoothed first, or patches that are too small for the coarser fit would
    count against the finer. A window that is far off outweighs several that agree. Noise, a blur
    and a shift all weaken a lone covariate's slope, so it counts less where the finer is stronger.
    With several covariates, one can gain what another loses.
    """
    squares, pixels = [], []
    for slope, other, *psds in zip(fine.slopes, coarse.slopes, fine.psds, coarse.psds):
        step, psd = coarse.side // 2, np.maximum(*psds) + 1e-12
        scores = square_means(np.concatenate([(slope - other) / psd, other / psd]), step)
        valid = ~np.isnan(scores[0])
        smoothed = local_mean(scores, gaussian(_SMOOTHING * coarse.side / step))
        apart, coarser = np.split(smoothed[:, valid], 2)
        weight = np.where((apart * coarser > 0) & (len(slope) == 1), _IF_STRONGER, 1.0)
        squares.append(np.mean((weight * apart) ** 2, axis=1))
        pixels.append(np.count_nonzero(valid))
    return np.average(np.square(squares), axis=0, weights=pixels) ** 0.25


def _fit_windows(
    plans: dict[GridSettings, Plan], tasks: list[Task], tick: Tick
) -> list[tuple[Floats, AreaDraws]]:
    """Of a cell's moments, only each slope's first and second."""
    surfaces = len(tasks[0].layers) - 1
    rows, cols = np.tril_indices(surfaces)
    return [
        (np.stack([cells[1:surfaces], cells[surfaces:-1][rows == cols][1:]]), details.areas)
        for cells, details in sample_tiles(plans[tasks[0].settings], tasks, tick)
    ]


def _pooled(
    plan: Plan, sample: list[Floats], found: list[tuple[Task, tuple[Floats, AreaDraws]]]
) -> Rung:
    settings, slopes, psds = plan.settings, [], []
    moments = [np.zeros((2, *layers[1:].shape)) for layers in sample]
    areas = AreaTally(len(sample[0]) - 1, settings.grids)
    for task, (cells, draws) in found:
        inset = task.tile.offset[0] % settings.cell_size, task.tile.offset[1] % settings.cell_size
        moments[task.repeat] += spread_squares(cells, settings.cell_size, task.layers.shape, inset)
        areas.add_chains([draws])
    for layers, sums in zip(sample, moments):
        valid = valid_pixels(layers)
        slope, second = np.where(valid, sums / settings.grids, np.nan)
        slopes.append(slope)
        psds.append(np.sqrt(np.maximum(second - plan.grid_spread * slope**2, 0)))
        areas.add_maps(slope, psds[-1], valid * presence(layers[1:], plan.class_ends))
    # Rungs are compared with each other, and share much of a chance likeness to the background.
    means = areas.result(np.ones(len(slopes[0])), broad_error=0)
    return Rung(plan.resolution.side, slopes, psds, means)
