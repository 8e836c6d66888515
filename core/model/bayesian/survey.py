"""The first look at a scene, in which its model plans the fit."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from ...errors import InputError
from ...feedback import Feedback
from ...settings import FitSettings, draw_seed
from ..executors.cluster import check_cluster
from ..scene import Scene
from ..screening.descriptives import PIXELS_PER_SURFACE, Descriptives
from ..simd import WHY_NOT_NUMBA
from ..surfaces import ModelScene, Units
from ..tiling.progress import slower_notice
from .models import model_of
from .plan import Survey


def model_units(stats: Descriptives, settings: FitSettings) -> Units:
    """Return the units in which the chosen model sees the layers."""
    return model_of(settings).units(stats, settings)


def survey_scene(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    feedback: Feedback,
    client: Any = None,
) -> Survey:
    """Check that the fit can run, and let its model plan it."""
    why_slow = WHY_NOT_NUMBA if client is None else check_cluster(client)
    if why_slow:
        feedback.info(slower_notice(why_slow))
    _require_enough_squares(scene.names, stats.pixels, settings.resolution or 1)
    if settings.seed is None:
        settings = replace(settings, seed=draw_seed())
    scene = ModelScene(scene, model_units(stats, settings))
    survey = model_of(settings).survey(scene, stats, settings, partial(feedback.progress, 0.0))
    return survey._replace(back_end="numpy" if why_slow else "numba")


def _require_enough_squares(names: tuple[str, ...], pixels: int, side: int) -> None:
    """Refuse a RESOLUTION whose squares are too few for the number of surfaces."""
    largest = math.isqrt(pixels // (PIXELS_PER_SURFACE * len(names)))
    if side > max(largest, 1):
        raise InputError(
            f"RESOLUTION is {side}, which leaves too few squares of the {pixels:,} valid pixels "
            f"of '{names[0]}' to fit. Give at most {largest}, or leave it unset."
        )
