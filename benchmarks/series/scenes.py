"""Records in which changes are planted: Alaska's real NDVI, and made monthly stacks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...core.model.numerics.array_types import NDArray
from ...core.model.scene import Floats
from .planted import field_of, own_regression, read_stack

CLOUDY = 0.08  # of the values

Fit = Callable[..., Any]  # `series`, of this version or of an earlier one
Random = np.random.Generator


class Scene(NamedTuple):
    values: Floats  # (date, row, column)
    dates: str
    years: Floats  # (date, 1, 1): the decimal year at which each date starts

    def since(self, years_ago: float) -> Floats:
        """(date, 1, 1): the years since so long before the record's end; negative before then."""
        return self.years - (np.floor(self.years[-1]) + 1 - years_ago) + 1e-9

    def own_slopes(self, covariate: Floats | None = None) -> Floats:
        """Find each pixel's least-squares slope beside its yearly cycle, by default on time."""
        x = (self.years if covariate is None else covariate) + 0 * self.values
        by_season = (each.reshape(len(np.unique(self.years // 1)), -1) for each in (self.values, x))
        anomalies = ((each - each.mean(axis=0)).reshape(x.shape) for each in by_season)
        return own_regression(*anomalies)[0]

    def clouded(self, random: Random) -> Scene:
        return self._replace(values=clouded(self.values, random))


def clouded(values: Floats, random: Random) -> Floats:
    """Let patches of cloud take 30% to 90% off some of the values."""
    patches = field_of(random, values.shape, 3)
    is_cloud = patches > np.quantile(patches, 1 - CLOUDY)
    return values * np.where(is_cloud, random.uniform(0.1, 0.7, values.shape), 1)


@cache
def _alaska() -> Floats:
    """Read the part of the scene that has most of the land."""
    return read_stack("alaska/ndvi_yearly.tif")[:, 10:140, 190:400]


def alaska(random: Random, memory: float | None = None) -> Scene:
    """Give the real years. With a `memory`, they are shuffled and given that serial correlation."""
    values = _alaska()
    if memory is not None:
        level = values.mean(axis=0)
        values = level + _remembered(random.permutation(values - level), memory)
    years = np.arange(1982, 2014).astype(float)
    return Scene(values, "1982..2013", years[:, None, None])


def monthly(random: Random, memory: float = 0.0, years: int = 20, side: int = 64) -> Scene:
    """Make NDVI with seasons. Its noise is partly a pixel's, a region's and a whole year's."""
    shape = 12 * years, side, side
    noise = 0.03 * random.normal(size=shape) + 0.02 * field_of(random, shape, 6)
    wet_years = 0.01 * np.repeat(random.normal(size=(years, 1, 1)), 12, axis=0)
    time = 2001 + np.arange(12 * years).astype(float)[:, None, None] / 12
    values = 0.6 - 0.15 * np.cos(2 * np.pi * time) + wet_years + _remembered(noise, memory)
    return Scene(values, f"2001-01..{2000 + years}-12", time)


def square(scene: Scene, width: int, random: Random) -> NDArray[np.bool_]:
    """Choose the land in a square that is mostly land."""
    land = np.isfinite(scene.values[0])
    while True:
        row, col = (random.integers(length - width) for length in land.shape)
        inside = np.zeros_like(land)
        inside[row : row + width, col : col + width] = True
        if land[inside].mean() > 0.7:
            return inside & land


def _remembered(noise: Floats, memory: float) -> Floats:
    """Give the noise the correlation `memory` between successive dates, in place."""
    for date in range(1, len(noise)):
        noise[date] = memory * noise[date - 1] + np.sqrt(1 - memory**2) * noise[date]
    return noise
