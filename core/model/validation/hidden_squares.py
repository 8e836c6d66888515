"""Hiding squares of the response, and predicting them by the fit and by simpler methods."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...settings import USUAL_SHIFTS, FitSettings, Sampler, Scaling
from ..bayesian.fitting import fit_scene
from ..bayesian.plan import Survey
from ..bayesian.resolution.ladder import Ladder
from ..bayesian.run_length import RunLength
from ..bayesian.survey import survey_scene
from ..numerics.blur import Blur
from ..scene import Floats, Scene, Window, valid_pixels
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units
from .interpolation import constant_slopes, krige
from .results import HiddenSquares
from .sample import Sample, choose_sample

_LEAST_SQUARES = 8
_RESAMPLES = 2000
# Only the posterior mean is needed, which takes far fewer sweeps than its SD does.
_SHARE_OF_BURN_IN, _KEPT_SWEEPS = 0.5, 16


class Predictions(NamedTuple):
    """Each method's map of a sample, in standard units. Only the hidden pixels mean anything."""

    fit: Floats
    constant: Floats
    interpolation: Floats
    regression: Floats
    mean: Floats


def score_hidden_squares(
    scene: Scene,
    stats: Descriptives,
    settings: FitSettings,
    survey: Survey,
    feedback: Feedback,
    *,
    scratch: Path | None = None,
    client: Any = None,
) -> HiddenSquares | None:
    """Score every method on hidden squares, or return None if the scene holds too few.

    `survey` is that of the whole scene's fit. Only its kind of response and its effort are used.
    """
    quiet = _OnlyCancels(feedback)
    sample = choose_sample(
        scene, stats.pixels, survey.plans[0].cell_size, partial(quiet.progress, 0)
    )
    if len(sample.squares) < _LEAST_SQUARES:
        return None
    try:
        maps = predict_hidden(sample, scene.names, stats, settings, survey, quiet, scratch, client)
    except InputError:  # what is left of a small scene cannot be fitted
        return None
    errors = (np.array(maps) - sample.layers[0]) / stats.sd[0]
    is_scored = valid_pixels(errors) & valid_pixels(sample.layers)
    squares = [each.slices for each in sample.squares if is_scored[each.slices].any()]
    if len(squares) < _LEAST_SQUARES:
        return None
    sums = np.array(
        [(errors[(..., *each)][:, is_scored[each]] ** 2).sum(axis=1) for each in squares]
    )
    pixels = sum(int(is_scored[each].sum()) for each in squares)
    unit = 1.0 if settings.scaling == Scaling.STANDARD_UNITS else stats.sd[0]
    fit, constant, interpolation, regression, mean = (
        unit * np.sqrt(sums.sum(axis=0) / pixels)
    ).tolist()
    return HiddenSquares(
        rmse=fit,
        rmse_constant=constant,
        rmse_interpolation=interpolation,
        rmse_regression=regression,
        rmse_mean=mean,
        gain_interval=gain_interval(sums[:, 0], sums[:, 1]),
        side=sample.side,
        squares=len(squares),
        pixels=pixels,
        is_sample=not sample.is_whole,
    )


def predict_hidden(
    sample: Sample,
    names: tuple[str, ...],
    stats: Descriptives,
    settings: FitSettings,
    survey: Survey,
    feedback: Feedback,
    scratch: Path | None = None,
    client: Any = None,
) -> Predictions:
    """Predict the hidden squares by every method.

    Nothing is learned from the response there: the moments, blurs, curves and noise are found anew.
    """
    rest = _without(stats, sample.layers[:, sample.hidden & valid_pixels(sample.layers)])
    layers = sample.layers.copy()
    layers[0, sample.hidden] = np.nan
    scene = _SmallScene(layers, names)
    settings = _brief_settings(settings, survey)
    own_survey = _finest_only(survey_scene(scene, rest, settings, feedback, client), survey)
    fitted = np.full(scene.shape, np.nan)

    def keep(surfaces: Surfaces) -> None:
        fitted[surfaces.window.slices] = surfaces.fitted

    fit_scene(
        scene, rest, settings, keep, feedback, scratch=scratch, client=client, survey=own_survey
    )

    standard = Units(rest.mean, rest.sd).to_model(layers)
    slopes = np.linalg.lstsq(rest.correlation[1:, 1:], rest.correlation[1:, 0], rcond=None)[0]
    regression = np.tensordot(slopes, standard[1:], 1)
    # Constant slopes get the fit's blurs too, or those would count as a gain from varying slopes.
    standard[1:] = list(map(Blur.apply, own_survey.plans[0].resolution.blurs, standard[1:]))
    terms = np.tensordot(constant_slopes(standard, sample.side), standard[1:], 1)
    constant = terms + krige(standard[0] - terms, sample.squares)
    simpler = np.array([constant, krige(standard[0], sample.squares), regression, 0 * regression])
    return Predictions(fitted, *np.clip(rest.mean[0] + rest.sd[0] * simpler, *own_survey.limits))


def gain_interval(fit: Floats, constant: Floats) -> tuple[float, float]:
    """Return the gain's 90% interval from each square's sum of squared errors, by resampling."""
    drawn = np.random.default_rng(0).integers(len(fit), size=(_RESAMPLES, len(fit)))
    ratios = (fit[drawn].sum(axis=1) + 1e-300) / (constant[drawn].sum(axis=1) + 1e-300)
    least, most = np.quantile(1 - np.sqrt(ratios), [0.05, 0.95]).tolist()
    return least, most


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


def _brief_settings(settings: FitSettings, survey: Survey) -> FitSettings:
    """Keep the user's model, but fill gaps, and sample it in the quickest way."""
    finest = survey.plans[0].settings
    return replace(
        settings,
        seed=finest.seed,
        response_kind=survey.response.kind,
        fill_gaps=True,
        shifts=min(finest.grids, USUAL_SHIFTS),
        sampler=Sampler.COLLAPSED,
        iterations=None,
        burn_in=None,
        chains=1,
        scaling=Scaling.INPUT_UNITS
        if settings.scaling == Scaling.STANDARD_UNITS
        else settings.scaling,
    )


def _finest_only(own: Survey, whole: Survey) -> Survey:
    """Cut a survey down to a short run at the finest side, which alone gives the fitted values."""
    plan = own.plans[0]
    burn_in = min(plan.length.burn_in, whole.plans[0].length.burn_in)
    length = RunLength(int(_SHARE_OF_BURN_IN * burn_in), _KEPT_SWEEPS, target_draws=0)
    ladder = Ladder.of_one_side(plan.side, len(plan.class_ends))
    return own._replace(plans=(replace(plan, length=length),), ladder=ladder)


class _SmallScene:
    """A scene that is held in memory."""

    def __init__(self, layers: Floats, names: tuple[str, ...]) -> None:
        self.shape, self.names, self._layers = (layers.shape[1], layers.shape[2]), names, layers

    def read(self, window: Window) -> Floats:
        return self._layers[(..., *window.slices)].copy()


class _OnlyCancels(Feedback):
    """Keeps the second fit's messages and progress from the user, who can still cancel it."""

    def __init__(self, listener: Feedback) -> None:
        self._listener = listener

    def progress(self, fraction: float) -> None:
        self._listener.progress(1.0)
