"""Choosing one lambda for a scene, by how well held-out pixels are predicted."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..sampling.quadtree import build_quadtree
from ..scene import Flags, Floats, Scene, blocks, valid_pixels
from ..screening.descriptives import Descriptives
from ..surfaces import Units
from .descent import Descent, largest_penalty

SAMPLE_PIXELS = 2**16
_WINDOW_CELLS = 64
_LARGEST_WINDOW = 512
_LARGEST_SAMPLE_AREA = 2**21  # pixels, valid or not: it bounds the memory
_FOLDS = 5
_STEP = math.sqrt(2)
_SMALLEST_PENALTY = 1e-3  # of the response's SD
_TOLERANCE = 0.01
_SEED = 0  # the LASSO has no seed of its own: the same inputs always give the same lambda


class _Trial:
    """One window, fitted without some of its pixels."""

    def __init__(
        self, layers: Floats, held_out: Flags, cell_size: int, tick: Callable[[float], None]
    ) -> None:
        training = layers.copy()
        training[0, held_out] = np.nan
        self.tree = build_quadtree(training, cell_size, fill_gaps=True)
        self._descent = Descent(self.tree, tick)
        self._values = layers[:, held_out]
        self._rows, self._cols = np.argwhere(held_out).T // cell_size

    def squared_errors(self, penalty: float) -> Floats:
        """Solve at a new lambda, and return the squared error at each held-out pixel."""
        self._descent.solve(penalty, _TOLERANCE)
        surfaces = self._descent.cells()[:, self._rows, self._cols]
        return (self._values[0] - surfaces[0] - (surfaces[1:] * self._values[1:]).sum(axis=0)) ** 2


def choose_penalty(
    scene: Scene, stats: Descriptives, units: Units, cell_size: int, tick: Callable[[float], None]
) -> float:
    """Choose the largest lambda whose held-out error is within a standard error of the least.

    Sample windows are fitted without some of their pixels, at ever smaller lambdas. `scene` is in
    the inputs' units, and lambda in the model's.
    """
    # Where data are sparse, a window must be wider to hold pixels that can predict each other.
    spacing = math.sqrt(math.prod(scene.shape) / stats.pixels)
    side = min(cell_size * _WINDOW_CELLS * 2 ** round(math.log2(spacing)), _LARGEST_WINDOW)
    trials = [
        _Trial(layers, held_out, cell_size, tick)
        for layers, held_out in _folds(list(_sample(scene, units, side, tick)))
    ]
    smallest = _SMALLEST_PENALTY * stats.sd[0] / units.scale[0]
    largest = max(smallest, *(largest_penalty(trial.tree) for trial in trials))
    errors: dict[float, float] = {}
    good_enough = math.inf
    for power in range(math.ceil(math.log(largest / smallest, _STEP)), -1, -1):
        penalty = float(f"{smallest * _STEP**power:.3g}")  # as logged, so it can be typed back
        squares = np.concatenate([trial.squared_errors(penalty) for trial in trials])
        errors[penalty] = squares.mean()
        if errors[penalty] == min(errors.values()):
            good_enough = squares.mean() + squares.std() / math.sqrt(len(squares))
        elif errors[penalty] > good_enough:  # smaller penalties only fit more noise
            break
    return max(penalty for penalty, error in errors.items() if error <= good_enough)


def _sample(
    scene: Scene, units: Units, side: int, tick: Callable[[float], None]
) -> Iterator[Floats]:
    """Read windows from all over the scene, until they hold enough valid pixels."""
    windows = list(blocks(scene.shape, side))
    pixels = area = 0
    for index in np.random.RandomState(_SEED).permutation(len(windows)):
        tick(0.0)
        layers = units.to_model(scene.read(windows[index]))
        valid = np.count_nonzero(valid_pixels(layers))
        if valid:
            yield layers
            pixels, area = pixels + valid, area + layers[0].size
        if pixels >= SAMPLE_PIXELS or area >= _LARGEST_SAMPLE_AREA:
            return


def _folds(sample: list[Floats]) -> Iterator[tuple[Floats, Flags]]:
    """Give each window with a fifth of its pixels to hold out; several times in a small sample."""
    generator = np.random.RandomState(_SEED)  # its stream is the same in every numpy
    pixels = sum(np.count_nonzero(valid_pixels(layers)) for layers in sample)
    repeats = min(_FOLDS, math.ceil(SAMPLE_PIXELS / pixels))
    for layers in sample:
        valid = valid_pixels(layers)
        folds = np.full(valid.shape, -1)
        folds[valid] = generator.permutation(np.count_nonzero(valid)) % _FOLDS
        for fold in range(repeats):
            yield layers, folds == fold
