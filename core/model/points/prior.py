"""All that kriging needs to know before it sees the values."""

from __future__ import annotations

from typing import NamedTuple

from ..scene import Floats
from .bends import Bend, columns_of
from .covariance import Covariance, global_variances


class Prior(NamedTuple):
    """The fields' covariance, and the bends with the variance of each."""

    covariance: Covariance
    bends: dict[int, Bend]  # by surface
    bend_variances: Floats

    @property
    def global_variances(self) -> Floats:
        """The variances of the coefficients of `columns`."""
        return global_variances(len(self.covariance.weights), self.bend_variances)

    def columns(self, design: Floats) -> Floats:
        """Return the (site, term) columns whose coefficients are the same everywhere."""
        return columns_of(design, self.bends)
