"""The shape of the response's values decides how it is fitted, and their units never do."""

import numpy as np
import pytest
from scipy.special import ndtr
from spatial_bvs.benchmarks.accuracy.places import read
from spatial_bvs.core import InputError, ResponseKind, fit
from spatial_bvs.core.model.simulation import fractal_field

BRIEF = {"seed": 1, "shifts": 4, "iterations": 80}
CHOICES_ONLY = {"seed": 1, "shifts": 1, "iterations": 8}
X = fractal_field(96, 2.0, seed=1).clip(-2.5, 2.5)
MEAN, DRAW = 4 + X, np.random.default_rng(0)
UNIFORM, NORMAL = DRAW.random(X.shape), DRAW.normal(size=X.shape)
SKEWED = {
    "lognormal": MEAN * np.exp(NORMAL - 0.5),
    "counts": 5.0 * DRAW.poisson(MEAN / 5),
    "zero-inflated": (UNIFORM < 0.3) * DRAW.gamma(2, MEAN / 0.6),
    # The zeros' tail balances the other, so that the scatter looks even.
    "a few zeros": (UNIFORM < 0.8) * DRAW.gamma(4, MEAN / 3.2),
    "fewer zeros": (UNIFORM < 0.93) * DRAW.gamma(4, MEAN / 3.72),
}
SPIKED = X + 0.3 * NORMAL + 20 * (UNIFORM < 0.005)


def shape_of(y, **settings):
    return fit(y, [X], **CHOICES_ONLY, **settings).summary.response


@pytest.mark.parametrize(
    ("y", "kind"),
    [
        (X > UNIFORM, ResponseKind.SHARE),
        (np.clip(50 + 30 * X + 9 * NORMAL, 0, 100), ResponseKind.SHARE),
        (np.clip(X + NORMAL, 0, None), ResponseKind.SKEWED),
        (-SKEWED["lognormal"], ResponseKind.SKEWED),
        (np.exp(X) + NORMAL, ResponseKind.MEASUREMENT),  # its scatter is even
        (SPIKED, ResponseKind.MEASUREMENT),
    ],
)
def test_the_kind_is_found(y, kind):
    assert shape_of(y).kind == kind


@pytest.mark.parametrize("name", SKEWED)
def test_a_skewed_response_keeps_its_total_and_its_slope(name):
    y = SKEWED[name]
    result = fit(y, [X], **BRIEF)
    assert result.fitted.mean() == pytest.approx(y.mean(), rel=0.04)
    assert result.slope.mean() > 0.8 * np.polyfit(X.ravel(), y.ravel(), 1)[0]
    assert not any("total" in warning for warning in result.summary.warnings)


@pytest.mark.parametrize(
    ("y", "reason"),
    [
        (SKEWED["a few zeros"], f"{np.mean(UNIFORM >= 0.8):.0%} of its pixels are 0"),
        ((UNIFORM < 0.004) * np.exp(NORMAL), "over 99% of its pixels are 0"),
        (np.minimum(X + NORMAL, 1), f"{np.mean(X + NORMAL >= 1):.0%} of its pixels are 1"),
    ],
)
def test_the_reason_names_the_value_that_piles_up(y, reason):
    assert shape_of(y).reason == reason


def test_a_total_that_is_lost_is_warned_of_with_the_cure():
    result = fit(SKEWED["lognormal"], [X], response_kind=ResponseKind.MEASUREMENT, **BRIEF)
    loss = 1 - result.fitted.mean() / SKEWED["lognormal"].mean()
    (warning,) = (each for each in result.summary.warnings if "total" in each)
    assert f"{loss:.0%} below" in warning and "RESPONSE_KIND to 3" in warning


def test_a_rare_yes_is_not_called_a_wild_value():
    events = UNIFORM < 0.002 * MEAN
    result = fit(events, [X], **BRIEF)
    assert result.fitted.mean() == pytest.approx(events.mean(), rel=0.1)
    assert not any("wild" in warning for warning in result.summary.warnings)


@pytest.mark.parametrize("y", [SPIKED, SKEWED["zero-inflated"]], ids=["spiked", "zero-inflated"])
def test_a_rescaled_response_gives_the_same_fit(y):
    given, unit = (fit(each, [X], **BRIEF) for each in (y, (y - y.min()) / np.ptp(y)))
    assert unit.summary.response.kind == given.summary.response.kind
    assert not unit.summary.response.is_probability
    assert np.median(np.abs(unit.slope * np.ptp(y) - given.slope) / given.slope_psd) < 0.05


def test_only_a_layer_of_0_and_1_is_a_probability_unless_that_is_asked():
    share = np.clip(0.5 + 0.3 * X + 0.1 * NORMAL, 0, 1)
    assert shape_of(X > UNIFORM).is_probability
    assert not shape_of(share).is_probability and not shape_of(1.0 + (X > UNIFORM)).is_probability
    assert shape_of(share / 2, response_kind=2)[1:3] == ((0, 1), True)
    assert shape_of(share * 80, response_kind=2)[1:3] == ((0, 100), False)
    assert not shape_of(X > UNIFORM, response_kind=1).is_probability


def test_a_share_cannot_be_negative():
    with pytest.raises(InputError, match=r"RESPONSE_KIND.*'y'.*IGNORE_VALUES"):
        shape_of(X + NORMAL, response_kind=2)


def test_a_sparse_response_is_not_called_unconverged_for_its_sigma():
    y = (UNIFORM < 0.004 * MEAN) * np.exp(NORMAL)
    first, second = (fit(y, [X], seed=seed) for seed in (1, 2))
    assert np.median(np.abs(first.slope - second.slope) / first.slope_psd) < 0.15
    assert first.summary.convergence.converged and second.summary.convergence.converged


def test_two_seeds_agree_on_how_sure_a_clumped_yes_or_no_is(real_data):
    names = "forest_loss", "dist_built_1985", "elevation"
    y, *x = (read(f"plum_island/{name}.tif")[150:380, 150:380] for name in names)
    first, second = (fit(y, x, seed=seed).slope_psd for seed in (1, 2))
    assert np.nanpercentile(np.maximum(first / second, second / first), 95, axis=(1, 2)).max() < 1.7


def test_a_clumped_yes_or_no_keeps_a_real_difference_between_two_halves():
    x, east = np.tanh(fractal_field(160, 2.3, seed=1)), np.arange(160) >= 80
    truth = np.where(east, 0.25, -0.25)
    y = 1.0 * (ndtr(fractal_field(160, 1.5, seed=2)) < 0.3 + truth * x)
    slope = fit(y, [x], seed=1).slope[0]
    assert [slope[:, ~east].mean(), slope[:, east].mean()] == pytest.approx([-0.25, 0.25], abs=0.06)
