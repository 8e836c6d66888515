"""Real extremes that look like cloud: droughts, floods and mowing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core import Feedback
from ...core.model.numerics.array_types import NDArray
from ...core.model.scene import Floats
from ..markdown import print_table
from .planted import field_of
from .scenes import Fit, Random, Scene, alaska, monthly, square

ENOUGH = 0.8  # of the least-squares slope


class Case(NamedTuple):
    scene: Scene
    inside: NDArray[np.bool_]  # where the extremes are
    rain: Floats | None = None


def _struck(scene: Scene, when: Floats, width: int, random: Random) -> Case:
    """Take half off the values on some dates, in a square, or everywhere if its `width` is 0."""
    inside = square(scene, width, random) if width else np.isfinite(scene.values[0])
    return Case(scene._replace(values=scene.values * (1 - 0.5 * when * inside)), inside)


def _rain(scene: Scene, random: Random) -> Floats:
    shape = scene.values.shape
    return random.normal(size=(shape[0], 1, 1)) + 0.3 * field_of(random, shape, 12)


def _droughts(make: Callable[[Random], Scene], width: int, random: Random) -> Case:
    """Strike on the driest twentieth of the dates."""
    scene = make(random)
    rain = _rain(scene, random)
    wetness = rain.mean(axis=(1, 2), keepdims=True)
    return _struck(scene, wetness <= np.quantile(wetness, 0.05), width, random)._replace(rain=rain)


def _floods(make: Callable[[Random], Scene], last: float, width: int, random: Random) -> Case:
    """Strike with a chance that grows from nothing to `last`."""
    scene = make(random)
    chance = last * ((scene.years - scene.years[0]) / np.ptp(scene.years)) ** 2
    return _struck(scene, random.random(chance.shape) < chance, width, random)


def _mowing(width: int, random: Random) -> Case:
    """Strike in June or July of each of the last ten years."""
    scene = monthly(random, side=48)
    month = np.repeat(random.integers(5, 7, 20), 12) == np.arange(240) % 12
    return _struck(scene, month[:, None, None] & (scene.since(10) >= 0), width, random)


def extremes(fit: Fit, scenes: int) -> None:
    """Count the scenes that keep their slope, or warn with both figures."""
    years, months = partial(alaska, memory=0), partial(monthly, side=48)
    cases: dict[str, Callable[[Random], Case]] = {
        "Droughts in Alaska": partial(_droughts, years, 0),
        "Droughts in a part of it": partial(_droughts, years, 40),
        "Droughts in months": partial(_droughts, months, 0),
        "Floods in a part of Alaska": partial(_floods, years, 0.5, 40),
        "Floods in months": partial(_floods, months, 0.25, 0),
        "Floods in a part of them": partial(_floods, months, 0.25, 16),
        "Mowing": partial(_mowing, 0),
        "Mowing in a part": partial(_mowing, 16),
    }

    def scores(case: Case, values: Floats) -> list[float]:
        rain = [] if case.rain is None else [case.rain]
        result = fit(values, rain, dates=case.scene.dates, feedback=Feedback(), threads=1)
        own = case.scene.own_slopes(case.rain)[case.inside].mean()
        kept = result.slope[0][case.inside].mean() / own
        is_warned = any("with them, and" in text for text in result.summary.warnings)
        return [kept >= ENOUGH, kept >= ENOUGH or is_warned, is_warned]

    def rows() -> Iterator[list[str]]:
        for name, make in cases.items():
            found = []
            for random in map(np.random.default_rng, range(scenes)):
                case = make(random)
                both = case.scene, case.scene.clouded(random)
                found.append([share for each in both for share in scores(case, each.values)[:2]])
            yield [name, *(f"{share:.0%}" for share in np.mean(found, axis=0))]

    def false_alarms() -> Iterator[list[str]]:
        for name, make in (("Alaska's years, shuffled", years), ("Months", months)):
            found = []
            for random in map(np.random.default_rng, range(3 * scenes)):
                scene = make(random).clouded(random)
                inside = np.isfinite(scene.values[0])
                cases = Case(scene, inside), Case(scene, inside, _rain(scene, random))
                found.append([scores(case, scene.values)[2] for case in cases])
            yield [name, *(f"{share:.0%}" for share in np.mean(found, axis=0))]

    header = ["Case", "Slope kept", "Kept, or warned", "With cloud: kept", "Kept, or warned"]
    print_table(f"Real extremes, {scenes} scenes", header, rows())
    header = ["Record", "Warned, for the trend", "For a slope on rain"]
    print_table(f"Only cloud, {3 * scenes} scenes", header, false_alarms())
