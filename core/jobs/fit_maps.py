"""Where the blocks of a Bayesian fit go: to its rasters, and to the report's previews."""

from __future__ import annotations

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..model.screening.descriptives import Descriptives
from ..model.significance import strongest
from ..model.surfaces import Surfaces
from ..model.tiling.memory import scratch_bytes
from ..presentation.legend import NO_LINK, channels, covariate_colours
from ..presentation.report.previews import Previews
from ..raster.aligning.scene import RasterScene
from ..raster.posterior import posterior_layout
from ..raster.scratch import raster_bytes
from ..raster.writing.writer import Layout
from .derived_maps import DerivedMaps, derived_layouts
from .outputs import open_outputs
from .scene_files import RESPONSE_KEY, surface_layouts, write_surfaces
from .specs import FitJob

_NO_ESTIMATE = 255  # in STRONGEST, where 0 means that no slope is clear


class FitMaps:
    """A context manager: `write` every block, then `finish`."""

    def __init__(self, job: FitJob, scene: RasterScene, stats: Descriptives, scratch: Path) -> None:
        names, settings, self._scene = scene.names, job.settings, scene
        self._spreads = stats.slope_spreads(settings.scaling)
        self.previews = Previews(scene.shape, len(names) - 1)
        surfaces = surface_layouts({"SLOPE", *job.outputs}, names, stats, settings.scaling)
        surfaces["POSTERIOR"] = posterior_layout(names, settings.scaling)
        metadata, data_type = {RESPONSE_KEY: names[0]}, surfaces["SLOPE"].data_type
        layouts = {**surfaces, **derived_layouts(names[1:], metadata)}
        layouts["STRONGEST"] = _strongest_layout(names, metadata)
        working_bytes = scratch_bytes(scene.shape, len(names), settings)
        if "CLASSES" in job.outputs:
            working_bytes += raster_bytes(scene.grid, 2 * (len(names) - 1), data_type)
        with ExitStack() as stack:
            self.writers = stack.enter_context(
                open_outputs(
                    job, scene.file_grid, layouts, scratch, working_bytes, settings.threads
                )
            )
            derived = DerivedMaps(self.writers, scene.shape, scratch, data_type)
            self._derived = stack.enter_context(closing(derived))
            self._cleanup = stack.pop_all()
        self._surfaces = {name: each for name, each in self.writers.items() if name in surfaces}

    def __enter__(self) -> FitMaps:
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.__exit__(*error)

    def write(self, surfaces: Surfaces) -> None:
        write_surfaces(self._scene, self._surfaces, surfaces)
        self.previews.add(surfaces)
        if len(self.writers) > len(self._surfaces):
            pair = np.stack([surfaces.slope, surfaces.slope_psd])
            window, (slope, psd) = self._scene.to_file(surfaces.window, pair)
            self._derived.add(window, slope, psd)
            if "STRONGEST" in self.writers:
                self.writers["STRONGEST"].write(window, strongest(slope, psd, self._spreads))

    def finish(self, feedback: Feedback) -> dict[str, Any]:
        """Returns the entries of the job's result that the styles of the classes need."""
        return self._derived.finish(feedback)


def _strongest_layout(names: tuple[str, ...], metadata: dict[str, str]) -> Layout:
    labels = (NO_LINK, *names[1:])
    classes = dict(enumerate(zip(labels, map(channels, covariate_colours(len(names) - 1)))))
    return Layout((f"strongest covariate of {names[0]}",), "Byte", metadata, classes, _NO_ESTIMATE)
