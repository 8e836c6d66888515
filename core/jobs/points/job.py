"""Reads the points and their covariates, fits them, and writes the maps and the report."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...estimators.points import SCALING, PointsRun, run_points
from ...estimators.previews import usual_range
from ...feedback import Feedback
from ...model.class_coding import ClassCoding
from ...model.points.summary import PointSummary
from ...model.zones import with_reference
from ...presentation.report.point_findings import point_findings
from ...raster.aligning.zones import open_zones
from ...raster.writing.vector_file import require_vector_format
from ...record.run import Record
from ...settings import draw_seed
from ..shared.maps import FileMaps, report_findings
from ..shared.recording import screened_record, with_judgement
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
        open_points(job.inputs, scratch, feedback) as (scene, table),
        FileMaps(job, scene.file_grid, scratch) as maps,
    ):
        if validation_path:
            require_vector_format(validation.OUTPUT, Path(validation_path), scene.grid.crs)
        fit = run_points(
            scene,
            table,
            maps,
            feedback,
            seed=seed,
            curves=job.curves,
            kind=job.response_kind,
            zones=with_reference(
                open_zones(job.zones, scene.aligner, scene.log), job.reference_zone
            ),
            small=job.small,
            units=job.inputs.units,
        )
        record = _record(job, fit, scene.codings)
        findings = point_findings(record, fit, scene.grid)
        results = maps.complete_judged(findings, fit.judgement, feedback, fit.saved)
    samples, summary = fit.samples, fit.summary
    if validation_path:
        validation.write_validation(
            Path(validation_path), job.inputs.points, fit, scene.grid, record, feedback
        )
    report_findings(job, findings, job.labels, samples.names, feedback)
    rmse_map = summary.validation.rmse_map
    return {
        **results,
        "POINTS_USED": summary.points,
        "CV_RMSE": summary.validation.rmse,
        "CV_RMSE_MAP": rmse_map if math.isfinite(rmse_map) else None,
        "SEED_USED": seed,
        "WARNINGS": len(summary.warnings),
        "names": list(samples.names),
        "sample_slopes": _sample_ranges(summary) if samples.points.fields else [],
    }


def _record(job: PointsJob, fit: PointsRun, codings: tuple[ClassCoding, ...]) -> Record:
    """Record what was asked, and what the fit decided."""
    samples, summary = fit.samples, fit.summary
    record = screened_record(
        job,
        names=samples.names,
        units=fit.units,
        stats=samples.stats,
        shape=samples.response_shape,
        scaling=SCALING,
    )
    meanings = record.meanings
    if samples.is_per_exposure and not samples.response_shape.is_probability:
        rate = f"{record.response} per {samples.points.exposure_name}"
        unit = meanings[0].response_unit
        unit = f"{unit} per {samples.points.exposure_name}" if unit else ""
        meanings = tuple(each._replace(response=rate, response_unit=unit) for each in meanings)
    return replace(
        with_judgement(record, fit.judgement),
        declared_units=fit.declared_units,
        meanings=meanings,
        codings=codings,
        curves={k: each.curve.knots() for k, each in summary.curves.items()},
        link=samples.family.link or "",
    )


def _sample_ranges(summary: PointSummary) -> list[list[float]]:
    """Give each slope's usual range over the samples, and its least PSD, for their colours."""
    pairs = zip(summary.sample_slopes, summary.sample_slope_psd)
    return [[*usual_range(slope), usual_range(psd)[0]] for slope, psd in pairs]
