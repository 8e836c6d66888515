"""The slopes of mgwr's MGWR and of SAGA's GWR, at the sampled points."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from mgwr.sel_bw import Sel_BW
from osgeo import gdal, ogr

from ...core.model.scene import Floats
from .cases import Case

SAGA_BANDWIDTHS = (4, 6, 9, 13, 20)  # pixels, of Gaussian weights


def multiscale_gwr(case: Case) -> list[Floats]:
    """With its defaults. It has slopes only at the points."""
    table = np.column_stack([case.known[2], *case.at(case.covariates, case.known)])
    sd = table.std(axis=0)
    table = (table - table.mean(axis=0)) / sd
    selector = Sel_BW(case.known[:2].T, table[:, :1], table[:, 1:], multi=True, n_jobs=1)
    selector.search(multi_bw_min=[2 * table.shape[1] + 2])
    return [*(selector.params[:, 1:] * sd[0] / sd[1:]).T]


def saga_gwr(case: Case) -> list[Floats]:
    """The slope map of "GWR for Single Predictor Grid", at each bandwidth."""
    program = shutil.which("saga_cmd")
    if program is None:
        raise SystemExit("This benchmark needs saga_cmd, from Debian's package saga.")
    with tempfile.TemporaryDirectory() as name:
        folder, slopes = Path(name), []
        _save(case, folder)
        for bandwidth in SAGA_BANDWIDTHS:
            options = {
                **{"POINTS": "points.shp", "DEPENDENT": "value", "PREDICTOR": "x.sgrd"},
                **{each: f"{each}.sdat" for each in ("REGRESSION", "SLOPE")},
                **{"DW_WEIGHTING": "3", "DW_BANDWIDTH": str(bandwidth)},
                **{"SEARCH_RANGE": "1", "SEARCH_POINTS_ALL": "1"},
            }
            arguments = [f"-{key}={value}" for key, value in options.items()]
            command = [program, "--cores=1", "statistics_regression", "4", *arguments]
            subprocess.run(command, check=True, capture_output=True, cwd=folder)
            slopes.append(gdal.Open(str(folder / "SLOPE.sdat")).ReadAsArray().astype(float))
    return slopes


def _save(case: Case, folder: Path) -> None:
    (values,), driver = case.covariates, gdal.GetDriverByName("SAGA")
    raster = driver.Create(str(folder / "x.sdat"), *values.shape[::-1], 1, gdal.GDT_Float32)
    raster.SetGeoTransform((-0.5, 1, 0, 0.5, 0, -1))
    raster.GetRasterBand(1).WriteArray(values)
    vectors = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(str(folder / "points.shp"))
    layer = vectors.CreateLayer("points", geom_type=ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTReal))
    for col, row, value in case.known.T:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({col} {-row})"))
        feature["value"] = value
        layer.CreateFeature(feature)
