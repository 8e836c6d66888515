"""Runs a job in the worker process, and relays what the worker says."""

from __future__ import annotations

import queue
import secrets
import shutil
import subprocess  # nosec B404
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any, cast

from qgis.core import QgsProcessingFeedback, QgsProcessingUtils
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ...core.errors import Cancelled, SpatialBvsError
from ...core.jobs.specs import COMPILED_JOBS, Job
from ...core.raster.datum_shifts import DatumShift
from ...core.raster.gdal_options import network_options
from ...core.record.passwords import without_secrets
from ...core.runtime.dependencies import separate_python_advice
from ...core.version import NO_NUMBA_VARIABLE, NUMBA_CRASHED, WORKER_SCRIPT
from ...core.worker.protocol import Message, Notice, Request, decode_reply, encode_request
from ...core.worker.staging import Stage
from ..parameters.translation import tr
from .interpreter import worker_python

_POLL_SECONDS = 0.05
_KILL_AFTER_SECONDS = 0.7
_LAST_WORDS_LINES = 15
_NOT_STARTED = (126, 127)  # how a shell script ends if it cannot run its program
_WAITING: list[_Worker] = []


class _NumbaCrashed(SpatialBvsError):
    """The worker died while it was loading numba."""


def start_early(algorithm: str) -> None:
    """Start the next job's worker now. If no job comes, it ends when QGIS does."""
    if algorithm in COMPILED_JOBS:
        with suppress(SpatialBvsError):  # the run meets the same error, and reports it
            _WAITING.append(_Worker({}))
            _WAITING[-1].send(Notice(algorithm, _WAITING[-1].scratch))


def run_job(
    job: Job,
    vector_files: dict[str, str],
    feedback: QgsProcessingFeedback,
    shifts: tuple[DatumShift, ...] = (),
) -> dict[str, Any]:
    """The job's results. If it raises, the job's outputs are as they were before."""
    try:
        return (_WAITING.pop() if _WAITING else _Worker({})).run(
            job, vector_files, feedback, shifts
        )
    except _NumbaCrashed:
        return _Worker({NO_NUMBA_VARIABLE: NUMBA_CRASHED}).run(job, vector_files, feedback, shifts)


class _Worker:
    def __init__(self, variables: dict[str, str]) -> None:
        self.scratch = _new_scratch()
        try:
            self._process = _start_process(variables)
        except SpatialBvsError:
            shutil.rmtree(self.scratch, ignore_errors=True)
            raise
        self._input = cast(IO[bytes], self._process.stdin)
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._last_words: deque[bytes] = deque(maxlen=_LAST_WORDS_LINES)
        self._outcome: dict[Message, Any] = {}

    def send(self, content: Notice | Request) -> None:
        with suppress(OSError):  # it has died already, and its last words say why
            self._input.write(encode_request(content))
            self._input.flush()

    def run(
        self,
        job: Job,
        vector_files: dict[str, str],
        feedback: QgsProcessingFeedback,
        shifts: tuple[DatumShift, ...],
    ) -> dict[str, Any]:
        token = secrets.token_hex(6)
        request = Request(job, token, self.scratch, vector_files, network_options(), shifts)
        try:
            self._converse(request, feedback)
            return self._results(feedback)
        finally:
            # A worker that was killed could not do this itself.
            shutil.rmtree(self.scratch, ignore_errors=True)
            Stage(job.outputs, request.token).discard()

    def _converse(self, request: Request, feedback: QgsProcessingFeedback) -> None:
        readers = [
            threading.Thread(target=self._collect, args=(self._process.stdout,)),
            threading.Thread(target=self._last_words.extend, args=(self._process.stderr,)),
        ]
        with self._process:
            for reader in readers:
                reader.start()
            try:
                self.send(request)
                self._listen(feedback)
            finally:
                self._stop()
                for reader in readers:
                    reader.join()
        while not self._lines.empty():
            self._relay(self._lines.get(), feedback)

    def _collect(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self._lines.put(line)
        self._lines.put(b"")

    def _listen(self, feedback: QgsProcessingFeedback) -> None:
        while not feedback.isCanceled():
            with suppress(queue.Empty):
                line = self._lines.get(timeout=_POLL_SECONDS)
                if not line:
                    return
                self._relay(line, feedback)
            # Batch mode, the console and qgis_process run us on the thread that hears Cancel.
            if QThread.currentThread() == QCoreApplication.instance().thread():
                QCoreApplication.processEvents()

    def _relay(self, line: bytes, feedback: QgsProcessingFeedback) -> None:
        try:
            kind, content = decode_reply(line)
        except (ValueError, TypeError):  # printed while Python started, or cut short by a kill
            self._last_words.append(line)
            return
        content = without_secrets(content) if isinstance(content, str) else content
        if kind is Message.PROGRESS:
            feedback.setProgress(100 * content)
        elif kind is Message.INFO:
            feedback.pushInfo(content)
        elif kind is Message.WARNING:
            feedback.pushWarning(content)
        else:
            self._outcome[kind] = content

    def _stop(self) -> None:
        with suppress(OSError):
            self._input.close()
        try:
            self._process.wait(_KILL_AFTER_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _results(self, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        if Message.RESULT in self._outcome:
            return dict(self._outcome[Message.RESULT])
        if feedback.isCanceled():
            raise Cancelled(tr("Cancelled. No file was changed."))
        if Message.ERROR in self._outcome:
            raise SpatialBvsError(self._outcome[Message.ERROR])
        message = tr(
            "The worker process ended unexpectedly (exit code {}). No file was changed. If the "
            "system ended it for lack of memory, lower TILE_SIZE or THREADS."
        ).format(self._process.returncode)
        if self._process.returncode in _NOT_STARTED:
            message = tr(
                "The Python for the worker could not be started (exit code {}). If QGIS was moved "
                "or renamed, put it back or install it again. {}"
            )
            message = message.format(self._process.returncode, separate_python_advice())
        last_words = without_secrets(b"".join(self._last_words).decode(errors="replace"))
        kind = _NumbaCrashed if self._outcome.get(Message.LOADING_NUMBA) else SpatialBvsError
        raise kind(f"{message}\n{last_words}".strip())


def _new_scratch() -> str:
    try:
        return tempfile.mkdtemp(prefix="spatial-bvs-", dir=QgsProcessingUtils.tempFolder())
    except OSError as error:
        advice = tr("Cannot write to Processing's temporary folder ({}). Free space or change it.")
        raise SpatialBvsError(advice.format(error)) from error


def _start_process(variables: dict[str, str]) -> subprocess.Popen[bytes]:
    python, environment = worker_python()
    try:
        return subprocess.Popen(  # nosec B603
            [python, str(WORKER_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**environment, **variables},
            # What kills QGIS's process group then leaves the worker time to clear up.
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise SpatialBvsError(tr("Cannot start {}: {}.").format(python, error.strerror)) from error
