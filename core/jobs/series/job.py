"""Read the stacks, fit their slopes through time, and write the maps and the report."""

from __future__ import annotations

import json
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...feedback import Feedback, ProgressShare, WarningRecord
from ...model.scene import Floats, Window
from ...model.series.fitting import fit_series, scratch_bytes, slope_names
from ...model.series.summary import SeriesSummary
from ...presentation.dialog_labels import with_labels
from ...presentation.report.page import write_report
from ...presentation.report.previews import Previews
from ...presentation.report.through_time import series_findings
from ...presentation.wording import meanings_metadata
from ...settings import draw_seed
from ..provenance import without_secrets
from ..shared.maps import Block, open_maps
from ..shared.writers import describe_bands, require_known_formats, table_layouts
from ..specs import SeriesJob
from .links import design_of, series_meanings, typical_spreads
from .reading import SERIES_KEY, RasterStacks, open_stacks

_READING_SHARE = 0.25  # of the progress bar


def run(job: SeriesJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    settings, record = job.settings, WarningRecord(feedback)
    reading = ProgressShare(record, 0, _READING_SHARE)
    fitting = ProgressShare(record, _READING_SHARE, 1)
    with ExitStack() as stack:
        stacks = stack.enter_context(open_stacks(job.inputs, settings.lag, scratch, reading))
        shape, names = stacks.matched.shape, stacks.matched.names
        slopes = slope_names(names, settings)
        layouts, working_bytes = (
            table_layouts(job, (names[0], *slopes)),
            scratch_bytes(shape, len(slopes)),
        )
        maps = stack.enter_context(
            open_maps(job, stacks.file_grid, layouts, scratch, working_bytes, settings.threads)
        )
        writers, previews = maps.writers, Previews(shape, len(slopes))

        def write(window: Window, slope: Floats, psd: Floats) -> None:
            maps.write(Block(window, slope, psd))
            previews.add_slopes(window, slope, psd)

        summary = fit_series(stacks.matched, settings, write, fitting, scratch)
        legends = maps.finish(record)
        design = design_of(stacks.matched, settings.season, summary.has_trend)
        spreads = typical_spreads(design, previews)
        meanings = series_meanings(stacks, summary, spreads)
        for writer in writers.values():
            writer.annotate({SERIES_KEY: _recorded(summary, stacks), **meanings_metadata(meanings)})
    grid, command = stacks.file_grid.north_up(), without_secrets(job.command)
    summary = replace(summary, warnings=tuple(record.warnings))
    findings = series_findings(meanings, summary, spreads, previews, grid, command)
    for text in findings.remarks:
        feedback.info(text)
    label = partial(with_labels, labels=job.labels, layers=names)
    if "REPORT" in job.outputs:
        write_report(job.outputs["REPORT"], findings, record, label)
    return {
        "PIXELS": summary.pixels,
        "TOO_FEW_DATES": summary.too_few_dates,
        "DATES_USED": len(summary.times),
        "WARNINGS": len(record.warnings),
        "SEED_USED": summary.seed,
        "names": list(summary.names),
        "bands": describe_bands(writers),
        "meanings": [each._asdict() for each in meanings],
        "finding": findings.main_finding,
        **legends,
    }


def _recorded(summary: SeriesSummary, stacks: RasterStacks) -> str:
    """What the fit settled for itself. The inputs and the settings are recorded beside it."""
    return json.dumps(
        {
            "stacks": stacks.matched.names,
            "dates": summary.dates,
            "time_unit": summary.time_unit,
            "has_trend": summary.has_trend,
            "lag": summary.lag,
            "season_removed": summary.season_removed,
            "ignore_values": stacks.ignore_values,
        },
        ensure_ascii=False,
    )
