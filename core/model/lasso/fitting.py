"""The LASSO of Zhang, Clayton and Townsend for a whole scene: estimates without uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ...feedback import Feedback
from ...settings import LassoSettings, Scaling
from ..executors.runners import Tick
from ..sampling.quadtree import build_quadtree
from ..scene import Scene
from ..screening.descriptives import Descriptives
from ..screening.unscaled import unscaled_warnings
from ..simd import WHY_NOT_NUMBA
from ..surfaces import ModelScene, Surfaces, Units
from ..tiling.estimation import Task, TileEstimate, TileEstimator, estimate_scene
from ..tiling.progress import Progress, slower_notice
from .descent import Descent
from .penalty import choose_penalty


def lasso_scene(
    scene: Scene,
    stats: Descriptives,
    settings: LassoSettings,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None = None,
) -> float:
    """Solve every tile of every shifted grid, `write` each block of their mean, return lambda.

    `scene` and `write` are used from the calling thread only.
    """
    layers = len(scene.names)
    units = Units.of(stats, settings.scaling)
    reported = units.for_reporting(settings.scaling)
    if settings.scaling == Scaling.NONE:
        for warning in unscaled_warnings(scene.names, stats):
            feedback.warning(warning)
    if WHY_NOT_NUMBA:
        feedback.info(slower_notice(WHY_NOT_NUMBA))
    penalty = settings.penalty or _automatic_penalty(scene, stats, units, settings, feedback)
    settled: list[bool] = []
    estimator = TileEstimator(
        estimate=partial(_solve_tile, penalty),
        channels=layers,
        collect=lambda _, flags: settled.extend(flags),
    )
    has_slope, nothing = False, np.empty(0)
    with estimate_scene(ModelScene(scene, units), settings, estimator, feedback, scratch) as blocks:
        for window, values, mean in blocks:
            has_slope |= bool((np.abs(mean[1:]) > 0).any())
            write(
                Surfaces(window, reported, values, mean, covariance=nothing, noise_variance=nothing)
            )
    if not all(settled):
        feedback.warning(_stopped_short(settled, penalty, settings))
    if not has_slope:
        feedback.warning(
            f"At lambda {penalty:.3g} every slope is zero. The LASSO can miss a real slope when "
            "pixels are few or scattered: lower LAMBDA, or use the Bayesian fit."
        )
    return float(penalty)


def _stopped_short(settled: list[bool], penalty: float, settings: LassoSettings) -> str:
    """Word the warning for tiles whose descent did not meet its tolerance."""
    cure = "standardise (SCALING 0)" if settings.scaling == Scaling.NONE else "leave it empty"
    return (
        f"The LASSO stopped short of its solution in {settled.count(False)} of {len(settled)} "
        f"tiles, so slope and intercept may be off there. Raise LAMBDA (now {penalty:.3g}) "
        f"or {cure}."
    )


def _automatic_penalty(
    scene: Scene, stats: Descriptives, units: Units, settings: LassoSettings, feedback: Feedback
) -> float:
    """Choose lambda from the data, and tell the user so."""
    feedback.info("Choosing lambda by predicting held-out pixels.")
    progress = Progress(feedback, 1.0)
    with progress.noting_compilation():
        penalty = choose_penalty(
            scene, stats, units, settings.cell_size, lambda _: progress.report()
        )
    feedback.info(f"Lambda is {penalty:.3g}.")
    return penalty


def _solve_tile(penalty: float, task: Task, tick: Tick) -> TileEstimate:
    """Solve the LASSO on one tile. The estimate's details say whether the descent settled."""
    cell_size, fill_gaps = task.settings.cell_size, task.settings.fill_gaps
    descent = Descent(build_quadtree(task.layers, cell_size, task.tile.offset, fill_gaps), tick)
    settled = descent.follow_path(penalty)
    return TileEstimate(descent.cells(), settled)
