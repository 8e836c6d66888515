"""The slope at each scale, as the ladder found it, and what that means for the user."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ....number_text import distance, number
from ...areas import AreaMeans
from ...scene import Floats

_LEAST_SCORE = 2.5  # SDs between two scales' means
_LEAST_SHARE = 0.2  # of the larger one

Words = Callable[[float], str]  # for a slope
_BARE: Words = partial(number, digits=2)


class Agreement(Enum):
    """Of the chosen side with a coarser one."""

    AGREES = auto()
    DISAGREES = auto()
    TOO_SMALL = auto()


@dataclass(frozen=True)
class ScaleSlopes:
    """Each slope's mean, from a brief fit to the layers averaged over squares of each side."""

    sides: tuple[int, ...]  # in pixels, rising
    slope: Floats  # (side, K)
    sd: Floats
    chosen: int  # the side of the maps
    compared_with: int
    agreement: Agreement
    disagrees: tuple[bool, ...]  # for each covariate, at the chosen side
    disagreed: tuple[bool, ...]  # the same, at any side that was tried
    is_whole: bool  # whether the means are over the whole area, and not a sample of it

    def scaled(self, scale: Floats) -> ScaleSlopes:
        return replace(self, slope=self.slope * scale, sd=self.sd * scale)

    def with_maps(self, areas: AreaMeans) -> ScaleSlopes:
        """At the maps' own side, their mean stands for the brief fit's."""
        is_theirs = self.is_whole & np.equal(self.sides, self.chosen)[:, None]
        slope = np.where(is_theirs, areas.slope[:, 0], self.slope)
        return replace(self, slope=slope, sd=np.where(is_theirs, areas.sd[:, 0], self.sd))

    def contrast(
        self, k: int, pixel_size: float = 1.0, unit: str = "pixels", words: Words = _BARE
    ) -> str:
        """The finest scale's mean and a broad one's, if they differ: "between neighbouring ..."."""
        slope, sd = self.slope[:, k], self.sd[:, k]
        gaps = np.abs(slope - slope[0])
        scores = gaps / (np.hypot(sd, sd[0]) + 1e-300)
        scores[gaps < _LEAST_SHARE * np.maximum(np.abs(slope), abs(slope[0]))] = 0
        scores[np.less(self.sides, self.chosen)] = 0
        broad = int(np.nan_to_num(scores).argmax())
        if not scores[broad] > (_LEAST_SCORE / 2 if self.disagreed[k] else _LEAST_SCORE):
            return ""
        finest, coarser = (distance(self.sides[n] * pixel_size, unit) for n in (0, broad))
        near = "between neighbouring pixels" if self.sides[0] == 1 else f"over {finest}"
        return (
            f"{near} it averages {words(slope[0])}, and over {coarser} "
            f"{words(slope[broad])}{'' if self.is_whole else ', in a sample of the area'}"
        )

    def remarks(
        self, names: tuple[str, ...], pixel_size: float, unit: str, words: Sequence[Words] = ()
    ) -> list[str]:
        """`names` has the response first."""
        found = []
        for k, name in enumerate(names[1:]):
            if contrast := self.contrast(k, pixel_size, unit, words[k] if words else _BARE):
                found.append(f"The slope on '{name}' depends on the scale: {contrast}.")
            elif self.disagreed[k]:
                found.append(f"The slope on '{name}' depends on the scale, at least in places.")
        if found:
            found.append(
                "Noise, a blur or a shift between the rasters can do that, but it may be real, as "
                "where cold air pools in valleys. The maps give the slope over "
                f"{distance(self.chosen * pixel_size, unit)}; RESOLUTION chooses another scale."
            )
        return found

    def _stronger_side(self, k: int) -> int:
        """A coarser one that shows far more than the maps, or 0. Near rungs can share a fault."""
        slope, sd, own = self.slope[:, k], self.sd[:, k], self.sides.index(self.chosen)
        is_clear = np.abs(slope - slope[own]) > _LEAST_SCORE * np.hypot(sd, sd[own])
        is_stronger = is_clear & (np.abs(slope) > 2 * abs(slope[own]))
        return max(np.extract(is_stronger[own:], self.sides[own:]).tolist(), default=0)

    def warnings(self, names: tuple[str, ...], was_asked: bool) -> list[str]:
        """`was_asked`: whether the user chose the side."""
        if self.agreement == Agreement.AGREES:
            return [
                f"The maps miss most of the link with '{name}': its slope is over twice as strong "
                f"on squares of {side} pixels. Check that the rasters line up with '{names[0]}'. "
                f"If they do, the link is a broad one: set RESOLUTION to {side} to map it."
                for k, name in enumerate(names[1:])
                if (side := self._stronger_side(k))
            ]
        if self.agreement == Agreement.TOO_SMALL:
            return [
                f"'{names[0]}' has too few pixels to check the fit against a coarser one. If the "
                "rasters are noisy, blurred or misaligned, the slopes may be too weak. Fit a "
                "larger area if you can."
            ]
        doubted = ", ".join(f"'{name}'" for name, off in zip(names[1:], self.disagrees) if off)
        if was_asked:
            return [
                f"The slope on {doubted} depends on the resolution: the fit with RESOLUTION "
                f"({self.chosen}) disagrees with one on squares of {self.compared_with} pixels. "
                "Unless this is the scale that you want, leave RESOLUTION unset."
            ]
        return [
            f"The slope on {doubted} depends on the resolution: no side agreed with a coarser "
            f"one, so the maps hold only for a side of {self.chosen} pixels. Check that "
            f"the rasters line up with '{names[0]}'. If they do, the link itself changes with the "
            "scale: set RESOLUTION to the one that your question is about."
        ]
