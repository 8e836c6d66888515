"""Predicting a sample's hidden squares by the fit, and by simpler methods."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...settings import USUAL_SHIFTS, FitSettings, Sampler, Scaling
from ..bayesian.fitting import fit_scene
from ..bayesian.plan import Survey
from ..bayesian.resolution.ladder import Ladder
from ..bayesian.run_length import RunLength
from ..bayesian.rungs import Workplace
from ..bayesian.survey import survey_scene
from ..numerics.blur import Blur
from ..numerics.filters import gaussian, local_mean
from ..scene import Floats, Window, valid_pixels
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units
from .kriging import krige
from .sample import Sample

# Only the posterior mean is needed, which takes fewer sweeps and grids than its SD does.
_KEPT_SWEEPS = 16
_LEAST_GRIDS = 4


class Predictions(NamedTuple):
    """Each method's map of a sample, in the inputs' units. Only the hidden pixels mean anything."""

    fit: Floats
    constant: Floats
    interpolation: Floats
    regression: Floats
    mean: Floats


def predict_hidden(
    sample: Sample, stats: Descriptives, settings: FitSettings, survey: Survey, workplace: Workplace
) -> Predictions:
    """Blank the response in the hidden squares, and predict it there by every method.

    `stats` and `survey` are those of the whole scene. The survey's blurs, curves and noise serve
    again only if it has not seen the squares. Otherwise they are found anew, without them.
    """
    rest = _without(stats, sample.layers[:, sample.hidden & valid_pixels(sample.layers)])
    layers = sample.layers.copy()
    layers[0, sample.hidden] = np.nan
    if settings.scaling == Scaling.STANDARD_UNITS:  # the same model, reported in other units
        settings = replace(settings, scaling=Scaling.INPUT_UNITS)
    whole = survey.plans[0]
    if not sample.is_unseen:
        stats = rest
        settings = replace(settings, seed=whole.settings.seed, response_kind=survey.response.kind)
        scene = _SmallScene(layers)
        survey = survey_scene(scene, stats, settings, workplace.feedback, workplace.client)
    survey = _brief(survey, whole.length.burn_in)
    fit, terms = _fit(layers, stats, settings, survey, workplace)

    # Constant slopes get the fit's blurs and its way to interpolate, so only the slopes differ.
    standard = Units(rest.mean, rest.sd).to_model(layers)
    matched = np.stack(list(map(Blur.apply, survey.plans[0].resolution.blurs, standard[1:])))
    straight = np.tensordot(_constant_slopes(terms, matched, sample.side), matched, 1)
    constant = straight + _intercept_alone(layers[0] - straight, stats, settings, survey, workplace)

    slopes = np.linalg.lstsq(rest.correlation[1:, 1:], rest.correlation[1:, 0], rcond=None)[0]
    regression = rest.mean[0] + rest.sd[0] * np.tensordot(slopes, standard[1:], 1)
    interpolation = rest.mean[0] + rest.sd[0] * krige(standard[0], sample.squares)
    maps = fit, constant, interpolation, regression, np.full(fit.shape, rest.mean[0])
    return Predictions(*np.clip(maps, *survey.limits))


def _without(stats: Descriptives, values: Floats) -> Descriptives:
    """Take (layer, pixel) values out of a scene's moments."""
    standard = (values - stats.mean[:, None]) / stats.sd[:, None]
    pixels = stats.pixels - standard.shape[1]
    shift = -standard.sum(axis=1) / pixels
    products = stats.pixels * stats.correlation - standard @ standard.T
    covariance = products / pixels - np.outer(shift, shift)
    if np.diag(covariance).min() < 1e-9:
        raise InputError("A layer varies only in the hidden squares.")
    sd = np.sqrt(np.diag(covariance))
    return replace(
        stats,
        pixels=pixels,
        mean=stats.mean + stats.sd * shift,
        sd=stats.sd * sd,
        correlation=covariance / np.outer(sd, sd),
    )


def _constant_slopes(terms: Floats, covariates: Floats, side: int) -> Floats:
    """Find the constant slopes that come closest to the fit's `terms`.

    Only the detail counts that interpolation across a square of this side would miss.
    """
    layers = np.stack([terms, *covariates])
    valid = valid_pixels(layers)
    layers = np.where(valid, layers, np.nan)
    detail = (layers - local_mean(layers, gaussian(side / 4)))[:, valid]
    products = detail @ detail.T
    slopes: Floats = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=1e-10)[0]
    return slopes


def _brief(survey: Survey, most_burn_in: int) -> Survey:
    """Cut a survey down to a short run at the finest side, which alone gives the fitted values."""
    plan = survey.plans[0]
    grids = plan.settings.grids
    settings = replace(
        plan.settings,
        fill_gaps=True,
        shifts=min(grids, max(_LEAST_GRIDS, grids // 2), USUAL_SHIFTS),
        sampler=Sampler.COLLAPSED,
        chains=1,
    )
    length = RunLength(min(plan.length.burn_in, most_burn_in) // 2, _KEPT_SWEEPS, target_draws=0)
    return survey._replace(
        plans=(replace(plan, settings=settings, length=length),),
        ladder=Ladder.of_one_side(plan.side, len(plan.class_ends)),
    )


def _fit(
    layers: Floats, stats: Descriptives, settings: FitSettings, survey: Survey, workplace: Workplace
) -> Floats:
    """Fit layers as a survey plans it. Return the fitted values, and the drivers' part in them."""
    scene, (feedback, folder, client) = _SmallScene(layers), workplace
    fitted, terms = maps = np.full((2, *scene.shape), np.nan)

    def keep(surfaces: Surfaces) -> None:
        fitted[surfaces.window.slices] = surfaces.fitted
        matched = surfaces.layers[1:] + surfaces.unfollowed
        curves = surfaces.curves.value if surfaces.curves else 0
        own = (matched * surfaces.mean[1:]).sum(axis=0) + curves
        terms[surfaces.window.slices] = own * surfaces.units.scale[0]

    fit_scene(scene, stats, settings, keep, feedback, scratch=folder, client=client, survey=survey)
    return maps


def _intercept_alone(
    values: Floats, stats: Descriptives, settings: FitSettings, survey: Survey, workplace: Workplace
) -> Floats:
    """Fill the gaps of a map as the fit's intercept would.

    The sampler needs a covariate, so it gets one that is zero everywhere.
    """
    plan, zero, one = survey.plans[0], np.zeros(1), np.ones(1)
    plan = replace(
        plan,
        resolution=plan.resolution._replace(blurs=(Blur(),)),
        class_ends=np.full((1, 2), np.nan),
        estimates=plan.estimates and plan.estimates._replace(slope=zero, slope_variance=one),
        largest=None,
    )
    survey = Survey((plan,), Ladder.of_one_side(plan.side, 1), survey.response, curves={})
    stats = Descriptives(
        pixels=stats.pixels,
        mean=np.append(stats.mean[0], zero),
        sd=np.append(stats.sd[0], one),
        correlation=np.eye(2),
        minimum=np.append(stats.minimum[0], zero),
        maximum=np.append(stats.maximum[0], zero),
    )
    return _fit(np.stack([values, np.zeros(values.shape)]), stats, settings, survey, workplace)[0]


class _SmallScene:
    """A scene that is held in memory. Nobody sees its names."""

    def __init__(self, layers: Floats) -> None:
        self.shape, self._layers = (layers.shape[1], layers.shape[2]), layers
        self.names = tuple(f"layer {number}" for number in range(len(layers)))

    def read(self, window: Window) -> Floats:
        return self._layers[(..., *window.slices)].copy()
