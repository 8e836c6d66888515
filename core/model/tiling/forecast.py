"""Telling the user, before the work starts, that it runs without numba and how long it may take."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from ...feedback import Feedback
from ...settings import GridSettings
from ..sampling.quadtree import Quadtree, build_quadtree
from ..scene import Scene
from ..simd import LANES
from .memory import wanted_threads
from .progress import span
from .tiles import plan_tiles

_LONG_SECONDS = 20
_TRIAL_CELLS = 64  # across
_TRIAL_SWEEPS = 2


def slower_notice(why_not_numba: str) -> str:
    return (
        f"This runs many times more slowly than it could, because {why_not_numba}. For full "
        "speed, run 'Install the Fast Sampler' in the toolbox, or install numba yourself."
    )


def forecast(
    scene: Scene,
    pixels: int,
    settings: GridSettings,
    sweeps: float,
    start: Callable[[Quadtree], Callable[[int], object]],
    feedback: Feedback,
    has_gradients: bool = False,
) -> None:
    """`start(tree)` gives a function that runs sweeps, and each tile will need about `sweeps`.

    On numpy every batch takes much the same time, whatever it holds, so a tree of noise tells.
    """
    side = min(_TRIAL_CELLS, max(2, max(scene.shape) // settings.cell_size))
    noise = np.random.default_rng(0).normal(size=(len(scene.names), 2 * side, 2 * side))
    tree = build_quadtree(noise, 2, has_gradients=has_gradients)
    advance, started = start(tree), time.perf_counter()
    advance(_TRIAL_SWEEPS)
    per_batch = (time.perf_counter() - started) / (_TRIAL_SWEEPS * tree.starts[-1])
    filled = pixels / (scene.shape[0] * scene.shape[1])
    batches = [
        _batches(tile.window.height, tile.window.width, settings.cell_size, filled)
        for tile in plan_tiles(scene.shape, settings)
    ]
    seconds = per_batch * sum(batches) * sweeps / min(wanted_threads(settings), len(batches))
    if seconds > _LONG_SECONDS:
        feedback.info(f"Without numba this will take roughly {span(seconds)}.")


def _batches(height: int, width: int, side: int, filled: float) -> int:
    count = 1
    while side < max(height, width):
        side *= 2
        count += int(np.ceil(filled * (height / side + 0.5) * (width / side + 0.5) / LANES))
    return count
