"""The default model, which learns its priors, its noise and its resolution from the scene.

Most of this file is its survey, which plans the fit from a sample of the scene.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....settings import USUAL_SHIFTS, Curves, FitSettings, ResponseKind, Sampler, Scaling, Trend
from ...curves import StraightenedScene, straightened
from ...numerics.blur import Blur
from ...numerics.filters import compared_means
from ...sampling.chain import Chain
from ...sampling.priors import Priors, adaptive_priors, for_yes_or_no
from ...sampling.quadtree import Quadtree
from ...scene import Floats, Scene, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Units
from ..curve_search.search import FoundCurves, find_curves
from ..pilot import noise
from ..pilot.scene_estimates import scene_estimates
from ..pilot.smoothness import SMOOTH, blurred_like_the_response, independent_sides, smoothness
from ..plan import Plan, Survey, class_ends, cost_in_pixels, with_whole_squares
from ..resolution.averaging import averaged_shape
from ..resolution.blur_search import find_blurs, largest_side, limit_blurs, needed_side
from ..resolution.ladder import Ladder, automatic_ladder, checking_ladder
from ..resolution.matching import matched_layers
from ..run_length import plan_run, shift_count, with_warm_starts
from ..sample_windows import sample_windows
from ..summary import Resolution
from .base import BayesianModel

_VARIED_SD = 0.3  # of the scene's: a covariate that varies this much in a tile is not moved

_BURN_IN = 40  # sweeps of the collapsed sampler, on a large scene
# Outputs are constant on a cell, so with fewer cells across they would lose most of a gradient.
_LEAST_CELLS_FOR_GRADIENTS = 8
# With textured covariates, grids differ mostly by their own square artefacts, which averaging
# removes. With a smooth one they differ in what they give to the intercept, and after a
# blur or with a yes or no in what they can see at all: that is real doubt.
_GRID_SPREAD = (2.0, 3.2), (0.4, 1.0)  # the smoothness, and the share of their variance
_LEAST_SWEEPS_TO_COMPARE = 64, 28  # in all, and of the burn-in
_WIDEST_SIDE_IN_SAMPLE = 16  # for a wider one, the usual windows hold too few squares


@dataclass(frozen=True)
class AdaptiveModel(BayesianModel):
    """The default model. `BayesianModel` says what each method is for."""

    name = "adaptive"
    template = "adaptive_model.html"
    has_free_noise = True
    checks_resolution = True

    def units(self, stats: Descriptives, settings: FitSettings) -> Units:
        return Units.of(stats, Scaling.INPUT_UNITS)  # its priors are for standardised data

    def survey(
        self, scene: Scene, stats: Descriptives, settings: FitSettings, tick: Callable[[], None]
    ) -> Survey:
        return _survey(self, scene, stats, settings, tick)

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
        flatness = np.maximum(1 - covariates.std(axis=1) / _VARIED_SD, 0)
        centre = covariates.mean(axis=1) * flatness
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


def _survey(
    model: BayesianModel,
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    tick: Callable[[], None],
) -> Survey:
    """Find the response's kind, the blurs, the sides and the curves, and plan each rung."""
    sample = sample_windows(scene, 1, tick)
    despiked = [noise.without_spikes(layers)[0] for layers in sample]
    skew = partial(noise.skew, despiked)  # measured only if the response's kind depends on it
    response = stats.response_shape(scene.names[0], settings.response_kind, skew)
    noise_kind = noise.ORDINARY if response.kind == ResponseKind.MEASUREMENT else noise.LOPSIDED
    is_yes_or_no = response.kind == ResponseKind.SHARE and len(stats.response_values) == 2
    if is_yes_or_no:
        share = (stats.mean[0] - stats.minimum[0]) / (stats.maximum[0] - stats.minimum[0])
        noise_kind = noise.for_rare_events(float(share))
    ends = class_ends(stats, model.units(stats, settings))

    blurs = (Blur(),) * len(ends)
    if settings.resolution != 1:
        blurs = find_blurs(scene, sample, tick)
    ladder = _ladder(settings.resolution, blurs, despiked, stats.pixels)
    blurs = limit_blurs(blurs, max(ladder.first_sides)).blurs
    finest = Resolution(ladder.sides[0], blurs)

    found = FoundCurves({}, [])
    if settings.curves == Curves.WHERE_SHOWN:
        quantities = np.flatnonzero(np.isnan(ends[:, 0])).tolist()  # all but the classes
        cleaned = despiked if noise_kind.has_spikes else sample
        found = find_curves(cleaned, quantities, blurs, ladder.first_sides, noise_kind, tick)
    curves = found.fitted

    if curves or any(blur.width for blur in blurs) or not noise_kind.has_spikes:
        straight = (straightened(layers, curves, blurs) for layers in sample)
        matched = [matched_layers(layers, finest, noise_kind.has_spikes) for layers in straight]
    else:
        matched = despiked  # matching would do no more than that
    planner = _Planner(
        model=model,
        shape=scene.shape,
        pixels=stats.pixels,
        ladder=ladder,
        noise=noise_kind,
        class_ends=ends,
        is_yes_or_no=is_yes_or_no,
    )
    plans = [planner.plan(settings, finest, step=1, compared=_averaged(matched, finest.side))]
    for side in ladder.sides[1:]:
        tick()
        compared = _averaged(matched, side)
        if side > _WIDEST_SIDE_IN_SAMPLE:
            compared = _wide_sample(StraightenedScene(scene, curves, blurs), blurs, side, tick)
        plans.append(planner.coarser_plan(settings, side, compared))
    return Survey(
        plans=tuple(plans),
        ladder=ladder,
        response=response,
        curves=curves,
        limits=response.limits,
        notes=(response.describe(scene.names[0]),),
        unfitted_curves=tuple(found.too_blurred),
    )


def _ladder(asked: int | None, blurs: Sequence[Blur], sample: list[Floats], pixels: int) -> Ladder:
    """Lay the ladder. It begins as fine as any covariate's blur allows."""
    if asked:
        return checking_ladder(asked, len(blurs), pixels)
    for_blurs = [needed_side(blur, pixels) for blur in blurs]
    needed = np.maximum(for_blurs, independent_sides(sample, largest_side(pixels)))
    if min(for_blurs) < max(for_blurs):
        # A covariate may need no blur only because it is as blurred as the response already.
        # The residual would hide that, since it holds the detail of the sharper covariates.
        is_as_blurred = blurred_like_the_response(sample) & np.equal(for_blurs, 1)
        needed = np.maximum(needed, is_as_blurred * min(side for side in for_blurs if side > 1))
    return automatic_ladder(min(for_blurs), needed.tolist(), pixels)


def _averaged(sample: list[Floats], side: int) -> list[Floats]:
    """Average each window of a sample over squares of this side."""
    return [compared_means(layers, side) for layers in sample]


def _wide_sample(
    scene: Scene, blurs: Sequence[Blur], side: int, tick: Callable[[], None]
) -> list[Floats]:
    """Sample the scene again, in windows that hold enough squares of a wide side."""
    step = side // 8
    narrowed = Resolution(1, tuple(blur._replace(width=blur.width / step) for blur in blurs))
    windows = sample_windows(scene, step, tick)
    return _averaged(
        [matched_layers(layers, narrowed, remove_spikes=False) for layers in windows], 8
    )


@dataclass(frozen=True)
class _Planner:
    """What the plans of all sides have in common."""

    model: BayesianModel
    shape: tuple[int, int]
    pixels: int
    ladder: Ladder
    noise: noise.NoiseKind
    class_ends: Floats
    is_yes_or_no: bool

    def coarser_plan(self, settings: FitSettings, side: int, compared: list[Floats]) -> Plan:
        """Plan a rung above the finest.

        It is sampled on the scene averaged over half its side. That takes a fraction of the work,
        and still lets the shifted grids begin their squares in different places.
        """
        step = side // 2
        # The comparison needs a sound fit, however rough a one the user asked for.
        cell_size = max(2, round(settings.cell_size / step))
        own = replace(settings, cell_size=cell_size, sampler=Sampler.COLLAPSED)
        if settings.shifts:
            own = replace(own, shifts=max(settings.shifts, USUAL_SHIFTS))
        if settings.tile_size:
            own = replace(own, tile_size=max(settings.tile_size, 32))
        sweeps, burn_in = _LEAST_SWEEPS_TO_COMPARE
        if side > self.ladder.coarsest:  # it only checks the others
            own = replace(own, shifts=USUAL_SHIFTS, chains=1, iterations=sweeps, burn_in=burn_in)
        elif settings.iterations and settings.iterations < sweeps:
            own = replace(own, iterations=sweeps, burn_in=burn_in)
        return self.plan(own, Resolution(2, (Blur(),) * len(self.class_ends)), step, compared)

    def plan(
        self, settings: FitSettings, resolution: Resolution, step: int, compared: list[Floats]
    ) -> Plan:
        """Plan one rung, from a pilot regression on the sample as that rung compares it."""
        side, settings = step * resolution.side, with_whole_squares(settings, resolution.side)
        used = self.ladder.slopes_at(side) or list(range(len(self.class_ends)))
        growth = smoothness(compared)[used].max()
        wants_gradients = settings.trend == Trend.ALL or (
            settings.trend == Trend.BROAD and growth > SMOOTH
        )
        cells_across = max(averaged_shape(self.shape, step)) / settings.cell_size
        has_gradients = bool(wants_gradients and cells_across >= _LEAST_CELLS_FOR_GRADIENTS)
        size = cost_in_pixels(self.pixels, self.ladder.sides[0])
        settings = replace(settings, shifts=shift_count(settings, size, has_gradients))
        is_blurred = any(resolution.blurs[k].width for k in used)
        is_plain = side == 1 and self.noise == noise.ORDINARY and not is_blurred
        length = plan_run(settings, size, _BURN_IN, has_gradients, shares_effort=True)
        return Plan(
            model=self.model,
            settings=settings,
            resolution=resolution,
            length=with_warm_starts(length, settings)._replace(judged=tuple(used)),
            class_ends=self.class_ends,
            step=step,
            has_gradients=has_gradients,
            is_yes_or_no=self.is_yes_or_no,
            grid_spread=float(np.interp(growth, *_GRID_SPREAD)) if is_plain else 1.0,
            estimates=scene_estimates(compared, self.noise),
            largest=np.max([np.nanmax(one[1:], axis=(1, 2)) for one in compared], axis=0),
        )
