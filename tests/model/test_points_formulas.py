"""The parts of the estimator for point samples, against slow and plain formulas."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import binom, multivariate_normal, norm, poisson
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.links import LOG, LOGIT, LinkFunction
from spatial_bvs.core.model.points import chain, leaving_out, likelihood
from spatial_bvs.core.model.points.bends import Bend
from spatial_bvs.core.model.points.covariance import Covariance, Matern, Noise
from spatial_bvs.core.model.points.family import choose_family
from spatial_bvs.core.model.points.georeference import Georeference
from spatial_bvs.core.model.points.kriging import Kriging
from spatial_bvs.core.model.points.lattice import Lattice
from spatial_bvs.core.model.points.neighbourhoods import Neighbourhoods
from spatial_bvs.core.model.points.posterior import Posterior
from spatial_bvs.core.model.points.prior import Prior
from spatial_bvs.core.model.points.reweighting import Counting
from spatial_bvs.core.model.points.sites import Sites
from spatial_bvs.core.model.points.sums import KrigedSums, Sums
from spatial_bvs.core.model.points.tight_groups import tight_groups
from spatial_bvs.core.model.points.unseen import Unseen
from spatial_bvs.core.model.points.validation import by_regression
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.surfaces import Units
from spatial_bvs.core.settings import ResponseKind

SHAPES = [Matern(20.0, False), Matern(45.0, True)]
WEIGHTS, NOISE = np.array([[0.5, 0.1], [0.0, 0.2], [0.0, 0.0]]), Noise(0.09, 0.04)
STRETCH = np.array([[1.5, 0.3], [0.3, 0.7]])


def idle():
    pass


def some_sites(count=40):
    """The first five sites have two samples each, and the last six are in groups of two."""
    random, zeros = np.random.default_rng(0), np.zeros(count)
    return Sites(
        places=random.uniform(0, 100, (count, 2)),
        design=np.column_stack([zeros + 1, random.normal(size=(count, 2))]),
        values=random.normal(size=count),
        counts=1.0 + (np.arange(count) < 5),
        group=np.r_[np.arange(count - 3), np.arange(count - 6, count - 3)],
        chance=random.uniform(0, 0.05, count),
        discount=zeros,
        events=zeros,
        sizes=zeros,
        repeat_variance=0.04,
    )


SITES = some_sites()
BENDS = {k: Bend(SITES.design[:, k]) for k in (1, 2)}
PRIOR = Prior(Covariance(SHAPES, WEIGHTS, NOISE, STRETCH), BENDS, np.array([0.3, 0.1]))


def value_terms(places, design):
    """A linear term: its places, and its factors of the fields and of the coefficients."""
    return places, design, PRIOR.columns(design)


def slope_terms(places, design, k):
    columns = np.zeros((len(places), 15))
    columns[:, k] = 1
    columns[:, 6 * k - 3 : 6 * k + 3] = BENDS[k].at(design[:, k])[1].T
    return places, columns[:, :3], columns


def of_fields(first, second):
    total = 0
    for k, weights in enumerate(WEIGHTS):
        stretch = STRETCH if k == 0 else np.eye(2)
        distances = cdist(first[0] @ stretch, second[0] @ stretch)
        field = sum(w * shape.correlation(distances) for w, shape in zip(weights, SHAPES))
        total = total + field * np.outer(first[1][:, k], second[1][:, k])
    return total


def before(first, second):
    return of_fields(first, second) + first[2] * PRIOR.global_variances @ second[2].T


def of_values(sites, noise=NOISE):
    own = value_terms(sites.places, sites.design)
    shared = noise.shared * (sites.group[:, None] == sites.group)
    return before(own, own) + np.diag(sites.noise(noise.own)) + shared


def plain_posterior(sites, first, second=None):
    """The mean of the first terms, and their covariance with the second."""
    own, second = value_terms(sites.places, sites.design), second or first
    weights = before(first, own) @ np.linalg.inv(of_values(sites))
    return weights @ sites.values, before(first, second) - weights @ before(own, second)


def posterior_of(sites, cores=None, link=None):
    kriging = Kriging(sites, PRIOR, Neighbourhoods(sites, cores), idle)
    return Posterior(kriging, Unseen(kriging, 600.0), Units.identity(3), link, (-np.inf, np.inf))


def some_targets():
    """Places among the sites, with covariates that pass the sites' range."""
    random = np.random.default_rng(1)
    return random.uniform(10, 90, (7, 2)), np.column_stack(
        [np.ones(7), random.normal(0, 2, (7, 2))]
    )


def test_values_and_slopes_with_curves_equal_the_plain_formulas():
    places, design = some_targets()
    found = posterior_of(SITES).at(places, design.T[1:])
    mean, covariance = plain_posterior(SITES, value_terms(places, design))
    np.testing.assert_allclose(found.fitted[0], mean, atol=1e-5)
    variance = covariance.diagonal() + NOISE.total
    np.testing.assert_allclose(found.predictive_sd[0] ** 2, variance, atol=1e-5)
    for k in (1, 2):
        mean, covariance = plain_posterior(SITES, slope_terms(places, design, k))
        np.testing.assert_allclose(found.slope[k - 1, 0], mean, atol=1e-5)
        np.testing.assert_allclose(found.slope_psd[k - 1, 0] ** 2, covariance.diagonal(), atol=1e-5)


@pytest.mark.parametrize(("name", "inverse"), [(LOG, np.exp), (LOGIT, expit)])
def test_a_link_gives_the_moments_of_simulated_values_and_slopes(name, inverse):
    places, design = some_targets()
    places, design = places[:1], design[:1] / [1, 4, 4]
    found = posterior_of(SITES, link=LinkFunction(name)).at(places, design.T[1:])
    both = [*map(np.vstack, zip(value_terms(places, design), slope_terms(places, design, 1)))]
    random = np.random.default_rng(0)
    value, slope = random.multivariate_normal(*plain_posterior(SITES, both), 100_000).T
    value += random.normal(0, NOISE.total**0.5, len(value))
    assert found.fitted.item() == pytest.approx(inverse(value).mean(), rel=0.02)
    assert found.predictive_sd.item() == pytest.approx(inverse(value).std(), rel=0.03)
    slopes = (inverse(value + 1e-6 * slope) - inverse(value)) / 1e-6
    assert abs(found.slope[0].item() - slopes.mean()) < 0.3 * slopes.std()
    assert found.slope_psd[0].item() == pytest.approx(slopes.std(), rel=0.3)  # to first order


def test_a_bend_is_no_line_has_its_derivative_and_is_stored_whole():
    x, wide = SITES.design[:, 1], np.linspace(-5, 5, 41)
    heights, _ = BENDS[1].at(x)
    np.testing.assert_allclose(heights @ SITES.design[:, :2], 0, atol=1e-9)
    assert (heights**2).sum(axis=0).mean() == pytest.approx(1)
    heights, slopes = BENDS[1].at(wide)
    np.testing.assert_allclose((BENDS[1].at(wide + 1e-7)[0] - heights) / 1e-7, slopes, atol=1e-5)
    np.testing.assert_allclose(BENDS[1].curve(np.arange(6)).value_at(wide), np.arange(6) @ heights)


def test_the_errors_of_sums_equal_the_plain_formulas():
    posterior, (places, design) = posterior_of(SITES), some_targets()
    terms, sums = value_terms(places, design), []
    weights = np.random.default_rng(2).random((2, 7))
    for each in weights:
        own = Sums(places, (design.T * each)[:, None], (each @ terms[2][:, 3:])[None])
        sums.append(KrigedSums(own, posterior.kriging, posterior.unseen))
    mean, covariance = plain_posterior(SITES, terms)
    found = [[first.covariance(second).item() for second in sums] for first in sums]
    np.testing.assert_allclose([each.estimates[0] for each in sums], weights @ mean, atol=1e-5)
    np.testing.assert_allclose(found, weights @ covariance @ weights.T, rtol=1e-4)


def without(hidden, site):
    """The mean and the variance of a new sample at a site."""
    terms = value_terms(SITES.places[[site]], SITES.design[[site]])
    mean, covariance = plain_posterior(SITES[np.flatnonzero(~hidden)], terms)
    return mean.item(), covariance.item() + NOISE.total


def test_leaving_out_equals_fitting_again_without_the_group():
    found = np.transpose(leaving_out.each_group(posterior_of(SITES).kriging))
    for site in (0, 20, 39):
        expected = without(SITES.group == SITES.group[site], site)
        np.testing.assert_allclose(found[site], expected, atol=1e-5)


def test_hiding_a_disc_equals_fitting_again_without_it():
    kriging, random = posterior_of(SITES).kriging, np.random.default_rng(0)
    tested, found = leaving_out.at_distances(kriging, np.array([25.0]), np.inf, random)
    for site, *moments in zip(tested[:5], *found):
        away = cdist(SITES.places[[site]], SITES.places)[0]
        in_disc = away < away[np.abs(away - 25).argmin()]
        hidden = np.isin(SITES.group, SITES.group[in_disc])
        np.testing.assert_allclose(moments, without(hidden, site), atol=1e-5)


def test_a_disc_shrinks_until_its_site_is_no_harder_to_predict_than_the_map():
    kriging = posterior_of(SITES).kriging

    def variances(most):
        random = np.random.default_rng(0)
        tested, found = leaving_out.at_distances(kriging, np.array([60.0]), most, random)
        return found.variance[np.argsort(tested)]

    free, alone = variances(np.inf), leaving_out.each_group(kriging).variance
    most = np.median(free)
    np.testing.assert_allclose(variances(0), alone, atol=1e-6)
    np.testing.assert_allclose(variances(most)[free < most], free[free < most])
    assert (variances(most) <= np.maximum(most, alone + 1e-6)).all()


def test_a_doubtful_curve_gives_the_average_of_the_fits_with_and_without_it():
    sure = posterior_of(SITES).kriging.prior

    def coefficients(prior):
        return Kriging(SITES, prior, Neighbourhoods(SITES), lambda: None).coefficients

    doubtful = sure._replace(bend_variances=0.3 * sure.bend_variances, bend_chances=0.3)
    straight = sure._replace(bend_variances=1e-14 * sure.bend_variances)
    average = 0.3 * coefficients(sure) + 0.7 * coefficients(straight)
    np.testing.assert_allclose(coefficients(doubtful), average, atol=1e-7)


def test_the_regression_equals_fitting_again_without_the_group():
    problem = SimpleNamespace(sites=SITES, link=None, site=np.arange(40), rates=SITES.values)
    problem.exposure, problem.family = np.ones(40), SimpleNamespace(limits=(-np.inf, np.inf))
    for site in (0, 39):
        others = SITES[np.flatnonzero(SITES.group != SITES.group[site])]
        expected = SITES.design[site] @ np.linalg.lstsq(others.design, others.values, None)[0]
        assert by_regression(problem)[site] == pytest.approx(expected, abs=1e-5)


def test_neighbourhoods_are_near_exact_and_leave_no_seam():
    sites, random = some_sites(600), np.random.default_rng(3)
    sites = replace(sites, values=np.linalg.cholesky(of_values(sites)) @ random.normal(size=600))
    cores = sites.compact_parts(60)
    assert sorted(np.concatenate(cores)) == list(range(600))
    line, covariates = np.linspace([5, 10], [95, 80], 3000), np.full((2, 3000), 0.5)
    exact, local = (posterior_of(sites, each).at(line, covariates) for each in (None, cores))
    assert (np.abs(local.fitted - exact.fitted) < 0.3 * exact.predictive_sd).all()
    np.testing.assert_allclose(local.predictive_sd, exact.predictive_sd, rtol=0.03)
    assert np.abs(np.diff(local.fitted - exact.fitted)).max() < np.abs(np.diff(exact.fitted)).max()


def test_the_likelihood_is_the_normal_density_of_every_sample():
    fast = likelihood.Likelihood(SITES, [np.arange(40)], BENDS)
    terms, gaps = value_terms(SITES.places, SITES.design), []
    fields, bend = of_fields(terms, terms), terms[2][:, 3:9] @ terms[2][:, 3:9].T
    for scale, noise, first in ((1, NOISE, 0.3), (3, Noise(0.1), 0.0), (0.2, Noise(0.001, 1), 2.0)):
        matrix = of_values(SITES, noise) + (scale - 1) * fields + (first - 0.3) * bend
        within = min(noise.own, SITES.repeat_variance)
        repeats = 5 * norm.logpdf(SITES.repeat_variance**0.5, scale=within**0.5)
        found = fast.evidence(scale * fields.ravel(), noise).log(np.array([first, 0.1]))
        gaps.append(found - multivariate_normal(cov=matrix).logpdf(SITES.values) - repeats)
    assert np.ptp(gaps) < 1e-6


def test_without_data_the_chain_draws_from_the_prior(monkeypatch):
    """A move that lacked its reverse, or a term of its ratio, would shift these."""
    nothing = SimpleNamespace(log=lambda _: 0.0)
    monkeypatch.setattr(likelihood.Likelihood, "evidence", lambda *_: nothing)
    ranges, random = np.geomspace(10, 500, chain.RANGES), np.random.default_rng(0)
    walker = chain.Chain(some_sites(8), [np.arange(8)], BENDS, ranges=ranges, generator=random)
    draws = []
    for _ in range(8_000):
        walker.sweep()
        state = walker.state
        (intercept, first, second), (bend, other) = state.fields.values(), state.bends.values()
        slope = first or chain.Field(np.nan, np.nan, np.nan)
        is_bent = bend is not None
        draws.append([state.log_noise, state.log_shared, intercept.log_sd, *slope, bend])
        draws[-1] += [bool(first), bool(first and second), is_bent, is_bent and other is not None]
    range_index, usual = (walker.first_slope_range + chain.RANGES - 1) / 2, np.log(0.3)
    expected = [
        usual,
        usual,
        np.log(0.6),
        range_index,
        1 / 2,
        usual,
        usual,
        1 / 2,
        1 / 3,
        1 / 3,
        1 / 6,
    ]
    batches = np.nanmean(np.reshape(np.array(draws, float), (20, -1, len(expected))), axis=1)
    errors = batches.std(axis=0, ddof=1) / 20**0.5
    assert (np.abs(batches.mean(axis=0) - expected) < 4 * errors).all()


@pytest.mark.parametrize(
    ("link", "events", "size"), [(LOG, 0, 2), (LOG, 40, 0.5), (LOGIT, 1, 1), (LOGIT, 3, 20)]
)
def test_a_counts_replacement_teaches_what_the_count_does(link, events, size):
    grid, (mean, variance) = np.linspace(-12, 12, 20_001), (0.5, 1.5)
    count = poisson(size * np.exp(grid)) if link == LOG else binom(size, expit(grid))
    density = count.pmf(events) * norm.pdf(grid, mean, variance**0.5)
    true_mean = np.average(grid, weights=density)
    site = replace(SITES[[0]], events=np.array([events]), sizes=np.array([size]))
    others = leaving_out.LeftOut(np.array([(mean - 1) / 2]), np.array([variance / 4]))
    matched = Counting(link, centre=1.0, scale=2.0).matched(site, others)
    value, chance = 1 + 2 * matched.values[0], 4 * matched.chance[0]
    after = 1 / (1 / variance + 1 / chance)
    assert after * (mean / variance + value / chance) == pytest.approx(true_mean, abs=2e-3)
    assert after == pytest.approx(np.average((grid - true_mean) ** 2, weights=density), rel=0.01)


def test_the_lattice_is_near_exact_in_every_block_with_points_in_one_corner():
    shape, random = (300, 513), np.random.default_rng(2)
    sites = replace(SITES, values=random.multivariate_normal(np.zeros(40), of_values(SITES)))
    posterior, georeference = posterior_of(sites), Georeference(shape, (0, 1, 0, 0, 0, 1))
    lattice, found = Lattice(posterior, georeference), np.empty((2, 3, *shape))
    lattice.side = 128  # so that a block is joined from squares
    for block in blocks(shape):
        surfaces = lattice.surfaces(block, np.zeros((2, *block[2:])))
        found[(0, ..., *block.slices)] = [surfaces.fitted, *surfaces.slope]
        found[(1, ..., *block.slices)] = [surfaces.intercept_psd, *surfaces.slope_psd]
    rows, cols = np.mgrid[0:300:7, 0:513:8].reshape(2, -1)
    exact = posterior.at(georeference.places(cols + 0.5, rows + 0.5), np.zeros((2, len(rows))))
    means, sds = found[..., rows, cols]
    exact_sds = np.vstack([exact.intercept_psd, *exact.slope_psd])
    assert (np.abs(means - np.vstack([exact.fitted, *exact.slope])) < 0.1 * exact_sds).all()
    errors = sds / exact_sds - 1
    assert np.abs(errors).mean() < 0.005
    assert -0.05 < errors.min() < errors.max() < 0.15  # the dip at a site itself is rounded off


def test_only_places_that_are_far_closer_than_the_rest_are_a_group():
    random = np.random.default_rng(0)
    plots = random.uniform(0, 1000, (30, 2))
    revisits = plots.repeat(20, axis=0) + random.normal(0, 0.5, (600, 2))
    lines = np.indices((15, 200)).reshape(2, -1).T * [100.0, 2.0]
    assert tight_groups(revisits, idle).max() == 29
    for places in (plots, lines, random.uniform(0, 1000, (2000, 2))):
        assert tight_groups(places, idle).max() == len(places) - 1


@pytest.mark.parametrize(
    ("field", "link"),
    [
        (lambda x, noise: 20 + x + noise, None),
        (lambda x, noise: np.round(20 + x + noise), None),
        (lambda x, noise: np.r_[3000, (20 + x + noise)[1:]], None),
        (lambda x, noise: x + noise > 0, LOGIT),
        (lambda x, noise: 100 * expit(2 + x + noise / 2), LOGIT),
        (lambda x, noise: np.floor(np.exp(1 + (x + noise) / 2)), LOG),
        (lambda x, noise: 40 * np.exp(x + noise / 2), LOG),
    ],
    ids=["even", "whole degrees", "a typo", "yes or no", "cover", "count", "skewed"],
)
def test_the_link_follows_the_kind_of_field(field, link):
    x, noise = np.random.default_rng(0).normal(size=(2, 150))
    assert choose_family("v", np.array([field(x, noise), x])).link == link


def test_a_field_that_only_follows_a_skewed_covariate_gets_no_link():
    x, noise = np.random.default_rng(0).normal(size=(2, 150))
    assert choose_family("v", np.array([4.5 + 3 * np.exp(x) + noise, np.exp(x)])).link is None


@pytest.mark.parametrize(
    ("values", "exposure", "kind", "message"),
    [
        ([-1, 2, 3], None, ResponseKind.SKEWED, "down to -1"),
        ([1, 2, 300], None, ResponseKind.SHARE, "up to 300"),
        ([1, 2, 30], np.full(3, 10), ResponseKind.SHARE, "larger than its EXPOSURE in 1 "),
        ([1, 2, 3], np.ones(3), ResponseKind.MEASUREMENT, "has no EXPOSURE"),
    ],
)
def test_a_kind_that_the_values_cannot_have_is_refused(values, exposure, kind, message):
    with pytest.raises(InputError, match=message):
        choose_family("v", np.array([values, [0, 1, 2]], float), exposure, kind)
