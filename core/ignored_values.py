"""IGNORE_VALUES: `0;250..254` is 0 in the first layer, and 250 to 254 in the second."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from .errors import InputError

Span = tuple[float, float]  # closed

KEEP, AUTOMATIC = "none", "auto"

WRAPPING = "\"'\u2018\u2019\u201c\u201d\u200b\ufeff[]() \t\r\n"
_EXAMPLE = (
    "Write numbers with a decimal point, two dots for a range, commas between values and "
    "semicolons between layers, response first: 0;-9999,250..254"
)


@dataclass(frozen=True)
class IgnoredValues:
    """One layer's entry. It knows the others', so that advice can give the whole parameter."""

    spans: tuple[Span, ...] = ()  # of stored values
    keeps_the_rest: bool = False  # whether the user vouches for all other values
    entries: tuple[str, ...] = ("",)
    position: int = 0

    def setting_with(self, item: str) -> str:
        """Write the whole parameter, ready to paste, with one more item for this layer."""
        entries = list(self.entries)
        entries[self.position] = ",".join(filter(None, [entries[self.position], item]))
        return f'IGNORE_VALUES="{";".join(entry or AUTOMATIC for entry in entries)}"'


def parse_ignored(text: str, layers: Sequence[str], spare: int = 0) -> list[IgnoredValues]:
    """Read IGNORE_VALUES into an entry for each named layer.

    Entries that are left off are automatic, and a lone `none` is for all. Up to `spare` entries
    too many are taken to be for absent layers at the start.
    """
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").lower()
    plain = plain.strip(WRAPPING).removeprefix("ignore_values=")
    entries = [entry.strip(WRAPPING) for entry in plain.split(";")]
    if entries == [KEEP]:
        entries *= len(layers)
    while len(entries) > len(layers) and not entries[-1]:
        entries.pop()
    if len(entries) > len(layers) + spare:
        raise InputError(
            f"IGNORE_VALUES is '{text}', which has entries for {len(entries)} layers, but there "
            f"are {len(layers)}: {', '.join(layers)}. {_EXAMPLE}"
        )
    entries = entries[-len(layers) :] + [""] * (len(layers) - len(entries))
    items = [_items(entry) for entry in entries]
    tidy = tuple(map(",".join, items))
    return [
        IgnoredValues(
            tuple(_span(item, layer) for item in own if item != KEEP), KEEP in own, tidy, position
        )
        for position, (own, layer) in enumerate(zip(items, layers))
    ]


def _items(entry: str) -> list[str]:
    """Split one layer's entry at commas and spaces, and drop the word for automatic."""
    items = re.findall(r"[^\s,]+", re.sub(r"\s*\.\.+\s*", "..", entry))
    return [item for item in items if item not in (AUTOMATIC, "automatic")]


def _span(item: str, layer: str) -> Span:
    """Read a number, or a range of which either end may be open."""
    first, dots, last = item.partition("..")
    try:
        low, high = (float(first or "-inf"), float(last or "inf")) if dots else (float(item),) * 2
    except ValueError:
        low = high = math.nan
    if not low <= high or item == "..":
        raise InputError(
            f"IGNORE_VALUES has '{item}' for layer '{layer}', which is neither a number, a rising "
            f"range nor '{KEEP}'. {_EXAMPLE}"
        )
    return low, high
