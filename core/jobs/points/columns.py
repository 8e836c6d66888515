"""The numbers in a column of a table, however they were typed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.scene import Flags, Floats
from ...number_reading import DecimalMarks, Reading, read_number
from ...raster.reading.sources import Cell


class Column(NamedTuple):
    values: Floats  # NaN for an empty cell, and for text
    is_text: Flags
    warnings: list[str]


def read_column(cells: Sequence[Cell], title: str) -> Column:
    """Read a column, and warn of any text in it. `title` is what messages call the column."""
    readings = {cell: read_number(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
    words = [cell for cell, reading in readings.items() if reading is None]
    numbers, warnings = _settled({cell: each for cell, each in readings.items() if each}, title)
    is_text = np.array([isinstance(cell, str) and cell not in numbers for cell in cells], np.bool_)
    values = np.array([numbers.get(c) if isinstance(c, str) else c for c in cells], dtype=float)
    examples = ", ".join(f"'{word[:30]}'" for word in words[:3])
    if is_text.sum() > np.isfinite(values).sum():
        raise InputError(
            f"{title} holds text, such as {examples}, and a fit needs numbers. Choose another "
            "field, or make one of numbers with the Field Calculator."
        )
    if words:
        warnings.append(
            f"{title} has text, such as {examples}, in {is_text.sum():,} of its {len(cells):,} "
            "cells, and those points are left out. If it stands for a value, such as one below "
            "a detection limit, replace it with a number."
        )
    return Column(values, is_text, warnings)


def _settled(readings: Mapping[str, Reading], title: str) -> tuple[dict[str, float], list[str]]:
    """Give each cell its value. Warn if one such as 1,234 had to be judged by the others."""
    marks = DecimalMarks()
    for cell, reading in readings.items():
        marks.add(cell, reading)
    doubt = marks.doubt()
    if doubt is None:
        return {cell: reading.value for cell, reading in readings.items()}, []
    cure = "Save the numbers with decimal points and without thousands separators."
    if not doubt.likely_mark:
        meanings = sorted(doubt.reading.value_with(mark) for mark in ".,")
        raise InputError(
            f"{title} has numbers such as '{doubt.cell}', which could mean "
            f"{' or '.join(f'{each:.10g}' for each in meanings)}. {cure}"
        )
    values = {cell: reading.value_with(doubt.likely_mark) for cell, reading in readings.items()}
    return values, [
        f"{title} has '{doubt.cell}', which is read as {values[doubt.cell]:.10g}. "
        f"If that is wrong: {cure}"
    ]
