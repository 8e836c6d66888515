"""The job behind "Fit Spatial Concurrent LASSO"."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.lasso.fitting import lasso_scene
from ..presentation.wording import meanings_metadata
from .outputs import describe_bands, open_outputs, require_known_formats
from .scene_files import (
    covering_withheld,
    open_scene,
    reading_metadata,
    slope_meanings,
    surface_layouts,
    write_surfaces,
)
from .specs import LassoJob


def run(job: LassoJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job.outputs.values())
    with open_scene(job.inputs, scratch, feedback) as scene:
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        layouts = surface_layouts(job.outputs, scene.names, stats, settings.scaling)
        outputs = open_outputs(job, scene.file_grid, layouts, scratch, threads=settings.threads)
        with outputs as writers:
            write = partial(write_surfaces, scene, writers)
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
