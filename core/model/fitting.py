"""The Bayesian fit of a whole scene."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..feedback import Feedback
from ..settings import FitSettings, Model, Sampler, Scaling, draw_seed
from .assessment.adequacy import AdequacyTally
from .assessment.convergence import ConvergenceTally, convergence_warning
from .assessment.scales import MOST_LEVELS, BlockMeans, detail_energy, join_levels, slope_scales
from .forest.estimation import Block, Estimate, Estimator, Task, estimate_scene
from .forest.runners import Tick
from .forest.tiles import tile_size
from .quadtree import entry_count
from .sampling.chain import Chain
from .sampling.priors import make_priors
from .sampling.run_length import RunLength, chain_count, plan_run, run_chain
from .scene import Floats, Scene
from .screening.descriptives import Descriptives
from .screening.smoothness import needs_gradients
from .screening.unscaled import unscaled_warnings
from .summary import FitSummary
from .surfaces import Surfaces, Units


class _ChainDetails(NamedTuple):
    traces: Floats
    kept: int
    energy: Floats


def fit_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None = None,
    client: Any = None,
) -> FitSummary:
    """Sample every tile of every shifted grid, and `write` each block of the pooled posterior.

    `scene` and `write` are used from the calling thread only. The summary's warnings begin with
    the screening's; only the others are sent to `feedback`.
    """
    layers = len(scene.names)
    seed = draw_seed() if settings.seed is None else settings.seed
    # The adaptive prior is stated for standardised data.
    adaptive = settings.model == Model.ADAPTIVE
    units = Units.of(stats, Scaling.INPUT_UNITS if adaptive else settings.scaling)
    reported = units.for_reporting(settings.scaling)
    unscaled = not adaptive and settings.scaling == Scaling.NONE
    warnings = unscaled_warnings(scene.names, stats) if unscaled else []
    tilted = adaptive and needs_gradients(scene, settings.cell_size)
    if tilted:
        feedback.info("A covariate is smooth, so the intercept gets local gradients of its own.")
    length = plan_run(settings, stats.pixels, tilted)

    chains = ConvergenceTally(layers, stats.pixels, length.burn_in)
    adequacy = AdequacyTally(scene.names, stats, stats.sd / units.scale)
    energy, means = np.zeros((MOST_LEVELS, 2, layers - 1)), BlockMeans(scene.shape, layers - 1)

    def collect(pixels: int, details: list[_ChainDetails]) -> None:
        chains.add(pixels, [each.traces for each in details], max(each.kept for each in details))
        energy[:] += np.mean([each.energy for each in details], axis=0)

    sample = partial(_sample_tile, settings, length, tilted, seed)
    estimator = Estimator(sample, entry_count(layers) + 1, collect, chain_count(settings))
    blocks = estimate_scene(scene, units, settings, estimator, feedback, scratch, client)
    with closing(blocks):
        for block in blocks:
            surfaces = _posterior(block, reported)
            adequacy.add(surfaces)
            means.add(surfaces)
            write(surfaces)

    scale = reported.scale[0] / np.append(1.0, reported.scale[1:])
    convergence = chains.result(scale)
    warnings += adequacy.warnings()
    if not convergence.converged:
        warnings.insert(0, convergence_warning(convergence, settings))
    for warning in warnings:
        feedback.warning(warning)
    sizes = settings.cell_size, tile_size(settings)
    all_levels = join_levels(energy / settings.shifts, means.detail_energy(), *sizes)
    return FitSummary(
        sigma=float(adequacy.sigma * scale[0]),
        r2=adequacy.r2,
        pixels=stats.pixels,
        seed=seed,
        residual_autocorrelation=adequacy.autocorrelation,
        convergence=convergence,
        scales=slope_scales(all_levels / stats.pixels, settings.cell_size, scale[1:]),
        warnings=(*stats.warnings, *warnings),
    )


def _sample_tile(
    settings: FitSettings, length: RunLength, tilted: bool, seed: int, task: Task, tick: Tick
) -> Estimate:
    """One chain. Its cells hold the means of v, of v v' and of sigma^2."""
    tree, tile = task.build_tree(tilted), task.tile
    place = tile.shift, tile.window.row, tile.window.col, task.repeat
    planned = length.burn_in + length.kept
    # A run that may be extended keeps the last part of the bar moving without filling it.
    reserve = 0.2 if length.target_draws else 0.0

    def on_sweeps(done: int) -> None:
        tick((1 - reserve) * done / planned if done <= planned else 1 - reserve * planned / done)

    chain = Chain(
        tree,
        make_priors(settings, tree),
        settings.sampler == Sampler.COLLAPSED,
        np.random.SeedSequence(seed, spawn_key=place),
        on_sweeps,
    )
    if settings.model != Model.ADAPTIVE:
        chain.start_at_least_squares()
    run_chain(chain, length)
    moments, traces = chain.cell_moments(), chain.traces
    noise = np.full((1, *moments.shape[1:]), np.mean(traces[:, 0] ** 2))
    details = _ChainDetails(traces, chain.kept, detail_energy(tree, chain.detail_moments()))
    return Estimate(np.concatenate([moments, noise]), details)


def _posterior(block: Block, units: Units) -> Surfaces:
    """Pooled second moments hold the spread between grids as well as within them."""
    surfaces = len(block.layers)
    mean, covariance = block.pooled[:surfaces], block.pooled[surfaces:-1]
    for entry, row, col in zip(covariance, *np.tril_indices(surfaces)):
        entry -= mean[row] * mean[col]
        if row == col:
            np.maximum(entry, 0, out=entry)
    return Surfaces(block.window, units, block.layers, mean, covariance, block.pooled[-1])
