"""Samples too many to krig: they are put into their pixels, and fitted as a raster with gaps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ...feedback import Feedback, ProgressShare
from ...settings import Curves, FitSettings
from ..bayesian.fitting import fit_scene
from ..bayesian.summary import FitSummary
from ..numerics.array_types import Indices
from ..scene import Floats, Window
from ..surfaces import Surfaces
from .kriging import Kriging
from .learning import learn
from .problem import Problem
from .samples import Points
from .summary import PointSummary

_TESTED_SHARE, _MOST_TESTED = 0.1, 2000
_GROUPS, _GROUP_SIZE, _NEIGHBOURS = 8, 250, 64  # of the kriging that is compared
_CELLS_PER_SITE = 16  # at most


def fit_on_quadtree(
    problem: Problem, write: Callable[[Surfaces], None], feedback: Feedback, scratch: Path | None
) -> PointSummary:
    """Fit the sites as a raster with gaps, and `write` each block of the surfaces.

    It fits twice: first without a random share of the sites, to test it on them, and then with all.
    """
    feedback.info(f"{len(problem.sites):,} pixels hold points, so the fit is that of a raster.")
    generator, everywhere = np.random.default_rng(problem.seed), np.arange(len(problem.sites))
    count = min(int(_TESTED_SHARE * len(everywhere)), _MOST_TESTED)
    tested = np.sort(generator.choice(everywhere, count, replace=False))
    others = np.setdiff1d(everywhere, tested)
    first = ProgressShare(feedback, 0, 0.1)
    second = ProgressShare(feedback, 0.1, 0.55)
    last = ProgressShare(feedback, 0.55, 1)
    by_kriging = _local_kriging(problem, others, tested, generator, first)
    predicted, sd = np.empty((2, count))
    targets = _points(problem, tested)

    def note(surfaces: Surfaces) -> None:
        met, pixels = targets.in_window(surfaces.window)
        predicted[met] = surfaces.fitted[pixels]
        sd[met] = surfaces.predictive_sd[pixels]

    _fit(problem, others, note, _ProgressOnly(second), scratch)
    summary = _fit(problem, everywhere, write, _ProgressOnly(last), scratch)
    centre, scale = problem.units.centre[0], problem.units.scale[0]
    return PointSummary(
        points=len(problem.site),
        seed=problem.seed,
        sigma=summary.sigma,
        varies=np.array([float(not each.is_constant) for each in summary.scales]),
        areas=problem.area.means(summary.areas.sd[:, 0]),
        validation=problem.validation(tested, (predicted - centre) / scale, sd / scale, by_kriging),
        warnings=summary.warnings,
        used_quadtree=True,
    )


def _fit(
    problem: Problem,
    chosen: Indices,
    write: Callable[[Surfaces], None],
    feedback: Feedback,
    scratch: Path | None,
) -> FitSummary:
    """Run the raster fit on the `chosen` sites, with cells that suit their spacing."""
    sites, scene = problem.sites, _RasterisedSites(problem, chosen)
    # The fit sees the noise of a pixel's mean, and a new sample has more.
    within = sites.repeat_variance * float(np.mean(1 - 1 / sites.counts))

    def write_for_points(surfaces: Surfaces) -> None:
        noise = surfaces.noise_variance + within
        write(replace(surfaces, noise_variance=noise, limits=problem.limits))

    spacing = np.median(cKDTree(problem.pixels.T).query(problem.pixels.T, [4])[0])
    cell_size = max(2, 2 ** math.ceil(math.log2(spacing / math.sqrt(_CELLS_PER_SITE))))
    settings = FitSettings(
        cell_size=cell_size, fill_gaps=True, resolution=1, curves=Curves.NONE, seed=problem.seed
    )
    stats = replace(problem.samples.stats, pixels=len(chosen), warnings=())
    return fit_scene(scene, stats, settings, write_for_points, feedback, scratch=scratch)


def _local_kriging(
    problem: Problem,
    known: Indices,
    tested: Indices,
    generator: np.random.Generator,
    feedback: Feedback,
) -> Floats:
    """Krig each tested site from its nearest known ones, with constant slopes, for comparison.

    The covariance is learned on a few groups of sites.
    """
    sites, targets = problem.sites[known], problem.sites[tested]
    groups = sites.neighbourhoods(_GROUP_SIZE)
    groups = groups[:: math.ceil(len(groups) / _GROUPS)]
    covariance, _ = learn(
        sites, problem.span, generator, feedback, slopes_may_vary=False, groups=groups
    )
    _, neighbours = cKDTree(sites.places).query(targets.places, _NEIGHBOURS)
    tick = partial(feedback.progress, 0.0)
    predicted = []
    for near, place, design in zip(neighbours, targets.places, targets.design):
        channels = Kriging(sites[near], covariance, tick).at(place[None])[:, 0]
        surfaces = channels[: len(design)]
        predicted.append(surfaces @ design)
    return np.array(predicted)


def _points(problem: Problem, chosen: Indices) -> Points:
    """Return some sites as points, with their mean values in the inputs' units."""
    values = problem.units.centre[0] + problem.units.scale[0] * problem.sites.values[chosen]
    return Points(problem.samples.points.name, chosen, problem.pixels[:, chosen], values)


class _RasterisedSites:
    """A scene whose response has a value only in the pixels of some sites."""

    def __init__(self, problem: Problem, chosen: Indices) -> None:
        self.shape, self.names = problem.covariates.shape, problem.samples.names
        self._covariates, self._points = problem.covariates, _points(problem, chosen)

    def read(self, window: Window) -> Floats:
        layers = np.insert(self._covariates.read(window), 0, np.nan, axis=0)
        met, pixels = self._points.in_window(window)
        layers[0][pixels] = self._points.values[met]
        return layers


class _ProgressOnly(Feedback):
    """Passes on only the progress: a raster fit's words are about settings that points lack."""

    def __init__(self, listener: Feedback) -> None:
        self._listener = listener

    def progress(self, fraction: float) -> None:
        self._listener.progress(fraction)
