"""Reads the points and their covariates, fits them, and writes the maps and the report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...estimators.points import SCALING, run_points
from ...feedback import Feedback
from ...presentation.report.point_findings import point_findings
from ...raster.writing.vector_file import require_vector_format
from ...settings import draw_seed
from ..shared.maps import FileMaps, report_findings
from ..shared.recording import screened_record
from ..shared.writers import require_known_formats
from ..specs import PointsJob
from . import validation
from .reading import open_points


def run(job: PointsJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Fit the job's points, write the outputs, and return the algorithm's results."""
    require_known_formats(job)
    seed = draw_seed() if job.seed is None else job.seed
    job = replace(job, seed=seed)
    feedback.info(f"The seed is {seed}.")
    validation_path = job.outputs.get(validation.OUTPUT)
    with (
        open_points(job.inputs, scratch, feedback) as (scene, points, georeference),
        FileMaps(job, scene.file_grid, scratch) as maps,
    ):
        if validation_path:
            require_vector_format(
                validation.OUTPUT, Path(validation_path), validation.FORMATS, scene.grid.crs
            )
        fit = run_points(scene, points, maps, feedback, georeference=georeference, seed=seed)
        samples, summary = fit.samples, fit.summary
        record = screened_record(
            job,
            names=samples.names,
            units=("", *scene.units),
            stats=samples.stats,
            shape=samples.response_shape,
            scaling=SCALING,
        )
        record = replace(record, codings=scene.codings)
        findings = point_findings(
            record, samples, summary, fit.judgement, fit.predicted, scene.grid
        )
        results = maps.complete_judged(findings, fit.judgement, feedback, fit.saved)
    if validation_path:
        validation.write_validation(
            Path(validation_path),
            ids=job.inputs.points.ids,
            samples=samples,
            test=summary.validation,
            grid=scene.grid,
            record=record,
            feedback=feedback,
        )
    report_findings(job, findings, job.labels, samples.names, feedback)
    if not summary.used_quadtree:
        results["lacks_numba"] = False  # it would gain nothing
    return {
        **results,
        "POINTS_USED": summary.points,
        "CV_RMSE": summary.validation.rmse,
        "SEED_USED": seed,
        "WARNINGS": len(summary.warnings),
        "names": list(samples.names),
    }
