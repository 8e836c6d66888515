"""From layers of any format, grid and dates to matched stacks.

To follow one pixel of a finished fit, open its recorded inputs with an extent around that pixel.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...feedback import Feedback, ProgressShare
from ...ignored_values import parse_ignored
from ...model.scene import blocks
from ...model.series.stacks import MatchedStacks
from ...model.series.timeline import match_dates
from ...raster.aligning.region import burn_mask, extent_window, mask_misses
from ...raster.aligning.scene import share_crs
from ...raster.grid import Grid
from ...raster.reading.layer import Layer
from ...raster.scratch import ScratchRaster
from ..specs import SeriesInputs
from .inventory import date_stacks, list_stacks
from .loading import StoredStack, Target


class RasterStacks(NamedTuple):
    """Windows of `matched` count rows from the north. `file_grid` has the response's own order."""

    matched: MatchedStacks
    file_grid: Grid
    ignore_values: str  # with the fill that was found, so that any part can be read the same way
    units: tuple[str, ...]  # of each stack; empty where its file does not say


@contextmanager
def open_stacks(
    inputs: SeriesInputs, lag: int, scratch: Path, feedback: Feedback
) -> Iterator[RasterStacks]:
    """Only the pixels in the extent, and the dates that are matched, are read."""
    files = list_stacks(inputs)
    names = tuple(each.name for each in files)
    ignored = parse_ignored(inputs.ignore_values, names)
    timeline = match_dates(date_stacks(files, inputs.dates, feedback), lag, feedback)
    firsts = [
        Layer(replace(each.bands[0].source, bands=(each.bands[0].number,)), own)
        for each, own in zip(files, ignored)
    ]
    share_crs(firsts)  # each stack warns of it as it is loaded
    file_grid, outline, title = firsts[0].grid, None, f"the response '{names[0]}'"
    if inputs.extent:
        window, outline = extent_window(file_grid, inputs.extent, names[0])
        feedback.info(f"The extent keeps {window.width} x {window.height} pixels.")
        file_grid = file_grid.crop(window)
    grid = file_grid.north_up()
    with ExitStack() as cleanup:
        masks = []
        for mask in filter(None, (outline, inputs.mask)):
            masks.append(cleanup.enter_context(closing(ScratchRaster(scratch, grid, "Byte"))))
            burn_mask(mask, masks[-1])
            if not any(masks[-1].read(block).any() for block in blocks(grid.shape)):
                raise mask_misses(mask, title, grid)
        target, stacks = Target(grid, title, firsts, masks, scratch), []
        for index, each in enumerate(files):
            share = ProgressShare(feedback, index / len(files), (index + 1) / len(files))
            stacks.append(StoredStack(each, timeline.needed(index), target, share))
            cleanup.enter_context(closing(stacks[-1])).load(ignored[index], index == 0)
        matched = MatchedStacks(grid.shape, names, tuple(stacks), timeline)
        entries = ";".join(stack.ignore_entry for stack in stacks)
        yield RasterStacks(matched, file_grid, entries, tuple(each.units[0] for each in firsts))
