"""The ladder: the few sides at which the whole scene is fitted, and which of them a slope may use.

The intercept takes up everything broad, so the finest detail decides a slope. Noise, a blur or a
shift can make that detail mislead. So each fit is compared with a coarser one: see `blending`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

# Each is a power of two, so that its squares never lie across two blocks of the scene.
_COARSER_SIDES = (4, 8, 16, 32, 64, 128)
_USUAL_COARSEST = 8  # a slope goes further only for a wide blur
_LEAST_STEP = 1.5  # the ratio of one side to the one before
_NEAR_ENOUGH = 0.7  # of the side that a covariate needs
_LEAST_SQUARES_TO_MAP = 100
_LEAST_SQUARES_TO_CHECK = 36
_LEAST_SQUARES_FOR_A_LAYER = 4


class Ladder(NamedTuple):
    """The sides at which a scene is fitted, in pixels of the response."""

    sides: tuple[int, ...]  # rising
    first_sides: tuple[int, ...]  # for each covariate, the finest that its slope may rest on
    coarsest: int  # that any slope may rest on. Coarser fits only check the others

    @classmethod
    def of_one_side(cls, side: int, covariates: int) -> Ladder:
        """Return the ladder of a fit that is compared with no other."""
        return cls((side,), (side,) * covariates, side)

    @property
    def is_blended(self) -> bool:
        """Whether a slope may rest on more than one side."""
        return self.coarsest > self.sides[0]

    def slopes_at(self, side: int) -> list[int]:
        """List the covariates whose slopes may rest on a side, or are checked by it."""
        return [k for k, first in enumerate(self.first_sides) if first <= side]


def automatic_ladder(finest: int, needed: Sequence[int], pixels: int) -> Ladder:
    """Lay a ladder from `finest` up. `needed` is the least side for each covariate."""
    coarser = _coarser_sides(finest, len(needed), pixels)
    usable = [side for side in coarser if pixels >= _LEAST_SQUARES_TO_MAP * side**2]
    if not usable:  # one side must serve all
        return checking_ladder(max(needed), len(needed), pixels)
    usable.insert(0, finest)
    first_sides = tuple(
        next((side for side in usable if side >= _NEAR_ENOUGH * least), usable[-1])
        for least in needed
    )
    coarsest = max([*first_sides, *(side for side in usable if side <= _USUAL_COARSEST)])
    return Ladder((finest, *_up_to_a_check(coarser, coarsest)), first_sides, coarsest)


def checking_ladder(side: int, covariates: int, pixels: int) -> Ladder:
    """Lay a ladder on which every slope keeps this side, and coarser ones only check it."""
    coarser = _up_to_a_check(_coarser_sides(side, covariates, pixels), max(side, _USUAL_COARSEST))
    return Ladder((side, *coarser), (side,) * covariates, side)


def _coarser_sides(finest: int, covariates: int, pixels: int) -> list[int]:
    """List the sides above `finest` that leave enough squares to fit.

    One that is near `finest` is taken only for want of any other.
    """
    squares = max(_LEAST_SQUARES_TO_CHECK, _LEAST_SQUARES_FOR_A_LAYER * (1 + covariates))
    sides = [side for side in _COARSER_SIDES if side > finest and pixels >= squares * side**2]
    return [side for side in sides if side >= _LEAST_STEP * finest] or sides


def _up_to_a_check(sides: list[int], coarsest: int) -> list[int]:
    """Keep the sides up to `coarsest`, and one more to check it."""
    return sides[: 1 + sum(side <= coarsest for side in sides)]
