"""What a user can choose. Enum values are the Processing enum indices.

It imports nothing heavy, because QGIS reads it too.
"""

from __future__ import annotations

import math
import numbers
import secrets
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .errors import InputError

MAX_COVARIATES = 24
MAX_SEED = 2**31 - 1
MIN_KEPT_SWEEPS = 4  # the fewest that split R-hat can be computed from
MIN_TILE_CELLS = 16
MAX_RESOLUTION = 64
USUAL_SHIFTS = 8
_SERIES_TILE_SIZE = 256

# Of a simulated scene: its side in pixels, and the SD of its noise.
SIMULATED_SIZE = 256
MIN_SIMULATED_SIZE = 8
MAX_SIMULATED_SIZE = 4096  # the scene is made in memory
SIMULATED_SIGMA = 1.0


def draw_seed() -> int:
    """Draw a seed for a run that was given none."""
    return secrets.randbelow(MAX_SEED + 1)


class Model(IntEnum):
    """Which Bayesian model is fitted."""

    ADAPTIVE = 0
    ONE_VARIANCE = 1  # the paper's Model I
    OWN_VARIANCES = 2  # the paper's Model II


class Prior(IntEnum):
    """How the prior chance of a wavelet being in the model depends on its level."""

    BOTH_DECAY = 0  # the paper's Prior (1)
    INTERCEPT_DECAYS = 1  # Prior (2)
    INTERCEPT_DECAYS_FAST = 2  # Prior (3)
    MARKOV_TREE = 3


class Sampler(IntEnum):
    """How the Markov chain updates the wavelets' coefficients."""

    COLLAPSED = 0
    SINGLE_SITE = 1


class Scaling(IntEnum):
    """Whether the layers are standardised for the fit, and in which units the maps are."""

    INPUT_UNITS = 0
    STANDARD_UNITS = 1
    NONE = 2


class Trend(IntEnum):
    """Which smooth trends go to the intercept."""

    BROAD = 0  # where a covariate is smooth
    NONE = 1
    ALL = 2


class ResponseKind(IntEnum):
    """What sort of quantity the response is."""

    AUTOMATIC = 0
    MEASUREMENT = 1
    SHARE = 2  # or a yes or no
    SKEWED = 3  # or a count


class Curves(IntEnum):
    """Whether a covariate's link may bend."""

    WHERE_SHOWN = 0  # by the data
    NONE = 1  # straight lines only


class Season(IntEnum):
    """Whether each pixel's yearly cycle is taken out."""

    AUTOMATIC = 0  # taken out when the dates are closer than a year
    REMOVE = 1
    KEEP = 2


@dataclass(frozen=True)
class GridSettings:
    """The choices that every estimator shares. `None` means automatic."""

    cell_size: int = 2  # the side, in pixels, of the smallest square with a slope of its own
    shifts: int | None = USUAL_SHIFTS
    scaling: Scaling = Scaling.INPUT_UNITS
    fill_gaps: bool = False  # whether maps also cover pixels that lack only the response
    threads: int | None = None
    tile_size: int | None = None  # in pixels

    def __post_init__(self) -> None:
        self._require_choice("scaling", Scaling)
        self._require_count("cell_size", 1)
        self._require_count("shifts", 1, optional=True)
        self._require_count("threads", 1, optional=True)
        self._require_count("tile_size", MIN_TILE_CELLS * self.cell_size, optional=True)

    @property
    def grids(self) -> int:
        """The number of shifted grids."""
        return self.shifts or USUAL_SHIFTS

    def _require_choice(self, name: str, choices: type[IntEnum]) -> None:
        """Refuse a field that is not one of the choices, and store it as the enum's member."""
        value = getattr(self, name)
        if value not in list(choices):
            raise InputError(f"{name.upper()} is {value!r}. Choose from 0 to {len(choices) - 1}.")
        object.__setattr__(self, name, choices(value))

    def _require_count(self, name: str, least: int, optional: bool = False) -> None:
        """Refuse a field that is no whole number from `least` up, and store it as an int."""
        value = getattr(self, name)
        if value is None and optional:
            return
        if not isinstance(value, numbers.Integral) or int(value) < least:
            raise InputError(f"{name.upper()} is {value!r}. Give a whole number, {least} or more.")
        object.__setattr__(self, name, int(value))

    def _require_positive(self, name: str) -> None:
        """Refuse a field that is not a finite number above 0."""
        value = getattr(self, name)
        if not _is_positive(value):
            raise InputError(f"{name.upper()} is {value!r}. Give a number above 0.")


@dataclass(frozen=True)
class FitSettings(GridSettings):
    """The choices of a Bayesian fit. Chains, iterations and burn-in are per shifted grid.

    `phi`, `nu` and `mu` are the constants of the paper's priors: see `model/sampling/priors.py`.
    """

    shifts: int | None = None
    model: Model = Model.ADAPTIVE
    prior: Prior = Prior.BOTH_DECAY
    phi: float = 0.9
    nu: float = 6.0
    mu: float = 6.0
    sampler: Sampler = Sampler.COLLAPSED
    chains: int | None = None
    iterations: int | None = None
    burn_in: int | None = None
    seed: int | None = None
    resolution: int | None = None  # the side, in pixels, of the squares that are compared
    trend: Trend = Trend.BROAD
    response_kind: ResponseKind = ResponseKind.AUTOMATIC
    curves: Curves = Curves.WHERE_SHOWN

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("model", Model)
        self._require_choice("prior", Prior)
        self._require_choice("sampler", Sampler)
        self._require_choice("trend", Trend)
        self._require_choice("response_kind", ResponseKind)
        self._require_choice("curves", Curves)
        self._require_count("resolution", 1, optional=True)
        if (self.resolution or 1) > MAX_RESOLUTION:
            raise InputError(
                f"RESOLUTION is {self.resolution}. It is counted in pixels, not in map units: "
                f"give at most {MAX_RESOLUTION}, or leave it unset."
            )
        self._require_positive("nu")
        self._require_positive("mu")
        self._require_positive("phi")
        if self.phi > 1:
            raise InputError(f"PHI is {self.phi!r}. Give a number above 0 and at most 1.")
        self._require_count("chains", 1, optional=True)
        self._require_count("iterations", 2 * MIN_KEPT_SWEEPS, optional=True)
        self._require_count("burn_in", 0, optional=True)
        self._require_count("seed", 0, optional=True)
        if self.iterations and self.iterations - (self.burn_in or 0) < MIN_KEPT_SWEEPS:
            raise InputError(
                f"BURN_IN ({self.burn_in}) must be below ITERATIONS ({self.iterations}), which "
                f"include it, by at least {MIN_KEPT_SWEEPS}. Lower BURN_IN or raise ITERATIONS."
            )


@dataclass(frozen=True)
class LassoSettings(GridSettings):
    """The choices of a LASSO fit."""

    penalty: float | None = None  # lambda

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.penalty is not None and not _is_positive(self.penalty):
            raise InputError(
                f"LAMBDA is {self.penalty!r}. Give a number above 0, or none to have it chosen."
            )


@dataclass(frozen=True)
class SeriesSettings:
    """The choices of a fit through time. `None` means automatic.

    `season` may also be True, False or None. `with_time` adds a trend to the covariates, and `lag`
    is the number of dates by which the response follows them.
    """

    with_time: bool = False
    season: Season = Season.AUTOMATIC
    lag: int = 0
    seed: int | None = None
    threads: int | None = None
    tile_size: int | None = None
    keep_outliers: bool = False

    def __post_init__(self) -> None:
        season: Any = self.season
        if season is None or isinstance(season, bool):
            season = {None: Season.AUTOMATIC, True: Season.REMOVE, False: Season.KEEP}[season]
        if season not in list(Season):
            raise InputError(f"SEASON is {season!r}. Choose from 0 to {len(Season) - 1}.")
        object.__setattr__(self, "season", Season(season))
        for name, value in (("LAG", self.lag), ("SEED", self.seed or 0)):
            if not isinstance(value, numbers.Integral) or int(value) < 0:
                raise InputError(f"{name} is {value!r}. Give a whole number, 0 or more.")
        self.grid()  # checks THREADS and TILE_SIZE

    def grid(self) -> GridSettings:
        """Return the settings for tiling. Every pixel has its own slope, so a cell is a pixel."""
        size = _SERIES_TILE_SIZE if self.tile_size is None else self.tile_size
        return GridSettings(cell_size=1, threads=self.threads, tile_size=size)


def _is_positive(value: object) -> bool:
    return isinstance(value, numbers.Real) and 0 < float(value) < math.inf
