"""What the map tool shows. It imports nothing heavy, so QGIS may use it too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...meaning import Meaning
from ...presentation.legend import Z_MODERATE, Z_STRONG


class Explanation(NamedTuple):
    """One pixel's slope in words, and the scatter plot of the values behind it."""

    layer: int  # which of the job's layers was explained
    sentence: str
    notes: Sequence[str] = ()
    x: Sequence[float] = ()
    y: Sequence[float] = ()
    x_label: str = ""
    y_label: str = ""
    is_series: bool = False  # whether the points are joined, in order
    slope: float | None = None  # of the line, which passes through the mean of the points
    psd: float | None = None
    outline: Sequence[Sequence[float]] = ()  # the corners of what was read, in the layer's CRS


def small_sentence(meaning: Meaning, slope: float, psd: float | None, limit: float) -> str:
    """Say how a pixel's 95% interval lies to the `limit` that the user gave in SMALL."""
    if psd is None or not math.isfinite(psd):
        return ""
    if abs(slope) + Z_STRONG * psd < limit:
        relation = "is surely under"
    elif abs(slope) - Z_STRONG * psd > limit:
        relation = "is surely over"
    else:
        relation = "may be under or over"
    size = meaning.change(limit)
    return f"Its size {relation} your limit for a small {meaning.noun}, which is {size}."


def plain_sentence(meaning: Meaning, slope: float, psd: float | None) -> str:
    """Say what a pixel's slope is, and how strong the evidence for it is."""
    if psd is None or not math.isfinite(psd):
        if slope == 0:
            return f"Here the {meaning.noun} is zero. No uncertainty is known."
        return f"Here {meaning.statement(slope)}. No uncertainty is known."
    low, high = slope - Z_STRONG * psd, slope + Z_STRONG * psd
    if low > 0 or high < 0:
        least, most = (meaning.amount(each) for each in sorted([low, high], key=abs))
        span = f"runs from {least} to {most}" if least != most else f"stays close to {most}"
        return f"Here {meaning.statement(slope)}. The evidence is strong: the 95% interval {span}."
    ends = f"\N{MINUS SIGN}{meaning.amount(low)} to +{meaning.change(high)}"
    interval = f"the 95% interval runs from {ends}."
    if abs(slope) > Z_MODERATE * psd:
        return f"Here {meaning.statement(slope)}, but the evidence is only moderate: {interval}"
    if meaning.classes:
        what = f"difference in {meaning.subject} between {' and '.join(meaning.classes)}"
    elif meaning.is_trend:
        what = f"trend in {meaning.subject}"
    else:
        what = f"link between {meaning.subject} and {meaning.covariate}"
    return f"Here the data show no clear {what}: {interval}"
