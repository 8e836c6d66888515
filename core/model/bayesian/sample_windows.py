"""A fixed sample of a scene, from which the choices that hold for all of it are made."""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from ..numerics.array_types import NDArray
from ..scene import Floats, Scene, Window, valid_pixels
from .resolution.averaging import read_averaged

T = TypeVar("T")

_SIDE = 128
_ENOUGH_PIXELS = 120_000
_MOST_WINDOWS = 32


def sample_windows(scene: Scene, step: int, tick: Callable[[], None]) -> list[Floats]:
    """Read windows from all over the scene, averaged over squares of `step` pixels.

    Each is (1 + K, rows, cols). Only pixels at which a covariate changes say anything about a
    slope, so only they count towards the sample's size. The fullest windows are kept.
    """
    windows = _even_windows(scene.shape, _SIDE * step)
    sample: list[tuple[int, Floats]] = []
    for window in scattered(windows, lambda window: window):
        tick()
        layers = read_averaged(scene, window, step)
        valid = valid_pixels(layers)
        if valid.any():
            sample.append((int(np.count_nonzero(valid & _changes(layers[1:]))), layers))
            sample = sorted(sample, key=lambda each: -each[0])[:_MOST_WINDOWS]
        if sum(pixels for pixels, _ in sample) >= _ENOUGH_PIXELS:
            break
    informative = [layers for pixels, layers in sample if pixels]
    _, fullest = sample[0]
    return informative or [fullest]


def scattered(places: list[T], window_of: Callable[[T], Window]) -> list[T]:
    """Sort places so that any first few are spread over the whole scene.

    The order is fixed. It takes the scene's quarters in turn, and so on within each.
    """
    if len(places) < 2:
        return places
    quarters: dict[tuple[bool, ...], list[T]] = {}
    corners = np.array([window_of(place)[:2] for place in places])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    for place, is_beyond in zip(places, corners > middle):
        quarters.setdefault(tuple(is_beyond), []).append(place)
    # Each quarter begins at another of its own quarters, so that they form no regular pattern.
    orders = [scattered(quarter, window_of) for quarter in quarters.values()]
    orders = [order[n + 1 :] + order[: n + 1] for n, order in enumerate(orders)]
    return [place for turn in zip_longest(*orders) for place in turn if place is not None]


def _even_windows(shape: tuple[int, int], side: int) -> list[Window]:
    """Cover a grid with windows about `side` wide, without slivers at the far edges."""
    rows, cols = (np.linspace(0, n, max(1, round(n / side)) + 1).astype(int) for n in shape)
    return [
        Window(int(top), int(left), int(height), int(width))
        for top, height in zip(rows, np.diff(rows))
        for left, width in zip(cols, np.diff(cols))
    ]


def _changes(covariates: Floats) -> NDArray[np.bool_]:
    """Mark the pixels at which any covariate differs from the valid pixel before it."""
    valid = valid_pixels(covariates)
    changes = np.zeros(valid.shape, dtype=bool)
    values = covariates[:, valid]
    changes[valid] = np.diff(values, prepend=values[:, :1]).any(axis=0)
    return changes
