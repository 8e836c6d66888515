"""GDAL, set up for the worker. QGIS's own process must not import this: the settings are global."""

from __future__ import annotations

import os
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from osgeo import gdal, ogr, osr

__all__ = ["failing_as", "gdal", "ogr", "osr"]

LONGEST_CAUSE = 400  # characters: some drivers quote a whole SQL script
CACHE_BYTES = 128 * 2**20  # GDAL's default is a share of the machine's memory

# QGIS may hold a NetCDF-4 file open for writing, and HDF5 would then refuse to read it.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
gdal.UseExceptions()
ogr.UseExceptions()
osr.UseExceptions()
gdal.SetCacheMax(CACHE_BYTES)
gdal.SetConfigOption("AAIGRID_DATATYPE", "Float64")  # or the digits past the seventh are lost
gdal.SetConfigOption("GRASSASCIIGRID_DATATYPE", "Float64")
gdal.SetConfigOption("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE")  # or a cut JPEG is padded with grey


@contextmanager
def failing_as(
    explain: Callable[[str], Exception], harmless: tuple[str, ...] = ()
) -> Iterator[None]:
    """Raise `explain(GDAL's words)` for any failure inside, and keep GDAL's warnings quiet.

    The bindings raise only some failures. Others reach GDAL's handler alone, or are raised in
    a dataset's destructor, where Python would print them and carry on. Messages that hold any of
    the `harmless` phrases, and did not stop the call, are passed over.
    """
    failures: list[str] = []

    def record(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure and not any(words in message for words in harmless):
            failures.append(message)

    def record_unraisable(event: sys.UnraisableHookArgs) -> None:
        if isinstance(event.exc_value, RuntimeError):
            failures.append(str(event.exc_value))
        else:
            usual_hook(event)

    usual_hook, sys.unraisablehook = sys.unraisablehook, record_unraisable
    gdal.PushErrorHandler(record)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
        traceback.clear_frames(error.__traceback__)  # closes, here, the datasets that they hold
    finally:
        gdal.PopErrorHandler()
        sys.unraisablehook = usual_hook
    if failures:
        raise explain(textwrap.shorten(failures[0], LONGEST_CAUSE).rstrip(".")) from None
