"""Which bands of which layers form each stack. No pixel is read."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ...dates.timeline import FEWEST_DATES
from ...feedback import Feedback
from ...ignored_values import IgnoredValues
from ...model.series.selection import (
    BandKind,
    Selection,
    choice_needed,
    parse_selection,
    quantity_in,
    select,
    sensors_in,
    without_place,
)
from ...number_text import counted, some_of
from ...presentation.short_names import shared_length
from ...raster.aligning.placement import Placement
from ...raster.grid import Grid
from ...raster.reading.datasets import variables_of
from ...raster.reading.failures import quietly
from ...raster.reading.labels import BandLabel
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource
from ..specs import SeriesInputs

_MOSTLY_OWN = 0.75  # of the dates of files that continue each other
_AREAS_TRIED = 10


class FileBand(NamedTuple):
    """One band of a stack, and where it is stored."""

    source: RasterSource
    number: int
    label: BandLabel
    grid: Grid


@dataclass(frozen=True)
class StackFiles:
    """The bands of one quantity, in the order in which they were given."""

    name: str
    bands: tuple[FileBand, ...]
    selection: Selection

    @property
    def sources(self) -> list[RasterSource]:
        return list(dict.fromkeys(band.source for band in self.bands))

    @property
    def kinds(self) -> list[BandKind]:
        return _kinds(self.bands)


class _File(NamedTuple):
    """A layer as it was given. If it holds `variables`, the bands are those of the first."""

    source: RasterSource
    variables: dict[str, RasterSource]
    bands: list[FileBand]


def list_stacks(inputs: SeriesInputs, feedback: Feedback) -> list[StackFiles]:
    """Sort the layers into stacks, response first, and apply SELECT to each.

    Covariates whose names differ only in dates or scenes form one stack.
    """

    def without_numbers(name: str) -> str:
        return re.sub(r"\d+", "#", quantity_in(name))

    alike = _grouped(map(_open, inputs.covariates), without_numbers)
    groups = [list(map(_open, inputs.response))]
    groups += [group for files in alike for group in _stacks_among(files)]
    names = [
        _common_name(files) or ("covariate" if n else "response") for n, files in enumerate(groups)
    ]
    selections = parse_selection(inputs.select, _numbered(names))
    # Stacks from one file are told apart by what was chosen: "era5 t2m" and "era5 tp".
    names = [
        " ".join([name, *selection.items]) if names.count(name) > 1 else name
        for name, selection in zip(names, selections)
    ]
    return [_selected(*each, feedback) for each in zip(groups, _numbered(names), selections)]


def _numbered(names: Sequence[str]) -> list[str]:
    """Add its place in the list to each name that has come before."""
    return [f"{name} ({n + 1})" if name in names[:n] else name for n, name in enumerate(names)]


def in_the_area(stacks: Sequence[StackFiles], feedback: Feedback) -> list[list[int]]:
    """List, for each stack, the bands that overlap the area, and warn of the others.

    The area is that of the response's first scene that enough of its dates overlap.
    """
    grids = list(dict.fromkeys(band.grid for band in stacks[0].bands))[:_AREAS_TRIED]
    usable = (grid for grid in grids if len(_meeting(stacks[0], grid)) >= FEWEST_DATES)
    area, found = next(usable, grids[0]), []
    for stack in stacks:
        kept = _meeting(stack, area) or list(range(len(stack.bands)))  # refused when it is placed
        others = set(range(len(stack.bands))) - set(kept)
        if missing := sorted({f"'{stack.bands[band].source.name}'" for band in others}):
            feedback.warning(
                f"Left out of '{stack.name}', because they do not overlap the area "
                f"({area.describe()}): {counted(len(missing), 'layer')}, {some_of(missing)}. The "
                "area is that of the response's first layer. If they should overlap it, check "
                "their CRS. If they are its neighbours, merge the tiles of each date first."
            )
        found.append(kept)
    return found


def _meeting(stack: StackFiles, area: Grid) -> list[int]:
    """List the indices of the bands that overlap an area."""
    grids = {band.grid for band in stack.bands}
    meeting = {grid for grid in grids if grid == area or quietly(partial(_overlap, area, grid))}
    return [index for index, band in enumerate(stack.bands) if band.grid in meeting]


def _overlap(area: Grid, grid: Grid) -> bool:
    return Placement(area, grid).overlaps()


def _open(source: RasterSource) -> _File:
    """List a layer's variables and bands."""
    variables = variables_of(source)
    return _File(source, variables, _bands(next(iter(variables.values()), source)))


def _bands(source: RasterSource) -> list[FileBand]:
    # A valid range is judged later, with the stack's own entry of IGNORE_VALUES.
    layer = FileLayer(source, IgnoredValues(keeps_the_rest=True))
    return [FileBand(source, n, layer.labels[n - 1], layer.grid) for n in layer.numbers]


def _selected(
    files: Sequence[_File], name: str, selection: Selection, feedback: Feedback
) -> StackFiles:
    """Make a stack of the variable and the bands of some files that SELECT chooses."""
    bands, rest = [], selection
    for file in files:
        if not file.variables:
            bands += file.bands
            continue
        kinds = [BandKind(variable) for variable in file.variables]
        own = selection.of_variables(kinds)
        chosen = select(kinds, own, name)
        if len(chosen) > 1:
            raise choice_needed([kinds[index] for index in chosen], selection, name)
        is_first = chosen[0] == 0  # whose bands are known already
        bands += file.bands if is_first else _bands(file.variables[kinds[chosen[0]].name])
        rest = replace(rest, items=tuple(item for item in rest.items if item not in own.items))
    kept = tuple(bands[index] for index in select(_kinds(bands), rest, name))
    if selection.items:
        chosen_by = ",".join(selection.items)
        feedback.info(f"SELECT takes {counted(len(kept), 'band')} of '{name}': {chosen_by}.")
    stack = StackFiles(name, kept, selection)
    _tell_of_joins(stack, feedback)
    return stack


def _kinds(bands: Sequence[FileBand]) -> list[BandKind]:
    """Say what each band holds, by all the names that differ between bands, or else by all."""
    columns = [
        [band.label.variable for band in bands],
        [band.source.name for band in bands],
        [band.label.member for band in bands],
        [band.label.description for band in bands],
    ]
    telling = [column for column in columns if len(set(column)) > 1]
    names = [" ".join(filter(None, dict.fromkeys(each))) for each in zip(*telling or columns)]
    return [BandKind(name, band.label.levels) for name, band in zip(names, bands)]


def _tell_of_joins(stack: StackFiles, feedback: Feedback) -> None:
    """Say if a stack joins several sensors, and warn if its files may hold different things."""
    units = {band.label.unit.lower(): band for band in stack.bands if band.label.unit}
    if len(units) > 1 and len(stack.sources) > 1:
        listed = ", ".join(f"{b.label.unit} in '{b.source.name}'" for b in units.values())
        feedback.warning(
            f"The files of '{stack.name}' declare different units: {listed}. Unless those are "
            "the same, bring them to one unit with the Raster Calculator."
        )
    names = {kind.name for kind in stack.kinds}
    sensors = sorted({"_".join(sensors_in(name)).upper() for name in names} - {""})
    if len(sensors) > 1:
        feedback.info(f"'{stack.name}' joins the scenes of {some_of(sensors)}.")
    # Landsat 8 moved every band up by one.
    numbered = [name for name in names if re.search(r"(?i)(?<![a-z])b(and)?_?\d", name)]
    satellites = {
        word[-1]
        for name in numbered
        for word in sensors_in(name)
        if re.fullmatch(r"l[cemot]?0?\d", word)
    }
    if satellites & set("457") and satellites & set("89"):
        feedback.warning(
            f"'{stack.name}' joins numbered bands of Landsat 8 or 9 and of an earlier Landsat. "
            "Their numbers differ for the same colour: red is B4 in the first, and B3 in the "
            "second. Check that they hold the same quantity."
        )


def _grouped(files: Iterable[_File], key: Callable[[str], Hashable]) -> list[list[_File]]:
    """Group files whose names give the same key, in the order in which they first appear."""
    groups: dict[Hashable, list[_File]] = {}
    for file in files:
        groups.setdefault(key(file.source.name), []).append(file)
    return list(groups.values())


def _stacks_among(files: list[_File]) -> list[list[_File]]:
    """Split layers of like names into stacks.

    They are one stack, unless they repeat the same dates, or a digit in their names marks another
    quantity, as in B4 and B5.
    """
    quantities = _grouped(files, quantity_in)
    if any(sum(len(file.bands) for file in each) < FEWEST_DATES for each in quantities):
        quantities = [files]
    stacks = []
    for group in quantities:
        are_stacks = any(len(file.bands) >= FEWEST_DATES for file in group)
        parts = [[file] for file in group] if are_stacks else _grouped(group, sensors_in)
        marks = [{mark for file in part for mark in _marks(file)} for part in parts]
        continue_each_other = len(set.union(*marks)) > _MOSTLY_OWN * sum(map(len, marks))
        stacks += [group] if continue_each_other else parts
    return stacks


def _marks(file: _File) -> set[tuple[str, ...]]:
    """Return what tells a file's bands from others of its stack: dates, or words of its name."""
    name, blanked = file.source.name.lower(), without_place(file.source.name)
    of_name = [word for word in re.findall(r"[a-z]+|\d+", name) if word not in blanked]
    return {(band.label.date,) if band.label.date else tuple(of_name) for band in file.bands}


def _common_name(files: Sequence[_File]) -> str:
    """Name a stack by what its layers' names share: `ndvi` for ndvi_2001 or LC08_2001_ndvi."""
    names = list(dict.fromkeys(file.source.name for file in files))
    if len(names) == 1:
        return names[0]
    if len(set(map(sensors_in, names))) > 1:
        common = set.intersection(*(set(quantity_in(name).split()) for name in names))
        return "_".join(word for word in re.findall(r"[^\W_]+", names[0]) if word.lower() in common)
    start = re.sub(r"([-_. ](A|X|doy))?[-_. \d]*$", "", _shared_start(names))
    end = _shared_start([name[::-1] for name in names])[::-1].lstrip("-_. 0123456789")
    return start if len(start) > 1 else end


def _shared_start(texts: Sequence[str]) -> str:
    return texts[0][: shared_length(*texts)]
