"""Small tasks in bundles, whose chains numpy then sweeps together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..executors.runners import Runner, Tick
from ..simd import WHY_NOT_NUMBA
from .tiles import Tile

# Over all layers. Larger bundles would save a little more, but leave cores idle.
_BUNDLE_PIXELS = 2**18
_LEAST_TILE_PIXELS = 2**14  # a smaller tile takes as much memory, since its batches are as wide


def bundle_size(tiles: list[Tile], layers: int) -> int:
    """Choose how many tasks go into a bundle, which on numba is one.

    It never depends on the threads, since the random numbers depend on it.
    """
    pixels = max(_LEAST_TILE_PIXELS, *(tile.window.height * tile.window.width for tile in tiles))
    return max(1, _BUNDLE_PIXELS // (pixels * layers)) if WHY_NOT_NUMBA else 1


@dataclass
class _Bundle:
    """Tasks that go to one call of their function, and then that call's future and results."""

    function: Callable[[Any, Tick], Any]
    tasks: list[Any] = field(default_factory=list)
    ticks: list[Tick] = field(default_factory=list)
    future: Any = None
    results: list[Any] | None = None

    def tick(self, fraction: float) -> None:
        """Report the bundle's progress as that of each of its tasks."""
        for tick in self.ticks:
            tick(fraction)


class BundlingRunner:
    """Hands consecutive tasks of equal settings to their function as a list, for a list back.

    Submit `capacity` tasks before waiting for the first, and `flush` after the last.
    """

    def __init__(self, runner: Runner, size: int) -> None:
        self.capacity = runner.capacity * size
        self._runner, self._size = runner, size
        self._open: _Bundle | None = None

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        """Add a task to the open bundle, which is sent once it is full. Return its future."""
        if self._open and self._open.tasks[0].settings != argument.settings:
            self.flush()
        bundle = self._open = self._open or _Bundle(function)
        place = len(bundle.tasks)
        bundle.tasks.append(argument)
        bundle.ticks.append(tick)
        if len(bundle.tasks) == self._size:
            self.flush()
        return bundle, place

    def wait(self, future: Any) -> bool:
        """Wait briefly for a task's bundle, and say whether it is done."""
        bundle, _ = future
        return bundle.results is not None or self._runner.wait(bundle.future)

    def take(self, future: Any) -> Any:
        """Return a finished task's own result."""
        bundle, place = future
        if bundle.results is None:
            bundle.results = self._runner.take(bundle.future)
        return bundle.results[place]

    def close(self) -> None:
        self._runner.close()

    def flush(self) -> None:
        """Send the open bundle, however few tasks it has."""
        if bundle := self._open:
            bundle.future = self._runner.submit(bundle.function, bundle.tasks, bundle.tick)
            bundle.tasks, self._open = [], None
