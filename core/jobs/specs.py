"""What QGIS asks of the worker. Plain data: it crosses to the other process as JSON."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from ..presentation.dialog_labels import DialogLabels
from ..presentation.legend import ALPHA_MODERATE, ALPHA_STRONG
from ..raster.reading.sources import MaskSource, PointSource, RasterSource, ZoneSource
from ..settings import Curves, FitSettings, LassoSettings, ResponseKind, SeriesSettings


class StagedOutputs(dict[str, str]):
    """Where a job writes its outputs, until the worker moves them to their `places`."""

    def __init__(self, staged: dict[str, str], places: dict[str, str]) -> None:
        super().__init__(staged)
        self.places = places


@dataclass(frozen=True)
class Job:
    """`outputs` maps output names, such as "SLOPE", to files. Unwanted outputs are absent."""

    ALGORITHM: ClassVar[str] = ""  # its name in the toolbox, the table of outputs and the record

    outputs: dict[str, str]
    command: str  # the qgis_process command that repeats the run

    @property
    def places(self) -> dict[str, str]:
        """Where the user will find each output."""
        return self.outputs.places if isinstance(self.outputs, StagedOutputs) else self.outputs


@dataclass(frozen=True)
class Inputs:
    """The rasters of a regression."""

    response: RasterSource
    covariates: tuple[RasterSource, ...]
    extent: tuple[float, float, float, float] | None = None  # xmin, ymin, xmax, ymax; response CRS
    mask: MaskSource | None = None
    resampling: int = 0  # a `Resampling`
    ignore_values: str = ""  # as the user typed it
    class_covariates: tuple[RasterSource, ...] = ()
    reference_classes: str = ""  # as typed, like the next
    units: str = ""


@dataclass(frozen=True)
class FitJob(Job):
    ALGORITHM = "fit"

    inputs: Inputs
    settings: FitSettings = field(default_factory=FitSettings)
    scheduler: str | None = None
    labels: DialogLabels = field(default_factory=dict)  # for the report
    palette: int = 0
    zones: ZoneSource | RasterSource | None = None
    reference_zone: str = ""  # as the user typed it, like the next
    small: str = ""


@dataclass(frozen=True)
class LassoJob(Job):
    ALGORITHM = "lasso"

    inputs: Inputs
    settings: LassoSettings = field(default_factory=LassoSettings)
    palette: int = 0


@dataclass(frozen=True)
class SeriesInputs:
    """The rasters of a fit through time."""

    response: tuple[RasterSource, ...]  # one stack, or a layer for each date
    covariates: tuple[RasterSource, ...] = ()
    dates: str = ""  # as the user typed them
    extent: tuple[float, float, float, float] | None = None  # in the CRS of the first layer
    mask: MaskSource | None = None
    ignore_values: str = ""
    select: str = ""
    steps: str = ""
    units: str = ""


@dataclass(frozen=True)
class SeriesJob(Job):
    ALGORITHM = "series"

    inputs: SeriesInputs
    settings: SeriesSettings = field(default_factory=SeriesSettings)
    labels: DialogLabels = field(default_factory=dict)  # for the report
    palette: int = 0
    zones: ZoneSource | RasterSource | None = None
    reference_zone: str = ""  # as the user typed it, like the next
    small: str = ""


@dataclass(frozen=True)
class PointInputs:
    """Samples, and the rasters that may explain them."""

    points: PointSource
    covariates: tuple[RasterSource, ...]
    class_covariates: tuple[RasterSource, ...] = ()
    extent: tuple[float, float, float, float] | None = None  # in the CRS of the first raster
    mask: MaskSource | None = None
    ignore_values: str = ""
    reference_classes: str = ""
    units: str = ""


@dataclass(frozen=True)
class PointsJob(Job):
    ALGORITHM = "points"

    inputs: PointInputs
    seed: int | None = None
    labels: DialogLabels = field(default_factory=dict)  # for the report
    palette: int = 0
    zones: ZoneSource | RasterSource | None = None
    curves: Curves = Curves.WHERE_SHOWN
    response_kind: ResponseKind = ResponseKind.AUTOMATIC
    reference_zone: str = ""  # as the user typed it, like the next
    small: str = ""


@dataclass(frozen=True)
class PredictJob(Job):
    ALGORITHM = "predict"

    posterior: RasterSource
    covariates: tuple[RasterSource, ...]
    response: RasterSource | None = None
    ignore_values: str = ""
    lower_bound: float | None = None  # None: 0 if the response piles up there
    class_covariates: tuple[RasterSource, ...] = ()


@dataclass(frozen=True)
class SignificanceJob(Job):
    ALGORITHM = "significancemap"

    slope: RasterSource
    slope_psd: RasterSource
    delta: float | None = None
    alpha_strong: float = ALPHA_STRONG
    alpha_moderate: float = ALPHA_MODERATE
    correction: int = 0
    palette: int = 0


@dataclass(frozen=True)
class PixelJob(Job):
    """Explain one place of the first of `layers` that a fit made."""

    layers: tuple[RasterSource, ...]  # each with the band that it shows
    points: tuple[tuple[float, float], ...]  # the place, in the CRS of each layer
    loaded_files: tuple[str, ...] = ()  # where the fit's other outputs may be
    remote_layers: tuple[RasterSource, ...] = ()  # the project's: a record holds no password


@dataclass(frozen=True)
class SimulateJob(Job):
    ALGORITHM = "simulate"

    case: int
    covariate_pattern: int
    size: int
    sigma: float
    seed: int | None = None


@dataclass(frozen=True)
class AccelerateJob(Job):
    proxy: str = ""  # QGIS's, as a URL that may hold a password
    no_proxy: str = ""  # hosts that are reached directly, separated by commas
    may_download: bool = True


LOG = "LOG"  # that job's one output, beside which the packages are kept

# By the name of their algorithm. They load numba, which takes about a second.
COMPILED_JOBS: dict[str, type[Job]] = {job.ALGORITHM: job for job in (FitJob, LassoJob, SeriesJob)}
