"""A burn-in on a few tiles of a large scene, which shortens that of all the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...feedback import Feedback
from ..sampling.warm_start import FINE_LEVELS, typical
from ..scene import Floats, Scene, Window, valid_pixels
from ..tiling.estimation import Task, run_tasks
from ..tiling.tiles import Tile, plan_tiles
from .plan import Plan
from .sample_windows import scattered
from .tile_sampling import rehearse_tile

_MOST_TILES = 4
_LEAST_TILES = 2
_TILES_FOR_EACH = 8  # with fewer to follow a rehearsed tile, it would save little
_MOST_CANDIDATES = 64
_LEAST_CELLS = 4 ** (FINE_LEVELS + 2)  # with data: sixteen nodes on the coarsest of the fine levels


def rehearsed(
    plan: Plan, scene: Scene, read: Callable[[Window], Floats], feedback: Feedback, client: Any
) -> Plan:
    """The plan with a warm start, where one pays. `read` gives a task's layers.

    The tiles and their seeds follow from the scene and the settings, not from the machine.
    """
    tiles = _full_tiles(plan, scene, feedback) if plan.length.may_start_warm else []
    if len(tiles) < _LEAST_TILES:
        return plan
    # No chain of the fit has this number, so none repeats a rehearsal's random numbers.
    tasks = [Task(tile, plan.chains, read(tile.window), plan.settings) for tile in tiles]
    found = run_tasks(partial(rehearse_tile, plan), tasks, len(scene.names), feedback, client)
    return replace(plan, start=typical(found))


def _full_tiles(plan: Plan, scene: Scene, feedback: Feedback) -> list[Tile]:
    tiles, chosen = plan_tiles(scene.shape, plan.settings), list[Tile]()
    wanted = min(_MOST_TILES, len(tiles) // _TILES_FOR_EACH)
    # Those of the first grid lie on whole blocks, so the least must be read before they start.
    for tile in scattered([tile for tile in tiles if tile.shift == 0], lambda tile: tile.window)[
        :_MOST_CANDIDATES
    ]:
        if len(chosen) == wanted:
            break
        feedback.progress(0.0)
        pixels = np.count_nonzero(valid_pixels(scene.read(tile.window)))
        if pixels >= _LEAST_CELLS * plan.settings.cell_size**2:
            chosen.append(tile)
    return chosen
