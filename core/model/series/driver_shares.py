"""Each covariate's share of how the response varies through time."""

from __future__ import annotations

import numpy as np

from ..drivers.shares import split_variance
from ..scene import Floats
from .own_slopes import OwnRegression


def driver_shares(
    sample: OwnRegression, serial_factors: Floats, weights: Floats
) -> tuple[float, ...]:
    """Split the variance of the response's anomalies, pooled over some pixels, among the slopes.

    Each pixel's own slopes count, so a slope that varies with place counts in full. Their errors
    would make any covariate seem to explain something, so the errors' variance is taken off.
    `serial_factors` say how far the memory of the noise raises that. `weights` are the pixels'.
    """
    scores = sample.scores() * np.sqrt(serial_factors)[:, None, None]
    slope_products = np.einsum("in,jn->ijn", sample.slope, sample.slope)
    slope_products -= np.einsum("irn,jrn->ijn", scores, scores)
    anomalies = sample.anomalies * sample.usable
    products = np.einsum("itn,jtn->ijn", anomalies, anomalies) * weights
    terms = (slope_products * products[1:, 1:]).sum(axis=2) / max(products[0, 0].sum(), 1e-300)
    return tuple(split_variance(terms, most=1.0).tolist())
