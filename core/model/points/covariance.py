"""How alike a surface is at two places, before any value is seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scene import Floats

# Of the level and of each slope's constant part, in standardised units.
LEVEL_VARIANCE, SLOPE_VARIANCE = 25.0, 1.0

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


def constant_variances(surfaces: int) -> Floats:
    """Return the prior variance of each surface's constant part, the intercept's first."""
    return np.array([LEVEL_VARIANCE, *[SLOPE_VARIANCE] * (surfaces - 1)])


class Covariance:
    """Each surface is a constant plus a field, whose covariance is a weighted sum of `shapes`.

    `weights` is (surface, shape). The sums are tabulated, so that many shapes cost as one.
    """

    def __init__(self, shapes: list[Matern], weights: Floats, noise: float) -> None:
        self.shapes, self.weights, self.noise = shapes, weights, noise
        self.variances = weights.sum(axis=1) + constant_variances(len(weights))
        # The table's distances grow geometrically, so that it is fine where correlations change.
        self._unit = min(shape.range for shape in shapes)
        furthest = _FORGOTTEN * max(shape.range for shape in shapes)
        self._step = math.log1p(furthest / self._unit) / (_TABLE_ENTRIES - 1)
        distances = self._unit * np.expm1(self._step * np.arange(_TABLE_ENTRIES + 1))
        self._tables = weights @ np.stack([shape.correlation(distances) for shape in shapes])
        self._tables += constant_variances(len(weights))[:, None]
        self._rises = np.diff(self._tables)  # from each entry to the next, for interpolating

    def at(self, distance: Floats, surfaces: Sequence[int] = ()) -> Floats:
        """Return the covariance of these surfaces, or of all, as (surface, *distance.shape)."""
        surfaces = surfaces or range(len(self._tables))
        position = np.minimum(np.log1p(distance / self._unit) / self._step, _TABLE_ENTRIES - 1)
        entry = position.astype(np.intp)
        position -= entry
        found = np.empty((len(surfaces), *distance.shape))
        for own, surface in zip(found, surfaces):
            np.multiply(position, self._rises[surface].take(entry), out=own)
            own += self._tables[surface].take(entry)
        return found
