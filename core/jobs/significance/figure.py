"""FIGURE: collects the classes as they stream past, and words the caption."""

from __future__ import annotations

import importlib
import math
import warnings
from pathlib import Path

import numpy as np

from ...errors import InputError, SpatialBvsError
from ...feedback import Feedback
from ...meaning import Meaning
from ...model.scene import Window
from ...model.significance import Codes
from ...presentation.legend import Legend
from ...presentation.report.frame import MapFrame
from ...raster.grid import Grid

_FORMATS = (".png", ".pdf", ".svg")
_MOST_DOTS = 3000  # on a side: over 600 for each inch


class ClassFigure:
    """Gathers a sample of the classes: `write` every tile, and then `save` the figure.

    A format or a missing library that would stop it is refused at once.
    """

    def __init__(self, path: str, grid: Grid) -> None:
        self._path, self._grid = Path(path), grid
        if self._path.suffix.lower() not in _FORMATS:
            raise InputError(f"FIGURE is '{self._path.name}'. End its name in .png, .pdf or .svg.")
        try:
            importlib.import_module("matplotlib.figure")
        except Exception as error:  # one built for another numpy fails in many ways
            raise SpatialBvsError(
                f"FIGURE needs matplotlib, which could not be loaded ({error}). Install it in "
                "QGIS's Python, or skip that output and use a print layout."
            ) from error
        self._step = math.ceil(max(grid.shape) / _MOST_DOTS)
        self._codes = np.zeros([math.ceil(side / self._step) for side in grid.shape], np.uint8)

    def write(self, window: Window, codes: Codes) -> None:
        """Keep those of a window's pixels that lie on the figure's lattice of dots."""
        step = self._step
        dots = codes[-window.row % step :: step, -window.col % step :: step]
        row, col = math.ceil(window.row / step), math.ceil(window.col / step)
        self._codes[Window(row, col, *dots.shape).slices] = dots

    def save(
        self, legend: Legend, meaning: Meaning | None, subject: str, feedback: Feedback
    ) -> None:
        """Draw the figure into its file. `subject` says what the slope is."""
        from .figure_drawing import draw

        frame = MapFrame(self._grid)
        caption = " ".join([*self._caption(legend, meaning, subject), *frame.remarks()])
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            draw(self._path, frame.turn(self._codes), frame, legend, caption)
        if any("missing from" in str(each.message) for each in raised):
            feedback.warning(
                f"The font of FIGURE lacks some letters of '{subject}', which show as boxes. Give "
                "the layers other names and fit again, or edit the caption in a PDF or SVG."
            )

    def _caption(self, legend: Legend, meaning: Meaning | None, subject: str) -> list[str]:
        """Write the caption's sentences."""
        title = f"Classes of {subject}."
        if meaning and meaning.classes:
            unit = f" ({meaning.response_unit})" if meaning.response_unit else ""
            title = (
                f"Local difference in {meaning.subject}{unit}: {' minus '.join(meaning.classes)}."
            )
        elif meaning:
            of = "" if meaning.is_trend else f" on {meaning.covariate}"
            title = f"Local {meaning.noun} of {meaning.subject}{of} ({meaning.slope_unit})."
        tests = "adjusted by the Benjamini-Hochberg method" if legend.corrected else "not adjusted"
        sentences = [
            title,
            f"The hue gives the sign and size of the {legend.noun}, and fades as the evidence that "
            f"it differs from zero weakens. P-values are two-sided, and {tests} for multiple "
            "tests.",
        ]
        if not self._codes.all():
            sentences.append("White areas have no estimate.")
        if self._step > 1:
            sentences.append(f"One pixel in {self._step} is drawn each way.")
        return sentences
