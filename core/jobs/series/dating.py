"""The date of each band of a stack, and whether the bands of one date may be merged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from ...dates.date import FoundDates
from ...dates.declared import BandDate, dates_of_stack, has_uneven_times
from ...dates.timeline import StackDates
from ...dates.typed import typed_dates
from ...dates.written import CURE, find_dates
from ...errors import InputError
from ...feedback import Feedback
from ...ignored_values import IgnoredValues
from ...model.scene import Floats, Window
from ...model.series.selection import require_one_quantity
from ...number_text import some_of
from ...raster.aligning.placement import Placement
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import file_in
from .inventory import StackFiles

_SAMPLED_ROWS = 12


def date_stacks(stacks: Sequence[StackFiles], typed: str, feedback: Feedback) -> list[StackDates]:
    """Date the bands of each stack, response first, and warn of stacks without dates.

    `typed` is DATES. It dates the response, and also a covariate of as many bands whose own dates
    are unclear.
    """
    response, *covariates = stacks
    datings = [_as_typed(response, typed) if typed.strip() else _as_found(response)]
    for stack in covariates:
        try:
            datings.append(_as_found(stack))
        except InputError:
            is_declared = all(band.label.declared for band in stack.bands)
            if not typed.strip() or is_declared or len(stack.bands) != len(response.bands):
                raise
            datings.append(datings[0]._replace(name=stack.name))
    for stack, dating in zip(stacks, datings):
        if not dating.dates and len(sources := stack.sources) > 1:
            feedback.warning(
                f"The layers of '{stack.name}' have no dates, so they are taken in the order "
                f"given, at equal steps: {some_of([source.name for source in sources])}. Check "
                "that order, or give their dates in DATES."
            )
        elif not dating.dates and _has_uneven_axis(stack):
            feedback.warning(
                f"The time axis of '{stack.name}' cannot be read as dates: its units are unknown, "
                "or a time is missing. Its bands are taken to be at equal steps, which they are "
                f"not. {CURE}"
            )
    return datings


def _as_typed(stack: StackFiles, typed: str) -> StackDates:
    """Date a stack by DATES, which has one entry for all the bands of a date, such as levels."""
    count = len(stack.bands)
    groups = StackDates(stack.name, count).same_dates()
    if len({band.label.levels for band in stack.bands}) > 1:
        groups = _as_found(stack).same_dates()
    given = typed_dates(typed, len(groups), stack.name)
    by_band = {band: date for date, bands in zip(given, groups) for band in bands}
    return _checked(
        stack, StackDates(stack.name, count, [by_band[n] for n in range(count)], "DATES")
    )


def _as_found(stack: StackFiles) -> StackDates:
    """Date a stack by what its files declare, or else by the names that tell most bands apart."""
    best, most = StackDates(stack.name, len(stack.bands)), 0
    for origin, found, is_declared in _candidates(stack):
        count = len(set(found.dates)) if found else 0
        if found and count > most:
            where = f"{origin}, read as {found.guess}" if found.guess else origin
            best = best._replace(
                dates=found.dates,
                origin=where,
                periods=found.periods,
                is_from_names=not is_declared,
            )
            most = count
        # Files that each count their time from their own start declare too few dates.
        if most == len(stack.bands) or (is_declared and most > 1 and _are_dated_apart(stack)):
            break
    return _checked(stack, best)


def _are_dated_apart(stack: StackFiles) -> bool:
    """Tell whether the files start on different dates, as more than a tenth of them must."""
    firsts = {band.source: band.label.declared for band in reversed(stack.bands)}
    return len(set(firsts.values())) > len(firsts) / 10


def _checked(stack: StackFiles, dating: StackDates) -> StackDates:
    """Return a dating, unless the bands that share a date hold different quantities."""
    require_one_quantity(dating, stack.kinds, stack.selection, partial(_sample, stack))
    return dating


def _candidates(stack: StackFiles) -> Iterator[tuple[str, FoundDates | None, bool]]:
    """Yield each source of dates, best first: its name, its dates, and if they are declared."""
    labels = [band.label for band in stack.bands]
    dates = [BandDate(label.declared, label.period) for label in labels if label.declared]
    if len(dates) == len(labels):
        yield labels[0].origin, dates_of_stack(dates), True
    paths = [PurePath(file_in(band.source.path)) for band in stack.bands]
    texts = {
        "the band names": [label.description or label.level for label in labels],
        "the names of its files": [label.member for label in labels],
        "the layer names": [band.source.name for band in stack.bands],
        "the file names": [path.stem for path in paths],
        "the folder names": [path.parent.name for path in paths],
    }
    for origin, names in texts.items():
        if len(set(names)) > 1:
            yield origin, find_dates(names, f"{origin} of '{stack.name}'"), False


def _has_uneven_axis(stack: StackFiles) -> bool:
    return has_uneven_times([level for band in stack.bands for level in band.label.levels])


def _sample(stack: StackFiles, bands: Sequence[int]) -> Floats:
    """Read (band, pixel) values along some rows of the first band, from the nearest pixels."""
    grid = stack.bands[bands[0]].grid
    height, width = grid.shape
    rows = np.unique(((np.arange(_SAMPLED_ROWS) + 0.5) * height / _SAMPLED_ROWS).astype(int))
    values = np.full((len(bands), len(rows), width), np.nan)
    for out, band in zip(values, (stack.bands[n] for n in bands)):
        layer = FileLayer(
            replace(band.source, bands=(band.number,)), IgnoredValues(keeps_the_rest=True)
        )
        placement = Placement(grid, layer.grid)
        for own, row in zip(out, rows):
            places = placement.locate(np.arange(width) + 0.5, np.full(width, row + 0.5))
            if (inside := placement.within_source(*places)).any():
                cols, lines = np.floor(places[:, inside]).astype(int)
                top, left = int(lines.min()), int(cols.min())
                window = Window(top, left, int(np.ptp(lines)) + 1, int(np.ptp(cols)) + 1)
                own[inside] = layer.read(window)[0, lines - top, cols - left]
    return values.reshape(len(bands), -1)
