"""Opening the dataset behind a source, or saying why it cannot serve."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError
from ..gdal_setup import failing_as, gdal
from .cubes import Cube, find_variables, netcdf_cube, zarr_variable
from .failures import (
    cannot_open,
    cannot_open_zarr,
    cannot_read,
    damaged,
    no_variable,
    only_as_hdf5,
    pictures_only,
    quietly,
)
from .sources import RasterSource, is_remote
from .text.recognition import is_text_grid, open_text_grid
from .zarr_arrays import open_store

PICTURE_DRIVERS = ("WMS", "WMTS")
PICTURE_ADDRESS = re.compile(r"^(?!/vsi)(.*&)?(type=xyz|url=)|^WMT?S:", re.IGNORECASE)
ARCHIVE_PREFIX = re.compile(r"^(/vsi(zip|gzip|tar|7z|rar)/\{?)+")
NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".netcdf")
_NONE_CHOSEN = "holds several variables and none was chosen"


class Opened(NamedTuple):
    """A source that is open, with the name of its format for the log."""

    dataset: gdal.Dataset  # with bands
    format: str
    cube: Cube | None = None  # its axes, if it is a variable of NetCDF or Zarr
    is_outline: bool = False  # then `dataset` has only size, place and bands, and `cube` the values


def open_dataset(source: RasterSource) -> Opened:
    """Open a source as a raster with bands, whatever its format, or say why it cannot be."""
    if PICTURE_ADDRESS.search(source.path):
        raise pictures_only(source)
    with failing_as(partial(cannot_open, source)):
        if is_text_grid(source.path):
            return Opened(*open_text_grid(source))
        if zarr := zarr_variable(source.path):
            return _open_zarr(source, *zarr)
        dataset = _open_raster(source)
        if dataset.GetDriver().ShortName in PICTURE_DRIVERS:
            raise pictures_only(source)
        if dataset.RasterCount == 0:
            paths = [path for path, _ in dataset.GetSubDatasets()]
            raise no_variable(source, paths, _NONE_CHOSEN if paths else "has no bands")
        _require_whole_file(source, dataset)
    driver = dataset.GetDriver()
    axes = quietly(lambda: netcdf_cube(dataset)) if driver.ShortName == "netCDF" else None
    with failing_as(partial(cannot_read, source)):
        if axes is None or not axes.is_misread_in(dataset):
            return Opened(dataset, driver.LongName, axes)
        outline = axes.outline(source.name)
        if not outline.GetProjection():
            outline.SetProjection(dataset.GetMetadataItem("SRS", "GEOLOCATION") or "")
        return Opened(outline, driver.LongName, axes, True)


def variables_of(source: RasterSource) -> dict[str, RasterSource]:
    """Return a source for each variable of a file of several.

    If some have three or more axes, only those count. A plain raster gives none, and so does a
    source that names a variable already, or cannot be opened.
    """

    def paths() -> list[str]:
        if zarr := zarr_variable(source.path):
            return [_zarr_path(zarr[0], n) for n in _zarr_arrays(source, *zarr)[1] if not zarr[1]]
        dataset = _open_raster(source)
        listed = [] if dataset.RasterCount else dataset.GetSubDatasets()
        maps = [each for each in listed if not re.search(r"_(bnds|bounds)$", each[0])]
        # GDAL describes a variable by its shape, such as [12x180x360].
        stacks = [path for path, text in maps if re.match(r"\[\d+(x\d+){2}", text)]
        return stacks or [path for path, _ in maps]

    is_plain = PICTURE_ADDRESS.search(source.path) or quietly(lambda: is_text_grid(source.path))
    found = [] if is_plain else quietly(paths) or []
    return {path.rsplit(":", 1)[-1].strip('/"'): replace(source, path=path) for path in found}


def _open_raster(source: RasterSource) -> gdal.Dataset:
    """Open a raster, and see to it that a NetCDF-4 file is not read as plain HDF5.

    GDAL falls back on that, and then loses the file's place, scale and dates.
    """
    dataset = gdal.Open(source.path)
    if not dataset.GetDriver().ShortName.startswith("HDF5"):
        return dataset
    file, is_variable = dataset.GetFileList()[0], source.path.upper().startswith("HDF5:")
    name = source.path.rpartition(":")[2].lstrip("/") if is_variable else ""
    variable = f":{'/' if '/' in name else ''}{name}" if name else ""
    dataset = None  # HDF5 cannot open a file in two ways at once
    netcdf = quietly(lambda: gdal.Open(f'NETCDF:"{file}"{variable}'))
    is_netcdf = file.lower().endswith(NETCDF_ENDINGS)
    if netcdf and (is_netcdf or netcdf.GetGeoTransform(can_return_null=True)):
        return netcdf
    if is_netcdf:
        raise only_as_hdf5(source, has_driver=bool(gdal.GetDriverByName("netCDF")))
    netcdf = None
    return gdal.Open(source.path)


def _open_zarr(source: RasterSource, store: str, name: str) -> Opened:
    """Open the array called `name` in a Zarr store, or else the store's only stack."""
    with failing_as(partial(cannot_open_zarr, source, store)):
        file, names = _zarr_arrays(source, store, name)
        if len(names) > 1:
            raise no_variable(source, [_zarr_path(store, each) for each in names], _NONE_CHOSEN)
        cube = Cube(file, names[0])
        return Opened(cube.outline(source.name), "Zarr", cube, True)


def _zarr_arrays(source: RasterSource, store: str, name: str) -> tuple[gdal.Dataset, list[str]]:
    """Open a Zarr store, and list the arrays called `name`. Without one, list its stacks."""
    if not gdal.GetDriverByName("Zarr"):
        raise InputError(
            f"Layer '{source.name}' is a Zarr store, and this QGIS's GDAL is older than 3.4, so it "
            "cannot read one. Save it as NetCDF, as xarray's to_netcdf does."
        )
    if int(gdal.VersionInfo()) < 3_080_000 and os.path.isfile(os.path.join(store, "zarr.json")):
        raise InputError(
            f"Layer '{source.name}' is a Zarr store of format 3, and this QGIS's GDAL is older "
            "than 3.8, so it cannot read one. Save it again with xarray's to_netcdf, or with "
            "to_zarr and zarr_format=2."
        )
    file = open_store(store)
    if names := find_variables(file, name):
        return file, names
    paths = [_zarr_path(store, each) for each in find_variables(file, "")]
    raise no_variable(source, paths, "names none of its file's variables")


def _zarr_path(store: str, name: str) -> str:
    return f'ZARR:"{store}":{name}'


def files_behind(source: RasterSource) -> set[str]:
    """Find the real paths of all local files that reading a source depends on.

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
    """List the files that GDAL names for a local dataset."""
    if PICTURE_ADDRESS.search(path) or is_remote(path):
        return []
    try:
        with failing_as(InputError):
            return list(gdal.Open(path).GetFileList() or [])
    except InputError:  # a sidecar, or a file whose fault is reported when it is read
        return []


def _local_file(path: str) -> str | None:
    """Find the file on disk that a path names or leads into, such as an archive."""
    path = ARCHIVE_PREFIX.sub("", path).replace("}/", "/")
    while not os.path.isfile(path):
        path, inside = os.path.split(path)
        if not inside:
            return None
    return path


def _require_whole_file(source: RasterSource, dataset: gdal.Dataset) -> None:
    """Refuse an ENVI or classic NetCDF file that was cut short, which would read as zeros."""
    driver, files = dataset.GetDriver().ShortName, dataset.GetFileList()
    if driver not in ("ENVI", "netCDF") or not files or not os.path.isfile(files[0]):
        return
    needed = _envi_bytes(dataset) if driver == "ENVI" else _classic_netcdf_bytes(files[0])
    size = os.path.getsize(files[0])
    if size < needed:
        raise damaged(source, f"it has {size:,} bytes and needs at least {needed:,}")


def _envi_bytes(dataset: gdal.Dataset) -> int:
    """Return the least size of a whole ENVI file, or 0 if it is compressed."""
    if dataset.GetMetadataItem("file_compression", "ENVI") == "1":
        return 0
    pixel_bytes = len(dataset.GetRasterBand(1).ReadRaster(0, 0, 1, 1))
    return int(dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount * pixel_bytes)


def _classic_netcdf_bytes(path: str) -> int:
    """Return the least size of a whole classic NetCDF file, or 0 for any other kind."""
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
