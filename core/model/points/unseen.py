"""What the sites cannot show: a slope that is constant among them may differ far from them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..scene import Floats
from .covariance import Covariance, Matern
from .learning import PRIOR_FIELD_VARIANCE
from .sites import Sites

_NEAR = 2  # times the distance within which nearly all sites have a neighbour
_REACH = 0.25  # of the distance across the sites, or for a mean across the map


class Unseen:
    """One more field for each slope, which is zero near the sites and so changes no estimate.

    Far from them it brings the slope's variance back up to what it was before any value was seen.
    """

    def __init__(self, sites: Sites, covariance: Covariance, span: float) -> None:
        self._tree, self._near = cKDTree(sites.places), _NEAR * sites.gap()
        self._across_the_map = Matern(_REACH * span, True)
        self._shape = Matern(_REACH * float(np.linalg.norm(np.ptp(sites.places, axis=0))), True)
        self._variances = np.maximum(PRIOR_FIELD_VARIANCE - covariance.weights.sum(axis=1), 0)
        self._variances[0] = 0  # the intercept's own field is never switched off

    def variances(self, places: Floats) -> Floats:
        """Return the variance that is added to each surface at some places: (surface, place)."""
        beyond = np.maximum(self._tree.query(places)[0] - self._near, 0)
        return np.outer(self._variances, np.maximum(1 - self._shape.correlation(beyond) ** 2, 0))

    def variance_of_mean(self, surface: int, places: Floats) -> float:
        """Return the variance that is added to one surface's mean over some places."""
        shares = np.sqrt(self.variances(places)[surface]) / len(places)
        return float(shares @ self._across_the_map.correlation(cdist(places, places)) @ shares)
