"""The output FIGURES is a folder. One file in it lists the others, and stands for them all."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path

FIGURES = "FIGURES"
CAPTIONS = "captions.csv"  # each figure's name, and its caption
FORMATS = ("pdf", "png")  # of each figure. A plot also has its numbers, as "csv"


def output_files(outputs: Mapping[str, str]) -> dict[str, Path]:
    """Return the file of each output. For FIGURES, that is its list of captions."""
    return {
        name: Path(path, CAPTIONS) if name == FIGURES else Path(path)
        for name, path in outputs.items()
    }


def earlier_figures(folder: Path) -> list[str]:
    """Name the files that an earlier run may have left in a folder, by its list of captions."""
    try:
        with open(folder / CAPTIONS, encoding="utf-8-sig", newline="") as file:
            figures = [row.get("figure") or "" for row in csv.DictReader(file)]
    except (OSError, ValueError, csv.Error):
        return []
    names = (f"{figure}.{ending}" for figure in figures if figure for ending in (*FORMATS, "csv"))
    return [name for name in names if Path(name).name == name]
