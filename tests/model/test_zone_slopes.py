"""A zone that really differs gets its own slope, which the map has shrunk."""

import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs import core
from spatial_bvs.core.model.simulation import fractal_field

SIZE = 104
BRIEF = {"seed": 1, "shifts": 8, "iterations": 80}
ROWS, COLS = np.indices((SIZE, SIZE))
ACROSS = (ROWS + 6 * np.sin(COLS / 9)) % 26
GROUND, X, OTHER = (fractal_field(SIZE, 2.3, seed) for seed in (1, 2, 3))


@pytest.mark.parametrize("width", [2, 5])
def test_a_strip_gets_its_own_slope_and_only_on_its_own_covariate(width):
    strip, other = width > ACROSS, 0.6 * X + 0.8 * OTHER
    y = 0.3 * GROUND + (0.5 + 0.5 * strip) * X - 0.5 * other
    result = core.fit(y, [X, other], zones={"strip": strip}, **BRIEF)
    own, bystander = result.summary_table[2:]
    assert result.slope[0, strip].mean() < 0.88 < own.slope
    assert abs(own.slope - 1) < 1.96 * own.sd and own.difference > 1.96 * own.difference_sd
    assert abs(bystander.slope + 0.5) < 1.96 * bystander.sd
    assert result.summary_table[0].slope == pytest.approx(result.slope[0].mean())
    assert all("too narrow" in warning for warning in result.summary.warnings)


def test_the_rest_gets_its_own_slope_when_it_is_the_narrow_part():
    field = ACROSS >= 3
    result = core.fit(0.3 * GROUND + (1 - 0.5 * field) * X, [X], zones={"field": field}, **BRIEF)
    row = result.summary_table[1]
    assert abs(row.difference + 0.5) < 1.96 * row.difference_sd < 0.4


def test_a_broad_zone_is_surer_than_its_pixels_however_much_it_differs():
    west, noise = COLS < 52, np.random.default_rng(0).normal(size=X.shape)
    y = np.where(west, X, -X) + 0.2 * noise
    result = core.fit(y, [X], zones={"west": west}, **BRIEF)
    row = result.summary_table[1]
    assert abs(row.slope - 1) < 1.96 * row.sd and abs(row.difference - 2) < 1.96 * row.difference_sd
    assert row.sd < 0.7 * result.slope_psd[0, west].mean()


def test_zones_that_do_not_differ_are_not_made_to():
    rows = core.fit(
        0.5 * GROUND + 0.5 * X, [X], zones=ACROSS.astype(int) // 2, **BRIEF
    ).summary_table
    assert sum(abs(row.difference) > 1.96 * row.difference_sd for row in rows[1:]) <= 1
    assert max(abs(row.slope - 0.5) for row in rows) < 0.1


def test_a_noisy_covariate_does_not_pull_a_zone_back_to_its_finest_slope():
    terrain = fractal_field(SIZE, 3.2, seed=4)
    seen = terrain + 0.25 * np.random.default_rng(0).normal(size=terrain.shape)
    row = core.fit(
        0.2 * GROUND + terrain, [seen], zones={"west": COLS < 50}, **BRIEF
    ).summary_table[1]
    assert row.slope == pytest.approx(1, abs=0.2)


def test_a_zone_narrower_than_the_compared_squares_is_named_in_a_warning():
    y = ndimage.gaussian_filter(0.3 * GROUND + X, 1.7)
    zones = {"hedge": ACROSS < 2, "west": COLS < 50}
    (warning,) = core.fit(y, [X], zones=zones, **BRIEF).summary.warnings
    assert "too narrow" in warning and "'hedge'" in warning and "'west'" not in warning


@pytest.mark.parametrize("shift", [1, 2])
def test_a_zone_over_a_misaligned_patch_keeps_what_the_blend_has_cured(shift):
    x, patch = fractal_field(200, 2.3, seed=5), np.indices((200, 200)).min(axis=0) >= 120
    y = x + 0.3 * np.random.default_rng(0).normal(size=x.shape)
    seen = np.where(patch, np.roll(x, (shift, shift), (0, 1)), x)
    result = core.fit(y, [seen], zones={"patch": patch}, **BRIEF)
    row = result.summary_table[1]
    assert row.slope == pytest.approx(result.slope[0, patch].mean(), abs=0.03)
    assert row.slope > 0.85
