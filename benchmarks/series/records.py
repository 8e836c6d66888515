"""What real records add: unmasked cloud, a new sensor, and years that are wet or dry as a whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pymannkendall
from scipy.special import expit

from ...core import Feedback, series
from ...core.model.scene import Floats
from ..markdown import print_table
from .planted import field_of, own_regression, read_stack
from .scenes import CLOUDY, Fit, clouded

PEER_PIXELS = 150  # of each scene: the peer takes one pixel at a time
LEVEL = 0.05

Record = tuple[Floats, Floats, str, int]  # the values, their trend, the dates, and dates a year


def clouds(shuffles: int) -> None:
    """A trend of about three standard errors. Patches of cloud take 30% to 90% off the value."""
    alaska = read_stack("alaska/ndvi_yearly.tif")

    def yearly(random: np.random.Generator) -> Record:
        level, time = alaska.mean(axis=0), np.indices(alaska.shape)[0]
        noise = random.permutation(alaska - level)
        error = np.nanmedian(own_regression(noise, time)[1])
        slope = error * (3 + field_of(random, (1, *level.shape), 14)[0] / 2)
        return level + slope * (time - time.mean()) + noise, slope, "1982..2013", 1

    def made(count: int, period: int, random: np.random.Generator) -> Record:
        shape = count, 48, 48
        years = np.indices(shape)[0] / period
        noise = 0.02 * random.normal(size=shape) + 0.01 * field_of(random, shape, 4)
        error = np.median(own_regression(noise, years)[1])
        slope = error * (3 + field_of(random, (1, 48, 48), 8)[0] / 2)
        last = 2000 + count // period
        dates = f"2001-01..{last}-12" if period > 1 else f"2001..{last}"
        return 0.6 + 0.2 * np.sin(2 * np.pi * years) + slope * years + noise, slope, dates, period

    records: dict[str, Callable[[np.random.Generator], Record]] = {
        "Alaska's 32 years, shuffled": yearly,
        "20 made years": partial(made, 20, 1),
        "120 made months": partial(made, 120, 12),
    }

    def rows() -> Iterator[list[str]]:
        for name, make in records.items():
            scores = []
            for random in map(np.random.default_rng, range(shuffles)):
                clean, slope, dates, period = make(random)
                cloudy = clouded(clean, random)
                land = np.argwhere(np.isfinite(clean).all(axis=0))
                chosen = tuple(random.permutation(land)[:PEER_PIXELS].T)
                scores.append(
                    [_three_fits(y, slope, dates, period, chosen) for y in (clean, cloudy)]
                )
            (errors, clear), (cloudy_errors, cloudy_clear) = np.mean(scores, 0).transpose(0, 2, 1)
            for n, method in enumerate(("Spatial BVS", "With KEEP_OUTLIERS", "Sen, Mann-Kendall")):
                ratios = (f"{np.sqrt(each[n] / errors[1]):.2f}" for each in (errors, cloudy_errors))
                shares = clear[n], cloudy_clear[n], cloudy_clear[n] / clear[n]
                yield [name, method, *ratios, *(f"{share:.0%}" for share in shares)]

    header = ["Record", "Method", "RMSE, clean", "RMSE, cloudy", "Clear, clean", "Clear, cloudy"]
    title = f"Cloud on {CLOUDY:.0%} of the values; RMSE over that of KEEP_OUTLIERS without cloud"
    print_table(title, [*header, "Kept"], rows())


def _three_fits(
    values: Floats, slope: Floats, dates: str, period: int, chosen: tuple[Floats, ...]
) -> list[tuple[float, float]]:
    """Each one's mean squared error at the chosen pixels, and the share that is clearly rising."""
    fits = []
    for keep in (False, True):
        result = series(values, dates=dates, keep_outliers=keep, threads=1)
        fits.append((result.slope[0][chosen], result.p_value[0][chosen]))
    pixels = values[(slice(None), *chosen)].T
    if period > 1:
        tests = [pymannkendall.seasonal_test(each, period) for each in pixels]
    else:
        tests = list(map(pymannkendall.original_test, pixels))
    fits.append((np.array([test.slope for test in tests]), np.array([test.p for test in tests])))
    return [
        (
            float(np.nanmean((found - slope[chosen]) ** 2)),
            float(np.mean((p <= LEVEL) & (found > 0))),
        )
        for found, p in fits
    ]


def steps(fit: Fit, scenes: int) -> None:
    """39 years without a trend. The noise has an SD of 1, of which a part is the whole scene's."""

    def row(size: float, shared: float, memory: float = 0.0) -> list[str]:
        scores: list[list[Any]] = []
        for random in map(np.random.default_rng, range(scenes)):
            values = shared * _remembering(random, 39, memory)
            values = values + np.sqrt(1 - shared**2) * random.normal(size=(39, 12, 12))
            values[28:] += size
            plain, stepped = (fit(values, dates="1985..2023", steps=s) for s in ("", "2013"))
            text = " ".join(plain.summary.warnings)
            flagged = (np.mean(each.p_value <= LEVEL) for each in (plain, stepped))
            scores.append(["jumps" in text, "between 2012 and 2013" in text, *flagged])
        shares = (f"{share:.1%}" for share in np.mean(scores, axis=0))
        return [f"{size:g}", f"{shared:g}", f"{memory:g}", *shares]

    cases = (1, 0.2), (1, 0.45), (2, 0.45), (0, 0.45), (0, 0.45, 0.5)
    header = ["Step, SDs", "Shared SD", "Its memory", "Warned", "With the right date", "Flagged"]
    rows = (row(*case) for case in cases)
    print_table(f"A new sensor in 2013, {scenes} scenes", [*header, "Flagged with STEPS"], rows)


def smooth(fit: Fit, scenes: int) -> None:
    """Count the scenes in which a smooth change is called a jump. The noise is as in `steps`."""
    shapes: dict[str, Callable[[Floats], Floats]] = {
        "S-shaped, over ten years": lambda years: expit(0.44 * years),
        "Straight, over ten years": lambda years: np.clip(years / 10, -0.5, 0.5),
        "A decline that sets in": lambda years: -np.maximum(years, 0) / years.max(),
    }

    def is_warned(name: str, size: float, shared: float, seed: int) -> bool:
        random = np.random.default_rng(seed)
        values = size * shapes[name](np.arange(32.0)[:, None, None] - random.uniform(10, 22))
        values += shared * _remembering(random, 32, 0)
        values = values + np.sqrt(1 - shared**2) * random.normal(size=(32, 12, 12))
        return "jumps" in " ".join(fit(values, dates="1982..2013").summary.warnings)

    cases = (2, 0.2), (7, 0.2), (2, 0.45), (4, 0.45), (7, 0.45)

    def row(name: str) -> list[str]:
        warned = ([is_warned(name, *case, seed) for seed in range(scenes)] for case in cases)
        return [name, *(f"{np.mean(each):.0%}" for each in warned)]

    header = ["Change", *(f"{size} SDs, shared {shared}" for size, shared in cases)]
    print_table(f"Smooth changes that are called a jump, {scenes} scenes", header, map(row, shapes))


def years(scenes: int) -> None:
    """Monthly stacks without a trend. Each pixel's own noise has an SD of 1."""

    def row(count: int, memory: float, yearly: float, monthly: float) -> list[str]:
        scores: list[list[Any]] = []
        for random in map(np.random.default_rng, range(scenes)):
            values = yearly * np.repeat(_remembering(random, count, memory), 12, axis=0)
            values += monthly * random.normal(size=values.shape)
            values = values + random.normal(size=(12 * count, 6, 6))
            result = series(
                values, dates=f"2001-01..{2000 + count}-12", threads=1, feedback=Feedback()
            )
            scores.append([np.mean(result.p_value <= LEVEL), result.summary.counts_years])
        (flagged, counted), error = np.mean(scores, axis=0), np.std(scores, axis=0)[0] / scenes**0.5
        cells = f"{flagged:.1%}", f"{error:.1%}", f"{counted:.0%}"
        return [str(count), f"{memory:g}", f"{yearly:g}", f"{monthly:g}", *cells]

    cases = (20, 0.5, 1, 0.5), (10, 0.5, 1, 0.5), (6, 0, 1, 0.5), (6, 0, 0.5, 1), (6, 0, 0, 1)
    header = ["Years", "Memory", "Shared SD of years", "Of months", "Flagged", "Its error"]
    rows = (row(*case) for case in cases)
    print_table(f"Shared years, {scenes} scenes", [*header, "Scenes counted by year"], rows)


def _remembering(random: np.random.Generator, count: int, memory: float) -> Floats:
    """(count, 1, 1), with an SD of 1 and this correlation between neighbours."""
    values = random.normal(size=(count, 1, 1))
    for n in range(1, count):
        values[n] = memory * values[n - 1] + np.sqrt(1 - memory**2) * values[n]
    return values
