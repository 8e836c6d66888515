"""Writing numbers and lists for people to read. `number_reading.py` goes the other way."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

_FORMULA_START = re.compile(r"\s*([=+@-]|of:=)")
# No formula is a lone sign or number, or has a word where an operator should follow its number:
# "-5 to 0 °C", "+2°C" or "-20m". An e could begin an exponent.
_SIGNED_TEXT = re.compile(r"[+-]$|-[\d.]+$|[+-][\d.,]+(\s+[a-z]|[a-df-z]|\s*[°\N{EN DASH}])", re.I)


def number(value: float, digits: int = 3) -> str:
    """Write a number with a few significant digits, and an exponent only if it is extreme."""
    if not math.isfinite(value):
        return "n/a"
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding zero turns -0 into 0
    if 1e-6 <= abs(rounded) < 1e12:
        text = f"{Decimal(repr(rounded)).normalize():,f}"  # no exponent, and no trailing zeros
    else:
        text = f"{rounded:.{digits}g}"
    return text.replace("-", "\N{MINUS SIGN}")


def distance(length: float, unit: str) -> str:
    """Write a length with its unit. Metres become kilometres from 1,000 on."""
    if unit == "m" and length >= 1000:
        return f"{number(length / 1000, 2)} km"
    return "1 pixel" if (length, unit) == (1, "pixels") else f"{number(length)} {unit}"


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    is_formula = _FORMULA_START.match(text) and not _SIGNED_TEXT.match(text)
    return f"'{text}" if is_formula else text


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: "1 band", or "1,200 bands"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def some_of(texts: Sequence[str]) -> str:
    """Join texts with commas. A long list is cut to a few from each end."""
    return ", ".join(texts if len(texts) <= 8 else [*texts[:4], "...", *texts[-2:]])


def percent(share: float) -> str:
    """Write a share in whole per cent, without rounding "some" to none or "most" to all."""
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"
