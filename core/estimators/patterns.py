"""How much of a slope's map is clear, and at which values of its covariate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.finding_codes import FindingCode, judge
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats
from .previews import fair_sample

_LEVEL = 0.05  # the share of the pixels that chance makes clear
_WELL_APART = 0.85  # of each sign's pixels, on its own side of a turning point


class ClearPixels(NamedTuple):
    """The pixels whose slope is clear and has one sign."""

    sign: int
    share: float  # of the judged area
    is_real: bool  # whether there are more of them than chance gives


class Turn(NamedTuple):
    """The value of the covariate at which the sign changes."""

    value: float
    rises_below: bool


@dataclass(frozen=True)
class Pattern:
    """Where one slope is clear, small or unknown."""

    verdicts: NDArray[np.uint8]  # a map
    counts: Floats  # of the scene's pixels by verdict, each weighed by its area
    dots: NDArray[np.intp]  # a fair sample of the judged dots
    small_limit: float
    groups: list[ClearPixels]  # the commoner first; a sign that is nowhere clear has none
    turn: Turn | None

    def count(self, *verdicts: FindingCode) -> float:
        """Add up the weights of the pixels that have any of these verdicts."""
        return float(self.counts[list(verdicts)].sum())

    def share(self, *verdicts: FindingCode) -> float:
        """Return the share of the judged area that has any of these verdicts."""
        return self.count(*verdicts) / self.counts.sum()

    @property
    def shares(self) -> list[float]:
        """The share of each `FindingCode`, in their order."""
        return [self.share(verdict) for verdict in FindingCode]

    @property
    def real_groups(self) -> list[ClearPixels]:
        """The groups that are larger than chance would make them."""
        return [group for group in self.groups if group.is_real]

    @property
    def has_both_signs(self) -> bool:
        return len(self.real_groups) == 2


def find_pattern(
    slope: Floats, psd: Floats, x: Floats | None, limit: float, weights: Floats | float = 1.0
) -> Pattern:
    """Judge each dot of a slope's small map, and count the clear ones.

    `slope`, `psd` and the covariate `x` are maps, with NaN where a dot does not count. `limit` is
    the size below which a slope is small, and `weights` has the area that each dot stands for.
    """
    verdicts = judge(slope, psd, limit)
    weights = weights * (verdicts > 0).astype(float)
    counts = np.bincount(verdicts.ravel(), weights.ravel(), 1 + len(FindingCode)).astype(float)
    dots = fair_sample(weights)
    rising, falling = (
        verdicts.flat[dots] == each for each in (FindingCode.RISES, FindingCode.FALLS)
    )
    x = np.zeros(len(dots)) if x is None else x.flat[dots]
    # The share that one sign gets by chance, and three standard errors of that.
    chance = _LEVEL / 2 + 3 * np.sqrt(_LEVEL / 2 / len(rising))
    is_beyond_chance = np.mean(rising | falling) > _LEVEL
    commoner_first = sorted([(1, rising), (-1, falling)], key=lambda each: -each[1].sum())
    groups = [
        ClearPixels(
            sign=sign,
            share=counts[FindingCode.RISES if sign > 0 else FindingCode.FALLS] / counts.sum(),
            is_real=is_beyond_chance and own.mean() > chance,
        )
        for sign, own in commoner_first
        if own.any()
    ]
    both_matter = len(groups) == 2 and groups[1].is_real and np.ptp(x) > 0
    turn = _turn(x[rising], x[falling]) if both_matter else None
    return Pattern(verdicts, counts, dots, limit, groups, turn)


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
