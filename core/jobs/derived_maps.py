"""CLASSES and P_VALUE, from any fit's blocks of slope and PSD."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..model.numerics.disk_array import DiskArray
from ..model.scene import Floats, Window
from ..model.significance import Correction, Criteria, find_thresholds, p_values, valid_pairs
from ..presentation.legend import (
    ALPHA_MODERATE,
    ALPHA_STRONG,
    Legend,
    Palette,
    channels,
    class_words,
)
from ..raster.scratch import NUMPY_TYPES
from ..raster.writing.writer import Layout, RasterWriter

DELTAS_KEY = "SPATIAL_BVS_DELTAS_USED"


def derived_layouts(covariates: Sequence[str], metadata: Mapping[str, str]) -> dict[str, Layout]:
    """A GeoTIFF can hold a palette only if it has one band."""
    classes = {
        entry.code: (class_words(entry.code), channels(entry.colour))
        for entry in _legend(1.0).entries()
        if len(covariates) == 1
    }
    return {
        "CLASSES": Layout(tuple(covariates), "Byte", metadata, classes),
        "P_VALUE": Layout(tuple(covariates), "Float32", metadata),
    }


class DerivedMaps:
    """Writes those of the two that `writers` has. `add` every block, then `finish`, and close it.

    The classes need all the slopes first, so the blocks wait in scratch. They are rounded to
    `data_type`, that of SLOPE, so that Slope Significance Map gives the very same classes.
    """

    def __init__(
        self,
        writers: Mapping[str, RasterWriter],
        shape: tuple[int, int],
        scratch: Path,
        data_type: str = "Float32",
    ) -> None:
        self._classes, self._p_values = writers.get("CLASSES"), writers.get("P_VALUE")
        self._type, self._pairs = NUMPY_TYPES[data_type], DiskArray(scratch, (*shape, 2), data_type)
        self._windows: list[Window] = []
        self._covariates = 0

    def add(self, window: Window, slope: Floats, psd: Floats) -> None:
        """Both are (covariate, height, width), and the window is on the outputs' grid."""
        pairs = np.stack([slope, psd], axis=-1).astype(self._type).astype(float)
        if self._p_values:
            self._p_values.write(window, p_values(pairs[..., 0], pairs[..., 1]))
        if self._classes:
            self._windows.append(window)
            self._covariates = len(pairs)
            for covariate, values in enumerate(pairs):
                self._pairs.write(window, values, covariate)

    def finish(self, feedback: Feedback) -> dict[str, Any]:
        """Write the classes. Returns the entries of the job's result that their styles need."""
        if not self._classes:
            return {}
        criteria = Criteria(None, ALPHA_STRONG, ALPHA_MODERATE, Correction.NONE)
        thresholds = [
            find_thresholds(partial(self._valid_pairs, covariate, feedback), criteria, feedback)
            for covariate in range(self._covariates)
        ]
        for window in self._windows:
            codes = [each.codes(*self._read(window, k)) for k, each in enumerate(thresholds)]
            self._classes.write(window, codes)
        self._classes.annotate({DELTAS_KEY: json.dumps([each.delta for each in thresholds])})
        return {"legends": [asdict(_legend(each.delta)) for each in thresholds]}

    def close(self) -> None:
        self._pairs.close()

    def _read(self, window: Window, covariate: int) -> tuple[Floats, Floats]:
        pairs = self._pairs.read(window, covariate).astype(float)
        return pairs[..., 0], pairs[..., 1]

    def _valid_pairs(self, covariate: int, feedback: Feedback) -> Iterator[tuple[Floats, Floats]]:
        for window in self._windows:
            feedback.progress(1.0)  # lets a cancelled run stop
            yield valid_pairs(*self._read(window, covariate))


def _legend(delta: float) -> Legend:
    return Legend(delta, ALPHA_STRONG, ALPHA_MODERATE, False, Palette.PAPER)
