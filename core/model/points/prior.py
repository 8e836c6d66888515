"""All that kriging needs to know before it sees the values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..scene import Floats
from .bends import Bend, columns_of
from .covariance import BEND_TERMS, Covariance, global_variances


class Prior(NamedTuple):
    """The fields' covariance, and the bends with the variance of each."""

    covariance: Covariance
    bends: dict[int, Bend]  # by surface
    bend_variances: Floats  # averaged over the chance that each is there at all
    bend_chances: Floats | float = 1.0

    @property
    def global_variances(self) -> Floats:
        """The variances of the coefficients of `columns`."""
        return global_variances(len(self.covariance.weights), self.bend_variances)

    @property
    def global_chances(self) -> Floats:
        """The probability that each coefficient of `columns` is there at all."""
        of_bends = np.broadcast_to(self.bend_chances, len(self.bends))
        return np.append(np.ones(len(self.covariance.weights)), np.repeat(of_bends, BEND_TERMS))

    def columns(self, design: Floats) -> Floats:
        """Return the (site, term) columns whose coefficients are the same everywhere."""
        return columns_of(design, self.bends)
