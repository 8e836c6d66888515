"""FIGURES: each map and plot of the report as a file of its own, fit to print."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from ...figure_folder import CAPTIONS, FORMATS
from ...model.numerics.array_types import Indices, NDArray
from ...model.scene import Floats
from ...model.significance import Codes
from ...number_text import spreadsheet_text
from ..legend import Stretch
from .drawing import Chart, code_colours, drawable, house_style, ramp_of
from .frame import MapFrame

Key = Mapping[int, tuple[str, str]]  # each code's label and colour

_DPI = 600
_LONGEST_NAME = 90
# In inches. A figure is 90 mm wide, which is one column of a journal.
_WIDTH, _LEFT, _RIGHT, _TOP, _TALLEST_MAP = 3.55, 0.25, 0.08, 0.06, 4.5
_TICKS, _SCALE_BAR, _RAMP, _KEY_ROW = 0.25, 0.2, 0.6, 0.15


class Printer:
    """Saves the figures that the templates hand to it. `finish` then lists their captions.

    `zones` is a map of the patches of zones, whose outlines every map gets, or None.
    """

    def __init__(
        self, folder: Path, frame: MapFrame, zones: Indices | None, tick: Callable[[], None]
    ) -> None:
        self._folder, self._frame, self._tick = folder, frame, tick
        self._outlines = None if zones is None else list(outlines(frame.turn(zones)))
        self._captions: dict[str, str] = {}
        self._topic = self._guide = ""

    def begin(self, topic: str) -> None:
        """Say what the next figures are about. It starts their names and captions."""
        self._topic = topic

    def explain(self, guide: str) -> None:
        """Say how the next plots are read. It ends their captions."""
        self._guide = guide

    def chart(self, caption: str, drawn: Chart) -> None:
        """Save a plot, and its numbers beside it."""
        with house_style():
            name = self._save(drawn.figure, caption, self._guide)
        (self._folder / f"{name}.csv").write_bytes(drawn.csv)

    def ramp_map(self, caption: str, values: Floats, stretch: Stretch, unit: str) -> None:
        """Save a map of quantities, with its colour bar."""
        scale = ScalarMappable(Normalize(stretch.low, stretch.high), ramp_of(stretch))
        with self._map(caption, scale.to_rgba(values, bytes=True), _RAMP) as figure:
            height = figure.get_figheight()
            axes = figure.add_axes((0.15, (_RAMP - 0.12) / height, 0.7, 0.1 / height))
            ticks = [stretch.low, (stretch.low + stretch.high) / 2, stretch.high]
            bar = figure.colorbar(scale, cax=axes, orientation="horizontal", ticks=ticks)
            bar.set_ticklabels([stretch.label(tick) for tick in ticks])
            bar.set_label(drawable(unit, width=52, lines=2), labelpad=2)

    def coded_map(self, caption: str, codes: Codes, key: Key) -> None:
        """Save a map of codes, with its key."""
        with self._map(caption, code_colours(codes, key), _KEY_ROW * len(key) + 0.1) as figure:
            entries = [
                Patch(facecolor=colour, edgecolor="grey", lw=0.3, label=drawable(label, 56, 1))
                for label, colour in key.values()
            ]
            corner = _LEFT / _WIDTH, 0
            figure.legend(handles=entries, loc=corner, frameon=False, fontsize=7, labelspacing=0.5)

    def finish(self) -> None:
        """Write the list of the figures and their captions."""
        with open(
            self._folder / CAPTIONS, "w", encoding="utf-8-sig", errors="replace", newline=""
        ) as file:
            rows = ((name, spreadsheet_text(text)) for name, text in self._captions.items())
            csv.writer(file).writerows([("figure", "caption"), *rows])

    @contextmanager
    def _map(self, caption: str, colours: NDArray[Any], key_height: float) -> Iterator[Figure]:
        """Draw a map, yield its figure with `key_height` inches free below, and save it."""
        frame = self._frame
        width = min(_WIDTH - _LEFT - _RIGHT, _TALLEST_MAP * frame.aspect)
        below = key_height + _SCALE_BAR + _TICKS
        height = below + width / frame.aspect + _TOP
        with house_style():
            figure = Figure(figsize=(_WIDTH, height))
            place = _LEFT / _WIDTH, below / height, width / _WIDTH, width / frame.aspect / height
            axes = figure.add_axes(place)
            axes.imshow(
                frame.turn(colours), extent=(0, 1, 0, 1), aspect="auto", interpolation="none"
            )
            if self._outlines is not None:
                lines = LineCollection(
                    self._outlines, colors="black", lw=0.5, capstyle="projecting"
                )
                axes.add_collection(lines, autolim=False)
            self._add_coordinates(axes, inch=frame.aspect / width)
            yield figure
            notes = ["Black lines outline the zones."] if self._outlines is not None else []
            self._save(figure, caption, *notes, *frame.remarks())

    def _add_coordinates(self, axes: Axes, inch: float) -> None:
        """Label two edges, and put a scale bar below. `inch` is a share of the map's height."""
        for axis, edge in ((axes.xaxis, "left"), (axes.yaxis, "bottom")):
            ticks = self._frame.ticks(edge)
            axis.set_ticks([share for _, share in ticks])
            axis.set_ticklabels([text for text, _ in ticks], fontsize=7)
        for label in axes.get_yticklabels():
            label.set(rotation=90, va="center")
        text, share = self._frame.scale_bar()
        y = -(_TICKS + _SCALE_BAR / 2) * inch
        axes.add_patch(Rectangle((0, y), share, 0.03 * inch, color="black", lw=0, clip_on=False))
        axes.text(share + 0.02, y, text, va="center", fontsize=7)

    def _save(self, figure: Figure, caption: str, *notes: str) -> str:
        """Save a figure in each format, and return its name."""
        self._tick()
        title = f"{self._topic}: {caption}".rstrip(".")
        words = re.sub(r"[\W_]+", "-", title.lower())[:_LONGEST_NAME].strip("-")
        name = f"{len(self._captions) + 1:02}-{words}"
        self._captions[name] = " ".join([f"{title}.", *notes]).strip()
        for ending in FORMATS:
            figure.savefig(self._folder / f"{name}.{ending}", dpi=_DPI)
        return name


def outlines(patches: Indices) -> Floats:
    """Find the edges between a map's patches, as (edge, end, x and y) from 0 to 1, with y up."""
    rows, cols = patches.shape
    row, col = np.nonzero(patches[:, 1:] != patches[:, :-1])
    upright = np.stack([[col + 1, row], [col + 1, row + 1]])
    row, col = np.nonzero(patches[1:] != patches[:-1])
    level = np.stack([[col, row + 1], [col + 1, row + 1]])
    edges = np.concatenate([upright, level], axis=2).transpose(2, 0, 1)
    return edges / [cols, -rows] + [0, 1]
