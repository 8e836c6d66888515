"""What a thousand zones add to a fit."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal, ogr

from ..markdown import print_table
from .processes import HEADER, fit_command, medians, warm_up, zion

_ZONES, _SIDE = 1000, 2048


def thousand_zones(folder: Path) -> None:
    pair = zion(folder, _SIDE, _SIDE)
    plain = fit_command(folder, pair, f"CLASSES={folder / 'classes.tif'}")
    zoned = [*plain, f"ZONES={_circles(folder, pair[0])}", f"SUMMARY={folder / 'summary.csv'}"]
    warm_up(folder)
    costs = medians(plain, zoned)
    names = "Without zones", f"{_ZONES:,} overlapping circles"
    rows = (cost.row(name, f"{cost.cpu / costs[0].cpu:.2f}") for name, cost in zip(names, costs))
    print_table(f"Zones, {_SIDE} x {_SIDE}", [*HEADER, "CPU ratio"], rows)


def _circles(folder: Path, raster: Path) -> Path:
    """At random places. Their areas add up to the raster's."""
    grid, path = gdal.Open(str(raster)), folder / "zones.gpkg"
    west, size, _, north, _, _ = grid.GetGeoTransform()
    path.unlink(missing_ok=True)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer("zones", grid.GetSpatialRef(), ogr.wkbPolygon)
    for east, south in np.random.default_rng(0).random((_ZONES, 2)) * _SIDE * size:
        centre = ogr.CreateGeometryFromWkt(f"POINT ({west + east} {north - south})")
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(centre.Buffer(_SIDE * size / np.sqrt(np.pi * _ZONES)))
        layer.CreateFeature(feature)
    return path
