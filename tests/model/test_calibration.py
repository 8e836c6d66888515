"""Geweke's test of the joint distribution, in independent replicates.

Draw parameters from the prior and data from them. They are then a draw from the posterior, so
sweeps of a correct sampler leave the expectation of any function of both unchanged.
"""

from dataclasses import replace

import numpy as np
import pytest
from spatial_bvs.core import Model, Prior, Sampler, Trend
from support.chains import (
    EVERY_MODEL,
    Z_LIMIT,
    label,
    new_chain,
    random_layers,
    random_noise,
    storage_index,
)
from support.dense_model import DenseModel

REPLICATES, SWEEPS, OFFSET = 300, 20, (1, 2)


def draw_from_prior(model, generator):
    """b, sigma^2, every tau_j^2, every inclusion probability, and each slope's T."""
    noise, slab, ties = model.variances(generator.chisquare)
    chances = generator.random(len(slab))
    inclusion = (model.level == 0).astype(float)
    if model.adaptive:
        for members, count in model.groups():
            inclusion[members] = generator.beta(count, 1)
    else:
        for _ in range(model.level.max()):  # each round settles one more level of a Markov tree
            inclusion = model.inclusion(chances < inclusion)
    b = (chances < inclusion) * generator.normal(0, np.sqrt(slab * model.roughness))
    return b, noise, slab, inclusion, ties


def statistics(model, b, noise, slab, inclusion, ties):
    gamma, seen = b != 0, model.observed
    residual, linked = model.y - model.design @ b, seen & (model.parent >= 0)
    found = [
        np.log(noise),
        residual @ residual / noise,
        np.mean((gamma == gamma[model.parent])[linked]),
    ]
    found.append(np.log1p(np.abs(model.design @ b)).mean())
    found += [*np.log(ties), *(np.log(slab[model.slope]).mean() - np.log(ties))]
    kinds, scores = np.where(model.checkered, -1, model.surface), b**2 / (slab * model.roughness)
    for k in set(kinds):
        for level in set(model.level[kinds == k]):
            group = seen & (kinds == k) & (model.level == level)
            found += [gamma[group].mean(), scores[group].mean(), np.log(slab[group]).mean()]
            if model.adaptive:
                found.append(inclusion[group].mean())
    return found


def largest_z(settings, sampler, has_gradients=False, alter=None):
    settings, generator = replace(settings, fill_gaps=True), np.random.default_rng(0)
    layers = random_layers((11, 13), missing=0.1)
    layers[0, 3:, 6:] = np.nan  # whole nodes without data
    weights = random_noise((11, 13)) if settings.model == Model.ADAPTIVE else None
    model, changes = DenseModel(layers, settings, OFFSET, has_gradients, weights), []
    index = storage_index(
        model, new_chain(layers, settings, sampler, 0, OFFSET, has_gradients).tree
    )
    own = settings.model == Model.OWN_VARIANCES
    slabs = index if own else (model.level, index[1])
    for replicate in range(REPLICATES):
        before = b, noise, slab, inclusion, ties = draw_from_prior(model, generator)
        model.y = model.design @ b + generator.normal(0, np.sqrt(noise), len(model.y))
        layers[0].flat[model.valid] = model.y / model.row_scale
        chain = new_chain(
            layers, settings, sampler, replicate, OFFSET, has_gradients, alter, weights
        )
        state = chain.state
        state.coefficients.values[index] = b / model.side
        state.noise_variance[0] = noise
        state.slab_precision.values[slabs] = 1 / (slab if own else slab[:, None])
        if model.adaptive:
            state.inclusion[model.level, index[1], 0] = inclusion
            state.global_scales[1] = ties[0]
        chain.advance(SWEEPS)
        after = (
            state.coefficients.values[index] * model.side,
            state.noise_variance[0],
            1 / state.slab_precision.values[index if own else (*slabs, 0)],
            state.inclusion[model.level, index[1], 0],
            state.global_scales[1 : 1 + len(ties)],
        )
        changes.append(np.subtract(statistics(model, *after), statistics(model, *before)))
    error = np.std(changes, axis=0, ddof=1) / np.sqrt(REPLICATES)
    assert np.count_nonzero(error > 1e-3) > 10, "the chain hardly moves"
    return np.max(np.abs(np.mean(changes, axis=0)) / (error + 1e-9))


@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize("settings", EVERY_MODEL, ids=label)
def test_sweeps_keep_the_joint_distribution(settings, sampler):
    assert largest_z(settings, sampler) < Z_LIMIT


@pytest.mark.parametrize("sampler", Sampler, ids=label)
def test_sweeps_keep_the_joint_distribution_with_gradients(sampler):
    assert (
        largest_z(replace(EVERY_MODEL[0], trend=Trend.ALL), sampler, has_gradients=True) < Z_LIMIT
    )


def noise_counts_missing_pixels(tree, priors):
    return tree._replace(pixels=round(1.1 * tree.pixels)), priors


def slab_has_one_more_degree(tree, priors):
    return tree, priors._replace(slab_degrees=priors.slab_degrees + 1)


def inclusion_counts_empty_nodes(tree, priors):
    return tree._replace(observed_nodes=np.ceil(1.3 * tree.observed_nodes)), priors


def tie_has_two_more_degrees(tree, priors):
    priors.global_scale_prior[1, 0] += 2
    return tree, priors


def slab_ignores_the_local_noise(tree, priors):
    tree.noise_precision.values[:] = 1
    return tree, priors


def inclusion_is_a_level_off(tree, priors):
    priors.inclusion[2:] = priors.inclusion[1:-1].copy()
    return tree, priors


def children_are_ignored(tree, priors):
    """The Markov prior as the paper writes it: only nodes with data inform their parents."""
    tree.observed.values[:] = 0
    return tree, priors


MARKOV_II = replace(EVERY_MODEL[-1], prior=Prior.MARKOV_TREE)


@pytest.mark.parametrize("sampler", Sampler, ids=label)
@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        *((EVERY_MODEL[index], noise_counts_missing_pixels) for index in (0, 2, 7)),
        *((EVERY_MODEL[index], slab_has_one_more_degree) for index in (0, 6)),
        (EVERY_MODEL[0], inclusion_counts_empty_nodes),
        (EVERY_MODEL[0], tie_has_two_more_degrees),
        (EVERY_MODEL[0], slab_ignores_the_local_noise),
        *((EVERY_MODEL[index], inclusion_is_a_level_off) for index in (1, 3, 4, 5)),
        (MARKOV_II, children_are_ignored),
    ],
    ids=label,
)
def test_a_wrong_conditional_is_caught(settings, fault, sampler):
    assert largest_z(settings, sampler, alter=fault) > Z_LIMIT
