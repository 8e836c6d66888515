"""The grid of a run, and the one way to put a layer on it, for a single date or for a stack."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...feedback import Feedback
from ...model.scene import Floats, Window, blocks, moved
from ..grid import crs_name
from ..reading.layer import FileLayer
from ..reading.sources import MaskSource, Resampling
from ..scratch import ScratchRaster
from .cover import CoverCheck
from .georeferencing import place
from .placement import Placement
from .region import Extent, burn_mask, extent_window, mask_misses
from .resample import LayerCopy, method_for

MUCH_COARSER = 3


def _blocks_of(window: Window) -> Iterator[Window]:
    """Cover a window with blocks that start at its own corner."""
    return (moved(block, window.row, window.col) for block in blocks(window[2:]))


class Aligner:
    """The first layer's grid, cut to the extent. `title` is what messages call it. Close it.

    `grid` counts rows from the north, so that a south-up file gives the same fit as a north-up
    one. `file_grid` has the first layer's own order of rows.
    """

    def __init__(
        self,
        first: FileLayer,
        title: str,
        scratch: Path,
        feedback: Feedback,
        extent: Extent | None = None,
        mask: MaskSource | None = None,
    ) -> None:
        self.first, self.title, self.scratch, self._feedback = first, title, scratch, feedback
        self._told: set[str] = set()
        self._first_grid = self.file_grid = first.grid
        outline = None
        if first.grid != first.grid.north_up():
            feedback.info(f"'{first.name}' is stored south-up, and so are the outputs.")
        if first.grid.is_rotated:
            feedback.info(f"The grid of '{first.name}' is rotated, and so is that of the outputs.")
        if extent:
            window, outline = extent_window(first.grid, extent, first.name)
            outside = first.grid.shape[0] * first.grid.shape[1] - window.height * window.width
            feedback.info(
                f"The extent keeps {window.width} x {window.height} pixels and drops {outside:,}."
            )
            self.file_grid = first.grid.crop(window)
        self.grid = self.file_grid.north_up()
        self.masks: list[ScratchRaster] = []
        self.masked_pixels = 0
        with ExitStack() as self._cleanup:
            for polygons in filter(None, (outline, mask)):
                self._burn(polygons)
            self._cleanup = self._cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def new_store(self, data_type: str) -> ScratchRaster:
        """Make a scratch raster on the grid, which lasts as long as the aligner."""
        store = ScratchRaster(self.scratch, self.grid, data_type)
        return self._cleanup.enter_context(closing(store))

    def blank_masked(self, window: Window, values: Floats) -> None:
        """Set the pixels outside the masks to NaN, in a window's (bands, height, width) values."""
        for mask in self.masks:
            values[:, mask.read(window)[0] == 0] = np.nan

    def place(
        self,
        layer: FileLayer,
        resampling: Resampling = Resampling.AUTOMATIC,
        role: str = "Covariate",
        stack: str = "",
        may_miss: bool = False,
        may_be_coarse: bool = False,
    ) -> Placement:
        """Find where a layer lies on the grid, and log how it will be read.

        What holds for many layers of a `stack` is said once. A layer that `may_miss` the extent
        need only overlap the first layer. One that `may_be_coarse` gets no warning for large
        pixels. `role` is what messages call it.
        """
        placement = place(self._first_grid if may_miss else self.grid, layer, self.title, role)
        placement = Placement(self.grid, layer.grid) if may_miss else placement
        notes, warnings = list(layer.notes), list(layer.warnings)
        if placement.wraps:
            notes.append(f"Longitudes of '{layer.name}' are shifted by 360 degrees where needed.")
        if not placement.coincides:
            crs = f" from {crs_name(layer.grid.crs)}" if placement.reprojects else ""
            method = method_for(layer, placement, resampling).name.lower()
            notes.append(
                f"'{layer.name}' is warped{crs} onto the grid of {self.title}, by {method} "
                "resampling, with its nodata masked first."
            )
        elif layer.grid not in (self.grid, self._first_grid):
            notes.append(f"The pixels of '{layer.name}' line up with the grid: no resampling.")
        if round(placement.coarseness, 2) >= MUCH_COARSER and not may_be_coarse:
            warnings.append(
                f"{role} '{layer.name}' is {placement.coarseness:.1f} times coarser than "
                f"{self.title}. It has no detail of its own below that size, so read its slope "
                "only over larger areas. Use a finer one, or average the other layers to its grid."
            )
        for log, messages in ((self._feedback.info, notes), (self._feedback.warning, warnings)):
            for message in messages:
                gist = message.replace(f"'{layer.name}'", f"'{stack or layer.name}'")
                if gist not in self._told:
                    self._told.add(gist)
                    log(message)
        return placement

    def put(
        self,
        layer: FileLayer,
        placement: Placement,
        see: Callable[[Floats], None],
        write: Callable[[int, Window, Floats], None],
        resampling: Resampling = Resampling.AUTOMATIC,
        parts: Callable[[Window], Iterable[Window]] = _blocks_of,
        covers: Iterable[Sequence[int]] = (),
    ) -> Iterator[CoverCheck]:
        """Read a layer, and hand over its true values on the grid, warped if need be.

        Run this generator to its end, and close what it yields.

        Args:
            see: gets the stored numbers of each part, before any warping.
            write: gets a band's index, a window of the grid, and the values there.
            parts: splits a window of the layer into the parts that are read at once.
            covers: sets of bands. If the layer was averaged, a check is yielded for each set, of
                how well it fills the grid's pixels.
        """
        if placement.offset is not None:
            row, col = placement.offset
            for part in parts(moved(self.grid.window, row, col)):
                stored, here = layer.read_stored(part), moved(part, -row, -col)
                self.blank_masked(here, stored)
                see(stored)
                for band, values in enumerate(layer.unpack(stored)):
                    write(band, here, values)
            return
        method = method_for(layer, placement, resampling)
        with closing(LayerCopy(layer, placement, self.scratch)) as copy:
            for part in parts(copy.window):
                stored = layer.read_stored(part)
                see(stored)
                copy.write(part, layer.unpack(stored))
            for band in range(len(layer.names)):
                with closing(copy.warped(band, method)) as warped:
                    for block in blocks(self.grid.shape):
                        write(band, block, warped.read(block)[0])
            if placement.is_finer and method != Resampling.NEAREST:
                yield from (CoverCheck(layer.name, copy.cover(bands)) for bands in covers)

    def _burn(self, mask: MaskSource) -> None:
        """Add a mask of polygons, and refuse it if no pixel is left."""
        self.masks.append(self.new_store("Byte"))
        burn_mask(mask, self.masks[-1])
        self.masked_pixels = sum(
            int(np.any([each.read(window) == 0 for each in self.masks], axis=0).sum())
            for window in blocks(self.grid.shape)
        )
        if self.masked_pixels == self.grid.shape[0] * self.grid.shape[1]:
            raise mask_misses(mask, self.title, self.grid)
