"""The parts of the benchmark about the mean slopes of areas."""

from __future__ import annotations

import itertools
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from ... import core
from ...core.model.numerics.array_types import NDArray
from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field
from ..accuracy.cases import Problem, placebo_pairs
from ..markdown import print_table
from ..measures import Z_95
from ..series.planted import CASES, PATTERNS, plant, read_stack
from . import cases

Masks = dict[str, list[NDArray[np.bool_]]]

_SQUARE, _CLASSES, _RINGS = 13, 4, 14
_WEAK_T = 8.0
_SHUFFLES = 45


def zone_kinds(problem: Problem, layout: int) -> Masks:
    """Belts follow the first covariate, as land cover often does."""
    x = problem.covariates[0]
    (rows, cols), side = np.indices(x.shape), len(x)
    field, levels = fractal_field(side, 2.0, seed=71 + layout), np.linspace(0, 1, _CLASSES + 1)
    squares = rows // _SQUARE * side + cols // _SQUARE
    some = np.random.default_rng(layout).choice(np.unique(squares), 32, replace=False)
    codes = {
        "Quarters": 2 * (2 * rows // side) + 2 * cols // side,
        "Scattered classes": np.digitize(field, np.quantile(field, levels[1:-1])),
        "Belts of the covariate": np.digitize(x, np.quantile(x, levels[1:-1])),
    }
    kinds = {kind: [each == code for code in np.unique(each)] for kind, each in codes.items()}
    return {**kinds, f"Squares of {_SQUARE} pixels": [squares == code for code in some]}


_RESULTS: dict[tuple[str, int], Any] = {}


def zoned_fit(problem: Problem, layout: int) -> Any:
    if (key := (problem.name, layout)) not in _RESULTS:
        masks = itertools.chain(*zone_kinds(problem, layout).values())
        _RESULTS[key] = core.fit(
            problem.response,
            list(problem.covariates),
            zones=dict(enumerate(masks)),
            seed=zlib.crc32(problem.response.tobytes()) // 2,
            feedback=core.Feedback(),
        )
    return _RESULTS[key]


def zone_scores(result: Any, truth: Floats, kinds: Masks) -> Iterator[tuple[str, Floats]]:
    """Each zone's kind, the errors of its mean and difference in SDs, and its SD over a pixel's."""
    means, psd = result.summary.areas, result.slope_psd[0]
    mapped = np.isfinite(psd)
    zones = [("Whole area", mapped), *((kind, m) for kind, own in kinds.items() for m in own)]
    for number, (kind, mask) in enumerate(zones):
        inside, rest = mapped & mask, mapped & ~mask
        if inside.any():
            mean, sd = truth[inside].mean(), means.sd[0, number]
            difference = mean - truth[rest].mean() if rest.any() else np.nan
            miss = (means.difference[0, number] - difference) / means.difference_sd[0, number]
            width = sd / np.median(psd[inside])
            yield kind, np.array([(means.slope[0, number] - mean) / sd, miss, width])


def coverage_rows(name: str, scores: Iterator[tuple[str, Floats]]) -> Iterator[list[str]]:
    by_kind = defaultdict(list)
    for kind, score in scores:
        by_kind[kind].append(score)
    for kind, found in by_kind.items():
        *errors, widths = np.transpose(found)
        held = ("" if np.isnan(e).all() else f"{np.mean(np.abs(e) <= Z_95):.0%}" for e in errors)
        yield [name, kind, str(len(found)), *held, f"{np.median(widths):.2f}"]


COVERAGE_HEADER = [
    "Cases",
    "Zones",
    "Count",
    "Mean held",
    "Difference held",
    "Width over a pixel's",
]


@cache
def straight_cases(layout: int) -> dict[str, list[Problem]]:
    return {
        "Tidy": cases.tidy_cases(layout),
        "Spoiled": cases.spoiled_cases(layout),
        "Many tiles": cases.tiled_cases(layout),
    }


def zones(layout: int) -> None:
    def scores(problems: Sequence[Problem]) -> Iterator[tuple[str, Floats]]:
        for each in problems:
            yield from zone_scores(zoned_fit(each, layout), each.slope[0], zone_kinds(each, layout))

    smooth = [each for each in straight_cases(layout)["Tidy"] if each.name.startswith("DEM")]
    groups = {**straight_cases(layout), "Tidy, on the smooth DEM alone": smooth}.items()
    rows = (row for name, problems in groups for row in coverage_rows(name, scores(problems)))
    print_table("95% intervals of mean slopes", COVERAGE_HEADER, rows)


def weak_cases(layout: int) -> list[Problem]:
    """A constant slope of just the size at which generalised least squares finds t = 8."""
    problems = []
    for number, (x, a) in enumerate(itertools.product(cases.COVARIATES, cases.BACKGROUNDS)):
        covariate, background = cases.cut(x, layout), 0.5 * cases.cut(a, layout)
        blank = cases.trimmed(f"weak: {x} in {a}", background, covariate, 0 * covariate)
        found, error = _least_squares(blank.response, blank.covariates[0])
        slope = (-1) ** number * _WEAK_T * error - found
        y = blank.response + slope * blank.covariates[0]
        problems.append(Problem(blank.name, y, blank.covariates, blank.slope + slope))
    return problems


def _least_squares(y: Floats, x: Floats) -> tuple[float, float]:
    """The slope and its standard error, with a variance for each ring of cosine frequencies."""
    frequency = np.hypot(*np.indices(y.shape)).ravel()[1:]
    rings = np.digitize(frequency, np.geomspace(3, len(y), _RINGS - 1))
    y, x = (fft.dctn(each, norm="ortho").ravel()[1:] for each in (y, x))
    weights = np.bincount(rings)[rings] / np.bincount(rings, y**2)[rings]
    return float(weights @ (x * y) / (weights @ x**2)), float((weights @ x**2) ** -0.5)


def links(layout: int) -> None:
    def row(name: str, problems: Sequence[Problem]) -> list[str]:
        means = [zoned_fit(each, layout).summary.areas for each in problems]
        scores = np.abs([each.slope[0, 0] / each.sd[0, 0] for each in means])
        span = f"{scores.min():.1f} to {scores.max():.1f}"
        return [name, f"{np.sum(scores > Z_95)} of {len(scores)}", span]

    groups = {"Unrelated pairs": placebo_pairs(), "Constant, at t = 8": weak_cases(layout)}
    rows = itertools.starmap(row, groups.items())
    print_table("The mean of the whole area", ["Cases", "Called clear", "SDs from zero"], rows)


def years(layout: int) -> None:
    """Slopes planted in Alaska's NDVI, whose years are shuffled."""
    stack, cover = read_stack("alaska/ndvi_yearly.tif"), read_stack("alaska/landcover.tif")[0]
    land = np.isfinite(stack).all(axis=0)
    rows, cols = np.indices(land.shape)
    codes = {
        "Quarters": 2 * (rows > np.median(rows[land])) + (cols > np.median(cols[land])),
        "Land cover": cover,
        f"Squares of {_SQUARE} pixels": rows // _SQUARE * cols.size + cols // _SQUARE,
    }
    kinds = {kind: [each == code for code in np.unique(each[land])] for kind, each in codes.items()}
    masks = dict(enumerate(itertools.chain(*kinds.values())))

    def scores(choices: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
        for shuffle in range(_SHUFFLES):
            planted = plant(stack, PATTERNS[shuffle % 3], _SHUFFLES * layout + shuffle, **choices)
            covariates = [planted.covariate] if "covariate" in choices else []
            result = core.series(
                planted.response, covariates, zones=masks, feedback=core.Feedback()
            )
            yield from zone_scores(result, planted.slope, kinds)

    names = "Shuffled years", "All three together"
    found = (row for name in names for row in coverage_rows(name, scores(CASES[name])))
    print_table("95% intervals of mean slopes through time", COVERAGE_HEADER, found)


PARTS = {part.__name__: part for part in (zones, links, years)}
