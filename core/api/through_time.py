"""The array API of the fit through time: stacks as (date, row, column) arrays."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..dates.date import Date, Dated, Period, as_date, date_of, from_decimal_years
from ..dates.timeline import Dating, match_dates
from ..dates.typed import one_for_each, typed_dates
from ..errors import InputError
from ..feedback import Feedback, WarningRecord
from ..ignored_values import IgnoredValues, parse_ignored
from ..model.area_table import AreaRow
from ..model.areas import Zones
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats, Window, blocks
from ..model.screening.inspection import Inspection, within
from ..model.screening.profile import ValueProfile
from ..model.series.baseline import choose_parts
from ..model.series.change_maps import ChangeMaps, never_small
from ..model.series.first_pass import Design
from ..model.series.fitting import fit_series, slope_names
from ..model.series.selection import (
    Kind,
    Selection,
    choice_needed,
    parse_selection,
    require_one_quantity,
)
from ..model.series.selection import select as select_bands
from ..model.series.spreads import typical_spreads
from ..model.series.stacks import MatchedStacks
from ..model.series.summary import SeriesSummary
from ..model.significance import Codes
from ..series_settings import Season, SeriesSettings
from .frame import Frame
from .inputs import as_ignore_text
from .labelled import (
    Packing,
    is_labelled,
    own_dates,
    own_names,
    refuse_file,
    time_bounds,
    time_dim,
    unit_of,
)
from .listening import listening
from .results import Labels, MapsWithPsd, findings_of, settings_from
from .zones import array_zones, summary_table


@dataclass(frozen=True)
class SeriesResult(MapsWithPsd):
    """Maps of shape (K, rows, cols), NaN where nothing was estimated. A trend comes last."""

    slope: Floats
    slope_psd: Floats
    summary: SeriesSummary
    findings: Codes = field(default_factory=lambda: np.zeros(0, np.uint8))  # as FINDINGS
    labels: Labels = field(default_factory=Labels, repr=False)
    summary_table: tuple[AreaRow, ...] = field(default=(), repr=False)  # as SUMMARY
    # As CHANGE_DATE and CHANGE_SIZE: (rows, cols), with NaN where there is no lasting change.
    change_date: Floats = field(default_factory=lambda: np.zeros(0))
    change_size: Floats = field(default_factory=lambda: np.zeros(0))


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
        ignore_values: as in `fit`, with an entry for each stack.
        zones, zone_labels, feedback: as in `fit`.

    The arguments from `with_time` on are the fields of `SeriesSettings`, and the algorithm's
    parameters of the same names.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    chosen = settings_from(SeriesSettings, locals())
    refuse_file(covariates)
    if hasattr(whole := cast(Any, covariates), "data_vars"):  # one for each stack, with the bounds
        cubes = [key for key in whole if whole[key].ndim >= 3]
        covariates = [whole.drop_vars({*cubes} - {key}) for key in cubes]
    if getattr(covariates, "ndim", 4) != 4:
        raise InputError("The covariates must be a list of stacks, as in series(y, [x]).")
    arrays = [response, *covariates]
    for each in arrays:
        refuse_file(each)
    names = names or own_names(arrays, ["y", *(f"x{k}" for k in range(1, len(arrays)))])
    all_dates = [dates, *([None] * len(covariates) if covariate_dates is None else covariate_dates)]
    if not len(names) == len(all_dates) == len(arrays):
        raise InputError(
            f"There are {len(arrays)} stacks. Give a name for each, response first, and an entry "
            "in covariate_dates for each covariate."
        )
    ignored = parse_ignored(as_ignore_text(ignore_values), names)
    selections = parse_selection(as_ignore_text(select), names)
    variables = list(map(_variable, arrays, selections, names))
    frame = Frame.of([array for array, _ in variables], names)
    with listening(feedback) as log:
        parts = zip(variables, names, selections, ignored)
        stacks = tuple(_ArrayStack(*each, frame, log) for each in parts)
        for stack, name in zip(stacks, names):
            if stack.shape != stacks[0].shape:
                raise InputError(
                    f"Covariate '{name}' has {stack.shape} pixels, and the response '{names[0]}' "
                    f"has {stacks[0].shape}. Put them on one grid, as reproject_match does."
                )
        rows = zip(stacks, all_dates, arrays)
        datings = [stack.dating(own, holder, log) for stack, own, holder in rows]
        timeline = match_dates(datings, chosen.lag, log, _as_steps(steps))
        matched = MatchedStacks(stacks[0].shape, tuple(names), stacks, timeline)
        zoned = array_zones(zones, zone_labels, frame, matched.shape, log)
        return _fit(matched, chosen, log, frame, [unit_of(array) for array, _ in variables], zoned)


def _fit(
    stacks: MatchedStacks,
    chosen: SeriesSettings,
    log: WarningRecord,
    frame: Frame,
    units: list[str],
    zones: Zones | None,
) -> SeriesResult:
    slope, psd = maps = np.empty((2, len(slope_names(stacks.names, chosen)), *stacks.shape))
    changes = ChangeMaps(
        np.empty(stacks.shape), np.empty(stacks.shape), np.empty(stacks.shape, bool)
    )

    def write(window: Window, slopes: Floats, psds: Floats, change: ChangeMaps) -> None:
        maps[(..., *window.slices)] = slopes, psds
        for whole, block in zip(changes, change):
            whole[window.slices] = block

    summary = replace(
        fit_series(stacks, chosen, write, log, zones=zones), warnings=tuple(log.warnings)
    )
    parts = choose_parts(stacks.timeline, chosen.season, stacks.names[0], Feedback(), summary.waves)
    design = Design(stacks, parts, summary.has_trend, summary.outlier_spreads)
    spreads = typical_spreads(design, np.flatnonzero(np.isfinite(slope[0])))
    labels = Labels(frame, summary.names, (*units, summary.time_unit)[: len(summary.names)])
    findings = findings_of(slope, psd, spreads[0] / spreads[1:])
    if summary.has_trend:
        findings[-1] = never_small(findings[-1], changes.is_disturbed)
    table = summary_table(summary.areas, zones, findings, summary.names[1:], frame)
    return SeriesResult(slope, psd, summary, findings, labels, table, changes.date, changes.size)


class _ArrayStack:
    """The caller's array is never changed, nor copied whole. A band is one date at one level."""

    def __init__(
        self,
        chosen_variable: tuple[Any, str],
        name: str,
        selection: Selection,
        ignored: IgnoredValues,
        frame: Frame,
        feedback: Feedback,
    ) -> None:
        self._name, self._selection = name, selection
        given, variable = chosen_variable
        if isinstance(given, (list, tuple)) and any(map(is_labelled, given)):
            raise InputError(
                f"'{name}' is a list of labelled arrays, whose coordinates would be lost. Make "
                "one stack of them, with xarray.concat(arrays, 'time', join='exact')."
            )
        if is_labelled(given):
            given = frame.matched(given, name).transpose(time_dim(given, name), ...)
        self._given, self._packing = given, Packing.of(given, name, feedback)
        self._values: NDArray[Any] = np.ma.asarray(given)
        if self._values.ndim < 3 or self._values.dtype.kind not in "biuf" or not self._values.size:
            raise InputError(
                f"'{name}' is an array of {self._values.dtype} with the shape "
                f"{self._values.shape}. Give real numbers, with the shape (dates, rows, cols)."
            )
        self._dates, *sizes, rows, cols = self._values.shape
        kinds = [Kind(variable, levels) for levels in product(*_levels(given, sizes))]
        places, chosen = list(np.ndindex(*sizes)), select_bands(kinds, selection, name)
        self._bands = np.array([(n, *places[k]) for n in range(self._dates) for k in chosen])
        self._kinds = [kinds[k] for k in chosen] * self._dates
        self.shape, self._left_out = (rows, cols), list(ignored.spans)
        profile = ValueProfile()
        for window in blocks(self.shape):
            for band in range(len(self._bands)):
                profile.add(self._read_stored(window, [band])[0])
        nodata, scale, offset = self._packing
        inspection = Inspection(profile, ignored, scale, offset, has_nodata=any(nodata))
        self._left_out += inspection.fill_spans
        for warning in (*inspection.fill_warnings(name), *inspection.far_warnings(name)):
            feedback.warning(warning)

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        return self._packing.unpacked(self._read_stored(window, bands))

    def _read_stored(self, window: Window, bands: Sequence[int]) -> Floats:
        part = self._values[(*self._bands[list(bands)].T, *window.slices)]
        values = self._packing.masked(np.ma.filled(part.astype(float), np.nan))
        values[~np.isfinite(values) | within(values, self._left_out)] = np.nan
        return values

    def dating(self, given: Any, holder: Any, feedback: Feedback) -> Dating:
        """`given` are the caller's dates, and `holder` is what the variable was taken from."""
        name, count, origin = self._name, len(self._bands), "the dates given"
        if given is None and is_labelled(self._given):
            given, origin = self._own_dates(holder, feedback), "its coordinates"
        if given is None:
            if count > self._dates:
                raise choice_needed(self._kinds, self._selection, name)
            return Dating(name, count)
        if not isinstance(given, Dated):
            found = _as_dates(given)
            found = typed_dates(found, self._dates, name) if isinstance(found, str) else found
            given = Dated(one_for_each(found, self._dates, name))
        if given.guess:
            feedback.warning(
                f"The band names of '{name}' were read as {given.guess}. Give the dates if that "
                "is wrong."
            )
        dating = Dating(name, self._dates, given.dates, origin, given.periods)
        dating = dating.only(self._bands[:, 0].tolist())
        whole = Window(0, 0, *self.shape)

        def sample(bands: Sequence[int]) -> Floats:
            return self.read(whole, bands).reshape(len(bands), -1)

        require_one_quantity(dating, self._kinds, self._selection, sample)
        return dating

    def _own_dates(self, holder: Any, feedback: Feedback) -> Any:
        stamps = own_dates(self._given, self._name, feedback)
        if (bounds := time_bounds(holder, self._given, self._name, feedback)) is None:
            return stamps
        periods = [Period(*sorted(map(_as_date, ends))) for ends in bounds]
        return Dated([*map(date_of, periods, map(_as_date, stamps))], periods)


def _variable(given: Any, selection: Selection, name: str) -> tuple[Any, str]:
    """One array of a mapping, with its key. Any other stack is returned as it is."""
    if not isinstance(given, Mapping):
        return given, str(getattr(given, "name", None) or "")
    keys = [key for key in given if getattr(given[key], "ndim", 3) >= 3] or list(given)
    kinds = [Kind(str(key)) for key in keys]
    chosen = select_bands(kinds, selection.of_variables(kinds), name)
    if len(chosen) != 1:
        raise choice_needed(kinds, selection, name)
    return given[keys[chosen[0]]], str(keys[chosen[0]])


def _levels(given: Any, sizes: Sequence[int]) -> list[list[tuple[str, str]]]:
    """For each axis between the dates and the rows: its name, with each place on it."""
    if hasattr(given, "dims"):
        return [[(str(axis), str(at)) for at in given[axis].values] for axis in given.dims[1:-2]]
    axes = ["level", *(f"level{number}" for number in range(2, len(sizes) + 1))]
    return [[(axis, str(at + 1)) for at in range(size)] for axis, size in zip(axes, sizes)]


def _as_dates(given: Any) -> str | list[Date]:
    """Texts are joined, to be read as typed ones are."""
    if isinstance(given, str):
        return given
    items = list(np.atleast_1d(getattr(given, "values", given)))
    if items and all(isinstance(item, numbers.Real) and 1 <= float(item) < 3000 for item in items):
        return from_decimal_years(items)
    if all(map(_is_moment, items)):
        return [_as_date(item) for item in items]
    return ",".join(str(item).removesuffix(".0") for item in items)


def _as_date(moment: Any) -> Date:
    if not isinstance(moment, np.datetime64):
        return as_date(moment)
    if np.isnat(moment):
        raise InputError("One of the dates is NaT. Leave it out, with its band.")
    parts = {"Y": 1, "M": 2}.get(np.datetime_data(moment.dtype)[0], 4)
    return Date(*as_date(moment.astype("datetime64[m]").item())[:parts])


def _as_steps(steps: Any) -> str:
    items = [] if steps is None else np.atleast_1d(steps)
    return ",".join(str(_as_date(item) if _is_moment(item) else item) for item in items)


def _is_moment(item: object) -> bool:
    return isinstance(item, np.datetime64) or hasattr(item, "year")
