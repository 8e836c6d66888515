"""The tables of errors and coverage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.stats import gmean

from ...core.api import points
from ...core.feedback import Feedback
from ...core.model.points.summary import RATHER_CONSTANT, SURELY_CURVED, SURELY_VARIES
from ...core.model.scene import Floats
from ..accuracy.cache import remembered
from ..markdown import print_table
from ..measures import Z_95, coverage, rmse
from .cases import DESIGNS, Case, planted_cases, real_cases, several_covariates, unrelated_cases
from .kriging import MODELS, universal_kriging
from .local_regressions import multiscale_gwr, saga_gwr
from .release import released_maps

PEERS_EVERY = 5  # of the varying cases: MGWR and SAGA are slow
PEER_DESIGNS = ("300 scattered",)  # on the others, MGWR's search is slower still


class Run:
    """Our fit of a case, and its errors."""

    def __init__(self, case: Case) -> None:
        self.case = case
        x, y, values = case.known
        self.fit = points(x, y, values, [*case.covariates], seed=1, feedback=Feedback())
        self.errors = case.at(self.fit.prediction, case.unknown) - case.unknown[2]
        self.sd = case.at(self.fit.prediction_psd, case.unknown)
        self.truth = np.zeros(1) if case.slope is None else case.slope
        self.slope_errors = self.fit.slope - self.truth

    @property
    def released(self) -> Floats:
        """The last release's maps: the prediction, and then each slope."""
        return remembered(released_maps, self.case, self.case.data, "scipy")

    @property
    def released_errors(self) -> Floats:
        """The errors of the last release's predictions."""
        return self.case.at(self.released[0], self.case.unknown) - self.case.unknown[2]

    @property
    def kriging_errors(self) -> Floats:
        """For each of its models."""
        case = self.case
        return remembered(universal_kriging, case, case.data, "pykrige") - case.unknown[2]


def real(layouts: Sequence[int]) -> None:
    def rows() -> Iterator[list[str]]:
        for name, cases in real_cases().items():
            runs = [*map(Run, cases)]
            errors, sd, theirs, released = (
                np.hstack([getattr(run, part) for run in runs])
                for part in ("errors", "sd", "kriging_errors", "released_errors")
            )
            ours, kriged = rmse(errors), [*map(rmse, theirs)]
            figures = ours, *kriged, ours / min(kriged), ours / rmse(released)
            yield [name, *(f"{each:#.3g}" for each in figures), f"{coverage(errors, sd):.0%}"]

    header = [
        "Data",
        "RMSE",
        *(f"Kriging, {each}" for each in MODELS),
        "Over the better",
        "Over the release",
        "Coverage",
    ]
    print_table("Real samples", header, rows())


def varying(layouts: Sequence[int]) -> None:
    rows = ([design, *_scores(_planted(design, False, *layouts))] for design in DESIGNS)
    print_table("Planted slopes that vary", ["Samples", *_HEADER], rows)


def constant(layouts: Sequence[int]) -> None:
    rows = ([design, *_scores(_planted(design, True, *layouts))] for design in DESIGNS)
    print_table("Planted constant slopes", ["Samples", *_HEADER], rows)


def several(layouts: Sequence[int]) -> None:
    runs = [Run(case) for each in layouts for case in several_covariates(each, "300 scattered")]
    rows = ([name, *_scores(runs, k)] for k, name in enumerate(("Varying", "Constant", "Zero")))
    print_table("Three covariates, 300 scattered samples", ["Slope", *_HEADER], rows)


def unrelated(layouts: Sequence[int]) -> None:
    def rows() -> Iterator[list[str]]:
        for design in DESIGNS:
            fits = [Run(case).fit for each in layouts for case in unrelated_cases(each, design)]
            flagged = [np.mean(np.abs(fit.slope) > Z_95 * fit.slope_psd) for fit in fits]
            yield [design, str(len(fits)), f"{np.mean(flagged):.1%}", f"{max(flagged):.0%}"]

    print_table("Unrelated covariates", ["Samples", "Cases", "Pixels flagged", "At worst"], rows())


def peers(layouts: Sequence[int]) -> None:
    """SAGA gets the bandwidth that comes closest to the truth, which no user can know."""

    def errors(run: Run) -> list[float]:
        case = run.case
        mgwr = remembered(multiscale_gwr, case, case.data, "mgwr") - case.at(run.truth, case.known)
        saga = remembered(saga_gwr, case, case.data, "scipy") - run.truth
        ours = run.slope_errors
        return [rmse(case.at(ours, case.known)), rmse(mgwr), rmse(ours), min(map(rmse, saga))]

    def rows() -> Iterator[list[str]]:
        for design in PEER_DESIGNS:
            found = np.array([*map(errors, _planted(design, False, *layouts)[::PEERS_EVERY])])
            wins = (f"{(found[:, n] < found[:, n + 1]).sum()} of {len(found)}" for n in (0, 2))
            yield [design, *(f"{each:.3f}" for each in gmean(found)), *wins]

    header = ["At the points", "MGWR", "Whole map", "SAGA", "Below MGWR", "Below SAGA"]
    print_table("Slope RMSE beside local regressions", ["Samples", *header], rows())


_HEADER = (
    *("Cases", "Prediction RMSE over kriging's", "Its coverage", "Slope RMSE", "Its coverage"),
    *("At worst", "Area's mean covered", "Called varying", "Called constant", "Called curved"),
    *("Prediction RMSE over the release's", "Slope RMSE over the release's"),
)


@cache
def _planted(design: str, is_constant: bool, *layouts: int) -> list[Run]:
    return [Run(case) for each in layouts for case in planted_cases(each, design, is_constant)]


def _scores(runs: Sequence[Run], k: int = 0) -> list[str]:
    ratios = [rmse(run.errors) / min(map(rmse, run.kriging_errors)) for run in runs]
    covered = [coverage(run.slope_errors[k], run.fit.slope_psd[k]) for run in runs]
    means = [
        coverage(run.fit.summary.areas.slope[k] - run.truth[k].mean(), run.fit.summary.areas.sd[k])
        for run in runs
    ]
    varies = np.array([run.fit.summary.varies[k] for run in runs])
    curved = np.array([run.fit.summary.curved[k] for run in runs])
    over_release = [
        (
            rmse(run.errors) / rmse(run.released_errors),
            rmse(run.slope_errors[k]) / rmse(run.released[1 + k] - run.truth[k]),
        )
        for run in runs
    ]
    return [
        str(len(runs)),
        f"{gmean(ratios):.2f}",
        f"{np.mean([coverage(run.errors, run.sd) for run in runs]):.0%}",
        f"{gmean([rmse(run.slope_errors[k]) for run in runs]):.3f}",
        *(f"{each:.0%}" for each in (np.mean(covered), min(covered), np.mean(means))),
        *(f"{np.mean(each):.0%}" for each in (varies >= SURELY_VARIES, varies < RATHER_CONSTANT)),
        f"{np.mean(curved >= SURELY_CURVED):.0%}",
        *(f"{each:.3f}" for each in gmean(over_release)),
    ]
