"""What is measured of an estimated slope."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from ...core.model.scene import Floats
from ..measures import Z_95, coverage, rmse
from .cases import Problem

WORTH_FINDING = 0.25  # half the noise SD, for a change of one SD in the covariate


class Estimate(NamedTuple):
    """Slopes and their PSD or standard error, each (K, rows, cols)."""

    slope: Floats
    sd: Floats


class Score(NamedTuple):
    """Over the valid pixels. A share of no pixels is NaN."""

    rmse: float
    coverage: float  # of 95% intervals
    width: float  # their mean
    power: float  # the share flagged with the right sign, where the slope is worth finding
    false_alarms: float  # the share flagged, where the slope is zero
    interval_score: float  # the mean of the width + 40 x the distance by which the truth is missed


Method = Callable[[Problem], Estimate]
Scores = dict[str, dict[str, Score]]  # by case, then by method


def score(
    problems: Sequence[Problem], estimates: Sequence[Estimate], covariate: slice = slice(None)
) -> Score:
    """Pool the noise draws of one case."""
    truth = np.stack([problem.slope for problem in problems])[:, covariate]
    slope, sd = (np.stack(layers)[:, covariate] for layers in zip(*estimates))
    observed = [np.isfinite(p.response + p.covariates.sum(axis=0)) for p in problems]
    valid = np.broadcast_to(np.stack(observed)[:, None], truth.shape)
    truth, slope, margin = truth[valid], slope[valid], Z_95 * sd[valid]
    flagged = np.abs(slope) > margin
    return Score(
        rmse=rmse(slope - truth),
        coverage=coverage(slope - truth, sd[valid]),
        width=float(2 * margin.mean()),
        power=_share((flagged & (slope * truth > 0))[np.abs(truth) >= WORTH_FINDING]),
        false_alarms=_share(flagged[truth == 0]),
        interval_score=float(np.mean(2 * margin + 40 * (np.abs(slope - truth) - margin).clip(0))),
    )


def score_cases(by_draw: Sequence[Sequence[Problem]], methods: Mapping[str, Method]) -> Scores:
    """Each covariate of a case is scored apart."""
    scores: Scores = {}
    for problems in zip(*by_draw):
        estimates = {name: list(map(method, problems)) for name, method in methods.items()}
        count = len(problems[0].covariates)
        for k in range(count):
            label = problems[0].name + (f", covariate {k + 1}" if count > 1 else "")
            scores[label] = {
                name: score(problems, found, slice(k, k + 1)) for name, found in estimates.items()
            }
    return scores


def rmse_ratio(ours: Iterable[Score], theirs: Iterable[Score]) -> float:
    """The geometric mean over the cases."""
    return float(gmean([a.rmse / b.rmse for a, b in zip(ours, theirs)]))


def _share(events: np.ndarray) -> float:
    return float(events.mean()) if events.size else np.nan
