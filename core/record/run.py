"""What was asked of a run, and all that it decided."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..ignored_values import KEEP
from ..meaning import Meaning
from ..model.bayesian.summary import Resolution
from ..model.class_coding import ClassCoding
from ..model.curves import Knots
from ..raster.datum_shifts import DatumShift
from ..raster.reading.sources import RasterSource
from ..settings import Scaling

# On any run's estimates.
_NO_EFFECT = {"threads", "scheduler", "palette", "zones", "reference_zone", "units", "small"}
_WITHOUT_RANDOM_NUMBERS = ("lasso", "series")


class VectorInput(NamedTuple):
    """What is recorded of a layer of polygons, whose shapes are too large."""

    name: str
    polygons: int


class PointInput(NamedTuple):
    """What is recorded of point samples. Their places stay out: rasters may be passed on."""

    name: str
    field: str
    points: int
    covariate_fields: tuple[str, ...] = ()
    exposure: str = ""
    are_polygons: bool = False


@dataclass(frozen=True)
class Asked:
    """The inputs and settings of a run, by the names of the job's fields, without passwords."""

    version: str
    command: str  # for people: no program should need to parse it
    inputs: Mapping[str, RasterSource | tuple[RasterSource, ...] | VectorInput | PointInput]
    settings: Mapping[str, Any]  # None means automatic

    def sources(self, role: str) -> tuple[RasterSource, ...]:
        """Return the rasters that were given for a role, such as "covariates"."""
        found = self.inputs.get(role, ())
        rasters = found if isinstance(found, tuple) else (found,)
        return tuple(each for each in rasters if isinstance(each, RasterSource))

    @property
    def palette(self) -> int:
        return int(self.settings.get("palette", 0))

    @property
    def is_standardised(self) -> bool:
        """Whether the maps count in standard deviations."""
        return self.settings.get("scaling") == Scaling.STANDARD_UNITS


class RecordedKind(NamedTuple):
    """What the response was taken to be."""

    name: str
    ceiling: float | None = None  # the upper end of a share, such as 1 or 100
    is_probability: bool = False


class Timing(NamedTuple):
    """What a fit through time settled."""

    stacks: tuple[str, ...]
    dates: tuple[str, ...]
    time_unit: str
    has_trend: bool
    lag: int
    season_removed: bool
    bands: tuple[tuple[int, ...], ...] = ()  # that each stack took from its files, in order
    merged: tuple[tuple[str, ...], ...] = ()  # each stack's dates that have several of them
    periods: tuple[tuple[str, str], ...] = ()  # the start and end of each date, where known
    steps: tuple[str, ...] = ()  # the first date at each new level
    outlier_spreads: tuple[float, ...] = ()  # of each part of the year; empty if outliers stay in
    waves: int = 0  # that stand for the yearly cycle, if parts of the year do not
    counts_years: bool = False  # whether the errors were added up by year
    outliers_beside_steps: bool = False  # whether their search allowed for a lasting change


@dataclass(frozen=True)
class Record:
    """What a run was asked, and what it decided.

    To record another decision, add a field and have the job `replace` it. Its type may be built
    from plain values, tuples, mappings, named tuples and dataclasses, and may allow None. Its
    default must be true of an output that was written without it.
    """

    asked: Asked
    algorithm: str = ""
    places: Mapping[str, str] = field(default_factory=dict)  # each output's file
    response: str = ""  # its name
    response_kind: RecordedKind | None = None
    meanings: tuple[Meaning, ...] = ()  # one for each slope
    # For each layer, an entry of IGNORE_VALUES for each band, with its fill. One may serve all.
    ignored: tuple[tuple[str, ...], ...] = ()
    codings: tuple[ClassCoding, ...] = ()
    mean: tuple[float, ...] = ()  # of each band of the scene, response first
    sd: tuple[float, ...] = ()
    resolution: Resolution | None = None
    sides: tuple[int, ...] = ()  # each slope's median side; if empty, that of `resolution`
    curves: Mapping[int, Knots] = field(default_factory=dict)  # by slope, in the maps' units
    link: str = ""  # "log" or "logit", if a fit to samples has one
    timing: Timing | None = None
    penalty: float | None = None  # the LASSO's
    back_end: str = ""  # "numba" or "numpy", which draw different random numbers
    declared_units: tuple[str, ...] = ()  # each band's own, response first, whatever UNITS said
    small: tuple[float | None, ...] = ()  # each slope's limit, where SMALL gave one
    reference_zone: str = ""  # from which differences are taken, if not from the rest of the area
    # The driver of each code of STRONGEST. If it is empty, each slope has a code of its own.
    strongest_codes: Mapping[int, str] = field(default_factory=dict)
    datum_shifts: tuple[DatumShift, ...] = ()  # that were chosen in the project

    @property
    def ignore_values(self) -> str:
        """`ignored` as the parameter IGNORE_VALUES, which has one entry for a whole layer."""
        layers = []
        for entries in self.ignored:
            items = dict.fromkeys(",".join(entries).split(","))  # each once, in their order
            layers.append(",".join(sorted(items, key=lambda item: item == KEEP)))  # KEEP goes last
        return ";".join(layers)

    def differences(self, other: Record) -> list[str]:
        """Name the inputs and choices by which two runs could give different rasters."""
        ours, theirs = self._causes(), other._causes()
        return [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]

    def _causes(self) -> dict[str, Any]:
        """Gather all that can change the values of this run's rasters."""
        causes = {**self.asked.inputs, **self.asked.settings, "back end": self.back_end}
        unused = {"seed", "back end"} if self.algorithm in _WITHOUT_RANDOM_NUMBERS else set()
        return {
            name: value
            for name, value in causes.items()
            if name not in _NO_EFFECT | unused and value != ""  # as in a release without that text
        }
