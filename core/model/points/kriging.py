"""The surfaces, given the sites and a covariance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..scene import Floats
from .covariance import Covariance
from .sites import Sites

_BATCH = 4_000_000  # covariances that are held at once
_MOST_PLACES = 512


class Kriging:
    """The posterior of the surfaces at any place, given the sites' values and a covariance.

    With C = L L' for the covariance of the values y, and c for a surface's covariance with them,
    the mean is (L^-1 c)' L^-1 y, and (L^-1 c)' L^-1 c is taken from the prior variance. L^-1 is the
    "whitener". All is in the model's units. `tick` is called often, so that a cancelled run can
    stop.
    """

    def __init__(self, sites: Sites, covariance: Covariance, tick: Callable[[], None]) -> None:
        self.sites, self.covariance, self._tick = sites, covariance, tick
        matrix = np.diag(sites.noise(covariance.noise))
        for rows in self._batches(len(sites)):
            crossed = self._with_values(sites.places[rows])
            matrix[rows] += np.einsum("kij,ik->ij", crossed, sites.design[rows])
        root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        self._whitener, _ = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)
        self._whitened_values = self._whitener @ sites.values

    def at(self, places: Floats) -> Floats:
        """Krig at some places. Return (channel, place): the means, then their covariances.

        The covariances are the lower triangle, as in `Surfaces`.
        """
        prior = np.diag(self.covariance.variances)
        rows, cols = np.tril_indices(len(prior))
        found = np.empty((len(prior) + len(rows), len(places)))
        for part in self._batches(len(places)):
            whitened = self._whitened(self._with_values(places[part]))
            by_place = whitened.swapaxes(0, 1)
            covariance = prior - by_place @ by_place.swapaxes(1, 2)
            found[:, part] = [*whitened @ self._whitened_values, *covariance[:, rows, cols].T]
        return found

    def variance_of_mean(self, surface: int, places: Floats) -> float:
        """Return the posterior variance of one surface's mean over some places."""

        def mean_with(others: Floats) -> Floats:
            sums = np.zeros(len(others))
            for part in self._batches(len(places)):
                self._tick()
                sums += self.covariance.at(cdist(places[part], others), [surface])[0].sum(axis=0)
            return sums / len(places)

        crossed = mean_with(self.sites.places) * self.sites.design[:, surface]
        explained = ((self._whitener @ crossed) ** 2).sum()
        return float(max(mean_with(places).mean() - explained, 0))

    def left_out(self) -> tuple[Floats, Floats]:
        """Predict one sample at each site from all the other sites. Return that, and its SD."""
        precision = np.einsum("ij,ij->j", self._whitener, self._whitener)
        error = self._whitened_values @ self._whitener / precision
        noise = self.covariance.noise
        return self.sites.values - error, np.sqrt(1 / precision + noise - self.sites.noise(noise))

    def _with_values(self, places: Floats) -> Floats:
        """Return the covariance of each surface with each site's value: (surface, place, site)."""
        self._tick()
        crossed = self.covariance.at(cdist(places, self.sites.places))
        crossed *= self.sites.design.T[:, None, :]
        return crossed

    def _whitened(self, crossed: Floats) -> Floats:
        """Multiply by the whitener along the last axis. This may overwrite `crossed`."""
        columns = crossed.reshape(-1, len(self.sites)).T
        product = linalg.blas.dtrmm(1.0, self._whitener, columns, lower=True, overwrite_b=True)
        return product.T.reshape(crossed.shape)

    def _batches(self, count: int) -> list[slice]:
        """Cut this many places into slices whose covariances with the sites fit in memory."""
        size = min(max(1, _BATCH // self.sites.design.size), _MOST_PLACES)
        return [slice(start, start + size) for start in range(0, count, size)]
