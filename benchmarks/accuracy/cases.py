"""The problems of the accuracy benchmark: arrays with their true slopes."""

from __future__ import annotations

import itertools
import zlib
from dataclasses import dataclass

import numpy as np

from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field, lattice
from ..measures import standardised
from .places import places

SIZE = 112
SMALL_SIZE = 32  # mgwr's time grows faster than the square of the number of pixels
PLACEBO_SIZE = 111  # the smallest of the real rasters
NOISE_SD = 0.5
CLOUD_COVER = 0.3
COVARIATE_CORRELATION = 0.6

COVARIATES = ("white noise", "NDVI", "elevation")
SLOPES = ("zones", "smooth", "constant")
INTERCEPTS = ("smooth", "rough")


@dataclass(frozen=True)
class Problem:
    """`response` is (rows, cols); `covariates` and the true `slope` are (K, rows, cols)."""

    name: str
    response: Floats
    covariates: Floats
    slope: Floats


def crossed_cases(draw: int, size: int = SIZE) -> list[Problem]:
    """Every covariate with every slope and intercept. `draw` changes only the noise."""
    return [
        _observe(
            f"{covariate}, {slope} slope, {intercept} intercept",
            _intercept(intercept, size),
            [_covariate(covariate, size)],
            [_slope(slope, size)],
            draw,
        )
        for covariate, slope, intercept in itertools.product(COVARIATES, SLOPES, INTERCEPTS)
    ]


def turned_cases(draw: int) -> list[Problem]:
    """The hardest of the crossed cases, with the terrain turned under the same true surfaces."""
    return [
        _observe(
            f"elevation turned {90 * turns} degrees, {slope} slope",
            _intercept("smooth", SIZE),
            [np.rot90(_covariate("elevation", SIZE), turns)],
            [_slope(slope, SIZE)],
            draw,
        )
        for turns, slope in itertools.product((1, 2, 3), SLOPES)
    ]


def correlated_case(draw: int) -> Problem:
    """Three covariates that share a real NDVI. The third has no effect."""
    shared = np.sqrt(COVARIATE_CORRELATION) * _covariate("NDVI", SIZE)
    own = np.sqrt(1 - COVARIATE_CORRELATION)
    covariates = [shared + own * fractal_field(SIZE, 2.0, seed) for seed in (11, 12, 13)]
    slopes = [_slope("zones", SIZE), _slope("smooth", SIZE), np.zeros((SIZE, SIZE))]
    intercept = _intercept("smooth", SIZE)
    return _observe("three correlated covariates", intercept, covariates, slopes, draw)


def cloudy_case(draw: int) -> Problem:
    """NDVI and zones, with patches missing from both rasters."""
    clouds = fractal_field(SIZE, 3.0, seed=21)
    hidden = clouds > np.quantile(clouds, 1 - CLOUD_COVER)
    covariate = np.where(hidden, np.nan, _covariate("NDVI", SIZE))
    intercept = _intercept("smooth", SIZE)
    return _observe("30% cloud holes", intercept, [covariate], [_slope("zones", SIZE)], draw)


def placebo_pairs() -> list[Problem]:
    """Each real layer on the other kind of layer from every other place: no slope is real."""
    pairs = []
    for here, there in itertools.permutations(places(), 2):
        layers = zip(places()[here].items(), reversed(places()[there].items()))
        for (y_name, y), (x_name, x) in layers:
            covariates = _middle(x, PLACEBO_SIZE)[None]
            name = f"{here} {y_name} on {there} {x_name}"
            pairs.append(
                Problem(name, _middle(y, PLACEBO_SIZE), covariates, np.zeros_like(covariates))
            )
    return pairs


def _observe(
    name: str, intercept: Floats, covariates: list[Floats], slopes: list[Floats], draw: int
) -> Problem:
    x, slope = np.stack(covariates), np.stack(slopes)
    generator = np.random.default_rng([zlib.crc32(name.encode()), draw])
    noise = generator.normal(0.0, NOISE_SD, intercept.shape)
    return Problem(name, intercept + (x * slope).sum(axis=0) + noise, x, slope)


def _covariate(kind: str, size: int) -> Floats:
    """Standardised. A smaller size samples the same ground more thinly."""
    if kind == "white noise":
        return fractal_field(size, 0.0, seed=1)
    picked = np.arange(size) * SIZE // size
    place = "amazon_tm" if kind == "NDVI" else "mongon"  # one is textured, the other smooth
    return standardised(_middle(places()[place][kind], SIZE)[np.ix_(picked, picked)])


def _slope(kind: str, size: int) -> Floats:
    s1, s2 = lattice(size)
    if kind == "zones":
        disc = np.hypot(s1 - 0.33, s2 - 0.36) < 0.23
        beyond_oblique_edge = 0.6 * s1 + s2 > 1.03
        return 1.0 * disc - 1.0 * beyond_oblique_edge
    if kind == "smooth":
        return np.sin(2 * np.pi * s1) * np.cos(2 * np.pi * s2)
    return np.full((size, size), 0.5)


def _intercept(kind: str, size: int) -> Floats:
    if kind == "rough":
        return fractal_field(size, 3.0, seed=2)
    s1, s2 = lattice(size)
    return np.sin(5 * s1 + 1) + np.cos(4 * s2 - 2 * s1)


def _middle(layer: Floats, size: int) -> Floats:
    row, col = ((side - size) // 2 for side in layer.shape)
    return layer[row : row + size, col : col + size]
