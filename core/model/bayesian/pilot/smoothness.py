"""Whether a scene's covariates are so smooth that the intercept needs gradients of its own.

Haar steps are a costly way to describe a ramp. Where a covariate such as elevation is itself a
ramp, a Haar intercept therefore hands its own trend to the slope, with false confidence. Local
gradients let the intercept keep it. They double the work, and a textured covariate identifies
its slope without them.
"""

from __future__ import annotations

import numpy as np

from ...scene import Floats

# Doubling the lag multiplies the variogram by 1 for white noise, 2 for a random walk and 4 for
# a plane.
SMOOTH = 2.3
_LAG = 2


def smoothness(sample: list[Floats]) -> Floats:
    """That factor, for each covariate. `sample` holds windows of all the layers."""
    near, far = np.sum([_squared_steps(layers[1:]) for layers in sample], axis=0)
    return np.divide(far, near, out=np.ones_like(far), where=near > 0)


def _squared_steps(covariates: Floats) -> Floats:
    """(2, K): sums of squared differences at the lag and at twice the lag, over the same pixels."""
    sums = np.zeros((2, len(covariates)))
    for x in (covariates, covariates.transpose(0, 2, 1)):
        start = x[:, : -2 * _LAG]
        steps = np.stack([x[:, _LAG:-_LAG] - start, x[:, 2 * _LAG :] - start])
        sums += (steps**2).sum(axis=(2, 3), where=~np.isnan(steps).any(axis=0))
    return sums
