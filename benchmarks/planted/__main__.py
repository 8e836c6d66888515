"""Print how well planted slopes are found, and what the fit makes of real thermal bands."""

from __future__ import annotations

import argparse
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy.stats import gmean

from ... import core
from ..accuracy.cache import cached
from ..accuracy.cases import Problem, placebo_pairs
from ..accuracy.places import thermal_scenes
from ..accuracy.scores import Z_95, Estimate, Score, score
from ..earlier_version import core_at
from ..markdown import print_table
from . import cases
from .gaussian_process import gaussian_process
from .gpboost_fit import gpboost_fit
from .probabilities import probability_cases

Methods = Mapping[str, Callable[[Problem], Estimate]]

OURS, PEER = "Default", "Gaussian process"
CHECKED_WITH_GPBOOST = ("NDVI in NIR, wave", "SRTM in desert NDVI, zones", "DEM in NIR, fractal")


def bvs(library: ModuleType, problem: Problem, **settings: Any) -> Estimate:
    seed = zlib.crc32(problem.response.tobytes()) // 2
    result = library.fit(problem.response, list(problem.covariates), seed=seed, **settings)
    return Estimate(result.slope, result.slope_psd)


def tidy(layout: int, methods: Methods) -> None:
    _compare("Tidy", cases.tidy_cases(layout), {**methods, PEER: partial(cached, gaussian_process)})


def spoiled(layout: int, methods: Methods) -> None:
    peer = {PEER: partial(cached, gaussian_process)}
    _compare("Spoiled", cases.spoiled_cases(layout), {**methods, **peer})


def harder(layout: int, methods: Methods) -> None:
    kinds = cases.mixed_sharpness_cases, cases.cloudy_cases, cases.tiled_cases
    _print_cases("Harder cases", _scores([p for kind in kinds for p in kind(layout)], methods))


def probabilities(layout: int, methods: Methods) -> None:
    _compare("Probabilities", probability_cases(layout), {OURS: methods[OURS]})


def choices(layout: int, _methods: Methods) -> None:
    def row(name: str, problems: Sequence[Problem]) -> list[str]:
        fits = [core.fit(p.response, list(p.covariates), seed=1).summary for p in problems]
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
    peers = {PEER: partial(cached, gaussian_process), "gpboost": partial(cached, gpboost_fit)}
    _print_cases("Our Gaussian process beside gpboost", _scores(problems, {**methods, **peers}))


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
            yield row(f"{name}, averaged 4 x 4", *map(_averaged, layers))

    print_table(
        "Thermal on NDVI", ["Rasters", "Resolution", "Median slope", "Clearly negative"], rows()
    )


PARTS = {
    part.__name__: part
    for part in (tidy, spoiled, harder, probabilities, choices, thermal, gpboost)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--layout", type=int, default=0, help="where the rasters are cut")
    parser.add_argument("--against", metavar="COMMIT", help="also score that commit's default fit")
    arguments = parser.parse_args()
    methods = {OURS: partial(bvs, core), "`TREND=2`": partial(bvs, core, trend=core.Trend.ALL)}
    if arguments.against:
        methods[arguments.against] = partial(bvs, core_at(arguments.against))
    for part in arguments.parts:
        PARTS[part](arguments.layout, methods)


def _scores(problems: Sequence[Problem], methods: Methods) -> dict[str, dict[str, Score]]:
    """By case and then by method. Each covariate of a case is scored apart."""
    scores = {}
    for problem in problems:
        estimates = {name: method(problem) for name, method in methods.items()}
        for k in range(count := len(problem.covariates)):
            scores[problem.name + f", covariate {k + 1}" * (count > 1)] = {
                name: score([problem], [found], slice(k, k + 1))
                for name, found in estimates.items()
            }
    return scores


def _compare(title: str, problems: Sequence[Problem], methods: Methods) -> None:
    scores = _scores(problems, methods)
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


def _print_cases(title: str, scores: Mapping[str, Mapping[str, Score]]) -> None:
    rows = (
        [name, *(f"{each.rmse:.3f}, {each.coverage:.0%}" for each in case.values())]
        for name, case in scores.items()
    )
    print_table(f"{title} (RMSE, coverage)", ["Case", *next(iter(scores.values()))], rows)


def _averaged(layer: np.ndarray) -> np.ndarray:
    rows, cols = (side // 4 for side in layer.shape)
    return layer[: 4 * rows, : 4 * cols].reshape(rows, 4, cols, 4).mean(axis=(1, 3))


if __name__ == "__main__":
    main()
