"""NetCDF-4 files and Zarr stores with any axes, written through GDAL's multidimensional API."""

import numpy as np
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.sources import RasterSource

LAT = (49.05 + 0.1 * np.arange(4), {"units": "degrees_north"})
LON = (10.05 + 0.1 * np.arange(5), {"units": "degrees_east"})
TRANSFORM = (10, 0.1, 0, 49.4, 0, -0.1)
MONTH_STARTS = np.arange("2001-01", "2003-02", dtype="datetime64[M]").astype("datetime64[D]")
DAYS = (MONTH_STARTS - MONTH_STARTS[0]).astype(float)
SINCE = {"units": "days since 2001-01-01"}


def cube(path, axes, variables, group=""):
    """`axes` has the values and attributes of each. `variables` has the axes' names as well."""
    is_zarr = path.suffix == ".zarr"
    file = gdal.GetDriverByName("Zarr" if is_zarr else "netCDF").CreateMultiDimensional(str(path))
    root = file.GetRootGroup().CreateGroup(group) if group else file.GetRootGroup()
    sizes = {
        axis: size
        for names, values, _ in variables.values()
        for axis, size in zip(names.split(), np.shape(values))
    }
    dimensions = {name: root.CreateDimension(name, None, None, n) for name, n in sizes.items()}
    double = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    arrays = {**{name: (name, *each) for name, each in axes.items()}, **variables}
    for name, (names, values, attributes) in arrays.items():
        array = root.CreateMDArray(name, [dimensions[each] for each in names.split()], double)
        if name in axes and is_zarr:
            dimensions[name].SetIndexingVariable(array)
        for key, value in attributes.items():
            if key == "scale_factor":
                array.SetScale(value)
                continue
            kind = gdal.ExtendedDataType.CreateString() if isinstance(value, str) else double
            array.CreateAttribute(key, [], kind).Write(value)
        array.Write(np.array(values, dtype=float).tobytes())
    return RasterSource(str(path), path.stem)


def monthly(path, values, time=(DAYS[:-1], SINCE), group="", **more):
    """`values` is (24, 4, 5), north first. `more` are other variables."""
    variables = {"v": ("time lat lon", np.flip(values, 1), {}), **more}
    return cube(path, {"time": time, "lat": LAT, "lon": LON}, variables, group)
