"""The colours and words of the maps, shared by QGIS's styles, the tables and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from ..number_text import number

DIVERGING = ("#17488f", "#4f93c8", "#b3d4e8", "#f5f5f2", "#f6bfa0", "#d9694c", "#9c1127")
UNCERTAINTY = ("#fbf8fd", "#d5c8e8", "#a58bcb", "#7250a3", "#3b1668")
# Samples of viridis (van der Walt and Smith, CC0), whose lightness rises evenly.
MAGNITUDE = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")

ALPHA_STRONG, ALPHA_MODERATE = 0.05, 0.1  # the significance map's defaults
Z_STRONG, Z_MODERATE = 1.959964, 1.644854  # the same, in PSDs from zero
CLEAR_LEVEL = ALPHA_STRONG  # what the report calls a clear slope

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")

CLASS_FIELD = "class"
NO_LINK = "no clear link"  # where no covariate is the strongest
_SIZES = ("large negative", "small negative", "small positive", "large positive")
EVIDENCE = ("strong", "moderate", "weak")
_STRENGTHS = (1.0, 0.55, 0.2)  # the share of the hue, against white, for each kind of evidence


class Palette(IntEnum):
    PAPER = 0
    COLOUR_BLIND_SAFE = 1


_HUES = {
    Palette.PAPER: ("#1f4fd1", "#1a9641", "#f2c500", "#d7191c"),
    Palette.COLOUR_BLIND_SAFE: ("#2823cb", "#0890a9", "#e9cb00", "#6a2000"),
}


@dataclass(frozen=True)
class LegendEntry:
    """One of the twelve classes."""

    code: int
    slope: str
    evidence: str  # one of EVIDENCE
    test: str
    hue: str
    colour: str  # the hue, faded with the evidence

    @property
    def label(self) -> str:
        return f"{self.slope}, {self.evidence} evidence ({self.test})"


@dataclass(frozen=True)
class Legend:
    """The thresholds and palette of one significance map."""

    delta: float
    alpha_strong: float = ALPHA_STRONG
    alpha_moderate: float = ALPHA_MODERATE
    corrected: bool = False
    palette: int = Palette.PAPER
    noun: str = "slope"

    def entries(self) -> list[LegendEntry]:
        """The classes, in the order of their codes."""
        low, high, b = number(-self.delta), number(self.delta), self.noun
        slopes = (f"{b} ≤ {low}", f"{low} < {b} < 0", f"0 ≤ {b} < {high}", f"{b} ≥ {high}")
        p = "adjusted p" if self.corrected else "p"
        strong, moderate = f"{self.alpha_strong:g}", f"{self.alpha_moderate:g}"
        tests = (f"{p} ≤ {strong}", f"{p} ≤ {moderate}", f"{p} > {moderate}")
        return [
            LegendEntry(10 * tens + units, slope, evidence, test, hue, _fade(hue, strength))
            for tens, (slope, hue) in enumerate(zip(slopes, _HUES[Palette(self.palette)]), 1)
            for units, (evidence, test, strength) in enumerate(zip(EVIDENCE, tests, _STRENGTHS), 1)
        ]

    def key(self) -> dict[int, tuple[str, str]]:
        """Each code's label and colour."""
        return {entry.code: (entry.label, entry.colour) for entry in self.entries()}


def class_words(code: int, noun: str = "slope") -> str:
    """What one of the twelve codes means, whatever the thresholds."""
    return f"{_SIZES[code // 10 - 1]} {noun}, {EVIDENCE[code % 10 - 1]} evidence"


@dataclass(frozen=True)
class Stretch:
    """The values at the two ends of a ramp. They always differ, even for a flat raster."""

    colours: tuple[str, ...]
    low: float
    high: float

    @classmethod
    def around_zero(cls, low: float, high: float, least_psd: float = 0.0) -> Stretch:
        """It spans two PSDs at least, so that a slope which is all noise stays pale."""
        reach = _reach(low, max(high, 2 * least_psd))
        return cls(DIVERGING, -reach, reach)

    @classmethod
    def from_zero(cls, low: float, high: float) -> Stretch:
        return cls(UNCERTAINTY, 0.0, _reach(low, high))

    @classmethod
    def between(cls, low: float, high: float) -> Stretch:
        if low < high:
            return cls(MAGNITUDE, low, high)
        centre = low if math.isfinite(low) else 0.0
        margin = _reach(low, high) / 100
        return cls(MAGNITUDE, centre - margin, centre + margin)

    @classmethod
    def of_p_values(cls, low: float, high: float) -> Stretch:
        """Dark for strong evidence, and pale from where it is weak, whatever the values."""
        return cls(UNCERTAINTY[::-1], 0.0, ALPHA_MODERATE)

    @property
    def digits(self) -> int:
        """Significant digits enough to tell the ends apart when both are far from zero."""
        narrowness = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        return 3 + max(0, int(math.log10(narrowness)))


def _reach(low: float, high: float) -> float:
    reach = max(abs(low), abs(high))
    return float(f"{reach:.2g}") if 0 < reach < math.inf else 1.0


def class_key() -> dict[int, tuple[str, str]]:
    """The twelve codes' words and colours, whatever the thresholds."""
    return {entry.code: (class_words(entry.code), entry.colour) for entry in Legend(1.0).entries()}


def strongest_key(covariates: Sequence[str]) -> dict[int, tuple[str, str]]:
    """Grey for none, then a hue for each covariate. Beyond eight, the hues return paler."""
    hues = (_fade(hue, strength) for strength in (1.0, 0.55, 0.3) for hue in _DISTINCT)
    return dict(enumerate([(NO_LINK, "#e3e3e3"), *zip(covariates, hues)]))


def channels(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def _fade(hue: str, strength: float) -> str:
    return "#" + bytes(round(255 - strength * (255 - value)) for value in channels(hue)).hex()
