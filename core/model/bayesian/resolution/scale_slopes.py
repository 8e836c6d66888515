"""The sides on which the maps rest, and where a coarser fit contradicts them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ....number_text import distance, percent
from ...scene import Floats

_LEAST_SCORE = 2.5  # SDs between two scales' means
# Shares of the area. Chance alone sends a few places to a coarser side.
_NOTABLE_AREA = 0.02
_MUCH_OF_THE_AREA = 0.25


class Agreement(Enum):
    """Whether the sides of the maps agree with coarser ones."""

    AGREES = auto()
    DISAGREES = auto()
    TOO_SMALL = auto()  # the raster has no room for a coarser side


@dataclass(frozen=True)
class ScaleSlopes:
    """Each slope's mean in the fit at each side, and the sides that its map rests on."""

    sides: tuple[int, ...]  # in pixels, rising
    slope: Floats  # (side, K), in the reported units
    sd: Floats
    shares: Floats  # (side, K): of the area, in which the map rests on that side
    medians: tuple[int, ...]  # each slope's median side
    first_sides: tuple[int, ...]  # the finest that each slope could take
    coarsest: int  # that any slope could take
    doubted: Floats  # (K,): the share of the area in which a coarser fit contradicts the map

    # This, `chosen` and `disagreed` serve only the scripts that were written for version 0.3.0.
    is_whole = True  # the means are those of the whole area

    @property
    def chosen(self) -> int:
        """The largest of the median sides."""
        return max(self.medians)

    @property
    def disagreed(self) -> tuple[bool, ...]:
        """Whether each slope `disagrees`, or mostly rests on a coarser side than its first."""
        has_left = np.greater(self.medians, self.first_sides)
        return tuple((has_left | self.disagrees).tolist())

    @property
    def mapped_sides(self) -> list[int]:
        """The sides that a slope could rest on."""
        return [side for side in self.sides if side <= self.coarsest]

    @property
    def compared_with(self) -> int:
        """The side that checks the coarsest one of the maps, or 0 if the raster allows none."""
        return next((side for side in self.sides if side > self.coarsest), 0)

    @property
    def disagrees(self) -> tuple[bool, ...]:
        """Whether a coarser fit contradicts a notable part of each slope's map.

        That part must be larger where slopes were free to move to coarser sides.
        """
        least = _NOTABLE_AREA if self.coarsest == self.sides[0] else _MUCH_OF_THE_AREA
        return tuple((self.doubted >= least).tolist())

    @property
    def warned_of(self) -> list[int]:
        """The slopes of which `warnings` says that a coarser fit shows something else."""
        return [
            k for k, disagrees in enumerate(self.disagrees) if disagrees or self._stronger_side(k)
        ]

    @property
    def agreement(self) -> Agreement:
        """Whether coarser fits bear out all the maps."""
        if len(self.sides) == 1:
            return Agreement.TOO_SMALL
        return Agreement.DISAGREES if any(self.disagrees) else Agreement.AGREES

    def is_mixed(self, k: int) -> bool:
        """Say whether a notable part of a slope's map rests on another side than its median."""
        return 1 - self._share_of_median(k) >= _NOTABLE_AREA

    def describe(self, names: tuple[str, ...], pixel_size: float, unit: str) -> str:
        """Say how the rasters were compared for each slope. `names` has the response first."""
        by_way: dict[str, list[str]] = {}
        for name, side in zip(names[1:], self.medians):
            by_way.setdefault(compared_at(side, pixel_size, unit), []).append(f"'{name}'")
        ways = [f"{way} for {', '.join(own)}" for way, own in by_way.items()]
        how = "; and ".join(ways) if len(ways) > 1 else next(iter(by_way))
        if not any(map(self.is_mixed, range(len(self.medians)))):
            return f"The slopes are measured {how}."
        return (
            f"The slopes are typically measured {how}. In places the size is another, as "
            "RESOLUTION_MAP shows."
        )

    def warnings(self, names: tuple[str, ...], was_asked: bool) -> list[str]:
        """Warn of maps that no coarser fit bears out. `was_asked`: the user chose the side."""
        if self.agreement == Agreement.TOO_SMALL:
            return [
                f"'{names[0]}' has too few pixels to check the fit against a coarser one. If the "
                "rasters are noisy, blurred or misaligned, the slopes may be too weak. Fit a "
                "larger area if you can."
            ]
        found = [
            f"The maps miss most of the link with '{name}': its slope is over twice as strong "
            f"on squares of {side} pixels. Check that the rasters line up with '{names[0]}'. "
            f"If they do, the link is a broad one: set RESOLUTION to {side} to map it."
            for k, name in enumerate(names[1:])
            if not self.disagrees[k] and (side := self._stronger_side(k))
        ]
        doubted = ", ".join(
            f"'{name}' (in {percent(share)} of the area)"
            for name, share, disagrees in zip(names[1:], self.doubted, self.disagrees)
            if disagrees
        )
        if doubted and was_asked:
            found.append(
                f"The slope on {doubted} depends on the scale: with RESOLUTION ({self.coarsest}) "
                f"it is not the same as between squares of {self.compared_with} pixels. "
                "Unless this is the scale that you want, leave RESOLUTION unset. RESOLUTION_MAP "
                "then shows where a coarser scale is needed."
            )
        elif doubted:
            found.append(
                f"The slope on {doubted} depends on the scale: it is not the same between "
                f"squares of {self.coarsest} pixels, which the map shows, as between squares of "
                f"{self.compared_with}. Check that the rasters line up with '{names[0]}'. If "
                "they do, the link itself changes with the scale: set RESOLUTION to the one that "
                "your question is about."
            )
        return found

    def _share_of_median(self, k: int) -> float:
        """Return the share of the area in which a slope rests on its median side."""
        return float(self.shares[self.sides.index(self.medians[k]), k])

    def _stronger_side(self, k: int) -> int:
        """Find the coarsest side whose slope is clearly over twice that at the median side, or 0.

        The coarsest is taken because sides that are near each other share their faults.
        """
        slope, sd, own = self.slope[:, k], self.sd[:, k], self.sides.index(self.medians[k])
        is_clear = np.abs(slope - slope[own]) > _LEAST_SCORE * np.hypot(sd, sd[own])
        is_stronger = is_clear & (np.abs(slope) > 2 * abs(slope[own]))
        return max(np.extract(is_stronger[own:], self.sides[own:]).tolist(), default=0)


def compared_at(side: int, pixel_size: float, unit: str) -> str:
    """Finish the sentence "The slopes are measured ..."."""
    if unit == "pixels":
        return f"between squares of {side} x {side} pixels" if side > 1 else "between single pixels"
    length = distance(side * pixel_size, unit)
    if side == 1:
        return f"between single pixels of {length}"
    return f"between squares of {length} ({side} x {side} pixels)"
