"""Small real raster files for the tests, and what the reading path makes of them."""

import re

import numpy as np
from scipy.ndimage import gaussian_filter
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.jobs.shared.scenes import open_scene
from spatial_bvs.core.jobs.specs import Inputs
from spatial_bvs.core.raster.gdal_setup import gdal, ogr, osr
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource

UTM = 32633
WEST, NORTH, PIXEL = 500_000.0, 4_000_000.0, 30.0
TRANSFORM = (WEST, PIXEL, 0.0, NORTH, 0.0, -PIXEL)
SHAPE = (40, 50)


class Log(Feedback):
    def __init__(self):
        self.notes, self.warnings, self.fractions = [], [], []

    def info(self, message):
        self.notes.append(message)

    def warning(self, message):
        self.warnings.append(message)

    def progress(self, fraction):
        self.fractions.append(fraction)

    @property
    def text(self):
        return "\n".join(self.notes + self.warnings)


def wkt(crs):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(f"EPSG:{crs}" if isinstance(crs, int) else crs)
    return reference.ExportToWkt()


def wkb(text):
    """A polygon as QGIS hands it to the worker, from its WKT."""
    return ogr.CreateGeometryFromWkt(text).GetLinearGeometry().ExportToWkb().hex()


def scaled(factor, transform=TRANSFORM):
    """The same corner, with pixels `factor` times as wide."""
    return tuple(value * (factor if index % 3 else 1) for index, value in enumerate(transform))


def whole_numbers(seed, shape=SHAPE):
    """Values that every data type holds exactly."""
    return np.random.default_rng(seed).integers(1, 100, shape).astype(float)


def landscape(seed, shape=SHAPE, smoothing=3):
    """A smooth random surface with mean 0 and SD 1."""
    surface = gaussian_filter(np.random.default_rng(seed).normal(size=shape), smoothing)
    return (surface - surface.mean()) / surface.std()


def packed(scale, offset=0.0):
    """An `edit` for `write`."""

    def edit(dataset):
        dataset.GetRasterBand(1).SetScale(scale)
        dataset.GetRasterBand(1).SetOffset(offset)

    return edit


def advised(message, parameter="IGNORE_VALUES"):
    """The values that a message offers for a parameter."""
    return re.findall(f'{parameter}="([^"]*)"', message)


def write(path, values, transform=TRANSFORM, crs=UTM, data_type="Float64", driver="GTiff", **more):
    """Write a raster and return its source. `edit` may change the dataset before it is saved."""
    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, rows, cols = bands.shape
    kind = gdal.GetDataTypeByName(data_type)
    dataset = gdal.GetDriverByName("MEM").Create("", cols, rows, count, kind)
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetProjection(wkt(crs))
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(np.ascontiguousarray(band))
        if "nodata" in more:
            dataset.GetRasterBand(number).SetNoDataValue(more["nodata"])
        if "descriptions" in more:
            dataset.GetRasterBand(number).SetDescription(more["descriptions"][number - 1])
    more.get("edit", lambda _: None)(dataset)
    gdal.GetDriverByName(driver).CreateCopy(str(path), dataset, options=more.get("options", []))
    return RasterSource(str(path), path.stem)


def read(path):
    """All bands of a file, with NaN for nodata."""
    layer = FileLayer(RasterSource(str(path), "file"))
    return layer.read(layer.grid.window)


class Reading:
    """A whole scene as the fit would see it."""

    def __init__(self, scratch, response, *covariates, screen=False, **choices):
        self.log = Log()
        with open_scene(Inputs(response, covariates, **choices), scratch, self.log) as scene:
            self.values = scene.read(scene.grid.window)
            self.names, self.grid, self.file_grid = scene.names, scene.grid, scene.file_grid
            self.stats = scene.screen() if screen else None
