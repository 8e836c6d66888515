"""The job behind "Fit Spatial Concurrent BVS"."""

from __future__ import annotations

import json
import math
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
from ..model.surfaces import Surfaces
from ..model.tiling.memory import scratch_bytes
from ..presentation.dialog_labels import with_labels
from ..presentation.report.one_date import fit_findings
from ..presentation.report.page import write_report
from ..presentation.report.previews import Previews
from ..presentation.wording import meanings_metadata
from ..raster.aligning.scene import RasterScene
from ..raster.posterior import Header, posterior_layout
from ..raster.writing.formats import GEOTIFF, cannot_hold, driver_for
from ..settings import FitSettings, draw_seed
from .provenance import without_secrets
from .shared.maps import Block, open_maps
from .shared.scenes import (
    RESOLUTION_KEY,
    covering_withheld,
    open_scene,
    output_type,
    reading_metadata,
    slope_meanings,
)
from .shared.writers import describe_bands, require_known_formats, table_layouts
from .specs import FitJob


def run(job: FitJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    if "POSTERIOR" in job.outputs and driver_for(job.outputs["POSTERIOR"]) != GEOTIFF:
        raise cannot_hold(Path(job.outputs["POSTERIOR"]), "POSTERIOR is always a GeoTIFF")
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    feedback.info(f"The seed is {job.settings.seed}.")
    with ExitStack() as stack:
        client = stack.enter_context(connect(job.scheduler)) if job.scheduler else None
        scene = stack.enter_context(open_scene(job.inputs, scratch, feedback))
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        layouts = table_layouts(job, scene.names, output_type(stats, settings.scaling))
        layouts["POSTERIOR"] = posterior_layout(scene.names, settings.scaling)
        working_bytes = scratch_bytes(scene.shape, len(scene.names), settings)
        maps = stack.enter_context(
            open_maps(job, scene.file_grid, layouts, scratch, working_bytes, settings.threads)
        )
        previews = Previews(scene.shape, len(scene.names) - 1)

        def write(surfaces: Surfaces) -> None:
            maps.write(Block.of(surfaces, stats, settings.scaling))
            previews.add(surfaces)

        writers, ground = maps.writers, scene.grid.ground_size()
        summary = fit_scene(scene, stats, settings, write, feedback, scratch, client, ground)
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
    findings = fit_findings(meanings, job.settings, stats, summary, previews, scene.grid, command)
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
