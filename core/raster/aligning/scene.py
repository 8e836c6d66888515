"""Layers of any format, grid and CRS, as one scene. Every algorithm reads its rasters this way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...model.scene import Floats, Window, blocks, moved, valid_pixels
from ...model.screening.descriptives import Descriptives, screen_scene
from ...model.screening.inspection import Inspection
from ..disk_space import require_space
from ..gdal_setup import failing_as
from ..grid import Grid, crs_name
from ..reading.class_layer import ClassLayer
from ..reading.layer import Layer
from ..reading.sources import MaskSource, Resampling
from ..scratch import ScratchRaster, raster_bytes
from .cover import CoverCheck
from .placement import Placement
from .region import Extent, burn_mask, extent_window, mask_misses
from .resample import copy_bands, method_for, warp_bands

RESPONSE = "the response"
MUCH_COARSER = 3
CHECKED = ("overlap and georeferencing", "scale factors", "partly covered pixels")


class RasterScene:
    """The bands of `layers` on the first one's grid, decoded and warped once into scratch.

    Windows count rows from the north, so that a south-up file gives the same fit as a north-up
    one. `grid` is that of the windows; `file_grid` has the first layer's own order of rows.
    `inspections` has one for each band. Use it as a context manager.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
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
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._scratch, self._feedback = scratch, feedback
        self._title = f"{role} '{layers[0].name}'"
        self._stores: list[ScratchRaster] = []
        self._masks: list[ScratchRaster] = []
        self._masked = 0
        self.inspections: list[Inspection] = []
        self._resampled: list[int] = []
        self._has_response = role == RESPONSE
        self._covers: list[CoverCheck] = []
        self._withheld: dict[str, int] = {}
        self._measured: ScratchRaster | None = None
        notes = [note for layer in layers for note in layer.notes] + match_unplaced(layers)
        for note in dict.fromkeys(notes):
            self._note(note)
        own = dict.fromkeys(warning for layer in layers for warning in layer.warnings)
        for warning in (*warnings, *own, *share_crs(layers)):
            self._warn(warning)
        self.file_grid, outline = self._choose_grid(layers[0], extent)
        self.grid = self.file_grid.north_up()
        placements = [place(self.grid, layer, self._title) for layer in layers]
        with ExitStack() as stack:
            self._cleanup = stack
            self._burn([polygons for polygons in (outline, mask) if polygons])
            self._load(layers, placements, resampling)
            self._withhold()
            self._cleanup = stack.pop_all()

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
        self._blank_masked(window, values)
        return values

    def hide_gaps(self) -> bool:
        """Blank every layer where the response has no value, if it was withheld anywhere.

        A fit that fills the response's gaps then fills the withheld pixels, and no others.
        Returns whether there are any.
        """
        if self._measured:
            self._masks.append(self._measured)
        return self._measured is not None

    def to_file(self, window: Window, values: Floats) -> tuple[Window, Floats]:
        """A window and its values, moved from `grid` to `file_grid`."""
        return self.file_grid.from_north_up(window, values)

    def screen(self) -> Descriptives:
        """Screen the scene and log the outcome. The result also holds what reading has said."""
        stats = screen_scene(
            self, self.inspections, self._masked, self._resampled, self._withheld, self.codings
        )
        for note in stats.notes:
            self._note(note)
        for warning in stats.warnings:
            self._warn(warning)
        notes, warnings = tuple(self.notes), tuple(self.warnings)
        return replace(stats, notes=notes, warnings=warnings, checked=(*stats.checked, *CHECKED))

    def _choose_grid(self, first: Layer, extent: Extent | None) -> tuple[Grid, MaskSource | None]:
        grid = first.grid
        if grid != grid.north_up():
            self._note(f"'{first.name}' is stored south-up, and so are the outputs.")
        if grid.is_rotated:
            self._note(f"The grid of '{first.name}' is rotated, and so is that of the outputs.")
        if extent is None:
            return grid, None
        window, outline = extent_window(grid, extent, first.name)
        outside = grid.shape[0] * grid.shape[1] - window.height * window.width
        self._note(
            f"The extent keeps {window.width} x {window.height} pixels and drops {outside:,}."
        )
        return grid.crop(window), outline

    def _new_store(self, data_type: str) -> ScratchRaster:
        return self._cleanup.enter_context(
            closing(ScratchRaster(self._scratch, self.grid, data_type))
        )

    def _burn(self, masks: Sequence[MaskSource]) -> None:
        for mask in masks:
            self._masks.append(self._new_store("Byte"))
            burn_mask(mask, self._masks[-1])
            self._masked = sum(self._count_masked())
            if self._masked == self.shape[0] * self.shape[1]:
                raise mask_misses(mask, self._title, self.grid)

    def _blank_masked(self, window: Window, values: Floats) -> None:
        for mask in self._masks:
            values[:, mask.read(window)[0] == 0] = np.nan

    def _count_masked(self) -> Iterator[int]:
        for window in blocks(self.shape):
            yield int(np.any([mask.read(window) == 0 for mask in self._masks], axis=0).sum())

    def _load(
        self, layers: Sequence[Layer], placements: Sequence[Placement], resampling: Resampling
    ) -> None:
        types = [
            layer.data_type if placement.coincides else "Float64"
            for layer, placement in zip(layers, placements)
        ]
        sizes = [raster_bytes(self.grid, len(one.names), kind) for one, kind in zip(layers, types)]
        require_space([(self._scratch, sum(sizes))])
        for layer, placement, data_type in zip(layers, placements, types):
            stores = [self._new_store(data_type) for _ in layer.names]
            method = method_for(layer, placement, resampling)
            self._explain(layer, placement, method, is_first=layer is layers[0])
            if placement.offset is None:
                is_averaged = placement.is_finer and method != Resampling.NEAREST
                cover = self._new_store("Float32") if is_averaged and self._has_response else None
                found = warp_bands(layer, placement, method, stores, self._scratch, cover)
                self._covers += [CoverCheck(layer.name, cover)] if cover else []
            else:
                window = moved(self.grid.window, *placement.offset)
                found = copy_bands(layer, window, stores, self._blank_masked)
            if not placement.coincides:
                self._resampled += range(len(self._stores), len(self._stores) + len(stores))
            self.inspections += found
            self._stores += stores

    def _withhold(self) -> None:
        """Blank the response where a finer covariate has too few values to stand for the pixel."""
        covers = [cover for cover in self._covers if cover.has_slivers]
        if not covers:
            return
        measured = self._new_store("Byte")
        for window in blocks(self.shape):
            values = self.read(window)
            measured.write(window, ~np.isnan(values[0]) * np.uint8(1))
            for cover in covers:
                values[0, cover.reject(window, valid_pixels(values))] = np.nan
            self._stores[0].write(window, values[0])
        for cover in covers:
            if cover.rejected:
                self._measured = measured
                self._withheld[cover.reason] = self._withheld.get(cover.reason, 0) + cover.rejected
            for warning in cover.warnings():
                self._warn(warning)

    def _explain(
        self, layer: Layer, placement: Placement, method: Resampling, is_first: bool
    ) -> None:
        if is_first:
            return
        if placement.wraps:
            self._note(f"Longitudes of '{layer.name}' are shifted by 360 degrees where needed.")
        if not placement.coincides:
            crs = f" from {crs_name(layer.grid.crs)}" if placement.reprojects else ""
            self._note(
                f"'{layer.name}' is warped{crs} onto the grid of {self._title}, by "
                f"{method.name.lower()} resampling, with its nodata masked first."
            )
        elif layer.grid != self.grid:
            self._note(f"The pixels of '{layer.name}' line up with the grid: no resampling.")
        if round(placement.coarseness, 2) >= MUCH_COARSER:
            self._warn(
                f"Covariate '{layer.name}' is {placement.coarseness:.1f} times coarser than "
                f"{self._title}. It has no detail of its own below that size, so neither has "
                "its slope. Use a finer covariate, or average the other layers to its grid."
            )

    def _note(self, message: str) -> None:
        self.notes.append(message)
        self._feedback.info(message)

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        self._feedback.warning(message)


def place(grid: Grid, layer: Layer, title: str, role: str = "Covariate") -> Placement:
    """Where `grid`, which belongs to `title`, falls on a layer that must overlap it."""

    def apart(cause: str = "") -> InputError:
        return InputError(
            f"{role} '{layer.name}' ({layer.grid.describe()}) does not overlap {title} "
            f"({grid.describe()}){cause and ': '}{cause}. Check the CRS and extent of both."
        )

    with failing_as(apart):
        placement = Placement(grid, layer.grid)
        if not placement.overlaps():
            raise apart()
    return placement


def match_unplaced(layers: Sequence[Layer]) -> list[str]:
    """Refuse layers without any georeferencing unless they are of one size. Returns the notes."""
    unplaced = [layer for layer in layers if layer.is_unplaced]
    if not unplaced or len(layers) == 1:
        return []
    first = unplaced[0]
    for other in layers:
        if (other.is_unplaced or other.grid.crs) and not first.grid.matches(other.grid):
            sizes = (f"{each.grid.shape[1]} x {each.grid.shape[0]}" for each in (first, other))
            cause = f"has none either, and their sizes differ ({' and '.join(sizes)} pixels)"
            raise InputError(
                f"'{first.name}' has no georeferencing, so nothing says where its pixels lie. "
                f"'{other.name}' {cause if other.is_unplaced else 'is on the map'}, so the two "
                "cannot be matched. Export it again with its coordinates, or place it with the "
                "Georeferencer."
            )
    names = ", ".join(f"'{layer.name}'" for layer in unplaced)
    return [f"Without any georeferencing, and so matched by row and column: {names}."]


def share_crs(layers: Sequence[Layer]) -> list[str]:
    """Give layers without a CRS that of the first layer whose coordinates they overlap.

    Returns the warnings. A layer that overlaps none is left for `place` to refuse.
    """
    known, warnings = [layer for layer in layers if layer.grid.crs], []
    for layer in layers:
        if layer.grid.crs or not known:
            continue
        overlapping = (other for other in known if Placement(layer.grid, other.grid).overlaps())
        lender = next(overlapping, None)
        if lender:
            layer.assume_crs(lender.grid.crs)
            warnings.append(
                f"'{layer.name}' has no CRS. It is taken to share that of '{lender.name}' "
                f"({crs_name(lender.grid.crs)}), whose extent it overlaps. If that is wrong, "
                "set its CRS in the layer's properties."
            )
    return warnings


def distinct_names(layers: Sequence[Layer]) -> tuple[str, ...]:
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
