"""Recognising a grid in a text file, and opening it or a clean copy of it."""

from __future__ import annotations

import itertools
import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

from ...gdal_setup import gdal, osr
from ..sources import RasterSource
from .ascii_grid import HEADER_LINE, needs_cleaning, write_clean
from .lines import TextFile, chunks
from .point_table import PointTable

_DRIVERS = ("AAIGrid", "GRASSASCIIGrid", "XYZ")
_EXTENSIONS = (".asc", ".csv", ".tsv", ".txt", ".xyz")


def is_text_grid(path: str) -> bool:
    """Tell whether a file is text, going by GDAL's driver for it or else by its extension."""
    if ":" in path[2:] and not path.startswith("/vsi") and not os.path.isfile(path):
        return False  # a subdataset or an address
    driver = gdal.IdentifyDriverEx(path, gdal.OF_RASTER)
    if driver is not None:
        return driver.ShortName in _DRIVERS
    status = gdal.VSIStatL(path) if path.lower().endswith(_EXTENSIONS) else None
    return bool(status and status.size and not status.IsDirectory())


def open_text_grid(source: RasterSource) -> tuple[gdal.Dataset, str]:
    """Open a text grid, and return the dataset and its format in words.

    A clean copy is a temporary file, which is deleted with the dataset.
    """
    text = TextFile(source)
    has_header = any(HEADER_LINE.match(line) for _, line in itertools.islice(text, 1))
    if has_header and not needs_cleaning(text):
        return gdal.Open(source.path), "ASCII grid"
    folder = Path(tempfile.mkdtemp())
    try:
        if has_header:
            copy, origin = folder / "copy.asc", "ASCII grid"
            write_clean(text, copy)
        else:
            table = PointTable(text)
            copy, origin = folder / "copy.tif", f"text table with {table.describe()}"
            table.write_raster(copy)
            _assign_prj(source.path, copy)
        _copy_sidecars(source.path, copy)
        dataset = gdal.Open(str(copy))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(dataset, shutil.rmtree, folder, ignore_errors=True)
    return dataset, origin


def _copy_sidecars(original: str, copy: Path) -> None:
    """Copy the files that hold the CRS and the metadata."""
    sidecars = {
        f"{original}.aux.xml": Path(f"{copy}.aux.xml"),
        _prj_of(original): copy.with_suffix(".prj"),
    }
    for path, target in sidecars.items():
        if gdal.VSIStatL(path):
            target.write_bytes(b"".join(chunks(path)))


def _assign_prj(original: str, copy: Path) -> None:
    """Give the copy the CRS in the original's .prj file. GDAL ignores one beside a GeoTIFF."""
    if gdal.VSIStatL(_prj_of(original)):
        text, crs = b"".join(chunks(_prj_of(original))), osr.SpatialReference()
        with suppress(RuntimeError):  # the layer then has no CRS, and the fit says so
            crs.ImportFromESRI(text.decode("utf-8-sig", "replace").splitlines())
            gdal.Open(str(copy), gdal.GA_Update).SetSpatialRef(crs)


def _prj_of(path: str) -> str:
    return f"{os.path.splitext(path)[0]}.prj"
