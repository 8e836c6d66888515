"""What a report reads from the maps before any page is written: previews, patterns and means."""

import numpy as np
import pytest
from spatial_bvs.core.estimators.curve_shapes import Shape, shape_of
from spatial_bvs.core.estimators.patterns import find_pattern
from spatial_bvs.core.estimators.previews import Previews
from spatial_bvs.core.model.curves import Curve
from spatial_bvs.core.model.finding_codes import small_limit
from spatial_bvs.core.presentation.report.means import QuotedMean
from support.facts import assert_says
from support.findings import belts, findings_of, previews_of


def test_the_previews_of_a_huge_scene_are_small():
    previews = Previews((100_000, 80_000), covariates=24)
    assert previews.slope.nbytes + previews.slope_psd.nbytes < 25e6


def test_a_preview_shows_each_dots_first_pixel_in_any_order():
    rng = np.random.default_rng(0)
    slope = np.where(rng.random((1000, 600)) < 0.1, rng.normal(0, 2, (1000, 600)), np.nan)
    previews = previews_of(slope[None], reversed)
    groups = np.pad(slope, ((0, 2), (0, 0)), constant_values=np.nan).reshape(334, 3, 300, 2)
    groups = groups.transpose(0, 2, 1, 3).reshape(334, 300, 6)
    first = np.take_along_axis(groups, np.isfinite(groups).argmax(2)[..., None], 2)[..., 0]
    np.testing.assert_array_equal(previews.slope[0], first)
    np.testing.assert_array_equal(previews_of(slope[None]).slope[0], first)


def pattern_of(slope, psd):
    """On a covariate that rises towards the south-east."""
    return find_pattern(slope, np.full(slope.shape, psd), np.indices(slope.shape).sum(axis=0), 1.0)


def test_the_size_of_the_clear_slopes_is_not_called_small():
    slope = np.zeros((40, 40))
    slope[:15], slope[15] = 1, 9
    assert small_limit(slope, 0.1 + 0 * slope, sd_ratio=1, delta=3) == 1


def test_a_few_pixels_of_a_small_map_are_left_to_chance():
    slope = np.zeros((6, 6))
    slope[0, :3] = 1
    assert not pattern_of(slope, 0.1).real_groups


@pytest.mark.parametrize(
    ("value", "sd", "expected"),
    [
        (0.1134, 0.015, "0.11 (0.08 to 0.14)"),
        (0.5, 0.002, "0.500 (0.496 to 0.504)"),
        (0.2, 0.1005, "0.20 (0.003 to 0.40)"),
        (12345, 2000, "12,000 (8,000 to 16,000)"),
        (2, 0, "2.000 (2.000 to 2.000)"),
        (np.nan, np.nan, ""),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_resolves(value, sd, expected):
    assert str(QuotedMean(value, sd)) == expected


def test_scattered_pixels_of_a_large_scene_count_no_more_than_the_others():
    slopes = belts(4, -4, shape=(1000, 1000))
    slopes[0, 500:][np.random.default_rng(0).random((500, 1000)) > 0.1] = np.nan
    (link,) = findings_of(slopes).links
    negative = np.sum(slopes < 0) / np.isfinite(slopes).sum()
    assert link.pattern.shares[1] == pytest.approx(negative, abs=1 / 500)  # one row of dots
    assert_says(link.headline, "positive in 91% | negative in 9%")


@pytest.mark.parametrize(
    ("y", "sd", "expected"),
    [
        ([0, 5, 9, 10, 9.5], 0.1, Shape.RISING),
        ([7, 17, 12, 4, 1], 0.1, Shape.PEAK),  # its ends alone would say that it falls
        ([7, 17, 12, 4, 1], 4.0, Shape.FALLING),  # the rise is not clear
        ([9, 2, 0, 3, 10], 0.1, Shape.TROUGH),
        ([0, 8, 2, 6, 10], 0.1, Shape.WAVY),
        ([3, 10, 0, 6, 2], 0.1, Shape.WAVY),
        ([0, 1, 2, 1, 0], 3.0, Shape.UNCLEAR),
    ],
)
def test_a_curves_shape_counts_every_clear_rise_and_fall(y, sd, expected):
    ones = np.ones(len(y))
    curve = Curve(np.arange(5.0), np.array(y, float), sd * ones, ones[1:] / 4, 99, ones, ones)
    assert shape_of(curve) == expected
