"""The surfaces, given the sites and a prior."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg

from ..numerics.array_types import Indices
from ..scene import Floats
from .covariance import Covariance
from .neighbourhoods import Neighbourhoods
from .prior import Prior
from .sites import Sites

_BATCH = 2_000_000  # covariances that are held at once
_MOST_PLACES = 512
_KEPT_ENTRIES = 40_000_000  # of the neighbourhoods' matrices


class System:
    """Some sites that are kriged together.

    With C = L L' for the covariance that fields and noise give their values, L^-1 is the
    "whitener". `values` and `columns` are the sites' own, multiplied by it.
    """

    def __init__(
        self, sites: Sites, columns: Floats, covariance: Covariance, tick: Callable[[], None]
    ) -> None:
        self.sites, self._covariance, self._tick = sites, covariance, tick
        self._factors = sites.design.T[covariance.with_field]
        matrix = np.diag(sites.noise(covariance.noise.own))
        for rows in self.batches(len(sites)):
            crossed = self.with_values(sites.places[rows])
            matrix[rows] += np.einsum("kij,ki->ij", crossed, self._factors[:, rows])
            if covariance.noise.shared:
                matrix[rows] += covariance.noise.shared * (sites.group[rows, None] == sites.group)
        root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        self.whitener, _ = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)
        self.values, self.columns = self.whitener @ sites.values, self.whitener @ columns

    def with_values(self, places: Floats) -> Floats:
        """Return the covariance of each field with each site's value: (field, place, site)."""
        self._tick()
        crossed = self._covariance.between(places, self.sites.places)
        crossed *= self._factors[:, None, :]
        return crossed

    def whitened(self, crossed: Floats) -> Floats:
        """Multiply by the whitener along the last axis. This may overwrite `crossed`."""
        columns = crossed.reshape(-1, len(self.sites)).T
        product = linalg.blas.dtrmm(1.0, self.whitener, columns, lower=True, overwrite_b=True)
        return product.T.reshape(crossed.shape)

    def batches(self, count: int) -> list[slice]:
        """Cut this many places into slices whose covariances with the sites fit in memory."""
        size = min(max(1, _BATCH // self._factors.size), _MOST_PLACES)
        return [slice(start, start + size) for start in range(0, count, size)]


class Kriging:
    """The posterior of the surfaces at any place. All is in the model's units.

    First come the global coefficients, which are the surfaces' constant parts and then the bends'
    weights. For these the neighbourhoods' cores count as independent. The fields are then kriged
    from what the coefficients leave. With one neighbourhood, that is exact. `tick` is called often,
    so that a cancelled run can stop.
    """

    def __init__(
        self, sites: Sites, prior: Prior, neighbourhoods: Neighbourhoods, tick: Callable[[], None]
    ) -> None:
        self.sites, self.prior, self.neighbourhoods, self.tick = sites, prior, neighbourhoods, tick
        self.columns = columns = prior.columns(sites.design)

        # These must not refer to `self`, or their matrices would outlive it.
        def system(members: Indices) -> System:
            return System(sites[members], columns[members], prior.covariance, tick)

        kept = max(1, _KEPT_ENTRIES // neighbourhoods.usual_size**2)
        self.system = system
        self.core = self.widened = lru_cache(kept)(lambda core: system(neighbourhoods.cores[core]))
        if neighbourhoods.is_local:
            self.widened = lru_cache(kept)(lambda core: system(neighbourhoods.widened(core)))
        precision, pull = np.zeros((columns.shape[1],) * 2), np.zeros(columns.shape[1])
        for core in map(self.core, range(len(neighbourhoods.cores))):
            precision += core.columns.T @ core.columns
            pull += core.values @ core.columns
        self.coefficients = _averaged_coefficients(precision, pull, prior)
        root = linalg.cho_factor(precision + np.diag(1 / prior.global_variances))
        self.coefficient_covariance = linalg.cho_solve(root, np.eye(len(pull)))

    @property
    def channels(self) -> int:
        """How many numbers `at` gives for a place."""
        surfaces = self.sites.design.shape[1]
        return surfaces * (surfaces + 3) // 2 + surfaces * (len(self.coefficients) - surfaces)

    def at(self, places: Floats) -> Floats:
        """Krig at some places, and return (channel, place).

        The channels are the surfaces' means, the lower triangle of their covariance as in
        `Surfaces`, and then each surface's covariance with each of the bends' weights.
        """
        found = np.zeros((self.channels, len(places)))
        for core, rows, weights in self.neighbourhoods.blend(places):
            system = self.widened(core)
            for part in system.batches(len(rows)):
                found[:, rows[part]] += weights[part] * self.within(system, places[rows[part]])
        return found

    def within(self, system: System, places: Floats) -> Floats:
        """Return the channels of `at`, kriged from the sites of one system."""
        fields, surfaces = self.prior.covariance.with_field, self.sites.design.shape[1]
        whitened = system.whitened(system.with_values(places)).swapaxes(0, 1)
        # How each surface at each place follows the global coefficients.
        follows = np.tile(np.eye(surfaces, len(self.coefficients)), (len(places), 1, 1))
        follows[:, fields] -= np.tensordot(whitened, system.columns, 1)
        mean = follows @ self.coefficients
        mean[:, fields] += whitened @ system.values
        with_coefficients = np.tensordot(follows, self.coefficient_covariance, 1)
        covariance = with_coefficients @ follows.swapaxes(1, 2)
        covariance += np.diag(self.prior.covariance.variances)
        covariance[:, fields[:, None], fields] -= whitened @ whitened.swapaxes(1, 2)
        rows, cols = np.tril_indices(surfaces)
        with_bends = with_coefficients[..., surfaces:].reshape(len(places), -1)
        return np.hstack([mean, covariance[:, rows, cols], with_bends]).T


def _averaged_coefficients(precision: Floats, pull: Floats, prior: Prior) -> Floats:
    """Estimate the global coefficients from the values' `precision` and `pull`.

    A curve that is there with a probability of a third gets a third of the weights that it would
    have if it were sure. Its averaged variance alone would let nearly all of it through.
    """
    chances, surfaces = prior.global_chances, len(prior.covariance.weights)
    precision = precision + np.diag(chances / prior.global_variances)
    weights = (chances * linalg.cho_solve(linalg.cho_factor(precision), pull))[surfaces:]
    left = pull[:surfaces] - precision[:surfaces, surfaces:] @ weights
    constants = linalg.cho_solve(linalg.cho_factor(precision[:surfaces, :surfaces]), left)
    return np.append(constants, weights)
