"""The ways in which kernels are compiled."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from ....version import model_fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without numba's atomic reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# numba aborts the process if two threads show it a new argument type at the same moment.
_FIRST_CALL = threading.Lock()
_FINGERPRINT = model_fingerprint()


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    versions: dict[object, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        kinds = _kind(args)
        if kinds not in versions:
            with _FIRST_CALL:
                versions[kinds] = compiled.compile(tuple(map(numba.typeof, args)))
        return versions[kinds](*args)

    # This names the cache's files. numba misses changes to a callee's file, as in an upgrade.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    return cast(F, call)


def _kind(value: Any) -> object:
    """Make a quick key from all that decides a value's numba type.

    numba's own `typeof` would take a millisecond over a sweep's records.
    """
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return value._numba_type_.name if hasattr(value, "_numba_type_") else type(value)


def pixel_kernel(twin: F) -> Callable[[F], F]:
    """Mark a kernel that loops over single numbers. Without numba, `twin` takes its place."""
    return kernel


def inlined(function: F) -> F:
    """Let kernels call a function, which is inlined there. Python still sees the plain one."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def on_compiling(start: Callable[[], None], end: Callable[[], None]) -> AbstractContextManager:
    """Return a context in which `start` and `end` are called around each compilation."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            start()

        def on_end(self, _: Any) -> None:
            end()

    return event.install_listener("numba:compile", Listener())
