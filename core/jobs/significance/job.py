"""Classify a slope raster by size and evidence, a block at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...model.scene import Floats, Window, blocks, moved
from ...model.significance import (
    Codes,
    Correction,
    Criteria,
    Thresholds,
    find_thresholds,
    valid_pairs,
)
from ...number_text import number
from ...presentation.legend import Legend, Palette
from ...raster.writing.formats import driver_for
from ...raster.writing.writer import Layout
from ..shared.writers import open_outputs, palette
from ..specs import SignificanceJob
from .figure import ClassFigure
from .slope_pair import READ_SIZE, SlopePair, UnpackedBlocks
from .vectors import AreaTable, Polygons, check_formats, legend_metadata

TILE_SIZE = 2048  # polygons are traced within tiles, which bounds their memory

_THRESHOLD_SHARE = 0.5  # of the progress bar


def run(job: SignificanceJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Classify the job's slope, write the outputs, and return the algorithm's results."""
    criteria = Criteria(job.delta, job.alpha_strong, job.alpha_moderate, job.correction)
    if job.palette not in list(Palette):
        raise InputError(f"PALETTE is {job.palette}. Choose from 0 to {len(Palette) - 1}.")
    if "OUTPUT" in job.outputs:
        driver_for(job.outputs["OUTPUT"])  # refuses an unknown format before any data are read
    pair = SlopePair(job.slope, job.slope_psd, feedback)
    check_formats(job, pair.grid)
    figure = ClassFigure(job.outputs["FIGURE"], pair.grid) if "FIGURE" in job.outputs else None
    pair.require_pixels()
    with closing(UnpackedBlocks(pair.read, pair.data_type, scratch)) as unpacked:
        thresholds = _thresholds(unpacked, pair.grid.shape, criteria, feedback)
        tiles = _classified_tiles(unpacked, pair.grid.shape, thresholds, feedback)
        return _write(job, pair, thresholds, tiles, figure, feedback, scratch)


def _write(
    job: SignificanceJob,
    pair: SlopePair,
    thresholds: Thresholds,
    tiles: Iterator[tuple[Window, Codes]],
    figure: ClassFigure | None,
    feedback: Feedback,
    scratch: Path,
) -> dict[str, Any]:
    """Pass every classified tile to each output that was asked for, and log the classes' sizes."""
    corrected = job.correction == Correction.BENJAMINI_HOCHBERG
    meaning = pair.meaning
    legend = Legend(
        thresholds.delta,
        alpha_strong=job.alpha_strong,
        alpha_moderate=job.alpha_moderate,
        corrected=corrected,
        palette=job.palette,
    ).about(meaning)
    feedback.info(f"Slopes of {number(thresholds.delta)} or more, either way, count as large.")
    if corrected:
        feedback.info(_describe_correction(thresholds))
    with ExitStack() as stack:
        layouts = {"OUTPUT": _layout(pair.subject, legend)}
        rasters = stack.enter_context(open_outputs(job, pair.grid, layouts, scratch))
        writes: list[Callable[[Window, Codes], None]] = [
            writer.write for writer in rasters.values()
        ]
        for kind in (Polygons, AreaTable):
            if kind.OUTPUT in job.outputs:
                writes.append(stack.enter_context(kind(job, pair.grid, legend, feedback)).write)
        if figure:
            writes.append(figure.write)
        counts = np.zeros(256, np.int64)
        for tile, codes in tiles:
            counts += np.bincount(codes.ravel(), minlength=256)
            for write in writes:
                write(tile, codes)
    if figure:
        figure.save(legend, meaning, pair.subject, feedback)
    pair.warn_of_unpaired(feedback)
    for entry in legend.entries():
        feedback.info(f"Class {entry.code}, {entry.label}: {counts[entry.code]:,} pixels.")
    return {
        "DELTA_USED": thresholds.delta,
        "legend": asdict(legend),
        "subject": pair.subject,
        "names": pair.band_names,
        "meanings": [meaning._asdict()] if meaning else [],
    }


def _thresholds(
    pair: UnpackedBlocks, shape: tuple[int, int], criteria: Criteria, feedback: Feedback
) -> Thresholds:
    """Find the borders between the classes, in a few passes over the rasters."""
    passes = itertools.count()
    windows = list(blocks(shape, READ_SIZE))

    def read() -> Iterator[tuple[Floats, Floats]]:
        # The number of passes depends on the data, so each takes a third of what is left.
        done = next(passes)
        for index, window in enumerate(windows):
            feedback.progress(_THRESHOLD_SHARE * (1 - (2 / 3) ** (done + index / len(windows))))
            yield valid_pairs(*pair.read(window, keep=True))

    return find_thresholds(read, criteria, feedback)


def _classified_tiles(
    pair: UnpackedBlocks, shape: tuple[int, int], thresholds: Thresholds, feedback: Feedback
) -> Iterator[tuple[Window, Codes]]:
    """Yield each tile with its class codes."""
    tiles = list(blocks(shape, TILE_SIZE))
    for done, tile in enumerate(tiles, 1):
        codes = np.empty((tile.height, tile.width), np.uint8)
        for part in blocks((tile.height, tile.width), READ_SIZE):
            codes[part.slices] = thresholds.codes(*pair.read(moved(part, tile.row, tile.col)))
        yield tile, codes
        feedback.progress(_THRESHOLD_SHARE + (1 - _THRESHOLD_SHARE) * done / len(tiles))


def _describe_correction(thresholds: Thresholds) -> str:
    strong, moderate = (
        f"p-values up to {number(border)}" if border >= 0 else "no pixel"
        for border in (thresholds.p_strong, thresholds.p_moderate)
    )
    return (
        f"Benjamini-Hochberg admits {strong} at the strong level, and {moderate} at the moderate."
    )


def _layout(subject: str, legend: Legend) -> Layout:
    return Layout((f"Class of {subject}",), "Byte", legend_metadata(legend), palette(legend.key()))
