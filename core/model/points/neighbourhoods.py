"""Which sites are kriged together: all of them, or if they are too many, those near each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices
from ..scene import Floats
from .sites import Sites, members_of, sums_by

MOST_SITES = 3000  # for exact kriging, whose time goes with their cube
_CORE = 200  # sites, at most
# A core's surroundings hold so many of the nearest sites, taken from every site, every 8th and so
# on. The sparse ones reach across gaps, such as those between flight lines.
_RINGS = ((1, 160), (8, 50), (64, 30))
_BLENDED = 6  # nearest sites, whose neighbourhoods are blended at a place


class Neighbourhoods:
    """Cuts the sites into compact cores, each of which is kriged with its surroundings."""

    def __init__(self, sites: Sites, cores: Sequence[Indices] | None = None) -> None:
        self._places = sites.places
        self.cores = cores or sites.compact_parts(MOST_SITES if len(sites) <= MOST_SITES else _CORE)
        self.is_local = len(self.cores) > 1
        self.tree = cKDTree(sites.places)
        self._core_of = np.empty(len(sites), np.intp)
        for number, members in enumerate(self.cores):
            self._core_of[members] = number
        self._widened: dict[int, Indices] = {}

    @property
    def usual_size(self) -> int:
        """About how many sites are kriged together."""
        return len(self.cores[0]) + self.is_local * sum(count for _, count in _RINGS)

    def widened(self, core: int) -> Indices:
        """Return a core's sites, followed by those of its surroundings."""
        if core not in self._widened:
            members = self.cores[core]
            for (step, count), tree in zip(_RINGS, self._thinned):
                asking = self._places[self.cores[core][:: min(step, 8)]]
                distances, found = tree.query(asking, min(count, tree.n, 40))
                # Each site's nearest comes before any site's second nearest, however far it is.
                in_turn = step * np.reshape(found, (len(distances), -1)).T.ravel()
                members = np.append(members, _distinct(in_turn[~np.isin(in_turn, members)])[:count])
            self._widened[core] = members
        return self._widened[core]

    def around(self, nearest_first: Indices) -> Indices:
        """Choose a neighbourhood for one place, from some sites in the order of their distance."""
        return _distinct(
            np.concatenate([nearest_first[::step][: count // 2] for step, count in _RINGS])
        )

    def nearest_cores(self, places: Floats) -> dict[int, Indices]:
        """Share out some places, each to the core of its nearest site."""
        core = self._core_of[self.tree.query(places)[1]]
        return {int(core[rows[0]]): rows for rows in members_of(core)}

    def blend(self, places: Floats) -> Iterator[tuple[int, Indices, Floats]]:
        """Yield each core that has a say at some of the places, with their rows and its weights.

        The weights change smoothly with place and add up to 1, so that the maps have no seams.
        """
        if not self.is_local:
            yield 0, np.arange(len(places)), np.ones(len(places))
            return
        distances, nearest = self.tree.query(places, _BLENDED + 1)
        weights = (distances[:, -1:] - distances[:, :-1]) ** 2
        weights[:, 0] += 1e-300  # in case all are equally far
        weights /= weights.sum(axis=1, keepdims=True)
        cores = self._core_of[nearest[:, :-1]].ravel()
        for entries in members_of(cores):
            rows, own = np.unique(entries // _BLENDED, return_inverse=True)
            yield int(cores[entries[0]]), rows, sums_by(own, weights.flat[entries])

    @cached_property
    def _thinned(self) -> list[cKDTree]:
        return [cKDTree(self._places[::step]) for step, _ in _RINGS]


def _distinct(values: Indices) -> Indices:
    """Drop repeats, and keep the order."""
    return values[np.sort(np.unique(values, return_index=True)[1])]
