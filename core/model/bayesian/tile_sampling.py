"""A chain on each tile: from its pixels to its cells' posterior."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...settings import Sampler
from ..areas import presence
from ..executors.runners import Tick
from ..numerics.filters import compared_means, square_means, square_sums
from ..sampling.chain import TRACED_CELLS, Chain
from ..sampling.priors import Priors
from ..sampling.quadtree import Noise, Quadtree, build_quadtree
from ..sampling.warm_start import Hyperparameters, learned_by, starting_at
from ..scene import Floats, valid_pixels
from ..surfaces import add_to_intercept, outer_products
from ..tiling.estimation import Task, TileEstimate
from .area_draws import AreaDraws, PatchSummer
from .assessment.scales import detail_energy
from .pilot.noise import stress_checkerboard
from .plan import Plan
from .run_length import run_chains

_AREA_DRAWS = 8  # of a chain, at least: the variance of a mean slope is pooled over all chains


class ChainDetails(NamedTuple):
    """What a chain hands back beside its cells, for the summary."""

    traces: Floats  # (kept sweep, column): sigma, then the traced cells of each slope
    length: tuple[int, int]  # all its sweeps, and those of the burn-in
    energy: Floats  # see `scales.detail_energy`
    areas: AreaDraws


class _Prepared(NamedTuple):
    """A tile's chain, with all that is needed to undo the preparation of its layers."""

    chain: Chain
    summer: PatchSummer  # which watches it
    noise: Noise
    noise_level: float  # the tile's mean noise variance, over the scene's
    variance_share: float  # a pixel's share of sigma^2
    centre: Floats  # taken out of the covariates
    slope: Floats  # taken out of the response


def sample_tiles(plan: Plan, tasks: list[Task], tick: Tick) -> list[TileEstimate]:
    """Run a chain for each task of a bundle, and return the posterior of each one's cells.

    A task's layers are those of `MatchedScene.read_with_noise`. A cell's channels are the surfaces'
    mean m, their covariance + `plan.grid_spread` m m', and the variance of the noise. Means of
    these over the grids give the pooled posterior.
    """
    shares = [0.0] * len(tasks)

    def own_tick(place: int, share: float) -> None:
        shares[place] = share
        tick(sum(shares) / len(shares))

    ticks: list[Tick] = [partial(own_tick, place) for place in range(len(tasks))]
    if plan.length.warm_burn_in:
        return _sample_in_turn(plan, tasks, ticks)
    depth = _common_depth(plan, tasks)
    prepared = [_prepare(plan, task, depth, own) for task, own in zip(tasks, ticks)]
    run_chains([each.chain for each in prepared], plan.length)
    return [_estimate(plan, task, each) for task, each in zip(tasks, prepared)]


def _sample_in_turn(plan: Plan, tasks: list[Task], ticks: list[Tick]) -> list[TileEstimate]:
    """Sample tiles that overlap one after another, each from what the one before has learned."""
    estimates, learned = [], None
    warm = replace(plan, length=plan.length._replace(burn_in=plan.length.warm_burn_in))
    for task, tick in zip(tasks, ticks):
        own = warm if learned else plan
        prepared = _prepare(own, task, _common_depth(plan, [task]), tick, learned)
        run_chains([prepared.chain], own.length)
        estimates.append(_estimate(plan, task, prepared))
        learned = learned_by(prepared.chain, prepared.noise_level)
    return estimates


def _common_depth(plan: Plan, tasks: list[Task]) -> int:
    """Return the depth that all the tasks' trees get: only such trees are swept together."""
    pixels = np.max([np.add(task.tile.offset, task.layers.shape[1:]) for task in tasks])
    cells = -(-int(pixels) // plan.settings.cell_size)
    return plan.model.tree_depth(cells)


def _estimate(plan: Plan, task: Task, sampled: _Prepared) -> TileEstimate:
    """Read a finished chain's posterior, and put back what was taken out of its layers."""
    chain, noise, slope = sampled.chain, sampled.noise, sampled.slope
    mean, covariance = np.split(chain.cell_moments(), [1 + len(slope)])
    covariance -= outer_products(mean)
    mean, covariance = add_to_intercept(mean, covariance, -sampled.centre[:, None, None])
    mean[1:] += slope[:, None, None]
    traces = chain.traces + np.append(0, slope.repeat(TRACED_CELLS))
    sigma_draws = traces[:, 0]

    side, (down, across) = plan.resolution.side, task.tile.offset
    cell = plan.settings.cell_size // side  # in compared squares, as are the maps of `noise`
    inset = down // side % cell, across // side % cell
    noise_variance = square_means(noise.variance, cell, inset)
    noise_variance *= sampled.variance_share * np.mean(sigma_draws**2)
    cell_pixels = square_sums(noise.counts, cell, inset) * side**2

    channels = [mean, covariance + plan.grid_spread * outer_products(mean), noise_variance[None]]
    details = ChainDetails(
        traces=traces,
        length=(chain.sweeps, chain.sweeps - chain.kept),
        energy=detail_energy(chain.tree, cell_pixels, chain.detail_moments()),
        areas=sampled.summer.draws(task.tile.shift, slope),
    )
    return TileEstimate(np.concatenate(channels), details)


def _prepare(
    plan: Plan, task: Task, depth: int, tick: Tick, learned: Hyperparameters | None = None
) -> _Prepared:
    """Build a tile's tree and its chain, which starts from what another has `learned` if given."""
    covariates, relative_noise = task.layers[1:-1], task.layers[-1]
    valid = valid_pixels(task.layers)
    level = float(relative_noise[valid].mean())
    layers, noise = _on_squares(task.layers, level, plan.resolution.side, task.tile.offset)
    centre, slope = plan.model.centre(layers, plan)
    tree, variance_share = _build_tree(layers, noise, plan, task.tile.offset, depth)
    priors = plan.model.priors(plan.settings, tree, plan)
    if learned:
        priors = starting_at(learned, tree, priors, level)
    chain = _new_chain(tree, priors, plan, task, tick)
    weights = valid * presence(covariates, plan.class_ends)
    if task.weights is not None:
        weights *= task.weights
    size, (down, across) = plan.settings.cell_size, task.tile.offset
    summer = PatchSummer(tree, weights, task.patches, size, (down % size, across % size))
    chain.watch(summer.add, max(1, plan.length.kept // _AREA_DRAWS))
    return _Prepared(
        chain=chain,
        summer=summer,
        noise=noise,
        noise_level=level,
        variance_share=variance_share,
        centre=centre,
        slope=slope,
    )


def _on_squares(
    matched: Floats, level: float, side: int, offset: tuple[int, int]
) -> tuple[Floats, Noise]:
    """Average a tile into one observation for each square of its shift, and say how exact each is.

    `matched` has the layers and, last, their noise, which is then stated over `level`, the tile's
    mean. A square with gaps counts for less.
    """
    inset, valid = (offset[0] % side, offset[1] % side), valid_pixels(matched)
    layers, relative_noise = matched[:-1], matched[-1]
    variance = square_means(relative_noise / level, side, inset)
    if side == 1:
        return layers.copy(), Noise(1.0 * valid, variance)
    counts = square_sums(valid, side, inset) / side**2
    means = compared_means(layers, side, inset)
    if not counts.all():  # FILL_GAPS wants the squares where only the response is missing
        means[1:] = np.where(counts, means[1:], square_means(layers[1:], side, inset))
    return means, Noise(counts, variance)


def _build_tree(
    layers: Floats, noise: Noise, plan: Plan, offset: tuple[int, int], depth: int
) -> tuple[Quadtree, float]:
    """Build a tile's tree, after giving the checkered contrasts their weight in `layers`.

    Returns the tree, and a pixel's noise variance as a share of sigma^2. That is under 1 because
    one of a square's four components, the checkered one, has less noise than the others.
    """
    side, share = plan.resolution.side, 1.0
    cell, corner = plan.settings.cell_size // side, (offset[0] // side, offset[1] // side)
    if plan.estimates and cell % 2 == 0:
        weight = plan.estimates.checkerboard_weight
        stress_checkerboard(layers, weight, (corner[0] % 2, corner[1] % 2))
        share = (3 + 1 / weight) / 4
    tree = build_quadtree(
        layers,
        cell_size=cell,
        offset=corner,
        fill_gaps=plan.settings.fill_gaps,
        has_gradients=plan.has_gradients,
        noise=noise,
        least_depth=depth,
    )
    return tree, share


def _new_chain(tree: Quadtree, priors: Priors, plan: Plan, task: Task, tick: Tick) -> Chain:
    """Start a task's chain, whose random numbers come from the seed and its place in the scene."""
    settings, tile = plan.settings, task.tile
    place = [tile.shift, tile.window.row, tile.window.col, task.repeat]
    if plan.step > 1:  # no two rungs share their random numbers
        place.append(plan.step)
    planned = plan.length.burn_in + plan.length.kept
    # A run that may be extended keeps the last part of the bar moving without filling it.
    reserve = 0.2 if plan.length.target_draws else 0.0

    def on_sweeps(done: int) -> None:
        if done <= planned:
            tick((1 - reserve) * done / planned)
        else:
            tick(1 - reserve * planned / done)

    chain = Chain(
        tree,
        priors,
        collapse=settings.sampler == Sampler.COLLAPSED,
        seed=np.random.SeedSequence(settings.seed, spawn_key=place),
        on_sweeps=on_sweeps,
    )
    plan.model.start(chain)
    return chain
