"""A curve as a line plus bends, whose sizes a regression can find."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...scene import Floats

_BENDS = 12
_TAIL = 0.002  # of the pixels at each end, where the curve goes on straight
# Knots at quantiles leave a wide gap between two kinds of ground, and even ones leave most pixels
# between a few. This is how far they lean towards being even.
_EVENNESS = 0.3
_LEAST_VALUES = 2 * _BENDS  # a covariate with fewer different ones gets fewer bends


class Basis(NamedTuple):
    """Term 0 is the line. In term i, the slope rises from 0 to 1 between knots i - 1 and i."""

    knots: Floats
    shares: Floats  # of the pixels, between each knot and the next

    @classmethod
    def of(cls, values: Floats) -> Basis | None:
        """Place the knots among a covariate's values. Too few different ones allow no curve."""
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
        values = values.clip(low, high)
        distinct, counts = np.unique(values, return_counts=True)
        bends = min(_BENDS, len(distinct) * _BENDS // _LEAST_VALUES)
        if bends < 2:
            return None
        rank = np.cumsum(counts) - counts / 2
        rank = (rank - rank[0]) / (rank[-1] - rank[0])
        place = (1 - _EVENNESS) * rank + _EVENNESS * (distinct - low) / (high - low)
        knots = np.interp(np.linspace(0, 1, bends + 1), place, distinct)
        return cls(knots, np.histogram(values, knots)[0] / len(values))

    def bends_at(self, values: Floats) -> Floats:
        """Return every term but the line, as (bend, *values.shape)."""
        shape = (-1, *[1] * values.ndim)
        start = self.knots[:-1].astype(values.dtype).reshape(shape)
        width = np.diff(self.knots).astype(values.dtype).reshape(shape)
        past = np.maximum(values - start, 0)
        within = np.minimum(past, width)
        return within * (within / (2 * width) - 1) + past

    @property
    def values(self) -> Floats:
        """(knot, term): each term at the knots, less its value at the middle one."""
        terms = np.column_stack([self.knots, self.bends_at(self.knots).T])
        return terms - terms[len(terms) // 2]

    @property
    def derivatives(self) -> Floats:
        """(knot, term): each term's slope at the knots."""
        return np.tri(len(self.knots))

    @property
    def knot_shares(self) -> Floats:
        """The share of the pixels that is nearest to each knot, roughly."""
        return np.convolve(self.shares, [0.5, 0.5])
