"""Decoding one stack, once, into scratch on the response's grid.

A stack is judged as a whole, so that fill is found even where it covers all of one date. Only a
few files are open at a time, however many dates there are.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...ignored_values import KEEP, IgnoredValues
from ...model.numerics.disk_array import DiskArray
from ...model.scene import Floats, Window, blocks, blocks_under, intersection, moved
from ...model.screening.inspection import typed
from ...model.screening.profile import ValueProfile
from ...model.series.stacks import strips
from ...raster.aligning.cover import CoverCheck
from ...raster.aligning.placement import Placement
from ...raster.aligning.resample import KERNEL_RADIUS, method_for, warp
from ...raster.aligning.scene import MUCH_COARSER, match_unplaced, place, share_crs
from ...raster.disk_space import require_space
from ...raster.grid import Grid
from ...raster.reading.datasets import open_dataset
from ...raster.reading.layer import Layer
from ...raster.reading.sources import RasterSource, Resampling
from ...raster.scratch import ScratchRaster, raster_bytes
from .inventory import StackFiles

_READ_VALUES = 2**20


class Target(NamedTuple):
    """The grid that every stack is put on."""

    grid: Grid
    title: str
    layers: Sequence[Layer]  # the first of each stack, which may lend their CRS
    masks: Sequence[ScratchRaster]
    scratch: Path


class StoredStack:
    """Some bands of a stack, which count from 0 over all its files. Close it."""

    def __init__(
        self, files: StackFiles, bands: Sequence[int], target: Target, feedback: Feedback
    ) -> None:
        self._files, self._target, self._feedback = files, target, feedback
        self._planes = {band: plane for plane, band in enumerate(bands)}
        self._stores: dict[str, DiskArray] = {}  # by data type
        self._types: dict[int, str] = {}  # by band
        self._told: set[str] = set()
        self._slivers = 0
        self._thin_cover: list[str] = []
        self.ignore_entry = KEEP  # of IGNORE_VALUES, with which a part is read as the whole was

    def load(self, ignored: IgnoredValues, is_response: bool) -> None:
        name, profile = self._files.name, ValueProfile()
        inspection = self._copy_all(ignored, profile.add).inspect([profile])[0]
        spans = (*ignored.spans, *inspection.fill_spans)
        self.ignore_entry = ",".join([*map(typed, spans), KEEP])
        if inspection.fill_spans:
            self._copy_all(replace(ignored, spans=spans), lambda _: None)
        for warning in (
            *inspection.fill_warnings(name),
            *inspection.far_warnings(name),
            *inspection.kind_warnings(name, is_response),
            *self._thin_cover,
        ):
            self._feedback.warning(warning)
        if self._slivers:
            self._feedback.info(
                f"{self._slivers:,} values of '{name}' are left out, because its finer pixels "
                "cover too little of the response's pixel on that date."
            )

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        values = np.empty((len(bands), window.height, window.width))
        for out, band in zip(values, bands):
            out[:] = self._stores[self._types[band]].read(window, self._planes[band])
        if self._target.masks:
            values[:, self._outside(window)] = np.nan
        return values

    def close(self) -> None:
        for store in self._stores.values():
            store.close()

    def _outside(self, window: Window) -> np.ndarray:
        return np.any([mask.read(window)[0] == 0 for mask in self._target.masks], axis=0)

    def _copy_all(self, ignored: IgnoredValues, see: Callable[[Floats], None]) -> Layer:
        """`see` gets the stored values. Returns the last layer that was read."""
        done, self._slivers = 0, 0
        for source, bands in self._batches():
            layer = Layer(source, ignored)
            placement = self._place(layer)
            self._feedback.progress(done / len(self._planes))
            done += len(bands)
            store, planes = self._store(layer.data_type), [self._planes[band] for band in bands]
            self._types.update(dict.fromkeys(bands, layer.data_type))
            if placement.offset is None:
                self._warp(layer, placement, see, store, planes)
                continue
            window = moved(self._target.grid.window, *placement.offset)
            for part, stored in self._parts(layer, window):
                if self._target.masks:
                    stored[:, self._outside(part)] = np.nan
                see(stored.reshape(-1, part.width))
                for plane, values in zip(planes, layer.unpack(stored)):
                    store.write(part, values, plane)
        return layer

    def _batches(self) -> Iterator[tuple[RasterSource, list[int]]]:
        """Bands to read together, so that each block of a file is decoded once."""
        files = self._files.bands
        for source, group in itertools.groupby(self._planes, lambda band: files[band].source):
            bands, (height, width, is_mixed) = list(group), _block_layout(source)
            size = len(bands) if is_mixed else max(1, _READ_VALUES // (height * width))
            for start in range(0, len(bands), size):
                batch = bands[start : start + size]
                yield replace(source, bands=tuple(files[band].number for band in batch)), batch

    def _parts(self, layer: Layer, window: Window) -> Iterator[tuple[Window, Floats]]:
        """The stored values in a window of the layer. Each part counts from the window's corner."""
        height, width, _ = _block_layout(layer.source)
        is_tiled = width < layer.grid.shape[1] and intersection(window, layer.grid.window) == window
        tiles = blocks_under(window, layer.grid.shape, max(height, width)) if is_tiled else [window]
        for tile in tiles:
            for part in strips(
                intersection(tile, window) or tile, _READ_VALUES // len(layer.names)
            ):
                self._feedback.progress(0.0)
                yield moved(part, -window.row, -window.col), layer.read_stored(part)

    def _store(self, data_type: str) -> DiskArray:
        grid, scratch = self._target.grid, self._target.scratch
        if data_type not in self._stores:
            require_space([(scratch, raster_bytes(grid, len(self._planes), data_type))])
            self._stores[data_type] = DiskArray(scratch, grid.shape, data_type)
        return self._stores[data_type]

    def _place(self, layer: Layer) -> Placement:
        target, name = self._target, self._files.name
        notes = [*layer.notes, *match_unplaced([target.layers[0], layer])]
        warnings = [*layer.warnings, *share_crs([layer, *target.layers])]
        placement = place(target.grid, layer, target.title, "Layer")
        if not placement.coincides:
            method = method_for(layer, placement, Resampling.AUTOMATIC).name.lower()
            notes.append(f"'{layer.name}' is warped onto {target.title}, by {method} resampling.")
        if round(placement.coarseness, 2) >= MUCH_COARSER:
            notes.append(
                f"'{name}' is {placement.coarseness:.1f} times coarser than {target.title}, so "
                "neighbouring pixels share its history."
            )
        for tell, messages in ((self._feedback.info, notes), (self._feedback.warning, warnings)):
            for message in messages:
                self._tell_once(tell, re.sub(r", bands? \d+(, \d+)*(?=[ ;.])", "", message), layer)
        return placement

    def _tell_once(self, tell: Callable[[str], None], message: str, layer: Layer) -> None:
        """What holds for hundreds of files is said of the first."""
        if (kind := message.replace(layer.name, "")) not in self._told:
            self._told.add(kind)
            tell(message)

    def _warp(
        self,
        layer: Layer,
        placement: Placement,
        see: Callable[[Floats], None],
        store: DiskArray,
        planes: Sequence[int],
    ) -> None:
        """The margin past the layer's edge is missing, so a pixel on the edge is partly covered."""
        margin = round(KERNEL_RADIUS * max(1, 1 / placement.coarseness))
        window, scratch = placement.footprint(margin) or layer.grid.window, self._target.scratch
        grid = layer.grid.crop(window)
        require_space([(scratch, raster_bytes(grid, len(planes), layer.data_type))])
        with closing(DiskArray(scratch, grid.shape, layer.data_type)) as copy:
            for part, stored in self._parts(layer, window):
                see(stored.reshape(-1, part.width))
                for index, values in enumerate(layer.unpack(stored)):
                    copy.write(part, values, index)
            for index, plane in enumerate(planes):
                self._feedback.progress(0.0)
                for block, values in self._warped(layer, placement, grid, copy, index):
                    store.write(block, values, plane)

    def _warped(
        self, layer: Layer, placement: Placement, grid: Grid, copy: DiskArray, index: int
    ) -> Iterator[tuple[Window, Floats]]:
        """One date, without the pixels that a finer layer covers too poorly on that date."""
        method, target = method_for(layer, placement, Resampling.AUTOMATIC), self._target
        with ExitStack() as stack:

            def warped(data_type: str, convert: Callable[[Floats], Floats]) -> ScratchRaster:
                result = ScratchRaster(target.scratch, target.grid, "Float64")
                stack.enter_context(closing(result))
                with closing(ScratchRaster(target.scratch, grid, data_type)) as source:
                    for block in blocks(grid.shape):
                        source.write(block, convert(copy.read(block, index)))
                    warp(source, result, placement, method)
                return result

            result, cover = warped(layer.data_type, np.asarray), None
            if method == Resampling.AVERAGE:
                present = warped("Byte", lambda values: np.isfinite(values).astype(np.uint8))
                cover = CoverCheck(self._files.name, present)
            for block in blocks(target.grid.shape):
                values = result.read(block)[0]
                if cover:
                    values[cover.reject(block, ~np.isnan(values))] = np.nan
                yield block, values
            self._slivers += cover.rejected if cover else 0
            if cover and cover.warnings() and not self._thin_cover:
                self._thin_cover = [f"On some dates: {warning}" for warning in cover.warnings()]


def _block_layout(source: RasterSource) -> tuple[int, int, bool]:
    """The height and width of the file's blocks, and whether each holds all the bands."""
    dataset, _ = open_dataset(source)
    width, height = dataset.GetRasterBand(1).GetBlockSize()
    return height, width, dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
