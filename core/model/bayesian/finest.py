"""A second fit, at the finest resolution, for when the ladder has chosen a coarser one.

A noisy covariate's fine detail gives too weak a slope, but that weak slope is just what predicts
the response's fine detail. So gaps are filled and pixels downscaled with this fit.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..numerics.disk_array import DiskArray
from ..sampling.quadtree import entry_count
from ..surfaces import Surfaces, add_to_intercept


def finest_channels(layers: int) -> int:
    return entry_count(layers) + 3


class FinestFit:
    """`add` all its blocks, which wait on disk, and then `join` them to the chosen fit's."""

    def __init__(self, shape: tuple[int, int], layers: int, folder: Path) -> None:
        self._store = DiskArray(folder, (*shape, finest_channels(layers)), "Float32")

    def add(self, surfaces: Surfaces) -> None:
        channels = np.concatenate([surfaces.bands, surfaces.model_fit])
        self._store.write(surfaces.window, np.moveaxis(channels, 0, -1))

    def join(self, chosen: Surfaces) -> Surfaces:
        """In gaps, the intercept makes up the finest fit's value. The slopes stay as they are."""
        channels = np.moveaxis(self._store.read(chosen.window), -1, 0).astype(float)
        bands, fitted, variance = channels[:-2], *channels[-2:]
        mean, covariance = chosen.mean.copy(), chosen.covariance.copy()
        covariance[np.tril_indices(len(mean))[1] == 0] = 0
        mean[0], covariance[0] = fitted, variance
        mean, covariance = add_to_intercept(mean, covariance, -chosen.layers[1:])
        is_gap = np.isnan(chosen.layers[0]) & ~np.isnan(fitted + chosen.mean[0])
        return replace(
            chosen,
            mean=np.where(is_gap, mean, chosen.mean),
            covariance=np.where(is_gap, covariance, chosen.covariance),
            noise_variance=np.where(is_gap, bands[-1], chosen.noise_variance),
            finest=bands,
        )

    def close(self) -> None:
        self._store.close()
