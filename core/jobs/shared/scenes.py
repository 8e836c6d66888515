"""A job's rasters of one date, as a scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...feedback import Feedback
from ...ignored_values import IgnoredValues, parse_ignored
from ...layers.scene import SceneSource, load_scene
from ...raster.aligning.region import Extent
from ...raster.aligning.scene import FIRST_COVARIATE, RESPONSE, RasterScene
from ...raster.reading.code_layer import CodeLayer
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import MaskSource, RasterSource, Resampling
from ..specs import Inputs
from .time_stacks import time_stack_warnings


@dataclass
class FileSource(SceneSource[FileLayer, RasterScene]):
    """Rasters of any format, grid and CRS, which are put on the grid of the first."""

    quantities: Sequence[RasterSource]
    codes: Sequence[RasterSource]
    ignored: Sequence[IgnoredValues]  # for the quantities, and then for the codes
    scratch: Path
    extent: Extent | None = None
    mask: MaskSource | None = None
    resampling: Resampling = Resampling.AUTOMATIC
    has_response: bool = True

    def open_quantities(self) -> list[FileLayer]:
        return list(map(FileLayer, self.quantities, self.ignored))

    def open_codes(self) -> list[FileLayer]:
        return list(map(CodeLayer, self.codes, self.ignored[len(self.quantities) :]))

    def load(self, layers: Sequence[FileLayer], feedback: Feedback) -> RasterScene:
        """Warp the layers into scratch, on the first one's grid."""
        return RasterScene(
            layers,
            self.scratch,
            feedback,
            extent=self.extent,
            mask=self.mask,
            resampling=self.resampling,
            role=RESPONSE if self.has_response else FIRST_COVARIATE,
            warnings=self._time_stack_warnings(layers[: len(self.quantities)]),
        )

    def load_codes(self, layers: Sequence[FileLayer]) -> RasterScene:
        return replace(self, resampling=Resampling.NEAREST).load(layers, Feedback())

    def advice_on_count(self, quantities: Sequence[FileLayer]) -> str:
        return " ".join(self._time_stack_warnings(quantities))

    def _time_stack_warnings(self, quantities: Sequence[FileLayer]) -> list[str]:
        return time_stack_warnings(quantities[0], quantities[1:]) if self.has_response else []


def first_band(source: RasterSource) -> RasterSource:
    """Narrow a source to the one band that a response has."""
    return replace(source, bands=source.bands[:1] or (1,))


def open_scene(inputs: Inputs, scratch: Path, feedback: Feedback) -> RasterScene:
    """Put the response and its covariates on the response's grid, as a context manager."""
    quantities = first_band(inputs.response), *inputs.covariates
    names = [source.name for source in (*quantities, *inputs.class_covariates)]
    source = FileSource(
        quantities,
        codes=inputs.class_covariates,
        ignored=parse_ignored(inputs.ignore_values, names),
        scratch=scratch,
        extent=inputs.extent,
        mask=inputs.mask,
        resampling=Resampling(inputs.resampling),
    )
    return load_scene(source, feedback)
