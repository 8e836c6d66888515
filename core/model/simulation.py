"""Scenes whose true surfaces are known: the paper's two cases, a landscape and a study."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..settings import MAX_SIMULATED_SIZE, MIN_SIMULATED_SIZE, SIMULATED_SIGMA, SIMULATED_SIZE
from .scene import Floats

_TERRAIN_SEED = 1  # the landscape is one place: a run's seed draws only its noise

# The study: the mean rain in mm, and how many mm one unit of a covariate pattern stands for.
_MEAN_RAIN, _RAIN_PER_UNIT = 600.0, 30.0
_BEST_ELEVATION = 1100.0  # in metres, where biomass peaks
_BIOMASS_OVER_GRASS = {2: 2.0, 3: 5.0}  # in t/ha, by the code of the cover: scrub and forest


class Case(IntEnum):
    """Which true intercept and slope a simulated scene has."""

    LANDSCAPE = 0
    PIECEWISE = 1  # the paper's Case I
    SMOOTH = 2  # the paper's Case II
    STUDY = 3  # biomass on rain, with three more drivers


class CovariatePattern(IntEnum):
    """Which covariate a simulated scene has."""

    TERRAIN = 0
    SLOW_WAVES = 1  # the paper's x_a
    MEDIUM_WAVES = 2  # x_b
    FAST_WAVES = 3  # x_c


_HALF_WAVES = {
    CovariatePattern.SLOW_WAVES: 4,
    CovariatePattern.MEDIUM_WAVES: 10,
    CovariatePattern.FAST_WAVES: 15,
}


@dataclass(frozen=True)
class Simulation:
    """A scene and its truth: response = intercept + covariate * slope + noise.

    Each is (size, size). Only the study has `other_drivers`: its elevation, soil_ph and cover.
    Their effects are part of its intercept.
    """

    response: Floats
    covariate: Floats
    intercept: Floats
    slope: Floats
    other_drivers: dict[str, Floats] = field(default_factory=dict)


def simulate(
    case: int = Case.LANDSCAPE,
    pattern: int = CovariatePattern.TERRAIN,
    size: int = SIMULATED_SIZE,
    sigma: float = SIMULATED_SIGMA,
    seed: int | None = None,
) -> Simulation:
    """Draw one scene. The seed changes the noise and nothing else."""
    _check(case, pattern, size, sigma, seed)
    covariate = _covariate(CovariatePattern(pattern), size)
    noise = np.random.default_rng(seed).normal(0.0, sigma, (size, size))
    if case == Case.STUDY:
        return _study(covariate, noise)
    intercept, slope = true_surfaces(Case(case), size)
    return Simulation(intercept + covariate * slope + noise, covariate, intercept, slope)


def _study(pattern: Floats, noise: Floats) -> Simulation:
    """Make biomass from four drivers, each with another kind of link.

    Rain has the landscape's slope, which varies with place. Biomass peaks at one elevation, differs
    between three classes of cover, and has no link with the soil's pH.
    """
    size = len(pattern)
    background, slope = true_surfaces(Case.LANDSCAPE, size)
    rain, rain_slope = _MEAN_RAIN + _RAIN_PER_UNIT * pattern, slope / _RAIN_PER_UNIT
    elevation = 1000 + 250 * fractal_field(size, 2.6, _TERRAIN_SEED + 1)
    soil_ph = 6.5 + 0.5 * fractal_field(size, 2.6, _TERRAIN_SEED + 2)
    cover = 1.0 + np.digitize(fractal_field(size, 3.0, _TERRAIN_SEED + 3), (0.0, 0.7))

    at_mean_rain = 15 + background + 8 * np.exp(-(((elevation - _BEST_ELEVATION) / 350) ** 2))
    for code, gain in _BIOMASS_OVER_GRASS.items():
        at_mean_rain += gain * (cover == code)
    intercept = at_mean_rain - _MEAN_RAIN * rain_slope
    others = {"elevation": elevation, "soil_ph": soil_ph, "cover": cover}
    return Simulation(intercept + rain * rain_slope + noise, rain, intercept, rain_slope, others)


def true_surfaces(case: Case, size: int) -> tuple[Floats, Floats]:
    """Return the intercept and slope of a case with one covariate, on the unit square."""
    s1, s2 = lattice(size)
    if case == Case.LANDSCAPE:
        return 10 + 2 * np.sin(4 * s1 + 1) * np.cos(3 * s2), _landscape_slope(s1, s2)
    intercept = 1.0 + 3 * (s1 >= 0.5) + 6 * (s2 >= 0.5)
    if case == Case.PIECEWISE:
        return intercept, np.where(s2 < 0.5, 1.0 + 2 * (s1 >= 0.47), 5.0 + 2 * (s1 >= 0.5))
    return intercept, 4 * np.sin(2 * np.pi * s1) * np.cos(2 * np.pi * s2)


def lattice(size: int) -> tuple[Floats, Floats]:
    """Return the paper's (s1, s2) in [0, 1): s1 grows along a row and s2 down a column."""
    s2, s1 = np.indices((size, size)) / size
    return s1, s2


def fractal_field(size: int, exponent: float, seed: int) -> Floats:
    """Draw a random field of mean 0 and SD 1 whose power falls as frequency ** -exponent.

    An exponent of 0 gives white noise, 2 a rough texture and 4 rolling hills.
    """
    side = size + size // 2  # cropped below, so that opposite edges do not match
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(np.random.default_rng(seed).standard_normal((side, side)))
    spectrum *= np.maximum(frequency, 1 / size) ** (-exponent / 2)
    field = np.fft.irfft2(spectrum, (side, side))[:size, :size]
    return (field - field.mean()) / field.std()


def _covariate(pattern: CovariatePattern, size: int) -> Floats:
    """Make the covariate: a rough terrain, or one of the paper's diagonal waves."""
    if pattern == CovariatePattern.TERRAIN:
        return 3 * fractal_field(size, 2.6, _TERRAIN_SEED)
    s1, s2 = lattice(size)
    return 4 * np.sin(_HALF_WAVES[pattern] * np.pi * (s1 + s2))


def _landscape_slope(s1: Floats, s2: Floats) -> Floats:
    """Make a slope of a winding belt and three patches. Elsewhere the covariate has no effect."""
    slope = np.zeros_like(s1)
    across_belt = s2 - (0.80 - 0.55 * s1 + 0.07 * np.sin(9 * s1))
    slope[np.abs(across_belt) < 0.11 + 0.025 * np.cos(13 * s1)] = 0.4
    slope[_patch(s1 - 0.27, s2 - 0.25, 0.19, turn=0.0)] = 1.5
    slope[_patch(s1 - 0.76, s2 - 0.77, 0.19, turn=2.0)] = -0.4
    slope[_patch(s1 - 0.78, s2 - 0.79, 0.10, turn=2.6)] = -1.5
    return slope


def _patch(east: Floats, south: Floats, radius: float, turn: float) -> np.ndarray:
    """Mark a roundish patch with a wavy outline, from each pixel's distances to its centre."""
    angle = np.arctan2(south, east) + turn
    outline = 1 + 0.14 * np.sin(2 * angle) + 0.10 * np.cos(3 * angle) + 0.04 * np.sin(5 * angle)
    return np.hypot(east, south) < radius * outline


def _check(case: int, pattern: int, size: int, sigma: float, seed: int | None) -> None:
    """Raise an `InputError` for a setting that is out of range."""
    for name, value, choices in (
        ("CASE", case, len(Case)),
        ("COVARIATE_PATTERN", pattern, len(CovariatePattern)),
    ):
        if value not in range(choices):
            raise InputError(f"{name} is {value!r}. Choose from 0 to {choices - 1}.")
    if not MIN_SIMULATED_SIZE <= size <= MAX_SIMULATED_SIZE:
        raise InputError(
            f"SIZE is {size!r}. Give a whole number from {MIN_SIMULATED_SIZE} to "
            f"{MAX_SIMULATED_SIZE}."
        )
    if not 0 <= sigma < math.inf:
        raise InputError(f"SIGMA is {sigma!r}. Give a number, 0 or more.")
    if seed is not None and seed < 0:
        raise InputError(f"SEED is {seed!r}. Give a whole number, 0 or more.")
