"""Where GDAL has its own data. Nothing here changes its settings, so QGIS may ask too."""

from __future__ import annotations

from pathlib import Path


def gdal_variables() -> dict[str, str]:
    """Return the variables that give another process this one's GDAL data and drivers."""
    try:
        from osgeo import gdal
    except ImportError:  # the worker says what is missing
        return {}
    found = {name: gdal.GetConfigOption(name) for name in ("GDAL_DATA", "GDAL_DRIVER_PATH")}
    if not found["GDAL_DATA"] and (schema := gdal.FindFile("gdal", "gdalvrt.xsd")):
        found["GDAL_DATA"] = str(Path(schema).resolve().parent)
    return {name: value for name, value in found.items() if value}
