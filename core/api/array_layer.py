"""An array as a `Layer`, with the nodata, scale and valid range that its attributes declare."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from ..ignored_values import IgnoredValues, Span
from ..layers.encoding import (
    MODIS_DIVISOR,
    RANGE_SAMPLE_SIDE,
    Encoding,
    declared_range,
    disregard_range,
    range_hides_the_data,
)
from ..layers.layer import Layer
from ..model.scene import Floats, Window
from .array_grid import ArrayGrid
from .labelled import is_labelled, unit_of

_NODATA_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
_NO_SCALE = (1.0, 0.0)  # as a scale and an offset
_SCALE_CURE = "If that is wrong, open it with mask_and_scale=True before computing with it."


class ArrayLayer(Layer):
    """Real numbers of the shape (..., rows, cols), which are never changed, nor copied whole.

    The array must lie as its grid does. Its bands run through its other axes, the last fastest,
    and share one encoding. With `code_labels`, even if they are empty, it holds class codes.

    xarray keeps attributes through arithmetic, after which they may no longer be true. It drops
    `encoding`, so only an array that still has its file's encoding is trusted as that file is.
    """

    def __init__(
        self,
        array: Any,
        name: str,
        grid: ArrayGrid,
        ignored: IgnoredValues,
        code_labels: Mapping[int, str] | None = None,
    ) -> None:
        super().__init__(name)
        self.holds_codes, self._labels = code_labels is not None, dict(code_labels or {})
        values = grid.north_up(np.ma.asarray(array))
        values = values[None] if values.ndim == 2 else values
        self._numbers, self._mask = np.ma.getdata(values), np.ma.getmask(values)
        self.shape: tuple[int, int] = values.shape[-2:]
        self._indices = np.array(list(np.ndindex(*values.shape[:-2])))  # (band, other axis)
        self._attributes = array.attrs if is_labelled(array) else {}
        self._decoded = array.encoding if is_labelled(array) else {}  # what xarray has applied
        self._is_as_opened = "source" in self._decoded or "dtype" in self._decoded
        bands = len(self._indices)
        self.names, self.units = (name,) * bands, (unit_of(array),) * bands
        self.encodings = [self._read_encoding(ignored)] * bands

    def class_labels(self) -> dict[int, str]:
        return self._labels

    def with_bands(self, bands: Sequence[int]) -> ArrayLayer:
        """Return a layer of some of the bands, which count from 0."""
        part, count = copy(self), len(bands)
        part._indices = self._indices[list(bands)]
        part.names, part.units = self.names[:1] * count, self.units[:1] * count
        part.encodings = self.encodings[:1] * count
        return part

    def _read_numbers(self, window: Window) -> Floats:
        index = (*self._indices.T, *window.slices)
        numbers: Floats = np.asarray(self._numbers[index], dtype=float, order="C")
        if self._mask is not np.ma.nomask:
            numbers[self._mask[index]] = np.nan
        return numbers

    def _read_encoding(self, ignored: IgnoredValues) -> Encoding:
        """Interpret the attributes, and add a note or a warning for what is done or guessed."""
        nodata = _nodata_in(self._attributes)
        declared = _NO_SCALE if self.holds_codes else _scale_in(self._attributes)
        to_apply, applied = declared, _scale_in(self._decoded)
        if declared != _NO_SCALE and self._has_fractions():
            to_apply, applied = _NO_SCALE, declared
            self.warnings.append(
                f"'{self.name}' has a scale_factor or an add_offset, but its values have "
                f"fractions, so they are taken as scaled already. {_SCALE_CURE}"
            )
        was_whole = np.dtype(self._decoded.get("dtype", float)).kind in "iu"
        if was_whole and _scale_in(self._decoded) == (MODIS_DIVISOR, 0):
            to_apply = (
                1 / MODIS_DIVISOR**2,
                0.0,
            )  # xarray has multiplied where MODIS means to divide
        had_nodata = any(marker != 0 for marker in _nodata_in(self._decoded))
        encoding = Encoding(
            ignored,
            is_whole=self._numbers.dtype.kind != "f" or to_apply != _NO_SCALE,
            scale=to_apply[0],
            offset=to_apply[1],
            nodata=nodata,
            valid_range=self._valid_range(applied, nodata, ignored),
            has_mask=had_nodata or self._has_gaps(),
        )
        if encoding.is_scaled:
            done = (
                f"'{self.name}' is multiplied by {encoding.scale:.7g}, and "
                f"{encoding.offset:.7g} is added."
            )
            if self._is_as_opened:
                self.notes.append(done)
            else:
                self.warnings.append(f"{done} Its attributes say so. {_SCALE_CURE}")
            self.warnings += encoding.scale_warnings(self.name)
        return encoding

    def _has_fractions(self) -> bool:
        if self._numbers.dtype.kind != "f":
            return False
        with np.errstate(invalid="ignore"):
            return any((part % 1 > 0).any() for part in self._numbers)

    def _has_gaps(self) -> bool:
        """Tell whether any value is masked or NaN. The least of values with a NaN is NaN."""
        return bool(np.any(self._mask) or np.isnan(self._numbers.min(initial=0)))

    def _valid_range(
        self, applied: tuple[float, float], nodata: Sequence[float], ignored: IgnoredValues
    ) -> Span | None:
        """Return the declared valid range in the terms of the array's numbers, if it is sound.

        The range is one of stored numbers, so it gets the scale and offset that were `applied`.
        """
        stored_type = np.dtype(self._decoded.get("dtype", self._numbers.dtype))
        declared = declared_range({**self._decoded, **self._attributes}, stored_type)
        if declared is None:
            if any(key in self._attributes for key in _RANGE_KEYS):
                self.notes.append(
                    f"The valid range of '{self.name}' is not one of stored numbers, so it is "
                    "disregarded."
                )
            return None
        low, high = declared
        words = f"{low:.7g} to {high:.7g}"
        if applied != _NO_SCALE:  # unpacking has rounded the values, so leave them some room
            room = 0.5 if stored_type.kind in "iu" else 0.0
            low, high = sorted(end * applied[0] + applied[1] for end in (low - room, high + room))
        sample = self._sample(nodata)
        kept = sample[(sample >= low) & (sample <= high)]
        if range_hides_the_data(kept, sample):
            asks_first = self._is_as_opened and math.isfinite(high - low)  # as for a file
            vouched = ignored if asks_first else IgnoredValues(keeps_the_rest=True)
            self.notes.append(disregard_range(self.name, words, vouched))
            return None
        done = f"Values of '{self.name}' outside its valid range, {words}, are missing."
        if self._is_as_opened or len(kept) == len(sample):
            self.notes.append(done)
        else:
            self.warnings.append(
                f"{done} If you have computed with it, and that range no longer holds, delete "
                "the attribute."
            )
        return low, high

    def _sample(self, nodata: Sequence[float]) -> Floats:
        """Return the numbers, without nodata, at a regular sample of the first band's pixels."""
        down, across = (math.ceil(length / RANGE_SAMPLE_SIDE) for length in self.shape)
        first = self._numbers[tuple(self._indices[0])][::down, ::across].astype(float)
        return first[np.isfinite(first) & ~np.isin(first, nodata)]


def _nodata_in(attributes: Mapping[str, Any]) -> list[float]:
    markers = [each for key in _NODATA_KEYS for each in np.ravel(attributes.get(key, ()))]
    return [float(each) for each in markers if isinstance(each, np.number)]


def _scale_in(attributes: Mapping[str, Any]) -> tuple[float, float]:
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return float(np.ravel(scale)[0]), float(np.ravel(offset)[0])
