"""The job behind "Fit Spatial Concurrent BVS"."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..estimators.fit import run_fit
from ..feedback import Feedback
from ..model.bayesian.summary import FitSummary
from ..model.executors.cluster import connect
from ..model.strongest import strongest_codes
from ..model.zones import with_reference
from ..presentation.report.fit_findings import fit_findings
from ..raster.aligning.zones import open_zones
from ..settings import draw_seed
from .shared.maps import FileMaps, report_findings
from .shared.recording import scene_record, with_judgement
from .shared.scenes import open_scene
from .shared.writers import require_known_formats
from .specs import FitJob


def run(job: FitJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Fit the job's rasters, write the maps and the report, and return the algorithm's results."""
    require_known_formats(job)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    feedback.info(f"The seed is {job.settings.seed}.")
    with ExitStack() as stack:
        client = stack.enter_context(connect(job.scheduler)) if job.scheduler else None
        scene = stack.enter_context(open_scene(job.inputs, scratch, feedback))
        units = scene.typed_units(job.inputs.units)
        zones = with_reference(open_zones(job.zones, scene.aligner, scene.log), job.reference_zone)
        maps = stack.enter_context(FileMaps(job, scene.file_grid, scratch))
        fit = run_fit(
            scene,
            job.settings,
            maps,
            feedback,
            zones=zones,
            client=client,
            small=job.small,
            validate=any(map(maps.wants, ("REPORT", "DRIVERS", "FIGURES"))),
        )
        summary = fit.summary
        record = replace(
            scene_record(job, scene, fit.stats, summary.response, units),
            resolution=summary.resolution,
            sides=summary.sides,
            curves={k: curve.knots() for k, curve in summary.curves.items()},
            back_end=summary.back_end,
            strongest_codes=strongest_codes(scene.names[1:], scene.codings),
        )
        record = with_judgement(record, fit.judgement)
        findings = fit_findings(record, job.settings, fit.stats, summary, fit.judgement, scene.grid)
        results = maps.complete_judged(findings, fit.judgement, feedback, fit.saved)
    report_findings(job, findings, job.labels, scene.names, feedback)
    return {**results, **_numbers(summary), "names": list(scene.names), "sides": fit.sides}


def _numbers(summary: FitSummary) -> dict[str, Any]:
    """Return the outputs that are single values, with None for any that JSON cannot hold."""
    convergence, hidden = summary.convergence, summary.hidden_squares
    numbers = {
        "SIGMA": summary.sigma,
        "R2": summary.r2,
        "RHAT": convergence.rhat,
        "ESS": convergence.ess,
        "CV_RMSE": hidden.rmse if hidden else math.nan,
        "CV_RMSE_CONSTANT": hidden.rmse_constant if hidden else math.nan,
        "CV_RMSE_REGRESSION": hidden.rmse_regression if hidden else math.nan,
    }
    return {
        **{name: float(value) if math.isfinite(value) else None for name, value in numbers.items()},
        "CONVERGED": bool(convergence.converged),
        "PIXELS": int(summary.pixels),
        "SEED_USED": int(summary.seed),
        "RESOLUTION_USED": summary.resolution.side,
        "WARNINGS": len(summary.warnings),
    }
