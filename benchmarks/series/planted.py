"""Known slopes, planted in the real noise of Alaska's NDVI with its years shuffled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ...core import series
from ...core.model.scene import Floats
from ...core.raster.reading.layer import FileLayer
from ..accuracy.places import source
from ..markdown import print_table
from ..measures import Z_95

CASES: dict[str, dict[str, Any]] = {
    "Shuffled years": {},
    "Serial correlation of 0.5": {"memory": 0.5},
    "A covariate in space and time": {"covariate": True},
    "30% missing": {"missing": 0.3},
    "All three together": {"memory": 0.5, "covariate": True, "missing": 0.3},
}
PATTERNS = ("patches", "smooth", "none")


class Planted(NamedTuple):
    response: Floats
    covariate: Floats
    slope: Floats


def read_stack(name: str) -> Floats:
    layer = FileLayer(replace(source(name), bands=()))
    return layer.read(layer.grid.window)


def own_regression(response: Floats, covariate: Floats) -> tuple[Floats, Floats]:
    """Each pixel's least-squares slope, and its textbook standard error."""
    dates = np.isfinite(response).sum(axis=0)
    land, maps = dates > 2, np.full((2, *dates.shape), np.nan)
    y, x = response[:, land], covariate[:, land] + 0 * response[:, land]
    y, x = (np.nan_to_num(each - np.nanmean(each, axis=0)) for each in (y, x))
    slope = (x * y).sum(axis=0) / (x * x).sum(axis=0)
    variance = ((y - slope * x) ** 2).sum(axis=0) / (dates[land] - 2) / (x * x).sum(axis=0)
    maps[:, land] = slope, np.sqrt(variance)
    return maps[0], maps[1]


def plant(
    stack: Floats,
    pattern: str,
    seed: int,
    memory: float = 0.0,
    covariate: bool = False,
    missing: float = 0.0,
) -> Planted:
    """The planted slopes reach about three of a pixel's own standard errors."""
    random = np.random.default_rng(seed)
    level = stack.mean(axis=0)
    noise = random.permutation(stack - level)
    x = np.arange(len(stack))[:, None, None] + np.zeros(stack.shape)
    if covariate:  # weather: wet and dry years, regions, and some local detail
        x = random.normal(size=(len(stack), 1, 1)) + field_of(random, stack.shape, 12)
        x += 0.3 * random.normal(size=stack.shape)
    for values in (noise, x) if covariate else (noise,):
        for date in range(1, len(stack)):
            values[date] = memory * values[date - 1] + np.sqrt(1 - memory**2) * values[date]
    if missing:  # half in clouds, and half in single pixels
        clouds, share = field_of(random, stack.shape, 5), 1 - np.sqrt(1 - missing)
        noise[(clouds < np.quantile(clouds, share)) | (random.random(stack.shape) < share)] = np.nan
    field = field_of(random, (1, *level.shape), 14)[0]
    shapes = {"patches": np.sign(field) * (np.abs(field) > 0.7), "smooth": field / 2}
    slope = 3 * np.nanmedian(own_regression(noise, x)[1]) * shapes.get(pattern, 0 * field)
    return Planted(level + slope * x + noise, x, slope)


def field_of(random: np.random.Generator, shape: tuple[int, ...], width: float) -> Floats:
    field = gaussian_filter(random.normal(size=shape), (0, width, width), mode="wrap")
    return field / field.std()


def _scores(planted: Planted, is_trend: bool) -> Floats:
    """(ours or own, 3): the mean squared error, the coverage, and the share of zeros flagged."""
    result = series(planted.response, [] if is_trend else [planted.covariate], threads=1)
    ours, mapped = (result.slope[0], result.slope_psd[0]), np.isfinite(result.slope[0])
    rows = []
    for slope, psd in (ours, own_regression(planted.response, planted.covariate)):
        error = (slope - planted.slope)[mapped]
        missed, is_zero = np.abs(error) > Z_95 * psd[mapped], planted.slope[mapped] == 0
        flagged = missed[is_zero].mean() if is_zero.any() else np.nan
        rows.append([np.mean(error**2), 1 - missed.mean(), flagged])
    return np.array(rows)


def planted_slopes(shuffles: int) -> None:
    stack = read_stack("alaska/ndvi_yearly.tif")

    def rows() -> Iterator[list[str]]:
        for name, choices in CASES.items():
            for number, pattern in enumerate(PATTERNS):
                seeds = range(1000 * number, 1000 * number + shuffles)
                planted = (plant(stack, pattern, seed, **choices) for seed in seeds)
                scores = np.array([_scores(each, "covariate" not in choices) for each in planted])
                ours, own = scores.mean(axis=0)
                shares = ours[1], scores[:, 0, 1].min(), ours[2], own[1]
                texts = ("" if np.isnan(share) else f"{share:.1%}" for share in shares)
                yield [name, pattern, f"{np.sqrt(ours[0] / own[0]):.2f}", *texts]

    header = ["Case", "Slopes", "RMSE over own regression's", "Coverage", "In the worst shuffle"]
    header += ["Flagged where there is no slope", "Own regression's coverage"]
    print_table(f"Slopes planted in Alaska, {shuffles} shuffles", header, rows())
