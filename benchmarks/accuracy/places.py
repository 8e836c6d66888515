"""Real rasters as arrays."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from ...core.model.scene import Floats
from ...core.raster.reading.layer import FileLayer
from ...core.raster.reading.sources import RasterSource

AMAZON = "amazon_tm/LT52240631988227CUB02_B{}.TIF"


def source(name: str, band: int = 1, variable: str = "") -> RasterSource:
    """One band of a file in the folder of real rasters, or of a variable in a NetCDF file."""
    folder = os.environ.get("SPATIAL_BVS_DATA", "")
    if not folder or not Path(folder, name).exists():
        raise SystemExit(f"Set SPATIAL_BVS_DATA to the folder of real rasters that holds {name}.")
    path = str(Path(folder, name))
    return RasterSource(
        f'NETCDF:"{path}":{variable}' if variable else path, variable or name, (band,)
    )


def read(name: str, band: int = 1) -> Floats:
    layer = FileLayer(source(name, band))
    return layer.read(layer.grid.window)[0]


@cache
def places() -> dict[str, dict[str, Floats]]:
    """Two layers from each of four places: one that shows vegetation, then another."""
    return {
        "mongon": {"NDVI": read("mongon/ndvi.tif"), "elevation": read("mongon/dem.tif")},
        "amazon_tm": {
            "NDVI": _ndvi(read(AMAZON.format(3)), read(AMAZON.format(4))),
            "thermal": read(AMAZON.format(6)),
        },
        "olinda": {
            "NIR": read("olinda/L7_ETMs.tif", 4),
            "elevation": read("olinda/olinda_dem_utm25s.tif"),
        },
        "zion": {"NIR": read("zion/landsat_b5.tif"), "red": read("zion/landsat_b4.tif")},
    }


@cache
def thermal_scenes() -> dict[str, tuple[Floats, Floats]]:
    """A thermal band as it is delivered, and the NDVI of the same day."""
    bands = (read("pennsylvania/july_reflective.tif", band) for band in (3, 4))
    amazon = places()["amazon_tm"]
    return {
        "amazon_tm": (amazon["thermal"], amazon["NDVI"]),
        "pennsylvania": (read("pennsylvania/july_bt_kelvin.tif"), _ndvi(*bands)),
    }


def _ndvi(red: Floats, infrared: Floats) -> Floats:
    return (infrared - red) / (infrared + red)
