"""Noticing stacks of dates that are given as if each date were another covariate."""

from __future__ import annotations

from collections.abc import Sequence

from ...raster.reading.layer import FileLayer

FEWEST_UNDATED = 4  # three bands are more likely a picture


def time_stack_warnings(response: FileLayer, covariates: Sequence[FileLayer]) -> list[str]:
    """Warn if the response and a covariate look like stacks that were meant for `series`."""
    stacks = [layer for layer in covariates if _runs_alongside(response, layer)]
    if not stacks:
        return []
    (band,), first = response.numbers, stacks[0]
    are_dates = "" if _dates(first) else "If the bands are dates, that is not a fit through time. "
    return [
        f"Only band {band} of the {len(response.labels)} in '{response.name}' is the response, "
        f"while each of the {len(first.numbers)} {'dates' if _dates(first) else 'bands'} in "
        f"'{first.name}' is a separate covariate. {are_dates}{_cure(response, covariates, stacks)}"
    ]


def _cure(response: FileLayer, covariates: Sequence[FileLayer], stacks: Sequence[FileLayer]) -> str:
    """Advise the fit through time, or the COVARIATE_BANDS that compare the layers on one date."""
    entries = (
        str(_matching_band(response, layer))
        if layer in stacks
        else ",".join(map(str, layer.source.bands)) or "all"
        for layer in covariates
    )
    return (
        "This fit compares places at one time, and does not follow a place through time. For "
        "that, give the same stacks to Fit Slopes Through Time (spatialbvs:series). To "
        f'compare the layers on one date, set COVARIATE_BANDS="{";".join(entries)}".'
    )


def _runs_alongside(response: FileLayer, layer: FileLayer) -> bool:
    """Tell whether a covariate's bands look like the same series of dates as the response's.

    Bands that the user chose, such as the months before a harvest, are meant as they are.
    """
    if layer.source.bands or len(layer.numbers) < 2 or len(response.labels) < 2:
        return False
    if _dates(layer):
        return bool(_dates(response))
    labels = (*layer.labels, *response.labels)
    is_undescribed = not any(label.description for label in labels)
    is_one_variable = len({label.variable for label in layer.labels}) == 1
    has_as_many = len(layer.labels) == len(response.labels) >= FEWEST_UNDATED
    return is_undescribed and is_one_variable and has_as_many


def _dates(layer: FileLayer) -> list[str]:
    """Return each band's date, or nothing unless all have one and they differ."""
    dates = [label.date for label in layer.labels]
    return dates if all(dates) and len(set(dates)) > 1 else []


def _matching_band(response: FileLayer, layer: FileLayer) -> int:
    """Find the first band on the response's date, or else in its month, or else of its number."""
    (band,) = response.numbers
    date = response.labels[band - 1].date
    for wanted in (date, date[:10], date[:7]):
        for number, other in enumerate(_dates(layer), 1):
            if other.startswith(wanted):
                return number
    return min(band, len(layer.labels))
