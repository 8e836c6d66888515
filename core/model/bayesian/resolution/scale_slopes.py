"""The slope at each side of the ladder, and what that means for the user."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from ....number_text import distance, number, percent
from ...scene import Floats

_LEAST_SCORE = 2.5  # SDs between two scales' means
_LEAST_SHARE = 0.2  # of the larger one
# Shares of the area. Chance alone sends a few places to a coarser side.
_NOTABLE_AREA = 0.02
_MUCH_OF_THE_AREA = 0.25

Words = Callable[[float], str]  # for a slope
_BARE: Words = partial(number, digits=2)


class Agreement(Enum):
    """Whether the sides of the maps agree with coarser ones."""

    AGREES = auto()
    DISAGREES = auto()
    TOO_SMALL = auto()


@dataclass(frozen=True)
class ScaleSlopes:
    """Each slope's mean in the fit at each side, and the sides that its map rests on."""

    sides: tuple[int, ...]  # in pixels, rising
    slope: Floats  # (side, K)
    sd: Floats
    shares: Floats  # (side, K): of the area, in which the map rests on that side
    medians: tuple[int, ...]  # each slope's median side
    first_sides: tuple[int, ...]  # the finest that each slope could take
    coarsest: int  # that any slope could take
    doubted: Floats  # (K,): the share of the area in which a coarser fit contradicts the map

    is_whole = True  # the means are those of the whole area

    @property
    def chosen(self) -> int:
        """The largest of the median sides."""
        return max(self.medians)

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
        """For each covariate, whether a coarser fit contradicts a notable part of its map."""
        least = _NOTABLE_AREA if self.coarsest == self.sides[0] else _MUCH_OF_THE_AREA
        return tuple((self.doubted >= least).tolist())

    @property
    def disagreed(self) -> tuple[bool, ...]:
        """For each covariate, whether its slope depends on the scale anywhere on the ladder.

        That is so if it `disagrees`, or if much of its map had to leave its first side.
        """
        return tuple(
            disagrees or self._coarsened(k) >= _MUCH_OF_THE_AREA
            for k, disagrees in enumerate(self.disagrees)
        )

    @property
    def agreement(self) -> Agreement:
        """Whether coarser fits bear out all the maps."""
        if len(self.sides) == 1:
            return Agreement.TOO_SMALL
        return Agreement.DISAGREES if any(self.disagrees) else Agreement.AGREES

    def is_mixed(self, k: int) -> bool:
        """Say whether a notable part of a slope's map rests on another side than its median."""
        return 1 - self._share_of_median(k) >= _NOTABLE_AREA

    def contrast(
        self, k: int, pixel_size: float = 1.0, unit: str = "pixels", words: Words = _BARE
    ) -> str:
        """Quote slope k's mean at the finest side and at a broad one, or "" if they are alike.

        The broad side is the one that differs most clearly, from the slope's median side up.
        """
        slope, sd = self.slope[:, k], self.sd[:, k]
        gaps = np.abs(slope - slope[0])
        scores = gaps / (np.hypot(sd, sd[0]) + 1e-300)
        scores[gaps < _LEAST_SHARE * np.maximum(np.abs(slope), abs(slope[0]))] = 0
        scores[np.less(self.sides, self.medians[k])] = 0
        broad = int(np.nan_to_num(scores).argmax())
        if not scores[broad] > (_LEAST_SCORE / 2 if self.disagreed[k] else _LEAST_SCORE):
            return ""
        finest, coarser = (distance(self.sides[n] * pixel_size, unit) for n in (0, broad))
        near = "between neighbouring pixels" if self.sides[0] == 1 else f"over {finest}"
        return f"{near} it averages {words(slope[0])}, and over {coarser} {words(slope[broad])}"

    def describe(self, names: tuple[str, ...], pixel_size: float, unit: str) -> str:
        """Say how the rasters were compared for each slope. `names` has the response first."""
        by_way: dict[str, list[str]] = {}
        for k, name in enumerate(names[1:]):
            way = compared_at(self.medians[k], pixel_size, unit)
            if self.is_mixed(k):
                way += (
                    f", but at other scales in {percent(1 - self._share_of_median(k))} of the area"
                )
            by_way.setdefault(way, []).append(f"'{name}'")
        if len(by_way) == 1:
            text = f"The rasters are compared {next(iter(by_way))}."
        else:
            parts = (f"for {', '.join(own)} {way}" for way, own in by_way.items())
            text = f"The rasters are compared {'; '.join(parts)}."
        is_mixed = any(map(self.is_mixed, range(len(self.medians))))
        return f"{text} RESOLUTION_MAP shows where." if is_mixed else text

    def remarks(
        self, names: tuple[str, ...], pixel_size: float, unit: str, words: Sequence[Words] = ()
    ) -> list[str]:
        """Say which slopes depend on the scale. `names` has the response first."""
        found = []
        for k, name in enumerate(names[1:]):
            if contrast := self.contrast(k, pixel_size, unit, words[k] if words else _BARE):
                found.append(f"The slope on '{name}' depends on the scale: {contrast}.")
        if found:
            found.append(
                "Noise, a blur or a shift between the rasters can do that, but it may be real, as "
                "where cold air pools in valleys. RESOLUTION chooses one scale for all the maps."
            )
        return found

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
                f"The slope on {doubted} depends on the resolution: the fit with RESOLUTION "
                f"({self.coarsest}) disagrees with one on squares of {self.compared_with} pixels. "
                "Unless this is the scale that you want, leave RESOLUTION unset. RESOLUTION_MAP "
                "then shows where a coarser scale is needed."
            )
        elif doubted:
            found.append(
                f"The slope on {doubted} depends on the resolution: it still changes between "
                f"squares of {self.coarsest} and of {self.compared_with} pixels, so there its map "
                f"holds only for the first. Check that the rasters line up with '{names[0]}'. If "
                "they do, the link itself changes with the scale: set RESOLUTION to the one that "
                "your question is about."
            )
        return found

    def _share_of_median(self, k: int) -> float:
        """Return the share of the area in which a slope rests on its median side."""
        return float(self.shares[self.sides.index(self.medians[k]), k])

    def _coarsened(self, k: int) -> float:
        """Return the share of the area in which a slope has left its first side."""
        return float(self.shares[np.greater(self.sides, self.first_sides[k]), k].sum())

    def _stronger_side(self, k: int) -> int:
        """Find the coarsest side whose slope is clearly over twice that at the median side, or 0.

        The coarsest is taken because sides that are near each other share their faults.
        """
        slope, sd, own = self.slope[:, k], self.sd[:, k], self.sides.index(self.medians[k])
        is_clear = np.abs(slope - slope[own]) > _LEAST_SCORE * np.hypot(sd, sd[own])
        is_stronger = is_clear & (np.abs(slope) > 2 * abs(slope[own]))
        return max(np.extract(is_stronger[own:], self.sides[own:]).tolist(), default=0)


def compared_at(side: int, pixel_size: float, unit: str) -> str:
    """Finish the sentence "The rasters are compared ..."."""
    how = f"averaged over {side} x {side} pixels" if side > 1 else "pixel by pixel"
    return how if unit == "pixels" else f"at {distance(side * pixel_size, unit)}, {how}"
