"""Choosing the windows to fit again, and the squares to hide in them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..bayesian.sample_windows import WINDOW_SIDE, even_windows, scattered
from ..scene import Flags, Floats, Scene, Window, blocks, intersection, valid_pixels

_USUAL_SIDE = 16  # pixels, of a hidden square
_SIDES = (2, 4, 8, 16, 32, 64)
_PLOT = 2.75  # sides. A plot is a larger square with one hidden square somewhere in it
_GUTTER = 0.5  # sides, between two windows
_LEAST_PLOTS = 30  # for which a smaller side is taken
_SAMPLED_SHARE = 0.1  # of a scene's valid pixels
_FEWEST_WINDOWS, _MOST_WINDOWS = 9, 36  # each of 2 x 2 plots, or more of small ones
_LARGEST_WHOLE = 300**2  # pixels
_ENOUGH_UNSEEN = 0.6  # of the pixels that are wanted


class Sample(NamedTuple):
    """Parts of a scene side by side, as one small scene."""

    layers: Floats
    squares: list[Window]  # to hide
    side: int
    is_whole: bool
    is_unseen: bool  # whether the squares lie outside the windows of the scene's survey

    @property
    def hidden(self) -> Flags:
        """Where the squares lie."""
        hidden = np.zeros(self.layers.shape[1:], dtype=bool)
        for square in self.squares:
            hidden[square.slices] = True
        return hidden


def choose_sample(
    scene: Scene, pixels: int, cell_size: int, seen: Sequence[Window], tick: Callable[[], None]
) -> Sample:
    """Take a small scene whole, or windows of a larger one, and place the squares.

    Windows outside those that the survey has `seen` are preferred, as they need no second survey.
    The choice depends on where the scene's valid `pixels` lie, and never on their values.
    """
    side = _square_side(scene.shape, pixels, cell_size)
    plot = math.ceil(_PLOT * side)
    size = 2 * math.ceil(_PLOT * max(side, _USUAL_SIDE))
    pitch = size + math.ceil(_GUTTER * side)
    fewest = _FEWEST_WINDOWS if side >= _USUAL_SIDE else _FEWEST_WINDOWS // 2
    count = int(np.clip(_SAMPLED_SHARE * pixels / size**2, fewest, _MOST_WINDOWS))
    if math.prod(scene.shape) <= max(_LARGEST_WHOLE, count * pitch**2):
        layers = scene.read(Window(0, 0, *scene.shape))
        squares = _squares_in(list(blocks(scene.shape, plot)), side, valid_pixels(layers))
        return Sample(layers, squares, side, is_whole=True, is_unseen=False)

    middles = [_middle(each, size) for each in even_windows(scene.shape, max(size, WINDOW_SIDE))]
    unseen = [each for each in middles if not any(intersection(each, other) for other in seen)]
    windows = _full_windows(scene, unseen, size, count, tick)
    is_unseen = sum(valid_pixels(each).sum() for each in windows) > _ENOUGH_UNSEEN * count * size**2
    if not is_unseen:
        windows = _full_windows(scene, list(blocks(scene.shape, size)), size, count, tick)
    layers, plots = _side_by_side(windows, pitch, plot)
    squares = _squares_in(plots, side, valid_pixels(layers))
    return Sample(layers, squares, side, is_whole=False, is_unseen=bool(is_unseen))


def _square_side(shape: tuple[int, int], pixels: int, cell_size: int) -> int:
    """Choose the usual side, or a wider one for wide cells, as far as the scene has room."""
    fitting = [
        side
        for side in _SIDES
        if side <= max(_USUAL_SIDE, 2 * cell_size)
        and pixels >= _LEAST_PLOTS * (_PLOT * side) ** 2
        and min(shape) >= _PLOT * side
    ]
    return max(fitting, default=_SIDES[0])


def _middle(window: Window, size: int) -> Window:
    """Return the middle of a window, at most `size` pixels each way."""
    height, width = min(window.height, size), min(window.width, size)
    down, across = (window.height - height) // 2, (window.width - width) // 2
    return Window(window.row + down, window.col + across, height, width)


def _full_windows(
    scene: Scene, candidates: list[Window], size: int, count: int, tick: Callable[[], None]
) -> list[Floats]:
    """Read windows from all over the scene, until they hold nearly `count` full ones' pixels."""
    windows: list[tuple[int, Floats]] = []
    for window in scattered(candidates, lambda window: window):
        tick()
        layers = scene.read(window)
        pixels = int(np.count_nonzero(valid_pixels(layers)))
        # Twice as many may make up for gaps. Of more than that, the fullest are kept.
        windows = sorted([*windows, (pixels, layers)], key=lambda each: -each[0])[: 2 * count]
        if sum(pixels for pixels, _ in windows) > (count - 0.5) * size**2:
            break
    return [layers for pixels, layers in windows if pixels]


def _side_by_side(windows: list[Floats], pitch: int, plot: int) -> tuple[Floats, list[Window]]:
    """Lay windows out in rows with gaps between them, and list the plots that they hold."""
    across = math.ceil(math.sqrt(len(windows)))
    shape = pitch * math.ceil(len(windows) / across), pitch * across
    layers, plots = np.full((len(windows[0]), *shape), np.nan), []
    for window, place in zip(windows, blocks(shape, pitch)):
        _, height, width = window.shape
        layers[:, place.row : place.row + height, place.col : place.col + width] = window
        for each in blocks((height, width), plot):
            plots.append(each._replace(row=place.row + each.row, col=place.col + each.col))
    return layers, plots


def _squares_in(plots: list[Window], side: int, valid: Flags) -> list[Window]:
    """Put a square into each plot that has room, and keep those with pixels in and around them."""
    generator = np.random.default_rng(0)  # the same squares in every run, whatever its seed
    border, squares = max(1, side // 4), []
    for plot in plots:
        spare = np.array([plot.height, plot.width]) - side - 2 * border
        if (spare >= 0).all():
            down, across = (border + generator.integers(spare + 1)).tolist()
            square = Window(plot.row + down, plot.col + across, side, side)
            if 0 < valid[square.slices].sum() <= valid[plot.slices].sum() / 2:
                squares.append(square)
    return squares
