"""The yardsticks of the accuracy benchmark: its GWR, its scores, its cases and its cache."""

from dataclasses import replace

import numpy as np
import pytest
from mgwr.diagnostics import get_CV
from mgwr.gwr import GWR
from spatial_bvs.benchmarks.accuracy import cache, cases, gwr, mgwr_fits
from spatial_bvs.benchmarks.accuracy.scores import Estimate, score
from spatial_bvs.benchmarks.planted.cases import spoiled_cases, tidy_cases
from spatial_bvs.benchmarks.planted.gaussian_process import gaussian_process
from spatial_bvs.core.model.simulation import fractal_field, lattice


@pytest.fixture
def problem():
    generator = np.random.default_rng(0)
    covariates = generator.normal(3.0, 2.0, (2, 11, 14))
    slope = np.indices((11, 14)) / 8.0
    response = (covariates * slope).sum(axis=0) + generator.normal(size=(11, 14))
    return cases.Problem("ramps", response, covariates, slope)


@pytest.mark.parametrize("bandwidth", [1.2, 5.0])
@pytest.mark.parametrize("holes", [False, True])
def test_filter_gwr_equals_mgwr(problem, bandwidth, holes):
    if holes:
        problem.response[2:5, 3:8] = problem.covariates[1, 9, 9] = np.nan
    valid = np.isfinite(problem.response + problem.covariates.sum(axis=0))
    data = np.argwhere(valid), problem.response[valid, None], problem.covariates[:, valid].T
    theirs = GWR(*data, bandwidth, kernel="gaussian", fixed=True, n_jobs=1).fit()
    ours = gwr.Gwr(problem, bandwidth)
    np.testing.assert_allclose(ours.slope[:, valid].T, theirs.params[:, 1:], atol=1e-9)
    np.testing.assert_allclose(ours.estimate().sd[:, valid].T, theirs.bse[:, 1:], rtol=1e-8)
    assert ours.leave_one_out_error() == pytest.approx(get_CV(theirs))


def test_no_bandwidth_beats_the_chosen_ones(problem):
    fits = [gwr.Gwr(problem, bandwidth) for bandwidth in np.geomspace(0.6, 50, 150)]
    least_error = min(score([problem], [fit.estimate()]).rmse for fit in fits)
    assert score([problem], [gwr.oracle_gwr(problem)]).rmse < 1.001 * least_error
    validated = min(fits, key=gwr.Gwr.leave_one_out_error)
    np.testing.assert_allclose(gwr.cross_validated_gwr(problem).slope, validated.slope, atol=0.03)


def test_mgwr_slopes_come_back_in_the_inputs_units(problem):
    slope = np.broadcast_to(np.array([30.0, -5.0])[:, None, None], problem.slope.shape)
    noise = np.random.default_rng(1).normal(0, 0.01, problem.response.shape)
    linear = replace(problem, response=7 + (problem.covariates * slope).sum(axis=0) + noise)
    np.testing.assert_allclose(mgwr_fits.mgwr_gwr(linear).slope, slope, atol=0.01)


def test_scores_of_a_worked_example():
    truth = np.array([[[0.0, 0.0, 1.0, 1.0, 1.0, 9.0]]])
    problem = cases.Problem("", np.array([[0, 0, 0, 0, 0, np.nan]]), np.ones_like(truth), truth)
    slope = np.array([[[0.0, 1.0, 1.0, -1.0, 0.0, np.nan]]])
    found = score([problem], [Estimate(slope, np.full_like(truth, 0.25))])
    missed = (0.51 + 1.51 + 0.51) / 5
    expected = np.sqrt(6 / 5), 2 / 5, 0.98, 1 / 3, 1 / 2, 0.98 + 40 * missed
    assert found == pytest.approx(expected, rel=1e-4)


def test_cache_is_read_for_the_same_data_only(problem, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    calls = []

    def peer(problem):
        calls.append(problem)
        return Estimate(problem.covariates * problem.response, problem.covariates)

    for asked in (problem, problem, replace(problem, response=-problem.response)):
        found = cache.cached(peer, asked)
        np.testing.assert_array_equal(found.slope, asked.covariates * asked.response)
    assert len(calls) == 2


@pytest.mark.usefixtures("real_data")
def test_cases_are_what_the_manual_says():
    first, second = cases.crossed_cases(0), cases.crossed_cases(1)
    assert len({case.name for case in first}) == 18
    for one, other in zip(first, second):
        assert np.std(one.response - other.response) == pytest.approx(0.5 * 2**0.5, rel=0.03)
    assert np.isnan(cases.cloudy_case(0).response).mean() == pytest.approx(0.3, abs=0.001)
    correlated = cases.correlated_case(0)
    assert np.corrcoef(correlated.covariates.reshape(3, -1)).min() > 0.5
    assert not correlated.slope[2].any()
    pairs = [pair.name.split(" on ") for pair in cases.placebo_pairs()]
    assert len(pairs) == 24
    assert all(y.split()[0] != x.split()[0] for y, x in pairs)


def test_the_gaussian_process_finds_a_smooth_slope_with_fair_intervals():
    x, (s1, s2) = fractal_field(48, 1.5, seed=1), lattice(48)
    slope = (np.sin(4 * s1) * np.cos(3 * s2))[None]
    planted = cases.Problem("", fractal_field(48, 3.0, seed=2) + x * slope[0], x[None], slope)
    found = score([planted], [gaussian_process(planted)])
    assert found.rmse < 0.25 * slope.std() and found.coverage > 0.85


def test_a_tidy_case_is_its_background_and_its_planted_slope(real_data):
    problems = tidy_cases(0)
    backgrounds = [each.response - (each.covariates * each.slope)[0] for each in problems[:5]]
    np.testing.assert_allclose(backgrounds, backgrounds[:1] * 5, atol=1e-12)
    assert (len(problems), len(spoiled_cases(0))) == (45, 36)
