"""The job behind "Fit Spatial Concurrent LASSO"."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.lasso.fitting import lasso_scene
from ..model.surfaces import Surfaces
from ..presentation.wording import meanings_metadata
from .shared.maps import Block, open_maps
from .shared.scenes import (
    covering_withheld,
    open_scene,
    output_type,
    reading_metadata,
    slope_meanings,
)
from .shared.writers import describe_bands, require_known_formats, table_layouts
from .specs import LassoJob


def run(job: LassoJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    with open_scene(job.inputs, scratch, feedback) as scene:
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        layouts = table_layouts(job, scene.names, output_type(stats, settings.scaling))
        with open_maps(job, scene.file_grid, layouts, scratch, threads=settings.threads) as maps:
            writers = maps.writers

            def write(surfaces: Surfaces) -> None:
                maps.write(Block.of(surfaces, stats, settings.scaling))

            penalty = float(lasso_scene(scene, stats, settings, write, feedback, scratch))
            meanings = slope_meanings(scene, stats, settings.scaling)
            metadata = {**meanings_metadata(meanings), **reading_metadata(job.inputs, scene, stats)}
            for writer in writers.values():
                writer.annotate({"SPATIAL_BVS_LAMBDA": repr(penalty), **metadata})
    return {
        "LAMBDA_USED": penalty,
        "names": list(scene.names),
        "bands": describe_bands(writers),
        "meanings": [each._asdict() for each in meanings],
    }
