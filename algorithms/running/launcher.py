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
from ...core.jobs.specs import Job
from ...core.jobs.worker.protocol import Message, Request, decode, encode
from ...core.jobs.worker.staging import Stage
from ...core.version import NO_NUMBA_VARIABLE, NUMBA_CRASHED, WORKER_SCRIPT
from ..parameters.translation import tr
from .interpreter import worker_python

_POLL_SECONDS = 0.05
_KILL_AFTER_SECONDS = 0.7
_LAST_WORDS_LINES = 15


class _NumbaCrashed(SpatialBvsError):
    """The worker died while it was loading numba."""


def run_job(
    job: Job, vector_files: dict[str, str], feedback: QgsProcessingFeedback
) -> dict[str, Any]:
    """The job's results. If it raises, the job's outputs are as they were before."""
    try:
        return _run_once(job, vector_files, feedback, {})
    except _NumbaCrashed:
        return _run_once(job, vector_files, feedback, {NO_NUMBA_VARIABLE: NUMBA_CRASHED})


def _run_once(
    job: Job,
    vector_files: dict[str, str],
    feedback: QgsProcessingFeedback,
    variables: dict[str, str],
) -> dict[str, Any]:
    try:
        scratch = tempfile.mkdtemp(prefix="spatial-bvs-", dir=QgsProcessingUtils.tempFolder())
    except OSError as error:
        advice = tr("Cannot write to Processing's temporary folder ({}). Free space or change it.")
        raise SpatialBvsError(advice.format(error)) from error
    request = Request(job, secrets.token_hex(6), scratch, vector_files)
    try:
        return _Worker(feedback, variables).run(request)
    finally:
        # A worker that was killed could not do this itself.
        shutil.rmtree(scratch, ignore_errors=True)
        Stage(job.outputs, request.token).discard()


class _Worker:
    def __init__(self, feedback: QgsProcessingFeedback, variables: dict[str, str]) -> None:
        self._feedback = feedback
        self._process = _start_process(variables)
        self._input = cast(IO[bytes], self._process.stdin)
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._last_words: deque[bytes] = deque(maxlen=_LAST_WORDS_LINES)
        self._outcome: dict[Message, Any] = {}

    def run(self, request: Request) -> dict[str, Any]:
        readers = [
            threading.Thread(target=self._collect, args=(self._process.stdout,)),
            threading.Thread(target=self._last_words.extend, args=(self._process.stderr,)),
        ]
        with self._process:
            for reader in readers:
                reader.start()
            try:
                with suppress(OSError):  # it has died already, and its last words say why
                    self._input.write(encode(request))
                    self._input.flush()
                self._listen()
            finally:
                self._stop()
                for reader in readers:
                    reader.join()
        while not self._lines.empty():
            self._relay(self._lines.get())
        return self._results()

    def _collect(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self._lines.put(line)
        self._lines.put(b"")

    def _listen(self) -> None:
        while not self._feedback.isCanceled():
            with suppress(queue.Empty):
                line = self._lines.get(timeout=_POLL_SECONDS)
                if not line:
                    return
                self._relay(line)
            # Batch mode, the console and qgis_process run us on the thread that hears Cancel.
            if QThread.currentThread() == QCoreApplication.instance().thread():
                QCoreApplication.processEvents()

    def _relay(self, line: bytes) -> None:
        try:
            name, content = decode(line)
            kind = Message(name)
        except (ValueError, TypeError):  # printed while Python started, or cut short by a kill
            self._last_words.append(line)
            return
        if kind is Message.PROGRESS:
            self._feedback.setProgress(100 * content)
        elif kind is Message.INFO:
            self._feedback.pushInfo(content)
        elif kind is Message.WARNING:
            self._feedback.pushWarning(content)
        else:
            self._outcome[kind] = content

    def _stop(self) -> None:
        with suppress(OSError):
            self._input.close()
        try:
            self._process.wait(_KILL_AFTER_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _results(self) -> dict[str, Any]:
        if Message.RESULT in self._outcome:
            return dict(self._outcome[Message.RESULT])
        if self._feedback.isCanceled():
            raise Cancelled(tr("Cancelled. No file was changed."))
        if Message.ERROR in self._outcome:
            raise SpatialBvsError(self._outcome[Message.ERROR])
        message = tr(
            "The worker process ended unexpectedly (exit code {}). No file was changed. If the "
            "system ended it for lack of memory, lower TILE_SIZE or THREADS."
        ).format(self._process.returncode)
        last_words = b"".join(self._last_words).decode(errors="replace")
        kind = _NumbaCrashed if self._outcome.get(Message.LOADING_NUMBA) else SpatialBvsError
        raise kind(f"{message}\n{last_words}".strip())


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
