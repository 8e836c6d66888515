"""A large scene's chains start from what a few rehearsed tiles have learned."""

import numpy as np
import pytest
from spatial_bvs.core import fit
from spatial_bvs.core.model.bayesian import fitting
from spatial_bvs.core.model.bayesian.tile_sampling import sample_tile
from spatial_bvs.core.model.simulation import simulate

SIZE, TILE = 384, 128
COLD_BURN_IN = 40


def fit_with_burn_ins(y, x, **settings):
    """The result, and the burn-in of each tile of the first grid, by its corner."""
    burn_ins = {}

    def noting(plan, task, tick):
        estimate = sample_tile(plan, task, tick)
        if task.tile.shift == 0:
            burn_ins[task.tile.window[:2]] = estimate.details.length[1]
        return estimate

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "sample_tile", noting)
        return fit(y, [x], tile_size=TILE, **settings), burn_ins


@pytest.fixture(scope="module")
def landscape():
    scene = simulate(size=SIZE, seed=1)
    return scene, *fit_with_burn_ins(scene.response, scene.covariate, seed=1, threads=1)


def test_a_short_burn_in_gives_the_maps_of_a_long_one(landscape):
    scene, warm, burn_ins = landscape
    assert min(burn_ins.values()) < COLD_BURN_IN / 2
    assert warm.summary.convergence.converged
    (cold, given), (other, _) = (
        fit_with_burn_ins(scene.response, scene.covariate, seed=seed, burn_in=2 * COLD_BURN_IN)
        for seed in (2, 3)
    )
    assert set(given.values()) == {2 * COLD_BURN_IN}

    def distance(result):
        return np.median(np.abs(result.slope - cold.slope) / cold.slope_psd)

    assert distance(warm) < 1.25 * distance(other)
    assert np.median(warm.slope_psd / cold.slope_psd) == pytest.approx(1, abs=0.05)


def test_the_start_does_not_depend_on_the_threads(landscape):
    scene, first, _ = landscape
    second = fit(scene.response, [scene.covariate], tile_size=TILE, seed=1, threads=3)
    np.testing.assert_array_equal(first.slope, second.slope)
    np.testing.assert_array_equal(first.slope_psd, second.slope_psd)


def test_a_tile_with_faint_detail_that_the_others_lack_burns_in_for_longer():
    generator = np.random.default_rng(0)
    x, noise = generator.normal(size=(2, SIZE, SIZE))
    slope, corner = np.full((SIZE, SIZE), 0.5), np.s_[-TILE:, -TILE:]
    slope[corner] = np.kron(generator.normal(0.5, 0.15, (TILE // 4,) * 2), np.ones((4, 4)))
    y = slope * x + 0.3 * noise
    warm, burn_ins = fit_with_burn_ins(y, x, seed=1)
    assert burn_ins.pop((SIZE - TILE, SIZE - TILE)) >= COLD_BURN_IN > max(burn_ins.values())
    cold = fit(y, [x], tile_size=TILE, seed=2, burn_in=COLD_BURN_IN)
    widths = (each.slope_psd[0][corner].mean() for each in (warm, cold))
    assert np.divide(*widths) == pytest.approx(1, abs=0.05)
