"""The Bayesian fit of a whole scene."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback, ProgressShare, WarningRecord
from ...settings import FitSettings, Scaling
from ..areas import Zones
from ..sampling.quadtree import entry_count
from ..scene import Scene
from ..screening.descriptives import Descriptives
from ..surfaces import ModelScene, Surfaces, Units, outer_products
from ..tiling.estimation import Block, Estimator, estimate_scene
from .assessment.tally import FitTally
from .finest import FinestFit
from .plan import Plan, Survey
from .resolution.matching import MatchedScene
from .summary import FitSummary
from .survey import model_units, survey_scene
from .tile_sampling import sample_tiles

_FINEST_SHARE = 0.6  # of the progress bar


def fit_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None = None,
    client: Any = None,
    pixel_size: tuple[float, str] = (1.0, "pixels"),
    survey: Survey | None = None,
    zones: Zones | None = None,
) -> FitSummary:
    """Sample every tile of every shifted grid, and `write` each block of the pooled posterior.

    `scene`, `zones` and `write` are used from the calling thread only. The summary's warnings begin
    with the screening's; only the others are sent to `feedback`. `pixel_size` is for the log. A
    caller whose outputs depend on the `survey` can make it first.
    """
    units, feedback = model_units(stats, settings), WarningRecord(feedback)
    survey = survey or survey_scene(scene, stats, settings, feedback, client)
    for warning in survey.warnings:
        feedback.warning(warning)
    for remark in survey.remarks(scene.names, *pixel_size):
        feedback.info(remark)
    reported, scene = units.for_reporting(settings.scaling), ModelScene(scene, units)
    limits = np.array(survey.limits)
    if settings.scaling == Scaling.STANDARD_UNITS:
        limits = (limits - units.centre[0]) / units.scale[0]
    tally = FitTally(scene, stats, survey, units, zones)

    def sample(
        plan: Plan,
        take: Callable[[Surfaces], None],
        progress: Feedback,
        collect: Callable[[int, list[Any]], None] = lambda *_: None,
        zones: Zones | None = None,
    ) -> None:
        with tempfile.TemporaryDirectory(dir=folder) as own_folder:
            matched = MatchedScene(scene, plan.resolution, plan.estimates, Path(own_folder))
            channels = entry_count(len(scene.names)) + 1
            estimate = partial(sample_tiles, plan)
            estimator = Estimator(
                estimate,
                channels,
                collect,
                plan.chains,
                matched.read,
                zones=zones,
                takes_lists=True,
            )
            with estimate_scene(
                scene, plan.settings, estimator, progress, folder, client
            ) as blocks:
                for block in blocks:
                    pooled = _posterior(block, reported, plan.grid_spread)
                    surfaces = matched.restore(pooled, settings.cell_size)
                    is_limited = np.isfinite(limits).any()
                    take(surfaces.clipped(*limits) if is_limited else surfaces)

    def finish(surfaces: Surfaces) -> None:
        tally.add_block(surfaces)
        write(finest.join(surfaces) if survey.finest else surfaces)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
        if survey.finest:
            finest = stack.enter_context(closing(FinestFit(scene.shape, len(scene.names), folder)))
            sample(survey.finest, finest.add, _Quiet(feedback, 0, _FINEST_SHARE))
        progress = ProgressShare(feedback, _FINEST_SHARE, 1) if survey.finest else feedback
        sample(survey.plan, finish, progress, tally.add_chains, zones)

    summary = tally.summary(settings, reported)
    if summary.scale_slopes:
        for remark in summary.scale_slopes.remarks(scene.names, *pixel_size):
            feedback.info(remark)
    for warning in summary.warnings:
        feedback.warning(warning)
    return replace(summary, warnings=(*stats.warnings, *feedback.warnings))


class _Quiet(ProgressShare):
    """The chosen fit will warn of the same things."""

    def warning(self, message: str) -> None:
        pass


def _posterior(block: Block, units: Units, grid_spread: float) -> Surfaces:
    """What the paper's PSD maps come from: each cell's covariance of A and the B's.

    Grid g gives the mean m_g and covariance C_g of its draws. With m for the mean of the m_g, this
    is mean(C_g) + s (mean(m_g m_g') - m m'), where s is `grid_spread`. `sample_tiles` has added
    s m_g m_g' already. The PSDs are the roots of the diagonal, in `Surfaces`.
    """
    mean, covariance, noise = np.split(block.pooled, [len(block.layers), -1])
    covariance -= grid_spread * outer_products(mean)
    for entry, row, col in zip(covariance, *np.tril_indices(len(mean))):
        if row == col:
            np.maximum(entry, 0, out=entry)
    return Surfaces(block.window, units, block.layers, mean, covariance, noise[0])
