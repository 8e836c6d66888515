"""The prior that the sites call for, averaged over a Markov chain, and kriging with it.

One best value of each variance gives intervals that are too narrow. Kriging with their average is
the best linear estimate when they are all uncertain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ..numerics.array_types import Indices
from ..scene import Floats
from .bends import Bend
from .chain import RANGES, Chain, State
from .covariance import Covariance, Matern, Noise
from .direction import try_direction
from .kriging import Kriging
from .neighbourhoods import MOST_SITES, Neighbourhoods
from .prior import Prior
from .problem import Problem
from .reweighting import Counting, reweighted
from .sites import Sites

# The chain runs in rounds, after each of which the sites are weighed again.
SWEEPS_IN_A_ROUND, BURN_IN_ROUNDS, KEPT_ROUNDS = 25, 5, 12
_DIRECTION_ROUND = 2  # by its end curves and varying slopes have taken what is theirs
_WORK = 3e8  # sites times the square of a part's size, which a likelihood's cost goes with
# Of very many sites, the chain sees a few parts: each is drawn from the nearest so many times its
# size, or from all. The wide ones show the long ranges.
_PART, _PART_WIDTHS = 300, (1, 1, 1, 1, 4, 16, math.inf, math.inf)
# The probability below which a link is mapped as straight. A doubtful curve stays in, or the
# slope's interval would be too narrow.
_UNLIKELY_CURVE = 0.15
_MOST_SETTLINGS, _SETTLED = 8, 0.02


class Learned(NamedTuple):
    """Kriging with the averaged prior, and how often each term was in the chain."""

    kriging: Kriging
    varies: Floats  # the probability, for each slope
    curved: Floats


def learn_plainly(
    problem: Problem, stretch: Floats | None, generator: np.random.Generator, feedback: Feedback
) -> Kriging:
    """Learn to krig with constant slopes and straight links.

    It gets the full fit's `stretch`, so that what that fit gains is due to its slopes alone.
    """
    return learn(problem, generator, feedback, is_plain=True, stretch=stretch).kriging


def learn(
    problem: Problem,
    generator: np.random.Generator,
    feedback: Feedback,
    *,
    is_plain: bool = False,
    stretch: Floats | None = None,
) -> Learned:
    """Learn the prior and the sites' weights. If it `is_plain`, only the intercept has a field."""
    tick, bends = partial(feedback.progress, 0.0), {} if is_plain else problem.bends
    seen, parts = _seen_by_the_chain(problem.sites, generator)
    sites = problem.sites[seen]
    shortest = np.clip(problem.sites.gap(0.5), problem.span / 5000, problem.span / 16)
    ranges = np.geomspace(shortest, problem.span / 2, RANGES)
    chain = Chain(
        sites, parts, bends, ranges=ranges, generator=generator, has_noise=problem.has_noise
    )
    if stretch is not None:
        chain.stretch_intercept(stretch, chain.state)
    neighbourhoods = Neighbourhoods(sites, parts)
    rounds = BURN_IN_ROUNDS + (KEPT_ROUNDS // 4 if is_plain else KEPT_ROUNDS)
    states: list[State] = []
    for done in range(rounds):
        if done <= BURN_IN_ROUNDS:
            states = []
        for sweep in range(SWEEPS_IN_A_ROUND):
            feedback.progress(0.95 * (done + sweep / SWEEPS_IN_A_ROUND) / rounds)
            # Slopes stay constant until wild values are known, or a field would bend to fit one.
            chain.sweep(slopes_may_vary=done > 0 and not is_plain)
            states.append(chain.state)
        prior = _averaged(states, chain, bends)
        kriging = Kriging(sites, prior, neighbourhoods, tick)
        sites = reweighted(kriging, problem.counting, is_first=done == 0)
        chain.likelihood.use(sites)
        chain.restart(chain.state)
        if done == _DIRECTION_ROUND and not is_plain:
            try_direction(chain, sites.places, tick)
    slopes = range(1, sites.design.shape[1])
    varies = np.mean([[each.fields[k] is not None for k in slopes] for each in states], axis=0)
    curved = np.mean([[each.bends.get(k) is not None for k in slopes] for each in states], axis=0)
    likely = {k: bend for k, bend in bends.items() if curved[k - 1] >= _UNLIKELY_CURVE}
    prior = _averaged(states, chain, likely)
    del chain, kriging  # their matrices are large
    everywhere = _with_weights_of(problem.sites, seen, sites)
    return Learned(_settled(everywhere, prior, problem, tick), varies, curved)


def _seen_by_the_chain(
    sites: Sites, generator: np.random.Generator
) -> tuple[Indices, list[Indices]]:
    """Choose the sites that the chain learns from, and split them into parts for its likelihood."""
    if len(sites) <= MOST_SITES:
        return np.arange(len(sites)), sites.compact_parts(math.isqrt(int(_WORK / len(sites))))
    free, chosen = np.arange(len(sites)), []
    size = min(_PART, len(sites) // len(_PART_WIDTHS))
    for width in _PART_WIDTHS:
        away = np.linalg.norm(sites.places[free] - sites.places[generator.choice(free)], axis=1)
        near = free[np.argsort(away, kind="stable")[: int(min(width * size, len(free)))]]
        chosen.append(generator.choice(near, size, replace=False))
        free = np.setdiff1d(free, chosen[-1])
    seen = np.concatenate(chosen)
    return seen, np.split(np.arange(len(seen)), len(chosen))


def _averaged(states: Sequence[State], chain: Chain, bends: dict[int, Bend]) -> Prior:
    """Average the variances of some states. Of their bends, only those in `bends` are kept."""
    weights = np.zeros((len(states[0].fields), RANGES, 2))
    for state in states:
        for surface, field in state.fields.items():
            if field:
                variance = math.exp(2 * field.log_sd)
                weights[surface, field.range_index, int(field.is_smooth)] += variance / len(states)
    shapes = [Matern(each, is_smooth) for each in chain.ranges for is_smooth in (False, True)]
    noise = Noise(*np.mean([each.noise for each in states], axis=0))
    covariance = Covariance(shapes, weights.reshape(len(weights), -1), noise, chain.stretch)
    variances = dict(zip(states[0].bends, np.mean([s.bend_variances for s in states], axis=0)))
    kept = {k: bend for k, bend in bends.items() if variances[k] > 0}
    chances = [np.mean([each.bends[k] is not None for each in states]) for k in kept]
    return Prior(covariance, kept, np.array([variances[k] for k in kept]), np.array(chances))


def _with_weights_of(sites: Sites, chosen: Indices, weighed: Sites) -> Sites:
    """Return the sites, with the values and weights that the `chosen` ones have in `weighed`."""
    arrays = {name: getattr(sites, name).copy() for name in ("values", "chance", "discount")}
    for name, array in arrays.items():
        array[chosen] = getattr(weighed, name)
    return replace(sites, **arrays)


def _settled(sites: Sites, prior: Prior, problem: Problem, tick: Callable[[], None]) -> Kriging:
    """Krig and weigh the sites in turn, until their weights hardly change."""
    for _ in range(_MOST_SETTLINGS):
        kriging = Kriging(sites, prior, problem.neighbourhoods, tick)
        old, sites = sites, reweighted(kriging, problem.counting)
        if _have_settled(old, sites, problem.counting):
            break
    return kriging


def _have_settled(old: Sites, new: Sites, counting: Counting | None) -> bool:
    """Tell whether the same sites are wild, and any counts' replacements have hardly moved."""
    changed = np.count_nonzero((old.discount > 0) != (new.discount > 0))
    if changed > len(old) // 10_000:
        return False
    return not counting or np.mean(np.abs(new.values - old.values) / new.chance**0.5) < _SETTLED
