"""What the sites cannot show: a slope that is constant among them may differ far from them."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..scene import Floats
from .chain import SLOPE_PRIOR
from .covariance import Matern
from .kriging import Kriging

_NEAR = 2  # times the distance within which nearly all sites have a neighbour
_REACH = 0.25  # of the distance across the sites, or for a mean across the map
# Of a slope's field before any value is seen. It is there half of the time.
_PRIOR_VARIANCE = SLOPE_PRIOR.median**2 * math.exp(2 * SLOPE_PRIOR.spread**2) / 2


class Unseen:
    """One more field for each slope, which is zero near the sites and so changes no estimate.

    Far from them it brings the slope's variance back up to what it was before any value was seen.
    """

    def __init__(self, kriging: Kriging, span: float) -> None:
        sites = kriging.sites
        self._tree, self._near = kriging.neighbourhoods.tree, _NEAR * sites.gap()
        self._across_the_map = Matern(_REACH * span, True)
        self._shape = Matern(_REACH * float(np.linalg.norm(np.ptp(sites.places, axis=0))), True)
        self._variances = np.maximum(_PRIOR_VARIANCE - kriging.prior.covariance.variances, 0)
        self._variances[0] = 0  # the intercept's own field is never switched off

    def variances(self, places: Floats) -> Floats:
        """Return the variance that is added to each surface at some places: (surface, place)."""
        beyond = np.maximum(self._tree.query(places)[0] - self._near, 0)
        return np.outer(self._variances, np.maximum(1 - self._shape.correlation(beyond) ** 2, 0))

    def correlation(self, first: Floats, second: Floats) -> Floats:
        """Return how alike what is added is between two lists of places."""
        return self._across_the_map.correlation(cdist(first, second))
