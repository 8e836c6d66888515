"""The parts of the benchmark in which the finest detail misleads, or the response is skewed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from types import ModuleType

import numpy as np
from scipy.stats import gmean

from ...core.model.scene import Floats
from ..accuracy.cases import Problem
from ..accuracy.our_fit import our_fit, our_result
from ..accuracy.places import places, read, thermal_scenes
from ..accuracy.scores import Score, score
from ..markdown import print_table
from . import cases, misleading
from .skewed import skewed_cases

Libraries = Mapping[str, ModuleType]

_ENOUGH_COVERAGE = 0.88
_CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "flipped": lambda values: values[::-1],
    "transposed": lambda values: values.T,
    "cropped": lambda values: values[len(values) // 10 :],
}


def faults(layout: int, libraries: Libraries) -> None:
    spoiled = misleading.fault_cases(layout)
    groups = {
        "Faults, constant slope": [p for p in spoiled if not np.ptp(p.slope)],
        "Faults, zones": [p for p in spoiled if np.ptp(p.slope)],
        "A bystander": misleading.bystander_cases(layout),
        "A quarter of a large scene": misleading.quarter_cases(layout),
        "Smoothed strangers": misleading.stranger_cases(layout),
        "Tidy": cases.tidy_cases(layout),
        "Tidy, fine patches": cases.fine_patch_cases(layout),
    }

    def row(problems: list[Problem], library: ModuleType) -> list[str]:
        found = Score(*np.transpose([score([p], [our_fit(p, library)]) for p in problems]))
        sides = [our_result(p, library).summary.resolution.side for p in problems]
        alarms = np.extract(~np.isnan(found.false_alarms), found.false_alarms)
        return [
            f"{gmean(found.rmse):.3f}",
            f"{np.min(found.coverage):.0%}",
            f"{np.sum(found.coverage < _ENOUGH_COVERAGE)} of {len(problems)}",
            f"{alarms.mean():.1%}, {alarms.max():.1%}" if len(alarms) else "",
            f"{sides.count(1)} of {len(problems)}",
        ]

    header = ["RMSE", "Worst coverage", "Under 88%", "False alarms: mean, worst", "Side 1"]
    rows = (
        [group, name, *row(problems, library)]
        for group, problems in groups.items()
        for name, library in libraries.items()
    )
    print_table("When the finest detail misleads", ["Cases", "Method", *header], rows)


def skewed(layout: int, libraries: Libraries) -> None:
    def cell(problem: Problem, library: ModuleType) -> str:
        result = our_result(problem, library)
        total = result.fitted.mean() / problem.response.mean()
        return f"{total:.3f}, {result.slope.mean() / problem.slope.mean():.2f}"

    rows = ([p.name, *(cell(p, each) for each in libraries.values())] for p in skewed_cases(layout))
    print_table("Fitted total, and mean slope, over the true ones", ["Case", *libraries], rows)


def turned(_layout: int, libraries: Libraries) -> None:
    pairs = {
        "mongon": tuple(places()["mongon"].values()),
        "oregon": (read("oregon/tmin.tif"), read("oregon/elevation.tif")),
        **{f"{name} thermal": layers for name, layers in thermal_scenes().items()},
    }

    def rows() -> Iterator[list[str]]:
        for pair, (y, x) in pairs.items():
            for name, library in libraries.items():
                first = library.fit(y, [x], seed=1)
                others = [library.fit(to(y), [to(x)], seed=1) for to in _CHANGES.values()]
                slope, psd = np.nanmedian(first.slope), np.nanmedian(first.slope_psd)
                moves = (f"{abs(np.nanmedian(each.slope) - slope) / psd:.2f}" for each in others)
                sides = ", ".join(str(each.summary.resolution.side) for each in (first, *others))
                yield [pair, name, f"{slope:.3g}", *moves, sides]

    header = ["Pair", "Method", "Median slope", *_CHANGES, "Sides"]
    print_table("Real pairs: how many PSDs the median slope moves", header, rows())


PARTS = {part.__name__: part for part in (faults, skewed, turned)}
