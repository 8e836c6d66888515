"""The pictures, with their captions and keys."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ...model.classes import classify, known_slopes
from ...model.scene import Floats
from ..legend import EVIDENCE, Legend, Palette, Stretch, number
from . import drawing
from .findings import Findings, Link
from .markup import Html, image, join, name, note, sentence, tag
from .previews import CLEAR_LEVEL, Previews, usual_range

_MODERATE_LEVEL = 0.1
_WIDEST, _TALLEST = 5.0, 0.5  # width over height; a strip beyond these is stretched to be seen


def draw_figures(findings: Findings) -> dict[str, Html]:
    """The pictures of each section, by the section's id."""
    return {"maps": _maps(findings), "scales": _scales(findings), "run": _traces(findings)}


@dataclass(frozen=True)
class _Frame:
    """How the grid lies on the page."""

    row_step: int
    col_step: int
    true_aspect: float
    rotated: bool

    @classmethod
    def of(cls, geotransform: tuple[float, ...], previews: Previews) -> _Frame:
        _, x_col, x_row, _, y_col, y_row = geotransform
        rows, cols = previews.shape
        aspect = cols * math.hypot(x_col, y_col) / (rows * math.hypot(x_row, y_row))
        return cls(-1 if y_row > 0 else 1, -1 if x_col < 0 else 1, aspect, bool(x_row or y_col))

    @property
    def aspect(self) -> float:
        return min(max(self.true_aspect, _TALLEST), _WIDEST)

    def turn(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[:: self.row_step, :: self.col_step]

    def figure(self, caption: str, png: bytes, description: str, key: Html) -> Html:
        picture = image(png, description, class_="map", style=f"aspect-ratio:{self.aspect:.4f}")
        return tag("figure", tag("figcaption", caption), picture, key)


def _maps(findings: Findings) -> Html:
    frame, previews = _Frame.of(findings.geotransform, findings.previews), findings.previews
    shared = Stretch.between(*usual_range(previews.response))
    errors = Stretch.around_zero(*usual_range(previews.residual))
    fit = _row(
        _ramp_map(frame, "Observed", previews.response, shared),
        _ramp_map(frame, "Fitted", previews.fitted, shared),
        _ramp_map(frame, "Residual: observed less fitted", previews.residual, errors),
    )
    slopes = (_slope_maps(findings, link) for link in findings.links)
    return join([_map_note(findings, frame), tag("h3", name(findings.response)), fit, *slopes])


def _map_note(findings: Findings, frame: _Frame) -> Html:
    remarks = ["The ends of each colour bar also stand for the few values beyond them."]
    if findings.summary.pixels < math.prod(findings.previews.shape):
        remarks.append("Chequered areas have no value.")
    if max(findings.previews.steps) > 1:
        remarks.append("These previews show a sample of the pixels; the rasters have them all.")
    if frame.aspect != frame.true_aspect:
        remarks.append("The area is a narrow strip, and is drawn stretched.")
    if frame.rotated:
        remarks.append("The grid is rotated, so north is not at the top.")
    return note(" ".join(remarks))


def _slope_maps(findings: Findings, link: Link) -> Html:
    title = sentence("Slope of {y} on {x}", y=name(findings.response), x=name(link.name))
    return join([tag("h3", title), slope_row(findings.geotransform, findings.previews, link.index)])


def slope_row(geotransform: tuple[float, ...], previews: Previews, index: int) -> Html:
    """One covariate's slope, PSD and classes."""
    frame = _Frame.of(geotransform, previews)
    slope, psd = previews.slope[index], previews.slope_psd[index]
    known = known_slopes(slope, psd)
    least_psd, most_psd = usual_range(psd[known])
    return _row(
        _ramp_map(
            frame, "Slope", slope, Stretch.around_zero(*usual_range(slope[known]), least_psd)
        ),
        _ramp_map(
            frame, "PSD: how unsure the slope is", psd, Stretch.from_zero(least_psd, most_psd)
        ),
        _class_map(frame, slope, psd),
    )


def _ramp_map(frame: _Frame, caption: str, values: Floats, stretch: Stretch) -> Html:
    ramp = f"background:linear-gradient(to right,{','.join(stretch.colours)})"
    ticks = (stretch.low, (stretch.low + stretch.high) / 2, stretch.high)
    labels = (tag("span", number(tick, stretch.digits)) for tick in ticks)
    key = join([tag("div", class_="ramp", style=ramp), tag("div", *labels, class_="ticks")])
    png = drawing.ramp_map(frame.turn(values), stretch)
    return frame.figure(caption, png, f"Map. {caption}", key)


def _class_map(frame: _Frame, slope: Floats, psd: Floats) -> Html:
    classes = classify(slope, psd, alpha_strong=CLEAR_LEVEL, alpha_moderate=_MODERATE_LEVEL)
    entries = Legend(classes.delta, CLEAR_LEVEL, _MODERATE_LEVEL, False, Palette.PAPER).entries()
    cells = [tag("span"), *(tag("span", evidence) for evidence in EVIDENCE)]
    for entry in entries:
        if entry.evidence == EVIDENCE[0]:
            cells.append(tag("span", entry.slope))
        cells.append(tag("i", style=f"background:{entry.colour}", title=entry.label))
    png = drawing.class_map(frame.turn(classes.codes), {e.code: e.colour for e in entries})
    key = tag("div", *cells, class_="classes")
    return frame.figure("Slope and evidence", png, "Map. Classes of slope and evidence", key)


def _scales(findings: Findings) -> Html:
    charts = [
        _chart(
            name(covariate),
            drawing.scale_chart(scales, findings.pixel_size, findings.unit),
            "Bar chart of the slope's variation at each distance",
        )
        for covariate, scales in zip(findings.names[1:], findings.summary.scales)
    ]
    guide = "Each bar is the slope's variation at one distance. Dark bars stand out from the noise."
    return join([note(guide), _row(*charts)])


def _traces(findings: Findings) -> Html:
    traces = findings.summary.convergence.traces
    slopes = (sentence("Slope on {x}, at one place", x=name(x)) for x in findings.names[1:])
    charts = [
        _chart(caption, drawing.trace_chart([trace[:, column] for trace in traces]), "Trace plot")
        for column, caption in enumerate(["Noise (sigma)", *slopes])
    ]
    guide = (
        "Each line is one chain after its burn-in. A healthy line wanders about a steady level. "
        "Chains on different shifted grids may keep to different levels; the PSD includes that."
    )
    return join([note(guide), _row(*charts)])


def _chart(caption: str, png: bytes, description: str) -> Html:
    return tag("figure", tag("figcaption", caption), image(png, description))


def _row(*figures: Html) -> Html:
    return tag("div", *figures, class_="figures")
