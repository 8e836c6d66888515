"""Building `areas.Zones`, from codes or from shapes that may overlap."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..typed_choices import bare, find_named, listed
from .areas import WHOLE_AREA
from .class_coding import why_not_codes
from .numerics.array_types import Indices
from .scene import Floats, Window

MOST_ZONES = 20_000


class Patches:
    """Numbers the patches of overlapping zones, as the zones are laid down one by one.

    Patch 0 lies in no zone. Any other is the part of an earlier patch that lies in one more zone.
    """

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, int], int] = {}  # by the earlier patch and the zone
        self._last = [-1]  # for each patch, the zone that cut it

    def lay(self, zone: int, patches: Indices) -> Indices:
        """Return the new patches of some pixels, once they lie in `zone` too.

        `patches` is flat, and has their patches so far. Lay the zones in the same order everywhere.
        """
        starts = np.flatnonzero(np.diff(patches, prepend=-1))  # of runs of one patch
        met, places = np.unique(patches[starts], return_inverse=True)
        new = np.array([self._part_in(zone, old) for old in met.tolist()], np.intp)
        run_lengths = np.diff(starts, append=len(patches))
        return new[places].repeat(run_lengths)

    def _part_in(self, zone: int, patch: int) -> int:
        """Return the number of a patch's part that lies in a zone, and make it if it is new."""
        if self._last[patch] == zone:
            return patch
        if (patch, zone) not in self._numbers:
            self._numbers[patch, zone] = len(self._last)
            self._last.append(zone)
        return self._numbers[patch, zone]

    def zones(self, names: Sequence[str], read: Callable[[Window], Indices]) -> ZoneMap:
        """Return the finished zones. `read` gives the patch of each pixel in a window."""
        earlier = np.array([0, *(old for old, _ in self._numbers)], np.intp)
        return ZoneMap(_distinct(names), read, earlier, np.array(self._last, np.intp))


@dataclass(frozen=True)
class ZoneMap:
    """`Zones` whose patches are each cut from an earlier patch by one zone."""

    names: tuple[str, ...]
    read: Callable[[Window], Indices]
    earlier: Indices  # for each patch, the one that it was cut from
    last: Indices  # and the zone that cut it
    codes: tuple[int, ...] = ()  # of each zone, if they come from a class layer
    reference: int | None = None

    def patches(self, window: Window) -> Indices:
        """Return the number of each pixel's patch."""
        return self.read(window)

    def members(self, patches: Indices) -> tuple[Indices, Indices]:
        """List the zones of some patches, by following each one's cuts back to patch 0."""
        places, pairs = np.arange(len(patches)), [np.zeros((2, 0), np.intp)]
        while len(inside := np.flatnonzero(patches)):
            places, patches = places[inside], patches[inside]
            pairs.append(np.stack([places, self.last[patches]]))
            patches = self.earlier[patches]
        places, zones = np.concatenate(pairs, axis=1)
        return places, zones


class ZoneCodes:
    """Each code of a class layer is a zone. `add` all its values, and then ask for `zones`."""

    def __init__(self, layer: str) -> None:
        self._layer, self.found = layer, np.zeros(0)

    def add(self, values: Floats) -> None:
        """Note the codes in a block, and refuse a layer that cannot hold class codes."""
        values = values[np.isfinite(values)]
        self.found = np.union1d(self.found, values[np.diff(values, prepend=np.nan) != 0])
        fractions = self.found[self.found != np.round(self.found)]
        if fault := why_not_codes(fractions, len(self.found), MOST_ZONES):
            raise InputError(
                f"Zone layer '{self._layer}' has {fault}, so it does not hold class codes. Cut a "
                "measurement into classes first, as with Reclassify by Table. If its codes were "
                "interpolated, make it again with nearest-neighbour resampling."
            )

    def patches(self, values: Floats) -> Indices:
        """Number each pixel's patch by the rank of its code, from 1; 0 where it has none."""
        return np.where(np.isfinite(values), 1 + np.searchsorted(self.found, values), 0)

    def zones(self, labels: Mapping[int, str], read: Callable[[Window], Indices]) -> ZoneMap:
        """Name a zone for each code that was found. `read` gives a window's `patches`."""
        codes = [int(code) for code in self.found]
        names = [str(labels.get(code, "")).strip() or str(code) for code in codes]
        uses = Counter(names)
        names = [f"{name} ({code})" if uses[name] > 1 else name for name, code in zip(names, codes)]
        last = np.arange(-1, len(codes), dtype=np.intp)
        return ZoneMap(_distinct(names), read, np.zeros_like(last), last, tuple(codes))


def with_reference(zones: ZoneMap | None, typed: str) -> ZoneMap | None:
    """Make the zone that REFERENCE_ZONE names, or whose code it gives, the reference."""
    if not (wanted := bare(typed, "REFERENCE_ZONE")):
        return zones
    if zones is None:
        raise InputError(
            f"REFERENCE_ZONE is '{wanted}', but there are no zones. Give ZONES or ZONE_RASTER, or "
            "leave REFERENCE_ZONE empty."
        )
    names = dict(zip(zones.codes or range(len(zones.names)), zones.names))
    found = find_named(wanted, names, by_code=bool(zones.codes))
    if len(found) != 1:
        fault = "fits several zones" if found else "is none of the zones"
        choices = listed([names[key] for key in found or names])
        cure = "Give one of these names, or its code." if zones.codes else "Give one of these."
        raise InputError(f"REFERENCE_ZONE is '{wanted}', which {fault}: {choices}. {cure}")
    return replace(zones, reference=1 + list(names).index(found[0]))


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Make the names differ from each other and from the whole area's, by adding " (zone)"."""
    distinct = {WHOLE_AREA: None}
    for name in names:
        while name in distinct:
            name += " (zone)"
        distinct[name] = None
    return tuple(distinct)[1:]
