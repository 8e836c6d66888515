"""The errors of weighted sums of the surfaces, such as a zone's mean slope."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .kriging import Kriging
from .unseen import Unseen


class Sums(NamedTuple):
    """Some weighted sums of the surfaces at some places, and of the bends' weights."""

    places: Floats
    of_surfaces: Floats  # (surface, sum, place)
    of_bends: Floats  # (sum, weight)


class KrigedSums:
    """The estimates of some `Sums`, and the covariance of their errors with any others'.

    Each place goes with the core of its nearest site, and the cores' fields count as independent.
    With one core, that is exact.
    """

    def __init__(self, sums: Sums, kriging: Kriging, unseen: Unseen) -> None:
        self._kriging, self._unseen = kriging, unseen
        fields = kriging.prior.covariance.with_field
        self._follows = np.hstack([sums.of_surfaces.sum(axis=2).T, sums.of_bends])
        self._parts: dict[int, tuple[Floats, Floats, Floats]] = {}
        self.estimates = np.zeros(len(self._follows))
        for core, rows in kriging.neighbourhoods.nearest_cores(sums.places).items():
            system, places = kriging.core(core), sums.places[rows]
            weights = sums.of_surfaces[fields][..., rows]
            crossed = np.zeros((len(self._follows), len(system.sites)))
            for part in system.batches(len(rows)):
                crossed += (weights[..., part] @ system.with_values(places[part])).sum(axis=0)
            whitened = system.whitened(crossed)
            self._parts[core] = places, weights, whitened
            self._follows -= whitened @ system.columns
            self.estimates += whitened @ system.values
        self.estimates += self._follows @ kriging.coefficients
        sds = np.sqrt(unseen.variances(sums.places))
        is_far = sds.any(axis=0)
        self._far_places = sums.places[is_far]
        self._far_weights = (sums.of_surfaces * sds[:, None])[..., is_far]

    def covariance(self, other: KrigedSums | None = None) -> Floats:
        """Return the (own sum, other sum) covariances of the errors, by default with their own."""
        other, kriging = other or self, self._kriging
        found = self._follows @ kriging.coefficient_covariance @ other._follows.T
        for core in self._parts.keys() & other._parts.keys():
            places, weights, whitened = self._parts[core]
            other_places, other_weights, other_whitened = other._parts[core]
            for start in range(0, len(places), 256):
                kriging.tick()
                part = slice(start, start + 256)
                before = kriging.prior.covariance.between(places[part], other_places)
                found += (weights[..., part] @ before @ other_weights.swapaxes(1, 2)).sum(axis=0)
            found -= whitened @ other_whitened.T
        alike = self._unseen.correlation(self._far_places, other._far_places)
        return found + (self._far_weights @ alike @ other._far_weights.swapaxes(1, 2)).sum(axis=0)
