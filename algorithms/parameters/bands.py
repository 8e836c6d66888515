"""Reads COVARIATE_BANDS: `3,4;1` is bands 3 and 4 of the first layer and band 1 of the second."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ...core.errors import InputError
from ...core.ignored_values import WRAPPING

_RANGE = re.compile(r"\s*[-\u2010-\u2015\u2212]\s*")
_ITEM = re.compile(r"(\d{1,5})(?:-(\d{1,5}))?")
_EXAMPLE = "Write band numbers with commas between bands and semicolons between layers: 3,4;1"


def parse_bands(text: str, layers: Sequence[str]) -> list[tuple[int, ...]]:
    """The bands of each named layer. An empty tuple means every band but alpha."""
    plain = unicodedata.normalize("NFKC", text).strip(WRAPPING)
    if not plain:
        return [() for _ in layers]
    entries = [entry.strip(WRAPPING) for entry in plain.split(";")]
    while len(entries) > len(layers) and not entries[-1]:
        entries.pop()
    if len(entries) != len(layers):
        raise InputError(
            f"COVARIATE_BANDS is '{text}', which lists bands for {len(entries)} layer(s), but "
            f"COVARIATES has {len(layers)}: {', '.join(layers)}. {_EXAMPLE}"
        )
    return [_parse_entry(entry, layer) for entry, layer in zip(entries, layers)]


def _parse_entry(entry: str, layer: str) -> tuple[int, ...]:
    if entry.lower() in ("all", "*"):
        return ()
    bands: list[int] = []
    # "B4" stays an error: a satellite's band 4 is often not the fourth band of a file.
    for item in re.findall(r"[^\s,]+", _RANGE.sub("-", entry)):
        match = _ITEM.fullmatch(item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last:
            raise InputError(
                f"COVARIATE_BANDS has '{item}' for layer '{layer}', which is not a band number. "
                f"Bands count from 1. {_EXAMPLE}"
            )
        bands += range(first, last + 1)
    return tuple(bands)
