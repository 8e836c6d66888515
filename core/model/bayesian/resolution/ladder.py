"""Choosing the side: the finest at which the fit agrees with a coarser one (Lepski's method).

The intercept takes up everything broad, so the finest detail decides a slope. Noise, a blur or a
shift can make that detail mislead. The ladder does not ask why, only whether it does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....settings import MAX_RESOLUTION, FitSettings
from ...numerics.blur import Blur
from ...scene import Flags, Floats, Scene, valid_pixels
from ..plan import Ground, Plan
from ..sample_windows import sample_windows
from ..summary import Resolution
from .rungs import Rung, RunTasks, brief_settings, disagreement, fit_rungs
from .scale_slopes import Agreement, ScaleSlopes
from .search import allowed, largest_side

_SIDES = (1, 2, 3, 4, 6, 8, 12, 16)
_COARSEST_CHOICE = 8
_ALWAYS_SHOWN = (1, 4, 8, 16)
_LEAST_SQUARES = 64  # of a rung that others are compared with
_LEAST_STEP = 3  # pixels by which that rung is coarser
_LEAST_AVERAGED_STEP = 2  # the same, in the pixels of averaged windows
# In PSDs. The first rung has the benefit of the doubt, and the others after narrow failures.
_MOST_AT_FIRST, _MOST_LATER = 0.75, 0.5
# A blur that was found has explained much of what remains.
_MOST_AFTER_A_BLUR = 0.9


def climb(
    scene: Scene,
    ground: Ground,
    start: int,
    blurs: tuple[Blur, ...],
    settings: FitSettings,
    plan_fit: Callable[..., Plan],
    run: RunTasks,
    tick: Callable[[], None],
) -> tuple[Resolution, ScaleSlopes]:
    """From the side `start`. If that is the user's choice, it is only checked.

    The ground's sample has no spikes left that the fit would remove.
    """
    # A coarse start is reached on averaged windows, whose rungs are then as cheap as any.
    unit = 1 if start < _COARSEST_CHOICE else start // 4
    sample = ground.sample if unit == 1 else sample_windows(scene, unit, tick)
    first = round(start / unit)
    sides = _affordable_sides(sample, first)
    narrowed = tuple(blur._replace(width=blur.width / unit) for blur in blurs)
    brief, rungs = brief_settings(settings, sample), dict[int, Rung]()
    windows = ground._replace(sample=sample, shape=sample[0].shape[1:])

    def fit(*wanted: int) -> None:
        as_given = Resolution(1, (Blur(),) * len(blurs))
        resolutions = (
            as_given if side == 1 < first else allowed(narrowed, side)
            for side in sorted({*wanted} & {*sides} - {*rungs})
        )
        plans = map(partial(plan_fit, windows, brief, remove_spikes=False), resolutions)
        rungs.update(fit_rungs(sample, plans, run))

    most = min(_COARSEST_CHOICE, min(largest_side(ground.pixels), MAX_RESOLUTION) // unit)
    choices = [first] + [side for side in sides if first < side <= most and not settings.resolution]

    def compare(side: int) -> Floats | None:
        coarser = _partner(side, sides, unit)
        fit(side, coarser, *_ALWAYS_SHOWN)
        return disagreement(rungs[side], rungs[coarser]) if coarser else None

    side, is_off = choose_side(choices, compare)
    # A side that no coarser fit could check keeps the verdict on the last one that was checked.
    checked = side if side in is_off else max(is_off, default=side)
    last = is_off.get(checked, np.zeros(len(blurs), dtype=bool))
    agreement = Agreement.DISAGREES if last.any() else Agreement.AGREES
    chosen = start if side == first else side * unit
    shown = [rungs[each] for each in sorted(rungs)]
    return allowed(blurs, chosen), ScaleSlopes(
        sides=tuple(start if rung.side == first else rung.side * unit for rung in shown),
        slope=np.array([rung.means.slope[:, 0] for rung in shown]),
        sd=np.array([rung.means.sd[:, 0] for rung in shown]),
        chosen=chosen,
        compared_with=_partner(side, sides, unit) * unit,
        agreement=agreement if is_off else Agreement.TOO_SMALL,
        disagrees=tuple(last.tolist()),
        disagreed=tuple(np.any([last, *is_off.values()], axis=0).tolist()),
        is_whole=sum(np.size(layers[0]) for layers in sample) * unit**2 >= ground.pixels,
    )


def choose_side(
    choices: list[int], compare: Callable[[int], Floats | None]
) -> tuple[int, dict[int, Flags]]:
    """The finest that agrees, or else the closest; and the covariates that each side leaves off.

    `compare` gives each covariate's disagreement, or None if the raster allows no coarser fit.
    """
    limit = first_limit = _MOST_AT_FIRST if choices[0] == 1 else _MOST_AFTER_A_BLUR
    worst, is_off = dict[int, float](), dict[int, Flags]()
    for side in choices:
        if (apart := compare(side)) is None:
            break
        worst[side], is_off[side] = apart.max(), apart > limit
        if not is_off[side].any():
            return side, is_off
        # A fault fails by far, and fades slowly. A link that really changes with the scale
        # is a little off at every side, so climbing would only cost detail.
        limit = max(_MOST_LATER, _MOST_AT_FIRST * (first_limit / max(worst.values())) ** 2)
    closest = min(worst, key=worst.__getitem__, default=side)
    is_still_closing = closest == max(worst, default=side)
    return side if is_still_closing else closest, is_off


def _affordable_sides(sample: list[Floats], first: int) -> list[int]:
    pixels = sum(np.count_nonzero(valid_pixels(layers)) for layers in sample)
    most = math.isqrt(pixels // max(_LEAST_SQUARES, 4 * len(sample[0])))
    return sorted({first, *(side for side in _SIDES if side <= most)})


def _partner(side: int, sides: list[int], unit: int) -> int:
    """At least twice as coarse if the raster allows it, and 0 if it allows none."""
    step = _LEAST_STEP if unit == 1 else _LEAST_AVERAGED_STEP
    coarser = [each for each in sides if each >= side + step]
    wanted = 2 * side + 2 if side < 4 else 2 * side
    return next((each for each in coarser if each >= wanted), max(coarser, default=0))
