"""Saying why a source cannot serve. Only a damaged file is called damaged."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from ...errors import InputError
from ..gdal_setup import failing_as, gdal, ogr
from .sources import VECTOR_ADVICE, RasterSource, file_in, is_remote

MOST_VARIABLES_LISTED = 20
SUBDATASET = re.compile(r'[A-Z]\w+:(?:\w+:)?(?:"(?P<quoted>[^"]+)"|(?P<bare>.+?)(?=:[^:\\/]*$)):')
MISSING_FILE = re.compile(r"No such file|does not exist|cannot find", re.IGNORECASE)
HTTP_STATUS = re.compile(r"(?:HTTP (?:response|error) code|response_code)\D{0,3}([45]\d\d)\b")
SIGN_IN = re.compile(r"denied|signature|credential|access.?key|authenticat", re.IGNORECASE)
MISSING_CODEC = re.compile(r"missing codec|not configured|not implemented", re.IGNORECASE)


def damaged(source: RasterSource, cause: str) -> InputError:
    """Make the error for a file that is cut short or corrupt."""
    return InputError(
        f"Layer '{source.name}' cannot be read: its file is truncated or damaged ({cause}). "
        "Copy, download or export it again."
    )


def cannot_read(source: RasterSource, cause: str) -> InputError:
    """Explain GDAL's failure to read a file whose format is known."""
    if not MISSING_CODEC.search(cause) and _needs_network(source, cause):
        return cannot_reach(source, cause)
    if MISSING_FILE.search(cause):
        return InputError(
            f"Layer '{source.name}' cannot be read: a file that it refers to is missing ({cause}). "
            "Put that file back, or build the layer again."
        )
    if MISSING_CODEC.search(cause):
        return InputError(
            f"Layer '{source.name}' cannot be read: this QGIS lacks its kind of compression "
            f"({cause}). Export it with another, such as Deflate."
        )
    return damaged(source, cause)


def cannot_reach(source: RasterSource, cause: str) -> InputError:
    """Explain a failure of the network.

    GDAL's words are not quoted: they may hold an address, or a server's echo of a key.
    """
    cause = f"{cause} {_servers_answer(file_in(source.path))}".replace(source.path, "")
    found = HTTP_STATUS.search(cause)
    status = int(found[1]) if found else 0
    if status in (401, 403) or SIGN_IN.search(cause):
        why = "the server refused the sign-in. Check whether the layer's credentials still hold"
    elif status == 407:
        why = "the proxy refused the sign-in. Check it under Settings > Options > Network"
    elif status in (404, 410):
        why = "the server has no such file. Check the address"
    elif status >= 429:
        why = "the server is busy or failing. Try again later"
    else:
        why = (
            "it could not be reached, or did not send a whole raster. Check the address, the "
            "connection, and the proxy under Settings > Options > Network, or try again later"
        )
    answer = f" (HTTP {status})" if status else ""
    return InputError(
        f"Layer '{source.name}' cannot be read over the network{answer}: {why}. If QGIS shows "
        "the layer, you can also save it as a GeoTIFF of raw data, with Export > Save As."
    )


def cannot_open(source: RasterSource, cause: str) -> InputError:
    """Find out why GDAL could not open a source, and make the error that says so."""
    subdataset = SUBDATASET.match(source.path)
    path = subdataset["quoted"] or subdataset["bare"] if subdataset else source.path
    container = quietly(lambda: gdal.Open(path)) if subdataset else None
    if container:
        paths = [each for each, _ in container.GetSubDatasets()] or [path]
        return no_variable(source, paths, "names none of its file's variables")
    if is_remote(source.path):
        return cannot_reach(source, cause)
    vectors = quietly(lambda: gdal.OpenEx(path.partition("|")[0], gdal.OF_VECTOR))
    if vectors and vectors.GetLayerCount() and vectors.GetLayer(0).GetGeomType() != ogr.wkbNone:
        return InputError(f"Layer '{source.name}' is not a raster: {VECTOR_ADVICE}")
    problem = _file_problem(path)
    if not problem and quietly(lambda: gdal.IdentifyDriverEx(path, gdal.OF_RASTER)):
        return cannot_read(source, cause)
    if not problem and "not recognized as" not in cause:  # a driver took it for its own
        return cannot_read(source, cause)
    problem = problem or (
        f"'{path}' is in no raster format that this QGIS knows. If it came with a header file, "
        "such as a .hdr, put that beside it. Otherwise export it as a GeoTIFF."
    )
    return InputError(f"Layer '{source.name}' cannot be opened as a raster: {problem}")


def cannot_open_zarr(source: RasterSource, store: str, cause: str) -> InputError:
    """Make the error for a Zarr store, whose parts may be too new for this GDAL."""
    if not os.path.isdir(store) and "Unsupported codec" not in cause:
        return cannot_open(source, cause)
    return InputError(
        f"Layer '{source.name}' is a Zarr store that this QGIS's GDAL, {gdal.__version__}, cannot "
        f"read ({cause}). Save it as NetCDF, as xarray's to_netcdf does, or use a newer QGIS."
    )


def no_variable(source: RasterSource, paths: Sequence[str], fault: str) -> InputError:
    """Make the error for a source that names no one variable. `paths` could stand in for it."""
    if not paths or os.path.exists(paths[0]):
        cure = "Give the file itself." if paths else "It holds no raster at all."
        return InputError(f"Layer '{source.name}' {fault}. {cure}")
    names = [path.rsplit(":", 1)[-1] for path in paths[:MOST_VARIABLES_LISTED]]
    more = f" and {len(paths) - len(names)} more" if len(paths) > len(names) else ""
    return InputError(
        f"Layer '{source.name}' {fault}: {', '.join(names)}{more}. Add one of them "
        f"as a layer, or name it as {paths[0]}"
    )


def only_as_hdf5(source: RasterSource, has_driver: bool) -> InputError:
    """Make the error for a NetCDF file that only the HDF5 driver opens."""
    cure = (
        "Another program may have it open for writing. Close that, or give a copy of the file."
        if has_driver
        else "This GDAL has no NetCDF driver. In conda, install libgdal-netcdf."
    )
    return InputError(
        f"Layer '{source.name}' cannot be opened as NetCDF, but only as plain HDF5, which would "
        f"lose its place, its scale and its dates. {cure}"
    )


def pictures_only(source: RasterSource) -> InputError:
    """Make the error for a web map."""
    return InputError(
        f"Layer '{source.name}' is a web map (WMS, WMTS or XYZ), which holds pictures and not "
        "measurements. Download the data as a raster file and use that."
    )


def _servers_answer(path: str) -> str:
    """Repeat a failed request to learn why it failed, which GDAL does not remember."""
    gdal.VSICurlClearCache()
    gdal.VSIErrorReset()
    path = f"/vsicurl/{path}" if path.startswith("http") else path
    if file := quietly(lambda: gdal.VSIFOpenExL(path, "rb", True)):
        gdal.VSIFCloseL(file)
    return str(gdal.VSIGetLastErrorMsg())


def _needs_network(source: RasterSource, cause: str) -> bool:
    """Tell whether a source is remote, or is a local VRT with remote members."""
    if is_remote(source.path) or HTTP_STATUS.search(cause):
        return True
    return any(map(is_remote, quietly(lambda: gdal.Open(source.path).GetFileList()) or ()))


def _file_problem(path: str) -> str:
    """Say what is plainly wrong with a path, or return ""."""
    status = quietly(lambda: gdal.VSIStatL(path))
    if not status:
        return f"'{path}' does not exist, or cannot be reached. Check the path."
    if status.IsDirectory():
        return f"'{path}' is a folder. Choose a raster file in it."
    if status.size == 0:
        return f"'{path}' is empty. Copy, download or export it again."
    if os.path.exists(path) and not os.access(path, os.R_OK):
        return f"you may not read '{path}'. Change its permissions."
    if path.lower().endswith((".zip", ".tar", ".gz", ".tgz", ".7z")):
        return f"'{path}' is an archive. Unpack it, and choose a raster file in it."
    return ""


def quietly(attempt: Callable[[], Any]) -> Any:
    """Return what a call gives, or None if GDAL fails in it."""
    try:
        with failing_as(InputError):
            return attempt()
    except InputError:
        return None
