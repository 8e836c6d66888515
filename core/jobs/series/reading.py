"""From layers of any format, grid and dates to matched stacks.

To follow one pixel of a finished fit, open its recorded inputs with an extent around that pixel.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...dates.timeline import StackDates, match_dates
from ...feedback import Feedback, ProgressShare
from ...ignored_values import parse_ignored
from ...model.series.stacks import MatchedStacks
from ...raster.aligning.aligner import Aligner
from ...raster.aligning.georeferencing import degree_warnings, share_crs
from ...raster.reading.layer import FileLayer
from ..specs import SeriesInputs
from .dating import date_stacks
from .inventory import in_the_area, list_stacks
from .loading import StoredStack


class RasterStacks(NamedTuple):
    """Stacks on the aligner's grid, with what the record keeps of how they were read."""

    matched: MatchedStacks
    ignore_values: str  # with the fill that was found, so that any part can be read the same way
    units: tuple[str, ...]  # of each stack; empty where its file does not say
    bands: tuple[tuple[int, ...], ...]  # the numbers, in their files, of each stack's bands
    datings: tuple[StackDates, ...]
    aligner: Aligner


@contextmanager
def open_stacks(
    inputs: SeriesInputs, lag: int, scratch: Path, feedback: Feedback
) -> Iterator[RasterStacks]:
    """Date a job's stacks, match their dates, and put them on the response's grid.

    Only the pixels in the extent, and the dates that are matched, are read.
    """
    files = list_stacks(inputs, feedback)
    names = tuple(each.name for each in files)
    ignored = parse_ignored(inputs.ignore_values, names)
    datings, kept = date_stacks(files, inputs.dates, feedback), in_the_area(files, feedback)
    files = [replace(one, bands=tuple(one.bands[n] for n in own)) for one, own in zip(files, kept)]
    datings = list(map(StackDates.only, datings, kept))
    timeline = match_dates(datings, lag, feedback, inputs.steps)
    firsts = [
        FileLayer(replace(each.bands[0].source, bands=(each.bands[0].number,)), own)
        for each, own in zip(files, ignored)
    ]
    share_crs(firsts)  # each stack warns of it as it is loaded
    for warning in degree_warnings(firsts[0]):
        feedback.warning(warning)
    title = f"the response '{names[0]}'"
    with ExitStack() as cleanup:
        aligner = Aligner(firsts[0], title, scratch, feedback, inputs.extent, inputs.mask)
        cleanup.enter_context(closing(aligner))
        stacks = []
        for index, each in enumerate(files):
            share = ProgressShare(feedback, index / len(files), (index + 1) / len(files))
            stack = StoredStack(each, timeline.needed(index), aligner, share)
            cleanup.enter_context(closing(stack))
            stack.load(ignored[index], firsts, is_response=index == 0)
            stacks.append(stack)
        matched = MatchedStacks(aligner.grid.shape, names, tuple(stacks), timeline)
        yield RasterStacks(
            matched,
            ignore_values=";".join(stack.ignore_entry for stack in stacks),
            units=tuple(each.units[0] for each in firsts),
            bands=tuple(tuple(band.number for band in each.bands) for each in files),
            datings=tuple(datings),
            aligner=aligner,
        )
