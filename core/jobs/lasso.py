"""The job behind "Fit Spatial Concurrent LASSO"."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..estimators.lasso import run_lasso
from ..feedback import Feedback
from .shared.maps import FileMaps
from .shared.recording import scene_record
from .shared.scenes import open_scene
from .shared.writers import require_known_formats
from .specs import LassoJob


def run(job: LassoJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Fit the job's rasters, write the maps, and return the algorithm's results."""
    require_known_formats(job)
    with (
        open_scene(job.inputs, scratch, feedback) as scene,
        FileMaps(job, scene.file_grid, scratch) as maps,
    ):
        stats, penalty = run_lasso(scene, job.settings, maps, feedback)
        record = scene_record(job, scene, stats, stats.response_shape(scene.names[0]))
        results = maps.complete(replace(record, penalty=penalty))
    return {**results, "LAMBDA_USED": penalty, "names": list(scene.names)}
