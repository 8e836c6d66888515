"""Samples in the model's units, with those of one place taken together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices
from ..scene import Floats


@dataclass(frozen=True)
class Sites:
    """The places that have samples. Each array has a row for each place."""

    places: Floats  # coordinates in which straight lines measure distance
    design: Floats  # 1, then each covariate
    values: Floats  # the mean of the place's samples
    counts: Floats
    repeat_variance: float = 0.0  # between the samples of one place

    @classmethod
    def of(cls, places: Floats, layers: Floats, site: Indices) -> Sites:
        """Average the samples of each site.

        `places` is (sample, coordinate), `layers` is (1 + K, sample) with the response first, and
        `site` numbers each sample's site.
        """
        counts = np.bincount(site).astype(float)
        places, means = (
            np.column_stack([np.bincount(site, row) / counts for row in rows])
            for rows in (places.T, layers)
        )
        values = means[:, 0].copy()
        design = means
        design[:, 0] = 1  # the intercept's column takes the response's place
        scatter = ((layers[0] - values[site]) ** 2).sum()
        repeats = len(site) - len(counts)
        return cls(places, design, values, counts, repeat_variance=scatter / max(repeats, 1))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Indices) -> Sites:
        arrays = ("places", "design", "values", "counts")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

    def noise(self, variance: float) -> Floats:
        """Return the noise variance of each site's mean, given that of one sample.

        Repeats average out only the part of the noise in which they differ.
        """
        return variance - min(self.repeat_variance, variance) * (1 - 1 / self.counts)

    def gap(self, share: float = 0.95) -> float:
        """Find the distance within which this share of the sites have a neighbour."""
        return float(np.quantile(cKDTree(self.places).query(self.places, [2])[0], share))

    def neighbourhoods(self, most: int) -> list[Indices]:
        """Split the sites into compact groups of about equal size, and at most `most`."""

        def split(members: Indices, parts: int) -> list[Indices]:
            if parts == 1:
                return [members]
            places = self.places[members]
            order = members[np.argsort(places[:, places.var(axis=0).argmax()], kind="stable")]
            half = parts // 2
            cut = len(order) * half // parts
            return split(order[:cut], half) + split(order[cut:], parts - half)

        return split(np.arange(len(self)), -(-len(self) // most))
