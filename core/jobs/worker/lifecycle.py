"""The life of the worker: take a request, run it, publish its outputs or leave no trace."""

from __future__ import annotations

import gc
import importlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from ...errors import Cancelled, SpatialBvsError
from ...feedback import Feedback
from .. import specs
from ..accelerate.spec import AccelerateJob
from .dependencies import require, require_crs_database
from .destinations import check_destinations, input_files
from .kernel_cache import private_cache
from .private_numba import use_private_numba
from .protocol import Message, Request, decode, encode
from .staging import Stage

_JOB_MODULES = {
    AccelerateJob: "accelerate.job",
    specs.FitJob: "fit",
    specs.LassoJob: "lasso",
    specs.PixelJob: "pixel.job",
    specs.PredictJob: "predict.job",
    specs.SeriesJob: "series.job",
    specs.SignificanceJob: "significance.job",
    specs.SimulateJob: "simulate",
}
_LIBRARIES = ("numpy", "scipy", "osgeo.gdal")
_COMPILED_JOBS = (specs.FitJob, specs.LassoJob, specs.SeriesJob)
_PROGRESS_SECONDS = 0.05
_GRACE_SECONDS = 0.4  # for a cancelled job to stop by itself, and release a cluster's tasks
_FULL_DISK_BYTES = 2**20


class PipeFeedback(Feedback):
    """Speaks to QGIS."""

    def __init__(self, pipe: BinaryIO) -> None:
        self.cancelled = threading.Event()
        self._pipe = pipe
        self._lock = threading.Lock()
        self._next_progress = 0.0

    def info(self, message: str) -> None:
        self.send(Message.INFO, message)

    def warning(self, message: str) -> None:
        self.send(Message.WARNING, message)

    def progress(self, fraction: float) -> None:
        if self.cancelled.is_set():
            raise Cancelled("Cancelled.")
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            self.send(Message.PROGRESS, fraction)

    def send(self, kind: Message, content: object) -> None:
        line = encode([kind, content])
        with self._lock, suppress(OSError):  # if QGIS has gone, the watcher ends this process
            self._pipe.write(line)
            self._pipe.flush()


class JobRun:
    def __init__(self, request: Request, feedback: PipeFeedback) -> None:
        self._job, self._scratch = request.job, Path(request.scratch)
        self._vector_files = {Path(file): name for file, name in request.vector_files.items()}
        self._feedback = feedback
        self._stage = Stage(request.job.outputs, request.token)
        self._ending = threading.RLock()  # taken for good by whichever thread ends the run

    def run(self) -> NoReturn:
        try:
            results = self._compute()
            self._ending.acquire()
            self._feedback.progress(1.0)
            self._stage.publish_or_set_aside()
        except Exception as error:
            self._end(Message.ERROR, self._explain(error))
        self._end(Message.RESULT, results)

    def watch(self, pipe: BinaryIO) -> NoReturn:
        """QGIS closes the pipe to cancel, and the system closes it if QGIS dies."""
        pipe.read()
        self._feedback.cancelled.set()
        time.sleep(_GRACE_SECONDS)
        self._end(Message.ERROR, "Cancelled.")

    def _compute(self) -> dict[str, Any]:
        tempfile.tempdir = str(self._scratch)  # which is removed however the run ends
        with ExitStack() as stack:
            require(*_LIBRARIES)
            require_crs_database()
            inputs = {**input_files(self._job), **self._vector_files}
            check_destinations(self._job.outputs, inputs)
            job = replace(self._job, outputs=self._stage.open(protected=inputs))
            if isinstance(job, _COMPILED_JOBS):
                stack.enter_context(private_cache(self._scratch / "kernels"))
                self._load_kernels()
            module = importlib.import_module(f"...{_JOB_MODULES[type(job)]}", __name__)
            gc.freeze()
            gc.enable()
            results = module.run(job, self._feedback, self._scratch)
            return {**results, "input_files": list(map(str, inputs))}

    def _load_kernels(self) -> None:
        use_private_numba(self._feedback)
        self._feedback.send(Message.LOADING_NUMBA, True)
        importlib.import_module("....model.simd", __name__)
        self._feedback.send(Message.LOADING_NUMBA, False)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, SpatialBvsError):
            return str(error)
        if isinstance(error, MemoryError):
            return "The computer ran out of memory. Lower TILE_SIZE or THREADS, or set an EXTENT."
        # Libraries report a full disk in many ways, so ask the disk.
        for folder in (*self._stage.folders, self._scratch):
            if folder.parent.is_dir() and shutil.disk_usage(folder.parent).free < _FULL_DISK_BYTES:
                return f"The disk that holds '{folder.parent}' is full. Free some space on it."
        return f"Spatial BVS met an error that it did not expect.\n{traceback.format_exc()}"

    def _end(self, kind: Message, content: object) -> NoReturn:
        self._ending.acquire()
        try:
            self._feedback.send(kind, content)
            self._stage.discard()
            shutil.rmtree(self._scratch, ignore_errors=True)
        except Exception:
            traceback.print_exc()
        finally:
            # A normal exit would wait for threads that are still computing.
            os._exit(0 if kind is Message.RESULT else 1)


def main() -> NoReturn:
    gc.disable()  # until the imports are done: they make many objects and little garbage
    requests, replies = _take_pipes()
    feedback = PipeFeedback(replies)
    signal.signal(signal.SIGTERM, lambda *_: feedback.cancelled.set())
    job_run = JobRun(decode(requests.readline()), feedback)
    threading.Thread(target=job_run.watch, args=(requests,), daemon=True).start()
    job_run.run()


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Hide the pipes from libraries: some print, and on Windows some hang on a busy stdin."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    return pipes
