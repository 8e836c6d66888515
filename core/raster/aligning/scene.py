"""Layers of any format, grid and CRS, as one scene. Every algorithm reads its rasters this way."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...feedback import Feedback
from ...layers.layer import FillSearch
from ...layers.scene import LayerScene
from ...model.scene import Floats, Window, blocks, valid_pixels
from ...model.screening.inspection import Inspection
from ..disk_space import require_space
from ..reading.layer import FileLayer
from ..reading.sources import MaskSource, Resampling
from ..scratch import ScratchRaster, raster_bytes
from .aligner import Aligner
from .cover import CoverCheck
from .georeferencing import degree_warnings, match_unplaced, share_crs
from .placement import Placement
from .region import Extent

# The roles that the layer which gives a scene its grid may have.
RESPONSE, FIRST_COVARIATE = "the response", "the first covariate"
FINEST_COVARIATE, AROUND_SAMPLES = "the finest covariate", "the area around"


class RasterScene(LayerScene):
    """The bands of `layers` on one layer's grid, decoded and warped once into scratch.

    `grid` and `file_grid` are the aligner's. `leader` is the index of the layer that gives them,
    and `role` is that layer's. `warnings` are any that the caller has about the layers. Use it as a
    context manager.
    """

    CHECKED = ("overlap and georeferencing", "scale factors", "partly covered pixels")

    def __init__(
        self,
        layers: Sequence[FileLayer],
        scratch: Path,
        feedback: Feedback,
        *,
        extent: Extent | None = None,
        mask: MaskSource | None = None,
        resampling: Resampling = Resampling.AUTOMATIC,
        leader: int = 0,
        role: str = RESPONSE,
        warnings: Sequence[str] = (),
    ) -> None:
        super().__init__(layers, feedback)
        self._stores: list[ScratchRaster] = []
        self._role, self._has_response = role, role == RESPONSE
        self._covers: list[CoverCheck] = []
        self._measured: ScratchRaster | None = None
        for note in match_unplaced(layers):
            self.log.info(note)
        for warning in (*warnings, *share_crs(layers), *degree_warnings(layers[leader])):
            self.log.warning(warning)
        title = f"{role} '{layers[leader].name}'"
        with ExitStack() as self._cleanup:
            self.aligner = Aligner(layers[leader], title, scratch, self.log, extent, mask)
            self._cleanup.enter_context(closing(self.aligner))
            self.grid, self.file_grid = self.aligner.grid, self.aligner.file_grid
            self.geometry, self.masked_pixels = self.grid.geometry, self.aligner.masked_pixels
            self._load(layers, resampling)
            self._withhold()
            self._cleanup = self._cleanup.pop_all()

    def __enter__(self) -> RasterScene:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def read(self, window: Window) -> Floats:
        values = np.empty((len(self._stores), window.height, window.width))
        for band, store in enumerate(self._stores):
            store.read(window, values[band : band + 1])
        self.aligner.blank_masked(window, values)
        return values

    def read_mask(self, window: Window) -> Floats:
        """Return one band that is 0 inside the mask and NaN outside it."""
        values = np.zeros((1, window.height, window.width))
        self.aligner.blank_masked(window, values)
        return values

    def hide_gaps(self) -> bool:
        if self._measured:
            self.aligner.masks.append(self._measured)
        return self._measured is not None

    def to_file(self, window: Window, values: Floats) -> tuple[Window, Floats]:
        """Move a window and its values from `grid` to `file_grid`."""
        return self.file_grid.from_north_up(window, values)

    def _load(self, layers: Sequence[FileLayer], resampling: Resampling) -> None:
        """Copy every band into scratch. A layer that has fill is copied again without it."""
        is_sampled = self._role == FINEST_COVARIATE  # samples read each layer's own pixels
        placements = [
            self.aligner.place(layer, resampling, may_be_coarse=is_sampled) for layer in layers
        ]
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
                self.resampled_bands += range(len(self._stores), len(self._stores) + len(stores))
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
        """Copy one layer while searching it for fill. Returns what was found, and its cover."""

        def write(band: int, window: Window, values: Floats) -> None:
            stores[band].write(window, values)

        search = FillSearch(len(stores))
        all_bands = [range(len(stores))] if self._has_response else []
        found = self.aligner.put(layer, placement, search.add, write, method, covers=all_bands)
        covers = [self._cleanup.enter_context(closing(cover)) for cover in found]
        return search.finish(layer), covers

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
                self.withheld[cover.reason] = self.withheld.get(cover.reason, 0) + cover.rejected
            for warning in cover.warnings():
                self.log.warning(warning)
