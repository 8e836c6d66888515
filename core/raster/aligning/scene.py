"""Layers of any format, grid and CRS, as one scene. Every algorithm reads its rasters this way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...feedback import Feedback, WarningRecord
from ...model.scene import Floats, Window, blocks, valid_pixels
from ...model.screening.descriptives import Descriptives, screen_scene
from ...model.screening.inspection import Inspection
from ...model.screening.profile import ValueProfile
from ..disk_space import require_space
from ..reading.class_layer import ClassLayer
from ..reading.layer import FileLayer
from ..reading.sources import MaskSource, Resampling
from ..scratch import ScratchRaster, raster_bytes
from .aligner import Aligner, blocks_of
from .cover import CoverCheck
from .georeferencing import match_unplaced, share_crs
from .placement import Placement
from .region import Extent

RESPONSE = "the response"
CHECKED = ("overlap and georeferencing", "scale factors", "partly covered pixels")


class RasterScene:
    """The bands of `layers` on the first one's grid, decoded and warped once into scratch.

    `grid` and `file_grid` are the aligner's. `inspections` has one for each band. Use it as a
    context manager.
    """

    def __init__(
        self,
        layers: Sequence[FileLayer],
        scratch: Path,
        feedback: Feedback,
        extent: Extent | None = None,
        mask: MaskSource | None = None,
        resampling: Resampling = Resampling.AUTOMATIC,
        role: str = RESPONSE,
        warnings: Sequence[str] = (),
    ) -> None:
        """`role` is that of the first layer. `warnings` are those that the caller has for them."""
        self.names = distinct_names(layers)
        self.units = tuple(unit for layer in layers for unit in layer.units)
        self.codings = tuple(layer.coding for layer in layers if isinstance(layer, ClassLayer))
        self.inspections: list[Inspection] = []
        self.log = _Log(feedback)
        self.notes, self.warnings = self.log.notes, self.log.warnings
        self._stores: list[ScratchRaster] = []
        self._resampled: list[int] = []
        self._has_response = role == RESPONSE
        self._covers: list[CoverCheck] = []
        self._withheld: dict[str, int] = {}
        self._measured: ScratchRaster | None = None
        for note in match_unplaced(layers):
            self.log.info(note)
        for warning in (*warnings, *share_crs(layers)):
            self.log.warning(warning)
        title = f"{role} '{layers[0].name}'"
        with ExitStack() as self._cleanup:
            self.aligner = Aligner(layers[0], title, scratch, self.log, extent, mask)
            self._cleanup.enter_context(closing(self.aligner))
            self.grid, self.file_grid = self.aligner.grid, self.aligner.file_grid
            self._load(layers, resampling)
            self._withhold()
            self._cleanup = self._cleanup.pop_all()

    def __enter__(self) -> RasterScene:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    def read(self, window: Window) -> Floats:
        values = np.empty((len(self._stores), window.height, window.width))
        for band, store in enumerate(self._stores):
            store.read(window, values[band : band + 1])
        self.aligner.blank_masked(window, values)
        return values

    def read_mask(self, window: Window) -> Floats:
        """One layer: 0, or NaN outside the mask."""
        values = np.zeros((1, window.height, window.width))
        self.aligner.blank_masked(window, values)
        return values

    def hide_gaps(self) -> bool:
        """Blank every layer where the response has no value, if it was withheld anywhere.

        A fit that fills the response's gaps then fills the withheld pixels, and no others.
        Returns whether there are any.
        """
        if self._measured:
            self.aligner.masks.append(self._measured)
        return self._measured is not None

    def to_file(self, window: Window, values: Floats) -> tuple[Window, Floats]:
        """A window and its values, moved from `grid` to `file_grid`."""
        return self.file_grid.from_north_up(window, values)

    def screen(self) -> Descriptives:
        """Screen the scene and log the outcome. The result also holds what reading has said."""
        masked = self.aligner.masked_pixels
        stats = screen_scene(
            self, self.inspections, masked, self._resampled, self._withheld, self.codings
        )
        for note in stats.notes:
            self.log.info(note)
        for warning in stats.warnings:
            self.log.warning(warning)
        notes, warnings = tuple(self.notes), tuple(self.warnings)
        return replace(stats, notes=notes, warnings=warnings, checked=(*stats.checked, *CHECKED))

    def _load(self, layers: Sequence[FileLayer], resampling: Resampling) -> None:
        placements = [self.aligner.place(layer, resampling) for layer in layers]
        types = [
            layer.data_type if placement.coincides else "Float64"
            for layer, placement in zip(layers, placements)
        ]
        sizes = [raster_bytes(self.grid, len(one.names), kind) for one, kind in zip(layers, types)]
        require_space([(self.aligner.scratch, sum(sizes))])
        for layer, placement, data_type in zip(layers, placements, types):
            stores = [self.aligner.new_store(data_type) for _ in layer.names]
            found, covers = self._put(layer, placement, resampling, stores)
            if any(each.fill_spans for each in found):  # the layer now leaves it out
                _, covers = self._put(layer, placement, resampling, stores)
            if not placement.coincides:
                self._resampled += range(len(self._stores), len(self._stores) + len(stores))
            self.inspections += found
            self._covers += covers
            self._stores += stores

    def _put(
        self,
        layer: FileLayer,
        placement: Placement,
        method: Resampling,
        stores: list[ScratchRaster],
    ) -> tuple[list[Inspection], list[CoverCheck]]:
        def write(band: int, window: Window, values: Floats) -> None:
            stores[band].write(window, values)

        profiles = [ValueProfile() for _ in stores]
        see, together = partial(_add, profiles), [range(len(stores))] if self._has_response else []
        found = self.aligner.put(layer, placement, see, write, method, covers=together)
        covers = [self._cleanup.enter_context(closing(cover)) for cover in found]
        return layer.inspect(profiles), covers

    def _withhold(self) -> None:
        """Blank the response where a finer covariate has too few values to stand for the pixel."""
        covers = [cover for cover in self._covers if cover.has_slivers]
        if not covers:
            return
        measured = self.aligner.new_store("Byte")
        for window in blocks(self.shape):
            values = self.read(window)
            measured.write(window, np.isfinite(values[0]).astype(np.uint8))
            for cover in covers:
                values[0, cover.reject(window, valid_pixels(values))] = np.nan
            self._stores[0].write(window, values[0])
        for cover in covers:
            if cover.rejected:
                self._measured = measured
                self._withheld[cover.reason] = self._withheld.get(cover.reason, 0) + cover.rejected
            for warning in cover.warnings():
                self.log.warning(warning)


class _Log(WarningRecord):
    """Keeps the notes too."""

    def __init__(self, listener: Feedback) -> None:
        super().__init__(listener)
        self.notes: list[str] = []

    def info(self, message: str) -> None:
        self.notes.append(message)
        super().info(message)


def inspect_window(layer: FileLayer, window: Window) -> list[Inspection]:
    """Judge each band by a part of the layer. From now on, its fill is read as missing."""
    profiles = [ValueProfile() for _ in layer.names]
    for block in blocks_of(window):
        _add(profiles, layer.read_stored(block))
    return layer.inspect(profiles)


def _add(profiles: Sequence[ValueProfile], stored: Floats) -> None:
    for profile, values in zip(profiles, stored):
        profile.add(values)


def distinct_names(layers: Sequence[FileLayer]) -> tuple[str, ...]:
    """A name for every band. Where names clash, the layer's name and then a number are added."""
    counts = Counter(name for layer in layers for name in layer.names)
    names = [
        f"{layer.name} {name}" if counts[name] > 1 and not name.startswith(layer.name) else name
        for layer in layers
        for name in layer.names
    ]
    return tuple(
        f"{name} ({names[:index].count(name) + 1})" if name in names[:index] else name
        for index, name in enumerate(names)
    )
