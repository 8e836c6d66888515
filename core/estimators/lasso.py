"""Running the LASSO."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..feedback import Feedback
from ..layers.scene import LayerScene
from ..model.lasso.fitting import lasso_scene
from ..model.screening.descriptives import Descriptives
from ..model.surfaces import Surfaces
from ..settings import LassoSettings
from .destination import Destination, MapBlock, MapPlan, output_type


class LassoRun(NamedTuple):
    """All that the LASSO gives beside its maps."""

    stats: Descriptives
    penalty: float  # the lambda that was used


def run_lasso(
    scene: LayerScene, settings: LassoSettings, destination: Destination, feedback: Feedback
) -> LassoRun:
    """Screen a scene, fit it, and write its maps. They have no PSD, so they are not judged."""
    stats, scaling = scene.screen(), settings.scaling
    settings = replace(settings, fill_gaps=settings.fill_gaps or scene.hide_gaps())
    destination.open(
        MapPlan(scene.names, output_type(stats, scaling), scaling, threads=settings.threads)
    )

    def write(surfaces: Surfaces) -> None:
        destination.write_block(MapBlock.of(surfaces, stats, scaling))

    penalty = lasso_scene(scene, stats, settings, write, feedback, destination.scratch)
    return LassoRun(stats, penalty)
