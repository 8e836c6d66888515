"""A regression from sums of products, with errors from leaving out one place at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..scene import Floats

_RIDGE = 1e-9  # of a covariate's sum of squares: it only keeps the equations solvable
_LEAST_OWN_SHARE = 1e-6  # of that sum, which the other covariates must leave unexplained
_NO_VARIATION = 1e-12  # a mean square, in standard units, that is only rounding


class Slopes(NamedTuple):
    """Estimates and their errors, in standard units. Arrays run over the covariates."""

    value: Floats  # NaN where the data say nothing
    sd: Floats
    freedom: Floats  # the degrees of freedom of `sd`
    correlation: Floats  # (K, K): of the errors
    leverage: Floats  # the covariate's SD over the response's

    def reach(self, chance: float) -> Floats:
        """Return how far each estimate may be off, but for this chance."""
        return self.sd * t_quantile(self.freedom, chance)


def t_quantile(freedom: Floats, chance: float) -> Floats:
    """Return how many estimated SDs an error passes, in either direction, with this chance."""
    quantile: Floats = stdtrit(freedom, 1 - chance / 2)
    return quantile


def regress(products: Floats, contrasts: int) -> Slopes:
    """Regress the first map on the others, given their (place, map, map) sums of products.

    Nearby pixels are not independent, so only differences between places can show the error. It is
    never taken to be less than that of so many independent `contrasts`.
    """
    total = products.sum(axis=0)
    squares = np.diag(total)[1:]
    nothing = _NO_VARIATION * max(contrasts, 1)
    ridge = np.diag(_RIDGE * squares + nothing)
    inverse = np.linalg.inv(total[1:, 1:] + ridge)
    value, own = inverse @ total[1:, 0], np.diag(inverse)

    others = total - products
    without = np.linalg.solve(others[:, 1:, 1:] + ridge, others[:, 1:, :1])[..., 0]
    residual = max(total[0, 0] - value @ total[1:, 0], nothing)
    independent = own * residual / max(contrasts - len(value), 1)
    variance = np.maximum(((without - value) ** 2).sum(axis=0), independent)

    # A slope that rests on a few places has few degrees of freedom, however many there are.
    weights = np.einsum("ki,pij,jk->pk", inverse, products[:, 1:, 1:], inverse, optimize=True) / own
    places = 1 / np.maximum((weights**2).sum(axis=0), 1e-300)
    freedom = np.clip(places - 1, 1, max(contrasts - len(value), 1))
    is_known = 1 / own > np.maximum(_LEAST_OWN_SHARE * squares, 100 * nothing)
    return Slopes(
        value=np.where(is_known, value, np.nan),
        sd=np.sqrt(variance),
        freedom=freedom,
        correlation=inverse / np.sqrt(np.outer(own, own)),
        leverage=np.sqrt(squares / max(total[0, 0], nothing)),
    )
