"""The one path from a scene to pooled blocks, on threads or on a cluster."""

from __future__ import annotations

import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...feedback import Feedback
from ...settings import GridSettings
from ..areas import Zones
from ..executors.cluster import ClusterRunner
from ..executors.helpers import HelperRunner
from ..executors.runners import BUNDLES_AHEAD, TILES_AHEAD, Runner, ThreadRunner, Tick
from ..numerics.array_types import Indices
from ..pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..scene import Floats, Scene, Window, valid_pixels
from ..simd import WHY_NOT_NUMBA
from .bundles import BundlingRunner, bundle_size
from .memory import affordable_threads
from .pooling import PooledSums, tile_weight
from .progress import Progress
from .tiles import Tile, plan_tiles


class Task(NamedTuple):
    """All that one estimate on one tile needs: it can be sent to another machine."""

    tile: Tile
    repeat: int  # which of the tile's tasks this is, such as the number of its chain
    layers: Floats  # in the model's units
    settings: GridSettings
    patches: Indices | None = None  # see `areas.Zones`
    weights: Floats | None = None  # of each pixel in a mean, unless they are equal


class TileEstimate(NamedTuple):
    """What one task returns."""

    cells: Floats  # (channel, cell rows, cell columns): what is averaged
    details: Any  # what goes to the estimator's `collect`


@dataclass(frozen=True)
class TileEstimator:
    """What an estimator does with each tile, and what it needs for that."""

    # From a `Task` to its `TileEstimate`, or with `takes_lists` from a list to a list.
    estimate: Callable[[Any, Tick], Any]
    channels: int  # of an estimate's cells
    # Called in a fixed order with a tile's valid pixels and the details of its repeats.
    collect: Callable[[int, list[Any]], None]
    repeats: int = 1  # tasks per tile
    read: Callable[[Window], Floats] | None = None  # a task's layers, if not the scene's
    most_threads: int | None = None  # unless the settings ask for more
    zones: Zones | None = None
    weights: PixelWeights = EQUAL_WEIGHTS
    takes_lists: bool = False  # see `bundles`
    list_size: int | None = None  # if not the one that suits the back end


class PooledBlock(NamedTuple):
    """One block of the scene, with the estimates averaged over all the tiles that cover it."""

    window: Window
    layers: Floats  # in the model's units
    pooled: Floats  # (channel, height, width), NaN where there is no estimate


class _Started(NamedTuple):
    """A tile whose tasks have been submitted."""

    tile: Tile
    pixels: int
    futures: dict[int, Any]  # by task number; empty for a tile without data


@contextmanager
def estimate_scene(
    scene: Scene,
    settings: GridSettings,
    estimator: TileEstimator,
    feedback: Feedback,
    scratch: Path | None,
    client: Any = None,
) -> Iterator[Iterator[PooledBlock]]:
    """Run an estimator on every tile of every shifted grid, and average the results.

    The context gives an iterator over the scene's blocks, each once, as soon as all its tiles are
    done. Leaving the context stops the tasks. `scene` is in the model's units, and `client` is
    Dask's, or None for this computer.
    """
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        blocks = _pooled_blocks(scene, settings, estimator, feedback, Path(folder), client)
        with closing(blocks):
            yield blocks


def _pooled_blocks(
    scene: Scene,
    settings: GridSettings,
    estimator: TileEstimator,
    feedback: Feedback,
    folder: Path,
    client: Any,
) -> Generator[PooledBlock, None, None]:
    """Start the tiles' tasks a little ahead, pool their estimates, and give each finished block.

    Estimates are pooled in the order of the plan, never of completion. So the sums are the same to
    the last bit however many threads or workers there are.
    """
    tiles = plan_tiles(scene.shape, settings)
    at_once = len(tiles) * estimator.repeats
    if estimator.most_threads and not settings.threads:
        at_once = min(at_once, estimator.most_threads)
    size = 1
    if estimator.takes_lists:
        size = estimator.list_size or bundle_size(tiles, len(scene.names))
    bundles = -(-at_once // size)
    runner = _runner(tiles, len(scene.names), settings, calls=bundles, size=size, client=client)
    ahead = max(TILES_AHEAD, BUNDLES_AHEAD * size) * runner.capacity
    if estimator.takes_lists:
        runner = BundlingRunner(runner, size)
    progress = Progress(feedback, estimator.repeats * sum(map(_area, tiles)))
    unreached = 0
    with closing(runner), progress.noting_compilation():
        pool = PooledSums(scene.shape, tiles, estimator.channels, settings.cell_size, folder)
        starts = _start_tiles(scene, settings, estimator, tiles, runner, progress)
        for started in _read_ahead(starts, ahead):
            _pool_tile(started, estimator, runner, pool, progress)
            for window, pooled in pool.finish(started.tile):
                values = scene.read(window)
                unwanted = ~valid_pixels(values[1:] if settings.fill_gaps else values)
                unreached += np.count_nonzero(np.isnan(pooled[0]) & ~unwanted)
                np.copyto(pooled, np.nan, where=unwanted)
                yield PooledBlock(window, values, pooled)
    if unreached:
        feedback.warning(
            f"{unreached:,} pixels stay empty because '{scene.names[0]}' has no data in any tile "
            "around them. Raise TILE_SIZE to fill them too."
        )


def _runner(
    tiles: list[Tile], layers: int, settings: GridSettings, calls: int, size: int, client: Any
) -> Runner:
    """Choose where the tasks run. There are `calls` bundles, of `size` tasks each."""
    if client is not None:
        return ClusterRunner(client)
    threads = affordable_threads(tiles, layers, settings, calls, size)
    return HelperRunner(threads) if WHY_NOT_NUMBA and threads > 1 else ThreadRunner(threads)


def _result(runner: Runner, future: Any, progress: Progress) -> Any:
    """Wait for a task's result, and meanwhile report progress, which lets the user cancel."""
    while not runner.wait(future):
        progress.report()
    return runner.take(future)


def _start_tiles(
    scene: Scene,
    settings: GridSettings,
    estimator: TileEstimator,
    tiles: list[Tile],
    runner: Runner,
    progress: Progress,
) -> Iterator[_Started]:
    """Read each tile and submit its tasks, one tile each time that the caller asks for the next."""
    for index, tile in enumerate(tiles):
        layers = (estimator.read or scene.read)(tile.window)
        pixels = int(np.count_nonzero(valid_pixels(layers)))
        futures = {}
        patches = estimator.zones.patches(tile.window) if estimator.zones and pixels else None
        weights = None if estimator.weights.are_equal else estimator.weights.read(tile.window)
        for repeat in range(estimator.repeats if pixels else 0):
            number = index * estimator.repeats + repeat
            tick = _ticker(progress, number, _area(tile))
            task = Task(tile, repeat, layers, settings, patches, weights)
            futures[number] = runner.submit(estimator.estimate, task, tick)
        if not pixels:
            progress.skip(estimator.repeats * _area(tile))
        yield _Started(tile, pixels, futures)
    if isinstance(runner, BundlingRunner):
        runner.flush()


def _read_ahead(starts: Iterator[_Started], count: int) -> Iterator[_Started]:
    """Keep `count` more tiles started than have been taken, so that no thread idles."""
    waiting: deque[_Started] = deque()
    for started in starts:
        waiting.append(started)
        while sum(bool(each.futures) for each in waiting) > count:
            yield waiting.popleft()
    yield from waiting


def _pool_tile(
    started: _Started,
    estimator: TileEstimator,
    runner: Runner,
    pool: PooledSums,
    progress: Progress,
) -> None:
    """Wait for a tile's tasks, add their cells to the pool, and hand on their details."""
    details = []
    for number in list(started.futures):
        estimate: TileEstimate = _result(runner, started.futures.pop(number), progress)
        pool.add(started.tile, estimate.cells, tile_weight(started.pixels))
        details.append(estimate.details)
        progress.finish(number, _area(started.tile))
    progress.report()
    if details:
        estimator.collect(started.pixels, details)


def _ticker(progress: Progress, number: int, work: int) -> Tick:
    """Make the callback through which a task reports its share of `work`."""
    return lambda fraction: progress.advance(number, fraction * work)


def _area(tile: Tile) -> int:
    """Count a tile's pixels, valid or not, which is the measure of its work."""
    return tile.window.height * tile.window.width
