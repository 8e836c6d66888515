"""Importing what a job needs, which the worker may begin before it has the job."""

from __future__ import annotations

import gc
import importlib
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType

from ..jobs import specs
from ..runtime.dependencies import require, require_crs_database
from ..runtime.kernel_cache import private_cache
from ..runtime.private_numba import use_private_numba
from ..version import NO_NUMBA_VARIABLE, NUMBA_CRASHED
from .protocol import Message, PipeFeedback

_JOB_MODULES = {
    specs.AccelerateJob: "accelerate.job",
    specs.FitJob: "fit",
    specs.LassoJob: "lasso",
    specs.PixelJob: "pixel.job",
    specs.PointsJob: "points.job",
    specs.PredictJob: "predict.job",
    specs.SeriesJob: "series.job",
    specs.SignificanceJob: "significance.job",
    specs.SimulateJob: "simulate",
}
_LIBRARIES = ("numpy", "scipy", "osgeo.gdal")


class Loader:
    """Imports what jobs need. Each step may be repeated. Closing it keeps the compiled kernels."""

    def __init__(self, scratch: Path, feedback: PipeFeedback) -> None:
        tempfile.tempdir = str(scratch)  # which is removed however the run ends
        self._scratch, self._feedback = scratch, feedback
        self._cache: ExitStack | None = None

    def import_libraries(self) -> None:
        """Import numpy, scipy and GDAL, or raise an error that says how to install them."""
        require(*_LIBRARIES)
        require_crs_database()

    def import_job(self, kind: type[specs.Job]) -> ModuleType:
        """Import the module that runs a kind of job, and the kernels if it uses them."""
        if kind in specs.COMPILED_JOBS.values():
            self._import_kernels()
        module = importlib.import_module(f"...jobs.{_JOB_MODULES[kind]}", __name__)
        gc.freeze()  # what was imported stays for good, so the collector need not look at it
        gc.enable()
        return module

    @property
    def lacks_numba(self) -> bool:
        """Whether the kernels were loaded without numba, and not by the user's wish."""
        is_users_wish = os.environ.get(NO_NUMBA_VARIABLE, "") not in ("", NUMBA_CRASHED)
        if self._cache is None or is_users_wish:
            return False
        return bool(importlib.import_module("...model.simd", __name__).WHY_NOT_NUMBA)

    def close(self) -> None:
        if self._cache:
            self._cache.close()

    def _import_kernels(self) -> None:
        """Import the kernels, and tell QGIS meanwhile, because a broken numba may crash us."""
        if self._cache is None:
            self._cache = ExitStack()
            self._cache.enter_context(private_cache(self._scratch / "kernels"))
            use_private_numba(self._feedback)
        self._feedback.send(Message.LOADING_NUMBA, True)
        importlib.import_module("...model.simd", __name__)
        self._feedback.send(Message.LOADING_NUMBA, False)
