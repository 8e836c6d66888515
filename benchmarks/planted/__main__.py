"""Print how well planted slopes are found, and what the fit makes of real thermal bands."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import gmean

from ... import core
from ...core.model.numerics.filters import square_means
from ..accuracy.cache import cached
from ..accuracy.cases import Problem, placebo_pairs
from ..accuracy.our_fit import our_fit, our_result
from ..accuracy.places import thermal_scenes
from ..accuracy.scores import Method, Score, Scores, score_cases
from ..earlier_version import core_at
from ..markdown import print_table
from ..measures import Z_95
from . import areas, cases, drivers, ladder, studies
from .gaussian_process import gaussian_process
from .gpboost_fit import gpboost_fit
from .probabilities import probability_cases

Methods = Mapping[str, Method]

OURS, PEER = "Default", "Gaussian process"
CHECKED_WITH_GPBOOST = ("NDVI in NIR, wave", "SRTM in desert NDVI, zones", "DEM in NIR, fractal")


def tidy(layout: int, methods: Methods) -> None:
    _compare("Tidy", cases.tidy_cases(layout), {**methods, PEER: partial(cached, gaussian_process)})


def spoiled(layout: int, methods: Methods) -> None:
    peer = {PEER: partial(cached, gaussian_process)}
    _compare("Spoiled", cases.spoiled_cases(layout), {**methods, **peer})


def harder(layout: int, methods: Methods) -> None:
    kinds = cases.mixed_sharpness_cases, cases.cloudy_cases, cases.tiled_cases
    _print_cases(
        "Harder cases", score_cases([[p for kind in kinds for p in kind(layout)]], methods)
    )


def probabilities(layout: int, methods: Methods) -> None:
    _compare("Probabilities", probability_cases(layout), {OURS: methods[OURS]})


def choices(layout: int, _methods: Methods) -> None:
    def row(name: str, problems: Sequence[Problem]) -> list[str]:
        fits = [our_result(p).summary for p in problems]
        coarser = sum(each.resolution.side > 1 for each in fits)
        constant = sum(each.scales[0].is_constant for each in fits)
        return [name, *map(str, (len(fits), coarser, constant))]

    def rows() -> Iterator[list[str]]:
        for name, make in (("Tidy", cases.tidy_cases), ("Spoiled", cases.spoiled_cases)):
            yield row(f"{name}, varying", [p for p in make(layout) if np.ptp(p.slope)])
            yield row(f"{name}, constant", [p for p in make(layout) if not np.ptp(p.slope)])
        yield row("Unrelated pairs", placebo_pairs())

    header = ["Cases", "Count", "A coarser resolution is chosen", "The slope is called constant"]
    print_table("What the default fit says", header, rows())


def gpboost(layout: int, methods: Methods) -> None:
    problems = [each for each in cases.tidy_cases(layout) if each.name in CHECKED_WITH_GPBOOST]
    peers = {
        PEER: partial(cached, gaussian_process),
        "gpboost": partial(cached, gpboost_fit, package="gpboost"),
    }
    _print_cases(
        "Our Gaussian process beside gpboost", score_cases([problems], {**methods, **peers})
    )


def thermal(_layout: int, _methods: Methods) -> None:
    def row(name: str, y: np.ndarray, x: np.ndarray, **settings: Any) -> list[str]:
        result = core.fit(y, [x], seed=1, **settings)
        clear = np.mean(result.slope < -Z_95 * result.slope_psd)
        side = result.summary.resolution.side
        return [name, str(side), f"{np.median(result.slope):.2f}", f"{clear:.0%}"]

    def rows() -> Iterator[list[str]]:
        for name, layers in thermal_scenes().items():
            yield row(f"{name}, as delivered", *layers)
            yield row(f"{name}, as delivered, `RESOLUTION=1`", *layers, resolution=1)
            rows, cols = (side // 4 * 4 for side in layers[0].shape)
            yield row(
                f"{name}, averaged 4 x 4", *square_means(np.array(layers)[:, :rows, :cols], 4)
            )

    print_table(
        "Thermal on NDVI", ["Rasters", "Resolution", "Median slope", "Clearly negative"], rows()
    )


PARTS: dict[str, Callable[[int, Methods], None]] = {
    part.__name__: part
    for part in (tidy, spoiled, harder, probabilities, choices, thermal, gpboost)
}


def main() -> None:
    names = [*PARTS, *ladder.PARTS, *studies.PARTS, *areas.PARTS, *drivers.PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    parser.add_argument("--layout", type=int, default=0, help="where the rasters are cut")
    parser.add_argument("--against", metavar="COMMIT", help="also score that commit's default fit")
    arguments = parser.parse_args()
    methods: dict[str, Method] = {
        OURS: our_fit,
        "`TREND=2`": partial(our_fit, trend=core.Trend.ALL),
    }
    libraries = {OURS: core}
    if arguments.against:
        libraries[arguments.against] = earlier = core_at(arguments.against)
        methods[arguments.against] = partial(our_fit, library=earlier)
    for part in arguments.parts:
        if part in PARTS:
            PARTS[part](arguments.layout, methods)
        elif part in areas.PARTS:
            areas.PARTS[part](arguments.layout)
        elif part in drivers.PARTS:
            drivers.PARTS[part](arguments.layout)
        else:
            {**ladder.PARTS, **studies.PARTS}[part](arguments.layout, libraries)


def _compare(title: str, problems: Sequence[Problem], methods: Methods) -> None:
    scores = score_cases([problems], methods)
    rows = []
    for kind in ("varying", "constant"):
        chosen = [each for name, each in scores.items() if ("constant" in name) == (kind[0] == "c")]
        for method in methods:
            found = Score(*np.transpose([each[method] for each in chosen]))
            errors = (f"{gmean(values):.3f}" for values in (found.rmse, found.interval_score))
            coverage = (f"{summary(found.coverage):.1%}" for summary in (np.mean, np.min))
            rows.append([kind, method, *errors, *coverage])
    header = ["Slope", "Method", "RMSE", "Interval score", "Mean coverage", "Worst coverage"]
    print_table(f"{title}: {len(problems)} cases", header, rows)
    _print_cases(f"{title}: each case", scores)


def _print_cases(title: str, scores: Scores) -> None:
    rows = (
        [name, *(f"{each.rmse:.3f}, {each.coverage:.0%}" for each in case.values())]
        for name, case in scores.items()
    )
    print_table(f"{title} (RMSE, coverage)", ["Case", *next(iter(scores.values()))], rows)


if __name__ == "__main__":
    main()
