"""The full conditionals that every sampler shares."""

from __future__ import annotations

from ..simd import (
    LaneArray,
    Lanes,
    chi_square,
    inlined,
    lane,
    log,
    narrowed,
    one_chi_square,
    splat,
    sqrt,
    total,
    uniform,
    where,
)
from .priors import DEGREES, EXCLUDED, INCLUDED, RATE, Priors
from .quadtree import Quadtree
from .state import ACTIVE, SQUARES, State


@inlined
def draw_coefficient(
    generator: LaneArray,
    u: Lanes,
    information: Lanes,
    ridge: Lanes,
    prior_log_odds: Lanes,
    sigma: float,
    normal: Lanes,
) -> Lanes:
    """Draw a coefficient d and its indicator gamma, and return gamma d.

    This is step A of the paper's Algorithms I and II. d is the paper's beta over the node's side S,
    so `information` is S^2 X'X and `ridge` is S^2 sigma^2 / tau^2. `u` is the product of its column
    with what the other coefficients leave of y, and `normal` is a standard normal draw. With v^2 =
    information + ridge:

        1 / rho = odds(gamma = 1) = prior odds sqrt(ridge) / v exp(u^2 / (2 sigma^2 v^2))
        d | gamma = 1 ~ N(u / v^2, sigma^2 / v^2)
    """
    inverse_v = 1.0 / sqrt(information + ridge)
    score = u * inverse_v
    # gamma = 1 if the odds exceed those of a uniform number. These are twice their logarithms.
    chance = uniform(generator)
    ratio = inverse_v * (1.0 - chance) / chance
    included = score * score * (-1 / sigma**2) < log(ridge * ratio * ratio) + 2.0 * prior_log_odds
    return where(included, (score + sigma * normal) * inverse_v, 0.0)


@inlined
def draw_own_precision(generator: LaneArray, priors: Priors, b: Lanes) -> Lanes:
    """Draw one coefficient's precision in Model II: 1 / tau^2 ~ chi^2(mu + gamma) / (1 + b^2)."""
    degrees = priors.slab_degrees[0] + where(b != 0.0, 1.0, 0.0)
    return chi_square(generator, degrees) / (priors.slab_scale[0, 0] + b * b)


@inlined
def update_noise(tree: Quadtree, priors: Priors, state: State, residual_squares: float) -> None:
    """Draw the noise variance: sigma^2 ~ (scale + residual sum of squares) / chi^2(nu + n)."""
    draw = one_chi_square(state.generator, priors.noise_degrees + tree.pixels)
    state.noise_variance[0] = (priors.noise_scale + residual_squares) / draw


@inlined
def update_common_variance(tree: Quadtree, priors: Priors, state: State) -> None:
    """Draw the precision that all coefficients share in Model I.

    1 / tau^2 ~ chi^2(mu + sum of gamma) / (1 + sum of b^2).
    """
    active, squares = splat(0.0), splat(0.0)
    for level in range(len(tree.node_sides)):
        for k in range(tree.surfaces):
            active += state.level_sums[level, k, ACTIVE]
            squares += state.level_sums[level, k, SQUARES]
    draw = one_chi_square(state.generator, priors.slab_degrees[0] + total(active))
    precision = draw / (priors.slab_scale[0, 0] + total(squares))
    for level in range(len(tree.node_sides)):
        for j in range(3 * tree.surfaces):
            state.slab_precision[level, j] = precision


@inlined
def update_levels(tree: Quadtree, priors: Priors, state: State) -> None:
    """Draw the adaptive model's global scales, and each level's variances and inclusions."""
    for group in range(len(priors.global_scale_prior)):
        if priors.global_scale_prior[group, DEGREES] > 0:
            _update_global_scale(tree, priors, state, group)
        for level in range(1, len(tree.node_sides)):
            if priors.members[level, group]:
                _update_level(tree, priors, narrowed(state, tree.widths, level), level, group)


@inlined
def _update_global_scale(tree: Quadtree, priors: Priors, state: State, k: int) -> None:
    """Draw the global scale T of slope k, given the variances of its levels that are in use.

    T ~ chi^2(prior degrees + sum of the levels' degrees) / (prior rate + sum of scale / tau^2). The
    variances of the empty levels are integrated out, or they would hold T where it is.
    """
    degrees, rate = priors.global_scale_prior[k, DEGREES], priors.global_scale_prior[k, RATE]
    for level in range(1, len(tree.node_sides)):
        part = narrowed(state, tree.widths, level)
        is_used = total(part.level_sums[level, k, ACTIVE]) > 0
        degrees += is_used * priors.slab_degrees[k]
        rate += is_used * priors.slab_scale[level, k] * lane(part.slab_precision[level, 3 * k], 0)
    state.global_scales[k] = one_chi_square(state.generator, degrees) / rate


@inlined
def _update_level(tree: Quadtree, priors: Priors, state: State, level: int, group: int) -> None:
    """Draw the precision and the inclusion probability of one group of coefficients at one level.

    1 / tau^2 ~ chi^2(degrees + sum of gamma) / (T scale + sum of b^2). The inclusion probability is
    Beta, with the prior's counts plus those of the active and the inactive coefficients.
    """
    members = priors.members[level, group]
    active = total(state.level_sums[level, group, ACTIVE])
    squares = total(state.level_sums[level, group, SQUARES])
    draw = one_chi_square(state.generator, priors.slab_degrees[group] + active)
    precision = draw / (state.global_scales[group] * priors.slab_scale[level, group] + squares)
    inactive, counts = members * tree.observed_nodes[level] - active, priors.inclusion_counts
    inclusion = _one_beta(
        state.generator, counts[group, INCLUDED] + active, counts[group, EXCLUDED] + inactive
    )
    for j in range(len(priors.groups)):
        if priors.groups[j] == group:
            state.inclusion[level, j, 0] = inclusion
            state.slab_precision[level, j] = precision


@inlined
def _one_beta(generator: LaneArray, a: float, b: float) -> float:
    """Draw one number from Beta(a, b), as a ratio of chi-square draws."""
    first = one_chi_square(generator, 2 * a)
    return first / (first + one_chi_square(generator, 2 * b))
