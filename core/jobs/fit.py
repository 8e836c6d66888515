"""The job behind "Fit Spatial Concurrent BVS"."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..model.area_table import AreaTally
from ..model.bayesian.fitting import fit_scene
from ..model.bayesian.resolution.blending import blending_bytes
from ..model.bayesian.summary import FitSummary
from ..model.bayesian.survey import model_units, survey_scene
from ..model.executors.cluster import connect
from ..model.prediction.saved_fit import SavedFit
from ..model.surfaces import Surfaces
from ..model.tiling.memory import scratch_bytes
from ..presentation.dialog_labels import with_labels
from ..presentation.report.fit_findings import fit_findings
from ..presentation.report.page import write_report
from ..presentation.report.previews import Previews
from ..raster.aligning.zones import open_zones
from ..raster.posterior import posterior_layout, posterior_metadata
from ..settings import draw_seed
from .shared.maps import MapBlock, open_maps
from .shared.scenes import covering_withheld, open_scene, output_type, scene_record
from .shared.writers import require_known_formats, require_writable, table_layouts
from .specs import FitJob


def run(job: FitJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    feedback.info(f"The seed is {job.settings.seed}.")
    with ExitStack() as stack:
        client = stack.enter_context(connect(job.scheduler)) if job.scheduler else None
        scene = stack.enter_context(open_scene(job.inputs, scratch, feedback))
        zones = open_zones(job.zones, scene.aligner, scene.log)
        stats = scene.screen()
        settings = covering_withheld(scene, job.settings)
        layouts = table_layouts(job, scene.names, output_type(stats, settings.scaling))
        layouts["POSTERIOR"] = posterior_layout(scene.names, settings.scaling)
        require_writable(job, scene.file_grid, layouts, scratch)  # the survey can take a while
        survey = survey_scene(scene, stats, settings, feedback, client)
        has_finest = survey.ladder.is_blended
        layouts["POSTERIOR"] = posterior_layout(scene.names, settings.scaling, has_finest)
        working_bytes = scratch_bytes(scene.shape, len(scene.names), survey.plans[0].settings)
        working_bytes += blending_bytes(scene.shape, survey.ladder)
        maps = stack.enter_context(
            open_maps(job, scene.file_grid, layouts, scratch, working_bytes, settings.threads)
        )
        previews = Previews(scene.shape, len(scene.names) - 1)

        def write(surfaces: Surfaces) -> None:
            maps.write(MapBlock.of(surfaces, stats, settings.scaling))
            previews.add(surfaces)

        ground = scene.grid.ground_size()
        summary = fit_scene(
            scene,
            stats,
            settings,
            write,
            feedback,
            scratch=scratch,
            client=client,
            pixel_size=ground,
            survey=survey,
            zones=zones,
        )
        record = replace(
            scene_record(job, scene, stats, summary.response),
            resolution=summary.resolution,
            sides=summary.sides,
            curves={k: curve.knots() for k, curve in summary.curves.items()},
            back_end=summary.back_end,
        )
        findings = fit_findings(
            record, job.settings, stats, summary, previews, scene.grid, maps.deltas(feedback)
        )
        results = maps.finish(record, feedback, findings.links, AreaTally(summary.areas, zones))
        if "POSTERIOR" in maps.writers:
            units = model_units(stats, settings)
            saved = SavedFit.of(
                scene.names, units, stats, settings, summary, scene.codings, has_finest
            )
            maps.writers["POSTERIOR"].annotate(posterior_metadata(saved))
    for meaning, scales in zip(record.meanings, summary.scales):
        noun = "difference" if meaning.classes else "slope on"
        feedback.info(f"The {noun} '{meaning.covariate}' {scales.describe(*ground)}.")
    for line in findings.log_lines:
        feedback.info(line)
    if "REPORT" in job.outputs:
        label = partial(with_labels, labels=job.labels, layers=scene.names)
        write_report(job.outputs["REPORT"], findings, feedback, label)
    return {
        **results,
        **_values(summary),
        "finding": findings.main_finding,
        "names": list(scene.names),
        "sides": [side for side in survey.ladder.sides if side <= survey.ladder.coarsest],
    }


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
