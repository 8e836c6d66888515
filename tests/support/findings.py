"""Made-up findings whose truth is known."""

from dataclasses import replace

import numpy as np
from spatial_bvs.core.estimators.judging import Judgement, slope_limits
from spatial_bvs.core.estimators.previews import Previews
from spatial_bvs.core.meaning import Meaning
from spatial_bvs.core.model.areas import AreaMeans
from spatial_bvs.core.model.bayesian.summary import (
    Convergence,
    FitSummary,
    Resolution,
    SlopeScales,
)
from spatial_bvs.core.model.drivers.results import DriverShares, ScaleDependence, SlopesByScale
from spatial_bvs.core.model.numerics.blur import Blur
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.screening.descriptives import Descriptives
from spatial_bvs.core.model.surfaces import Surfaces, Units
from spatial_bvs.core.model.validation.results import HiddenSquares
from spatial_bvs.core.presentation.report.fit_findings import fit_findings
from spatial_bvs.core.raster.grid import Grid
from spatial_bvs.core.record.run import Asked, Record
from spatial_bvs.core.settings import FitSettings
from support.rasters import NORTH, UTM, WEST, wkt


def surfaces(window, slopes, x=None):
    """A block whose slopes have a PSD of 1. The covariates are all `x`, or unrelated to place."""
    x = np.random.default_rng(0).normal(size=slopes.shape[1:]) if x is None else x
    slopes = slopes[(slice(None), *window.slices)]
    mean = np.concatenate([slopes[:1] * 0, slopes])
    rows, cols = np.tril_indices(len(mean))
    covariance, layers = (rows == cols)[:, None, None] + mean[0], 0 * mean + x[window.slices]
    return Surfaces(window, Units.identity(len(mean)), layers, mean, covariance, mean[0])


def previews_of(slopes, order=list, x=None):
    previews = Previews(slopes.shape[1:], len(slopes))
    for window in order(list(blocks(previews.shape))):
        previews.add(surfaces(window, slopes, x))
    return previews


def belts(*values, shape=(20, 30)):
    """One slope, in equal belts from the first row to the last."""
    return np.repeat(values, shape[0] // len(values))[None, :, None] * np.ones(shape)


def findings_of(
    slopes,
    notes=(),
    names=None,
    converged=True,
    warnings=(),
    x=None,
    y_step=-30,
    meaning=None,
    zones=(),
    curve=None,
    y=None,
    deltas=(),
    shares=None,
    ranges=None,
    kriging=3,
    whole_area=0.0,
    dependence=None,
    gain=None,
):
    """Each mean has an SD of 0.1. A zone is a name, its pixels and its mean.

    `dependence` is the first slope's, and `gain` that in hidden squares, with its interval.
    """
    count = len(slopes)
    correlation = np.eye(1 + count)
    correlation[0, 1] = correlation[1, 0] = 0.5
    sd = np.array([6.0] + [2.0] * count)
    stats = Descriptives(600, sd * 0, sd, correlation, -sd, sd, notes, checked=("fill", "angles"))
    traces = tuple(np.random.default_rng(0).normal(size=(2, 50, 1 + count)))
    rhats, draws = np.full(1 + count, 1.004), np.full(1 + count, 432.0)
    run = Convergence(rhats, draws, 1.017, 321.0, converged, 1.04, 8, 20, 70, traces)
    scales = SlopeScales(np.array([2.0, 4, 8]), np.array([0, 1, 2.0]), (False, True, True), 0.3)
    flat = replace(scales, varies=(False,) * 3)
    scales = tuple(scales if np.nanstd(each) else flat for each in slopes)
    compared = Resolution(4, (Blur(1.7),) + (Blur(),) * (count - 1))
    zone_names, pixels, means = zip(("all", 600, 0), *zones)
    means = np.tile(np.array(means, float), (count, 1))
    means[:, 0] = np.nanmean(slopes, axis=(1, 2))
    sds, rest = 0.1 + 0 * means, np.append(np.nan, np.ones(len(zones)))
    sizes = np.tile(pixels, (count, 1))
    areas = AreaMeans(zone_names, sizes, sizes, means, sds, means * rest, sds * rest)
    names = names or ("ndvi", "dem", *(f"x{index}" for index in range(2, count + 1)))
    explained = np.outer([0.2, 0.3, 0.5], np.full(count, 0.4 / count) if shares is None else shares)
    at_scales = np.outer([-1, 2, whole_area], np.ones(count))
    dependences = (
        dependence or ScaleDependence(),
        *(ScaleDependence(slope=k) for k in range(1, count)),
    )
    squares = gain and HiddenSquares(
        2 - 2 * gain[0], 2, kriging, 4, 5, gain[1], 4, 9, 144, False, 1.1 - 2 / kriging
    )
    ranges = np.transpose(ranges) if ranges else np.tile(explained.sum(axis=0), (2, 1))
    summary = FitSummary(
        0.25,
        0.81,
        600,
        4711,
        0.1,
        run,
        scales,
        warnings,
        compared,
        8,
        None,
        areas,
        curves={0: curve} if curve else {},
        shares=DriverShares(names[1:], (1, 2), np.array([0.2, 0.3, 0.5]), explained, ranges),
        by_scale=SlopesByScale((1, 2), at_scales, at_scales - 0.5, at_scales + 0.5, dependences),
        hidden_squares=squares,
    )
    meanings = tuple(Meaning(names[0], each, **meaning or {}) for each in names[1:])
    grid = Grid(slopes.shape[1:], (WEST, 30, 0, NORTH, 0, y_step), wkt(UTM))
    previews = previews_of(slopes, x=x)
    previews.response[:] = 0 if y is None else y
    classes = [k for k, each in enumerate(meanings) if each.classes]
    judgement = Judgement(slope_limits(previews, sd, classes, deltas), (), previews)
    parts = (FitSettings(), stats, summary, judgement, grid)
    asked = Asked("9.9", "qgis_process run 'A=<&>'", {}, {})
    decided = {"meanings": meanings, "resolution": compared, "back_end": "numpy"}
    return fit_findings(Record(asked, response=names[0], **decided), *parts)
