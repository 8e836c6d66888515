"""Where a slope is clear, on the map and along its covariate. Nothing is said without evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...estimators.previews import fair_sample
from ...model.finding_codes import FindingCode, judge
from ...model.numerics.array_types import NDArray
from ...model.scene import Flags, Floats
from ..legend import CLEAR_LEVEL

# A region or range is named if it holds this much of a sign's pixels, in this little of the map.
_MOST_OF_THEM, _LITTLE_OF_THE_MAP = 0.8, 0.55
_BARE_MAJORITY = 0.55  # a smaller region needs fewer of them, down to this
_WELL_APART = 0.85  # of each sign's pixels, on its own side of a turning point

_COMMONER = 2.0  # times its share of the whole map, for a sign to be commonest in a corner
_BROAD_GAP = 0.2  # SDs of the response

# Top, bottom, left and right. They are shares of the fitted pixels, and not of the raster, because
# a coast may leave most of that empty.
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
_CORNERS = "the north-west", "the north-east", "the south-west", "the south-east"


class ClearPixels(NamedTuple):
    """The pixels whose slope is clear and has one sign."""

    sign: int
    share: float  # of the judged pixels
    region: str  # a phrase, or empty if they are scattered
    values: tuple[float, float] | None  # of the covariate, if most of them lie in a narrow range
    is_real: bool  # whether there are more of them than chance gives


class Turn(NamedTuple):
    """The value of the covariate at which the sign changes."""

    value: float
    rises_below: bool


class Broad(NamedTuple):
    """The response's means over the lowest and the highest fifth of the covariate."""

    low: float
    high: float
    slope: float  # from the one to the other


@dataclass(frozen=True)
class Pattern:
    """Where one slope is clear, small or unknown."""

    verdicts: NDArray[np.uint8]  # a map
    counts: Floats  # of the scene's pixels, by verdict
    dots: NDArray[np.intp]  # a fair sample of the judged dots
    small_limit: float
    groups: list[ClearPixels]  # the commoner first; a sign that is nowhere clear has none
    turn: Turn | None

    def count(self, *verdicts: FindingCode) -> float:
        """Count the scene's pixels that have any of these verdicts."""
        return float(self.counts[list(verdicts)].sum())

    def share(self, *verdicts: FindingCode) -> float:
        """Return the share of the judged pixels that have any of these verdicts."""
        return self.count(*verdicts) / self.counts.sum()

    @property
    def shares(self) -> list[float]:
        """The share of each `FindingCode`, in their order."""
        return [self.share(verdict) for verdict in FindingCode]

    @property
    def real_groups(self) -> list[ClearPixels]:
        """The groups that are larger than chance would make them."""
        return [group for group in self.groups if group.is_real]


def find_pattern(
    slope: Floats,
    psd: Floats,
    x: Floats | None,
    places: Floats,
    limit: float,
    weights: Floats | float = 1.0,
) -> Pattern:
    """Judge each dot of a slope's small map, and find where the clear ones lie.

    `slope`, `psd` and the covariate `x` are maps, with NaN where a dot does not count. `places` is
    (2, row, column): how far south and east each dot lies. `limit` is the size below which a slope
    is small, and `weights` has the pixels that each dot stands for.
    """
    verdicts = judge(slope, psd, limit)
    weights = weights * (verdicts > 0).astype(float)
    counts = np.bincount(verdicts.ravel(), weights.ravel(), 1 + len(FindingCode)).astype(float)
    dots = fair_sample(weights)
    rising, falling = (
        verdicts.flat[dots] == each for each in (FindingCode.RISES, FindingCode.FALLS)
    )
    x = np.zeros(len(dots)) if x is None else x.flat[dots]
    regions = _regions(places.reshape(2, -1)[:, dots])
    # The share that one sign gets by chance, and three standard errors of that.
    chance = CLEAR_LEVEL / 2 + 3 * np.sqrt(CLEAR_LEVEL / 2 / len(rising))
    is_beyond_chance = np.mean(rising | falling) > CLEAR_LEVEL
    commoner_first = sorted([(1, rising), (-1, falling)], key=lambda each: -each[1].sum())
    groups = [
        ClearPixels(
            sign=sign,
            share=counts[FindingCode.RISES if sign > 0 else FindingCode.FALLS] / counts.sum(),
            region=_region(own, regions),
            values=_range(own, x),
            is_real=is_beyond_chance and own.mean() > chance,
        )
        for sign, own in commoner_first
        if own.any()
    ]
    both_matter = len(groups) == 2 and groups[1].is_real and np.ptp(x) > 0
    # One patch in a corner has its own range of any smooth covariate, so it shows no curve.
    in_corner = {f"mostly in {corner}" for corner in _CORNERS} & {group.region for group in groups}
    is_patch = len({group.region for group in groups}) > 1 and in_corner
    turn = _turn(x[rising], x[falling]) if both_matter and not is_patch else None
    return Pattern(verdicts, counts, dots, limit, groups, turn)


def broad_pattern(x: Floats, y: Floats) -> Broad | None:
    """Compare the response between the ends of the covariate. Return None if it differs little."""
    valid = np.isfinite(x + y)
    x, y = x[valid], y[valid]
    low, high = x <= np.quantile(x, 0.2), x >= np.quantile(x, 0.8)
    rise, run = (each[high].mean() - each[low].mean() for each in (y, x))
    least = y.std() * max(_BROAD_GAP, 3 * np.sqrt(1 / low.sum() + 1 / high.sum()))
    return Broad(y[low].mean(), y[high].mean(), rise / run) if abs(rise) > least else None


def _regions(places: Floats) -> dict[str, Flags]:
    """Flag the dots that lie in each of `_REGIONS`."""

    def between(values: Floats, start: float, end: float) -> Flags:
        low, high = np.quantile(values, [start, end])
        return (values >= low) & (values <= high)

    south, east = places
    return {
        name: between(south, top, bottom) & between(east, left, right)
        for name, (top, bottom, left, right) in _REGIONS.items()
    }


def _region(chosen: Flags, regions: dict[str, Flags]) -> str:
    """Name the smallest region with most of the chosen dots, and a corner where they crowd."""
    sizes = {
        name: inside.mean()
        for name, inside in regions.items()
        if inside[chosen].mean() >= min(_MOST_OF_THEM, _BARE_MAJORITY + inside.mean() / 2)
        and inside.mean() <= _LITTLE_OF_THE_MAP
    }
    rates = {name: chosen[regions[name]].mean() for name in _CORNERS if regions[name].any()}
    corner = max(rates, key=lambda name: rates[name])
    most = min(sizes, key=lambda name: sizes[name], default="")
    phrases = [f"mostly in {most}"] if most else []
    # "the north-west" lies within "the north", and any corner will do if there is no region.
    is_within = most != corner and most.removeprefix("the ") in corner
    if rates[corner] > _COMMONER * chosen.mean() and is_within:
        phrases.append(f"most often in {corner}")
    return ", and ".join(phrases)


def _range(chosen: Flags, x: Floats) -> tuple[float, float] | None:
    """Return the range of x that holds most of the chosen dots, if it holds few of the others."""
    low, high = np.quantile(x[chosen], [(1 - _MOST_OF_THEM) / 2, (1 + _MOST_OF_THEM) / 2])
    is_narrow = low < high and np.mean((x >= low) & (x <= high)) <= _LITTLE_OF_THE_MAP
    return (float(low), float(high)) if is_narrow else None


def _turn(rising: Floats, falling: Floats) -> Turn | None:
    """Find a value of x that parts the rising dots well from the falling, if there is one."""
    rises_below = bool(np.median(rising) < np.median(falling))
    lower, upper = map(np.sort, (rising, falling) if rises_below else (falling, rising))
    values = np.linspace(np.median(lower), np.median(upper), 201)
    below = np.searchsorted(lower, values, "right") / len(lower)
    above = 1 - np.searchsorted(upper, values, "right") / len(upper)
    best = np.flatnonzero(below + above == (below + above).max())
    middle = best[len(best) // 2]
    is_apart = min(below[middle], above[middle]) >= _WELL_APART
    return Turn(float(values[middle]), rises_below) if is_apart else None
