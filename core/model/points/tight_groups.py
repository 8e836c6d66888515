"""Places so close together that they are one plot, such as revisits with a GPS's scatter."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices
from ..scene import Floats

_APART = 8  # groups usually lie this many times as far apart as the links within them are long
_FEWEST_GROUPS = 10
_LINKS = 12  # nearest places that one can be linked to
_ENOUGH = 0.05  # of the places must join another; scattered ones do so by chance


def tight_groups(places: Floats, tick: Callable[[], None]) -> Indices:
    """Give each of some distinct places the number of its tight group.

    Places are linked within a radius. The largest radius is taken at which the groups are small
    beside the distances between them. So a transect is no group, however dense it is.
    """
    count = len(places)
    lengths, others = cKDTree(places).query(places, min(_LINKS + 1, count))
    own = np.broadcast_to(np.arange(count)[:, None], others.shape)
    radius = float(np.linalg.norm(np.ptp(places, axis=0))) / (2 * _APART)
    while np.mean(lengths[:, 1] <= radius) > _ENOUGH and radius > 0:
        tick()
        near = lengths <= radius
        links = coo_matrix((np.ones(near.sum()), (own[near], others[near])), (count, count))
        groups, group = connected_components(links, directed=False)
        if groups >= _FEWEST_GROUPS:
            centres = centres_of(places, group)
            spacing = np.median(cKDTree(centres).query(centres, [2])[0])
            reach = np.quantile(np.linalg.norm(places - centres[group], axis=1), 0.95)
            if _APART * max(radius, reach) <= spacing:
                return group
        radius /= 1.5
    return np.arange(count)


def centres_of(places: Floats, group: Indices) -> Floats:
    """Return the mean of each group's (place, coordinate) rows."""
    return np.column_stack([np.bincount(group, each) / np.bincount(group) for each in places.T])
