"""In a large scene a chain starts from what the one before it has learned."""

import numpy as np
from spatial_bvs.core import fit
from spatial_bvs.core.model.bayesian import run_length, tile_sampling
from spatial_bvs.core.model.simulation import fractal_field

SHAPE = 256, 640
GROUND, X = (fractal_field(640, texture, seed)[:256] for texture, seed in ((2.8, 1), (2.3, 2)))
SLOPE = np.full(SHAPE, 0.5)
SLOPE[96:160, 512:576] = np.kron(np.indices((8, 8)).sum(axis=0) % 2, np.ones((8, 8)))


def test_it_keeps_fine_patches_that_earlier_tiles_lacked_and_is_the_same_on_any_threads(
    monkeypatch,
):
    layers, burn_ins, run = (0.5 * GROUND + SLOPE * X, [X]), [], tile_sampling.run_chains

    def counted(chains, length):
        burn_ins.append(length.burn_in)
        run(chains, length)

    monkeypatch.setattr(tile_sampling, "run_chains", counted)
    warm = fit(*layers, seed=1, threads=1)
    assert burn_ins.count(run_length._WARM_BURN_IN) > burn_ins.count(max(burn_ins))
    np.testing.assert_array_equal(warm.slope, fit(*layers, seed=1, threads=3).slope)
    cold = fit(*layers, seed=1, burn_in=max(burn_ins))
    errors = [np.std((each.slope[0] - SLOPE)[96:160, 512:576]) for each in (warm, cold)]
    assert errors[0] < 1.1 * errors[1]
    assert np.median(np.abs(warm.slope - cold.slope) / cold.slope_psd) < 0.15
