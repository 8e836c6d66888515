"""The colours and words of the maps, shared by QGIS's styles, the tables and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from ..meaning import Meaning
from ..number_text import number

DIVERGING = ("#17488f", "#4f93c8", "#b3d4e8", "#f5f5f2", "#f6bfa0", "#d9694c", "#9c1127")
BROWN_TO_GREEN = ("#5c3409", "#b07a2e", "#e3cb9a", "#f5f5f2", "#b5ddb0", "#3f9e5c", "#00502d")
UNCERTAINTY = ("#fbf8fd", "#d5c8e8", "#a58bcb", "#7250a3", "#3b1668")
# Samples of viridis (van der Walt and Smith, CC0), whose lightness rises evenly.
MAGNITUDE = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")

ALPHA_STRONG, ALPHA_MODERATE = 0.05, 0.1  # the significance map's defaults
Z_STRONG, Z_MODERATE = 1.959964, 1.644854  # the same, in PSDs from zero
CLEAR_LEVEL = ALPHA_STRONG  # what the report calls a clear slope

_SIDES = "#f3eedb", "#e0a458", "#a8492f", "#5c2140", "#2b1d3d", "#111111", "#000000"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")

_ROUNDING = 1e-6  # of a ramp's length: an end that is nearer to zero is zero

CLASS_FIELD = "class"
NO_LINK = "no clear link"  # where no covariate is the strongest
CANNOT_TELL = "cannot tell"
_SIZES = ("large negative", "small negative", "small positive", "large positive")
EVIDENCE = ("strong", "moderate", "weak")
_STRENGTHS = (1.0, 0.55, 0.2)  # the share of the hue, against white, for each kind of evidence


class Palette(IntEnum):
    """The user's choice of colours. The values are the Processing enum indices."""

    PAPER = 0
    COLOUR_BLIND_SAFE = 1
    VEGETATION = 2


# One for each of `_SIZES`.
_HUES = {
    Palette.PAPER: ("#1f4fd1", "#1a9641", "#f2c500", "#d7191c"),
    Palette.COLOUR_BLIND_SAFE: ("#2823cb", "#0890a9", "#e9cb00", "#6a2000"),
    Palette.VEGETATION: ("#6b3305", "#dd9a2b", "#7cc242", "#00563b"),
}


@dataclass(frozen=True)
class LegendEntry:
    """One of the twelve classes. Its code has the slope's size in the tens, and then evidence."""

    code: int
    slope: str  # as an inequality, in the raster's units
    words: str  # the same, in the report's
    evidence: str  # one of EVIDENCE
    test: str  # the same, as a limit on p
    hue: str
    colour: str  # the hue, faded with the evidence
    label: str  # what matters most comes first, because a narrow panel cuts the rest


@dataclass(frozen=True)
class Legend:
    """The thresholds and palette of one significance map."""

    delta: float  # the size from which a slope is large, in the raster's units
    alpha_strong: float = ALPHA_STRONG
    alpha_moderate: float = ALPHA_MODERATE
    corrected: bool = False  # for multiple tests
    palette: int = Palette.PAPER
    noun: str = "slope"
    size: str = ""  # delta in the report's units, if they are known

    def about(self, meaning: Meaning | None) -> Legend:
        """Return the legend in the words and units of a slope, if those are known."""
        if meaning is None:
            return self
        return replace(self, noun=meaning.noun, size=meaning.change(self.delta))

    def entries(self) -> list[LegendEntry]:
        """List the twelve classes, in the order of their codes."""
        low, high, b = number(-self.delta), number(self.delta), self.noun
        slopes = (f"{b} ≤ {low}", f"{low} < {b} < 0", f"0 ≤ {b} < {high}", f"{b} ≥ {high}")
        p = "adjusted p" if self.corrected else "p"
        strong, moderate = f"{self.alpha_strong:g}", f"{self.alpha_moderate:g}"
        tests = (f"{p} ≤ {strong}", f"{p} ≤ {moderate}", f"{p} > {moderate}")
        levels = self.alpha_strong, self.alpha_moderate
        is_usual = levels == (ALPHA_STRONG, ALPHA_MODERATE) and not self.corrected
        rows = zip(slopes, self._words(), _HUES[Palette(self.palette)])
        entries = []
        for tens, (slope, words, hue) in enumerate(rows, 1):
            for units, (evidence, test, strength) in enumerate(zip(EVIDENCE, tests, _STRENGTHS), 1):
                label = f"{evidence}: {words}" if is_usual else f"{evidence}: {words} ({test})"
                entries.append(
                    LegendEntry(
                        code=10 * tens + units,
                        slope=slope,
                        words=words,
                        evidence=evidence,
                        test=test,
                        hue=hue,
                        colour=_fade(hue, strength),
                        label=label,
                    )
                )
        return entries

    def key(self) -> dict[int, tuple[str, str]]:
        """Give each code's label and colour: the strongest evidence first, then high to low."""
        entries = sorted(self.entries(), key=lambda entry: (entry.code % 10, -entry.code))
        return {entry.code: (entry.label, entry.colour) for entry in entries}

    def _words(self) -> tuple[str, ...]:
        """Put each of the four sizes of slope into words, as in "falls by >0.2"."""
        down, up = ("lower", "higher") if self.noun == "difference" else ("falls", "rises")
        size = self.size or number(self.delta)
        ways = ((down, ">"), (down, "<"), (up, "<"), (up, ">"))
        return tuple(f"{way} by {side}{size}" for way, side in ways)


def class_words(code: int, noun: str = "slope") -> str:
    """Say what one of the twelve codes means, whatever the thresholds."""
    return f"{EVIDENCE[code % 10 - 1]} evidence: {_SIZES[code // 10 - 1]} {noun}"


@dataclass(frozen=True)
class Stretch:
    """A ramp of colours, and the values at its ends. Those differ, even for a flat raster.

    Each class method makes one from the `low` and `high` ends of a map's usual values.
    """

    colours: tuple[str, ...]
    low: float
    high: float
    is_dates: bool = False  # years are written without a thousands separator

    @classmethod
    def around_zero(cls, low: float, high: float, least_psd: float = 0.0) -> Stretch:
        """Centre a ramp on zero. It spans two PSDs at least, so that mere noise stays pale."""
        reach = _reach(low, max(high, 2 * least_psd))
        return cls(DIVERGING, -reach, reach)

    @classmethod
    def from_zero(cls, low: float, high: float) -> Stretch:
        """Start a ramp at zero, for an uncertainty."""
        return cls(UNCERTAINTY, 0.0, _reach(low, high))

    @classmethod
    def between(cls, low: float, high: float) -> Stretch:
        """Run a ramp from `low` to `high`."""
        if low < high:
            noise = _ROUNDING * (high - low)
            low, high = (end if abs(end) > noise else 0.0 for end in (low, high))
            return cls(MAGNITUDE, low, high)
        centre = low if math.isfinite(low) else 0.0
        margin = _reach(low, high) / 100
        return cls(MAGNITUDE, centre - margin, centre + margin)

    @classmethod
    def of_p_values(cls, low: float, high: float) -> Stretch:
        """Make strong evidence dark and weak evidence pale, whatever the values."""
        return cls(UNCERTAINTY[::-1], 0.0, ALPHA_MODERATE)

    @classmethod
    def of_dates(cls, low: float, high: float) -> Stretch:
        """Span whole years, and two at least, so that a single date lies in the middle."""
        first, last = math.floor(low), math.ceil(high)
        margin = 1 if first == last else 0
        return cls(MAGNITUDE, first - margin, last + margin, is_dates=True)

    def label(self, value: float) -> str:
        """Write a value of the ramp as its legend shows it."""
        is_nearly_zero = abs(value) < 1e-3 * (self.high - self.low)  # as in the middle of -1 to 1
        text = number(0 if is_nearly_zero and self.low < value < self.high else value, self.digits)
        return text.replace(",", "") if self.is_dates else text

    def in_palette(self, palette: int) -> Stretch:
        """Change the colours to a palette's. Only a ramp around zero has a choice."""
        return replace(self, colours=_diverging(palette)) if self.colours == DIVERGING else self

    @property
    def digits(self) -> int:
        """How many significant digits tell the ends apart, even if both are far from zero."""
        narrowness = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        return 3 + max(0, int(math.log10(narrowness)))


def _diverging(palette: int) -> tuple[str, ...]:
    return BROWN_TO_GREEN if palette == Palette.VEGETATION else DIVERGING


def _reach(low: float, high: float) -> float:
    """Return the larger size of two values, rounded to two digits, or 1 if there is none."""
    reach = max(abs(low), abs(high))
    return float(f"{reach:.2g}") if 0 < reach < math.inf else 1.0


def class_key(palette: int) -> dict[int, tuple[str, str]]:
    """Give the twelve codes their words and colours, whatever the thresholds."""
    entries = Legend(1.0, palette=palette).entries()
    return {entry.code: (class_words(entry.code), entry.colour) for entry in entries}


def findings_key(palette: int, small: str = "") -> dict[int, tuple[str, str]]:
    """Give the codes of `FindingCode` their words and colours. `small` is the limit, in words."""
    ramp = _diverging(palette)
    return {
        2: ("clearly positive", ramp[-2]),
        1: ("clearly negative", ramp[1]),
        3: (f"surely small: under {small}" if small else "surely small", "#f6f0d5"),
        4: (CANNOT_TELL, "#9aa0a8"),
    }


def sides_key(sides: Sequence[int]) -> dict[int, tuple[str, str]]:
    """Give each side of a fit a colour: the finest is pale, and coarser ones are darker."""
    return {
        side: (f"{side} x {side} pixels" if side > 1 else "single pixels", colour)
        for side, colour in zip(sides, _SIDES)
    }


def strongest_key(drivers: Mapping[int, str]) -> dict[int, tuple[str, str]]:
    """Give grey to code 0, and a hue to each driver's code. Beyond eight, the hues return paler."""
    hues = (_fade(hue, strength) for strength in (1.0, 0.55, 0.3) for hue in _DISTINCT)
    return {0: (NO_LINK, "#e3e3e3"), **dict(zip(drivers, zip(drivers.values(), hues)))}


def channels(colour: str) -> tuple[int, int, int]:
    """Split a colour such as "#17488f" into red, green and blue."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def _fade(hue: str, strength: float) -> str:
    """Mix a hue with white. `strength` is the hue's share."""
    return "#" + bytes(round(255 - strength * (255 - value)) for value in channels(hue)).hex()
