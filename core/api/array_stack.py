"""One quantity through time, taken from an array or from a mapping of arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..dates.timeline import StackDates
from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import IgnoredValues
from ..layers.layer import StackFillSearch
from ..model.scene import Floats, Window
from ..model.series.selection import (
    BandKind,
    Selection,
    choice_needed,
    require_one_quantity,
    select,
)
from ..model.series.stacks import strips
from .array_dates import given_dates, own_dates
from .array_grid import ArrayGrid
from .array_layer import ArrayLayer
from .labelled import is_labelled, time_dim


class Variable(NamedTuple):
    """The array that was chosen for a stack."""

    array: Any
    key: str  # its name in the mapping, or its own
    holder: Any  # what the caller gave


def choose_variable(given: Any, selection: Selection, name: str) -> Variable:
    """Take the one array of a mapping that SELECT names. Any other stack is taken as it is."""
    if not isinstance(given, Mapping):
        return Variable(given, str(getattr(given, "name", None) or ""), given)
    keys = [key for key in given if getattr(given[key], "ndim", 3) >= 3] or list(given)
    kinds = [BandKind(str(key)) for key in keys]
    chosen = select(kinds, selection.of_variables(kinds), name)
    if len(chosen) != 1:
        raise choice_needed(kinds, selection, name)
    key = keys[chosen[0]]
    return Variable(given[key], str(key), given)


class ArrayStack:
    """The selected bands of a (dates, ..., rows, cols) array. A band is one date at one level."""

    def __init__(
        self,
        variable: Variable,
        name: str,
        grid: ArrayGrid,
        *,
        selection: Selection,
        ignored: IgnoredValues,
    ) -> None:
        self._name, self._selection, self._holder = name, selection, variable.holder
        self._array = array = _dates_first(variable.array, name, grid)
        self._date_count = array.shape[0]
        kinds = [
            BandKind(variable.key, levels) for levels in product(*_levels(array))
        ]  # of one date
        chosen = select(kinds, selection, name)
        self._kinds = [kinds[level] for level in chosen] * self._date_count
        self._date_of_band = [date for date in range(self._date_count) for _ in chosen]
        bands = [date * len(kinds) + level for date in range(self._date_count) for level in chosen]
        self.layer = ArrayLayer(array, name, grid, ignored).with_bands(bands)

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        return self.layer.with_bands(bands).read(window)

    def screen(self, feedback: Feedback, is_response: bool) -> None:
        """Find the fill, which is read as missing from then on, and log what reading does."""
        layer, search = self.layer, StackFillSearch()
        for strip in strips(Window(0, 0, *layer.shape), search.VALUES_AT_ONCE // len(layer.names)):
            search.add(layer.read_stored(strip))
        (inspection,) = search.finish(layer)
        for note in layer.notes:
            feedback.info(note)
        for warning in layer.warnings + inspection.warnings(self._name, is_response):
            feedback.warning(warning)

    def dating(self, given: Any, feedback: Feedback) -> StackDates:
        """Date each band by the dates that the caller has `given`, or else by the array's own."""
        name, dated, origin = self._name, None, "the dates given"
        if given is not None:
            dated = given_dates(given, self._date_count, name)
        elif is_labelled(self._array):
            dated, origin = own_dates(self._array, self._holder, name, feedback), "its coordinates"
        if dated is None:
            if len(self._kinds) > self._date_count:
                raise choice_needed(self._kinds, self._selection, name)
            return StackDates(name, self._date_count)
        if dated.guess:
            feedback.warning(
                f"The band names of '{name}' were read as {dated.guess}. Give the dates if that "
                "is wrong."
            )
        dating = StackDates(name, self._date_count, dated.dates, origin, dated.periods)
        dating = dating.only(self._date_of_band)
        require_one_quantity(dating, self._kinds, self._selection, self._all_pixels)
        return dating

    def _all_pixels(self, bands: Sequence[int]) -> Floats:
        return self.read(Window(0, 0, *self.layer.shape), bands).reshape(len(bands), -1)


def _dates_first(array: Any, name: str, grid: ArrayGrid) -> Any:
    """Arrange a stack as (dates, ..., rows, cols) on the grid, or refuse it."""
    if isinstance(array, (list, tuple)) and any(map(is_labelled, array)):
        raise InputError(
            f"'{name}' is a list of labelled arrays, whose coordinates would be lost. Make "
            "one stack of them, with xarray.concat(arrays, 'time', join='exact')."
        )
    if is_labelled(array):
        array = grid.matched(array, name).transpose(time_dim(array, name), ...)
    else:
        array = np.ma.asarray(array)
    if array.ndim < 3 or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"'{name}' is an array of {array.dtype} with the shape {array.shape}. Give real "
            "numbers, with the shape (dates, rows, cols)."
        )
    return array


def _levels(array: Any) -> list[list[tuple[str, str]]]:
    """List each axis between the dates and the rows, as its name with each place on it."""
    if is_labelled(array):
        return [[(str(axis), str(at)) for at in array[axis].values] for axis in array.dims[1:-2]]
    sizes = array.shape[1:-2]
    axes = ["level", *(f"level{number}" for number in range(2, len(sizes) + 1))]
    return [[(axis, str(at + 1)) for at in range(size)] for axis, size in zip(axes, sizes)]
