"""The response's variance is split among the drivers, and each slope is judged at every scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from spatial_bvs.core import Feedback, Model, Scaling, fit, points, series
from spatial_bvs.core.model.drivers.dependence import scale_dependence
from spatial_bvs.core.model.drivers.octaves import OctaveSums
from spatial_bvs.core.model.drivers.regression import regress
from spatial_bvs.core.model.drivers.shares import split_variance
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.simulation import fractal_field

SIZE = 96
BRIEF = {"seed": 1, "shifts": 4, "iterations": 60, "feedback": Feedback()}
GROUND = 0.5 * fractal_field(SIZE, 2.8, seed=2)
FIRST, SECOND, THIRD, OTHER = (fractal_field(SIZE, 2.2, seed=n) for n in (3, 4, 5, 6))
COVER = np.digitize(THIRD, [-0.5, 0.6])
SIGN = np.where(np.arange(SIZE) < SIZE // 2, 1, -1)


def octaves_of(maps):
    shape = maps.shape[1:]
    sums = OctaveSums(shape, int(np.isfinite(maps).all(axis=0).sum()), len(maps))
    for block in reversed(list(blocks(shape))):
        sums.add(block, maps[(..., *block.slices)])
    return sums.octaves()


def plain_square_means(maps, side):
    """Give each valid pixel the mean of its square."""
    valid = np.isfinite(maps).all(axis=0)
    rows, cols = np.nonzero(valid)
    _, square = np.unique(rows // side * 10_000 + cols // side, return_inverse=True)
    return np.array([(np.bincount(square, m[valid]) / np.bincount(square))[square] for m in maps])


def test_the_octaves_of_blocks_with_gaps_are_those_of_the_whole_scene():
    maps = 5 + np.random.default_rng(0).normal(size=(2, 300, 530)).cumsum(axis=2)
    maps[0, np.random.default_rng(1).random((300, 530)) < 0.3] = np.nan
    maps[1, :256, 256:512] = np.nan
    octaves = octaves_of(maps)
    for octave in octaves:
        steps = plain_square_means(maps, octave.side) - plain_square_means(maps, 2 * octave.side)
        assert_allclose(octave.first.by_place.sum(axis=0), steps @ steps.T, rtol=1e-8)
    values = plain_square_means(maps, 1)
    total = sum(octave.first.by_place.sum(axis=0) for octave in octaves)
    assert_allclose(total / values.shape[1], np.cov(values, bias=True))
    assert sum(octave.first.contrasts for octave in octaves) == values.shape[1] - 1


def test_second_differences_are_the_plain_ones_and_lack_a_gradient():
    rows, cols = np.indices(FIRST.shape)
    octave = octaves_of(np.array([FIRST + rows - 2 * cols, SECOND]))[1]
    means = np.array([FIRST, SECOND]).reshape(2, SIZE // 2, 2, SIZE // 2, 2).mean(axis=(2, 4))
    steps = np.hstack([np.diff(means, 2, axis).reshape(2, -1) for axis in (1, 2)])
    assert_allclose(octave.second.by_place.sum(axis=0), steps @ steps.T * 4 / 6)


def test_the_errors_are_those_of_leaving_out_each_place():
    generator = np.random.default_rng(0)
    x = generator.normal(size=(12, 40, 2))
    y = (x * generator.normal(size=(12, 1, 2))).sum(axis=2, keepdims=True)
    table = np.concatenate([y, x], axis=2)

    def plain(rows):
        return np.linalg.lstsq(rows.reshape(-1, 3)[:, 1:], rows[..., 0].ravel(), rcond=None)[0]

    found = regress(table.swapaxes(1, 2) @ table, contrasts=480)
    without = np.array([plain(np.delete(table, place, axis=0)) for place in range(12)])
    assert_allclose(found.value, plain(table), rtol=1e-6)
    assert_allclose(found.sd, np.sqrt(((without - plain(table)) ** 2).sum(axis=0)), rtol=1e-6)


def test_one_slope_at_all_scales_is_seldom_said_to_depend_on_the_scale():
    """The stated chance is 1%, at which 5 of 100 happen three times in a thousand."""
    alarms = 0
    for seed in range(100):
        x, ground = fractal_field(64, 3.0, seed), fractal_field(64, 3.5, 1000 + seed)
        octaves = octaves_of(np.array([ground + 0.1 * x, x]))[:4]
        slopes = [regress(*octave.second) for octave in octaves]
        alarms += scale_dependence(slopes, range(1), np.zeros(1)).depends
    assert alarms < 5


def test_terms_that_cancel_take_nothing_from_a_third():
    covariance = np.array([[5, -4.9, 0], [-4.9, 5, 0], [0, 0, 0.5]])
    assert_allclose(split_variance(covariance, most=1), [0.1, 0.1, 0.5])
    assert_allclose(split_variance(covariance, most=0.35), [0.05, 0.05, 0.25])


def test_curves_varying_slopes_and_classes_count_in_full_despite_gaps():
    hump = (SECOND**2 - np.mean(SECOND**2)) / np.std(SECOND**2)
    terms = np.array([1.1 * SIGN * FIRST, 0.8 * hump, 0 * OTHER, (COVER == 0) - 0.4 * (COVER == 2)])
    y = np.where(fractal_field(SIZE, 3.0, seed=9) > 1, np.nan, GROUND + terms.sum(axis=0))
    covariates = [FIRST, 500 + 100 * SECOND, OTHER + 0.7 * FIRST]
    summary = fit(7 * y, covariates, class_covariates=[COVER], **BRIEF).summary
    shares, planted = summary.shares, terms[:, np.isfinite(y)].var(axis=1) / np.nanvar(y)
    assert_allclose(shares.total, planted, atol=0.1)
    assert np.argsort(shares.total).tolist() == np.argsort(planted).tolist()
    assert shares.total[2] < 0.05
    assert shares.variance.sum() == pytest.approx(1)
    assert (shares.explained.sum(axis=1) <= shares.variance + 1e-12).all()
    assert not any(each.depends for each in summary.by_scale.dependence)


def test_a_likeness_at_the_broadest_scale_earns_nothing():
    gradient = np.linspace(-4, 4, SIZE)
    y, x = GROUND + 0.5 * FIRST + gradient, 0.5 * OTHER + gradient
    summary = fit(y, [x], **BRIEF).summary
    assert np.corrcoef(y.ravel(), x.ravel())[0, 1] ** 2 > 0.75
    assert summary.shares.total[0] < 0.05
    assert summary.by_scale.slope[-1, 0] == pytest.approx(np.polyfit(x.ravel(), y.ravel(), 1)[0])


def test_a_real_link_counts_at_the_broadest_scale_too():
    x = 0.5 * OTHER + np.linspace(-4, 4, SIZE)
    y = 3 * GROUND + x
    assert fit(y, [x], **BRIEF).summary.shares.total[0] == pytest.approx(x.var() / y.var(), abs=0.1)


def test_the_range_of_a_smooth_drivers_share_is_wide_and_mostly_holds_it():
    """It is meant to hold 9 in 10. Even at 85%, four misses in eight happen once in fifty."""
    held, widths = 0, []
    for seed in range(8):
        smooth, rough, ground = (
            fractal_field(128, power, 10 * seed + n)[:64, :64] for n, power in enumerate((4, 2, 3))
        )
        terms = np.array([smooth / smooth.std(), rough / rough.std()])
        y = terms.sum(axis=0) + ground / ground.std()
        shares = fit(y, [smooth, rough], **BRIEF).summary.shares
        least, most = shares.ranges
        assert (least <= shares.total).all() and (shares.total <= most).all()
        held += least[0] < 1 / y.var() < most[0]
        widths.append(most - least)
    smooth_width, rough_width = np.mean(widths, axis=0)
    assert held >= 5 and smooth_width > 2 * rough_width


@pytest.mark.parametrize(("broad_slope", "changes_sign"), [(3, False), (-2, True)])
def test_a_slope_that_depends_on_the_scale_is_found(broad_slope, changes_sign):
    broad = ndimage.gaussian_filter(FIRST, 3)
    y = 0.3 * GROUND + FIRST + (broad_slope - 1) * broad + SECOND
    by_scale = fit(y, [FIRST, SECOND], **BRIEF).summary.by_scale
    found, steady = by_scale.dependence
    assert found.depends and found.changes_sign == changes_sign and not steady.depends
    fine, coarse = by_scale.slope[list(found.rows), 0]
    assert fine > 0 and abs(coarse - broad_slope) < abs(fine - broad_slope)


@pytest.mark.parametrize("scaling", Scaling)
def test_the_papers_model_gives_shares_in_any_units(scaling):
    y = 3 + GROUND + FIRST
    summary = fit(y, [2 + FIRST / 2], model=Model.ONE_VARIANCE, scaling=scaling, **BRIEF).summary
    assert summary.shares.total[0] == pytest.approx(FIRST.var() / y.var(), abs=0.1)
    slope = FIRST.std() / y.std() if scaling == Scaling.STANDARD_UNITS else 2
    assert summary.by_scale.slope[0, 0] == pytest.approx(slope, rel=0.1)


@pytest.mark.parametrize("are_counts", [False, True])
def test_samples_give_the_planted_shares(are_counts):
    generator = np.random.default_rng(0)
    rows, cols = generator.integers(SIZE, size=(2, 200))
    terms = np.array([0.5 * FIRST, 0 * OTHER, 0.6 * (COVER == 0)])[:, rows, cols]
    values = terms.sum(axis=0) + generator.normal(0, 0.3, 200)
    planted = terms.var(axis=1) / values.var()
    if are_counts:
        expected = np.exp(1 + terms.sum(axis=0))
        values = generator.poisson(expected)
        planted *= expected.var() / values.var() / planted.sum()
    choices = {"response_kind": 3 if are_counts else 1, "curves": 1, "seed": 1}
    result = points(cols, rows, values, [FIRST, OTHER], class_covariates=[COVER], **choices)
    assert_allclose(result.summary.driver_shares, planted, atol=0.1)
    assert result.summary.driver_shares[1] < 0.05


def test_a_term_that_the_ground_undoes_gets_only_what_it_explains():
    generator = np.random.default_rng(0)
    rows, cols = generator.integers(SIZE, size=(2, 120))
    gradient = np.linspace(-1, 1, SIZE)
    x = FIRST + gradient
    values = (x - 1.5 * gradient)[rows, cols] + generator.normal(0, 0.2, 120)
    summary = points(cols, rows, values, [x], curves=1, seed=1, feedback=Feedback()).summary
    explained = 1 - np.var(values - x[rows, cols]) / values.var()
    assert x[rows, cols].var() / values.var() > explained + 0.3
    assert summary.driver_shares[0] == pytest.approx(explained, abs=0.1)


def test_through_time_a_short_record_gives_nothing_to_an_unrelated_stack():
    """Least squares on 10 dates would give it about a ninth of what is unexplained."""
    rain, other, noise = np.random.default_rng(0).normal(size=(3, 10, 32, 32))
    y = 5 * FIRST[:32, :32] + SIGN[32:64] * rain + noise
    shares = series(y, [rain, other], seed=1, feedback=Feedback()).summary.driver_shares
    assert shares[0] == pytest.approx(0.5, abs=0.05) and shares[1] < 0.02
