"""The job behind "Fit Spatial Concurrent BVS"."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.bayesian.fitting import fit_scene, model_units
from ..model.bayesian.summary import FitSummary
from ..model.executors.cluster import connect
from ..model.screening.descriptives import Descriptives
from ..presentation.dialog_labels import with_labels
from ..presentation.report.one_date import fit_findings
from ..presentation.report.page import write_report
from ..presentation.wording import meanings_metadata
from ..raster.aligning.scene import RasterScene
from ..raster.posterior import Header
from ..raster.writing.formats import GEOTIFF, cannot_hold, driver_for
from ..settings import FitSettings, draw_seed
from .fit_maps import FitMaps
from .outputs import describe_bands, require_known_formats
from .provenance import without_secrets
from .scene_files import (
    RESOLUTION_KEY,
    covering_withheld,
    open_scene,
    reading_metadata,
    slope_meanings,
)
from .specs import FitJob


def run(job: FitJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    _require_formats(job.outputs)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    feedback.info(f"The seed is {job.settings.seed}.")
    with ExitStack() as stack:
        client = stack.enter_context(connect(job.scheduler)) if job.scheduler else None
        scene = stack.enter_context(open_scene(job.inputs, scratch, feedback))
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        maps = stack.enter_context(FitMaps(job, scene, stats, scratch))
        writers, ground = maps.writers, scene.grid.ground_size()
        summary = fit_scene(scene, stats, settings, maps.write, feedback, scratch, client, ground)
        legends = maps.finish(feedback)
        if "POSTERIOR" in writers:
            header = _header(scene, stats, job.settings, summary)
            writers["POSTERIOR"].annotate(header.metadata())
        meanings = slope_meanings(scene, stats, settings.scaling)
        resolution = {RESOLUTION_KEY: json.dumps(summary.resolution._asdict())}
        reading = reading_metadata(job.inputs, scene, stats)
        for writer in writers.values():
            writer.annotate({**resolution, **reading, **meanings_metadata(meanings)})
    for meaning, scales in zip(meanings, summary.scales):
        noun = "difference" if meaning.classes else "slope on"
        feedback.info(f"The {noun} '{meaning.covariate}' {scales.describe(*ground)}.")
    command = without_secrets(job.command)
    findings = fit_findings(
        meanings, job.settings, stats, summary, maps.previews, scene.grid, command
    )
    if "REPORT" in job.outputs:
        label = partial(with_labels, labels=job.labels, layers=scene.names)
        write_report(job.outputs["REPORT"], findings, feedback, label)
    return {
        **_values(summary),
        **legends,
        "finding": findings.main_finding,
        "names": list(scene.names),
        "bands": describe_bands(writers),
        "meanings": [each._asdict() for each in meanings],
    }


def _require_formats(outputs: Mapping[str, str]) -> None:
    require_known_formats(path for name, path in outputs.items() if name != "REPORT")
    if "POSTERIOR" in outputs and driver_for(outputs["POSTERIOR"]) != GEOTIFF:
        raise cannot_hold(Path(outputs["POSTERIOR"]), "POSTERIOR is always a GeoTIFF")


def _header(
    scene: RasterScene, stats: Descriptives, settings: FitSettings, summary: FitSummary
) -> Header:
    units, extremes = model_units(stats, settings), (stats.minimum, stats.maximum)
    choices, noise = (settings.scaling, settings.cell_size), (summary.sigma, summary.roughness)
    kinds = stats.response.ceiling, scene.codings
    blurs = summary.resolution.blurs if any(blur.width for blur in summary.resolution.blurs) else ()
    return Header(scene.names, units, *extremes, *choices, *noise, *kinds, blurs)


def _values(summary: FitSummary) -> dict[str, Any]:
    convergence = summary.convergence
    numbers = {
        "SIGMA": summary.sigma,
        "R2": summary.r2,
        "RHAT": convergence.rhat,
        "ESS": convergence.ess,
    }
    return {
        **{name: float(value) if math.isfinite(value) else None for name, value in numbers.items()},
        "CONVERGED": bool(convergence.converged),
        "PIXELS": int(summary.pixels),
        "SEED_USED": int(summary.seed),
        "RESOLUTION_USED": summary.resolution.side,
        "WARNINGS": len(summary.warnings),
    }
