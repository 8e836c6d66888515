import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.scene import ArrayScene
from spatial_bvs.core.model.screening.descriptives import screen_scene
from spatial_bvs.core.settings import MAX_COVARIATES

SHAPE = (120, 290)  # two blocks
Y, A, B, C = np.random.default_rng(0).normal(size=(4, *SHAPE))
SHARE = np.random.default_rng(1).random(SHAPE)


def screen(y, *covariates):
    names = ("y", *(chr(ord("a") + index) for index in range(len(covariates))))
    return screen_scene(ArrayScene((y, *covariates), names))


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
        ((Y,), "no covariate"),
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
        (np.ceil(4 * SHARE), A),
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
        "scores",
        "1e9",
    ],
)
def test_ordinary_data_pass_in_silence(layers):
    assert screen(*layers).warnings == ()
