"""How alike a surface is at two places, before any value is seen."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..numerics.array_types import Indices
from ..scene import Floats

# Of the level and of each slope's constant part, in standardised units.
LEVEL_VARIANCE, SLOPE_VARIANCE = 25.0, 1.0

BEND_TERMS = 6  # functions that make up one covariate's curve

_TABLE_ENTRIES = 2**14
_FORGOTTEN = 40  # ranges, after which no correlation is left


class Matern(NamedTuple):
    """A Matern correlation: of order 3/2 if it is smooth, and otherwise exponential."""

    range: float
    is_smooth: bool

    def correlation(self, distance: Floats) -> Floats:
        """Return the correlation at these distances, which are in the units of `range`."""
        scaled = np.minimum(distance / self.range, _FORGOTTEN)
        if not self.is_smooth:
            return np.exp(-scaled)
        scaled *= math.sqrt(3)
        return (1 + scaled) * np.exp(-scaled)


class Noise(NamedTuple):
    """The variances of a sample's noise."""

    own: float
    shared: float = 0.0  # with the other samples of its place or tight group

    @property
    def total(self) -> float:
        """The variance of a sample at a new place."""
        return self.own + self.shared


def global_variances(surfaces: int, bend_variances: Floats) -> Floats:
    """Return the prior variances of the surfaces' constant parts, then of the bends' weights."""
    slopes = [SLOPE_VARIANCE] * (surfaces - 1)
    return np.array([LEVEL_VARIANCE, *slopes, *np.repeat(bend_variances, BEND_TERMS)])


class Covariance:
    """The covariances of the surfaces' fields, each a weighted sum of `shapes`, and the noise.

    `weights` is (surface, shape). The sums are tabulated, so that many shapes cost as one. Places
    are multiplied by any `stretch` before the intercept's field measures their distance.
    """

    def __init__(
        self, shapes: list[Matern], weights: Floats, noise: Noise, stretch: Floats | None = None
    ) -> None:
        self.shapes, self.weights, self.noise, self.stretch = shapes, weights, noise, stretch
        self.variances = weights.sum(axis=1)
        (self.with_field,) = np.nonzero(self.variances)  # the surfaces that have one
        # The table's distances grow geometrically, so that it is fine where correlations change.
        self._unit = min(shape.range for shape in shapes)
        furthest = _FORGOTTEN * max(shape.range for shape in shapes)
        self._step = math.log1p(furthest / self._unit) / (_TABLE_ENTRIES - 1)
        distances = self._unit * np.expm1(self._step * np.arange(_TABLE_ENTRIES + 1))
        self._tables = weights @ np.stack([shape.correlation(distances) for shape in shapes])
        self._rises = np.diff(self._tables)  # from each entry to the next, for interpolating

    def between(self, first: Floats, second: Floats) -> Floats:
        """Return the covariances of the surfaces `with_field`, as (field, first, second)."""
        found = np.empty((len(self.with_field), len(first), len(second)))
        plain = None
        for own, surface in zip(found, self.with_field):
            if surface == 0 and self.stretch is not None:
                entry, part = self._look_up(cdist(first @ self.stretch, second @ self.stretch))
            else:
                entry, part = plain = plain or self._look_up(cdist(first, second))
            np.multiply(part, self._rises[surface].take(entry), out=own)
            own += self._tables[surface].take(entry)
        return found

    def _look_up(self, distance: Floats) -> tuple[Indices, Floats]:
        """Return the table's entry below each distance, and the part of the way to the next."""
        position = np.minimum(np.log1p(distance / self._unit) / self._step, _TABLE_ENTRIES - 1)
        entry = position.astype(np.intp)
        position -= entry
        return entry, position
