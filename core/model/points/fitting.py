"""The fit of point samples to a scene of covariates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ...feedback import Feedback, ProgressShare
from ...number_text import number
from ...settings import Curves, Scaling
from ..areas import Zones
from ..class_coding import ClassCoding
from ..pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..prediction.saved_fit import SavedFit
from ..scene import Floats, Scene, blocks
from ..surfaces import Surfaces
from .area import MappedArea
from .direction import direction_of
from .driver_shares import driver_shares
from .georeference import Georeference
from .lattice import Lattice
from .learning import learn, learn_plainly
from .posterior import Posterior
from .problem import Problem
from .range_check import RangeCheck
from .response_curves import response_curve
from .samples import Samples
from .summary import RATHER_STRAIGHT, PointSummary
from .unseen import Unseen
from .validation import CrossValidation
from .zone_means import ZoneTally

_SAMPLES_AT_ONCE = 5000


def fit_points(
    covariates: Scene,
    samples: Samples,
    georeference: Georeference,
    seed: int,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    *,
    curves: Curves = Curves.WHERE_SHOWN,
    zones: Zones | None = None,
    weights: PixelWeights = EQUAL_WEIGHTS,
    drivers: Sequence[range] = (),
) -> PointSummary:
    """Fit link(y) = A + sum of x B + sum of f(x) to samples, and `write` each block of the maps.

    A and the B's are Gaussian processes over place, and each f over its covariate's values. Their
    covariances are learned from the samples. The written blocks have NaN for the response. The
    summary's warnings begin with the screening's; only the others are sent to `feedback`. Given
    the slopes of each of the `drivers`, it also has their shares.
    """
    bar = ProgressShare(feedback, 0, 1)
    tick, generator = partial(bar.progress, 0.0), np.random.default_rng(seed)
    area = MappedArea(covariates, samples, georeference, zones, weights, tick)
    problem = Problem(samples, georeference, area.even_places(), curves, tick)
    if problem.neighbourhoods.is_local:
        feedback.info(
            f"With {len(problem.sites):,} sites, each place is kriged from those near it."
        )
    kriging, varies, curved = learn(problem, generator, ProgressShare(bar, 0, 0.48))
    # Kriging with constant slopes and straight links, for the user to compare with.
    stretch = kriging.prior.covariance.stretch
    plain = learn_plainly(problem, stretch, generator, ProgressShare(bar, 0.48, 0.6))
    by_kriging = CrossValidation(problem, plain).predicted
    del plain  # its matrices are large
    left_out = CrossValidation(problem, kriging)
    bar.progress(0.62)
    unseen = Unseen(kriging, problem.span)
    posterior = Posterior(kriging, unseen, left_out.units, left_out.link, samples.family.limits)
    validation = left_out.result(by_kriging, area, posterior, generator)
    (slopes, slope_psd), at_samples = _at_the_samples(
        problem, posterior, ProgressShare(bar, 0.65, 0.69)
    )
    tally, range_check = ZoneTally(area, posterior), RangeCheck(samples)
    lattice, windows = Lattice(posterior, georeference), list(blocks(covariates.shape))
    for done, window in enumerate(windows):
        bar.progress(0.69 + 0.29 * done / len(windows))
        surfaces = lattice.surfaces(window, covariates.read(window))
        write(surfaces)
        tally.add(surfaces)
        range_check.add(surfaces.fitted)
    means, name = tally.means(), samples.points.name
    feedback.info(
        f"Left-out values of '{name}' are missed by {number(validation.rmse)} (RMSE). One "
        f"regression misses by {number(validation.rmse_of(validation.by_regression))}, and kriging "
        f"with constant slopes by {number(validation.rmse_of(by_kriging))}."
    )
    warnings = [
        *validation.without(left_out.wild).warnings(name),
        *area.warnings(problem.sites),
        *range_check.warnings(),
        *means.areas.empty_zone_warnings(len(samples.stats.contrasts) == len(covariates.names)),
    ]
    for warning in warnings:
        feedback.warning(warning)
    covariance = kriging.prior.covariance
    sigma = float(np.sqrt(covariance.noise.total) * problem.units.scale[0])
    summary = PointSummary(
        points=len(problem.site),
        seed=seed,
        sigma=sigma,
        varies=varies,
        areas=means.areas,
        validation=validation,
        warnings=(*samples.stats.warnings, *warnings),
        curved=curved,
        curves={
            k - 1: response_curve(posterior, k, generator)
            for k in posterior.terms
            if curved[k - 1] >= RATHER_STRAIGHT
        },
        ratios=means.ratios,
        mean=means.mean,
        mean_sd=means.mean_sd,
        sample_slopes=slopes,
        sample_slope_psd=slope_psd,
        wild=left_out.wild,
        direction=None if stretch is None else direction_of(stretch, problem.places, georeference),
        is_local=problem.neighbourhoods.is_local,
        saved=_for_prediction(samples, posterior, sigma),
    )
    if not drivers:
        return summary
    shares, ranges = driver_shares(samples, posterior, summary, at_samples, drivers)
    return replace(summary, driver_shares=tuple(shares.tolist()), share_ranges=ranges)


def saved_fit(samples: Samples, summary: PointSummary, codings: Sequence[ClassCoding]) -> SavedFit:
    """Describe the fit for prediction, with the codings of its class covariates."""
    return replace(cast(SavedFit, summary.saved), codings=tuple(codings))


def _for_prediction(samples: Samples, posterior: Posterior, sigma: float) -> SavedFit:
    """Gather what prediction needs. The noise is a point's already, so finer pixels add none."""
    return SavedFit(
        names=samples.names,
        units=posterior.units,
        minimum=samples.stats.minimum,
        maximum=samples.stats.maximum,
        scaling=Scaling.INPUT_UNITS,
        cell_size=1,
        sigma=sigma,
        roughness=0.0,
        ceiling=samples.response_shape.ceiling,
        curves=posterior.curves,
        link=posterior.link,
    )


def _at_the_samples(
    problem: Problem, posterior: Posterior, feedback: Feedback
) -> tuple[Floats, Floats]:
    """Evaluate the fit at each sample's place and covariates.

    Returns the slopes and their PSDs as (2, K, sample), and what `driver_shares` needs.
    """
    covariates = problem.samples.layers[1:]
    found = np.empty((2, *covariates.shape))
    for_shares = np.empty((2 + 2 * len(covariates), covariates.shape[1]))
    # Neighbours are taken together, since they are kriged from the same sites.
    order = np.concatenate([*problem.neighbourhoods.nearest_cores(problem.places).values()])
    for start in range(0, len(order), _SAMPLES_AT_ONCE):
        feedback.progress(start / len(order))
        part = order[start : start + _SAMPLES_AT_ONCE]
        surfaces = posterior.at(problem.places[part], covariates[:, part])
        found[..., part] = surfaces.slope[:, 0], surfaces.slope_psd[:, 0]
        for_shares[:, part] = np.vstack(
            [surfaces.fitted, surfaces.mean[:, 0], surfaces.model_slope_variance[:, 0]]
        )
    return found, for_shares
