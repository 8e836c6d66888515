"""Running the quadtree sampler beside a `DenseModel`."""

import importlib

import numpy as np
from spatial_bvs.core import FitSettings, Model, Prior, Sampler
from spatial_bvs.core.model.sampling.quadtree import Noise

# A normal error passes this once in 150,000 comparisons.
Z_LIMIT = 4.5

EVERY_MODEL = [FitSettings(model=Model.ADAPTIVE)] + [
    FitSettings(model=model, prior=prior, phi=0.8)
    for model in (Model.ONE_VARIANCE, Model.OWN_VARIANCES)
    for prior in Prior
]


def label(value):
    if isinstance(value, FitSettings):
        return value.model.name + ("" if value.model == Model.ADAPTIVE else f"-{value.prior.name}")
    return value.name if isinstance(value, Sampler) else None


def on_numba(path):
    return importlib.import_module(f"spatial_bvs.{path}")


def new_chain(
    layers,
    settings,
    sampler,
    seed=0,
    offset=(0, 0),
    has_gradients=False,
    alter=None,
    noise=None,
    module=on_numba,
):
    """`alter(tree, priors)` may return others to use. `module` imports the package."""
    build_quadtree = module("core.model.sampling.quadtree").build_quadtree
    tree = build_quadtree(
        layers, settings.cell_size, offset, settings.fill_gaps, has_gradients, noise
    )
    priors = module("core.model.bayesian.models").model_of(settings).priors(settings, tree)
    if alter:
        tree, priors = alter(tree, priors)
    chain = module("core.model.sampling.chain").Chain
    return chain(tree, priors, sampler == Sampler.COLLAPSED, np.random.SeedSequence(seed))


def storage_index(model, tree):
    """Where each dense coefficient lies in a (batch, j, lane) array."""
    lanes = tree.observed.values.shape[-1]
    nodes = sorted({w[:3] for w in model.wavelets})
    rank = {node: sum(other[0] == node[0] and other < node for other in nodes) for node in nodes}
    number = np.array([tree.starts[w.level] * lanes + rank[w[:3]] for w in model.wavelets])
    j = 3 * model.surface + [w.orientation for w in model.wavelets]
    return number // lanes, j, number % lanes


def mean_and_error(draws, batches=40):
    """The mean over the first axis, and its Monte Carlo error from the means of batches."""
    means = np.array([batch.mean(axis=0) for batch in np.array_split(draws, batches)])
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)


def random_noise(shape):
    """Variances that differ between pixels and, a hundredfold, from top to bottom."""
    generator = np.random.default_rng(shape)
    variance = generator.uniform(0.5, 1.5, shape) * np.geomspace(0.1, 10, shape[0])[:, None]
    return Noise(generator.uniform(0.5, 1, shape), variance)


def random_layers(shape, covariates=1, missing=0.0, noise=0.4):
    generator = np.random.default_rng([*shape, covariates])
    x = generator.normal(size=(covariates, *shape)) + 0.5
    step = np.where(np.arange(shape[1]) < shape[1] / 2, 0.6, 0.1)
    layers = np.stack([0.2 + step * x.sum(axis=0) + noise * generator.normal(size=shape), *x])
    layers[generator.random(layers.shape) < missing] = np.nan
    return layers
