"""The reports' PNG pictures, which need matplotlib.

No layer name is drawn. Names stay in the HTML, where the browser has a font for every script and a
dollar sign does not start a formula.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...model.bayesian.resolution.scale_slopes import ScaleSlopes
from ...model.bayesian.summary import SlopeScales
from ...model.scene import Floats
from ...model.significance import Codes
from ...number_text import number
from ..legend import Z_STRONG, Stretch

_MOST_TRACE_POINTS = 400
_MOST_DOTS, _MOST_BINS = 4000, 50
_MOST_DISTANCE_LABELS = 6
_CLEAR, _UNCLEAR = "#17488f", "#c5cad1"


def ramp_map(values: Floats, stretch: Stretch) -> bytes:
    ramp = LinearSegmentedColormap.from_list("ramp", stretch.colours)
    return _pixels(ramp((values - stretch.low) / (stretch.high - stretch.low), bytes=True))


def coded_map(codes: Codes, key: Mapping[int, tuple[str, str]]) -> bytes:
    lookup = np.zeros((256, 4))
    for code, (_, colour) in key.items():
        lookup[code] = to_rgba(colour)
    return _pixels(lookup[codes])


def scale_chart(scales: SlopeScales, pixel_size: float, unit: str) -> bytes:
    png = io.BytesIO()
    with _chart(png, f"distance ({unit})", "variation of the slope") as axes:
        places = np.arange(len(scales.distances))
        axes.bar(places, scales.variation, color=[_CLEAR if v else _UNCLEAR for v in scales.varies])
        labelled = places[:: 1 + len(places) // (_MOST_DISTANCE_LABELS + 1)]
        axes.set_xticks(labelled)
        axes.set_xticklabels([number(d * pixel_size) for d in scales.distances[labelled]])
        axes.set_ylim(bottom=0)
    return png.getvalue()


def ladder_chart(ladder: ScaleSlopes, k: int, pixel_size: float, unit: str) -> bytes:
    png, sides = io.BytesIO(), np.array(ladder.sides)
    with _chart(png, f"side of the squares ({unit})", "mean slope") as axes:
        places, slope = np.log2(sides), ladder.slope[:, k]
        axes.axhline(0, color="black", linewidth=0.6)
        axes.errorbar(places, slope, Z_STRONG * ladder.sd[:, k], fmt=".-", color=_CLEAR, lw=0.9)
        chosen = sides == ladder.chosen
        axes.plot(places[chosen], slope[chosen], "o", color=_CLEAR, markersize=9, mfc="none")
        labelled = sides[sides & (sides - 1) == 0]  # the powers of two lie evenly
        axes.set_xticks(np.log2(labelled))
        axes.set_xticklabels([number(side * pixel_size) for side in labelled])
    return png.getvalue()


def scatter_chart(x: Floats, y: Floats, y_label: str) -> bytes:
    """Pixels, with the median and the middle 80% of those that have about the same x."""
    valid, png = np.isfinite(x + y), io.BytesIO()
    order = np.argsort(x[valid], kind="stable")
    x, y = x[valid][order], y[valid][order]
    bins = np.array_split(np.arange(len(x)), min(_MOST_BINS, 1 + len(x) // 20))
    centres = [np.median(x[members]) for members in bins]
    low, middle, high = np.transpose([np.percentile(y[each], [10, 50, 90]) for each in bins])
    with _chart(png, "covariate", y_label) as axes:
        shown = slice(None, None, 1 + len(x) // _MOST_DOTS)
        axes.plot(x[shown], y[shown], ".", color="#8a919a", markersize=_dot_size(len(x)), alpha=0.4)
        axes.fill_between(centres, low, high, color=_CLEAR, alpha=0.2, linewidth=0, zorder=3)
        axes.plot(centres, middle, color=_CLEAR, linewidth=1.3, zorder=4)
        if y_label == "slope":
            axes.axhline(0, color="black", linewidth=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
    return png.getvalue()


def agreement_chart(predicted: Floats, observed: Floats) -> bytes:
    png = io.BytesIO()
    with _chart(png, "predicted while left out", "observed") as axes:
        ends = [min(predicted.min(), observed.min()), max(predicted.max(), observed.max())]
        axes.plot(ends, ends, color="black", linewidth=0.6)
        shown, size = slice(None, None, 1 + len(observed) // _MOST_DOTS), _dot_size(len(observed))
        axes.plot(predicted[shown], observed[shown], ".", color=_CLEAR, markersize=size, alpha=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
    return png.getvalue()


def trace_chart(chains: Sequence[Floats], column: int) -> bytes:
    png = io.BytesIO()
    with _chart(png, "sweep", "value drawn") as axes:
        for draws in chains:
            sweeps = np.arange(0, len(draws), 1 + len(draws) // _MOST_TRACE_POINTS)
            axes.plot(sweeps + 1, draws[sweeps, column], linewidth=0.7, alpha=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return png.getvalue()


def series_chart(times: Floats, values: Floats, unit: str) -> bytes:
    png = io.BytesIO()
    with _chart(png, unit, "departure from the usual") as axes:
        axes.axhline(0, color=_UNCLEAR, linewidth=0.7)
        axes.plot(times, values, ".-", color=_CLEAR, linewidth=0.6, markersize=2)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    return png.getvalue()


def lag_chart(correlations: Floats, used: int) -> bytes:
    png = io.BytesIO()
    with _chart(png, "lag (dates)", "mean correlation") as axes:
        lags = np.arange(len(correlations))
        axes.bar(lags, correlations, color=[_CLEAR if lag == used else _UNCLEAR for lag in lags])
        axes.axhline(0, color="black", linewidth=0.7)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return png.getvalue()


@contextmanager
def _chart(png: io.BytesIO, x_label: str, y_label: str) -> Iterator[Axes]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # the user's own settings may ask for LaTeX or a dark theme
        matplotlib.rcParams["font.size"] = 8
        figure = Figure(figsize=(3.3, 2.1), dpi=170)
        # Fixed margins: automatic layout would draw everything twice.
        axes = figure.add_axes((0.25, 0.2, 0.71, 0.76), xlabel=x_label, ylabel=y_label)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
        yield axes
        figure.savefig(png, format="png")


def _dot_size(dots: int) -> float:
    return float(np.clip(60 / dots**0.5, 1.2, 5))


def _pixels(rgba: Any) -> bytes:
    png = io.BytesIO()
    imsave(png, rgba, format="png", origin="upper")
    return png.getvalue()
