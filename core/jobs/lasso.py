"""The job behind "Fit Spatial Concurrent LASSO"."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.lasso.fitting import lasso_scene
from ..model.surfaces import Surfaces
from .shared.maps import MapBlock, open_maps
from .shared.scenes import covering_withheld, open_scene, output_type, scene_record
from .shared.writers import require_known_formats, table_layouts
from .specs import LassoJob


def run(job: LassoJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    with open_scene(job.inputs, scratch, feedback) as scene:
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        layouts = table_layouts(job, scene.names, output_type(stats, settings.scaling))
        with open_maps(job, scene.file_grid, layouts, scratch, threads=settings.threads) as maps:

            def write(surfaces: Surfaces) -> None:
                maps.write(MapBlock.of(surfaces, stats, settings.scaling))

            penalty = float(lasso_scene(scene, stats, settings, write, feedback, scratch))
            record = scene_record(job, scene, stats, stats.response_shape(scene.names[0]))
            results = maps.finish(replace(record, penalty=penalty), feedback, links=())
    return {**results, "LAMBDA_USED": penalty, "names": list(scene.names)}
