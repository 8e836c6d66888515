"""All the raster outputs of a job, opened and completed together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...model.class_coding import driver_slopes
from ...presentation.legend import channels
from ...presentation.outputs import Key, outputs_of
from ...raster.disk_space import require_space
from ...raster.grid import Grid
from ...raster.scratch import raster_bytes
from ...raster.writing.formats import GEOTIFF, cannot_hold, driver_for
from ...raster.writing.writer import Layout, RasterWriter, require_format
from ...record.metadata import metadata_items
from ...record.run import Record
from ..specs import Job
from .drivers_file import require_drivers_format
from .recording import start_record
from .summary_file import require_summary_format

_NO_ESTIMATE = 255  # in a raster of codes, if 0 is one of them


def require_known_formats(job: Job) -> None:
    """Refuse outputs in unknown formats. It needs no data, so it can come before any is read."""
    require_summary_format(job)
    require_drivers_format(job)
    for name in job.outputs.keys() & outputs_of(job.ALGORITHM):
        if driver_for(job.outputs[name]) != GEOTIFF and name == "POSTERIOR":
            raise cannot_hold(Path(job.outputs[name]), "POSTERIOR is always a GeoTIFF")


def table_layouts(
    job: Job,
    names: Sequence[str],
    data_type: str = "Float32",
    drivers: Mapping[int, str] | None = None,
) -> dict[str, Layout]:
    """Lay out every raster that the table has for the job.

    `names` has the response first, and `drivers` names the codes of STRONGEST.
    """
    layouts, colours = {}, start_record(job).asked.palette
    for name, output in outputs_of(job.ALGORITHM).items():
        if output.band is None:
            bands = tuple(names[1:])
        else:
            bands = (output.band.format(response=names[0]),)
        key = output.key(drivers or {}, colours) if output.key else {}
        layouts[name] = Layout(
            bands,
            output.data_type or data_type,
            classes=palette(key) if len(bands) == 1 else {},  # several bands can hold none
            byte_nodata=_NO_ESTIMATE if 0 in key else 0,
        )
    return layouts


def palette(key: Key) -> dict[int, tuple[str, tuple[int, int, int]]]:
    """Convert a key's colours to red, green and blue, for a raster's colour table."""
    return {code: (label, channels(colour)) for code, (label, colour) in key.items()}


def require_writable(
    job: Job, grid: Grid, layouts: Mapping[str, Layout], scratch: Path, scratch_bytes: int = 0
) -> None:
    """Check the outputs' formats and disk space, with `scratch_bytes` more in `scratch`."""
    wanted, needs = _wanted(job, layouts), [(scratch, scratch_bytes)]
    for name, layout in wanted.items():
        size = raster_bytes(grid, len(layout.names), layout.data_type)
        needs.append((Path(job.outputs[name]).parent, size))
        if driver_for(job.outputs[name]) != GEOTIFF:
            needs.append((scratch, size))
    require_space(needs)
    for name, layout in wanted.items():
        require_format(Path(job.outputs[name]), grid, layout, scratch)


@contextmanager
def open_outputs(
    job: Job,
    grid: Grid,
    layouts: Mapping[str, Layout],
    scratch: Path,
    scratch_bytes: int = 0,
    threads: int | None = None,
) -> Iterator[dict[str, RasterWriter]]:
    """Open a writer for each of `layouts` that the job asks for, if `require_writable` passes."""
    require_writable(job, grid, layouts, scratch, scratch_bytes)
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(
                RasterWriter(job.outputs[name], grid, layout, scratch, threads)
            )
            for name, layout in _wanted(job, layouts).items()
        }


def _wanted(job: Job, layouts: Mapping[str, Layout]) -> dict[str, Layout]:
    """Keep the layouts that the job asks for, each with the start of the record as metadata."""
    record = start_record(job)
    return {
        name: replace(layout, metadata={**metadata_items(record, name), **layout.metadata})
        for name, layout in layouts.items()
        if name in job.outputs
    }


def complete_outputs(writers: Mapping[str, RasterWriter], record: Record) -> dict[str, Any]:
    """Write the record into each. Returns what their styles need in the job's result."""
    table = outputs_of(record.algorithm)
    for name, writer in writers.items():
        writer.annotate(metadata_items(record, name))
        writer.set_units(table[name].band_units(record.meanings))
    drivers = driver_slopes([each.covariate for each in record.meanings], record.codings)
    return {
        "bands": {name: writer.bands() for name, writer in writers.items()},
        "meanings": [each._asdict() for each in record.meanings],
        "drivers": [(name, list(own)) for name, own in drivers.items()],
    }
