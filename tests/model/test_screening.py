import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import distance_transform_edt
from spatial_bvs import core
from spatial_bvs.core import fit
from spatial_bvs.core.api.inputs import regression_source
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.ignored_values import parse_ignored
from spatial_bvs.core.layers.scene import load_scene
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.screening.inspection import Inspection, within
from spatial_bvs.core.model.screening.profile import ValueProfile
from spatial_bvs.core.settings import MAX_COVARIATES
from support.rasters import Log, advised, landscape

SHAPE = (120, 290)  # two blocks
Y, A, B, C = np.random.default_rng(0).normal(size=(4, *SHAPE))
SHARE = np.random.default_rng(1).random(SHAPE)
HILLS = landscape(2, SHAPE)
PLOTS = np.kron(np.random.default_rng(3).random((12, 29)), np.ones((10, 10)))
ASPECT = np.arctan2(*np.gradient(HILLS))


def screen(y, *covariates):
    names = ("y", *(chr(ord("a") + index) for index in range(len(covariates))))
    return load_scene(regression_source(y, covariates, names=names), Log()).screen()


def test_moments_survive_a_large_offset_and_gaps():
    layers = np.array([Y + A, A, np.where(SHARE < 0.3, np.nan, B)])
    complete = layers[:, SHARE >= 0.3]
    result = screen(*(layers + 1e9))
    assert result.pixels == complete.shape[1]
    assert_allclose(result.mean - 1e9, complete.mean(axis=1), atol=1e-6)
    assert_allclose(result.sd, complete.std(axis=1, ddof=1), rtol=1e-6)
    assert_allclose(result.correlation, np.corrcoef(complete), atol=1e-6)
    assert_allclose(result.minimum - 1e9, complete.min(axis=1), atol=1e-6)


def test_every_dropped_pixel_is_counted_once():
    y, b = Y.copy(), B.copy()
    y[:10], b[5:30] = np.nan, np.inf
    assert screen(y, A, b).notes == (
        "Using 26,100 of 34,800 pixels.",
        "Dropped 2,900 where 'y' has no value.",
        "Dropped 5,800 where 'b' has no value (1,450 more are counted above).",
    )


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ((Y,), "one or more arrays"),
        ((Y, *[A] * (MAX_COVARIATES + 1)), f"limit is {MAX_COVARIATES}"),
        ((Y * np.nan, A), "response 'y' has no valid pixels"),
        ((Y, A, B * np.nan), "Covariate 'b' has no valid pixels"),
        (
            (np.where(SHARE < 0.5, np.nan, Y), np.where(SHARE < 0.5, A, np.nan)),
            "Too few.*: 0 .*'a'",
        ),
        ((Y[:3, :5], A[:3, :5]), "Too few valid pixels: 15 .*at least 16"),
        ((Y * 0, A), "response 'y' is constant"),
        ((Y, A, 0.1 + 1e-17 * B), "Covariate 'b' is constant: it is 0.1"),
        ((np.where(A > 0, Y, np.nan), np.sign(A)), "Covariate 'a' is constant"),
        ((Y, A, B, A), "'a' and 'c' are duplicates"),
        ((Y, A, (32 - 1.8 * A).astype(np.float32)), "'a' and 'b' are duplicates"),
        ((Y, A, B, C, A - 2 * C + 1), "'d' is collinear with 'a' and 'c'"),
        ((Y, A, Y), "response 'y' is among the covariates: 'b'"),
        ((Y, Y.astype(np.float32)), "response 'y' is among the covariates: 'a'"),
    ],
)
def test_refusals(layers, message):
    with pytest.raises(InputError, match=message):
        screen(*layers)


def spiked(values, marker, share=0.02):
    return np.where(share > SHARE, marker, values)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ((Y, spiked(A, -9999)), f"'a' has {(SHARE < 0.02).sum()} pixels of -9999"),
        ((spiked(Y, -32768, 1e-4), A), "'y' has .* of -32768"),
        ((Y, spiked(-9000 * SHARE, -9999)), "of -9999"),
        ((Y, spiked(A, -99.99)), "of -99.99"),
        ((Y, spiked(A, 1e20)), r"of 1e\+20"),
        ((Y, spiked(np.round(9000 + 500 * A), 0)), "of 0,"),
        ((Y, spiked(np.round(50 + 5 * A), 255)), "of 255,"),
        ((np.take([11, 21, 42, 52, 82], (5 * SHARE).astype(int)) * 1.0, A), "response 'y' .*codes"),
        ((np.ceil(10 * PLOTS), A), "response 'y' .* in patches.* as the response"),
        ((10 * np.ceil(5 * SHARE), A), "response 'y' has only 5 distinct"),
        ((10.0 * np.digitize(HILLS, [-1, -0.3, 0.3, 1]), A), "response 'y' has only 5 distinct"),
        ((Y, np.round(4000 * (HILLS + 1.5)) % 2**16), "'a' has .* pixels of .* far from"),
        ((spiked(Y, 0, 0.1), A), "'y' is exactly 0 in 10% of its pixels"),
        ((Y, np.ceil(40 * PLOTS)), "'a' has only 40 distinct whole values, in patches"),
        ((Y, 100 * np.ceil(5 * SHARE) + np.ceil(5 * PLOTS)), "only 25 .* unevenly spaced"),
        ((Y, np.degrees(ASPECT) % 360), r'in degrees.* cos\("a@1" \* 0.0174533\)'),
        ((Y, np.round(np.degrees(ASPECT))), "'a' looks like an angle in degrees"),
        ((ASPECT, A), "response 'y' looks like an angle in radians"),
        ((Y, np.ceil(17 * SHARE)), "'a' has only 17 distinct"),
        ((Y, np.take([11, 21, 42, 90], (4 * SHARE).astype(int)) * 1.0), "class codes"),
        ((Y, A, B, A + 0.2 * C), "'a' and 'c' are strongly correlated .up to 0.98"),
        ((Y, A, B, A + B + 0.3 * C), "'a', 'b' and 'c' are strongly correlated"),
    ],
)
def test_warnings(layers, message):
    (warning,) = screen(*layers).warnings
    assert re.search(message, warning)


@pytest.mark.parametrize(
    "layers",
    [
        (Y, A, A + B),
        (2 * A + 1, A),
        (Y, 1.0 * (A > 0)),
        (Y, 255.0 * (A > 0)),
        (Y, np.where(SHARE < 0.002, 5 + SHARE, 0)),
        (Y, np.maximum(A, 0)),
        (Y, np.round(131 + 15 * SHARE)),
        (Y, np.minimum(np.round(150 + 40 * A), 255)),
        (np.round(np.clip(1 + A, 0, 4)), B),
        (1e-9 * Y, 1e9 + A),
    ],
    ids=[
        "correlated",
        "exact",
        "0/1",
        "0/255",
        "sparse",
        "flat",
        "thermal",
        "saturated",
        "counts",
        "1e9",
    ],
)
def test_ordinary_data_pass_in_silence(layers):
    assert screen(*layers).warnings == ()


def inspect(values):
    profile = ValueProfile()
    for window in blocks(values.shape):
        profile.add(values[window.slices].astype(float))
    return Inspection(profile, parse_ignored("", ["a"])[0])


RAIN = np.maximum(HILLS, 0) ** 2 * 10
COAST = np.round(np.where(HILLS < 0, 7300 + 100 * A, 20_000 + 3000 * A))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("values", "fill", "share"),
    [
        (300 + 2 * A, 0, 0.06),
        (300 + 2 * A, 0, 0.9),
        (A, 123.456, 0.0002),
        (A, -9999, 0.995),
        (np.round(1500 * np.exp(0.3 * A)), 20_000, 0.005),
        (RAIN, 999, 0.05),
        (1.0 * (A > 0), 255, 0.6),
        (np.round(137 + 2 * HILLS), 0, 0.01),
    ],
    ids=["kelvin", "mostly", "few", "nearly all", "saturated", "rain", "0/1", "coarsely rounded"],
)
def test_fill_is_found_in_any_units(values, fill, share, unit):
    found = inspect(unit * spiked(values, fill, share))
    assert found.fill.values.tolist() == [unit * fill]
    assert found.fill.counts.tolist() == [(share > SHARE).sum()]
    assert found.far_groups == 0


def test_several_kinds_of_fill_are_found_together():
    values = spiked(spiked(spiked(300 + A, 9999, 0.7), 0, 0.4), -9999, 0.3)
    assert inspect(values).fill.values.tolist() == [-9999, 0, 9999]


@pytest.mark.parametrize("cover", [60 + 3 * A, 97 + A / 2, 0.6 + 0.03 * A])
def test_zeros_among_what_could_be_shares_are_kept(cover):
    found = inspect(spiked(cover, 0, 0.3))
    assert len(found.fill) == 0 and found.far_warnings("a")


@pytest.mark.parametrize(("mean", "sd"), [(40, 27), (-15, 25)])
def test_depressions_that_have_wrapped_are_warned_of(mean, sd):
    heights = np.round(mean + sd * HILLS)
    (warning,) = inspect(heights % 2**16).far_warnings("a")
    assert f"{min((heights < 0).sum(), (heights >= 0).sum()):,} pixels of" in warning


def test_open_water_among_ice_is_no_far_group():
    reflectance = np.where(HILLS < -2.2, 350 + 20 * A, 7000 + 6000 * SHARE)
    assert inspect(np.round(reflectance)).far_warnings("a") == []


def test_zeros_round_a_coastal_scene_are_noticed():
    found = inspect(spiked(COAST, 0, 0.3))
    (warning,) = found.fill_warnings("a") + found.far_warnings("a")
    assert f"{(SHARE < 0.3).sum():,} pixels of 0," in warning


@pytest.mark.parametrize("copies", [1, 4], ids=["held whole", "sampled"])
@pytest.mark.parametrize(
    ("values", "wrong", "share"),
    [
        (np.round(30 + 6 * A), np.where(B > 0, 250, 254), 0.2),
        (A, 30 + B, 0.005),
        (A, np.sign(B) * (12 + 40 * PLOTS + C), 0.005),
        (A, 1e4 * A.max(), SHARE.min() * 1.0001),
        (20 + 3 * A, 293 + 3 * A, 0.3),
        (RAIN, -1, 0.05),
        (0.5 + 0.2 * np.clip(A, -1.8, 2), 0, 0.06),
    ],
    ids=["codes", "spikes", "both ways", "one pixel", "mixed units", "negative", "narrow gap"],
)
def test_the_advised_range_holds_the_far_values_and_no_others(values, wrong, share, copies):
    spoiled = np.vstack([spiked(values, wrong, share), *[values] * (copies - 1)])
    is_wrong = np.vstack([share > SHARE, *[SHARE < 0] * (copies - 1)])
    (warning,) = inspect(spoiled).far_warnings("a")
    (entry,) = parse_ignored(advised(warning)[0], ["a"])
    np.testing.assert_array_equal(within(spoiled, entry.spans), is_wrong)


CLEAN = {
    "dry days": lambda a, b, hills: np.where(b > 0.5, np.exp(a), 0),
    "rare showers": lambda a, b, hills: np.where(b > 2.3, a**2, 0),
    "whole millimetres": lambda a, b, hills: np.round(20 * np.maximum(hills, 0) ** 2),
    "skewed": lambda a, b, hills: np.exp(2 * a),
    "long tails": lambda a, b, hills: a / np.sqrt((b**2 + hills**2) / 2),
    "sea level": lambda a, b, hills: np.maximum(200 * hills + 50, 0),
    "dark water": lambda a, b, hills: np.where(hills < -0.8, 0.02 + a / 200, 0.3 + a / 25),
    "a pond": lambda a, b, hills: np.where(hills < -2.2, 0.02 + a / 200, 0.3 + a / 30),
    "mostly sea": lambda a, b, hills: np.where(hills < 1, 0.02 + a / 200, 0.3 + a / 25),
    "canopy": lambda a, b, hills: np.round(np.maximum(15 + 7 * a, 3)) * (hills > 0),
    "per cent": lambda a, b, hills: np.round(np.clip(50 + 50 * hills, 0, 100)),
    "counts": lambda a, b, hills: np.floor(np.exp(a)),
    "distance": lambda a, b, hills: 30 * distance_transform_edt(a < 0.5),
    "stretched": lambda a, b, hills: np.round(2.6 * np.round(40 + 8 * hills)),
    "hills up to 360 m": lambda a, b, hills: np.clip(180 + 120 * hills, 0, 360),
    "enlarged": lambda a, b, hills: np.kron(np.exp(a[:30, :70]), np.ones((4, 4))),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_no_false_alarm(kind):
    for seed in range(8):
        a, b = np.random.default_rng(seed).normal(size=(2, *SHAPE))
        found = inspect(CLEAN[kind](a, b, landscape(100 + seed, SHAPE)))
        assert found.fill_warnings("a") + found.far_warnings("a") == []
        assert found.kind_warnings("a", is_response=True) == []


def test_the_profile_is_bounded_and_exact_at_its_ends():
    values, profile = np.random.default_rng(0).normal(size=(900, 1000)), ValueProfile()
    for window in blocks(values.shape):
        profile.add(values[window.slices])
    histogram, ordered = profile.histogram(), np.sort(values, axis=None)
    assert len(histogram) < 70_000 and histogram.pixels == pytest.approx(values.size)
    assert histogram.values[:2000].tolist() == ordered[:2000].tolist()
    assert histogram.values[-2000:].tolist() == ordered[-2000:].tolist()
    assert_allclose(histogram.quantiles([0.25, 0.75]), [-0.6745, 0.6745], atol=0.04)


def test_far_values_that_are_not_used_raise_no_warning():
    assert screen(spiked(Y, np.nan), spiked(A, 30 + B)).warnings == ()


def test_the_advice_on_classes_leads_to_a_fit():
    codes = np.take([11, 21, 42, 90], (4 * SHARE**2).astype(int))
    (warning,) = screen(Y, 1.0 * codes).warnings
    assert "give it in CLASS_COVARIATES" in warning
    assert fit(Y, class_covariates=[codes], shifts=4, seed=1).summary.warnings == ()


@pytest.mark.parametrize(("classes", "step"), [(5, 1), (9, 10), (11, 1)])
def test_a_response_of_speckled_classes_is_warned_of(classes, step):
    scores = np.array([landscape(seed, SHAPE) for seed in range(classes)])
    scores += 0.7 * np.random.default_rng(0).normal(size=scores.shape)
    scores[-1] -= 2.5  # a rare last class, as if counts thinned out
    codes = step * (1.0 + scores.argmax(axis=0))
    assert np.mean(codes[1:] == codes[:-1]) < 0.6
    (warning,) = inspect(codes).kind_warnings("a", is_response=True)
    assert "class codes" in warning


@pytest.mark.parametrize("mean", [0.1, 0.5, 2])
@pytest.mark.parametrize("spread", [0.3, 0.8])
def test_a_response_of_clumped_counts_is_not_taken_for_classes(mean, spread):
    counts = np.random.default_rng(0).poisson(mean * np.exp(spread * HILLS))
    assert inspect(1.0 * counts).kind_warnings("a", is_response=True) == []


def test_the_screening_says_what_it_checked():
    assert "undeclared nodata" in screen(Y, A).checked


@pytest.mark.parametrize(
    ("text", "spans", "keeps"),
    [
        ("0;250..254", [[(0, 0)], [(250, 254)]], [False, False]),
        (" \u201c-1, 1E3 .. ; None\u201d; ", [[(-1, -1), (1000, np.inf)], []], [False, True]),
        ('IGNORE_VALUES="auto;..\u22125"', [[], [(-np.inf, -5)]], [False, False]),
        ("none", [[], []], [True, True]),
        ("none,7;", [[(7, 7)], []], [True, False]),
        ("0", [[(0, 0)], []], [False, False]),
    ],
)
def test_ignore_values_is_read(text, spans, keeps):
    entries = parse_ignored(text, ["y", "x"])
    assert [list(entry.spans) for entry in entries] == spans
    assert [entry.keeps_the_rest for entry in entries] == keeps


@pytest.mark.parametrize("text", ["0;0;0", ";250-254", ";5..1", ";nan", ";..", ";cloud"])
def test_ignore_values_is_never_guessed(text):
    with pytest.raises(InputError, match=r"IGNORE_VALUES .*x.*250\.\.254"):
        parse_ignored(text, ["y", "x"])


def test_advice_keeps_what_was_already_given():
    entry = parse_ignored("0;1", ["y", "x", "z"])[1]
    assert advised(entry.setting_with("5..6")) == ["0;1,5..6;auto"]


@pytest.mark.parametrize(
    ("estimate", "settings"),
    [(core.fit, {"seed": 1, "iterations": 20, "burn_in": 10}), (core.lasso, {"penalty": 1.0})],
)
def test_arrays_lose_their_fill_unless_it_is_kept(estimate, settings):
    x, is_fill = A[:32, :32], SHARE[:32, :32] < 0.06
    y = 300 - 2 * x + 0.1 * Y[:32, :32]
    spoiled, log = np.where(is_fill, 0, y), Log()

    def slope(response, **choices):
        return estimate(response, [x], shifts=1, **settings, **choices).slope[0]

    clean = slope(np.where(is_fill, np.nan, y))
    np.testing.assert_array_equal(slope(spoiled, feedback=log), clean)
    assert f"'y' has {is_fill.sum()} pixels of 0" in log.warnings[0]
    assert (spoiled[is_fill] == 0).all()
    assert not np.isnan(slope(spoiled, ignore_values=advised(log.warnings[0])[0])).any()
    chosen = slope(y, ignore_values=[None, [x[0, 0], "1..9"]])
    np.testing.assert_array_equal(np.isnan(chosen), (x >= 1) | (x == x[0, 0]))
