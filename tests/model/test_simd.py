"""The vector arithmetic against numpy and scipy."""

import numba
import numpy as np
import pytest
from scipy import stats
from spatial_bvs.core.model.simd.compiled import functions, random
from spatial_bvs.core.model.simd.compiled.arrays import LaneArray, gather, scatter
from spatial_bvs.core.model.simd.compiled.lanes import LANES, splat
from spatial_bvs.core.model.simd.compiled.loops import together

ROWS = 4000


@numba.njit
def elementary(x, out):
    for row in range(ROWS):
        out[0, row], out[1, row] = functions.exp(x[0, row]), functions.log(x[1, row])
        out[2, row], out[3, row] = functions.sine_and_cosine(x[2, row])


@numba.njit
def draw(generator, degrees, out):
    for row in range(ROWS):
        out[0, row] = random.uniform(generator)
    for row in range(ROWS):
        out[1, row], out[2, row] = random.two_normals(generator)
        out[3, row] = random.chi_square(generator, splat(degrees))


@numba.njit
def move(array, slots):
    scatter(array, slots[1], 0, gather(array, slots[0], 1))


@numba.njit
def visited(start, stop):
    found = []
    for i in together(start, stop):
        for j in together(i, stop):
            found.append((i, j))
    return found


def draws(degrees=1.0):
    out = LaneArray(4, ROWS)
    draw(random.new_generator(np.random.SeedSequence(0)), degrees, out)
    return out.values


def test_elementary_functions():
    x, out = LaneArray(3, ROWS), LaneArray(4, ROWS)
    line = np.linspace(-1, 1, ROWS * LANES).reshape(ROWS, LANES)
    x.values[:] = 700 * line, np.exp(700 * line**3), np.pi * line
    elementary(x, out)
    np.testing.assert_allclose(out.values[0], np.exp(x.values[0]), rtol=1e-9)
    np.testing.assert_allclose(out.values[1], np.log(x.values[1]), rtol=1e-9)
    np.testing.assert_allclose(out.values[2], np.sin(x.values[2]), atol=1e-9)
    np.testing.assert_allclose(out.values[3], np.cos(x.values[2]), atol=1e-9)


def test_every_lane_is_numpys_generator():
    for found, seed in zip(draws()[0].T, np.random.SeedSequence(0).spawn(LANES)):
        expected = np.random.Generator(np.random.SFC64(seed)).random(ROWS)
        np.testing.assert_allclose(found, expected, rtol=0, atol=2.0**-52)


def test_normals_are_normal_and_independent():
    first, second = draws()[1:3].reshape(2, -1)
    for values in (first, second, (first + second) / np.sqrt(2)):
        assert stats.kstest(values, "norm").pvalue > 1e-4


@pytest.mark.parametrize("degrees", [0.4, 1.0, 7.0, 1e6])
def test_chi_square(degrees):
    assert stats.kstest(draws(degrees)[3].ravel(), stats.chi2(degrees).cdf).pvalue > 1e-4


def test_chi_square_returns_even_from_nan():
    assert not draws(np.nan)[3].any()


def test_gather_and_scatter():
    array, slots = LaneArray(5, 2), LaneArray(2, dtype=np.uint64)
    generator = np.random.default_rng(0)
    array.values[:] = generator.random(array.values.shape)
    slots.values[:] = source, target = generator.permutation(5 * LANES)[: 2 * LANES].reshape(2, -1)
    expected = array.values.copy()
    expected[target // LANES, 0, target % LANES] = expected[source // LANES, 1, source % LANES]
    move(array, slots)
    assert np.array_equal(array.values, expected)


@pytest.mark.parametrize(("start", "stop"), [(0, 0), (3, 1), (0, 1), (2, 21)])
def test_short_loops_take_the_turns_of_a_range(start, stop):
    assert visited(start, stop) == [(i, j) for i in range(start, stop) for j in range(i, stop)]
