"""Reads the stacks, fits their slopes through time, and writes the maps and the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...estimators.series import run_series
from ...feedback import Feedback, ProgressShare, WarningRecord
from ...layers.units import settle_units, single_bands
from ...meaning import Meaning, plain_unit, round_step, time_step
from ...model.scene import Floats
from ...model.series.summary import SeriesSummary
from ...model.zones import with_reference
from ...presentation.report.series_findings import series_findings
from ...raster.aligning.zones import open_zones
from ...record.run import Timing
from ...settings import draw_seed
from ..shared.maps import FileMaps, report_findings
from ..shared.recording import start_record, with_judgement
from ..shared.writers import require_known_formats
from ..specs import SeriesJob
from .reading import RasterStacks, open_stacks

_READING_SHARE = 0.25  # of the progress bar


def run(job: SeriesJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Fit the job's stacks, write the outputs, and return the algorithm's results."""
    require_known_formats(job)
    if job.settings.seed is None:
        job = replace(job, settings=replace(job.settings, seed=draw_seed()))
    log = WarningRecord(feedback)
    reading = ProgressShare(log, 0, _READING_SHARE)
    fitting = ProgressShare(log, _READING_SHARE, 1)
    with (
        open_stacks(job.inputs, job.settings.lag, scratch, reading) as stacks,
        FileMaps(job, stacks.aligner.file_grid, scratch) as maps,
    ):
        grid, names = stacks.aligner.grid, stacks.matched.names
        units = settle_units(job.inputs.units, single_bands(names), stacks.units, log)
        zones = with_reference(open_zones(job.zones, stacks.aligner, fitting), job.reference_zone)
        summary, judgement, spreads = run_series(
            stacks.matched,
            job.settings,
            maps,
            fitting,
            geometry=grid.geometry,
            zones=zones,
            small=job.small,
        )
        record = replace(
            start_record(job, summary.names[0]),
            meanings=_meanings(units, summary, spreads),
            declared_units=stacks.units,
            ignored=tuple((entry,) for entry in stacks.ignore_values.split(";")),
            timing=_timing(stacks, summary),
        )
        record = with_judgement(record, judgement)
        findings = series_findings(record, summary, spreads, judgement, grid)
        results = maps.complete_judged(findings, judgement, log)
    findings = replace(findings, warnings=tuple(log.warnings))
    report_findings(job, findings, job.labels, names, log)
    return {
        **results,
        "PIXELS": summary.pixels,
        "TOO_FEW_DATES": summary.too_few_dates,
        "DATES_USED": len(summary.times),
        "WARNINGS": len(log.warnings),
        "SEED_USED": summary.seed,
        "names": list(summary.names),
    }


def _meanings(units: Sequence[str], summary: SeriesSummary, spreads: Floats) -> tuple[Meaning, ...]:
    """Say what each slope means. `spreads` are the layers' SDs through time, response first."""
    response, response_unit = summary.names[0], plain_unit(units[0])
    meanings = [
        Meaning(response, name, response_unit, plain_unit(unit), round_step(spread))
        for name, unit, spread in zip(summary.names[1:], units[1:], spreads[1:])
    ]
    if summary.has_trend:
        unit = summary.time_unit
        step = time_step(summary.times[-1] - summary.times[0], unit)
        meanings.append(Meaning(response, summary.names[-1], response_unit, unit, step))
    return tuple(meanings)


def _timing(stacks: RasterStacks, summary: SeriesSummary) -> Timing:
    """Gather what the fit settled about time, for the record."""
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
