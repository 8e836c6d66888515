"""The parts of the benchmark with several drivers, local faults, curves and differing zones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import gmean

from ..accuracy.cases import Problem, placebo_pairs
from ..accuracy.our_fit import our_fit, our_result
from ..accuracy.places import read
from ..accuracy.scores import Estimate, Score, score
from ..markdown import print_table
from ..measures import Z_95
from . import cases, misleading, study_cases
from .curved import curve_cases
from .ladder import Libraries


def _scored(problem: Problem, found: Any, k: int) -> Score:
    """Score the slope of one covariate. Those of classes come last, and are left out."""
    count = len(problem.covariates)
    estimate = Estimate(found.slope[:count], found.slope_psd[:count])
    return score([problem], [estimate], slice(k, k + 1))


def _cells(scores: Sequence[Score]) -> list[str]:
    found = Score(*np.transpose(scores))
    return [f"{gmean(found.rmse):.3f}", *(f"{f(found.coverage):.0%}" for f in (np.mean, np.min))]


_SCORES = ["RMSE", "Mean coverage", "Worst coverage"]


def neighbours(layout: int, libraries: Libraries) -> None:
    """Score a tidy covariate and the poor one beside it, also with every slope held to side 1."""
    problems = study_cases.tidy_beside_poor_cases(layout)
    methods = {name: (library, dict[str, int]()) for name, library in libraries.items()}
    methods["`RESOLUTION=1`"] = next(iter(libraries.values())), {"resolution": 1}
    rows = (
        [which, name, *_cells([_scored(p, our_result(p, library, **own), k) for p in problems])]
        for k, which in enumerate(("Tidy", "Poor"))
        for name, (library, own) in methods.items()
    )
    title = f"A tidy covariate beside a poor one: {len(problems)} cases"
    print_table(title, ["Covariate", "Method", *_SCORES], rows)


def blocks(layout: int, libraries: Libraries) -> None:
    """Find the mean slope in a spoiled block of a large scene, where the truth is 1."""

    def rows() -> Iterator[list[str]]:
        for problem, block in study_cases.faulty_block_cases(layout):
            layers = problem.response, list(problem.covariates)
            slopes = (each.fit(*layers, seed=layout).slope[0] for each in libraries.values())
            yield [problem.name, *(f"{slope[block.slices].mean():.2f}" for slope in slopes)]

    print_table("The slope in a faulty block of zion", ["The covariate is", *libraries], rows())


def curves(layout: int, libraries: Libraries) -> None:
    """Score the slope against a curve's true derivative, and count curves where there is none."""

    def named(problems: Sequence[Problem], library: Any) -> str:
        count = sum(bool(our_result(each, library).summary.curves) for each in problems)
        return f"{count} of {len(problems)}"

    curved = {x: curve_cases(layout, x) for x in cases.COVARIATES}
    curved["NDVI, with a blurred response"] = curve_cases(layout, "NDVI", blur=1.7)
    rows = (
        [x, name, named(own, library), *_cells([score([p], [our_fit(p, library)]) for p in own])]
        for x, own in curved.items()
        for name, library in libraries.items()
    )
    print_table("Curves", ["Covariate", "Method", "A curve is found", *_SCORES], rows)
    straight = {
        "Tidy": cases.tidy_cases(layout) + cases.fine_patch_cases(layout),
        "Spoiled": cases.spoiled_cases(layout) + misleading.fault_cases(layout),
        "A bystander": misleading.bystander_cases(layout),
        "Unrelated": placebo_pairs() + misleading.stranger_cases(layout),
    }
    counts = (
        [group, *(named(problems, library) for library in libraries.values())]
        for group, problems in straight.items()
    )
    print_table("Curves where the link is straight or absent", ["Cases", *libraries], counts)


def studies(layout: int, libraries: Libraries) -> None:
    """Score each slope of the whole studies, by the role of its covariate."""
    scores: dict[tuple[str, str], list[Score]] = defaultdict(list)
    bent: dict[tuple[str, str], int] = defaultdict(int)
    for problem, roles, classes in study_cases.study_cases(layout):
        for name, library in libraries.items():
            layers = problem.response, list(problem.covariates)
            result = library.fit(*layers, class_covariates=classes, seed=layout)
            for k, role in enumerate(roles):
                scores[_group(role), name].append(_scored(problem, result, k))
                bent[_group(role), name] += k in result.summary.curves
    rows = (
        [*key, f"{bent[key]} of {len(scores[key])}", *_cells(scores[key])]
        for key in sorted(scores, key=lambda key: key[0])
    )
    print_table("Whole studies", ["Covariate", "Method", "A curve is found", *_SCORES], rows)


def _group(role: str) -> str:
    way, link = role.split()
    if way != "tidy":
        return way.capitalize()
    if link in ("zones", "wave", "patches"):
        return "Tidy, varying slope"
    return {"none": "Irrelevant", "constant": "Tidy, constant slope"}.get(link, "Curved")


def strips(layout: int, libraries: Libraries) -> None:
    """Score the mean slope of zones whose true slope is 1, in ground where it is 0.5."""
    found: dict[tuple[str, str], list[tuple[float, ...]]] = defaultdict(list)
    for kind, problem, mask in study_cases.differing_zone_cases(layout):
        for name, library in libraries.items():
            layers = problem.response, list(problem.covariates)
            zone = library.fit(*layers, zones={kind: mask}, seed=layout).summary_table[1]
            holds_mean = abs(zone.slope - 1) <= Z_95 * zone.sd
            holds_difference = abs(zone.difference - 0.5) <= Z_95 * zone.difference_sd
            for group in (kind, "All"):
                found[group, name].append((zone.slope, zone.sd, holds_mean, holds_difference))

    def rows() -> Iterator[list[str]]:
        for key in sorted(found, key=lambda key: key[0] == "All"):
            slope, sd, *held = np.mean(found[key], axis=0)
            yield [*key, f"{slope:.2f}", f"{sd:.2f}", *(f"{share:.0%}" for share in held)]

    header = ["Zones", "Method", "Mean slope", "Its SD", "Mean held", "Difference held"]
    print_table("Zones that really differ", header, rows())


def clumps(layout: int, libraries: Libraries) -> None:
    """Compare the PSDs of two seeds on a real yes or no that lies in clumps."""
    names = "forest_loss", "dist_built_1985", "elevation"
    response, *covariates = (read(f"plum_island/{name}.tif") for name in names)

    def rows() -> Iterator[list[str]]:
        for name, library in libraries.items():
            seeds = 2 * layout + 1, 2 * layout + 2
            first, second = (library.fit(response, covariates, seed=n).slope_psd for n in seeds)
            ratios = np.maximum(first / second, second / first)
            yield [name, *(f"{each:.2f}" for each in np.nanpercentile(ratios, 95, axis=(1, 2)))]

    title = "plum_island: the 95th percentile of the ratio between two seeds' PSDs"
    print_table(title, ["Method", "Distance", "Elevation"], rows())


PARTS = {part.__name__: part for part in (neighbours, blocks, curves, studies, strips, clumps)}
