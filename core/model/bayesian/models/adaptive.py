"""The default model, which learns its priors, its noise and its resolution from the scene."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....feedback import Feedback
from ....settings import FitSettings, ResponseKind, Scaling, Trend
from ...numerics.blur import Blur
from ...numerics.filters import compared_means
from ...sampling.chain import Chain
from ...sampling.priors import Priors, adaptive_priors
from ...sampling.quadtree import Quadtree
from ...scene import Floats, Scene, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Units
from ..curves import find_curves
from ..pilot import noise
from ..pilot.scene_estimates import scene_estimates
from ..pilot.smoothness import SMOOTH, independent_side, smoothness
from ..plan import Ground, Plan, Survey, class_ends, cost_in_pixels, with_whole_squares
from ..resolution.ladder import climb
from ..resolution.matching import match
from ..resolution.search import allowed, find_blurs, largest_side, needed_side
from ..run_length import plan_run, shift_count
from ..sample_windows import sample_windows
from ..summary import Resolution
from .base import BayesianModel

_BURN_IN = 40  # sweeps of the collapsed sampler, on a large scene
_VARIED_SD = 0.3  # of the scene's: a covariate that varies this much in a tile is not moved
# Outputs are constant on a cell, so with fewer cells across they would lose most of a gradient.
_LEAST_CELLS_FOR_GRADIENTS = 8
# With textured covariates, grids differ mostly by their own square artefacts, which averaging
# removes. With a smooth one they differ in what they give to the intercept, and after a
# blur or with a yes or no in what they can see at all: that is real doubt.
_GRID_SPREAD = (2.0, 3.2), (0.4, 1.0)  # the smoothness, and the share of their variance


@dataclass(frozen=True)
class AdaptiveModel(BayesianModel):
    name = "adaptive"
    template = "adaptive_model.html"
    has_free_noise = True

    def units(self, stats: Descriptives, settings: FitSettings) -> Units:
        return Units.of(stats, Scaling.INPUT_UNITS)  # its priors are for standardised data

    def survey(
        self,
        scene: Scene,
        stats: Descriptives,
        settings: FitSettings,
        feedback: Feedback,
        run: Callable[..., Any],
        will_predict: bool,
    ) -> Survey:
        tick, asked = partial(feedback.progress, 0.0), settings.resolution
        sample = sample_windows(scene, 1, tick)
        calm = [noise.without_spikes(layers)[0] for layers in sample]
        skew = partial(noise.skew, calm)
        response = stats.response_shape(scene.names[0], settings.response_kind, skew)
        kind = noise.ORDINARY if response.kind == ResponseKind.MEASUREMENT else noise.LOPSIDED
        ends = class_ends(stats, self.units(stats, settings))
        ground = Ground(scene.shape, stats.pixels, sample, kind, ends)
        blurs = (Blur(),) * len(ends) if asked == 1 else find_blurs(scene, sample, tick)
        start = asked or needed_side(blurs, stats.pixels)
        cleaned = ground._replace(sample=calm) if kind.has_spikes else ground
        first = asked or max(start, independent_side(calm, largest_side(stats.pixels)))
        resolution, ladder = climb(scene, cleaned, first, blurs, settings, self.plan, run, tick)
        plan, finest = self.plan(ground, settings, resolution), None
        if resolution.side > start and (will_predict or settings.fill_gaps):
            finest = self.plan(ground, settings, allowed(blurs, start))
        quantities = np.flatnonzero(np.isnan(ends[:, 0])).tolist()
        curves = find_curves(cleaned.sample, Resolution(start, blurs), quantities, tick)
        notes = (response.describe(scene.names[0]),)
        return Survey(plan, response, response.limits, notes, ladder, finest, curves)

    def plan(
        self,
        ground: Ground,
        settings: FitSettings,
        resolution: Resolution,
        remove_spikes: bool = True,
    ) -> Plan:
        """Plan the fit at one resolution, from a pilot regression on the sample."""
        settings = with_whole_squares(settings, resolution.side)
        remove_spikes &= ground.noise.has_spikes
        matched = (match(layers, resolution, remove_spikes) for layers in ground.sample)
        compared = [compared_means(layers, resolution.side) for layers in matched]
        growth = smoothness(compared).max()
        wants_gradients = settings.trend == Trend.ALL or (
            settings.trend == Trend.BROAD and growth > SMOOTH
        )
        has_room = max(ground.shape) >= _LEAST_CELLS_FOR_GRADIENTS * settings.cell_size
        has_gradients = bool(wants_gradients and has_room)
        size = cost_in_pixels(ground.pixels, resolution.side)
        settings = replace(settings, shifts=shift_count(settings, size, has_gradients))
        is_plain = resolution.is_as_given and ground.noise == noise.ORDINARY
        return Plan(
            model=self,
            settings=settings,
            resolution=resolution,
            length=plan_run(settings, size, _BURN_IN, has_gradients, shares_effort=True),
            class_ends=ground.class_ends,
            has_gradients=has_gradients,
            grid_spread=float(np.interp(growth, *_GRID_SPREAD)) if is_plain else 1.0,
            estimates=scene_estimates(compared, ground.noise),
            largest=np.max([np.nanmax(one[1:], axis=(1, 2)) for one in compared], axis=0),
        )

    def priors(self, settings: FitSettings, tree: Quadtree, plan: Plan | None = None) -> Priors:
        slope_variance = plan.estimates.slope_variance if plan and plan.estimates else None
        return adaptive_priors(tree, settings.trend, slope_variance)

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
