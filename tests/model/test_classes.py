"""The twelve classes, against plain in-memory arithmetic."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.numerics.ranks import RankedValues
from spatial_bvs.core.model.significance import classify, known_slopes
from support.plain_classes import plain_classes


def test_every_class_and_border():
    slope = np.repeat([[-3], [-2], [-1.99], [1e-9], [1.99], [2]], 3, axis=1)
    psd = np.abs(slope) / [1.97, 1.95, 1.64]
    expected = [[10 * tens + units for units in (1, 2, 3)] for tens in (1, 1, 2, 3, 3, 4)]
    assert classify(slope, psd, delta=2).codes.tolist() == expected


def test_levels_are_two_sided():
    z = norm.isf(np.array([0.0099, 0.0101, 0.199, 0.201]) / 2)
    found = classify(z, np.ones(4), delta=9, alpha_strong=0.01, alpha_moderate=0.2)
    assert found.codes.tolist() == [31, 32, 32, 33]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("correction", [0, 1])
def test_a_psd_of_zero_is_certainty(correction):
    slope, psd = [-2, 0.5, 0, -0.0, 1e300, 2], [0, 0, 0, 0, 1e-300, -0.0]
    found = classify(slope, psd, delta=1, correction=correction)
    assert found.codes.tolist() == [11, 31, 33, 33, 41, 41]


def test_missing_values_get_zero_and_do_not_move_delta():
    slope = np.ma.array([3, np.nan, np.inf, 900, 800], mask=[0, 0, 0, 0, 1])
    found = classify(slope, [1, 1, 1, np.nan, 1])
    assert (found.codes.tolist(), found.codes.dtype, found.delta) == ([41, 0, 0, 0, 0], "uint8", 1)


def test_zero_slopes_are_never_large():
    slope = np.zeros(1000)
    assert set(classify(slope, np.ones(1000)).codes) == {33}
    slope[0] = -6
    found = classify(slope, np.ones(1000))
    assert (found.delta, found.codes[0], set(found.codes[1:])) == (2, 11, {33})


@pytest.mark.parametrize("unknown", [20, 800])
def test_unknown_slopes_do_not_move_delta(unknown):
    rng = np.random.default_rng(0)
    psd = np.where(np.arange(1000) < unknown, 50, 0.1)
    slope = 1 + psd * rng.uniform(-2, 2, 1000)
    np.testing.assert_array_equal(known_slopes(slope, psd), psd < 1)
    assert classify(slope, psd).delta == classify(slope[unknown:], psd[unknown:]).delta


def test_a_slope_that_dwarfs_its_huge_psd_is_known():
    slope, psd = np.repeat([[0.1, 100], [0.01, 5]], 50, axis=1)
    assert classify(slope, psd).delta == pytest.approx(100 / 3)


def test_benjamini_hochberg_steps_up():
    # The second p-value misses its own border of 0.02, and is carried by the third.
    p = np.array([0.009, 0.025, 0.029, 0.079, 0.6])
    assert classify(norm.isf(p / 2), np.ones(5), delta=9, correction=1).codes.tolist() == [
        *(31, 31, 31, 32, 33)
    ]


def test_benjamini_hochberg_may_find_nothing():
    z = norm.isf(np.linspace(0.03, 1, 20) / 2)
    assert classify(z, np.ones(20), delta=9).codes[0] == 31
    assert set(classify(z, np.ones(20), delta=9, correction=1).codes) == {33}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 3000), st.floats(0, 4), st.booleans(), st.booleans())
def test_equals_the_plain_version(seed, size, signal, tied, corrected):
    rng = np.random.default_rng(seed)
    slope = rng.normal(signal * (rng.random(size) < 0.3), 1)
    slope = np.ceil(slope) - 0.5 if tied else slope
    psd = np.ones(size) if tied else rng.uniform(0.3, 1.5, size)
    codes, delta = plain_classes(slope, psd, corrected)
    found = classify(slope, psd, correction=int(corrected))
    assert found.delta == pytest.approx(delta, rel=1e-12)
    np.testing.assert_array_equal(found.codes, codes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"psd": [1, -0.5]}, "negative values .such as -0.5"),
        ({"psd": [[1, 1]]}, r"shape \(2,\) and the SD \(PSD\) \(1, 2\)"),
        ({"psd": [np.nan, np.nan]}, "No pixel"),
        ({"delta": 0}, "DELTA is 0"),
        ({"delta": math.nan}, "DELTA is nan"),
        ({"alpha_strong": 0}, "ALPHA_STRONG is 0"),
        ({"alpha_moderate": 10}, "ALPHA_MODERATE is 10"),
        ({"alpha_strong": 0.2}, "swap"),
        ({"correction": 2}, "CORRECTION is 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        classify(**{"slope": [1, 2], "psd": [1, 1], **arguments})


ANY_SIZE = st.floats(0, 1e308).map(abs)
CROWDED = st.integers(0, 40).map(lambda step: 1 + step * 2.0**-52)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(ANY_SIZE | CROWDED, min_size=1, max_size=60), st.integers(1, 9), st.data())
def test_ranks_are_exact_however_little_is_held(values, held, data):
    ranked = RankedValues(lambda: np.array_split(np.array(values), 7), held)
    rank = data.draw(st.integers(1, len(values)))
    assert ranked.at_rank(rank) == sorted(values)[rank - 1]
    assert ranked.quantile(0.995) == pytest.approx(np.quantile(values, 0.995), rel=1e-12)


def test_search_backs_out_of_ranges_that_only_seemed_to_pass():
    borders = 0.05 * np.arange(1, 3001) / 3000
    p = borders * (1 + 1e-9)
    p[2950] = borders[2950]
    ranked = RankedValues(lambda: np.array_split(p, 5), held=4)
    assert ranked.largest(lambda value, _, last: value <= 0.05 * last / 3000) == p[2950]


def test_ranking_does_not_hold_the_values():
    def read():
        return (1 + np.random.default_rng(chunk).random(40_000) * 1e-6 for chunk in range(100))

    tracemalloc.start()
    median = RankedValues(read, held=10_000).quantile(0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    values = np.concatenate(list(read()))
    assert median == pytest.approx(np.median(values), rel=1e-15)
    assert peak < values.nbytes / 3
