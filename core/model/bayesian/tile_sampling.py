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
    traces: Floats
    length: tuple[int, int]  # all its sweeps, and those of the burn-in
    energy: Floats  # see `scales.detail_energy`
    areas: AreaDraws


class _Prepared(NamedTuple):
    chain: Chain
    summer: PatchSummer  # which watches it
    noise: Noise
    noise_level: float  # the tile's mean noise variance, over the scene's
    variance_share: float  # a pixel's share of sigma^2
    centre: Floats  # taken out of the covariates
    slope: Floats  # taken out of the response


def sample_tiles(plan: Plan, tasks: list[Task], tick: Tick) -> list[TileEstimate]:
    """The tasks' layers are a `MatchedScene`'s.

    A cell holds the surfaces' mean m, their covariance + `plan.grid_spread` m m', and the
    variance of the noise. Means of these over the grids give the pooled posterior.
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
    reach = np.max([np.add(task.tile.offset, task.layers.shape[1:]) for task in tasks])
    return plan.model.tree_depth(-(-int(reach) // plan.settings.cell_size))


def _estimate(plan: Plan, task: Task, sampled: _Prepared) -> TileEstimate:
    side, offset = plan.resolution.side, task.tile.offset
    chain, summer, noise, _, variance_share, centre, slope = sampled
    mean, covariance = np.split(chain.cell_moments(), [1 + len(slope)])
    covariance -= outer_products(mean)
    mean, covariance = add_to_intercept(mean, covariance, -centre[:, None, None])
    mean[1:] += slope[:, None, None]
    traces = chain.traces + np.append(0, slope.repeat(TRACED_CELLS))
    cell = plan.settings.cell_size // side
    inset = offset[0] // side % cell, offset[1] // side % cell
    variance = square_means(noise.variance, cell, inset)
    variance *= variance_share * np.mean(traces[:, 0] ** 2)
    cells = [mean, covariance + plan.grid_spread * outer_products(mean), variance[None]]
    pixels = square_sums(noise.counts, cell, inset) * side**2
    energy = detail_energy(chain.tree, pixels, chain.detail_moments())
    length = chain.sweeps, chain.sweeps - chain.kept
    areas = summer.draws(task.tile.shift, slope)
    return TileEstimate(np.concatenate(cells), ChainDetails(traces, length, energy, areas))


def _prepare(
    plan: Plan, task: Task, depth: int, tick: Tick, learned: Hyperparameters | None = None
) -> _Prepared:
    """Build a tile's tree and its chain, which starts from what another has `learned` if given."""
    level = float(task.layers[-1][valid_pixels(task.layers)].mean())
    layers, noise = _on_squares(task.layers, level, plan.resolution.side, task.tile.offset)
    centre, slope = plan.model.centre(layers, plan)
    tree, variance_share = _build_tree(layers, noise, plan, task.tile.offset, depth)
    priors = plan.model.priors(plan.settings, tree, plan)
    if learned:
        priors = starting_at(learned, tree, priors, level)
    chain = _new_chain(tree, priors, plan, task, tick)
    weights = valid_pixels(task.layers) * presence(task.layers[1:-1], plan.class_ends)
    size, (down, across) = plan.settings.cell_size, task.tile.offset
    summer = PatchSummer(tree, weights, task.patches, size, (down % size, across % size))
    chain.watch(summer.add, max(1, plan.length.kept // _AREA_DRAWS))
    return _Prepared(chain, summer, noise, level, variance_share, centre, slope)


def _on_squares(
    matched: Floats, level: float, side: int, offset: tuple[int, int]
) -> tuple[Floats, Noise]:
    """One observation for each square of this shift. A square with gaps counts for less.

    The noise is stated over `level`, the tile's mean.
    """
    inset, valid = (offset[0] % side, offset[1] % side), valid_pixels(matched)
    variance = square_means(matched[-1] / level, side, inset)
    if side == 1:
        return matched[:-1].copy(), Noise(1.0 * valid, variance)
    counts = square_sums(valid, side, inset) / side**2
    layers = compared_means(matched[:-1], side, inset)
    if not counts.all():  # FILL_GAPS wants the squares where only the response is missing
        layers[1:] = np.where(counts, layers[1:], square_means(matched[1:-1], side, inset))
    return layers, Noise(counts, variance)


def _build_tree(
    layers: Floats, noise: Noise, plan: Plan, offset: tuple[int, int], depth: int
) -> tuple[Quadtree, float]:
    """With the tree comes a pixel's share of sigma^2, of which the checkerboard takes less."""
    side, share = plan.resolution.side, 1.0
    cell, corner = plan.settings.cell_size // side, (offset[0] // side, offset[1] // side)
    if plan.estimates and cell % 2 == 0:
        weight = plan.estimates.checkerboard_weight
        stress_checkerboard(layers, weight, (corner[0] % 2, corner[1] % 2))
        share = (3 + 1 / weight) / 4
    tree = build_quadtree(
        layers, cell, corner, plan.settings.fill_gaps, plan.has_gradients, noise, depth
    )
    return tree, share


def _new_chain(tree: Quadtree, priors: Priors, plan: Plan, task: Task, tick: Tick) -> Chain:
    settings, tile = plan.settings, task.tile
    place = [tile.shift, tile.window.row, tile.window.col, task.repeat]
    if plan.step > 1:  # no two rungs share their random numbers
        place.append(plan.step)
    planned = plan.length.burn_in + plan.length.kept
    # A run that may be extended keeps the last part of the bar moving without filling it.
    reserve = 0.2 if plan.length.target_draws else 0.0

    def on_sweeps(done: int) -> None:
        tick((1 - reserve) * done / planned if done <= planned else 1 - reserve * planned / done)

    chain = Chain(
        tree,
        priors,
        settings.sampler == Sampler.COLLAPSED,
        np.random.SeedSequence(settings.seed, spawn_key=place),
        on_sweeps,
    )
    plan.model.start(chain)
    return chain
