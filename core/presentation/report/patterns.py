"""Where a slope is clear, on the map and along its covariate. Nothing is said without evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.numerics.array_types import NDArray
from ...model.scene import Floats
from ...model.verdicts import Verdict, judge, small_limit
from ..legend import CLEAR_LEVEL

Flags = NDArray[np.bool_]

# A region or range is named if it holds this much of a sign's pixels, in this little of the map.
_MOST_OF_THEM, _LITTLE_OF_THE_MAP = 0.8, 0.55
_WELL_APART = 0.85  # of each sign's pixels, on its own side of a turning point

# From the north and from the west, as shares of the fitted area's height and width.
_REGIONS = {
    "the north": (0, 0.5, 0, 1),
    "the south": (0.5, 1, 0, 1),
    "the west": (0, 1, 0, 0.5),
    "the east": (0, 1, 0.5, 1),
    "the north-west": (0, 0.5, 0, 0.5),
    "the north-east": (0, 0.5, 0.5, 1),
    "the south-west": (0.5, 1, 0, 0.5),
    "the south-east": (0.5, 1, 0.5, 1),
    "the centre": (0.25, 0.75, 0.25, 0.75),
    "a belt from west to east across the middle": (0.3, 0.7, 0, 1),
    "a belt from north to south down the middle": (0, 1, 0.3, 0.7),
}
_CORNERS = {"the north-west", "the north-east", "the south-west", "the south-east"}


class Side(NamedTuple):
    """The pixels whose slope is clear and has one sign."""

    share: float
    slope: float  # their median
    region: str  # empty unless most of them lie in one
    values: tuple[float, float] | None  # of the covariate, if most of them lie in a narrow range

    @property
    def is_real(self) -> bool:
        """Whether it has more pixels than chance gives to one sign."""
        return self.share > CLEAR_LEVEL / 2


class Turn(NamedTuple):
    """The value of the covariate at which the sign changes."""

    value: float
    rises_below: bool


@dataclass(frozen=True)
class Pattern:
    verdicts: NDArray[np.uint8]  # a map
    small_limit: float
    sides: list[Side]  # the commoner first; a sign that is nowhere clear has none
    turn: Turn | None

    def share(self, *verdicts: Verdict) -> float:
        return np.count_nonzero(np.isin(self.verdicts, verdicts)) / np.count_nonzero(self.verdicts)

    @property
    def shares(self) -> list[float]:
        return [self.share(verdict) for verdict in Verdict]

    @property
    def real_sides(self) -> list[Side]:
        return [side for side in self.sides if side.is_real]

    @property
    def clear(self) -> float:
        return self.share(Verdict.RISES, Verdict.FALLS)


def find_pattern(slope: Floats, psd: Floats, x: Floats, places: Floats, sd_ratio: float) -> Pattern:
    """The maps are NaN at pixels that do not count. `places` is (south, east) on the ground.

    `sd_ratio` is the slope at which one SD of the covariate moves the response by one SD.
    """
    valid = np.isfinite(slope)
    limit = small_limit(slope, psd, sd_ratio)
    verdicts = judge(slope, psd, limit)
    rising, falling = (verdicts[valid] == each for each in (Verdict.RISES, Verdict.FALLS))
    slope, x, places = slope[valid], x[valid], places[:, valid]
    sides = [
        Side(own.mean(), float(np.median(slope[own])), _region(own, places), _range(own, x))
        for own in sorted((rising, falling), key=np.count_nonzero, reverse=True)
        if own.any()
    ]
    both_matter = len(sides) == 2 and sides[1].is_real
    # One patch in a corner has its own range of any smooth covariate, so it shows no curve.
    is_patch = len({side.region for side in sides}) > 1 and any(s.region in _CORNERS for s in sides)
    turn = _turn(x[rising], x[falling]) if both_matter and not is_patch else None
    return Pattern(verdicts, limit, sides, turn)


def _region(chosen: Flags, places: Floats) -> str:
    """The smallest region that holds most of them."""
    start = places.min(axis=1, keepdims=True)
    south, east = (places - start) / np.maximum(places.max(axis=1, keepdims=True) - start, 1e-300)
    sizes = {}
    for name, (top, bottom, left, right) in _REGIONS.items():
        inside = (south >= top) & (south <= bottom) & (east >= left) & (east <= right)
        if inside[chosen].mean() >= _MOST_OF_THEM and inside.mean() <= _LITTLE_OF_THE_MAP:
            sizes[name] = inside.mean()
    return min(sizes, key=sizes.__getitem__, default="")


def _range(chosen: Flags, x: Floats) -> tuple[float, float] | None:
    low, high = np.quantile(x[chosen], [(1 - _MOST_OF_THEM) / 2, (1 + _MOST_OF_THEM) / 2])
    is_narrow = low < high and np.mean((x >= low) & (x <= high)) <= _LITTLE_OF_THE_MAP
    return (float(low), float(high)) if is_narrow else None


def _turn(rising: Floats, falling: Floats) -> Turn | None:
    rises_below = bool(np.median(rising) < np.median(falling))
    lower, upper = map(np.sort, (rising, falling) if rises_below else (falling, rising))
    values = np.linspace(np.median(lower), np.median(upper), 201)
    below = np.searchsorted(lower, values, "right") / len(lower)
    above = 1 - np.searchsorted(upper, values, "right") / len(upper)
    best = np.flatnonzero(below + above == (below + above).max())
    middle = best[len(best) // 2]
    is_apart = min(below[middle], above[middle]) >= _WELL_APART
    return Turn(float(values[middle]), rises_below) if is_apart else None
