"""Samples in the model's units, with the repeats of one place taken together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices
from ..scene import Floats

_ARRAYS = ("places", "design", "values", "counts", "group", "chance", "discount", "events", "sizes")


@dataclass(frozen=True)
class Sites:
    """The distinct pairs of a place and covariates that have samples. Arrays have a row for each.

    A counted value, such as a yes or no, is no normal observation. Its `values` and `chance` are
    then those of a normal one that says nearly the same, and `reweighting` keeps them up to date.
    """

    places: Floats  # coordinates in which straight lines measure distance
    design: Floats  # 1, then each covariate
    values: Floats  # the mean of the site's samples, on the link's scale
    counts: Floats  # of the samples that were averaged
    group: Indices  # the place, or the tight group of places, that the site belongs to
    chance: Floats  # the variance that comes of counting
    discount: Floats  # the variance that is added to a wild value
    events: Floats  # what was counted, if anything was
    sizes: Floats  # among how many trials, or in how much exposure
    repeat_variance: float = 0.0  # between the samples of one site

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Indices) -> Sites:
        return replace(self, **{name: getattr(self, name)[chosen] for name in _ARRAYS})

    @property
    def share_groups(self) -> bool:
        """Whether any two sites are in one group."""
        return len(np.unique(self.group)) < len(self)

    def noise(self, variance: float) -> Floats:
        """Return the variance of each site's own error, given that of one sample's noise.

        Repeats average out only the part of the noise in which they differ.
        """
        averaged = variance - min(self.repeat_variance, variance) * (1 - 1 / self.counts)
        return averaged + self.chance + self.discount

    def gap(self, share: float = 0.95) -> float:
        """Find the distance within which this share of the groups have another."""
        places = self.places[np.unique(self.group, return_index=True)[1]]
        return float(np.quantile(cKDTree(places).query(places, [2])[0], share))

    def compact_parts(self, most: int) -> list[Indices]:
        """Split the sites into compact parts of about equal size, and at most `most`."""

        def split(members: Indices, parts: int) -> list[Indices]:
            if parts == 1:
                return [np.sort(members)]
            places = self.places[members]
            order = members[np.argsort(places[:, places.var(axis=0).argmax()], kind="stable")]
            half = parts // 2
            cut = len(order) * half // parts
            return split(order[:cut], half) + split(order[cut:], parts - half)

        return split(np.arange(len(self)), -(-len(self) // most))


def sums_by(labels: Indices, values: Floats) -> Floats:
    """Add up the values that have each label, from 0 to the largest."""
    return np.bincount(labels, values).astype(float)


def members_of(labels: Indices) -> list[Indices]:
    """List the positions that hold each label, in the labels' rising order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
