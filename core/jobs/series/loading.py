"""Decoding one stack, once, into scratch on the response's grid.

A stack is judged as a whole, so that fill is found even where it covers all of one date. Only a
few files are open at a time, however many dates there are.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...feedback import Feedback
from ...ignored_values import KEEP, IgnoredValues
from ...layers.layer import StackFillSearch
from ...model.numerics.disk_array import DiskArray
from ...model.scene import Floats, Window, blocks, blocks_under, intersection
from ...model.series.stacks import strips
from ...raster.aligning.aligner import Aligner
from ...raster.aligning.georeferencing import match_unplaced, share_crs
from ...raster.aligning.placement import Placement
from ...raster.disk_space import require_space
from ...raster.reading.layer import FileLayer
from ...raster.scratch import raster_bytes
from .inventory import StackFiles

_READ_VALUES = StackFillSearch.VALUES_AT_ONCE


class StoredStack:
    """Some bands of a stack, which count from 0 over all its files. Close it."""

    def __init__(
        self, files: StackFiles, bands: Sequence[int], aligner: Aligner, feedback: Feedback
    ) -> None:
        self._files, self._aligner, self._feedback = files, aligner, feedback
        self._planes = {band: plane for plane, band in enumerate(bands)}
        self._stores: dict[str, DiskArray] = {}  # by data type
        self._types: dict[int, str] = {}  # by band
        self._slivers = 0
        self._cover_warnings: list[str] = []
        self.ignore_entry = KEEP  # of IGNORE_VALUES, with which a part is read as the whole was

    def load(self, ignored: IgnoredValues, firsts: Sequence[FileLayer], is_response: bool) -> None:
        """Copy the stack into scratch without its fill, and warn of what is found in it.

        `firsts` has the first layer of each stack. They may lend their CRS.
        """
        name, search = self._files.name, StackFillSearch()
        for layer, bands in self._layers(ignored):
            self._copy(layer, self._place(layer, firsts, is_response), bands, search)
        (inspection,) = search.finish(layer)
        self.ignore_entry = layer.encodings[0].ignore_entry
        if inspection.fill_spans:  # so read it all again, without the fill
            spans = (*ignored.spans, *inspection.fill_spans)
            self._slivers = 0
            for layer, bands in self._layers(replace(ignored, spans=spans)):
                share_crs([layer, *firsts])
                self._copy(
                    layer, Placement(self._aligner.grid, layer.grid), bands, StackFillSearch()
                )
        for warning in (
            *inspection.warnings(name, is_response),
            *(f"On some dates: {warning}" for warning in self._cover_warnings[:1]),
        ):
            self._feedback.warning(warning)
        if self._slivers:
            self._feedback.info(
                f"{self._slivers:,} values of '{name}' are left out, because its finer pixels "
                "cover too little of the response's pixel on that date."
            )

    def read(self, window: Window, bands: Sequence[int]) -> Floats:
        """Return the (bands, height, width) values of a window of the aligner's grid."""
        values = np.empty((len(bands), window.height, window.width))
        for out, band in zip(values, bands):
            out[:] = self._stores[self._types[band]].read(window, self._planes[band])
        self._aligner.blank_masked(window, values)
        return values

    def close(self) -> None:
        for store in self._stores.values():
            store.close()

    def _layers(self, ignored: IgnoredValues) -> Iterator[tuple[FileLayer, list[int]]]:
        """Open each file in turn, and yield it with the bands of the stack that it holds."""
        files = self._files.bands
        for source, group in itertools.groupby(self._planes, lambda band: files[band].source):
            bands = list(group)
            numbers = tuple(files[band].number for band in bands)
            yield FileLayer(replace(source, bands=numbers), ignored), bands

    def _place(self, layer: FileLayer, firsts: Sequence[FileLayer], is_response: bool) -> Placement:
        """Find where a file lies on the grid, and log how it is read."""
        layer.notes += match_unplaced([firsts[0], layer])
        lenders = sorted(firsts, key=lambda first: first.name == layer.name)  # itself last
        layer.warnings += share_crs([layer, *lenders])
        # One scene of many may miss a small extent. It then has no values there.
        may_miss = len({band.grid for band in self._files.bands}) > 1
        role = "Layer" if is_response else "Covariate"
        return self._aligner.place(layer, role=role, stack=self._files.name, may_miss=may_miss)

    def _copy(
        self, layer: FileLayer, placement: Placement, bands: list[int], search: StackFillSearch
    ) -> None:
        """Copy a file's bands in batches, so that each of its blocks is decoded once."""
        self._types.update(dict.fromkeys(bands, layer.data_type))
        depth, height, width = layer.block_shape
        size = depth * max(1, _READ_VALUES // (depth * height * width))  # bands, in whole blocks
        for start in range(0, len(bands), size):
            planes = [self._planes[band] for band in bands[start : start + size]]
            batch = layer.with_bands(layer.numbers[start : start + size])
            self._copy_batch(batch, placement, self._store(layer.data_type), planes, search)

    def _copy_batch(
        self,
        layer: FileLayer,
        placement: Placement,
        store: DiskArray,
        planes: list[int],
        search: StackFillSearch,
    ) -> None:
        """Copy bands into `planes` of a store, less the pixels that a finer one barely covers."""

        def see(stored: Floats) -> None:
            self._feedback.progress(planes[0] / len(self._planes))
            search.add(stored)

        def write(band: int, window: Window, values: Floats) -> None:
            if window.row == window.col == 0:
                self._feedback.progress(planes[band] / len(self._planes))
            store.write(window, values, planes[band])

        parts, each_date = partial(_parts, layer), [[band] for band in range(len(planes))]
        covers = self._aligner.put(layer, placement, see, write, parts=parts, covers=each_date)
        for band, cover in enumerate(covers):
            with closing(cover):
                for block in blocks(self._aligner.grid.shape):
                    values = store.read(block, planes[band])
                    values[cover.reject(block, ~np.isnan(values))] = np.nan
                    write(band, block, values)
            self._slivers += cover.rejected
            self._cover_warnings += cover.warnings()

    def _store(self, data_type: str) -> DiskArray:
        """Return the file for the bands of one data type, which is made when first needed."""
        grid, scratch = self._aligner.grid, self._aligner.scratch
        if data_type not in self._stores:
            require_space([(scratch, raster_bytes(grid, len(self._planes), data_type))])
            self._stores[data_type] = DiskArray(scratch, grid.shape, data_type)
        return self._stores[data_type]


def _parts(layer: FileLayer, window: Window) -> Iterator[Window]:
    """Split a window along the file's blocks, which are too many to stay in GDAL's cache."""
    grid, (_, height, width) = layer.grid, layer.block_shape
    is_tiled = width < grid.shape[1] and intersection(window, grid.window) == window
    for tile in blocks_under(window, grid.shape, max(height, width)) if is_tiled else [window]:
        yield from strips(intersection(tile, window) or tile, _READ_VALUES // len(layer.names))
