"""Samples in the model's units, with those of one place taken together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices
from ..scene import Floats


@dataclass(frozen=True)
class Sites:
    """Arrays have a row for each place."""

    places: Floats  # coordinates in which straight lines measure distance
    design: Floats  # 1, then each covariate
    values: Floats  # the mean of the place's samples
    counts: Floats
    repeat_variance: float = 0.0  # between the samples of one place

    @classmethod
    def of(cls, places: Floats, layers: Floats, site: Indices) -> Sites:
        """`layers` is (1 + K, sample), response first, and `site` numbers each sample's place."""
        counts = np.bincount(site).astype(float)
        places, means = (
            np.column_stack([np.bincount(site, row) / counts for row in rows])
            for rows in (places.T, layers)
        )
        values = means[:, 0].copy()
        means[:, 0] = 1
        scatter = ((layers[0] - values[site]) ** 2).sum()
        return cls(places, means, values, counts, scatter / max(len(site) - len(counts), 1))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Indices) -> Sites:
        arrays = ("places", "design", "values", "counts")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

    def noise(self, variance: float) -> Floats:
        """Of each mean. Repeats average out only the part of the noise in which they differ."""
        return variance - min(self.repeat_variance, variance) * (1 - 1 / self.counts)

    def gap(self, share: float = 0.95) -> float:
        """The distance within which this share of the sites have a neighbour."""
        return float(np.quantile(cKDTree(self.places).query(self.places, [2])[0], share))

    def neighbourhoods(self, most: int) -> list[Indices]:
        """Compact groups of about equal size, which hold every site once."""

        def split(members: Indices, parts: int) -> list[Indices]:
            if parts == 1:
                return [members]
            places = self.places[members]
            order = members[np.argsort(places[:, places.var(axis=0).argmax()], kind="stable")]
            half = parts // 2
            cut = len(order) * half // parts
            return split(order[:cut], half) + split(order[cut:], parts - half)

        return split(np.arange(len(self)), -(-len(self) // most))
