"""Refuses outputs that could not be written, or whose writing would destroy something."""

from __future__ import annotations

import os
import sqlite3
import sys
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from ..errors import InputError
from ..figure_folder import FIGURES
from ..jobs.specs import Job
from ..raster.reading.sources import rasters_in


def input_files(job: Job) -> dict[Path, str]:
    """Map every raster file that a job reads to the name of its layer."""
    from ..raster.reading.datasets import files_behind  # late: QGIS imports this module too

    return {Path(file): layer.name for layer in rasters_in(job) for file in files_behind(layer)}


def check_destinations(outputs: Mapping[str, str], inputs: Mapping[Path, str]) -> None:
    """Raise `InputError` for the first output that cannot or must not be written."""
    taken: dict[str, str] = {}
    for name, text in outputs.items():
        path = Path(text)
        # Windows and macOS take names that differ only by case for one file.
        other = taken.setdefault(os.path.realpath(path).casefold(), name)
        if other != name:
            raise InputError(f"{other} and {name} are both '{path}'. Give each its own file.")
        if name == FIGURES:
            problem = _why_no_folder(path)
        else:
            problem = _why_unwritable(path) or why_precious(path, inputs) or _other_layers(path)
        if problem:
            raise InputError(f"{name} cannot be written to '{path}': {problem}")


def why_precious(path: Path, inputs: Mapping[Path, str]) -> str | None:
    """Say why a file must be kept, if it is one of the inputs."""
    for file, layer in inputs.items():
        if os.path.exists(path) and os.path.exists(file) and os.path.samefile(path, file):
            return f"that file is also an input, of layer '{layer}'. Choose another name."
    return None


def is_locked(path: Path) -> bool:
    """Tell whether Windows would refuse to replace a file, because it is open.

    Renaming it to itself shows that, and does no harm.
    """
    if sys.platform != "win32" or not os.path.isfile(path):
        return False
    try:
        os.rename(path, path)
    except PermissionError:
        return True
    return False


def _why_unwritable(path: Path) -> str | None:
    """Say why a file cannot be written, if that shows without trying."""
    if not os.path.isdir(path.parent):
        return "its folder does not exist. Create the folder, or choose another."
    if os.path.exists(path) and not path.is_file():
        return "that is a folder or a device. Give the name of a file."
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return "that file is read-only. Choose another name."
    return None


def _why_no_folder(path: Path) -> str | None:
    """Say why a path cannot be a folder, if that shows without trying."""
    if os.path.exists(path) and not os.path.isdir(path):
        return "that is a file. Give the name of a folder."
    return None


def _other_layers(path: Path) -> str | None:
    """Say why a GeoPackage must be kept, if it holds more than an earlier output.

    An output replaces its whole file, and names its one layer after the file.
    """
    if path.suffix.lower() != ".gpkg" or not os.path.exists(path):
        return None
    try:
        with closing(sqlite3.connect(path)) as package:
            tables = package.execute(
                "SELECT table_name FROM gpkg_contents UNION "
                "SELECT name FROM sqlite_master WHERE name = 'qgis_projects'"
            ).fetchall()
    except sqlite3.Error as error:
        locked = "locked" in str(error)
        return "another program is writing to it. Choose another name." if locked else None
    others = sorted({table for (table,) in tables} - {path.stem, "layer_styles"})
    if not others:
        return None
    return (
        f"that GeoPackage holds other layers ({', '.join(others)}), which would be lost. "
        "Choose a new file."
    )
