"""Read the stacks, fit their slopes through time, and write the maps and the report."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...feedback import Feedback, ProgressShare, WarningRecord
from ...model.area_table import AreaTally
from ...model.scene import Floats, Window
from ...model.series.change_maps import ChangeMaps
from ...model.series.fitting import fit_series, scratch_bytes, slope_names
from ...model.series.spreads import typical_spreads
from ...model.series.summary import SeriesSummary
from ...presentation.dialog_labels import with_labels
from ...presentation.report.page import write_report
from ...presentation.report.series_changes import SeriesPreviews
from ...presentation.report.series_findings import lag_warnings, series_findings
from ...raster.aligning.zones import open_zones
from ...record.run import Timing
from ...settings import draw_seed
from ..shared.maps import MapBlock, open_maps
from ..shared.recording import start_record
from ..shared.writers import require_known_formats, table_layouts
from ..specs import SeriesJob
from .meanings import design_of, series_meanings
from .reading import RasterStacks, open_stacks

_READING_SHARE = 0.25  # of the progress bar


def run(job: SeriesJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    settings, log = job.settings, WarningRecord(feedback)
    reading = ProgressShare(log, 0, _READING_SHARE)
    fitting = ProgressShare(log, _READING_SHARE, 1)
    with ExitStack() as stack:
        stacks = stack.enter_context(open_stacks(job.inputs, settings.lag, scratch, reading))
        zones = open_zones(job.zones, stacks.aligner, fitting)
        shape, names = stacks.matched.shape, stacks.matched.names
        slopes = slope_names(names, settings)
        layouts, working_bytes = (
            table_layouts(job, (names[0], *slopes)),
            scratch_bytes(shape, len(slopes)),
        )
        maps = stack.enter_context(
            open_maps(job, stacks.file_grid, layouts, scratch, working_bytes, settings.threads)
        )
        previews = SeriesPreviews(shape, len(slopes))

        def write(window: Window, slope: Floats, psd: Floats, change: ChangeMaps) -> None:
            maps.write(MapBlock(window, slope, psd, change=change))
            previews.add_block(window, slope, psd, change)

        summary = fit_series(stacks.matched, settings, write, fitting, scratch, zones)
        design = design_of(stacks.matched, settings.season, summary)
        spreads = typical_spreads(design, previews.pixels)
        record = replace(
            start_record(job, names[0]),
            meanings=series_meanings(stacks, summary, spreads),
            ignored=tuple((entry,) for entry in stacks.ignore_values.split(";")),
            timing=_timing(stacks, summary),
        )
        for warning in lag_warnings(summary):
            log.warning(warning)
        grid = stacks.file_grid.north_up()
        findings = series_findings(record, summary, spreads, previews, grid, maps.deltas(log))
        results = maps.finish(record, log, findings.links, AreaTally(summary.areas, zones))
    findings = replace(findings, warnings=tuple(log.warnings))
    for text in (*findings.log_lines, *findings.remarks):
        feedback.info(text)
    label = partial(with_labels, labels=job.labels, layers=names)
    if "REPORT" in job.outputs:
        write_report(job.outputs["REPORT"], findings, log, label)
    return {
        "PIXELS": summary.pixels,
        "TOO_FEW_DATES": summary.too_few_dates,
        "DATES_USED": len(summary.times),
        "WARNINGS": len(log.warnings),
        "SEED_USED": summary.seed,
        "names": list(summary.names),
        "finding": findings.main_finding,
        **results,
    }


def _timing(stacks: RasterStacks, summary: SeriesSummary) -> Timing:
    known, fitted = stacks.datings[0].periods, stacks.matched.timeline.response
    periods = [known[band] for (band,) in fitted] if known else []
    return Timing(
        stacks=stacks.matched.names,
        dates=summary.dates,
        time_unit=summary.time_unit,
        has_trend=summary.has_trend,
        lag=summary.lag,
        season_removed=summary.season_removed,
        bands=stacks.bands,
        merged=tuple(tuple(map(str, dating.merged_dates())) for dating in stacks.datings),
        periods=tuple((str(start), str(end)) for start, end in periods),
        steps=summary.steps,
        outlier_spreads=summary.outlier_spreads,
        waves=summary.waves,
        counts_years=summary.counts_years,
        outliers_beside_steps=summary.outliers_beside_steps,
    )
