"""Both samplers against posteriors that can be computed exactly."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import chi2, qmc
from spatial_bvs.core import FitSettings, Model, Prior, Sampler
from spatial_bvs.core.model.sampling.priors import overall_inclusion
from support.back_ends import on_numpy
from support.chains import (
    EVERY_MODEL,
    Z_LIMIT,
    label,
    mean_and_error,
    new_chain,
    on_numba,
    random_layers,
    random_noise,
    storage_index,
)
from support.dense_model import DenseModel

THINNING = 15
TIE = 0.025
CERTAIN = 1e12  # degrees of freedom that pin a variance


class BackEnd(NamedTuple):
    module: Callable
    draws: int
    thinning: int
    gaussian_draws: int


@pytest.fixture(params=["numba", "numpy"])
def back_end(request):
    """A sweep of a tiny tree takes a hundred times as long on numpy, so it gets fewer."""
    if request.param == "numba":
        return BackEnd(on_numba, 2000, THINNING, 10_000)
    return BackEnd(on_numpy(), 2000, 2, 400)


def every_gamma(model):
    return np.array(list(itertools.product([False, True], repeat=len(model.level))))


def sampled_inclusion(chain, model, back_end):
    index, draws = storage_index(model, chain.tree), []
    chain.advance(500)
    for _ in range(back_end.draws):
        chain.advance(back_end.thinning)
        draws.append(chain.state.coefficients.values[index] != 0)
    mean, error = mean_and_error(np.array(draws))
    return mean, np.hypot(error, 1 / back_end.draws)


def tiny_layers(model):
    """With noise that is plausible under the model's prior."""
    return random_layers((4, 4)) * [[[0.12 if model == Model.ADAPTIVE else 1]], [[1]]]


def noise_for(model):
    """Only the adaptive model weights its pixels."""
    return random_noise((4, 4)) if model == Model.ADAPTIVE else None


@functools.cache
def log_evidence(model_kind):
    """(repeat, gamma): log p(y | gamma), integrated over the variances by Sobol points."""
    model = DenseModel(
        tiny_layers(model_kind), FitSettings(model=model_kind), noise=noise_for(model_kind)
    )
    repeats = []
    for repeat in range(8):
        quantiles = qmc.Sobol(9, seed=repeat).random(128)
        draws = {degrees: chi2.ppf(quantiles, degrees) for degrees in (1, 2, 4, 6)}
        logs = []
        for point in range(len(quantiles)):
            axes = iter(range(9))
            variances = model.variances(lambda d, p=point, a=axes: draws[d][p, next(a)])  # noqa: B023
            logs.append(model.gaussian(every_gamma(model), *variances[:2])[0])
        repeats.append(logsumexp(logs, axis=0))
    return np.array(repeats)


@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize("kind", Model)
def test_inclusion_matches_enumeration_with_unknown_variances(kind, sampler, back_end):
    """One level, where the four priors coincide."""
    if (kind, sampler) == (Model.ADAPTIVE, Sampler.SINGLE_SITE):
        # It mixes so slowly that the means of shorter batches would understate the error.
        back_end = back_end._replace(thinning=THINNING)
    settings = FitSettings(model=kind)
    model = DenseModel(tiny_layers(kind), settings)
    gammas = every_gamma(model)
    repeats = softmax(log_evidence(kind) + model.log_prior(gammas), axis=1) @ gammas
    exact, exact_error = mean_and_error(repeats, len(repeats))
    chain = new_chain(
        tiny_layers(kind), settings, sampler, noise=noise_for(kind), module=back_end.module
    )
    found, error = sampled_inclusion(chain, model, back_end)
    assert np.count_nonzero((exact > 0.1) & (exact < 0.9)) >= 3
    assert np.all(np.abs(found - exact) < Z_LIMIT * np.hypot(error, exact_error))


def pin_variances(tree, priors):
    """At sigma^2 = 0.2 and tau^2 = 1, or the adaptive model's typical values with T = TIE."""
    typical = priors.slab_scale / priors.slab_degrees if priors.adaptive else priors.start_variance
    return tree, priors._replace(
        noise_degrees=CERTAIN,
        noise_scale=0.2 * CERTAIN,
        start_noise_variance=0.2,
        slab_degrees=np.full_like(priors.slab_degrees, CERTAIN),
        slab_scale=CERTAIN * typical,
        global_scale_prior=CERTAIN * np.outer(priors.global_scale_prior[:, 0] > 0, [1, 1 / TIE]),
    )


@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize("settings", EVERY_MODEL, ids=label)
def test_inclusion_matches_enumeration_on_two_levels(settings, sampler, back_end):
    """The raster is one quarter of its tree, which leaves 2^14 models."""
    layers, offset = random_layers((4, 4), missing=0.1), (4, 0)
    noise = noise_for(settings.model)
    model = DenseModel(layers, settings, offset, noise=noise)
    gammas = every_gamma(model)
    slab = model.typical_variance([TIE]) if model.adaptive else np.ones(len(model.level))
    exact = softmax(model.gaussian(gammas, 0.2, slab)[0] + model.log_prior(gammas)) @ gammas
    chain = new_chain(
        layers,
        settings,
        sampler,
        offset=offset,
        alter=pin_variances,
        noise=noise,
        module=back_end.module,
    )
    found, error = sampled_inclusion(chain, model, back_end)
    assert np.all(np.abs(found - exact) < Z_LIMIT * error)


def include_everything(tree, priors):
    inclusion = np.ones_like(priors.inclusion)
    inclusion[0] = overall_inclusion(1.0, tree.surfaces)
    return pin_variances(tree, priors._replace(inclusion=inclusion))


@pytest.mark.parametrize(
    ("shape", "covariates", "cell_size", "offset", "has_gradients", "fill_gaps"),
    [
        ((1, 1), 1, 2, (0, 0), False, False),
        ((3, 29), 1, 2, (0, 0), False, False),
        ((13, 11), 2, 1, (5, 2), False, True),
        ((17, 10), 3, 3, (7, 20), False, False),
        ((21, 18), 1, 2, (3, 14), True, True),
        ((9, 14), 2, 3, (4, 0), True, False),
    ],
)
def test_collapsed_draws_are_the_gaussian_posterior(
    shape, covariates, cell_size, offset, has_gradients, fill_gaps, back_end
):
    """With every coefficient included the draws are independent, so errors are known."""
    layers = random_layers(shape, covariates, missing=0.1 if shape != (1, 1) else 0)
    layers[0, 4:12, :8] = np.nan
    settings = replace(EVERY_MODEL[1], cell_size=cell_size, fill_gaps=fill_gaps)
    noise = random_noise(shape) if covariates > 1 or has_gradients else None
    model = DenseModel(layers, settings, offset, has_gradients, noise)
    _, mean, covariance = model.gaussian(True, 0.2, np.ones(len(model.level)))
    maps = model.to_surfaces
    exact_mean = maps @ mean
    exact = np.einsum("apj,bpj->abp", maps @ covariance, maps)

    chain = new_chain(
        layers,
        settings,
        Sampler.COLLAPSED,
        0,
        offset,
        has_gradients,
        include_everything,
        noise,
        back_end.module,
    )
    chain.advance(2)
    chain.advance(draws := back_end.gaussian_draws, keep=True)
    rows, cols = (np.indices(shape).reshape(2, -1) + np.c_[list(offset)] % cell_size) // cell_size
    moments = chain.cell_moments()[:, rows, cols]
    wanted = np.isfinite(layers[1:] if fill_gaps else layers).all(axis=0).ravel()
    for k in range(len(layers)):
        z = (moments[k] - exact_mean[k]) / np.sqrt(exact[k, k] / draws)
        assert np.abs(z[wanted]).max() < Z_LIMIT
    for product, a, b in zip(moments[len(layers) :], *np.tril_indices(len(layers))):
        error = np.sqrt((exact[a, a] * exact[b, b] + exact[a, b] ** 2) / draws)
        z = (product - moments[a] * moments[b] - exact[a, b]) / error
        assert np.abs(z[wanted]).max() < Z_LIMIT


@pytest.mark.parametrize("singular", [False, True])
def test_start_is_least_squares_and_stays_bounded_in_singular_cells(singular, back_end):
    layers = random_layers((8, 8))
    if singular:
        layers[1, :4] = 0.5 + 1e-9 * layers[1, :4]
        layers[0, 6:, 5:] = np.nan
    settings = EVERY_MODEL[1]
    model = DenseModel(layers, settings)
    chain = new_chain(layers, settings, Sampler.SINGLE_SITE, module=back_end.module)
    chain.start_at_least_squares()
    start = chain.state.coefficients.values[storage_index(model, chain.tree)] * model.side
    best = np.linalg.lstsq(model.design, model.y, rcond=1e-6)[0]
    assert np.abs(model.design @ (start - best)).max() < 0.05  # the jitter's SD is 0.01
    assert np.abs(start - best).max() < (2 if singular else 0.1)


@pytest.mark.parametrize("sampler", Sampler, ids=label)
def test_what_the_prior_rules_out_is_not_left_over_from_the_start(sampler):
    """So small a phi rounds the intercept's chances to zero below its second level."""
    settings = FitSettings(model=Model.ONE_VARIANCE, prior=Prior.INTERCEPT_DECAYS_FAST, phi=1e-30)
    chain = new_chain(random_layers((32, 32)), settings, sampler)
    chain.start_at_least_squares()
    chain.advance(2)
    fine = chain.state.coefficients.values[chain.tree.starts[3] :]
    assert fine[:, 3:].any() and not fine[:, :3].any()
