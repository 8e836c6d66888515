"""Each driver's share of the variance between the samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..drivers.shares import CHANCE, share_range, split_variance, weight_of_evidence
from ..scene import Floats
from .posterior import Posterior
from .samples import Samples
from .summary import RATHER_CONSTANT, SURELY_VARIES, PointSummary


def driver_shares(
    samples: Samples,
    posterior: Posterior,
    summary: PointSummary,
    at_samples: Floats,
    drivers: Sequence[range],
) -> tuple[Floats, Floats]:
    """Split the variance of the samples' values, without the wild ones, among the drivers.

    `at_samples` has a row for the fitted values, one for each surface in the model's units, and
    one for each slope's variance. Returns the shares, and their `share_range`.

    With a link the terms add up on its scale only. So a driver's part of the fit is found there,
    and multiplied by the fit's part of the values' own variance.
    """
    is_tame = ~np.isin(np.arange(at_samples.shape[1]), summary.wild)
    fitted, intercept = at_samples[:2, is_tame]
    slopes, variances = np.split(at_samples[2:, is_tame], 2)
    covariates = posterior.units.to_model(samples.layers[:, None, is_tame])[1:, 0]
    terms = covariates * slopes
    for k, curve in posterior.curves.items():
        terms[k] += curve.value_at(covariates[k])
    whole_fit = intercept + terms.sum(axis=0)
    for k in samples.stats.class_slopes:  # a class adds nothing where it is absent
        terms[k] = samples.layers[1 + k, is_tame] / posterior.units.scale[1 + k] * slopes[k]

    by_driver = np.array([terms[own].sum(axis=0) for own in drivers])
    clear = by_driver * np.c_[[_clarity(summary, own) for own in drivers]]
    scale = fitted.var() / max(whole_fit.var() * samples.rates[is_tame].var(), 1e-300)

    def split(parts: Floats) -> Floats:
        # Terms can outgrow the values if the intercept undoes them. That explains nothing.
        left = scale * (whole_fit - parts.sum(axis=0)).var() + max(1 - scale * whole_fit.var(), 0)
        covariance = scale * np.atleast_2d(np.cov(parts, bias=True))
        return split_variance(covariance, most=max(1 - left, 0))

    shares = split(clear)
    squares = scale * (covariates - covariates.mean(axis=1, keepdims=True)) ** 2
    _, mean_sd = summary.ratios or (summary.areas.slope, summary.areas.sd)
    mean_sd = np.nan_to_num(mean_sd[:, 0]) * posterior.units.scale[1:] / posterior.units.scale[0]
    # A mean slope's error scales its whole term. Variation that the samples miss adds to it.
    of_means = squares.mean(axis=1) * mean_sd**2
    missed = np.maximum((squares * variances).mean(axis=1) - of_means, 0)
    error, unseen = np.transpose([(of_means[own].sum(), missed[own].sum()) for own in drivers])
    generous = np.maximum(split(by_driver), shares) + unseen
    return shares, share_range(shares, generous, error, most=1.0)


def _clarity(summary: PointSummary, own: range) -> float:
    """Weigh a driver from 0 to 1: by how sure its mean slope, its curve or its variation is."""
    mean, sd = summary.ratios or (summary.areas.slope, summary.areas.sd)
    reach = sd[own, 0] * ndtri(1 - CHANCE / len(own) / 2)
    by_mean = weight_of_evidence(np.nan_to_num(np.abs(mean[own, 0]) / (reach + 1e-300)))
    probability = max(summary.varies[own].max(), summary.curved[own].max())
    return float(max(*by_mean, np.interp(probability, (RATHER_CONSTANT, SURELY_VARIES), (0, 1))))
