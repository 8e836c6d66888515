"""Finding how much each covariate must be blurred for the response to follow it best.

Each blur is scored by how much local regressions explain with it, beyond what chance gives.
`whitening.py` has those regressions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...numerics.blur import Blur
from ...scene import Floats, Scene
from ..sample_windows import sample_windows
from ..summary import Resolution
from .whitening import QUADRAT, QuadratRegressions, WhitenedWindow

# Means over squares this many blur widths wide are nearly independent observations.
SIDE_PER_WIDTH = 2.2

# In pixels. The slope is sensitive to the width, so the best of these is refined further.
_WIDTHS = np.array([0, 0.4, 0.5, 0.6, 0.75, 0.9, 1.1, 1.35, 1.65, 2.0, 2.4, 2.9, 3.4, 4.0])
# Where the evidence for one quadrat is below the first, a wider blur is looked for on the scene
# averaged over squares of the second.
_STRONG_EVIDENCE = 2.0
_WIDE_STEP = 4
# A blur's evidence must reach a score, in the SDs that chance gives it. It must also lead that of
# no blur, both in such SDs and by a share.
_LEAST_SCORE = 4.5
_LEAST_LEAD = 2.0
_LEAST_GAIN = 0.05
_LEAST_SD = 1.4  # for one quadrat; a dozen decoys can agree by luck
_LEAST_CRISP_GAIN = 0.02
_LEAST_QUADRATS = 4
_LEAST_SQUARES = 150  # that a chosen side must leave to fit
_MOST_KEPT_BYTES = 2**26


class _BestBlur(NamedTuple):
    """One covariate's best blur, and how well the response then follows it."""

    blur: Blur
    evidence: float  # for one quadrat, beyond chance


def largest_side(pixels: int) -> int:
    """Return the widest side that may be chosen for a scene of this many pixels."""
    return max(1, math.isqrt(pixels // _LEAST_SQUARES))


def needed_side(blur: Blur, pixels: int) -> int:
    """Return the side at which squares of a layer with this blur are nearly independent."""
    needed = round(SIDE_PER_WIDTH * blur.width)
    return min(max(1, needed), largest_side(pixels))


def limit_blurs(blurs: tuple[Blur, ...], side: int) -> Resolution:
    """Return the resolution of this side, with no blur wider than its squares can bear."""
    widest = round((side + 0.49) / SIDE_PER_WIDTH, 3)
    return Resolution(side, tuple(blur._replace(width=min(blur.width, widest)) for blur in blurs))


def find_blurs(scene: Scene, sample: list[Floats], tick: Callable[[], None]) -> tuple[Blur, ...]:
    """Find each covariate's blur, from (1 + K, rows, cols) `sample` windows of the scene.

    If they show little, or a blur near the widest that they can, the search is repeated on the
    scene averaged over small squares.
    """
    found = _search(sample, tick)
    blurs = [each.blur for each in found]
    is_weak = sum(each.evidence for each in found) < _STRONG_EVIDENCE
    if is_weak or max(blur.width for blur in blurs) > _WIDTHS[-2]:
        wide = _search(sample_windows(scene, _WIDE_STEP, tick), tick)
        for k, blur in enumerate(each.blur for each in wide):
            width = _WIDE_STEP * blur.width
            # Evidence that still rises at the widest blur has shown no peak. Patchy ground can do
            # that without any blur, so there the wider search decides.
            if width > _WIDTHS[-2] or blurs[k].width == _WIDTHS[-1]:
                blurs[k] = blur._replace(width=width)
    return tuple(blurs)


def _search(sample: list[Floats], tick: Callable[[], None]) -> list[_BestBlur]:
    """Find each covariate's blur in turn, given the others at their best blurs so far."""
    count = len(sample[0]) - 1
    found = [_BestBlur(Blur(), 0.0)] * count
    windows = [WhitenedWindow(layers) for layers in sample if min(layers.shape[1:]) > QUADRAT / 2]
    pixels = np.concatenate([[], *(window.pixels for window in windows)])
    if len(pixels) < _LEAST_QUADRATS:
        return found

    # Several covariates get a second round, which tries the same blurs again.
    kept: dict[tuple[int, Blur], Floats] = {}

    def covariate(k: int, blur: Blur) -> Floats:
        tick()
        if (k, blur) in kept:
            return kept[k, blur]
        quadrats = np.concatenate([window.covariate(k, blur) for window in windows])
        if count > 1 and len(kept) * quadrats.nbytes < _MOST_KEPT_BYTES:
            kept[k, blur] = quadrats
        return quadrats

    response = np.concatenate([window.response for window in windows])
    best = [covariate(k, Blur()) for k in range(count)]
    for _ in range(min(count, 2)):
        before = [each.blur for each in found]
        for k in range(count):
            regressions = QuadratRegressions(response, best[:k] + best[k + 1 :], pixels)
            widest = max([each.blur.width for each in found[:k] + found[k + 1 :]], default=0.0)
            found[k] = _best_blur(regressions, partial(covariate, k), widest)
            best[k] = covariate(k, found[k].blur)
        if [each.blur for each in found] == before:
            break
    return found


def _best_blur(
    regressions: QuadratRegressions, covariate: Callable[[Blur], Floats], widest_other: float
) -> _BestBlur:
    """Choose one covariate's blur: first its width, and then whether a crisper one does better.

    `covariate` gives its whitened quadrats under a blur, and `widest_other` is the largest width
    that another covariate has.
    """
    least_sd = _LEAST_SD * math.sqrt(regressions.quadrats)

    @cache
    def evidence(blur: Blur) -> Floats:
        return regressions.evidence(covariate(blur))

    def excess(blur: Blur) -> float:
        """Return a blur's evidence beyond what chance gives."""
        real, decoys = evidence(blur)[0], evidence(blur)[1:]
        return float(real - decoys.mean())

    def score(values: Floats) -> float:
        """Count the evidence beyond chance in the decoys' SDs."""
        real, decoys = values[0], values[1:]
        return (real - decoys.mean()) / max(decoys.std(ddof=1), least_sd)

    plain = [Blur(width) for width in _WIDTHS.tolist()]
    most = evidence(max(plain, key=excess))
    if score(most) < _LEAST_SCORE or score(most - evidence(Blur())) < _LEAST_LEAD:
        # A blur that another covariate has shown may be the response's own, and needs no proof.
        plain = plain[: 1 + int(np.abs(_WIDTHS - widest_other).argmin())]
    best = max(plain, key=excess)
    if best.width == 0 or excess(best) <= (1 + _LEAST_GAIN) * excess(Blur()):
        return _BestBlur(Blur(), excess(Blur()) / regressions.quadrats)

    near = plain[max(plain.index(best) - 2, 1) : plain.index(best) + 3]
    best = _peak(near, excess)
    crisp_peaks = [
        _peak([Blur(blur.width, crispness) for blur in near], excess) for crispness in (0.5, 1.0)
    ]
    crisp = max(crisp_peaks, key=excess)
    if excess(crisp) > (1 + _LEAST_CRISP_GAIN) * excess(best):
        best = crisp
    return _BestBlur(best, excess(best) / regressions.quadrats)


def _peak(blurs: list[Blur], excess: Callable[[Blur], float]) -> Blur:
    """Refine the best of these widths, to the top of a parabola through it and its neighbours."""
    best = max(blurs, key=excess)
    if best in (blurs[0], blurs[-1]):
        return best
    middle = blurs.index(best)
    three = blurs[middle - 1 : middle + 2]
    a, b, _ = np.polyfit([blur.width for blur in three], list(map(excess, three)), 2)
    return best._replace(width=round(float(-b / (2 * a)), 2))
