"""Numbers as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal


def number(value: float, digits: int = 3) -> str:
    """A number for people: a few significant digits, and an exponent only when it is extreme."""
    if not math.isfinite(value):
        return "n/a"
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding zero turns -0 into 0
    plain = 1e-6 <= abs(rounded) < 1e12
    text = f"{Decimal(repr(rounded)).normalize():,f}" if plain else f"{rounded:.{digits}g}"
    return text.replace("-", "\N{MINUS SIGN}")


def distance(length: float, unit: str) -> str:
    if unit == "m" and length >= 1000:
        return f"{number(length / 1000, 2)} km"
    return "1 pixel" if (length, unit) == (1, "pixels") else f"{number(length)} {unit}"


def spreadsheet_text(text: str) -> str:
    """With an apostrophe before what a spreadsheet would take for a formula."""
    is_formula = re.match(r"\s*([=+@-]|of:=)", text) and not re.fullmatch(r"-?[\d.]+", text)
    return f"'{text}" if is_formula else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def some_of(texts: Sequence[str]) -> str:
    """A long list is cut to a few from each end."""
    return ", ".join(texts if len(texts) <= 8 else [*texts[:4], "...", *texts[-2:]])


def percent(share: float) -> str:
    """Whole per cent, without rounding "some" to none or "most" to all."""
    if 0 < share < 0.01:
        return "under 1%"
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}"
