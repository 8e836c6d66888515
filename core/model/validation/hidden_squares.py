"""Hiding squares of the response, and scoring how well each method predicts them."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...settings import FitSettings, Scaling
from ..bayesian.plan import Survey
from ..bayesian.rungs import Workplace
from ..scene import Floats, Scene, valid_pixels
from ..screening.descriptives import Descriptives
from .predictions import Predictions, predict_hidden
from .results import HiddenSquares
from .sample import Sample, choose_sample

_LEAST_SQUARES = 8
_RESAMPLES = 2000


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

    The arguments are those of the whole scene's fit, which must be over: the bar stays full.
    """
    quiet = _OnlyCancels(feedback)
    tick = partial(quiet.progress, 1.0)
    sample = choose_sample(scene, stats.pixels, survey.plans[0].cell_size, survey.seen, tick)
    if len(sample.squares) < _LEAST_SQUARES:
        return None
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        workplace = Workplace(quiet, Path(folder), client)
        try:
            predictions = predict_hidden(sample, stats, settings, survey, workplace)
        except InputError:  # what is left of a small scene cannot be fitted
            return None
    unit = stats.sd[0] if settings.scaling == Scaling.STANDARD_UNITS else 1.0
    return _scores(sample, predictions, unit)


def _scores(sample: Sample, predictions: Predictions, unit: float) -> HiddenSquares | None:
    """Compare the methods at the hidden pixels that all of them have predicted."""
    squared_errors = ((np.array(predictions) - sample.layers[0]) / unit) ** 2
    by_square = [squared_errors[(..., *square.slices)] for square in sample.squares]
    by_square = [each[:, valid_pixels(each)] for each in by_square if valid_pixels(each).any()]
    if len(by_square) < _LEAST_SQUARES:
        return None
    sums = np.array([each.sum(axis=1) for each in by_square])
    pixels = sum(each.shape[1] for each in by_square)
    fit, constant, interpolation, regression, mean = np.sqrt(sums.sum(axis=0) / pixels).tolist()
    return HiddenSquares(
        rmse=fit,
        rmse_constant=constant,
        rmse_interpolation=interpolation,
        rmse_regression=regression,
        rmse_mean=mean,
        gain_interval=_gain_interval(sums[:, 0], sums[:, 1]),
        side=sample.side,
        squares=len(by_square),
        pixels=pixels,
        is_sample=not sample.is_whole,
        most_gain_on_interpolation=_gain_interval(sums[:, 0], sums[:, 2])[1],
    )


def _gain_interval(fit: Floats, constant: Floats) -> tuple[float, float]:
    """Return the gain's 90% interval from each square's sum of squared errors, by resampling."""
    drawn = np.random.default_rng(0).integers(len(fit), size=(_RESAMPLES, len(fit)))
    ratios = (fit[drawn].sum(axis=1) + 1e-300) / (constant[drawn].sum(axis=1) + 1e-300)
    least, most = np.quantile(1 - np.sqrt(ratios), [0.05, 0.95]).tolist()
    return least, most


class _OnlyCancels(Feedback):
    """Keeps the further fits' messages and progress from the user, who can still cancel them."""

    def __init__(self, listener: Feedback) -> None:
        self._listener = listener

    def progress(self, fraction: float) -> None:
        self._listener.progress(1.0)
