"""How much memory and scratch space a fit needs, and how much there is."""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...settings import GridSettings
from ..executors.helpers import can_start_helpers
from ..executors.runners import BUNDLES_AHEAD, TILES_AHEAD, usable_cores
from ..sampling.quadtree import entry_count
from ..scene import BLOCK_SIZE
from ..simd import WHY_NOT_NUMBA
from .block_cache import CACHED_BLOCK_BYTES, SMALL_SHARE
from .tiles import Tile, tile_size

_PROCESS_BYTES = 100 * 2**20  # the compiler and GDAL's cache, beyond what is already loaded
_GIB = 2**30


def needed_bytes(
    tiles: list[Tile], layers: int, cell_size: int, threads: int, bundle: int = 1
) -> int:
    """Estimate a fit's peak memory from above, by the arrays of its largest tile."""
    pixels = max(tile.window.height * tile.window.width for tile in tiles)
    cells, moments = pixels / cell_size**2, entry_count(layers)
    waiting_task = 8 * (pixels * (layers + 1) + cells * moments)
    running_task = 8 * (3 * pixels * (layers + 1) + cells * (6 * moments + 8 * layers + 6))
    if WHY_NOT_NUMBA:
        running_task += 2 * _PROCESS_BYTES  # for a helper, and for a bundle
    tasks_ahead = max(TILES_AHEAD, BUNDLES_AHEAD * bundle)
    per_thread = running_task + tasks_ahead * waiting_task

    scene = sum(tile.window.height * tile.window.width for tile in tiles if tile.shift == 0)
    caches = sum(
        min(CACHED_BLOCK_BYTES, 8 * scene * channels) for channels in _cached_channels(layers)
    )
    awaiting_blend = min(2 * SMALL_SHARE * CACHED_BLOCK_BYTES, 8 * scene * moments)
    blocks_in_hand = 8 * min(scene, BLOCK_SIZE**2) * 4 * moments
    return int(_PROCESS_BYTES + caches + awaiting_blend + blocks_in_hand + threads * per_thread)


def wanted_threads(settings: GridSettings) -> int:
    """Return the threads that the user asked for, or else one for each core that can be used."""
    if WHY_NOT_NUMBA and not can_start_helpers():
        return 1  # the kernels hold the GIL, so a second thread would only get in the way
    return settings.threads or usable_cores()


def affordable_threads(
    tiles: list[Tile], layers: int, settings: GridSettings, tasks: int, bundle: int = 1
) -> int:
    """Choose the number of threads, or raise an `InputError` if the fit does not fit in memory.

    Only when the user left the number open is it lowered to make the fit possible.
    """
    threads, available = min(wanted_threads(settings), tasks), available_bytes()
    while (needed := needed_bytes(tiles, layers, settings.cell_size, threads, bundle)) > available:
        if settings.threads or threads == 1:
            raise InputError(
                f"This fit needs about {needed / _GIB:.1f} GiB of memory, and "
                f"{available / _GIB:.1f} GiB is free. Lower TILE_SIZE (now "
                f"{tile_size(settings)}) or THREADS (now {threads}), raise CELL_SIZE, "
                "use fewer covariates, or close other programs."
            )
        threads -= 1
    return threads


def scratch_bytes(shape: tuple[int, int], layers: int, settings: GridSettings) -> int:
    """Estimate the disk space for unfinished blocks, which lie in bands across the scene.

    A coarse resolution's larger tiles add some.
    """
    band = 2 * (tile_size(settings) + BLOCK_SIZE)
    pixels = min(shape[0] * shape[1], band * (shape[0] + shape[1]))
    return sum(
        max(0, 8 * channels * pixels - CACHED_BLOCK_BYTES) for channels in _cached_channels(layers)
    )


def _cached_channels(layers: int) -> tuple[int, int]:
    """Count the channels in the two large caches: the pooled sums, and the matched layers."""
    return entry_count(layers) + 2, layers + 1


def available_bytes() -> float:
    """Return the free memory where the system tells it, and otherwise the total."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which begins with its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status[2]  # ullAvailPhys
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, IndexError):
        free = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(free))
    with suppress(OSError, ValueError):  # a container's limit, unless it reads "max"
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
