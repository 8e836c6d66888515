"""Arrays for the blocks that still await tiles, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..scene import Floats, Window

CACHED_BLOCK_BYTES = 160 * 2**20
SMALL_SHARE = 0.25  # for a cache that works beside the main ones


class BlockCache:
    """Holds one (channel, height, width) array for each block, and spills the oldest to disk."""

    def __init__(
        self,
        channels: int,
        folder: Path,
        make: Callable[[Window], Floats] | None = None,
        share: float = 1.0,
    ) -> None:
        """Create `folder`, in which the arrays wait that do not fit into memory.

        `make` gives a block's first array. Without it, every array must be `put`. The cache takes
        only its `share` of CACHED_BLOCK_BYTES.
        """
        self._channels, self._folder, self._make = channels, folder, make
        self._most_values = share * CACHED_BLOCK_BYTES / 8
        self._arrays: OrderedDict[Window, Floats] = OrderedDict()
        folder.mkdir()

    def get(self, block: Window) -> Floats:
        """Return the array itself: changes to it are kept, if they come before the next call."""
        self.put(block, self.pop(block))
        return self._arrays[block]

    def put(self, block: Window, values: Floats) -> None:
        """Keep a block's array, and move the oldest ones to disk if memory is then too full."""
        self._arrays[block] = values
        while self._held_values() > self._most_values and len(self._arrays) > 1:
            oldest, values = self._arrays.popitem(last=False)
            self._file(oldest).write_bytes(values.data)

    def pop(self, block: Window) -> Floats:
        """Take a block's array out of the cache: from memory, from disk, or newly made."""
        if block in self._arrays:
            return self._arrays.pop(block)
        file = self._file(block)
        if self._make and not file.exists():
            return self._make(block)
        values = np.fromfile(file).reshape(self._channels, block.height, block.width)
        file.unlink()
        return values

    def _held_values(self) -> int:
        return sum(values.size for values in self._arrays.values())

    def _file(self, block: Window) -> Path:
        return self._folder / f"{block.row}-{block.col}"
