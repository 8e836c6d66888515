"""The benchmark's parts on the drivers' shares, the slopes by scale, and the hidden squares."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ... import core
from ...core.model.scene import Floats
from ...core.model.validation.results import Outcome
from ..accuracy.cases import Problem, placebo_pairs
from ..accuracy.our_fit import our_result
from ..markdown import print_table
from ..speed import processes
from ..speed.__main__ import FOLDER
from . import cases
from .share_cases import SMOOTH_LAYER, ShareStudy, share_cases

_NEAR = 0.10  # of the variance: a share this close to the planted one counts as right
_UNRELATED = 0.05
_ROUNDING = 0.005  # the report gives whole percents
_SAMPLES = 100
_EFFORT: dict[str, Any] = {"shifts": 8, "iterations": 88}  # as a large scene gets by default


def _brief(problem: Problem, validate: bool = False) -> Any:
    """Fit a problem with that effort, and return the summary."""
    return our_result(problem, validate=validate, **_EFFORT).summary


def _sampled_shares(study: ShareStudy, layout: int) -> Floats:
    """Fit some scattered pixels of a study as point samples. Return the shares and their ranges."""
    places = np.argwhere(np.isfinite(study.response))
    rows, cols = np.random.default_rng(layout).choice(places, _SAMPLES, replace=False).T
    values, classes = study.response[rows, cols], study.classes
    result = core.points(cols, rows, values, study.covariates, class_covariates=classes, seed=1)
    summary = result.summary
    assert summary.share_ranges is not None
    return np.array([summary.driver_shares, *summary.share_ranges])


def _print_shares(title: str, found: list[tuple[ShareStudy, Floats]]) -> None:
    """Score the shares by the kind of driver, and count the pairs that are in the right order."""
    scores: dict[str, list[tuple[float, bool, float]]] = defaultdict(list)
    right_order = []
    for study, (shares, least, most) in found:
        is_held = (least - _ROUNDING <= study.shares) & (study.shares <= most + _ROUNDING)
        own_scores = zip(abs(shares - study.shares), is_held, most - least)
        for name, link, score in zip(study.drivers, study.links, own_scores):
            kind = (
                "Planted, on the smooth DEM" if name == SMOOTH_LAYER else "Planted, on the others"
            )
            scores["Unrelated" if link == "none" else kind].append(score)
        for first, second in itertools.permutations(range(len(shares)), 2):
            if study.shares[first] > study.shares[second] + _NEAR:
                right_order.append(shares[first] > shares[second])
    rows = []
    for kind, own in sorted(scores.items()):
        errors, held, widths = np.transpose(own)
        right = np.less(errors, _UNRELATED if kind == "Unrelated" else _NEAR).sum()
        sizes = (f"{each:.1%}" for each in (errors.mean(), errors.max(), np.median(widths)))
        rows.append([kind, f"{right} of {len(own)}", f"{held.sum():.0f}", *sizes])
    rows.append(
        ["Pairs in the right order", f"{sum(right_order)} of {len(right_order)}", *[""] * 4]
    )
    header = ["Driver", "Right", "In the range", "Mean error", "Largest error", "Median range"]
    print_table(title, header, rows)


def shares(layout: int) -> None:
    """Score the shares of planted studies, and those of real rasters from unrelated places."""
    found = []
    for study in share_cases(layout):
        result = core.fit(
            study.response, study.covariates, class_covariates=study.classes, seed=1, **_EFFORT
        )
        split = result.summary.shares
        assert split is not None
        found.append((study, np.array([split.total, *split.ranges])))
    _print_shares("Shares of the variance", found)
    totals = [_brief(problem).shares.total[0] for problem in placebo_pairs()]
    row = [f"{np.less(totals, _UNRELATED).sum()} of {len(totals)}", f"{max(totals):.1%}"]
    print_table("Shares of unrelated rasters", ["Under 5%", "Largest"], [row])


def sample_shares(layout: int) -> None:
    """Score the shares of the same studies in the fit to points."""
    found = [(study, _sampled_shares(study, layout)) for study in share_cases(layout)]
    _print_shares(f"Shares of the variance, from {_SAMPLES} samples", found)


def _two_scale_cases(layout: int, broad_slope: float) -> Iterator[Problem]:
    """Plant a slope of 1 on a covariate's fine detail, and another on the rest of it."""
    for name, a in itertools.product(cases.COVARIATES[:2], cases.BACKGROUNDS):
        x = cases.cut(name, layout)
        broad = ndimage.gaussian_filter(x, 3)
        y = 0.5 * cases.cut(a, layout) + (x - broad) + broad_slope * broad
        yield cases.trimmed(f"{name} in {a}", y, x, np.ones_like(x))


def scales(layout: int) -> None:
    """Count the slopes that are said to depend on the scale, and to change their sign with it."""
    groups = {
        "Tidy": [_brief(each, validate=True) for each in cases.tidy_cases(layout)],
        "Unrelated": list(map(_brief, placebo_pairs())),
    }
    for slope in (0, -1):
        problems = _two_scale_cases(layout, slope)
        groups[f"1 in fine detail, {slope} broadly"] = list(map(_brief, problems))
    rows = []
    for name, summaries in groups.items():
        found = [each for summary in summaries for each in summary.by_scale.dependence]
        counts = sum(each.depends for each in found), sum(each.changes_sign for each in found)
        rows.append([name, str(len(found)), *map(str, counts)])
    print_table("Slopes by scale", ["Cases", "Drivers", "Depends", "Changes sign"], rows)


def hidden(layout: int) -> None:
    """Compare the errors in hidden squares, and count the decisions."""
    groups = defaultdict(list)
    for problem in cases.tidy_cases(layout):
        kind = "Varying, on the smooth DEM" if problem.name.startswith(SMOOTH_LAYER) else "Varying"
        groups["Constant" if "constant" in problem.name else kind].append(problem)
    rows = []
    for kind, problems in groups.items():
        found = [_brief(problem, validate=True).hidden_squares for problem in problems]
        errors = [(h.rmse_regression, h.rmse_interpolation, h.rmse_constant, h.rmse) for h in found]
        outcomes = Counter(each.outcome for each in found)
        means = (f"{mean:.2f}" for mean in np.mean(errors, axis=0))
        rows.append([kind, *means, *(str(outcomes[each]) for each in Outcome)])
    header = ["Slope", "Regression", "Kriging", "Constant slopes", "This fit"]
    print_table("Hidden squares", [*header, "Better", "Constant as good", "Undecided"], rows)


def report_cost(layout: int) -> None:
    """Time whole runs of `qgis_process` with and without the report and its analyses."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    folder = FOLDER.resolve()
    others = [processes.zion_band(folder, 4, (512, 512), (37 * k, 23 * k)) for k in (1, 2)]
    scenes = {
        "512 x 512": processes.zion(folder, 512, 512),
        "512 x 512, three covariates": [*processes.zion(folder, 512, 512), *others],
        "1024 x 1024": processes.zion(folder, 1024, 1024),
    }
    asked = f"REPORT={folder / 'report.html'}", f"DRIVERS={folder / 'drivers.csv'}"
    processes.warm_up(folder)

    def rows() -> Iterator[list[str]]:
        for name, layers in scenes.items():
            commands = (processes.fit_command(folder, layers, *more) for more in ((), asked))
            bare, full = processes.medians(*commands)
            ratios = full.wall / bare.wall, full.cpu / bare.cpu
            yield [name, f"{bare.cpu:.1f}", f"{full.cpu:.1f}", *(f"{each:.2f}" for each in ratios)]

    header = ["Scene", "CPU without, s", "CPU with, s", "Wall ratio", "CPU ratio"]
    print_table("The cost of the report", header, rows())


PARTS = {part.__name__: part for part in (shares, sample_shares, scales, hidden, report_cost)}
