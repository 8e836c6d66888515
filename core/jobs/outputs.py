"""All the raster outputs of a job, opened and completed together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ..raster.disk_space import require_space
from ..raster.grid import Grid
from ..raster.scratch import raster_bytes
from ..raster.writing.formats import GEOTIFF, driver_for
from ..raster.writing.writer import Layout, RasterWriter
from .provenance import provenance
from .specs import Job


def require_known_formats(paths: Iterable[str]) -> None:
    """The part of the checks that needs no data, so that it can come before any is read."""
    for path in paths:
        driver_for(path)


@contextmanager
def open_outputs(
    job: Job,
    grid: Grid,
    layouts: Mapping[str, Layout],
    scratch: Path,
    scratch_bytes: int = 0,
    threads: int | None = None,
) -> Iterator[dict[str, RasterWriter]]:
    """A writer for each of `layouts` that the job asks for, with its provenance.

    Formats and disk space, with `scratch_bytes` more in `scratch`, are checked first.
    """
    wanted = {name: layout for name, layout in layouts.items() if name in job.outputs}
    needs = [(scratch, scratch_bytes)]
    for name, layout in wanted.items():
        size = raster_bytes(grid, len(layout.names), layout.data_type)
        needs.append((Path(job.outputs[name]).parent, size))
        if driver_for(job.outputs[name]) != GEOTIFF:
            needs.append((scratch, size))
    require_space(needs)
    with ExitStack() as stack:
        writers = {}
        for name, layout in wanted.items():
            labelled = replace(layout, metadata={**provenance(job, name), **layout.metadata})
            writer = RasterWriter(job.outputs[name], grid, labelled, scratch, threads)
            writers[name] = stack.enter_context(writer)
        yield writers


def describe_bands(writers: Mapping[str, RasterWriter]) -> dict[str, list[dict[str, object]]]:
    """The "bands" entry of a job's result."""
    return {name: writer.bands() for name, writer in writers.items()}
