"""The estimator for point samples, against plain formulas and planted truths."""

import doctest
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm
from spatial_bvs import core
from spatial_bvs.core.model.points import fitting, learning, problem
from spatial_bvs.core.model.points.covariance import Covariance, Matern, constant_variances
from spatial_bvs.core.model.points.georeference import Georeference
from spatial_bvs.core.model.points.kriging import Kriging
from spatial_bvs.core.model.points.lattice import Lattice
from spatial_bvs.core.model.points.sites import Sites
from spatial_bvs.core.model.points.unseen import Unseen
from spatial_bvs.core.model.scene import blocks
from support.rasters import Log, landscape

SHAPES = [Matern(20.0, False), Matern(45.0, True)]
WEIGHTS, NOISE = np.array([[0.5, 0.1], [0.0, 0.2], [0.0, 0.0]]), 0.09
SHAPE = (60, 70)
X, OTHER, LEVEL = landscape(1, SHAPE, 1), landscape(2, SHAPE, 1), 0.3 * landscape(3, SHAPE, 8)
RAMP = np.broadcast_to(np.linspace(-1, 1, SHAPE[1]), SHAPE)

pytestmark = pytest.mark.filterwarnings("ignore::spatial_bvs.core.SpatialBvsWarning")


def some_sites(count=40, side=100, slopes=2):
    """The first five places have two samples each."""
    random = np.random.default_rng(0)
    site = np.r_[np.arange(count), np.arange(5)]
    layers = random.normal(size=(1 + slopes, count))[:, site]
    layers[0] += random.normal(0, 0.2, len(site))
    return Sites.of(random.uniform(0, side, (count, 2))[site], layers, site)


def prior(first, second):
    """(surface, first, second)"""
    fields = np.tensordot(WEIGHTS, [each.correlation(cdist(first, second)) for each in SHAPES], 1)
    return fields + constant_variances(3)[:, None, None]


def of_values(sites):
    matrix = np.einsum("kij,ik,jk->ij", prior(sites.places, sites.places), *[sites.design] * 2)
    return matrix + np.diag(sites.noise(NOISE))


def plain_posterior(sites, places):
    """The mean (surface, place) and the covariance (surface, place, surface, place)."""
    crossed = prior(places, sites.places) * sites.design.T[:, None]
    weights = crossed @ np.linalg.inv(of_values(sites))
    before = np.einsum("kab,kl->kalb", prior(places, places), np.eye(3))
    return weights @ sites.values, before - np.einsum("kai,lbi->kalb", weights, crossed)


def kriging_of(sites):
    return Kriging(sites, Covariance(SHAPES, WEIGHTS, NOISE), lambda: None)


def sampled(surface, count, seed=0, within=SHAPE, noise=0.1):
    random = np.random.default_rng(seed)
    rows, cols = np.divmod(random.choice(np.prod(within), count, replace=False), within[1])
    return cols, rows, surface[rows, cols] + random.normal(0, noise, count)


def test_kriging_equals_the_plain_formulas():
    sites, places = some_sites(), np.random.default_rng(1).uniform(-50, 150, (7, 2))
    mean, covariance = plain_posterior(sites, places)
    at_each = np.einsum("kala->kla", covariance)[np.tril_indices(3)]
    kriging = kriging_of(sites)
    np.testing.assert_allclose(kriging.at(places), np.vstack([mean, at_each]), atol=1e-5)
    for k in range(3):
        assert kriging.variance_of_mean(k, places) == pytest.approx(
            covariance[k, :, k].mean(), 1e-4
        )


def test_leaving_out_equals_fitting_again_without_the_place():
    sites = some_sites()
    found = np.transpose(kriging_of(sites).left_out())
    for own in (0, 20):
        others, z = sites[np.delete(np.arange(len(sites)), own)], sites.design[own]
        mean, covariance = plain_posterior(others, sites.places[[own]])
        expected = z @ mean[:, 0], np.sqrt(z @ covariance[:, 0, :, 0] @ z + NOISE)
        np.testing.assert_allclose(found[own], expected, atol=1e-5)


def test_the_likelihood_is_the_normal_density_of_every_sample():
    sites = some_sites()
    likelihood = learning.Likelihood(sites, [np.arange(len(sites))])
    fields = of_values(sites) - np.diag(sites.noise(NOISE))
    constants = (sites.design * constant_variances(3)) @ sites.design.T
    gaps = []
    for scale, noise in ((1, 0.3), (3, 0.1), (0.2, 0.001)):
        own, within = scale * (fields - constants), min(noise, sites.repeat_variance)
        density = multivariate_normal(cov=own + constants + np.diag(sites.noise(noise)))
        repeats = 5 * norm.logpdf(sites.repeat_variance**0.5, scale=within**0.5)
        gaps.append(likelihood.log(own.ravel(), noise) - density.logpdf(sites.values) - repeats)
    assert np.ptp(gaps) < 1e-6


def test_without_data_the_chain_draws_from_the_prior(monkeypatch):
    """A move that lacked its reverse, or a term of its ratio, would shift these."""
    monkeypatch.setattr(learning.Likelihood, "log", lambda *_: 0.0)
    sites = some_sites(8)
    chain = learning.CovarianceChain(sites, [np.arange(8)], 1000.0, np.random.default_rng(0))
    draws = []
    for _ in range(12_000):
        chain.sweep(True)
        intercept, first, second = chain.fields
        slope = first or learning.Field(np.nan, np.nan, np.nan)
        both = bool(first and second)
        draws.append([chain.log_noise, intercept.log_sd, bool(first), both, *slope])
    range_index = (chain.first_slope_range + learning.RANGES - 1) / 2
    expected = np.log(0.3), np.log(0.6), 1 / 2, 1 / 3, range_index, 1 / 2, np.log(0.3)
    batches = np.nanmean(np.reshape(np.array(draws, float), (20, -1, 7)), axis=1)
    errors = batches.std(axis=0, ddof=1) / 20**0.5
    assert (np.abs(batches.mean(axis=0) - expected) < 4 * errors).all()


def test_neighbourhoods_hold_every_site_once():
    groups = some_sites(103).neighbourhoods(25)
    assert sorted(np.concatenate(groups)) == list(range(103))
    assert {len(each) for each in groups} == {20, 21}


def test_the_lattice_is_near_exact_in_every_block_with_points_in_one_corner():
    shape, random = (300, 513), np.random.default_rng(2)
    sites = some_sites()
    sites = replace(sites, values=random.multivariate_normal(0 * sites.values, of_values(sites)))
    kriging, georeference = kriging_of(sites), Georeference(shape, (0, 1, 0, 0, 0, 1))
    unseen = Unseen(sites, kriging.covariance, 600.0)
    found = np.empty((9, *shape))
    for block in blocks(shape):
        valid = np.ones(block[2:], bool)
        found[(..., *block.slices)] = Lattice(kriging, unseen, georeference).read(block, valid)
    rows, cols = np.mgrid[0:300:7, 0:513:8].reshape(2, -1)
    exact, found = kriging.at(georeference.places(cols + 0.5, rows + 0.5)), found[:, rows, cols]
    variances = [3, 5, 8]
    exact[variances] += unseen.variances(georeference.places(cols + 0.5, rows + 0.5))
    assert (np.abs(found[:3] - exact[:3]) < 0.1 * np.sqrt(exact[variances])).all()
    errors = np.sqrt(found[variances] / exact[variances]) - 1
    assert np.abs(errors).mean() < 0.005
    assert -0.05 < errors.min() < errors.max() < 0.15  # the dip at a site itself is rounded off


def test_it_tells_a_varying_slope_from_a_constant_one_and_beats_constant_slopes():
    truth = 10 + LEVEL + RAMP * X + 0.5 * OTHER
    fit = core.points(*sampled(truth, 150), [X, 100 * OTHER], seed=1)
    test, areas = fit.summary.validation, fit.summary.areas
    assert fit.summary.varies[0] > 0.9 > 0.5 > fit.summary.varies[1]
    assert np.abs(fit.slope[0] - RAMP).mean() < 0.1
    assert test.rmse < 0.5 * min(map(test.rmse_of, (test.by_kriging, test.by_regression)))
    assert np.mean(np.abs(fit.prediction - truth) < 2 * fit.prediction_psd) > 0.9
    np.testing.assert_allclose(areas.slope[:, 0], fit.slope.mean(axis=(1, 2)))
    assert (np.abs(areas.slope[:, 0] - [0, 0.005]) < 4 * areas.sd[:, 0]).all()
    assert (areas.sd[:, 0] <= fit.slope_psd.mean(axis=(1, 2))).all()
    assert fit.summary.warnings == ()


def test_far_from_the_points_the_maps_show_that_they_do_not_know():
    x, y, values = sampled(LEVEL + 0.5 * X, 60, within=(12, 12))
    fit = core.points(x, y, values, [X], seed=1)
    assert fit.summary.varies[0] < 0.5
    assert fit.slope_psd[0, -1, -1] > 3 * fit.slope_psd[0, 6, 6]
    assert fit.prediction_psd[-9:, -9:].mean() > 1.5 * fit.prediction_psd[:12, :12].mean()
    assert fit.summary.areas.sd[0, 0] > 2 * fit.slope_psd[0, 6, 6]
    assert any("further from a point" in each for each in fit.summary.warnings)


def test_copies_of_a_sample_do_not_flatter_the_validation():
    table = sampled(LEVEL + 0.5 * X, 50, noise=0.3)
    once, thrice = (core.points(*np.tile(table, n), [X], seed=1).summary for n in (1, 3))
    assert thrice.points == len(thrice.validation.observed) == 150
    assert thrice.validation.rmse == pytest.approx(once.validation.rmse, rel=0.05)
    assert thrice.sigma == pytest.approx(once.sigma, rel=0.3)


def test_degrees_are_measured_on_the_globe_and_cross_the_antimeridian():
    cols, rows, values = sampled(LEVEL + RAMP * X, 40)
    fits = []
    for west in (0.0, 170.0):
        lon, lat = west + (cols + 0.5) / 2, 75 - (rows + 0.5) / 4
        place = {"transform": (west, 0.5, 0, 75, 0, -0.25), "in_degrees": True}
        fits.append(core.points((lon + 180) % 360 - 180, lat, values, [X], seed=1, **place))
    assert fits[1].summary.points == 40
    assert np.abs(fits[0].prediction - fits[1].prediction).mean() < 0.05
    georeference = Georeference((1, 1), (0, 1, 0, 60, 0, -1), in_degrees=True)
    here, east, south = georeference.places(np.array([0, 0.01, 0]), np.array([0, 0, 0.01]))
    assert np.linalg.norm(east - here) / np.linalg.norm(south - here) == pytest.approx(0.5)


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
def test_labelled_arrays_are_placed_by_their_coordinates(order):
    xarray = pytest.importorskip("xarray")
    axes = {"y": 9000 - 30.0 * np.arange(SHAPE[0]), "x": 400 + 30.0 * np.arange(SHAPE[1])}
    dem = xarray.DataArray(X, axes, name="dem", attrs={"units": "m"}).transpose(*order)
    cols, rows, values = sampled(2 * X, 20, noise=0.01)
    fit = core.points(axes["x"][cols] + 14, axes["y"][rows] - 14, values, [dem], seed=1)
    maps = fit.to_xarray()
    np.testing.assert_allclose(maps.prediction.sel(axes), 2 * X, atol=0.1)
    assert maps.slope.units == "values per m" and (maps.findings == 2).all()
    prediction, sd = fit.predict([dem])
    np.testing.assert_allclose([prediction, sd], [maps.prediction, maps.prediction_psd])
    with pytest.raises(core.InputError, match="not evenly spaced"):
        core.points(cols, rows, values, [dem.assign_coords(x=axes["x"] ** 2)])


def test_the_example_in_the_docstring_runs():
    (example,) = doctest.DocTestFinder().find(core.points)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize(
    ("measure", "ceiling"),
    [
        (lambda v: v > 0, 1),
        (lambda v: np.clip(50 + 40 * v, 0, 100), 100),
        (lambda v: np.maximum(300 + 300 * v, 0), None),
        (lambda v: np.clip(np.round(12 + 8 * v), 0, np.sort(np.round(12 + 8 * v))[-3]), None),
    ],
    ids=["yes or no", "cover", "amount", "count with a tie at its top"],
)
def test_the_map_keeps_to_the_fields_limits_and_agrees_with_the_points(measure, ceiling):
    x, y, values = sampled(X, 60)
    values = measure(values).astype(float)
    fit = core.points(x, y, values, [X], seed=1)
    assert fit.prediction.min() == 0
    assert fit.prediction.max() == ceiling if ceiling else fit.prediction.max() > values.max()
    at_points = fit.prediction[np.rint(y).astype(int), np.rint(x).astype(int)]
    assert np.sqrt(np.mean((at_points - values) ** 2)) < fit.summary.validation.rmse
    np.testing.assert_allclose(fit.predict([X]).prediction, fit.prediction, atol=1e-6)


def test_negative_predictions_of_a_positive_field_are_pointed_out():
    x, y, values = sampled(X, 60)
    fit = core.points(x, y, np.maximum(values, 0.01), [X], seed=1)
    assert any("negative in" in each for each in fit.summary.warnings)


def test_very_many_points_go_to_the_quadtree(monkeypatch):
    for module in (problem, fitting):
        monkeypatch.setattr(module, "MOST_SITES", 100)
    monkeypatch.setattr(learning, "KEPT_SWEEPS", 20)
    truth = 10 + LEVEL + RAMP * X
    fit = core.points(*sampled(truth, 700), [X], seed=1)
    test = fit.summary.validation
    assert fit.summary.used_quadtree and fit.summary.varies[0] == 1 and len(test.observed) == 70
    assert np.abs(fit.slope[0] - RAMP).mean() < 0.15
    assert np.abs(fit.prediction - truth).mean() < 0.2
    assert max(test.rmse, test.rmse_of(test.by_kriging)) < 0.6 * test.rmse_of(test.by_regression)
    assert test.coverage > 0.95 - 4 * (0.95 * 0.05 / 70) ** 0.5


def test_progress_rises_and_a_cancel_stops_the_fit():
    class Cancelling(Log):
        def progress(self, fraction):
            super().progress(fraction)
            if fraction > 0.5:
                raise core.Cancelled

    log = Cancelling()
    with pytest.raises(core.Cancelled):
        core.points(*sampled(X, 20), [X], feedback=log)
    assert all(0 <= b - a < 0.05 for a, b in zip(log.fractions, log.fractions[1:]))


X20, Y20, V20 = sampled(X + LEVEL, 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X20[:9], Y20[:9], V20[:9], [X]), "9 places, and at least 10"),
        ((0 * X20, 0 * Y20, V20, [X]), "1 place, and"),
        ((X20[:12], Y20[:12], V20[:12], [X, OTHER]), "at least 13 are needed for 2 slopes"),
        ((X20, Y20, np.nan * V20, [X]), "Dropped 20 where 'values' is empty"),
        ((X20, Y20, 0 * V20, [X]), "'values' is constant"),
        ((X20, Y20, V20, [X, 2 * X]), "duplicates"),
        ((X20 + 500, Y20, V20, [X]), "None of the points"),
        ((X20, Y20, V20[1:], [X]), "one entry for each point"),
        ((X20, Y20, V20, X), "must be a list"),
        ((X20, Y20, V20, [X, X[1:]]), "one grid"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, message):
    with pytest.raises(core.InputError, match=message):
        core.points(*arguments)
