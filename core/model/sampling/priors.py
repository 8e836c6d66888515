"""The models' priors, as tables over the levels of one quadtree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...settings import FitSettings, Prior, Trend
from ..numerics.array_types import Integers
from ..scene import Flags, Floats
from .quadtree import Quadtree

DEGREES, RATE = range(2)  # the columns of `Priors.global_scale_prior`
EXCLUDED, INCLUDED = range(2)  # the values of gamma, and the columns of `Priors.inclusion_counts`

MARKOV_PERSISTENCE = 0.9  # the chance that an indicator equals its parent's
# In cells: the smallest node whose children's gradients may differ. Finer gradients also take
# over narrow belts that do follow the covariate, so they are a choice.
FINEST_GRADIENT_SIDE = {Trend.BROAD: 64, Trend.ALL: 4}

_OVERALL_VARIANCE = 100.0
_GLOBAL_SCALE_PRIOR = 1.0, 20.0  # T ~ chi^2(1) / 20
_START_GLOBAL_SCALE = 0.001

_YES_OR_NO_GLOBAL_SCALE = 8.0, 0.003  # the degrees and the mean of T
_YES_OR_NO_COUNTS = 4.0, 2.0  # of a slope's coefficients: as if so many were left out, and included
_SMALLEST_YES_OR_NO_NODE = 16  # pixels
_ALWAYS = 1.0, 1e9  # the same counts, for coefficients that are never left out


class Priors(NamedTuple):
    """A model's priors on one tree, as tables that the kernels can read.

    A variance with (`degrees`, `scale`) has the prior scale / chi^2(degrees).

    At each level, the coefficients of a group share a variance and an inclusion probability. Group
    k is surface k. The adaptive model has one more, last, for the intercept's checkered
    coefficients, which are far smaller than the others on smooth ground. It also gives each slope a
    global scale T, which multiplies the prior variances of all its levels: where most levels show
    no detail, the others then lose theirs too.
    """

    adaptive: bool  # a variance and an inclusion probability are learned per level and group
    own_variances: bool  # Model II
    is_markov: bool  # an indicator depends on its parent's
    groups: Integers  # (j,): the group of each coefficient
    inclusion: Floats  # (level, j, parent's gamma); only a start where it is learned
    members: Integers  # (level, group): how many of a node's coefficients learn their inclusion
    inclusion_counts: Floats  # (group, gamma): the Beta prior, where inclusion is learned
    slab_degrees: Floats  # (group,)
    slab_scale: Floats  # (level, group), to be multiplied by the group's T
    global_scale_prior: Floats  # (group, 2): T ~ chi^2(DEGREES) / RATE, or 1 if they are zero
    noise_degrees: float
    noise_scale: float
    start_variance: Floats  # (level, group)
    start_global_scales: Floats  # (group,)
    start_noise_variance: float

    @property
    def possible(self) -> Flags:
        """(level, j): whether a coefficient can be included."""
        return self.inclusion[:, :, 0] > 0


def paper_priors(settings: FitSettings, tree: Quadtree, own_variances: bool) -> Priors:
    """Tabulate the priors of Model I, or with `own_variances` those of Model II."""
    levels, surfaces = len(tree.node_sides), tree.surfaces
    inclusion = np.full((levels, 3 * surfaces, 2), 0.5)
    decay = settings.phi ** np.arange(levels - 1)[:, None, None]
    # Level 0 holds the overall means, and coefficients 0 to 2 are the intercept's.
    if settings.prior == Prior.BOTH_DECAY:
        inclusion[1:] *= decay
    elif settings.prior == Prior.INTERCEPT_DECAYS:
        inclusion[1:, :3] *= decay
    elif settings.prior == Prior.INTERCEPT_DECAYS_FAST:
        inclusion[1:, :3] *= decay**8
    else:
        inclusion[2:] = 1 - MARKOV_PERSISTENCE, MARKOV_PERSISTENCE
    inclusion[0] = overall_inclusion(0.5, surfaces)
    return Priors(
        adaptive=False,
        own_variances=own_variances,
        is_markov=settings.prior == Prior.MARKOV_TREE,
        groups=np.arange(3 * surfaces, dtype=np.int64) // 3,
        inclusion=inclusion,
        members=np.zeros((levels, surfaces), dtype=np.int64),
        inclusion_counts=np.zeros((surfaces, 2)),
        slab_degrees=np.full(surfaces, float(settings.mu)),
        slab_scale=np.ones((levels, surfaces)),
        global_scale_prior=np.zeros((surfaces, 2)),
        noise_degrees=float(settings.nu),
        noise_scale=1.0,
        start_variance=np.ones((levels, surfaces)),
        start_global_scales=np.ones(surfaces),
        start_noise_variance=1.0,
    )


def adaptive_priors(tree: Quadtree, trend: Trend, slope_variance: Floats | None) -> Priors:
    """Tabulate the adaptive model's priors, which are for standardised data.

    `slope_variance` is that of each slope's mean over the tile. The other values are those that
    the accuracy benchmarks favour.
    """
    sides = tree.node_sides[:, None]
    first_gradient = tree.surfaces - tree.gradients
    slopes, gradients = slice(1, first_gradient), slice(first_gradient, tree.surfaces)
    count = tree.surfaces + 1  # of the groups
    groups = np.arange(3 * tree.surfaces, dtype=np.int64) // 3
    groups[2] = tree.surfaces  # the intercept's checkered coefficient

    # (level, group): a typical tau^2. A variance of side^2 moves a node's children by about 1.
    typical = np.repeat(0.05 * sides, count, axis=1)
    typical[:, slopes] = sides**2
    typical[0] = _OVERALL_VARIANCE * sides[0] ** 2
    if slope_variance is not None:
        typical[0, slopes] = slope_variance * sides[0] ** 2
    typical[:, gradients] /= sides**2  # they are per cell

    degrees = np.full(count, 2.0)
    degrees[slopes] = 4.0
    global_scale_prior = np.zeros((count, 2))
    global_scale_prior[slopes] = _GLOBAL_SCALE_PRIOR
    start_global_scales = np.ones(count)
    start_global_scales[slopes] = _START_GLOBAL_SCALE
    # Slopes lean towards having no detail at a level, so that a constant slope comes out flat.
    counts = np.ones((count, 2))
    counts[slopes, INCLUDED] = 0.5

    # Inclusion rises quickly where the data ask for it but sinks slowly, so it starts low.
    inclusion = np.zeros((len(sides), 3 * tree.surfaces, 2))
    inclusion[:] = np.clip(10 / tree.observed_nodes, 0.002, 0.3)[:, None, None]
    inclusion[:, :3] = inclusion[:, :3].clip(min=0.05)  # the intercept's
    if tree.gradients:
        # On a small raster the nodes that span most of it still count as broad.
        finest = min(FINEST_GRADIENT_SIDE[trend], 0.75 * max(tree.cell_slots.shape))
        inclusion[tree.node_sides < finest, 3 * first_gradient :] = 0
    inclusion[0] = overall_inclusion(1.0, tree.surfaces)
    return Priors(
        adaptive=True,
        own_variances=False,
        is_markov=False,
        groups=groups,
        inclusion=inclusion,
        members=_members(inclusion, groups),
        inclusion_counts=counts,
        slab_degrees=degrees,
        slab_scale=degrees * typical,
        global_scale_prior=global_scale_prior,
        noise_degrees=6.0,
        noise_scale=0.01,
        start_variance=np.concatenate([typical[:1], typical[1:] * start_global_scales]),
        start_global_scales=start_global_scales,
        start_noise_variance=0.1,
    )


def for_yes_or_no(priors: Priors, tree: Quadtree, cell_pixels: int) -> Priors:
    """Adapt the adaptive model's priors to a response of two values, which often lie in clumps.

    A sparse intercept would take each clump for an outlier, and leave the slopes only the ground on
    which nothing happened. So here it keeps all its coefficients. Slopes could explain the clumps'
    edges too, and a chain would drift to and fro between the two. So they get no detail within a
    few pixels, where a yes or no could not show any, and firmer priors for the rest.
    """
    slopes = np.arange(1, tree.surfaces - tree.gradients)
    intercept = [0, tree.surfaces]  # its two groups
    inclusion, counts = priors.inclusion.copy(), priors.inclusion_counts.copy()
    inclusion[1:, :3] = _ALWAYS[INCLUDED] / sum(_ALWAYS)
    counts[intercept] = _ALWAYS
    counts[slopes] = _YES_OR_NO_COUNTS
    is_small = tree.node_sides * cell_pixels < _SMALLEST_YES_OR_NO_NODE
    is_small[0] = False  # level 0 holds the overall means
    inclusion[is_small, 3 : 3 + 3 * len(slopes)] = 0
    degrees, mean = _YES_OR_NO_GLOBAL_SCALE
    global_scale_prior = priors.global_scale_prior.copy()
    global_scale_prior[slopes] = degrees, degrees / mean
    start_global_scales = priors.start_global_scales.copy()
    start_global_scales[slopes] = mean
    start_variance = priors.start_variance.copy()
    start_variance[1:] *= start_global_scales / priors.start_global_scales
    return priors._replace(
        inclusion=inclusion,
        members=_members(inclusion, priors.groups),
        inclusion_counts=counts,
        global_scale_prior=global_scale_prior,
        start_global_scales=start_global_scales,
        start_variance=start_variance,
    )


def _members(inclusion: Floats, groups: Integers) -> Integers:
    """Count, for each level and group, the coefficients of a node that can be included."""
    is_possible = inclusion[:, :, 0] > 0  # (level, j)
    is_in_group = np.eye(groups.max() + 1, dtype=np.int64)[groups]  # (j, group)
    return is_possible @ is_in_group


def overall_inclusion(probability: float, surfaces: int) -> Floats:
    """Return the (j, parent's gamma) inclusion table of level 0, which has the overall means.

    Only the first of each surface's three orientations is a coefficient there.
    """
    return np.tile([[probability] * 2, [0.0] * 2, [0.0] * 2], (surfaces, 1))
