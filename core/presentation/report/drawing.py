"""The reports' PNG pictures, which need matplotlib.

Each chart takes the `Meaning` of its slope for its titles, and shows slopes in the quoted unit.
`pixel_size` is in `unit`.
"""

from __future__ import annotations

import csv
import io
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.image import imsave
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...meaning import Meaning, time_name, time_step
from ...model.bayesian.summary import SlopeScales
from ...model.curves import Curve
from ...model.drivers.results import DriverShares, SlopesByScale
from ...model.scene import Floats
from ...model.significance import Codes
from ...number_text import number, spreadsheet_text
from ..legend import Z_STRONG, Stretch, strongest_key
from ..short_names import elided, short_names
from .drivers import Driver
from .links import Link

if TYPE_CHECKING:  # it loads scipy.stats, for which the other fits should not wait
    from ...model.points.summary import ResponseCurve

_MOST_TRACE_POINTS = 400
_CURVE_POINTS = 101
_MOST_DOTS, _MOST_BINS = 4000, 50
_MOST_DISTANCE_LABELS = 6
_MOST_PIXELS_ACROSS = 480  # of a map on the page
_COMPRESSION = 3  # of the PNGs: higher levels take much longer, and save little
_MAP_MEAN = "#d55e00"
_CLEAR, _UNCLEAR = "#17488f", "#c5cad1"
_ENDS = "lower", "upper"  # of a 95% interval


class Chart(NamedTuple):
    """A picture, and the numbers in it."""

    png: bytes
    csv: bytes  # its numbers
    figure: Figure  # from which it can be printed


def ramp_of(stretch: Stretch) -> Colormap:
    """Make matplotlib's ramp of a stretch's colours. It leaves NaN transparent."""
    return LinearSegmentedColormap.from_list("ramp", stretch.colours)


def code_colours(codes: Codes, key: Mapping[int, tuple[str, str]]) -> Floats:
    """Look up each code's red, green, blue and alpha in a key. Other codes are transparent."""
    lookup = np.zeros((256, 4))
    for code, (_, colour) in key.items():
        lookup[code] = to_rgba(colour)
    return lookup[codes]


def ramp_map(values: Floats, stretch: Stretch) -> bytes:
    """Colour a small map by a ramp."""
    shares = (values - stretch.low) / (stretch.high - stretch.low)
    return _pixels(ramp_of(stretch)(shares, bytes=True))


def coded_map(codes: Codes, key: Mapping[int, tuple[str, str]]) -> bytes:
    """Colour a small map of codes by a key."""
    return _pixels(code_colours(codes, key))


def scale_chart(scales: SlopeScales, meaning: Meaning, pixel_size: float, unit: str) -> Chart:
    """Draw a bar for the slope's variation at each distance, dark where it stands out."""
    titles = f"distance ({unit})", f"variation of {meaning.slope_title}"
    distances, variation = scales.distances * pixel_size, scales.variation * meaning.quoted(1)
    with _chart(meaning, *titles) as axes:
        places = np.arange(len(distances))
        axes.bar(places, variation, color=[_CLEAR if v else _UNCLEAR for v in scales.varies])
        labelled = places[:: 1 + len(places) // (_MOST_DISTANCE_LABELS + 1)]
        axes.set_xticks(labelled)
        axes.set_xticklabels([number(each) for each in distances[labelled]])
        axes.set_ylim(bottom=0)
    return _with_table(
        axes, [*titles, "stands out"], zip(distances, variation, map(int, scales.varies))
    )


def share_chart(
    shares: DriverShares, drivers: Sequence[Driver], meaning: Meaning, pixel_size: float, unit: str
) -> Chart:
    """Draw a bar for the response's variance at each scale, with each driver's part of it."""
    titles = f"scale ({unit})", f"share of the variance of {meaning.response}"
    scales = [*(number(side * pixel_size) for side in shares.sides), "broader"]
    key, names = strongest_key(dict(enumerate(shares.drivers, 1))), short_names(shares.drivers)
    in_the_table = {
        each.name: each.share_range if each.is_share_open else each.share for each in drivers
    }
    inches = 6.4, max(2.6, 0.6 + 0.16 * len(shares.drivers))
    with _chart(meaning, *titles, inches=inches, left_margin=0.75, right_margin=1.7) as axes:
        places, below = np.arange(len(scales)), np.zeros(len(scales))
        bars = {"not explained": axes.bar(places, shares.variance, color="#e3e3e3")}
        for index in np.argsort(-shares.total):
            name, colour = key[1 + index]
            own = shares.explained[:, index]
            label = drawable(names[name], width=22, lines=1) or f"driver {1 + index}"
            bars[f"{label} ({in_the_table[shares.drivers[index]]})"] = axes.bar(
                places, own, bottom=below, color=colour
            )
            below = below + own
        axes.legend(bars.values(), bars.keys(), loc=(1.02, 0), frameon=False, fontsize=7.5)
        _label_scales(axes, scales, most=10)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{number(100 * share)}%"))
    header = [titles[0], "all of the variance", *shares.drivers]
    rows = zip(
        [*np.multiply(shares.sides, pixel_size), "broader"], shares.variance, *shares.explained.T
    )
    return _with_table(axes, header, rows)


def by_scale_chart(
    by_scale: SlopesByScale, k: int, link: Link, side: int, pixel_size: float, unit: str
) -> Chart:
    """Plot slope `k` at each scale and over the whole area, and the map's mean at its `side`."""
    meaning = link.meaning
    titles = f"scale ({unit})", meaning.slope_title
    slope, lower, upper = (
        meaning.quoted(1) * each[:, k] for each in (by_scale.slope, by_scale.lower, by_scale.upper)
    )
    lengths = [each * pixel_size for each in by_scale.sides]
    with _chart(meaning, *titles) as axes:
        places = np.arange(len(slope))
        axes.axhline(0, color="black", linewidth=0.6)
        axes.vlines(places[:-1], lower[:-1], upper[:-1], color=_CLEAR, linewidth=0.9)
        axes.plot(places[:-1], slope[:-1], ".-", color=_CLEAR, linewidth=0.9)
        axes.plot(places[-1], slope[-1], "s", color=_CLEAR, markersize=4)
        beside = math.log2(side) + 0.2
        axes.vlines(beside, *link.mean.ends, color=_MAP_MEAN, linewidth=0.9)
        axes.plot(beside, link.mean.value, "D", color=_MAP_MEAN, markersize=3.5)
        axes.set_ylim(axes.get_ylim())  # the whole area's interval can dwarf all the others
        axes.vlines(places[-1], lower[-1], upper[-1], color=_CLEAR, linewidth=0.9)
        _label_scales(axes, [*map(number, lengths), "whole"], most=5)
    return _with_table(axes, [*titles, *_ENDS], zip([*lengths, "whole area"], slope, lower, upper))


def _label_scales(axes: Axes, scales: Sequence[str], most: int) -> None:
    """Label at most so many of the places 0, 1, 2 and so on, and always the last."""
    places = np.arange(len(scales))
    labelled = places[:: -math.ceil(len(scales) / most)]
    axes.set_xticks(places, minor=True)
    axes.set_xticks(labelled)
    axes.set_xticklabels([scales[place] for place in labelled])


def zone_chart(link: Link) -> Chart:
    """Plot the mean slopes of the largest zones, with their intervals. The table has all."""
    shown, title = [each for each in link.shown_zones if each.pixels], link.meaning.slope_title
    inches = 5.7, 0.75 + 0.19 * len(shown)
    with _chart(link.meaning, title, "", inches=inches, left_margin=2.1) as axes:
        axes.axvline(0, color="black", linewidth=0.6)
        axes.axvline(link.mean.value, color=_UNCLEAR, linewidth=0.9, linestyle="--")
        for row, each in enumerate(shown):
            colour = _CLEAR if row else "black"
            axes.errorbar(
                each.mean.value,
                row,
                xerr=Z_STRONG * each.mean.sd,
                fmt="o",
                color=colour,
                ms=3,
                lw=1,
            )
        names = [
            drawable(elided(each.zone, 26), width=28, lines=1) or f"row {row + 1}"
            for row, each in enumerate(shown)
        ]
        axes.set_yticks(range(len(shown)))
        axes.set_yticklabels(names)
        axes.set_ylim(len(shown) - 0.5, -0.5)
    header = [
        "zone",
        "pixels",
        title,
        *_ENDS,
        f"difference from {link.reference_zone or 'the rest'}",
        *(f"its {end}" for end in _ENDS),
    ]
    rows = (
        (zone, pixels, mean.value, *mean.ends, difference.value, *difference.ends)
        for zone, pixels, mean, difference, _ in link.zones
    )
    return _with_table(axes, header, rows)


def curve_chart(curve: Curve, meaning: Meaning) -> Chart:
    """Plot a covariate's curve, with its 95% band."""
    titles = meaning.covariate_title, f"change in {meaning.response_title}"
    x = np.linspace(curve.x[0], curve.x[-1], _CURVE_POINTS)
    y, reach = curve.value_at(x), Z_STRONG * np.interp(x, curve.x, curve.sd)
    with _chart(meaning, *titles) as axes:
        axes.fill_between(x, y - reach, y + reach, color=_CLEAR, alpha=0.25, linewidth=0)
        axes.plot(x, y, color=_CLEAR, linewidth=1.1)
    return _with_table(axes, [*titles, *_ENDS], zip(x, y, y - reach, y + reach))


def response_chart(found: ResponseCurve, x: Floats, y: Floats, meaning: Meaning) -> Chart:
    """Plot the expected response along a covariate, with its 95% band, over the samples' dots."""
    titles = meaning.covariate_title, meaning.response_title
    with _chart(meaning, *titles) as axes:
        shown = slice(None, None, 1 + len(x) // _MOST_DOTS)
        axes.plot(x[shown], y[shown], ".", color="#8a919a", markersize=_dot_size(len(x)), alpha=0.4)
        along = found.curve.x
        axes.fill_between(along, found.lower, found.upper, color=_CLEAR, alpha=0.25, linewidth=0)
        axes.plot(along, found.expected, color=_CLEAR, linewidth=1.3)
    return _with_table(
        axes, [*titles, *_ENDS], zip(along, found.expected, found.lower, found.upper)
    )


def scatter_chart(x: Floats, y: Floats, meaning: Meaning, is_slope: bool = False) -> Chart:
    """Plot the response, or else the slope, against the covariate, with a dot for each pixel.

    A line and a band show the mean and the middle 80% of the pixels that have about the same x.
    """
    titles = meaning.covariate_title, meaning.slope_title if is_slope else meaning.response_title
    valid = np.isfinite(x + y)
    order = np.argsort(x[valid], kind="stable")
    x, y = x[valid][order], y[valid][order] * (meaning.quoted(1) if is_slope else 1)
    bins = np.array_split(np.arange(len(x)), min(_MOST_BINS, 1 + len(x) // 20))
    # Pixels of one value stay together. Cut apart, their bins would differ by place.
    starts = np.unique(np.searchsorted(x, [x[each[0]] for each in bins]))
    bins = np.split(np.arange(len(x)), starts[1:])
    centres, middle = [np.median(x[each]) for each in bins], [y[each].mean() for each in bins]
    low, high = np.transpose([np.percentile(y[each], [10, 90]) for each in bins])
    with _chart(meaning, *titles) as axes:
        shown = slice(None, None, 1 + len(x) // _MOST_DOTS)
        axes.plot(x[shown], y[shown], ".", color="#8a919a", markersize=_dot_size(len(x)), alpha=0.4)
        if is_slope or not meaning.is_probability:  # a yes or no has no middle 80%
            axes.fill_between(centres, low, high, color=_CLEAR, alpha=0.2, linewidth=0, zorder=3)
        axes.plot(centres, middle, color=_CLEAR, linewidth=1.3, zorder=4)
        if is_slope:
            axes.axhline(0, color="black", linewidth=0.6)
    header = [titles[0], f"mean of {titles[1]}", "10th percentile", "90th percentile"]
    return _with_table(axes, header, zip(centres, middle, low, high))


def agreement_chart(predicted: Floats, observed: Floats, meaning: Meaning) -> Chart:
    """Plot the points' values against what was predicted for them while they were left out."""
    titles = (
        f"{meaning.response_title}, predicted while left out",
        f"{meaning.response_title}, observed",
    )
    with _chart(meaning, *titles) as axes:
        ends = [min(predicted.min(), observed.min()), max(predicted.max(), observed.max())]
        axes.plot(ends, ends, color="black", linewidth=0.6)
        shown, size = slice(None, None, 1 + len(observed) // _MOST_DOTS), _dot_size(len(observed))
        axes.plot(predicted[shown], observed[shown], ".", color=_CLEAR, markersize=size, alpha=0.6)
    return _with_table(axes, titles, zip(predicted[shown], observed[shown]))


def trace_chart(chains: Sequence[Floats], column: int, meaning: Meaning) -> Chart:
    """Plot one column of each chain's (sweep, 1 + K) draws. Column 0 is the noise."""
    title = meaning.slope_title if column else f"noise in {meaning.response_title}"
    rows: list[tuple[float, ...]] = []
    with _chart(meaning, "sweep", title) as axes:
        for chain, draws in enumerate(chains, 1):
            sweeps = np.arange(0, len(draws), 1 + len(draws) // _MOST_TRACE_POINTS)
            values = draws[sweeps, column] * (meaning.quoted(1) if column else 1)
            axes.plot(sweeps + 1, values, linewidth=0.7, alpha=0.8)
            rows += [(chain, *pair) for pair in zip(sweeps + 1, values)]
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _with_table(axes, ["chain", "sweep", title], rows)


def series_chart(times: Floats, values: Floats, unit: str, meaning: Meaning) -> Chart:
    """Plot the scene's mean anomaly through time. A short record is shown in days or hours."""
    if (step := time_step(times[-1] - times[0], unit)) != 1:
        times, unit = (times - times[0]) / step, f"{time_name(step, unit)}s from the first date"
    titles = unit, f"{meaning.response_title}, less the usual"
    with _chart(meaning, *titles) as axes:
        axes.axhline(0, color=_UNCLEAR, linewidth=0.7)
        axes.plot(times, values, ".-", color=_CLEAR, linewidth=0.6, markersize=2)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return _with_table(axes, titles, zip(times, values))


def lag_chart(correlations: Floats, used: int, meaning: Meaning) -> Chart:
    """Draw a bar for the correlation at each lag, dark for the one that was `used`."""
    titles = "lag (dates)", f"mean correlation of {meaning.response} with {meaning.covariate}"
    with _chart(meaning, *titles) as axes:
        lags = np.arange(len(correlations))
        axes.bar(lags, correlations, color=[_CLEAR if lag == used else _UNCLEAR for lag in lags])
        axes.axhline(0, color="black", linewidth=0.7)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _with_table(axes, titles, zip(lags, correlations))


@contextmanager
def house_style() -> Iterator[None]:
    """Give matplotlib our settings for a while. The user's may ask for LaTeX or a dark theme."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams["font.size"] = 8
        matplotlib.rcParams["pdf.fonttype"] = 42  # journals refuse Type 3
        yield


@contextmanager
def _chart(
    meaning: Meaning,
    x_title: str,
    y_title: str,
    inches: tuple[float, float] = (3.3, 2.4),
    left_margin: float = 1.0,
    right_margin: float = 0.15,
) -> Iterator[Axes]:
    """Set up a figure, and yield its axes to draw on."""
    width, height = inches
    x_title, y_title = (_shortened(title, meaning) for title in (x_title, y_title))
    y_title = drawable(y_title, width=30, lines=4)
    left_margin += 0.12 * max(0, y_title.count("\n") - 2)  # room for a long title
    with house_style():
        figure = Figure(figsize=inches, dpi=170)
        # Fixed margins: automatic layout would draw everything twice.
        left, bottom = left_margin / width, 0.55 / height  # as shares of the figure
        right, top = 1 - right_margin / width, 1 - 0.1 / height
        axes = figure.add_axes((left, bottom, right - left, top - bottom))
        letters_across = int(14 * (width - left_margin)) + 4
        axes.set_xlabel(drawable(x_title, width=letters_across, lines=2))
        axes.set_ylabel(y_title, fontsize=7.5)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
        yield axes


def _shortened(title: str, meaning: Meaning) -> str:
    """Shorten the layers' names in a title, since long ones would leave no room for the unit."""
    short = short_names([meaning.response, meaning.covariate])
    for name in sorted(short, key=len, reverse=True):
        title = title.replace(name, short[name])
    return title


def drawable(text: str, width: int, lines: int) -> str:
    """Wrap a text for a chart, without the words that matplotlib cannot set.

    The page's captions and tables have them.
    """
    letters = get_font(findfont(FontProperties())).get_charmap()

    def can_be_set(word: str) -> bool:
        runs_leftwards = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in word)
        return not runs_leftwards and all(ord(letter) in letters for letter in word)

    words = [word if can_be_set(word) else "…" for word in text.split()]
    if set(words) <= {"…"}:
        return ""
    # Long names of layers tend to differ at their ends.
    words = [word if len(word) <= width else f"…{word[1 - width :]}" for word in words]
    wrapped = textwrap.wrap(" ".join(words), width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def _with_table(axes: Axes, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Chart:
    """Render a finished plot, and add its numbers as a CSV file that Excel can read."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return f"{value:.8g}" if np.isfinite(value) else ""

    png, table, figure = io.BytesIO(), io.StringIO(), cast(Figure, axes.figure)
    with house_style():
        figure.savefig(png, format="png", pil_kwargs={"compress_level": _COMPRESSION})
    csv.writer(table).writerows(map(cell, row) for row in (header, *rows))
    return Chart(png.getvalue(), table.getvalue().encode("utf-8-sig", "replace"), figure)


def _dot_size(dots: int) -> float:
    """Choose a marker's size, smaller for more dots."""
    return float(np.clip(60 / dots**0.5, 1.2, 5))


def _pixels(rgba: Any) -> bytes:
    """Save an array of colours as a PNG, with one pixel for each. A large one is thinned."""
    png = io.BytesIO()
    down, across = (math.ceil(length / _MOST_PIXELS_ACROSS) for length in rgba.shape[:2])
    thinned, options = (
        np.ascontiguousarray(rgba[::down, ::across]),
        {"compress_level": _COMPRESSION},
    )
    imsave(png, thinned, format="png", origin="upper", pil_kwargs=options)
    return png.getvalue()
