"""Tasks in helper processes: without numba the kernels hold the GIL, and threads gain nothing.

A helper reads a function and its argument. It answers with ticks, and then the result.

`ProcessPoolExecutor` cannot serve here. Its processes share one pipe for their results, which the
parent also holds open. If one is killed while it writes a tile's result, as when memory runs out,
the pool waits for the rest of that result for ever (seen on Python 3.11). Here each helper has
pipes of its own, so its death is noticed and the fit goes on.
"""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from ...version import HELPER_OPTION, NO_NUMBA_VARIABLE, WORKER_SCRIPT
from .packing import pack, unpack
from .runners import ThreadRunner, Tick

_LENGTH_BYTES = 8  # each message begins with its length


def can_start_helpers() -> bool:
    """Only the worker can: in any other program `sys.executable` may be QGIS itself."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    return script is not None and Path(script).resolve() == WORKER_SCRIPT


class HelperRunner(ThreadRunner):
    """Each thread hands its tasks to a helper. If that fails, the thread does the task itself."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._helpers: dict[int, subprocess.Popen[bytes]] = {}

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        return super().submit(partial(self._run, function), argument, tick)

    def close(self) -> None:
        super().close()
        for helper in self._helpers.values():
            helper.kill()
            with suppress(OSError), helper:  # closes its pipes, and waits
                pass

    def _run(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        with suppress(OSError, EOFError):
            helper: Any = self._own_helper()
            _send(helper.stdin, (function, argument))
            while True:
                is_result, content = _receive(helper.stdout)
                if is_result:
                    return content
                tick(content)
        return function(argument, tick)  # which also raises any error that ended the helper

    def _own_helper(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        if thread not in self._helpers:
            self._helpers[thread] = subprocess.Popen(  # nosec B603
                [sys.executable, str(WORKER_SCRIPT), HELPER_OPTION],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, NO_NUMBA_VARIABLE: "1"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        return self._helpers[thread]


def serve(tasks: IO[bytes], replies: IO[bytes]) -> None:
    """A helper's life. It ends with an error as soon as the worker has gone."""
    while True:
        function, argument = _receive(tasks)
        result = function(argument, lambda fraction: _send(replies, (False, fraction)))
        _send(replies, (True, result))


def _send(pipe: IO[bytes], content: object) -> None:
    message = pack(content)
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    length = int.from_bytes(_read(pipe, _LENGTH_BYTES), "little")
    return unpack(_read(pipe, length))


def _read(pipe: IO[bytes], count: int) -> bytes:
    found = pipe.read(count)
    if len(found) < count:
        raise EOFError("The other process has ended.")
    return found
