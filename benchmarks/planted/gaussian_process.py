"""The strongest peer: y = r + x B, with Gaussian processes for the residual r and the slope B.

In the cosine basis a stationary process has nearly independent coefficients. The residual's
variance is learned for each ring of frequencies. The slope is a constant and a Matern field on the
lowest modes. All variances maximise the marginal likelihood. One covariate, and no gaps.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg, optimize

from ...core.model.scene import Floats
from ..accuracy.cases import Problem
from ..accuracy.scores import Estimate

MODES = 24
RINGS = 14
SMOOTHNESS = 1.5
MEAN_VARIANCE = 100.0


def gaussian_process(problem: Problem) -> Estimate:
    y, (x,) = problem.response - problem.response.mean(), problem.covariates
    size = len(y)
    waves = fft.idct(np.eye(size)[:MODES], norm="ortho") * np.sqrt(size)
    basis = np.einsum("ar,bc->abrc", waves, waves).reshape(-1, size, size)
    columns = fft.dctn([y, *(basis * x)], axes=(1, 2), norm="ortho").reshape(-1, size**2)
    frequency = np.hypot(*np.indices(y.shape))
    # The overall mean, at frequency 0, is in no ring: that leaves the intercept free.
    rings = np.digitize(frequency.ravel(), np.geomspace(3, size, RINGS - 1))
    members = [(rings == ring) & (frequency.ravel() > 0) for ring in range(RINGS)]
    products = np.stack([columns[:, each] @ columns[:, each].T for each in members])
    model = _Likelihood(products, np.sum(members, axis=1), frequency[:MODES, :MODES].ravel())

    start = [-2.0, 1.0, *np.log(products[:, 0, 0] / model.counts / 2)]
    bounds = [(-16, 4), (-1, 4), *[(-18, 12)] * RINGS]
    best = optimize.minimize(model.cost, start, jac=True, bounds=bounds, options={"ftol": 1e-7})
    mean, covariance, _ = model.posterior(best.x)
    flat = basis.reshape(len(basis), -1)
    sd = np.sqrt(((covariance @ flat) * flat).sum(axis=0))
    return Estimate((mean @ flat).reshape(1, *y.shape), sd.reshape(1, *y.shape))


class _Likelihood:
    """Parameters are logs: the slope's variance, its corner frequency, each ring's variance."""

    def __init__(self, products: Floats, counts: Floats, frequency: Floats) -> None:
        self._products, self.counts, self._frequency = products, counts, frequency

    def posterior(self, logs: Floats) -> tuple[Floats, Floats, float]:
        """The modes' mean and covariance, and -2 log likelihood."""
        prior, _ = self._prior(logs)
        weighted = np.tensordot(np.exp(-logs[2:]), self._products, axes=1)
        factor = linalg.cholesky(weighted[1:, 1:] + np.diag(1 / prior), lower=True)
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        covariance = inverse + np.tril(inverse, -1).T
        mean = covariance @ weighted[1:, 0]
        size = 2 * np.log(factor.diagonal()).sum() + np.log(prior).sum() + self.counts @ logs[2:]
        return mean, covariance, weighted[0, 0] - mean @ weighted[1:, 0] + size

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        mean, covariance, deviance = self.posterior(logs)
        prior, steps = self._prior(logs)
        moments = np.outer([-1, *mean], [-1, *mean])
        moments[1:, 1:] += covariance
        by_ring = self.counts - np.tensordot(self._products, moments) * np.exp(-logs[2:])
        by_mode = 1 - moments.diagonal()[1:] / prior
        return deviance, np.concatenate([steps[:, 1:] @ by_mode[1:], by_ring])

    def _prior(self, logs: Floats) -> tuple[Floats, Floats]:
        """Each mode's variance, and the derivatives of its log."""
        ratio = (self._frequency / np.exp(logs[1])) ** 2
        prior = np.exp(logs[0] - 2 * logs[1]) * (1 + ratio) ** -(SMOOTHNESS + 1)
        prior[0] = MEAN_VARIANCE
        return prior, np.stack(
            [np.ones_like(ratio), 2 * (SMOOTHNESS + 1) * ratio / (1 + ratio) - 2]
        )
