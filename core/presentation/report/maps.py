"""The report's maps, each with its key."""

from __future__ import annotations

import numpy as np

from ...model.scene import Floats
from ...model.significance import classify, known_slopes
from ..legend import (
    ALPHA_MODERATE,
    CLEAR_LEVEL,
    DIVERGING,
    EVIDENCE,
    Legend,
    Palette,
    Stretch,
    number,
)
from . import drawing
from .frame import Frame
from .markup import Html, join, note, tag
from .patterns import Pattern, Verdict
from .previews import Previews, usual_range

_VERDICTS = {
    Verdict.RISES: ("clearly positive", DIVERGING[-2]),
    Verdict.FALLS: ("clearly negative", DIVERGING[1]),
    Verdict.SMALL: ("small", "#f6f0d5"),
    Verdict.UNKNOWN: ("the data cannot tell", "#9aa0a8"),
}


def map_note(frame: Frame, previews: Previews) -> Html:
    remarks = ["The ends of each colour bar also stand for the few values beyond them."]
    if np.isnan(previews.slope[0]).any():
        remarks.append("Chequered areas have no value.")
    if max(previews.steps) > 1:
        remarks.append("These previews show a sample of the pixels; the rasters have them all.")
    return note(" ".join([*remarks, *frame.remarks()]))


def slope_maps(
    frame: Frame, slope: Floats, psd: Floats, unit: str, noun: str = "slope"
) -> list[Html]:
    """One covariate's slope, PSD and classes."""
    known = known_slopes(slope, psd)
    least_psd, most_psd = usual_range(psd[known])
    stretch = Stretch.around_zero(*usual_range(slope[known]), least_psd)
    doubt = Stretch.from_zero(least_psd, most_psd)
    return [
        ramp_map(frame, noun.capitalize(), slope, stretch, unit),
        ramp_map(frame, f"PSD: how unsure the {noun} is", psd, doubt, unit),
        _class_map(frame, slope, psd, noun),
    ]


def ramp_map(frame: Frame, caption: str, values: Floats, stretch: Stretch, unit: str) -> Html:
    ramp = f"background:linear-gradient(to right,{','.join(stretch.colours)})"
    ticks = (stretch.low, (stretch.low + stretch.high) / 2, stretch.high)
    labels = (tag("span", number(tick, stretch.digits)) for tick in ticks)
    key = [tag("div", class_="ramp", style=ramp), tag("div", *labels, class_="ticks")]
    png = drawing.ramp_map(frame.turn(values), stretch)
    return frame.figure(
        caption, png, f"Map. {caption}", join([*key, tag("div", unit, class_="unit")])
    )


def verdict_map(frame: Frame, pattern: Pattern) -> Html:
    colours = {int(verdict): colour for verdict, (_, colour) in _VERDICTS.items()}
    cells = (
        cell
        for label, colour in _VERDICTS.values()
        for cell in (tag("i", style=f"background:{colour}"), tag("span", label))
    )
    png, key = (
        drawing.class_map(frame.turn(pattern.verdicts), colours),
        tag("div", *cells, class_="key"),
    )
    return frame.figure("What can be said", png, "Map. What can be said", key)


def _class_map(frame: Frame, slope: Floats, psd: Floats, noun: str) -> Html:
    classes = classify(slope, psd, alpha_strong=CLEAR_LEVEL, alpha_moderate=ALPHA_MODERATE)
    entries = Legend(
        classes.delta, CLEAR_LEVEL, ALPHA_MODERATE, False, Palette.PAPER, noun
    ).entries()
    cells = [tag("span"), *(tag("span", evidence) for evidence in EVIDENCE)]
    for entry in entries:
        if entry.evidence == EVIDENCE[0]:
            cells.append(tag("span", entry.slope))
        cells.append(tag("i", style=f"background:{entry.colour}", title=entry.label))
    png = drawing.class_map(frame.turn(classes.codes), {e.code: e.colour for e in entries})
    key = tag("div", *cells, class_="classes")
    description = f"Map. Classes of {noun} and evidence"
    return frame.figure(f"{noun.capitalize()} and evidence", png, description, key)
