"""The array API of the fit through time: stacks as (date, row, column) arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dates.timeline import match_dates
from ..errors import InputError
from ..estimators.drivers import DriverRow, series_drivers
from ..estimators.series import run_series
from ..feedback import Feedback
from ..ignored_values import parse_ignored
from ..layers.units import settle_units, single_bands
from ..model.area_table import AreaRow
from ..model.scene import Floats
from ..model.series.selection import parse_selection
from ..model.series.stacks import MatchedStacks
from ..model.series.summary import SeriesSummary
from ..model.significance import Codes
from ..model.zones import with_reference
from ..settings import Season, SeriesSettings
from .array_dates import steps_text
from .array_grid import ArrayGrid
from .array_stack import ArrayStack, choose_variable
from .calling import listening, settings_from
from .inputs import array_zones, as_parameter_text, require_one_shape
from .labelled import is_dataset, own_names, refuse_file
from .results import ArrayMaps, MapLabels, MapsWithPsd


@dataclass(frozen=True)
class SeriesResult(MapsWithPsd):
    """Maps of shape (K, rows, cols), NaN where nothing was estimated. A trend comes last."""

    slope: Floats
    slope_psd: Floats
    summary: SeriesSummary
    findings: Codes = field(default_factory=lambda: np.zeros(0, np.uint8))  # as FINDINGS
    labels: MapLabels = field(default_factory=MapLabels, repr=False)
    summary_table: tuple[AreaRow, ...] = field(default=(), repr=False)  # as SUMMARY
    # As CHANGE_DATE and CHANGE_SIZE: (rows, cols), with NaN where there is no lasting change.
    change_date: Floats = field(default_factory=lambda: np.zeros(0))
    change_size: Floats = field(default_factory=lambda: np.zeros(0))
    drivers_table: tuple[DriverRow, ...] = field(default=(), repr=False)  # as DRIVERS


def series(
    response: ArrayLike,
    covariates: Sequence[ArrayLike] = (),
    *,
    dates: Any = None,
    covariate_dates: Sequence[Any] | None = None,
    select: str | Sequence[Any] | None = "",
    steps: Any = "",
    zones: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    zone_labels: Mapping[int, str] | None = None,
    reference_zone: str | int | None = None,
    units: str | Sequence[str | None] | None = None,
    small: str | float | Sequence[float | None] | None = None,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = "",
    feedback: Feedback | None = None,
    with_time: bool = False,
    season: Season | int | None = Season.AUTOMATIC,
    lag: int = 0,
    keep_outliers: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
) -> SeriesResult:
    """Fit y_t = A + x_1t B_1 + ... + noise over the dates t, where A and every B vary in space.

    >>> years = np.arange(1990, 2020, 2)
    >>> noise = np.random.default_rng(0).normal(size=(len(years), 16, 16))
    >>> print(np.median(series(0.5 * years[:, None, None] + noise, dates=years).slope).round(1))
    0.5

    Args:
        response: y, of shape (dates, rows, cols). NaN, infinite and masked values are missing.
            An `xarray.DataArray` may have its dimensions in any order, and gives its own dates.
        covariates: stacks on the same grid. With none, the slope is the trend.
        dates: the response's, as the text of DATES or as a list of texts, years, `datetime.date`
            or `numpy.datetime64`. With dates a trend is per year, and without them per band.
        covariate_dates: the same for each covariate. One with `None` is matched band by band.
        select: as SELECT, or a list with an entry for each stack. A stack may then be a mapping of
            variables, or have more axes between its dates and its rows. An `xarray.DataArray`
            names them. In a plain array that axis is `level`, and counts from 1.
        steps: the dates from which the level may differ, as the text of STEPS or as a list.
        names: what messages call the response and each covariate.
        ignore_values, units: as in `fit`, with an entry for each stack.
        zones, zone_labels, reference_zone, small, feedback: as in `fit`.

    The arguments from `with_time` on are the fields of `SeriesSettings`, and the algorithm's
    parameters of the same names.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    settings = settings_from(SeriesSettings, locals())
    given = [response, *_covariate_stacks(covariates)]
    for each in given:
        refuse_file(each)
    names = names or own_names(given, ["y", *(f"x{k}" for k in range(1, len(given)))])
    if covariate_dates is None:
        covariate_dates = [None] * (len(given) - 1)
    if not len(names) == 1 + len(covariate_dates) == len(given):
        raise InputError(
            f"There are {len(given)} stacks. Give a name for each, response first, and an entry "
            "in covariate_dates for each covariate."
        )
    ignored = parse_ignored(as_parameter_text(ignore_values), names)
    selections = parse_selection(as_parameter_text(select), names)
    variables = list(map(choose_variable, given, selections, names))
    grid = ArrayGrid.of([each.array for each in variables], names)
    stacks = tuple(
        ArrayStack(variable, name, grid, selection=selection, ignored=own)
        for variable, name, selection, own in zip(variables, names, selections, ignored)
    )
    require_one_shape([stack.layer for stack in stacks])
    geometry = grid.geometry(stacks[0].layer.shape)

    with listening(feedback) as log:
        for warning in grid.crs_warnings():
            log.warning(warning)
        for stack in stacks:
            stack.screen(log, is_response=stack is stacks[0])
        datings = [stack.dating(own, log) for stack, own in zip(stacks, [dates, *covariate_dates])]
        timeline = match_dates(datings, settings.lag, log, steps_text(steps))
        matched = MatchedStacks(geometry.shape, tuple(names), stacks, timeline)
        zoned = array_zones(zones, zone_labels, grid, geometry.shape)
        zoned = with_reference(zoned, as_parameter_text(reference_zone))
        own_units = [stack.layer.units[0] for stack in stacks]
        typed_units = list(
            settle_units(as_parameter_text(units), single_bands(names), own_units, log)
        )
        maps = ArrayMaps.for_result(SeriesResult, "series", grid, geometry.shape)
        run = run_series(
            matched,
            settings,
            maps,
            log,
            geometry=geometry,
            zones=zoned,
            small=as_parameter_text(small),
        )
    summary = replace(run.summary, warnings=tuple(log.warnings))
    if summary.has_trend:
        typed_units.append(summary.time_unit)
    return SeriesResult(
        **maps.arrays,
        summary=summary,
        labels=MapLabels.of(grid, geometry, summary.names, typed_units),
        summary_table=run.judgement.table,
        drivers_table=series_drivers(summary, run.judgement.previews).rows,
    )


def _covariate_stacks(covariates: Any) -> list[Any]:
    """List the stacks. A `Dataset` gives one for each cube, which keeps the bounds of its times."""
    refuse_file(covariates)
    if is_dataset(covariates):
        cubes = [key for key in covariates if covariates[key].ndim >= 3]
        return [covariates.drop_vars({*cubes} - {key}) for key in cubes]
    if getattr(covariates, "ndim", 4) != 4:
        raise InputError("The covariates must be a list of stacks, as in series(y, [x]).")
    return list(covariates)
