"""Shifts, tiles, pooling and threads."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spatial_bvs.benchmarks.speed.seams import borders, sea
from spatial_bvs.core import Cancelled, FitSettings, InputError, fit
from spatial_bvs.core.model.sampling import chain
from spatial_bvs.core.model.simulation import simulate
from spatial_bvs.core.model.tiling import block_cache, memory, pooling, progress
from spatial_bvs.core.model.tiling.tiles import plan_tiles, shift_offsets
from support.chains import random_layers
from support.rasters import Log

QUICK = {"iterations": 12, "seed": 1}


def test_offsets_are_spread_at_every_level():
    offsets = shift_offsets(8, 2)
    assert not offsets[0].any()
    assert np.array_equal(np.bincount(offsets % 2 @ [2, 1]), [2, 2, 2, 2])
    for period in 2 ** np.arange(3, 17):
        for positions in np.sort(offsets % period, axis=0).T:
            assert np.diff([*positions, period]).max() <= period / 4


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    shape=st.tuples(st.integers(1, 600), st.integers(1, 600)),
    cell_size=st.integers(1, 5),
    shifts=st.integers(1, 4),
    size=st.integers(80, 300),
)
def test_each_shift_covers_every_pixel_once_on_its_own_grid(shape, cell_size, shifts, size):
    chosen = FitSettings(cell_size=cell_size, shifts=shifts, tile_size=size)
    cover, offsets = np.zeros((shifts, *shape)), shift_offsets(shifts, cell_size)
    for tile in plan_tiles(shape, chosen):
        cover[tile.shift][tile.window.slices] += 1
        for axis in (0, 1):
            assert min(size / 2, shape[axis]) <= tile.window[2 + axis] < 2 * size
            start = tile.window[axis] + offsets[tile.shift, axis]
            finest_node = cell_size * (2 if max(tile.window[2:]) > cell_size else 1)
            assert (tile.offset[axis] - start) % finest_node == 0
    assert np.all(cover == 1)


@pytest.mark.parametrize(
    "budget", [block_cache.CACHED_BLOCK_BYTES, 0], ids=["in memory", "on disk"]
)
def test_pool_is_the_weighted_mean(budget, tmp_path, monkeypatch):
    monkeypatch.setattr(block_cache, "CACHED_BLOCK_BYTES", budget)
    shape, generator = (530, 300), np.random.default_rng(0)
    tiles = plan_tiles(shape, FitSettings(cell_size=3, shifts=3, tile_size=100))
    pool = pooling.PooledSums(shape, tiles, 2, 3, tmp_path)
    sums, weights, found = np.zeros((2, *shape)), np.zeros(shape), np.zeros((2, *shape))
    spilled = False
    for tile in tiles:
        cells, weight = generator.random((2, 70, 70)), generator.random()
        pool.add(tile, cells, weight)
        spilled |= any(tmp_path.glob("*/*"))
        pixels = cells.repeat(3, axis=1).repeat(3, axis=2)[:, tile.offset[0] % 3 :]
        pixels = pixels[:, : tile.window.height, tile.offset[1] % 3 :][..., : tile.window.width]
        sums[(..., *tile.window.slices)] += weight * pixels
        weights[tile.window.slices] += weight
        for window, mean in pool.finish(tile):
            found[(..., *window.slices)] += mean
    np.testing.assert_allclose(found, sums / weights)
    assert spilled == (budget == 0)
    assert not any(tmp_path.glob("*/*"))


def test_neither_threads_nor_chunk_length_change_a_result(monkeypatch):
    y, x = random_layers((90, 70), missing=0.05)
    first = fit(y, [x], seed=3, tile_size=40, threads=1)
    monkeypatch.setattr(chain, "_CHUNK_WORK", 30_000)
    second, other = (fit(y, [x], seed=seed, tile_size=40, threads=5) for seed in (3, 4))
    for name in ("intercept", "intercept_psd", "slope", "slope_psd"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    assert np.nanmin(np.abs(first.slope - other.slope)) > 0


def test_tiles_leave_no_seams_even_along_a_coast():
    scene = simulate(size=320, seed=1)
    y = np.where(sea(320), np.nan, scene.response)
    tiled, whole = (fit(y, [scene.covariate], seed=1, tile_size=size) for size in (128, 320))
    assert np.array_equal(np.isnan(tiled.slope[0]), np.isnan(y))
    gap = np.abs(tiled.slope - whole.slope)[0] / whole.slope_psd[0]
    assert np.nanmedian(gap) < 0.25
    assert np.nanmedian(gap[borders(y.shape, FitSettings(tile_size=128))]) < 0.25


def test_a_gap_beyond_every_tile_stays_empty_with_a_warning():
    y, x = random_layers((32, 300))
    y[:, 60:] = np.nan
    log = Log()
    result = fit(y, [x], fill_gaps=True, tile_size=32, feedback=log, **QUICK)
    assert np.isfinite(result.fitted[:, :70]).all()
    assert f"{np.isnan(result.fitted).sum():,} pixels stay empty" in log.text


def test_progress_rises_to_one_and_tells_the_time_left(monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_ESTIMATE_SECONDS", 0.0)
    (y, x), log = random_layers((64, 64)), Log()
    fit(y, [x], feedback=log, iterations=1000, threads=1)  # long enough to be seen under way
    assert log.fractions == sorted(log.fractions)
    assert log.fractions[0] < log.fractions[-1] == 1
    assert "s left." in log.text


def test_cancel_stops_every_thread():
    class Impatient(Log):
        def progress(self, fraction):
            if fraction > 0:
                raise Cancelled

    (y, x), before = random_layers((64, 64)), threading.active_count()
    with pytest.raises(Cancelled):
        fit(y, [x], iterations=10**9, feedback=Impatient())
    assert threading.active_count() == before


def test_threads_give_way_to_memory_unless_the_user_chose_them(monkeypatch):
    tiles = plan_tiles((4000, 4000), FitSettings())
    monkeypatch.setattr(memory, "usable_cores", lambda: 64)
    monkeypatch.setattr(memory, "available_bytes", lambda: memory.needed_bytes(tiles, 2, 2, 3))
    assert memory.affordable_threads(tiles, 2, FitSettings(), len(tiles)) == 3
    with pytest.raises(InputError, match=r"needs about \d+\.\d GiB.*TILE_SIZE \(now 256\)"):
        memory.affordable_threads(tiles, 2, FitSettings(threads=64), len(tiles))


def test_the_memory_estimate_does_not_grow_with_the_scene():
    small, large = (
        memory.needed_bytes(plan_tiles(shape, FitSettings()), 2, 2, 2)
        for shape in ((3000, 3000), (7700, 7800))
    )
    assert large < min(1.1 * small, 2 * 2**30)
