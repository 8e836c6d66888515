"""Where the blocks of any estimator go: to those rasters of the table that were asked for."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...model.numerics.disk_array import DiskArray
from ...model.prediction.saved_fit import to_bands
from ...model.scene import Floats, Window
from ...model.screening.descriptives import Descriptives
from ...model.significance import (
    Correction,
    Criteria,
    find_thresholds,
    p_values,
    strongest,
    valid_pairs,
)
from ...model.surfaces import Surfaces
from ...presentation.legend import ALPHA_MODERATE, ALPHA_STRONG, Legend
from ...presentation.outputs import outputs_of
from ...raster.grid import Grid
from ...raster.scratch import NUMPY_TYPES, raster_bytes
from ...raster.writing.writer import Layout, RasterWriter
from ...record.run import Record
from ...settings import Scaling
from ..specs import Job
from .scenes import output_type
from .writers import complete_outputs, open_outputs

DELTAS_KEY = "SPATIAL_BVS_DELTAS_USED"


@dataclass(frozen=True)
class MapBlock:
    """What the table's `values` may ask of one window, whose rows count from the north."""

    window: Window
    slope: Floats
    slope_psd: Floats | None
    data_type: str = "Float32"  # that of SLOPE
    surfaces: Any = None  # the `Surfaces` of a fit of one date
    spreads: Any = None  # with them, each covariate's SD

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
    """`write` every block, then `finish`. CLASSES needs all slopes first, so they wait on disk."""

    def __init__(
        self,
        algorithm: str,
        writers: Mapping[str, RasterWriter],
        grid: Grid,
        pairs: DiskArray,
        slope: Layout,
    ) -> None:
        self.writers = writers
        self._table, self._grid, self._pairs, self._slope = (
            outputs_of(algorithm),
            grid,
            pairs,
            slope,
        )
        self._windows: list[Window] = []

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
        if "CLASSES" in self.writers:
            window, pairs = to_file(block.as_stored)
            self._windows.append(window)
            for band, pair in enumerate(np.moveaxis(pairs, 0, -1)):
                self._pairs.write(window, pair, band)

    def finish(self, record: Record, feedback: Feedback) -> dict[str, Any]:
        """Returns the entries of the job's result that the styles need."""
        legends = self._write_classes(feedback) if "CLASSES" in self.writers else []
        return {**complete_outputs(self.writers, record), "legends": list(map(asdict, legends))}

    def _write_classes(self, feedback: Feedback) -> list[Legend]:
        criteria = Criteria(None, ALPHA_STRONG, ALPHA_MODERATE, Correction.NONE)
        thresholds = [
            find_thresholds(partial(self._valid_pairs, band, feedback), criteria, feedback)
            for band in range(len(self._slope.names))
        ]
        for window in self._windows:
            codes = [each.codes(*self._read(window, band)) for band, each in enumerate(thresholds)]
            self.writers["CLASSES"].write(window, codes)
        deltas = [each.delta for each in thresholds]
        self.writers["CLASSES"].annotate({DELTAS_KEY: json.dumps(deltas)})
        return list(map(Legend, deltas))

    def _read(self, window: Window, band: int) -> tuple[Floats, Floats]:
        pairs = self._pairs.read(window, band).astype(float)
        return pairs[..., 0], pairs[..., 1]

    def _valid_pairs(self, band: int, feedback: Feedback) -> Iterator[tuple[Floats, Floats]]:
        for window in self._windows:
            feedback.progress(1.0)  # lets a cancelled run stop
            yield valid_pairs(*self._read(window, band))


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
    if "CLASSES" in job.outputs:
        scratch_bytes += raster_bytes(grid, 2 * len(slope.names), slope.data_type)
    outputs = open_outputs(job, grid, layouts, scratch, scratch_bytes, threads)
    with (
        outputs as writers,
        closing(DiskArray(scratch, (*grid.shape, 2), slope.data_type)) as pairs,
    ):
        yield Maps(job.ALGORITHM, writers, grid, pairs, slope)
