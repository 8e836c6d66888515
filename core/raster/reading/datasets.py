"""Opening the dataset behind a source, or saying why it cannot serve."""

from __future__ import annotations

import os
import re
from functools import partial

from ...errors import InputError
from ..gdal_setup import failing_as, gdal
from .failures import cannot_open, damaged, no_variable, pictures_only
from .sources import RasterSource
from .text.recognition import is_text_grid, open_text_grid

PICTURE_DRIVERS = ("WMS", "WMTS")
PICTURE_ADDRESS = re.compile(r"(^|&)(type=xyz|url=)|^WMT?S:", re.IGNORECASE)
ARCHIVE_PREFIX = re.compile(r"^(/vsi(zip|gzip|tar|7z|rar)/\{?)+")


def open_dataset(source: RasterSource) -> tuple[gdal.Dataset, str]:
    """A dataset with bands, and the name of its format."""
    if PICTURE_ADDRESS.search(source.path):
        raise pictures_only(source)
    with failing_as(partial(cannot_open, source)):
        if is_text_grid(source.path):
            return open_text_grid(source)
        dataset = gdal.Open(source.path)
        if dataset.GetDriver().ShortName in PICTURE_DRIVERS:
            raise pictures_only(source)
        if dataset.RasterCount == 0:
            fault = (
                "holds several variables and none was chosen"
                if dataset.GetSubDatasets()
                else "has no bands"
            )
            raise no_variable(source, dataset, fault)
        _require_whole_file(source, dataset)
    return dataset, dataset.GetDriver().LongName


def files_behind(source: RasterSource) -> set[str]:
    """The real paths of all local files that reading a source depends on.

    These are its own file, sidecars, the members of a VRT and the archive that holds any of them.
    """
    pending, seen = [source.path], set()
    while pending:
        path = pending.pop()
        if path not in seen:
            seen.add(path)
            pending += _listed_files(path)
    return {os.path.realpath(file) for file in map(_local_file, seen) if file}


def _listed_files(path: str) -> list[str]:
    if PICTURE_ADDRESS.search(path):
        return []
    try:
        with failing_as(InputError):
            return list(gdal.Open(path).GetFileList() or [])
    except InputError:  # a sidecar, or a file whose fault is reported when it is read
        return []


def _local_file(path: str) -> str | None:
    path = ARCHIVE_PREFIX.sub("", path).replace("}/", "/")
    while not os.path.isfile(path):
        path, inside = os.path.split(path)
        if not inside:
            return None
    return path


def _require_whole_file(source: RasterSource, dataset: gdal.Dataset) -> None:
    """ENVI and classic NetCDF files give zeros, not an error, for the part that was cut off."""
    driver, files = dataset.GetDriver().ShortName, dataset.GetFileList()
    if driver not in ("ENVI", "netCDF") or not files or not os.path.isfile(files[0]):
        return
    needed = _envi_bytes(dataset) if driver == "ENVI" else _classic_netcdf_bytes(files[0])
    size = os.path.getsize(files[0])
    if size < needed:
        raise damaged(source, f"it has {size:,} bytes and needs at least {needed:,}")


def _envi_bytes(dataset: gdal.Dataset) -> int:
    if dataset.GetMetadataItem("file_compression", "ENVI") == "1":
        return 0
    pixel_bytes = len(dataset.GetRasterBand(1).ReadRaster(0, 0, 1, 1))
    return int(dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount * pixel_bytes)


def _classic_netcdf_bytes(path: str) -> int:
    with open(path, "rb") as file:
        if file.read(3) != b"CDF":
            return 0
    dataset = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER)
    root = dataset.GetRootGroup()
    arrays = [root.OpenMDArray(name) for name in root.GetMDArrayNames()]
    return sum(
        array.GetTotalElementsCount() * array.GetDataType().GetSize()
        for array in arrays
        if array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC
    )
