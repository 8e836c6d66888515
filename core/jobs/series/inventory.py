"""Which layers form each stack, and the date of each of their bands. No pixel is read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from ...errors import InputError
from ...feedback import Feedback
from ...ignored_values import IgnoredValues
from ...model.series.dates import Date
from ...model.series.timeline import FEWEST_DATES, Dating
from ...model.series.written_dates import axis_date, find_dates, typed_dates, without_dates
from ...presentation.short_names import shared_length
from ...raster.reading.labels import Label
from ...raster.reading.layer import Layer
from ...raster.reading.sources import RasterSource, file_in
from ..specs import SeriesInputs


class FileBand(NamedTuple):
    source: RasterSource
    number: int
    label: Label


@dataclass(frozen=True)
class StackFiles:
    """The bands of one variable, in the order in which they were given."""

    name: str
    bands: tuple[FileBand, ...]

    @property
    def sources(self) -> list[RasterSource]:
        return list(dict.fromkeys(band.source for band in self.bands))


def list_stacks(inputs: SeriesInputs) -> list[StackFiles]:
    """The response first. Covariates whose names differ only in dates or digits are a stack."""
    alike = _grouped(
        map(_bands, inputs.covariates), lambda name: re.sub(r"\d+", "#", without_dates(name))
    )
    groups = [group for layers in alike for group in _stacks_among(layers)]
    response = [band for source in inputs.response for band in _bands(source)]
    stacks: list[StackFiles] = []
    for bands in (response, *groups):
        name = _common_name(bands) or ("covariate" if stacks else "response")
        is_taken = any(name == stack.name for stack in stacks)
        stacks.append(StackFiles(f"{name} ({len(stacks) + 1})" if is_taken else name, tuple(bands)))
    return stacks


def date_stacks(stacks: Sequence[StackFiles], typed: str, feedback: Feedback) -> list[Dating]:
    """`typed` is DATES. It is the response's, and also settles unclear dates of as many bands."""
    response, *covariates = stacks
    count = len(response.bands)
    given = typed_dates(typed, count, response.name) if typed.strip() else None
    datings = [Dating(response.name, count, given, "DATES") if given else _dating(response)]
    for stack in covariates:
        try:
            datings.append(_dating(stack))
        except InputError:
            if not given or len(stack.bands) != count:
                raise
            datings.append(Dating(stack.name, count, given, "DATES"))
    for stack, dating in zip(stacks, datings):
        if not dating.dates and len(sources := stack.sources) > 1:
            feedback.warning(
                f"The layers of '{stack.name}' have no dates, so they are taken in the order "
                f"given, at equal steps: {', '.join(source.name for source in sources[:12])}"
                f"{', ...' * (len(sources) > 12)}. Check that order, or give their dates in DATES."
            )
    return datings


def _bands(source: RasterSource) -> list[FileBand]:
    # A valid range is judged later, with the stack's own entry of IGNORE_VALUES.
    layer = Layer(source, IgnoredValues(keeps_the_rest=True))
    return [FileBand(source, number, layer.labels[number - 1]) for number in layer.numbers]


def _grouped(
    layers: Iterable[list[FileBand]], key: Callable[[str], str]
) -> list[list[list[FileBand]]]:
    groups: dict[str, list[list[FileBand]]] = {}
    for bands in layers:
        groups.setdefault(key(bands[0].source.name), []).append(bands)
    return list(groups.values())


def _stacks_among(layers: list[list[FileBand]]) -> list[list[FileBand]]:
    """Layers of like names are one stack, unless each has the same dates or a digit parts them."""
    variables = _grouped(layers, without_dates)
    if any(sum(map(len, each)) < FEWEST_DATES for each in variables):
        variables = [layers]
    stacks = []
    for files in variables:
        bands = [band for each in files for band in each]
        dates = {band.label.date for band in bands if band.label.date}
        stacks += [bands] if len(bands) in (len(files), len(dates)) else files
    return stacks


def _common_name(bands: Sequence[FileBand]) -> str:
    """`ndvi` for ndvi_2001, ndvi_2002 and so on, and for 2001_ndvi too."""
    names = list(dict.fromkeys(band.source.name for band in bands))
    if len(names) == 1:
        return names[0]
    start = re.sub(r"([-_. ](A|X|doy))?[-_. \d]*$", "", _shared_start(names))
    end = _shared_start([name[::-1] for name in names])[::-1].lstrip("-_. 0123456789")
    return start if len(start) > 1 else end


def _shared_start(texts: Sequence[str]) -> str:
    return texts[0][: shared_length(*texts)]


def _dating(stack: StackFiles) -> Dating:
    """The first kind of date that tells all the bands apart; failing that, the first of any."""
    found = []
    for origin, dates in _candidates(stack):
        if dates:
            found.append(Dating(stack.name, len(dates), dates, origin))
            if len(set(dates)) == len(dates):
                return found[-1]
    return found[0] if found else Dating(stack.name, len(stack.bands))


def _candidates(stack: StackFiles) -> Iterator[tuple[str, list[Date] | None]]:
    labels = [band.label for band in stack.bands]
    if all(label.on_time_axis for label in labels):
        yield "its time axis", [axis_date(label.date) for label in labels]
    paths = [PurePath(file_in(band.source.path)) for band in stack.bands]
    texts = {
        "the band names": [label.description or label.level for label in labels],
        "the layer names": [band.source.name for band in stack.bands],
        "the file names": [path.stem for path in paths],
        "the folder names": [path.parent.name for path in paths],
    }
    for origin, names in texts.items():
        if len(set(names)) > 1:
            yield origin, find_dates(names, f"{origin} of '{stack.name}'")
