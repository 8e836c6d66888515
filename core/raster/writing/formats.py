"""Which format an output's extension asks for, and making a copy in it that can be trusted."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError, SpatialBvsError
from ...model.scene import blocks
from ..gdal_setup import failing_as, gdal
from ..reading.layer import FileLayer
from ..reading.sources import RasterSource

GEOTIFF = "GTiff"
PREFERRED_DRIVERS = {"": GEOTIFF, "tif": GEOTIFF, "tiff": GEOTIFF, "dat": "ENVI", "grd": "GS7BG"}
DESCRIPTION_DRIVERS = ("VRT", "WMS", "WMTS")  # their files only point to pixels kept elsewhere


def driver_for(path: str | Path) -> str:
    """Name the GDAL driver that writes a file's extension, or refuse the file."""
    extension = Path(path).suffix.lower().lstrip(".")
    if extension in PREFERRED_DRIVERS:
        require_driver(PREFERRED_DRIVERS[extension], Path(path), ".tif")
        return PREFERRED_DRIVERS[extension]
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        if extension not in (driver.GetMetadataItem("DMD_EXTENSIONS") or "").split():
            continue
        if driver.ShortName in DESCRIPTION_DRIVERS:
            raise cannot_hold(Path(path), "such a file holds no pixels of its own")
        writes = driver.GetMetadataItem("DCAP_CREATE") or driver.GetMetadataItem("DCAP_CREATECOPY")
        if writes and driver.GetMetadataItem("DCAP_RASTER"):
            return str(driver.ShortName)
    raise InputError(
        f"Output '{Path(path).name}' cannot be written: no raster format that GDAL writes has "
        f"the extension .{extension}. Use .tif."
    )


def require_driver(name: str, path: Path, alternative: str) -> None:
    """Refuse a file whose driver this GDAL lacks, and suggest the `alternative` extension.

    Builds of GDAL differ in their drivers, and some load them from files that may be absent.
    """
    if gdal.GetDriverByName(name) is None:
        raise InputError(
            f"Output '{path.name}' cannot be written: this installation of GDAL lacks the driver "
            f"'{name}'. Use {alternative}."
        )


def cannot_hold(path: Path, cause: str) -> InputError:
    """Make the error for a format that is unfit for an output."""
    return InputError(f"The format of '{path.name}' cannot hold this output: {cause}. Use .tif.")


def cannot_write(path: Path, cause: str) -> SpatialBvsError:
    """Make the error for an output whose writing failed."""
    return SpatialBvsError(
        f"Output '{path.name}' could not be written ({cause}). If the disk is full, free some "
        "space or choose another folder."
    )


def convert(geotiff: Path, path: Path) -> None:
    """Copy a GeoTIFF to the format of `path`. Drivers round, flip and drop silently, so check."""
    driver = driver_for(path)
    with failing_as(partial(cannot_write, path)):
        original = _prepared_for(driver, geotiff)
        options = _creation_options(driver, original)
        copy = gdal.GetDriverByName(driver).CreateCopy(str(path), original, 0, options)
        if driver == "SAGA":  # its copy keeps a nodata value of its own
            copy.GetRasterBand(1).SetNoDataValue(original.GetRasterBand(1).GetNoDataValue())
        del copy, original  # closes them
        _restore_labels(geotiff, path)
    try:
        wanted, written = (
            FileLayer(RasterSource(str(file), path.name)) for file in (geotiff, path)
        )
        loss = _loss(wanted, written)
    except InputError:
        loss = "it cannot be read back"
    if loss:
        raise cannot_write(path, loss)


def _creation_options(driver: str, original: gdal.Dataset) -> list[str]:
    """Return the options that make a driver keep exact values, or the band's name."""
    return {
        "JP2OpenJPEG": ["REVERSIBLE=YES", "QUALITY=100"],
        "GPKG": [f"FIELD_NAME={original.GetRasterBand(1).GetDescription()}"],
    }.get(driver, [])


def _restore_labels(geotiff: Path, path: Path) -> None:
    """Give the copy any metadata and band names that it lost. GDAL may use a sidecar for them."""
    original, copy = gdal.Open(str(geotiff)), gdal.Open(str(path))
    for key, value in _own_metadata(original.GetMetadata()).items():
        if copy.GetMetadataItem(key) != value:
            copy.SetMetadataItem(key, value)
    for number in range(1, min(original.RasterCount, copy.RasterCount) + 1):
        name = original.GetRasterBand(number).GetDescription()
        if copy.GetRasterBand(number).GetDescription() != name:
            copy.GetRasterBand(number).SetDescription(name)


def _own_metadata(metadata: dict[str, str]) -> dict[str, str]:
    """Leave out the item that GDAL adds by itself."""
    return {key: value for key, value in metadata.items() if key != "AREA_OR_POINT"}


def _loss(wanted: FileLayer, written: FileLayer) -> str | None:
    """Say what the copy has lost, if anything."""
    if len(written.names) != len(wanted.names):
        return "its bands were not kept"
    if wanted.grid.crs and not written.grid.crs:
        return "its CRS was not kept"
    written.assume_crs(wanted.grid.crs)  # many formats spell a CRS in a way of their own
    if not written.grid.matches(wanted.grid):
        return "its grid was not kept"
    if not _own_metadata(wanted.metadata).keys() <= written.metadata.keys():
        return "its metadata was not kept"
    for window in blocks(wanted.grid.shape):
        values = written.read(window), wanted.read(window)
        if not np.allclose(*values, rtol=1e-13, atol=0, equal_nan=True):
            return "its values were not kept"
    return None


def _prepared_for(driver: str, geotiff: Path) -> gdal.Dataset:
    """Return a view of the GeoTIFF, adjusted to what a driver needs."""
    dataset = gdal.Translate("", str(geotiff), format="VRT")
    if driver == "netCDF":
        _describe_for_netcdf(dataset, geotiff.with_suffix(".trial.nc"))
    if driver == "GPKG" and dataset.GetRasterBand(1).DataType == gdal.GDT_Byte:
        # A GeoPackage takes bytes for a picture, and keeps neither their codes nor their nodata.
        dataset = gdal.Translate("", str(geotiff), format="VRT", outputType=gdal.GDT_UInt16)
        dataset.GetRasterBand(1).SetColorTable(None)
    x0, x_col, x_row, y0, y_col, y_row = dataset.GetGeoTransform()
    if abs(x_col + y_row) < 1e-9 * abs(x_col):  # some formats take only exactly square pixels
        dataset.SetGeoTransform((x0, x_col, x_row, y0, y_col, -x_col))
    return dataset


def _describe_for_netcdf(dataset: gdal.Dataset, trial: Path) -> None:
    """Set the metadata that makes GDAL write one variable, and keep our items whole."""
    items = _own_metadata(dataset.GetMetadata()).items()
    spaced = {key: f" {value}" for key, value in items}  # a leading brace would start a list
    if _netcdf_strips_quotes(trial):
        spaced = {key: json.dumps(value, ensure_ascii=False) for key, value in spaced.items()}
    dataset.SetMetadata(spaced)
    numbers = range(1, dataset.RasterCount + 1)
    bands = list(map(dataset.GetRasterBand, numbers))
    names = ", ".join(band.GetDescription() for band in bands)
    for band in bands:
        band.SetMetadata({"NETCDF_VARNAME": "values", "long_name": names})
    if len(bands) > 1:  # or each becomes a variable, and the file a container that is no layer
        dataset.SetMetadataItem("NETCDF_DIM_EXTRA", "{band}")
        dataset.SetMetadataItem("NETCDF_DIM_band_DEF", f"{{{len(bands)},4}}")  # 4 is NC_INT
        dataset.SetMetadataItem("NETCDF_DIM_band_VALUES", f"{{{','.join(map(str, numbers))}}}")


def _netcdf_strips_quotes(trial: Path) -> bool:
    """Try, in the file `trial`, whether this GDAL parses metadata as it copies it."""
    pixel = gdal.GetDriverByName("MEM").Create("", 1, 1)
    pixel.SetMetadataItem("TEXT", '"a"')
    copied = gdal.GetDriverByName("netCDF").CreateCopy(str(trial), pixel).GetMetadata()
    trial.unlink()
    return '"a"' not in copied.values()
