"""Reads the points and their covariates, fits them, and writes the maps and the report."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...feedback import Feedback
from ...model.area_table import AreaTally
from ...model.points.fitting import fit_points, saved_fit
from ...model.surfaces import Surfaces
from ...presentation.dialog_labels import with_labels
from ...presentation.report.page import write_report
from ...presentation.report.point_findings import point_findings
from ...presentation.report.previews import Previews
from ...raster.posterior import posterior_layout, posterior_metadata
from ...raster.writing.vector_file import require_vector_format
from ...settings import Scaling, draw_seed
from ..shared.maps import MapBlock, open_maps
from ..shared.scenes import output_type, screened_record
from ..shared.writers import require_known_formats, table_layouts
from ..specs import PointsJob
from . import validation
from .reading import open_samples

_SCALING = Scaling.INPUT_UNITS


def run(job: PointsJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    seed = draw_seed() if job.seed is None else job.seed
    job = replace(job, seed=seed)
    feedback.info(f"The seed is {seed}.")
    with ExitStack() as stack:
        scene, ground, samples = stack.enter_context(open_samples(job.inputs, scratch, feedback))
        names, stats = samples.names, samples.stats
        if tested := job.outputs.get(validation.OUTPUT):
            require_vector_format(
                validation.OUTPUT, Path(tested), validation.FORMATS, scene.grid.crs
            )
        layouts = table_layouts(job, names, output_type(stats, _SCALING))
        layouts["POSTERIOR"] = posterior_layout(names, _SCALING)
        maps = stack.enter_context(open_maps(job, scene.file_grid, layouts, scratch))
        previews, predicted = Previews(scene.shape, len(scene.names)), Previews(scene.shape, 1)

        def write(surfaces: Surfaces) -> None:
            maps.write(MapBlock.of(surfaces, stats, _SCALING))
            previews.add(surfaces)
            predicted.add_slopes(
                surfaces.window, surfaces.fitted[None], surfaces.predictive_sd[None]
            )

        summary = fit_points(scene, samples, ground, seed, write, feedback, scratch)
        record = screened_record(
            job, names, ("", *scene.units), stats, samples.response_shape, _SCALING
        )
        record = replace(record, codings=scene.codings)
        findings = point_findings(
            record, samples, summary, previews, predicted, scene.grid, maps.deltas(feedback)
        )
        results = maps.finish(record, feedback, findings.links, AreaTally(summary.areas, None))
        if "POSTERIOR" in maps.writers:
            saved = saved_fit(samples, summary, scene.codings)
            maps.writers["POSTERIOR"].annotate(posterior_metadata(saved))
    for line in findings.log_lines:
        feedback.info(line)
    if tested:
        ids, test = job.inputs.points.ids, summary.validation
        validation.write_validation(Path(tested), ids, samples, test, scene.grid, record, feedback)
    if "REPORT" in job.outputs:
        label = partial(with_labels, labels=job.labels, layers=names)
        write_report(job.outputs["REPORT"], findings, feedback, label)
    return {
        **results,
        **({} if summary.used_quadtree else {"lacks_numba": False}),  # it would gain nothing
        "POINTS_USED": summary.points,
        "CV_RMSE": summary.validation.rmse,
        "SEED_USED": seed,
        "WARNINGS": len(summary.warnings),
        "finding": findings.main_finding,
        "names": list(names),
    }
