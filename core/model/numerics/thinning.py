"""An even sample of pixels that stream past."""

from __future__ import annotations

import numpy as np

from ..scene import BLOCK_SIZE, Floats
from .array_types import NDArray


class ThinnedSample:
    """A few numbers about every n-th pixel, with n growing so that memory stays bounded."""

    def __init__(self, fields: int, size: int) -> None:
        self._parts: list[Floats] = [np.empty((fields, 0))]
        self._size, self._held = size, 0
        self.step = 1

    def choose(self, valid: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Return the flat indices of those of a block's valid pixels that are to be added."""
        return np.flatnonzero(valid)[:: self.step]

    def add(self, *fields: Floats) -> None:
        """Keep each field's values at the chosen pixels, and thin the sample if it is too full."""
        self._parts.append(np.array(fields))
        self._held += len(fields[0])
        while self._held > self._size and self.step < BLOCK_SIZE**2:
            self.step *= 3  # a power of two would keep to a few columns
            self._parts = [part[:, ::3].copy() for part in self._parts]
            self._held = sum(part.shape[1] for part in self._parts)

    def fields(self) -> Floats:
        """Return the sample, as (field, pixel)."""
        return np.concatenate(self._parts, axis=1)
