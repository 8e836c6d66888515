"""The fit of point samples to a scene of covariates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...feedback import Feedback, ProgressShare
from ...number_text import number
from ...settings import Curves, Scaling
from ..areas import Zones
from ..class_coding import ClassCoding
from ..prediction.saved_fit import SavedFit
from ..scene import Scene, blocks, valid_pixels
from ..surfaces import Surfaces, Units
from .area import MappedArea
from .georeference import Georeference
from .kriging import Kriging
from .lattice import Lattice
from .learning import learn
from .problem import MOST_SITES, Problem
from .samples import Samples
from .summary import PointSummary
from .unseen import Unseen


def fit_points(
    covariates: Scene,
    samples: Samples,
    georeference: Georeference,
    seed: int,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None = None,
    *,
    curves: Curves = Curves.WHERE_SHOWN,
    zones: Zones | None = None,
) -> PointSummary:
    """Fit y = A + sum of x B to point samples, and `write` each block of the surfaces.

    A and the B's are Gaussian processes, whose covariances are learned from the samples. With more
    than MOST_SITES sites, the fit is that of a raster with gaps. The written blocks have NaN for
    the response. The summary's warnings begin with the screening's; only the others are sent to
    `feedback`.
    """
    area = MappedArea(covariates, samples, georeference, partial(feedback.progress, 0.0))
    problem = Problem(covariates, samples, georeference, area, seed)

    def add(surfaces: Surfaces) -> None:
        write(surfaces)
        area.add(surfaces)

    if problem.is_by_pixel:
        feedback.info(f"The points lie at over {MOST_SITES:,} places, so each pixel counts as one.")
    if len(problem.sites) <= MOST_SITES:
        summary = _fit_exactly(problem, add, feedback)
    else:
        from .quadtree import fit_on_quadtree  # only this loads numba

        summary = fit_on_quadtree(problem, add, feedback, scratch)
    test, name = summary.validation, samples.points.name
    feedback.info(
        f"Left-out values of '{name}' are missed by {number(test.rmse)} (RMSE). One regression "
        f"misses by {number(test.rmse_of(test.by_regression))}, and kriging with constant slopes "
        f"by {number(test.rmse_of(test.by_kriging))}."
    )
    warnings = [*summary.warnings, *test.warnings(name), *area.warnings(problem.sites)]
    for warning in warnings:
        feedback.warning(warning)
    return replace(summary, warnings=(*samples.stats.warnings, *warnings))


def saved_fit(samples: Samples, summary: PointSummary, codings: Sequence[ClassCoding]) -> SavedFit:
    """Describe the fit for prediction. Its noise is a point's already, so finer pixels add none."""
    stats, scaling = samples.stats, Scaling.INPUT_UNITS
    return SavedFit(
        names=samples.names,
        units=Units.of(stats, scaling),
        minimum=stats.minimum,
        maximum=stats.maximum,
        scaling=scaling,
        cell_size=1,
        sigma=summary.sigma,
        roughness=0.0,
        ceiling=samples.response_shape.ceiling,
        codings=tuple(codings),
    )


def _fit_exactly(
    problem: Problem, write: Callable[[Surfaces], None], feedback: Feedback
) -> PointSummary:
    """Learn the covariance, krig the maps, and test each site against all the others.

    Kriging with constant slopes is tested first, for the user to compare with.
    """
    sites, random = problem.sites, np.random.default_rng(problem.seed)
    first = ProgressShare(feedback, 0, 0.1)
    second = ProgressShare(feedback, 0.1, 0.55)
    last = ProgressShare(feedback, 0.55, 1)
    constant, _ = learn(sites, problem.span, random, first, slopes_may_vary=False)
    by_kriging, _ = Kriging(sites, constant, partial(first.progress, 0.0)).left_out()
    covariance, varies = learn(sites, problem.span, random, second)
    kriging = Kriging(sites, covariance, partial(last.progress, 0.0))
    unseen = Unseen(sites, covariance, problem.span)
    _map(problem, Lattice(kriging, unseen, problem.georeference), covariance.noise, write, last)
    scale = problem.units.scale
    variances = [
        kriging.variance_of_mean(k, places) + unseen.variance_of_mean(k, places)
        for k, places in enumerate(problem.area.places[1:], 1)
    ]
    return PointSummary(
        points=len(problem.site),
        seed=problem.seed,
        sigma=float(np.sqrt(covariance.noise) * scale[0]),
        varies=varies,
        areas=problem.area.means(np.sqrt(variances) * scale[0] / scale[1:]),
        validation=problem.validation(np.arange(len(sites)), *kriging.left_out(), by_kriging),
    )


def _map(
    problem: Problem,
    lattice: Lattice,
    noise: float,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
) -> None:
    """Read the surfaces from the lattice and `write` them, block by block."""
    windows = list(blocks(problem.covariates.shape))
    count = len(problem.samples.names)
    for done, window in enumerate(windows):
        feedback.progress(done / len(windows))
        covariates = problem.covariates.read(window)
        valid = valid_pixels(covariates)
        channels = lattice.read(window, valid)
        layers = problem.units.to_model(np.insert(covariates, 0, np.nan, axis=0))
        mean, covariance = channels[:count], channels[count:]
        surfaces = Surfaces(
            window, problem.units, layers, mean, covariance, np.where(valid, noise, np.nan)
        )
        write(replace(surfaces, limits=problem.limits))
