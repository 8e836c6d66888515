"""Where the noise is strong, from the pilot regression's residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from ...numerics.filters import gaussian, local_sum, tent
from ...scene import Floats
from .local_slopes import PilotRegression

_PULL = 0.05  # the weight of the scene's mean, which takes over inside gaps

_SMALL_WINDOW = 5
_EXPLAINED_BY_CHANCE = 0.15  # of the residual in the best such window

_SPIKE = 10.0  # mean absolute residuals, which are eight SDs of normal noise
_SPIKE_ROUNDS = 2  # the second finds a spike that stood beside a higher one
_MOST_CHECKERBOARD_WEIGHT = 16.0
_FLOOR_OVER_ONE_EVENT = 10.0


class NoiseKind(NamedTuple):
    """How the local noise is estimated, which depends on the kind of response."""

    width: float  # pixels over which squared residuals are averaged
    floor: float  # of the scene's mean: no place is taken to be free of noise
    has_spikes: bool

    @property
    def margin(self) -> int:
        """How many pixels around a window are needed: further ones hardly change its noise."""
        return round(4 * self.width)


ORDINARY = NoiseKind(2.0, floor=0.1, has_spikes=True)
# In a yes or no, a count or a skewed amount, one large value is neither a spike nor rough ground.
# The quiet places are those where little happened: trusting them more would hide the slope.
LOPSIDED = NoiseKind(5.0, floor=2.0, has_spikes=False)


def for_rare_events(share: float) -> NoiseKind:
    """Return the noise of a yes or no in which one of the two has this share of the pixels.

    A rare event raises the local variance by itself. It would then count less than the pixels
    without one, and the fitted total would fall short. So the floor stays well above that rise.
    """
    rise = 1 / (2 * np.pi * LOPSIDED.width**2 * share * (1 - share))
    return LOPSIDED._replace(floor=max(LOPSIDED.floor, _FLOOR_OVER_ONE_EVENT * rise))


def relative_noise(pilot: PilotRegression, scene_mean: float, kind: NoiseKind = ORDINARY) -> Floats:
    """Map the noise variance, as a multiple of the scene's mean squared residual `scene_mean`.

    It is a local mean of the pilot's squared residuals, plus a floor. It has no gaps.
    """
    squares, weights = _unexplained_squares(pilot) / scene_mean, gaussian(kind.width)
    local = (local_sum(squares, weights) + _PULL) / (local_sum(1.0 * pilot.valid, weights) + _PULL)
    return local + kind.floor


def skew(sample: list[Floats]) -> float:
    """Measure how much further one tail of the noise reaches than the other, from -1 to 1.

    `sample` is without spikes. Residuals are divided by their local SD, so that rough ground counts
    no more than smooth.
    """
    scores = []
    for pilot in map(PilotRegression, sample):
        variance = relative_noise(pilot, float(np.nanmean(pilot.residual**2)) + 1e-12)
        scores.append((pilot.residual / np.sqrt(variance))[pilot.valid])
    low, middle, high = np.quantile(np.concatenate(scores), [0.025, 0.5, 0.975])
    return float((high + low - 2 * middle) / (high - low + 1e-9))


def without_spikes(layers: Floats) -> tuple[Floats, PilotRegression]:
    """Set lone wild responses to what their neighbours predict. Return the layers and their pilot.

    Left in, a spike would cost its whole neighbourhood its weight, and leak into coarser means.
    """
    pilot = PilotRegression(layers)
    for _ in range(_SPIKE_ROUNDS):
        size, valid = np.nan_to_num(np.abs(pilot.residual)), 1.0 * pilot.valid
        floor = size.sum() / (4 * valid.sum())
        around = _ring_sum(size) / np.maximum(_ring_sum(valid), 1) + floor
        spikes = (size > _SPIKE * around) & (size == maximum_filter(size, 3))
        if not spikes.any():
            break
        # A pixel is part of its own local mean, so its residual shows only the rest of a spike.
        own_share = tent(2)[1] ** 2 / local_sum(valid, tent(2))[spikes]
        layers = layers.copy()
        layers[0, spikes] -= pilot.residual[spikes] / np.maximum(1 - own_share, 0.1)
        pilot = PilotRegression(layers)
    return layers, pilot


def contrast_energies(layers: Floats, pilot: PilotRegression, noise: Floats) -> Floats:
    """Sum the residual's squared contrasts on 2 x 2 squares, each over the local `noise`.

    Returns two sums: the mean of those across and down, and the checkered one.
    """
    a, b, c, d = layers[:, :-1, :-1], layers[:, :-1, 1:], layers[:, 1:, :-1], layers[:, 1:, 1:]
    contrasts = np.stack([a - b + c - d, a + b - c - d, a - b - c + d], axis=1)
    residuals = contrasts[0] - (contrasts[1:] * pilot.slopes[:, None, :-1, :-1]).sum(axis=0)
    across, down, checkered = np.nansum(residuals**2 / noise[:-1, :-1], axis=(1, 2))
    return np.array([(across + down) / 2, checkered])


def checkerboard_weight(energies: Floats) -> float:
    """Weigh the checkered contrast against the straight ones, from their `contrast_energies`.

    Smooth ground varies less in a checkered contrast, which then tells more about a slope.
    """
    straight, checkered = energies
    return float(np.clip(straight / (checkered + 1e-300), 1, _MOST_CHECKERBOARD_WEIGHT))


def stress_checkerboard(layers: Floats, weight: float, inset: tuple[int, int]) -> None:
    """Multiply the checkered contrast of every full 2 x 2 square by the root of its weight.

    This changes `layers` in place. The first square begins `inset` pixels into them.
    """
    rows, cols = (
        slice(start, length - (length - start) % 2)
        for start, length in zip(inset, layers.shape[1:])
    )
    whole = layers[:, rows, cols]
    a, b, c, d = (whole[:, row::2, col::2] for row in (0, 1) for col in (0, 1))
    step = (a - b - c + d) * ((weight**0.5 - 1) / 4)
    step[:, np.isnan(step).any(axis=0)] = 0
    a += step
    b -= step
    c -= step
    d += step


def _unexplained_squares(pilot: PilotRegression) -> Floats:
    """Square the residuals, less what a slope explains in the best small window around each.

    The pilot's windows are too wide for a small patch with a slope of its own. Taken for noise,
    such a patch would vanish from the map. The cube makes up for windows that straddle its edge.
    """
    residual, box = np.nan_to_num(pilot.residual), np.ones(_SMALL_WINDOW)
    total, explained = local_sum(residual**2, box) + 1e-300, np.zeros(residual.shape)
    for detail in np.nan_to_num(pilot.detail[1:]):
        size = local_sum(detail**2, box) + 1e-20
        np.maximum(explained, local_sum(residual * detail, box) ** 2 / size, out=explained)
    is_full = local_sum(1.0 * pilot.valid, box) > _SMALL_WINDOW**2 / 2
    best = maximum_filter(is_full * explained / total, _SMALL_WINDOW)
    return residual**2 * np.clip((1 - best) / (1 - _EXPLAINED_BY_CHANCE), 0, 1) ** 3


def _ring_sum(values: Floats) -> Floats:
    """Sum over the 7 x 7 pixels around each, less the 3 x 3 that a spike in the middle disturbs."""
    return local_sum(values, np.ones(7)) - local_sum(values, np.ones(3))
