"""Print how the default fit does against known slopes, its peers, placebos and another seed."""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core import lasso
from ..markdown import print_table
from . import cache, cases, gwr, mgwr_fits, repeatability
from .cases import Problem
from .our_fit import our_fit
from .scores import Estimate, Method, Score, Scores, rmse_ratio, score_cases

FIRST_DRAW = 100  # the default prior was tuned on earlier noise draws
MEASURES = ("Coverage", "Width", "Power", "False alarms")


def default_lasso(problem: Problem) -> Estimate:
    slope = lasso(problem.response, list(problem.covariates)).slope
    return Estimate(slope, np.full_like(slope, np.nan))


OURS, VALIDATED, ORACLE = "BVS", "GWR, cross-validated", "GWR, best for the truth"
LARGE: dict[str, Method] = {
    OURS: our_fit,
    VALIDATED: partial(cache.cached, gwr.cross_validated_gwr),
    ORACLE: partial(cache.cached, gwr.oracle_gwr),
    "LASSO": default_lasso,
}
SMALL: dict[str, Method] = {
    OURS: our_fit,
    "mgwr's GWR": partial(cache.cached, mgwr_fits.mgwr_gwr, package="mgwr"),
    "mgwr's MGWR": partial(cache.cached, mgwr_fits.mgwr_multiscale, package="mgwr"),
}


def crossed(draws: range) -> None:
    scores = score_cases([cases.crossed_cases(draw) for draw in draws], LARGE)
    title = f"{cases.SIZE} x {cases.SIZE} pixels, {len(draws)} noise draws"
    _print_methods(title, scores)
    _print_cases("Each case", scores)


def harder(draws: range) -> None:
    problems = [[cases.correlated_case(draw), cases.cloudy_case(draw)] for draw in draws]
    _print_cases("Correlated covariates and clouds", score_cases(problems, LARGE))


def turned(draws: range) -> None:
    scores = score_cases([cases.turned_cases(draw) for draw in draws], LARGE)
    _print_cases("Elevation turned, with the smooth intercept", scores)


def small(_: range) -> None:
    scores = score_cases([cases.crossed_cases(0, cases.SMALL_SIZE)], SMALL)
    _print_methods(f"{cases.SMALL_SIZE} x {cases.SMALL_SIZE} pixels, one noise draw", scores)
    _print_cases("Each small case", scores)


def placebo(_: range) -> None:
    methods = {name: LARGE[name] for name in (OURS, VALIDATED)}
    scores = score_cases([cases.placebo_pairs()], methods)
    rows = []
    for method in methods:
        flagged = {pair: found[method].false_alarms for pair, found in scores.items()}
        shares, worst = list(flagged.values()), max(flagged, key=flagged.__getitem__)
        figures = (_percent(float(summary(shares))) for summary in (np.mean, np.median, np.max))
        rows.append([method, *figures, worst])
    title = f"Pixels flagged at 5% in {len(scores)} pairs of unrelated rasters"
    print_table(title, ["Method", "Mean", "Median", "Worst", "Worst pair"], rows)


def seeds(_: range) -> None:
    title = "Difference between two seeds, in PSDs"
    print_table(title, repeatability.HEADER, repeatability.repeatability_rows())


PARTS: dict[str, Callable[[range], None]] = {
    part.__name__: part for part in (crossed, harder, turned, small, placebo, seeds)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--draws", type=int, default=5, help="noise draws for each case")
    parser.add_argument("--fresh", action="store_true", help="fit the peers again")
    arguments = parser.parse_args()
    if arguments.fresh:
        shutil.rmtree(cache.FOLDER, ignore_errors=True)
    for part in arguments.parts:
        PARTS[part](range(FIRST_DRAW, FIRST_DRAW + arguments.draws))


def _print_methods(title: str, scores: Scores) -> None:
    def rows() -> Iterator[list[str]]:
        ours = [case[OURS] for case in scores.values()]
        for method in next(iter(scores.values())):
            theirs = [case[method] for case in scores.values()]
            wins = sum(b.rmse < a.rmse for a, b in zip(ours, theirs))
            versus = ["", ""] if method == OURS else [f"{rmse_ratio(ours, theirs):.2f}", str(wins)]
            if np.isnan(theirs[0].width):
                yield [method, *versus, *[""] * (1 + len(MEASURES))]
            else:
                worst = _percent(min(each.coverage for each in theirs))
                yield [method, *versus, worst, *_measures(Score(*np.nanmean(theirs, axis=0)))]

    header = ["Method", "RMSE ratio", "Cases won", "Worst coverage", *MEASURES]
    print_table(title, header, rows())


def _print_cases(title: str, scores: Scores) -> None:
    def row(name: str, case: dict[str, Score]) -> list[str]:
        least = min(each.rmse for each in case.values())
        errors = (
            f"**{s.rmse:.3f}**" if s.rmse == least else f"{s.rmse:.3f}" for s in case.values()
        )
        return [name, *errors, *_measures(case[OURS])]

    header = ["Case", *next(iter(scores.values())), *MEASURES]
    print_table(title, header, map(row, scores, scores.values()))


def _measures(found: Score) -> list[str]:
    shares = map(_percent, (found.power, found.false_alarms))
    return [_percent(found.coverage), f"{found.width:.2f}", *shares]


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"


if __name__ == "__main__":
    main()
