"""The array API of the fit through time: stacks as (date, row, column) arrays."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..feedback import Feedback, WarningRecord
from ..ignored_values import IgnoredValues, parse_ignored
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats, Window, blocks
from ..model.screening.inspection import Inspection, within
from ..model.screening.profile import ValueProfile
from ..model.series.fitting import fit_series, slope_names
from ..model.series.stacks import MatchedStacks
from ..model.series.summary import SeriesSummary
from ..model.series.timeline import Dating, match_dates
from ..model.series.written_dates import typed_dates
from ..model.significance import Codes, classify, p_values
from ..series_settings import SeriesSettings
from .inputs import as_ignore_text


@dataclass(frozen=True)
class SeriesResult:
    """Maps of shape (K, rows, cols), NaN where nothing was estimated. A trend comes last."""

    slope: Floats
    slope_psd: Floats
    summary: SeriesSummary

    @property
    def p_value(self) -> Floats:
        return p_values(self.slope, self.slope_psd)

    @property
    def classes(self) -> Codes:
        """The codes of `classify`, at its defaults."""
        return np.array([classify(*pair).codes for pair in zip(self.slope, self.slope_psd)])


def series(
    response: ArrayLike,
    covariates: Sequence[ArrayLike] = (),
    *,
    dates: Any = None,
    covariate_dates: Sequence[Any] | None = None,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> SeriesResult:
    """Fit y_t = A + x_1t B_1 + ... + noise over the dates t, where A and every B vary in space.

    Args:
        response: y, of shape (dates, rows, cols). NaN, infinite and masked values are missing.
        covariates: stacks on the same grid. With none, the slope is the trend.
        dates: the response's, as the text of DATES or as a list of texts, years, `datetime.date`
            or `numpy.datetime64`. With dates a trend is per year, and without them per band.
        covariate_dates: the same for each covariate. One with `None` is matched band by band.
        names: what messages call the response and each covariate.
        ignore_values: as in `fit`, with an entry for each stack.
        feedback: receives progress and messages, and can cancel.
        **settings: any field of `SeriesSettings`, such as `lag=2` or `season=False`.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    chosen, record = SeriesSettings(**settings), WarningRecord(feedback or Feedback())
    if getattr(covariates, "ndim", 4) != 4:
        raise InputError("The covariates must be a list of stacks, as in series(y, [x]).")
    arrays = [response, *covariates]
    names = names or ["y", *(f"x{k}" for k in range(1, len(arrays)))]
    all_dates = [dates, *([None] * len(covariates) if covariate_dates is None else covariate_dates)]
    if not len(names) == len(all_dates) == len(arrays):
        raise InputError(
            f"There are {len(arrays)} stacks. Give a name for each, response first, and an entry "
            "in covariate_dates for each covariate."
        )
    ignored = parse_ignored(as_ignore_text(ignore_values), names)
    stacks = tuple(_ArrayStack(*each, record) for each in zip(arrays, names, ignored))
    for stack, name in zip(stacks, names):
        if stack.shape != stacks[0].shape:
            raise InputError(
                f"Covariate '{name}' has {stack.shape} pixels, and the response '{names[0]}' has "
                f"{stacks[0].shape}. Put them on one grid."
            )
    datings = [_dating(name, one.count, own) for name, one, own in zip(names, stacks, all_dates)]
    timeline = match_dates(datings, chosen.lag, record)
    maps = np.empty((2, len(slope_names(names, chosen)), *stacks[0].shape))

    def write(window: Window, slope: Floats, psd: Floats) -> None:
        maps[(..., *window.slices)] = slope, psd

    matched = MatchedStacks(stacks[0].shape, tuple(names), stacks, timeline)
    summary = fit_series(matched, chosen, write, record)
    return SeriesResult(maps[0], maps[1], replace(summary, warnings=tuple(record.warnings)))


class _ArrayStack:
    """The caller's array is never changed, nor copied whole."""

    def __init__(
        self, values: ArrayLike, name: str, ignored: IgnoredValues, feedback: Feedback
    ) -> None:
        self._values: NDArray[Any] = np.ma.asarray(values)
        if self._values.ndim != 3 or self._values.dtype.kind not in "biuf" or not self._values.size:
            raise InputError(
                f"'{name}' is an array of {self._values.dtype} with the shape "
                f"{self._values.shape}. Give real numbers, with the shape (dates, rows, cols)."
            )
        self.count, rows, cols = self._values.shape
        self.shape, self._left_out = (rows, cols), list(ignored.spans)
        profile = ValueProfile()
        for window in blocks(self.shape):
            for band in range(self.count):
                profile.add(self.read(window, [band])[0])
        inspection = Inspection(profile, ignored)
        self._left_out += inspection.fill_spans
        for warning in (*inspection.fill_warnings(name), *inspection.far_warnings(name)):
            feedback.warning(warning)

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        values = np.ma.filled(self._values[(list(bands), *window.slices)].astype(float), np.nan)
        values[~np.isfinite(values) | within(values, self._left_out)] = np.nan
        return values


def _dating(name: str, count: int, dates: Any) -> Dating:
    if dates is None:
        return Dating(name, count)
    text = dates if isinstance(dates, str) else ",".join(map(_as_text, dates))
    return Dating(name, count, typed_dates(text, count, name), "the dates given")


def _as_text(date: object) -> str:
    if isinstance(date, datetime.datetime):
        return f"{date:%Y-%m-%d %H:%M}"
    return str(date).removesuffix(".0")
