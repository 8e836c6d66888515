"""The Bayesian fit of a whole scene."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback, WarningRecord
from ...settings import FitSettings, Model, Scaling
from ..executors.cluster import check_cluster
from ..sampling.quadtree import entry_count
from ..scene import Scene
from ..screening.descriptives import Descriptives
from ..screening.unscaled import unscaled_warnings
from ..simd import WHY_NOT_NUMBA
from ..surfaces import ModelScene, Surfaces, Units, outer_products
from ..tiling.estimation import Block, Estimator, estimate_scene
from ..tiling.progress import slower_notice
from .assessment.tally import FitTally
from .plan import plan_fit
from .rehearsal import rehearsed
from .resolution.consistency import resolution_warnings
from .resolution.matching import MatchedScene
from .summary import FitSummary
from .tile_sampling import sample_tile


def model_units(stats: Descriptives, settings: FitSettings) -> Units:
    """The adaptive prior is stated for standardised data."""
    adaptive = settings.model == Model.ADAPTIVE
    return Units.of(stats, Scaling.INPUT_UNITS if adaptive else settings.scaling)


def fit_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None = None,
    client: Any = None,
    pixel_size: tuple[float, str] = (1.0, "pixels"),
) -> FitSummary:
    """Sample every tile of every shifted grid, and `write` each block of the pooled posterior.

    `scene` and `write` are used from the calling thread only. The summary's warnings begin with
    the screening's; only the others are sent to `feedback`. `pixel_size` is for the log.
    """
    why_slow = WHY_NOT_NUMBA if client is None else check_cluster(client)
    if why_slow:
        feedback.info(slower_notice(why_slow))
    units, feedback = model_units(stats, settings), WarningRecord(feedback)
    reported, scene = units.for_reporting(settings.scaling), ModelScene(scene, units)
    if settings.model != Model.ADAPTIVE and settings.scaling == Scaling.NONE:
        for warning in unscaled_warnings(scene.names, stats):
            feedback.warning(warning)
    tick = partial(feedback.progress, 0.0)
    plan = plan_fit(scene, stats, settings, tick)
    feedback.info(plan.resolution.describe(scene.names, *pixel_size))
    if plan.has_gradients:
        feedback.info("The intercept gets local gradients of its own, to take up smooth trends.")
    if plan.estimates and settings.resolution is None:
        side, scale = plan.resolution.side, reported.scale[0] / reported.scale[1:]
        for warning in resolution_warnings(scene, side, plan.estimates, scale, tick):
            feedback.warning(warning)

    tally = FitTally(scene, stats, plan, units)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
        matched = MatchedScene(scene, plan.resolution, plan.estimates, folder)
        channels = entry_count(len(scene.names)) + 1
        sample = partial(sample_tile, rehearsed(plan, scene, matched.read, feedback, client))
        estimator = Estimator(sample, channels, tally.add_chains, plan.chains, matched.read)
        blocks = estimate_scene(scene, plan.settings, estimator, feedback, folder, client)
        for block in stack.enter_context(blocks):
            pooled = _posterior(block, reported, plan.grid_spread)
            surfaces = matched.restore(pooled, settings.cell_size)
            if plan.estimates and stats.response.ceiling:
                ends = np.array([0, stats.response.ceiling])
                surfaces = surfaces.clipped(*(ends - units.centre[0]) / units.scale[0])
            tally.add_block(surfaces)
            write(surfaces)

    summary = tally.summary(settings, reported)
    for warning in summary.warnings:
        feedback.warning(warning)
    back_end = "numpy" if why_slow else "numba"
    return replace(summary, warnings=(*stats.warnings, *feedback.warnings), back_end=back_end)


def _posterior(block: Block, units: Units, grid_spread: float) -> Surfaces:
    """What the paper's PSD maps come from: each cell's covariance of A and the B's.

    Grid g gives the mean m_g and covariance C_g of its draws. With m for the mean of the m_g, this
    is mean(C_g) + s (mean(m_g m_g') - m m'), where s is `grid_spread`. `sample_tile` has added
    s m_g m_g' already. The PSDs are the roots of the diagonal, in `Surfaces`.
    """
    mean, covariance, noise = np.split(block.pooled, [len(block.layers), -1])
    covariance -= grid_spread * outer_products(mean)
    for entry, row, col in zip(covariance, *np.tril_indices(len(mean))):
        if row == col:
            np.maximum(entry, 0, out=entry)
    return Surfaces(block.window, units, block.layers, mean, covariance, noise[0])
