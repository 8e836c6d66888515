"""A raw copy of blocks that are read again and again: unpacking them costs most of a pass."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...model.scene import Floats, Window

_MOST_OF_FREE_SPACE = 0.25


class UnpackedBlocks:
    """`read` gives two layers, which `data_type` holds exactly. Without room, nothing is copied."""

    def __init__(
        self, read: Callable[[Window], tuple[Floats, Floats]], data_type: str, folder: Path
    ) -> None:
        self._read, self._type = read, np.dtype(data_type.lower())
        self._room = _MOST_OF_FREE_SPACE * shutil.disk_usage(folder).free
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._starts: dict[Window, int] = {}
        self._end = 0

    def read(self, window: Window, keep: bool = False) -> tuple[Floats, Floats]:
        if window in self._starts:
            stored = np.empty((2, window.height, window.width), self._type)
            self._file.seek(self._starts[window])
            self._file.readinto(stored.data)  # type: ignore[attr-defined,unused-ignore]
            first, second = stored.astype(float, copy=False)
            return first, second
        layers = self._read(window)
        if keep and self._end < self._room:
            self._starts[window] = self._file.seek(self._end)
            self._end += self._file.write(np.array(layers, self._type).data)
        return layers

    def close(self) -> None:
        self._file.close()
