"""Working maps in a plain file. A memory map would count towards the process's memory."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..scene import Window
from .array_types import NDArray


class DiskArray:
    """Planes of (rows, cols, ...) values. Read only what has been written, and close it."""

    def __init__(self, folder: Path | None, shape: tuple[int, ...], data_type: str) -> None:
        self._shape, self._type = shape, np.dtype(data_type.lower())
        self._pixel_bytes = math.prod(shape[2:]) * self._type.itemsize
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def write(self, window: Window, values: ArrayLike, plane: int = 0) -> None:
        """Store the (height, width, ...) values of a window."""
        for run in self._runs(window, np.ascontiguousarray(values, self._type), plane):
            self._file.write(run.data)

    def read(self, window: Window, plane: int = 0) -> NDArray[Any]:
        """Return the (height, width, ...) values of a window."""
        values = np.empty((window.height, window.width, *self._shape[2:]), self._type)
        for run in self._runs(window, values, plane):
            self._file.readinto(run.data)  # type: ignore[attr-defined,unused-ignore]
        return values

    def close(self) -> None:
        """Delete the file."""
        self._file.close()

    def _runs(self, window: Window, values: NDArray[Any], plane: int) -> Iterator[NDArray[Any]]:
        """Give the parts of `values` that lie together in the file, and seek to each in turn."""
        rows, cols = self._shape[:2]
        runs = values.reshape(1 if window.width == cols else window.height, -1)
        for row, run in enumerate(runs, plane * rows + window.row):
            self._file.seek((row * cols + window.col) * self._pixel_bytes)
            yield run
