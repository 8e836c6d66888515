"""The default model, which learns its priors, its noise and its resolution from the scene."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....settings import FitSettings, Scaling
from ...sampling.chain import Chain
from ...sampling.priors import Priors, adaptive_priors, for_yes_or_no
from ...sampling.quadtree import Quadtree
from ...scene import Floats, Scene, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Units
from ..plan import Plan, Survey
from .adaptive_survey import survey_adaptively
from .base import BayesianModel

_VARIED_SD = 0.3  # of the scene's: a covariate that varies this much in a tile is not moved


@dataclass(frozen=True)
class AdaptiveModel(BayesianModel):
    name = "adaptive"
    template = "adaptive_model.html"
    has_free_noise = True
    checks_resolution = True

    def units(self, stats: Descriptives, settings: FitSettings) -> Units:
        return Units.of(stats, Scaling.INPUT_UNITS)  # its priors are for standardised data

    def survey(
        self, scene: Scene, stats: Descriptives, settings: FitSettings, tick: Callable[[], None]
    ) -> Survey:
        return survey_adaptively(self, scene, stats, settings, tick)

    def priors(self, settings: FitSettings, tree: Quadtree, plan: Plan | None = None) -> Priors:
        slope_variance = plan.estimates.slope_variance if plan and plan.estimates else None
        priors = adaptive_priors(tree, settings.trend, slope_variance)
        if plan and plan.is_yes_or_no:
            return for_yes_or_no(priors, tree, plan.cell_size)
        return priors

    def centre(self, layers: Floats, plan: Plan) -> tuple[Floats, Floats]:
        """Take the scene's slope out of the response, and move flat covariates to zero.

        A covariate that is flat over the tile would otherwise share the intercept's detail. At
        zero, its slope stays the scene's.
        """
        slope = plan.estimates.slope if plan.estimates else np.zeros(len(layers) - 1)
        covariates = layers[1:].reshape(len(slope), -1).compress(valid_pixels(layers).flat, axis=1)
        centre = covariates.mean(axis=1) * np.maximum(1 - covariates.std(axis=1) / _VARIED_SD, 0)
        layers[0] -= (slope[:, None, None] * layers[1:]).sum(axis=0)
        layers[1:] -= centre[:, None, None]
        return centre, slope

    def tree_depth(self, cells: int) -> int:
        # A shallower tree gets further nodes on top, as most shifted grids have anyway.
        return max(1, (cells - 1).bit_length())

    def start(self, chain: Chain) -> None:
        """Leave the chain without coefficients: they come quickly where they are needed."""

    def needs_independent_residuals(self, settings: FitSettings) -> bool:
        # On small cells the intercept takes up correlated ground.
        return settings.cell_size > FitSettings.cell_size
