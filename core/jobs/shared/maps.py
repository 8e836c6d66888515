"""The destination of a job: those files of the table of outputs that were asked for."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...estimators.destination import Destination, MapBlock, MapPlan
from ...estimators.judging import Judgement
from ...feedback import Feedback
from ...model.numerics.array_types import NDArray
from ...model.prediction.saved_fit import SavedFit
from ...model.scene import Window
from ...presentation.dialog_labels import DialogLabels, with_labels
from ...presentation.legend import Legend
from ...presentation.outputs import outputs_of
from ...presentation.report.findings import Findings
from ...presentation.report.page import write_figures, write_report
from ...raster.grid import Grid
from ...raster.posterior import posterior_layout, posterior_metadata
from ...raster.writing.writer import Layout, RasterWriter
from ...record.run import Record
from ..specs import Job
from .drivers_file import write_drivers
from .summary_file import write_summary
from .writers import complete_outputs, open_outputs, require_writable, table_layouts

DELTAS_KEY = "SPATIAL_BVS_DELTAS_USED"
SMALL_KEY = "SPATIAL_BVS_SMALL_LIMITS"


class FileMaps(Destination):
    """Writes each block at once, so memory does not grow with the scene.

    Use it as a context manager: the files are complete once it has been left without an error.
    `grid` has the files' own order of rows.
    """

    scratch: Path

    def __init__(self, job: Job, grid: Grid, scratch: Path) -> None:
        self._job, self._grid, self.scratch = job, grid, scratch
        self._table = outputs_of(job.ALGORITHM)
        self._writers: dict[str, RasterWriter] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> FileMaps:
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.__exit__(*error)

    def wants(self, output: str) -> bool:
        return output in self._job.outputs

    def check(self, plan: MapPlan) -> None:
        require_writable(self._job, self._grid, self._layouts(plan), self.scratch)

    def open(self, plan: MapPlan) -> None:
        layouts = self._layouts(plan)
        self._writers = self._cleanup.enter_context(
            open_outputs(
                self._job, self._grid, layouts, self.scratch, plan.scratch_bytes, plan.threads
            )
        )

    def write_block(self, block: MapBlock) -> None:
        estimates = None  # tell the writer of a map of each slope which pixels may set its colours
        if block.slope_psd is not None:
            pairs = np.stack([block.slope, block.slope_psd], axis=1)
            _, estimates = self._grid.from_north_up(block.window, pairs)
        for name, writer in self._writers.items():
            output = self._table[name]
            if output.values:
                window, values = self._grid.from_north_up(block.window, output.values(block))
                writer.write(window, values, estimates if output.band is None else None)

    def write_map(self, output: str, window: Window, values: NDArray[Any]) -> None:
        self._writers[output].write(*self._grid.from_north_up(window, values))

    def complete(self, record: Record) -> dict[str, Any]:
        """Write the record into every raster. Returns what styles need in the job's result."""
        return {
            "small_limits": [],
            "main_slope": 0,
            "legends": [],
            "palette": record.asked.palette,
            **complete_outputs(self._writers, record),
        }

    def complete_judged(
        self,
        findings: Findings,
        judgement: Judgement,
        feedback: Feedback,
        saved: SavedFit | None = None,
    ) -> dict[str, Any]:
        """Do as `complete`, and also write the tables, the limits and the header of POSTERIOR."""
        deltas = [each.delta for each in judgement.limits]
        small_limits = [each.small for each in judgement.limits]
        if self.wants("CLASSES"):
            self._writers["CLASSES"].annotate({DELTAS_KEY: json.dumps(deltas)})
        if self.wants("FINDINGS"):
            self._writers["FINDINGS"].annotate({SMALL_KEY: json.dumps(small_limits)})
        if saved and self.wants("POSTERIOR"):
            self._writers["POSTERIOR"].annotate(posterior_metadata(saved))
        if self.wants("SUMMARY"):
            write_summary(self._job, judgement.table, findings.record, feedback)
        if self.wants("DRIVERS"):
            write_drivers(self._job, [each.row for each in findings.drivers], findings.record)
        return {
            **self.complete(findings.record),
            "small_limits": small_limits,
            "main_slope": findings.main_slope,
            "legends": [asdict(Legend(delta)) for delta in deltas if self.wants("CLASSES")],
            "finding": findings.main_finding,
            "depends_on_scale": bool(findings.scale_caution),
            "is_unconfirmed": findings.is_unconfirmed,
        }

    def _layouts(self, plan: MapPlan) -> dict[str, Layout]:
        layouts = table_layouts(self._job, plan.names, plan.data_type, plan.strongest_codes)
        if "POSTERIOR" in layouts:
            layouts["POSTERIOR"] = posterior_layout(
                plan.names, plan.scaling, plan.has_finest, plan.has_ranges
            )
        return layouts


def report_findings(
    job: Job, findings: Findings, labels: DialogLabels, layers: Sequence[str], feedback: Feedback
) -> None:
    """Log the findings, and write the report and its figures if they were asked for.

    The report calls parameters by their `labels` in the dialog, but leaves the names of `layers`.
    """
    for line in findings.log_lines:
        feedback.info(line)
    if "REPORT" in job.outputs:
        write_report(
            job.outputs["REPORT"],
            findings,
            feedback,
            lambda text: with_labels(text, labels=labels, layers=layers),
        )
    if "FIGURES" in job.outputs:
        write_figures(job.outputs["FIGURES"], findings, feedback)
