"""Where the blocks of any estimator go: to those rasters of the table that were asked for."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...model.area_table import AreaTally
from ...model.finding_codes import judge, where_present
from ...model.numerics.disk_array import DiskArray
from ...model.prediction.saved_fit import to_bands
from ...model.scene import Floats, Window
from ...model.screening.descriptives import Descriptives
from ...model.series.change_maps import never_small
from ...model.significance import (
    Correction,
    Criteria,
    Thresholds,
    find_thresholds,
    p_values,
    strongest,
    valid_pairs,
)
from ...model.surfaces import Surfaces
from ...presentation.legend import ALPHA_MODERATE, ALPHA_STRONG, Legend
from ...presentation.outputs import outputs_of
from ...presentation.report.findings import Link
from ...raster.grid import Grid
from ...raster.scratch import NUMPY_TYPES, raster_bytes
from ...raster.writing.writer import Layout, RasterWriter
from ...record.run import Record
from ...settings import Scaling
from ..specs import Job
from .scenes import output_type
from .summary_table import PixelAreas, write_summary
from .writers import complete_outputs, open_outputs

DELTAS_KEY = "SPATIAL_BVS_DELTAS_USED"
SMALL_KEY = "SPATIAL_BVS_SMALL_LIMITS"
_WRITTEN_LAST = {"CLASSES", "FINDINGS", "SUMMARY"}  # their limits need every slope


@dataclass(frozen=True)
class MapBlock:
    """What the table's `values` may ask of one window, whose rows count from the north."""

    window: Window
    slope: Floats
    slope_psd: Floats | None
    data_type: str = "Float32"  # that of SLOPE
    surfaces: Any = None  # the `Surfaces` of a fit of one date
    spreads: Any = None  # with them, each covariate's SD
    change: Any = None  # the `ChangeMaps` of a fit through time

    @classmethod
    def of(cls, surfaces: Surfaces, stats: Descriptives, scaling: Scaling) -> MapBlock:
        psd = surfaces.slope_psd if surfaces.covariance.size else None
        data_type, spreads = output_type(stats, scaling), stats.slope_spreads(scaling)
        return cls(surfaces.window, surfaces.slope, psd, data_type, surfaces, spreads)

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
        return np.array([self.slope, self.slope_psd], NUMPY_TYPES[self.data_type]).astype(float)


class Maps:
    """`write` every block, then `finish`. The slopes wait on disk for the maps that need all."""

    def __init__(
        self,
        job: Job,
        writers: Mapping[str, RasterWriter],
        grid: Grid,
        waiting: DiskArray,
        slope: Layout,
    ) -> None:
        self._job, self.writers = job, writers
        self._table, self._grid, self._waiting, self._slope = (
            outputs_of(job.ALGORITHM),
            grid,
            waiting,
            slope,
        )
        self._windows: list[Window] = []
        self._thresholds: list[Thresholds] = []
        self._marks_changes = False

    def write(self, block: MapBlock) -> None:
        to_file = partial(self._grid.from_north_up, block.window)
        estimates = None
        if block.slope_psd is not None:
            _, estimates = to_file(np.stack([block.slope, block.slope_psd], axis=1))
        for name, writer in self.writers.items():
            output = self._table[name]
            if output.values:
                window, values = to_file(output.values(block))
                writer.write(window, values, estimates if output.band is None else None)
        if _WRITTEN_LAST & self._job.outputs.keys():
            x = block.surfaces.covariates if block.surfaces else np.zeros_like(block.slope)
            if block.change:  # a fit through time has no such covariate, and marks its changes here
                x, self._marks_changes = x + block.change.is_disturbed, True
            window, values = to_file(np.concatenate([block.as_stored, [x]]))
            self._windows.append(window)
            for band, own in enumerate(np.moveaxis(values, 0, -1)):
                self._waiting.write(window, own, band)

    def deltas(self, feedback: Feedback) -> list[float]:
        """Those of the classes, for the report to share. Empty if no output has such limits."""
        if self._windows and not self._thresholds:
            criteria = Criteria(None, ALPHA_STRONG, ALPHA_MODERATE, Correction.NONE)
            self._thresholds = [
                find_thresholds(partial(self._valid_pairs, band, feedback), criteria, feedback)
                for band in range(len(self._slope.names))
            ]
        return [each.delta for each in self._thresholds]

    def finish(
        self,
        record: Record,
        feedback: Feedback,
        links: Sequence[Link],
        areas: AreaTally | None = None,
    ) -> dict[str, Any]:
        """`links` are the report's. Returns the entries of the job's result that styles need."""
        legends = self._write_classes(feedback) if "CLASSES" in self.writers else []
        limits = [link.pattern.small_limit for link in links]
        if "FINDINGS" in self.writers:
            for window, codes in self._findings(links, feedback):
                self.writers["FINDINGS"].write(window, codes)
            self.writers["FINDINGS"].annotate({SMALL_KEY: json.dumps(limits)})
        if areas and "SUMMARY" in self._job.outputs:
            sizes = PixelAreas(self._grid.north_up())
            for window, codes in self._findings(links, feedback):
                window, turned = self._grid.from_north_up(window, codes)  # its own inverse
                areas.add(window, turned.astype(np.uint8), sizes.read(window))
            write_summary(self._job, areas, record, feedback)
        return {
            "small_limits": limits,
            "main_slope": min(range(len(links)), key=lambda k: links[k].rank, default=0),
            "legends": list(map(asdict, legends)),
            "palette": record.asked.palette,
            **complete_outputs(self.writers, record),
        }

    def _findings(self, links: Sequence[Link], feedback: Feedback) -> Iterator[tuple[Window, Any]]:
        stored = np.dtype(NUMPY_TYPES[self._slope.data_type]).type
        absent = [None if (x := link.absent_share) is None else float(stored(x)) for link in links]
        for window in self._windows:
            feedback.progress(1.0)
            codes = []
            for band, link in enumerate(links):
                slope, psd, x = self._read(window, band)
                judged = where_present(slope, x, absent[band])
                codes.append(judge(judged, psd, link.pattern.small_limit))
                if self._marks_changes and link.meaning.is_trend:
                    codes[-1] = never_small(codes[-1], x > 0)
            yield window, np.array(codes)

    def _write_classes(self, feedback: Feedback) -> list[Legend]:
        deltas, thresholds = self.deltas(feedback), self._thresholds
        for window in self._windows:
            codes = [
                each.codes(*self._read(window, band)[:2]) for band, each in enumerate(thresholds)
            ]
            self.writers["CLASSES"].write(window, codes)
        self.writers["CLASSES"].annotate({DELTAS_KEY: json.dumps(deltas)})
        return list(map(Legend, deltas))

    def _read(self, window: Window, band: int) -> Floats:
        """The slope, its PSD and the covariate."""
        return np.moveaxis(self._waiting.read(window, band).astype(float), -1, 0)

    def _valid_pairs(self, band: int, feedback: Feedback) -> Iterator[tuple[Floats, Floats]]:
        for window in self._windows:
            feedback.progress(1.0)  # lets a cancelled run stop
            yield valid_pairs(*self._read(window, band)[:2])


@contextmanager
def open_maps(
    job: Job,
    grid: Grid,
    layouts: Mapping[str, Layout],
    scratch: Path,
    scratch_bytes: int = 0,
    threads: int | None = None,
) -> Iterator[Maps]:
    """The arguments are those of `open_outputs`."""
    slope = layouts["SLOPE"]
    if _WRITTEN_LAST & job.outputs.keys():
        scratch_bytes += raster_bytes(grid, 3 * len(slope.names), slope.data_type)
    outputs = open_outputs(job, grid, layouts, scratch, scratch_bytes, threads)
    with (
        outputs as writers,
        closing(DiskArray(scratch, (*grid.shape, 3), slope.data_type)) as waiting,
    ):
        yield Maps(job, writers, grid, waiting, slope)
