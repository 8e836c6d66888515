"""One input of a run, read a window at a time, and the search for its undeclared nodata."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ..ignored_values import IgnoredValues
from ..model.class_coding import ClassCoding
from ..model.scene import Floats, Window, blocks, moved
from ..model.screening.inspection import Inspection
from ..model.screening.profile import ValueProfile
from .encoding import Encoding

MOST_UNKNOWN_CODES = 10  # that are kept, to be listed


class Layer(ABC):
    """Some bands on one grid, which read as true values, with NaN for every kind of nodata.

    A subclass gives the stored numbers, and sets `names`, `units` and `encodings`, which have an
    entry for each band. `notes` and `warnings` say what reading does to the numbers, for the log.

    A layer that `holds_codes` has one band of class codes. They are never scaled, and none is
    taken for fill, because a gap between codes means nothing.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]  # empty where they are not known
    encodings: list[Encoding]

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.holds_codes = False
        self.coding: ClassCoding | None = None  # once it has been split into classes
        self.unknown_codes: set[float] = set()  # some of those read so far that the coding lacks

    @abstractmethod
    def _read_numbers(self, window: Window) -> Floats:
        """Return a new (bands, height, width) array of the numbers as they are stored."""

    def class_labels(self) -> dict[int, str]:
        """Return the names of the codes, as far as they are known."""
        return {}

    def split_into_classes(self, coding: ClassCoding) -> None:
        """Make a layer of codes read as one band of 0 and 1 for each class.

        Averaged onto a coarser grid, those bands become each class's share of the pixel.
        """
        self.coding, self.names = coding, coding.names
        self.units = ("",) * len(self.names)
        self.notes.append(coding.describe())

    def read(self, window: Window) -> Floats:
        """Return the true values, as a new (bands, height, width) array."""
        return self.unpack(self.read_stored(window))

    def read_stored(self, window: Window) -> Floats:
        """Return the values before any scale and offset, with NaN for those that are missing."""
        stored = self._read_numbers(window)
        for encoding, bands in self._by_encoding(stored):
            encoding.blank_missing(bands)
        if self.coding is None:
            return stored
        (codes,) = stored
        indicators = self.coding.indicators(codes)
        if len(self.unknown_codes) < MOST_UNKNOWN_CODES:
            self.unknown_codes.update(np.unique(codes[np.isnan(indicators[0]) & ~np.isnan(codes)]))
        return indicators

    def unpack(self, stored: Floats) -> Floats:
        """Turn the result of `read_stored` into true values, in place, and return it."""
        if not self.holds_codes:
            for encoding, bands in self._by_encoding(stored):
                encoding.unpack(bands)
        return stored

    def _by_encoding(self, stored: Floats) -> Iterable[tuple[Encoding, Floats]]:
        """Pair each band with its encoding, or all bands at once if they share one."""
        first = self.encodings[0]
        if all(encoding is first for encoding in self.encodings):
            return [(first, stored)]
        return zip(self.encodings, stored)


class FillSearch:
    """Finds fill: values, such as -9999, that stand for nodata without being declared so.

    `add` all that a layer's `read_stored` gives, and then `finish`.
    """

    def __init__(self, bands: int) -> None:
        self._profiles = [ValueProfile() for _ in range(bands)]

    def add(self, stored: Floats) -> None:
        """Take one (bands, height, width) block."""
        for profile, band in zip(self._profiles, stored):
            profile.add(band)

    def finish(self, layer: Layer) -> list[Inspection]:
        """Return what was found in each band. From now on the layer reads its fill as missing."""
        if layer.holds_codes:
            keep_all = IgnoredValues(keeps_the_rest=True)
            return [Inspection(profile, keep_all) for profile in self._profiles]
        pairs = zip(layer.encodings, self._profiles)
        return [encoding.leave_out_fill(profile) for encoding, profile in pairs]


class StackFillSearch(FillSearch):
    """Judges all dates of a stack as one band, to find fill even where it covers a whole date."""

    VALUES_AT_ONCE = 2**20  # about as many should be added at a time

    def __init__(self) -> None:
        super().__init__(bands=1)

    def add(self, stored: Floats) -> None:
        """Take one (dates, height, width) block."""
        super().add(stored.reshape(1, -1, stored.shape[-1]))


def search_for_fill(layer: Layer, window: Window) -> list[Inspection]:
    """Run a `FillSearch` over a window of a layer."""
    search = FillSearch(len(layer.names))
    for block in blocks((window.height, window.width)):
        search.add(layer.read_stored(moved(block, window.row, window.col)))
    return search.finish(layer)


def distinct_names(layers: Sequence[Layer]) -> tuple[str, ...]:
    """Name every band. Where names clash, the layer's name and then a number are added."""
    counts = Counter(name for layer in layers for name in layer.names)
    names = [
        f"{layer.name} {name}" if counts[name] > 1 and not name.startswith(layer.name) else name
        for layer in layers
        for name in layer.names
    ]
    return tuple(
        f"{name} ({names[:index].count(name) + 1})" if name in names[:index] else name
        for index, name in enumerate(names)
    )
