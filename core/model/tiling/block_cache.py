"""Arrays for the blocks that still await tiles, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..scene import Floats, Window

CACHE_BYTES = 160 * 2**20


class BlockCache:
    """`make` gives a (channel, height, width) array. Beyond CACHE_BYTES, arrays wait on disk."""

    def __init__(self, channels: int, folder: Path, make: Callable[[Window], Floats]) -> None:
        self._channels, self._folder, self._make = channels, folder, make
        self._arrays: OrderedDict[Window, Floats] = OrderedDict()
        folder.mkdir()

    def get(self, block: Window) -> Floats:
        """The array itself: changes to it are kept, if they come before the next call."""
        self._arrays[block] = self.pop(block)
        while sum(map(np.size, self._arrays.values())) * 8 > CACHE_BYTES and len(self._arrays) > 1:
            oldest, values = self._arrays.popitem(last=False)
            self._file(oldest).write_bytes(values.data)
        return self._arrays[block]

    def pop(self, block: Window) -> Floats:
        if block in self._arrays:
            return self._arrays.pop(block)
        file = self._file(block)
        if not file.exists():
            return self._make(block)
        values = np.fromfile(file).reshape(self._channels, block.height, block.width)
        file.unlink()
        return values

    def _file(self, block: Window) -> Path:
        return self._folder / f"{block.row}-{block.col}"
