"""Lays out FIGURE with matplotlib. Lengths are in millimetres, from the top left corner."""

from __future__ import annotations

import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...model.significance import Codes
from ...presentation.legend import EVIDENCE, Legend, channels
from ...presentation.report.frame import MapFrame

_INCH = 25.4
_WIDTH, _MARGIN, _TICKS = 140.0, 3.0, 6.0
_TALLEST_MAP = 125.0
_LINE, _ROW, _CELL = 3.9, 4.4, 15.0
_LEGEND_HEIGHT = 2 * _LINE + 4 * _ROW
_LETTERS_PER_LINE = 88
_DPI = 600


def draw(path: Path, codes: Codes, frame: MapFrame, legend: Legend, caption: str) -> None:
    """Save a page with the map on top, the scale bar and the legend below it, and the caption."""
    lines = textwrap.wrap(caption, _LETTERS_PER_LINE)
    map_width = min(_WIDTH - 2 * _MARGIN - _TICKS, _TALLEST_MAP * frame.aspect)
    left, map_height = (_WIDTH + _TICKS - map_width) / 2, map_width / frame.aspect
    legend_top = _MARGIN + map_height + _TICKS + 2
    caption_top = legend_top + _LEGEND_HEIGHT + 4
    height = caption_top + _LINE * len(lines) + _MARGIN
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # the user's own settings may ask for LaTeX or a dark theme
        matplotlib.rcParams["font.size"] = 8
        matplotlib.rcParams["pdf.fonttype"] = 42  # journals refuse Type 3
        matplotlib.rcParams["svg.fonttype"] = "none"  # text stays text
        figure = Figure(figsize=(_WIDTH / _INCH, height / _INCH))
        page = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(height, 0))
        page.set_axis_off()
        bottom = 1 - (_MARGIN + map_height) / height
        place = left / _WIDTH, bottom, map_width / _WIDTH, map_height / height
        _draw_map(figure.add_axes(place), codes, frame, legend)
        text, share = frame.scale_bar()
        bar_top = legend_top + _LINE
        page.add_patch(Rectangle((_MARGIN, bar_top), share * map_width, 0.9, color="black", lw=0))
        page.text(_MARGIN, bar_top - 0.8, text, va="bottom")
        _draw_legend(page, legend, legend_top)
        for index, line in enumerate(lines):
            page.text(_MARGIN, caption_top + (index + 0.7) * _LINE, line.replace("$", r"\$"))
        figure.savefig(path, format=path.suffix[1:].lower(), dpi=_DPI)


def _draw_map(axes: Axes, codes: Codes, frame: MapFrame, legend: Legend) -> None:
    """Draw the classes in their colours, with coordinates along two edges."""
    colours = np.full((256, 3), 255, np.uint8)
    for entry in legend.entries():
        colours[entry.code] = channels(entry.colour)
    axes.imshow(colours[codes], extent=(0, 1, 0, 1), aspect="auto", interpolation="nearest")
    for axis, edge in ((axes.xaxis, "left"), (axes.yaxis, "bottom")):
        ticks = frame.ticks(edge)
        axis.set_ticks([share for _, share in ticks])
        axis.set_ticklabels([text for text, _ in ticks], fontsize=7)
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")


def _draw_legend(page: Axes, legend: Legend, top: float) -> None:
    """Draw four rows of slope by three columns of evidence, with the positive slopes on top."""
    cell = _CELL + 2 if legend.corrected else _CELL  # with room for "adj."
    left = _WIDTH - _MARGIN - len(EVIDENCE) * cell
    for entry in legend.entries():
        slope_digit, evidence_digit = divmod(entry.code, 10)
        row, column = 4 - slope_digit, evidence_digit - 1
        x, y = left + column * cell, top + 2 * _LINE + row * _ROW
        page.add_patch(Rectangle((x, y), cell, _ROW, facecolor=entry.colour, edgecolor="white"))
        if column == 0:
            page.text(left - 1.5, y + _ROW / 2, entry.slope, ha="right", va="center")
        if row == 0:
            test = entry.test.replace("adjusted", "adj.")
            page.text(x + cell / 2, y - 1 - _LINE * 0.9, entry.evidence, ha="center")
            page.text(x + cell / 2, y - 1, test, ha="center", fontsize=7)
    page.text(left - 1.5, top + _LINE * 1.1 - 1, "Evidence:", ha="right")
