"""Reading a slope and its PSD, which are checked to belong together."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...layers.layer import FillSearch
from ...meaning import Meaning
from ...model.scene import Floats, Window, blocks
from ...model.significance import refuse_negative, valid_pairs
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource
from ...record.metadata import output_name, read_record, slope_meaning

READ_SIZE = 512

_MOST_OF_FREE_SPACE = 0.25
_CURE = "Give the slope and its SD (PSD) that one fit wrote."


class SlopePair:
    """One band of a slope and one of its PSD, on one grid. A mismatch is refused."""

    def __init__(self, slope: RasterSource, psd: RasterSource, feedback: Feedback) -> None:
        self._slope, self._psd = (_without_fill(FileLayer(each), feedback) for each in (slope, psd))
        self._names = f"Slope '{slope.name}' and SD (PSD) '{psd.name}'"
        self._unpaired: dict[Window, tuple[int, int]] = {}  # by block, since some are read twice
        self._require_roles()
        self._require_same_layout()
        self._require_same_fit()
        self.grid = replace(self._slope.grid, crs=self._slope.grid.crs or self._psd.grid.crs)
        for note in (*self._slope.notes, *self._psd.notes):
            feedback.info(note)
        if bool(self._slope.grid.crs) != bool(self._psd.grid.crs):
            feedback.warning(f"{self._names}: one has no CRS, and is taken to share the other's.")

    @property
    def subject(self) -> str:
        """What the slope is, for the names of layers."""
        response = read_record(self._slope.metadata).response
        covariate = self._slope.descriptions[0]
        if response and covariate and output_name(self._slope) == "SLOPE":
            return f"slope of {response} on {covariate}"
        return self._slope.names[0]

    @property
    def band_names(self) -> list[str]:
        return [label.description for label in self._slope.labels]

    @property
    def data_type(self) -> str:
        return max(self._slope.data_type, self._psd.data_type)

    @property
    def meaning(self) -> Meaning | None:
        """What the slope means, or None unless it comes from one of our fits."""
        return slope_meaning(self._slope) if output_name(self._slope) == "SLOPE" else None

    def read(self, window: Window) -> tuple[Floats, Floats]:
        """Return a window of the slope and of the PSD, and count the pixels that lack either."""
        slope, psd = self._slope.read(window)[0], self._psd.read(window)[0]
        refuse_negative(slope, psd, f"SD (PSD) '{self._psd.name}'")
        no_slope, no_psd = np.isnan(slope), np.isnan(psd)
        self._unpaired[window] = (no_psd & ~no_slope).sum(), (no_slope & ~no_psd).sum()
        return slope, psd

    def require_pixels(self) -> None:
        """Refuse a pair in which no pixel has both values."""
        windows = blocks(self.grid.shape, READ_SIZE)
        if not any(valid_pairs(*self.read(window))[0].size for window in windows):
            raise InputError(f"{self._names} have no valid pixel in common. {_CURE}")

    def warn_of_unpaired(self, feedback: Feedback) -> None:
        """Warn of pixels that have only one of the two, once every block has been read."""
        lone_slopes, lone_psds = np.sum(list(self._unpaired.values()), axis=0)
        if lone_slopes or lone_psds:
            feedback.warning(
                f"{self._names} are missing in different places. {lone_slopes:,} pixels without an "
                f"SD and {lone_psds:,} without a slope get no class. Are they from the same fit?"
            )

    def _require_roles(self) -> None:
        """Refuse outputs of ours that are not a slope and its own PSD, in that order."""
        slope, psd = output_name(self._slope), output_name(self._psd)
        if self._slope.source.path == self._psd.source.path:
            raise InputError(f"{self._names} are the same raster. {_CURE}")
        if psd and slope == f"{psd}_PSD":
            raise InputError(f"{self._names} are the wrong way round. Swap them.")
        if slope.endswith("_PSD"):
            raise InputError(f"Slope '{self._slope.name}' is the output {slope}. {_CURE}")
        if psd and not psd.endswith("_PSD"):
            raise InputError(f"'{self._psd.name}' is the output {psd}, not an SD (PSD). {_CURE}")
        if slope and psd and psd != f"{slope}_PSD":
            raise self._mismatch(f"they are the outputs {slope} and {psd}")

    def _require_same_layout(self) -> None:
        """Refuse layers whose grids or numbers of bands differ."""
        layers = (self._slope, self._psd)
        if not self._slope.grid.matches(self._psd.grid):
            grids = (
                f"{layer.grid.shape[1]} x {layer.grid.shape[0]} pixels ({layer.grid.describe()})"
                for layer in layers
            )
            raise self._mismatch("their grids are " + " and ".join(grids))
        first, second = (len(FileLayer(replace(layer.source, bands=())).names) for layer in layers)
        if first != second:
            raise self._mismatch(f"they have {first} and {second} bands")

    def _require_same_fit(self) -> None:
        """Refuse outputs of ours that come from different fits, or are for different covariates."""
        if not (output_name(self._slope) and output_name(self._psd)):
            return
        first, second = (read_record(layer.metadata) for layer in (self._slope, self._psd))
        if differing := first.differences(second):
            raise self._mismatch(f"they come from fits that differ in {', '.join(differing)}")
        (first_band,), (second_band,) = self._slope.descriptions, self._psd.descriptions
        if first_band != second_band:
            raise self._mismatch(f"their bands are for '{first_band}' and '{second_band}'")

    def _mismatch(self, cause: str) -> InputError:
        return InputError(f"{self._names} do not match: {cause}. {_CURE}")


class UnpackedBlocks:
    """Keeps a raw copy of blocks that are read again, since unpacking costs most of a pass.

    `read` gives two layers, which `data_type` holds exactly. Without room, nothing is copied.
    """

    def __init__(
        self, read: Callable[[Window], tuple[Floats, Floats]], data_type: str, folder: Path
    ) -> None:
        self._read, self._type = read, np.dtype(data_type.lower())
        self._room = _MOST_OF_FREE_SPACE * shutil.disk_usage(folder).free
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._starts: dict[Window, int] = {}
        self._end = 0

    def read(self, window: Window, keep: bool = False) -> tuple[Floats, Floats]:
        """Return a window's two layers. With `keep`, copy them for the next time."""
        if window in self._starts:
            stored = np.empty((2, window.height, window.width), self._type)
            self._file.seek(self._starts[window])
            self._file.readinto(stored.data)  # type: ignore[attr-defined,unused-ignore]
            first, second = stored.astype(float, copy=False)
            return first, second
        layers = self._read(window)
        if keep and self._end < self._room:
            self._starts[window] = self._file.seek(self._end)
            self._end += self._file.write(np.array(layers, self._type).data)
        return layers

    def close(self) -> None:
        self._file.close()


def _without_fill(layer: FileLayer, feedback: Feedback) -> FileLayer:
    """Leave out the nodata that another tool did not declare. A 0 is an estimate, and stays."""
    if output_name(layer):
        return layer
    search = FillSearch(bands=1)
    for window in blocks(layer.grid.shape):
        stored = layer.read_stored(window)
        search.add(np.where(stored == 0, np.nan, stored))
    (found,) = search.finish(layer)
    for warning in layer.warnings:
        feedback.warning(warning)
    if found.fill_spans:
        feedback.warning(f"{found.describe_fill(layer.name)} They get no class.")
    return layer
