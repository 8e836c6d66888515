"""Where a run's maps go, a block at a time: into files, or into arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.numerics.array_types import NDArray
from ..model.prediction.saved_fit import to_bands
from ..model.scene import Floats, Window
from ..model.screening.descriptives import Descriptives
from ..model.significance import p_values, strongest
from ..model.surfaces import Surfaces
from ..settings import Scaling

FLOAT32_OFFSET = 2000  # standard deviations from zero, where rounding reaches 1e-4 of one


def float_type(centres: Floats, spreads: Floats) -> str:
    """Choose the data type for what is computed from layers of these sizes, and their ratios.

    Float32 keeps seven digits: too few for a signal of 1 on top of 1e9, or for the intercept
    that has to cancel it.
    """
    far_from_zero = (np.abs(centres) > FLOAT32_OFFSET * spreads).any()
    return "Float64" if far_from_zero or (np.abs(np.log10(spreads)) > 12).any() else "Float32"


def output_type(stats: Descriptives, scaling: Scaling) -> str:
    """Choose the data type in which the maps of a screened scene can be stored."""
    return "Float32" if scaling == Scaling.STANDARD_UNITS else float_type(stats.mean, stats.sd)


class MapPlan(NamedTuple):
    """What a destination needs to know before the first block arrives."""

    names: tuple[str, ...]  # of the response, and then of each slope
    data_type: str = "Float32"  # that is precise enough
    scaling: Scaling = Scaling.INPUT_UNITS
    has_finest: bool = False  # whether the posterior has a second set of bands, to downscale with
    scratch_bytes: int = 0  # that the run itself will put into the scratch folder
    threads: int | None = None


@dataclass(frozen=True)
class MapBlock:
    """One window of a fit, from which the table of outputs takes each map's values.

    Its rows count from the north. `slope` and `slope_psd` are (K, height, width).
    """

    window: Window
    slope: Floats
    slope_psd: Floats | None  # the LASSO has none
    data_type: str = "Float32"  # that of SLOPE
    surfaces: Any = None  # the `Surfaces` of a fit of one date
    spreads: Any = None  # with them, each covariate's SD
    change: Any = None  # the `ChangeMaps` of a fit through time

    @classmethod
    def of(cls, surfaces: Surfaces, stats: Descriptives, scaling: Scaling) -> MapBlock:
        """Make the block of a fit of one date."""
        return cls(
            window=surfaces.window,
            slope=surfaces.slope,
            slope_psd=surfaces.slope_psd if surfaces.covariance.size else None,
            data_type=output_type(stats, scaling),
            surfaces=surfaces,
            spreads=stats.slope_spreads(scaling),
        )

    @property
    def p_value(self) -> Floats:
        return p_values(*self.as_stored)

    @property
    def strongest(self) -> Floats:
        return strongest(self.slope, np.asarray(self.slope_psd), self.spreads)

    @property
    def posterior(self) -> Floats:
        return to_bands(self.surfaces)

    @cached_property
    def as_stored(self) -> Floats:
        """The slopes and the PSDs, rounded so that Slope Significance Map sees the very same."""
        return np.array([self.slope, self.slope_psd], self.data_type.lower()).astype(float)


class Destination(ABC):
    """Takes a run's maps, which go by their names in the table of outputs, such as "SLOPE".

    A run calls `open` once, and then writes every window. Rows count from the north.
    """

    scratch: Path | None = None  # the folder for working files, if not the system's

    @abstractmethod
    def wants(self, output: str) -> bool:
        """Tell whether an output was asked for."""

    def check(self, plan: MapPlan) -> None:  # noqa: B027
        """Refuse maps that could not be kept, before the run spends time on them."""

    @abstractmethod
    def open(self, plan: MapPlan) -> None:
        """Get ready for the first block."""

    @abstractmethod
    def write_block(self, block: MapBlock) -> None:
        """Keep a window of every wanted map that the table of outputs can take from a block."""

    @abstractmethod
    def write_map(self, output: str, window: Window, values: NDArray[Any]) -> None:
        """Keep a window of one wanted map that the run has computed itself."""
