"""The life of the worker: take a request, run it, publish its outputs or leave no trace."""

from __future__ import annotations

import gc
import os
import shutil
import signal
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, cast

from ..errors import SpatialBvsError
from ..jobs.specs import COMPILED_JOBS, StagedOutputs
from ..raster.datum_shifts import use_shifts
from ..raster.gdal_options import configure_gdal
from ..raster.reading.sources import rasters_in
from ..runtime.dependencies import cannot_load, failed_to_import
from .destinations import check_destinations, input_files
from .imports import Loader
from .protocol import Message, Notice, PipeFeedback, Request, decode_request, take_pipes
from .staging import Stage

_GRACE_SECONDS = 0.4  # for a cancelled job to stop by itself, and release a cluster's tasks
_FULL_DISK_BYTES = 2**20


class JobRun:
    """One job in the worker. The main thread calls `run`, and another calls `watch`."""

    def __init__(self, request: Request, loader: Loader, feedback: PipeFeedback) -> None:
        self._job = request.job
        self._scratch = Path(request.scratch)
        self._network = request.network
        use_shifts(request.datum_shifts)
        self._vector_files = {Path(file): name for file, name in request.vector_files.items()}
        self._loader, self._feedback = loader, feedback
        self._stage = Stage(request.job.outputs, request.token)
        self._ending = threading.RLock()  # taken for good by whichever thread ends the run

    def run(self) -> NoReturn:
        """Compute the outputs, move them into place, reply and end the process."""
        try:
            results = self._compute()
            self._ending.acquire()
            self._feedback.progress(1.0)
            self._stage.publish_or_set_aside()
        except Exception as error:
            self._end(Message.ERROR, self._explain(error))
        self._end(Message.RESULT, results)

    def watch(self, pipe: BinaryIO) -> NoReturn:
        """Wait for the worker's input to close, and then cancel the job and end the process.

        QGIS closes the pipe to cancel, and the system closes it if QGIS dies.
        """
        pipe.read()
        self._feedback.cancelled.set()
        time.sleep(_GRACE_SECONDS)
        self._end(Message.ERROR, "Cancelled.")

    def _compute(self) -> dict[str, Any]:
        """Check the destinations, run the job into hidden folders, and return its results."""
        with closing(self._loader):
            self._loader.import_libraries()
            configure_gdal(self._network, rasters_in(self._job))
            inputs = {**input_files(self._job), **self._vector_files}
            check_destinations(self._job.outputs, inputs)
            staged = StagedOutputs(self._stage.open(protected=inputs), self._job.outputs)
            job = replace(self._job, outputs=staged)
            results = self._loader.import_job(type(job)).run(job, self._feedback, self._scratch)
            facts = {"input_files": list(map(str, inputs)), "lacks_numba": self._loader.lacks_numba}
            return {**facts, **results}

    def _explain(self, error: Exception) -> str:
        """Put an error into words for the user."""
        if isinstance(error, SpatialBvsError):
            return str(error)
        if isinstance(error, MemoryError):
            return "The computer ran out of memory. Lower TILE_SIZE or THREADS, or set an EXTENT."
        if failed_to_import(error, "scipy"):  # its parts are loaded one by one, as they are needed
            return cannot_load({"scipy": str(error)})
        # Libraries report a full disk in many ways, so ask the disk.
        for folder in (*self._stage.folders, self._scratch):
            if folder.parent.is_dir() and shutil.disk_usage(folder.parent).free < _FULL_DISK_BYTES:
                return f"The disk that holds '{folder.parent}' is full. Free some space on it."
        return f"Spatial BVS met an error that it did not expect.\n{traceback.format_exc()}"

    def _end(self, kind: Message, content: object) -> NoReturn:
        """Send the last reply, remove all working files and end the process."""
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
    """Run the one job that arrives on the standard input."""
    gc.disable()  # until the imports are done: they make many objects and little garbage
    requests, replies = take_pipes()
    feedback = PipeFeedback(replies)
    signal.signal(signal.SIGTERM, lambda *_: feedback.cancelled.set())
    first = decode_request(requests.readline())
    loader = Loader(Path(first.scratch), feedback)
    request = _load_until_asked(first, loader, requests) if isinstance(first, Notice) else first
    job_run = JobRun(request, loader, feedback)
    threading.Thread(target=job_run.watch, args=(requests,), daemon=True).start()
    job_run.run()


def _load_until_asked(notice: Notice, loader: Loader, requests: BinaryIO) -> Request:
    """Import what the announced job needs, while waiting for its request."""

    def read_request() -> Request:
        if line := requests.readline():
            return cast(Request, decode_request(line))
        shutil.rmtree(notice.scratch, ignore_errors=True)  # QGIS has ended without a run
        os._exit(0)

    with ThreadPoolExecutor(1) as reader:
        request = reader.submit(read_request)
        with suppress(Exception):  # the run meets the same error, and reports it
            loader.import_libraries()
            loader.import_job(COMPILED_JOBS[notice.algorithm])
        return request.result()
