"""Real samples: in spatial blocks beside a GAM, and Georgia's counties beside MGWR."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from osgeo import ogr
from scipy.stats import gmean

from ...core.api import points
from ...core.feedback import Feedback
from ...core.model.scene import Floats
from ...core.settings import ResponseKind
from ..accuracy.cache import remembered
from ..accuracy.places import source
from ..markdown import print_table
from ..measures import rmse
from .cases import Case, block_folds, sample_table
from .gam import additive_model

CUTS = 4  # different ways to cut each set into blocks
_TERRAIN = [f"landslides/{name}.tif" for name in ("slope", "cplan", "elev", "log10_carea")]
# The samples, their field, the covariates and the GAM's family.
SETS = {
    "mongon": ("mongon/plots.gpkg", "species", ["mongon/dem.tif"], "nb()"),
    "meuse": ("meuse/samples.gpkg", "log_zinc", ["meuse/dist.tif"], "gaussian()"),
    "landslides": ("landslides/points.gpkg", "slide", _TERRAIN, "binomial()"),
}
GEORGIA_FIELDS = ("PctFB", "PctBlack", "PctRural")


def blocks(layouts: Sequence[int]) -> None:
    """Print the errors in hidden spatial blocks, ours and the GAM's."""
    ratios = []

    def rows() -> Iterator[list[str]]:
        for name, (file, field, rasters, family) in SETS.items():
            table, covariates = sample_table(file, field, *rasters)
            is_binary = family == "binomial()"
            score, scores = _log_loss if is_binary else _error, []
            for cut in range(CUTS):
                cases = [*block_folds(table, covariates, cut)]
                truth = np.hstack([case.unknown[2] for case in cases])
                ours = np.hstack([*map(_predicted, cases)])
                theirs = np.hstack([_by_the_gam(case, family) for case in cases])
                scores.append([score(truth, ours), score(truth, theirs)])
            our_mean, their_mean = gmean(scores)
            ratios.append(our_mean / their_mean)
            figures = our_mean, their_mean, ratios[-1], max(a / b for a, b in scores)
            yield [name, "log loss" if is_binary else "RMSE", *(f"{v:#.3g}" for v in figures)]
        yield ["Geometric mean", "", "", "", f"{gmean(ratios):.3f}", ""]

    header = ["Data", "Score", "Ours", "GAM", "Over the GAM", "In the worst cut"]
    print_table("Five folds of spatial blocks", header, rows())


def georgia(layouts: Sequence[int]) -> None:
    """Print the left-out error and the mean slopes of the share of graduates, beside MGWR's."""
    from mgwr.sel_bw import Sel_BW

    dataset = ogr.Open(source("georgia/counties.gpkg").path)
    x, y, values, *fields = np.transpose(
        [
            [*f.geometry().Centroid().GetPoint_2D(), *(f[n] for n in ("PctBach", *GEORGIA_FIELDS))]
            for f in dataset.GetLayer(0)
        ]
    )
    table = np.column_stack([values, *fields])
    sd = table.std(axis=0)
    table = (table - table.mean(axis=0)) / sd
    selector = Sel_BW(np.column_stack([x, y]), table[:, :1], table[:, 1:], multi=True, n_jobs=1)
    selector.search(multi_bw_min=[2])
    theirs = selector.params[:, 1:].mean(axis=0) * sd[0] / sd[1:]

    def rows() -> Iterator[list[str]]:
        for kind in (ResponseKind.AUTOMATIC, ResponseKind.MEASUREMENT):
            summary = points(
                *(x, y, values),
                covariate_fields=dict(zip(GEORGIA_FIELDS, fields)),
                response_kind=kind,
                seed=1,
                feedback=Feedback(),
            ).summary
            test, areas = summary.validation, summary.areas
            slopes = zip(*(each[:, 0] for each in (areas.slope, *areas.interval)))
            errors = test.rmse, test.rmse_of(test.by_kriging)
            yield [
                kind.name.capitalize(),
                *(f"{each:.2f}" for each in errors),
                *(f"{mean:.3f} ({lower:.3f} to {upper:.3f})" for mean, lower, upper in slopes),
            ]
        yield ["MGWR", "", "", *(f"{each:.3f}" for each in theirs)]

    print_table("Georgia", ["Fit", "Left-out RMSE", "Kriging's", *GEORGIA_FIELDS], rows())


def _predicted(case: Case) -> Floats:
    x, y, values = case.known
    fit = points(x, y, values, [*case.covariates], seed=1, feedback=Feedback())
    return case.at(fit.prediction, case.unknown)


def _by_the_gam(case: Case, family: str) -> Floats:
    def gam(case: Case) -> list[Floats]:
        return [additive_model(case, family)]

    return remembered(gam, case, case.data, "scipy")[0]


def _error(truth: Floats, predicted: Floats) -> float:
    return rmse(predicted - truth)


def _log_loss(truth: Floats, predicted: Floats) -> float:
    return float(-np.log(np.where(truth == 1, predicted, 1 - predicted).clip(1e-6)).mean())
