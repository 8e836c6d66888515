"""The significance map's polygons, and its table of areas."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from ...feedback import Feedback
from ...model.scene import Window
from ...model.significance import NO_CLASS, Codes
from ...presentation.legend import CLASS_FIELD, Legend, LegendEntry
from ...raster.gdal_setup import failing_as, gdal, ogr
from ...raster.grid import Grid
from ...raster.writing.vector_file import VectorFile, require_vector_format
from ...record.metadata import metadata_items
from ..shared.recording import start_record
from ..specs import SignificanceJob


def check_formats(job: SignificanceJob, grid: Grid) -> None:
    """Refuse vector outputs that cannot be written, before any work is done."""
    for kind in (Polygons, AreaTable):
        if kind.OUTPUT in job.outputs:
            path = Path(job.outputs[kind.OUTPUT])
            require_vector_format(kind.OUTPUT, path, grid.crs)


def legend_metadata(legend: Legend) -> dict[str, str]:
    """Return the item that records the delta, which the job's settings lack if it was chosen."""
    return {"SPATIAL_BVS_DELTA_USED": repr(legend.delta)}


class _ClassFile(VectorFile):
    """A vector file in which each feature belongs to a class."""

    OUTPUT: ClassVar[str]
    GEOMETRY: ClassVar[int]
    FIELDS: ClassVar[Mapping[str, int]] = {
        CLASS_FIELD: ogr.OFTInteger,
        "slope": ogr.OFTString,
        "evidence": ogr.OFTString,
        "level": ogr.OFTString,
    }

    def __init__(
        self, job: SignificanceJob, grid: Grid, legend: Legend, feedback: Feedback
    ) -> None:
        self._grid, self._feedback = grid, feedback
        self._entries = {entry.code: entry for entry in legend.entries()}
        metadata = {**metadata_items(start_record(job), self.OUTPUT), **legend_metadata(legend)}
        path = Path(job.outputs[self.OUTPUT])
        super().__init__(
            path,
            self.FIELDS,
            geometry=self.GEOMETRY,
            crs=grid.crs,
            metadata=metadata,
            sheet="classes",
        )

    def write(self, window: Window, codes: Codes) -> None:
        """Take one window's class codes."""
        raise NotImplementedError

    def _add(self, entry: LegendEntry, *numbers: object, shape: ogr.Geometry | None = None) -> None:
        self.add(entry.code, entry.slope, entry.evidence, entry.test, *numbers, shape=shape)


class Polygons(_ClassFile):
    """One polygon for each patch of a class, within a window."""

    OUTPUT = "OUTPUT_POLYGONS"
    GEOMETRY = ogr.wkbPolygon

    def write(self, window: Window, codes: Codes) -> None:
        """Trace the patches of one window's class codes, and add each as a feature."""
        with failing_as(self._explain):
            memory = gdal.GetDriverByName("MEM")
            raster = memory.Create("", window.width, window.height, 1, gdal.GDT_Byte)
            raster.SetGeoTransform(self._grid.crop(window).transform)
            band = raster.GetRasterBand(1)
            band.WriteArray(codes)
            # GDAL 3.11 merged the vector driver "Memory" into "MEM".
            vectors = (
                memory if memory.GetMetadataItem("DCAP_VECTOR") else gdal.GetDriverByName("Memory")
            )
            traced = vectors.Create("", 0, 0, 0, gdal.GDT_Unknown)
            patches = traced.CreateLayer("patches")
            patches.CreateField(ogr.FieldDefn(CLASS_FIELD, ogr.OFTInteger))
            gdal.Polygonize(band, band, patches, 0)  # as its own mask, it leaves out NO_CLASS
            for patch in patches:
                self._add(self._entries[patch.GetField(0)], shape=patch.GetGeometryRef())


class AreaTable(_ClassFile):
    """Each class's pixels, its share of the classified area, and its area on the ground."""

    OUTPUT = "OUTPUT_TABLE"
    GEOMETRY = ogr.wkbNone
    FIELDS: ClassVar[Mapping[str, int]] = {
        **_ClassFile.FIELDS,
        "pixels": ogr.OFTInteger64,
        "share": ogr.OFTReal,
        "area_km2": ogr.OFTReal,
    }

    def __init__(
        self, job: SignificanceJob, grid: Grid, legend: Legend, feedback: Feedback
    ) -> None:
        super().__init__(job, grid, legend, feedback)
        self._geometry = grid.geometry
        self._pixels, self._areas = np.zeros(256, np.int64), np.zeros(256)

    def write(self, window: Window, codes: Codes) -> None:
        classified = codes != NO_CLASS
        self._pixels += np.bincount(codes[classified], minlength=256)
        if self._geometry.has_areas:
            areas = self._geometry.square_metres(window, classified)
            self._areas += np.bincount(codes[classified], areas[classified], minlength=256)

    def _complete(self) -> None:
        """Write a row for each class, now that all windows have been counted."""
        measured = self._areas.any()
        if not measured:
            self._feedback.warning(
                "The slope has no CRS that places it on the globe, so the table gives no areas, "
                "and its shares are of pixels. Set the layer's CRS to get areas."
            )
        sizes = self._areas if measured else self._pixels
        for code, entry in self._entries.items():
            area = self._areas[code] / 1e6 if measured else None
            self._add(entry, int(self._pixels[code]), float(sizes[code] / sizes.sum()), area)
        super()._complete()
