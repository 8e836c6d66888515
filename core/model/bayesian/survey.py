"""The choices that a sample of the scene decides: the response's kind, the blurs and the side."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...settings import FitSettings, Model, ResponseKind, Scaling
from ..executors.cluster import check_cluster
from ..numerics.blur import Blur
from ..scene import Scene
from ..screening.descriptives import PIXELS_PER_SURFACE, Descriptives
from ..screening.response_kinds import ResponseShape
from ..simd import WHY_NOT_NUMBA
from ..surfaces import ModelScene, Units
from ..tiling.estimation import run_tasks
from ..tiling.progress import slower_notice
from .curves import find_curves
from .pilot import noise
from .pilot.smoothness import independent_side
from .plan import Ground, Plan, plan_fit
from .resolution.ladder import climb
from .resolution.scale_slopes import ScaleSlopes
from .resolution.search import allowed, find_blurs, largest_side, needed_side
from .sample_windows import sample_windows
from .summary import Curve, Resolution


class Survey(NamedTuple):
    plan: Plan
    response: ResponseShape
    back_end: str
    scale_slopes: ScaleSlopes | None = None  # in the model's units; the paper's models have none
    finest: Plan | None = None  # see `finest`
    curves: dict[int, Curve] | None = None  # in the model's units

    def remarks(self, names: tuple[str, ...], pixel_size: float, unit: str) -> list[str]:
        found = [self.response.describe(names[0])] if self.plan.estimates else []
        found.append(self.plan.resolution.describe(names, pixel_size, unit))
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


def model_units(stats: Descriptives, settings: FitSettings) -> Units:
    """The adaptive prior is stated for standardised data."""
    adaptive = settings.model == Model.ADAPTIVE
    return Units.of(stats, Scaling.INPUT_UNITS if adaptive else settings.scaling)


def survey_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    feedback: Feedback,
    client: Any = None,
    will_predict: bool = False,
) -> Survey:
    why_slow = WHY_NOT_NUMBA if client is None else check_cluster(client)
    if why_slow:
        feedback.info(slower_notice(why_slow))
    units, back_end = model_units(stats, settings), "numpy" if why_slow else "numba"
    scene = ModelScene(scene, units)
    is_adaptive, tick = settings.model == Model.ADAPTIVE, partial(feedback.progress, 0.0)
    asked = settings.resolution or (None if is_adaptive else 1)
    _require_enough_squares(scene.names, stats.pixels, asked or 1)
    sample = [] if asked == 1 and not is_adaptive else sample_windows(scene, 1, tick)
    calm = [noise.without_spikes(layers)[0] for layers in sample if is_adaptive]
    skew = partial(noise.skew, calm) if is_adaptive else float
    response = stats.response_shape(scene.names[0], settings.response_kind, skew)
    is_even = response.kind == ResponseKind.MEASUREMENT
    class_ends = np.full((len(scene.names), 2), np.nan)
    for layer in stats.contrasts:
        class_ends[layer] = (np.array([0, 1]) - units.centre[layer]) / units.scale[layer]
    kind = noise.ORDINARY if is_even else noise.LOPSIDED
    ground = Ground(scene.shape, stats.pixels, sample, kind, class_ends[1:])

    blurs = (Blur(),) * (len(scene.names) - 1) if asked == 1 else find_blurs(scene, sample, tick)
    start = asked or needed_side(blurs, stats.pixels)
    if not is_adaptive:
        return Survey(plan_fit(ground, settings, allowed(blurs, start)), response, back_end)
    run = partial(run_tasks, layers=len(scene.names), feedback=feedback, client=client)
    cleaned = ground._replace(sample=calm) if kind.has_spikes else ground
    first = asked or max(start, independent_side(calm, largest_side(stats.pixels)))
    resolution, scale_slopes = climb(scene, cleaned, first, blurs, settings, run, tick)
    plan, finest = plan_fit(ground, settings, resolution), None
    if resolution.side > start and (will_predict or settings.fill_gaps):
        finest = plan_fit(ground, settings, allowed(blurs, start))
    quantities = np.flatnonzero(np.isnan(ground.class_ends[:, 0])).tolist()
    curves = find_curves(cleaned.sample, Resolution(start, blurs), quantities, tick)
    return Survey(plan, response, back_end, scale_slopes, finest, curves)


def _require_enough_squares(names: tuple[str, ...], pixels: int, side: int) -> None:
    largest = math.isqrt(pixels // (PIXELS_PER_SURFACE * len(names)))
    if side > max(largest, 1):
        raise InputError(
            f"RESOLUTION is {side}, which leaves too few squares of the {pixels:,} valid pixels "
            f"of '{names[0]}' to fit. Give at most {largest}, or leave it unset."
        )
