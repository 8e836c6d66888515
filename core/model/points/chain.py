"""A Markov chain over the noise, the fields' ranges and variances, and which terms are there."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Indices
from ..scene import Floats
from .bends import Bend
from .covariance import Matern, Noise
from .likelihood import LEAST_NOISE, Likelihood
from .sites import Sites

RANGES = 12
_STRAIGHT_LINKS = 2  # for each curved one, before any value is seen


class LogNormal(NamedTuple):
    """The prior of an SD in standardised units."""

    median: float
    spread: float  # the SD of its logarithm

    def log_density(self, log_sd: float) -> float:
        """Return the log density of a log SD, up to a constant."""
        return -(((log_sd - math.log(self.median)) / self.spread) ** 2) / 2

    def draw(self, generator: np.random.Generator) -> float:
        """Draw a log SD."""
        return float(generator.normal(math.log(self.median), self.spread))


NOISE_PRIOR, INTERCEPT_PRIOR = LogNormal(0.3, 1.2), LogNormal(0.6, 1.0)
SLOPE_PRIOR, BEND_PRIOR = LogNormal(0.3, 0.8), LogNormal(0.3, 0.8)


class Field(NamedTuple):
    """The part of a surface that varies with place."""

    range_index: int  # among the chain's `ranges`
    is_smooth: bool
    log_sd: float


class State(NamedTuple):
    """Where the chain stands. None stands for a term that is not there."""

    fields: Mapping[int, Field | None]  # by surface
    bends: Mapping[int, float | None]  # their log SDs, by surface
    log_noise: float
    log_shared: float | None  # the log SD of the noise that a group shares

    @property
    def noise(self) -> Noise:
        """The variances of the noise."""
        return Noise(_variance(self.log_noise), _variance(self.log_shared))

    @property
    def bend_variances(self) -> Floats:
        """Each bend's variance, which is 0 while its link is straight."""
        return np.array([_variance(each) for each in self.bends.values()])

    def with_field(self, surface: int, field: Field | None) -> State:
        """Return the state with another field for one surface."""
        return self._replace(fields={**self.fields, surface: field})

    def with_bend(self, surface: int, log_sd: float | None) -> State:
        """Return the state with another bend for one surface."""
        return self._replace(bends={**self.bends, surface: log_sd})


class Chain:
    """A Metropolis-Hastings chain of `State`s.

    Beforehand, half of the slopes vary and a third of the links are curved, and each that does
    makes it likelier of the others. Without `has_noise` the noise stays at its least: single
    yeses and noes cannot show any.
    """

    def __init__(
        self,
        sites: Sites,
        parts: Sequence[Indices],
        bends: dict[int, Bend],
        *,
        ranges: Floats,
        generator: np.random.Generator,
        has_noise: bool = True,
    ) -> None:
        self.likelihood, self._generator = Likelihood(sites, parts, bends), generator
        self.ranges, self.has_noise = ranges, has_noise
        # A slope that changed from each site to the next would only mimic uneven noise.
        self.first_slope_range = int(np.searchsorted(ranges, 2 * ranges[0]))
        self.stretch: Floats | None = None
        distances = {False: self.likelihood.distances()}  # by whether they are stretched
        self._distances = distances
        self._correlation = lru_cache(maxsize=None)(
            lambda index, is_smooth, is_stretched: Matern(
                float(ranges[index]), is_smooth
            ).correlation(distances[is_stretched])
        )
        self._sum, self._proposed, self._term = np.zeros((3, len(distances[False])))
        first = Field(RANGES // 2, False, math.log(INTERCEPT_PRIOR.median))
        log_noise = math.log(NOISE_PRIOR.median)
        self.restart(
            State(
                fields={0: first, **dict.fromkeys(range(1, sites.design.shape[1]))},
                bends=dict.fromkeys(bends),
                log_noise=log_noise if has_noise else math.log(LEAST_NOISE),
                log_shared=log_noise if sites.share_groups else None,
            )
        )

    def restart(self, state: State) -> None:
        """Go on from a state. Call this whenever the likelihood has changed."""
        self.state = state
        self._sum[:] = 0
        for surface, field in state.fields.items():
            self._add(self._sum, surface, field, 1)
        self._evidence = self.likelihood.evidence(self._sum, state.noise)
        self._log_likelihood = self._evidence.log(state.bend_variances)

    def stretch_intercept(self, stretch: Floats, state: State) -> None:
        """Give the intercept's field a direction, once, and go on from a state that suits it."""
        self.stretch, self._distances[True] = stretch, self.likelihood.distances(stretch)
        self._correlation.cache_clear()
        self.restart(state)

    def slope_fields(self) -> Floats:
        """Return the covariance that the slopes' fields give the values, as a flat matrix."""
        total = self._sum.copy()
        self._add(total, 0, self.state.fields[0], -1)
        return total

    def sweep(self, slopes_may_vary: bool = True) -> None:
        """Update the noise, the intercept's field, each bend and each slope's field."""
        if self.has_noise:
            self._try(self.state._replace(log_noise=self.state.log_noise + self._jitter()))
        if self.state.log_shared is not None:
            self._try(self.state._replace(log_shared=self.state.log_shared + self._jitter()))
        self._move_field(0)
        for surface in self.state.bends:
            self._try(*self._switched_bend(self.state, surface))
            if (log_sd := self.state.bends[surface]) is not None:
                self._try(self.state.with_bend(surface, log_sd + self._generator.normal(0, 0.7)))
        for surface in range(1, len(self.state.fields) if slopes_may_vary else 0):
            new, log_odds = self._switched_field(self.state, surface)
            # A curve and a field can explain the same thing, so one may take the other's place.
            if surface in new.bends and self._generator.random() < 0.3:
                new, more = self._switched_bend(new, surface)
                log_odds += more
            self._try(new, log_odds)
            self._move_field(surface)

    def _switched_field(self, state: State, surface: int) -> tuple[State, float]:
        """Remove a slope's field, or draw one from the prior. Return that, and its log odds."""
        others = [each for k, each in state.fields.items() if k not in (0, surface)]
        if old := state.fields[surface]:
            log_odds = -_log_odds_of_one_more(others) + SLOPE_PRIOR.log_density(old.log_sd)
            return state.with_field(surface, None), log_odds
        range_index = int(self._generator.integers(self.first_slope_range, RANGES))
        new = Field(range_index, self._generator.random() < 0.5, SLOPE_PRIOR.draw(self._generator))
        log_odds = _log_odds_of_one_more(others) - SLOPE_PRIOR.log_density(new.log_sd)
        return state.with_field(surface, new), log_odds

    def _switched_bend(self, state: State, surface: int) -> tuple[State, float]:
        """Remove a bend, or draw one from the prior. Return that, and its log odds."""
        others = [each for k, each in state.bends.items() if k != surface]
        if (old := state.bends[surface]) is not None:
            log_odds = -_log_odds_of_one_more(others, _STRAIGHT_LINKS) + BEND_PRIOR.log_density(old)
            return state.with_bend(surface, None), log_odds
        new = BEND_PRIOR.draw(self._generator)
        log_odds = _log_odds_of_one_more(others, _STRAIGHT_LINKS) - BEND_PRIOR.log_density(new)
        return state.with_bend(surface, new), log_odds

    def _move_field(self, surface: int) -> None:
        """Propose a symmetric step of a field, along the ridges where its parameters trade off.

        A longer range goes with a larger variance and, for the intercept, with more noise.
        """
        old, generator = self.state.fields[surface], self._generator
        if old is None:
            return
        # The intercept stays rough: too smooth a guess costs far more than too rough a one.
        flips = surface > 0 and generator.random() < 0.25
        is_smooth = old.is_smooth != flips
        smoothing = is_smooth - old.is_smooth  # -1, 0 or 1. A smoother field needs a shorter range
        climb = int(generator.integers(-1, 2))
        range_index = old.range_index + climb - smoothing * int(generator.integers(4))
        if not (self.first_slope_range if surface else 0) <= range_index < RANGES:
            return
        order = (1 + is_smooth + old.is_smooth) / 2
        along = order * generator.random() * climb * math.log(self.ranges[1] / self.ranges[0])
        field = Field(range_index, is_smooth, old.log_sd + along + self._jitter())
        new = self.state.with_field(surface, field)
        if surface == 0 and self.has_noise:
            new = new._replace(log_noise=new.log_noise + 0.2 * generator.random() * climb)
        self._try(new)

    def _try(self, new: State, log_odds: float = 0.0) -> None:
        """Accept or reject a state.

        `log_odds` is what the log acceptance ratio has beside the likelihood and the SDs' priors.
        """
        old, total, evidence = self.state, self._sum, self._evidence
        if new.log_noise < math.log(LEAST_NOISE):
            return
        if new.fields != old.fields:
            total = self._proposed
            total[:] = self._sum
            for surface, field in new.fields.items():
                if field != old.fields[surface]:
                    self._add(total, surface, field, 1)
                    self._add(total, surface, old.fields[surface], -1)
        if new.fields != old.fields or new.noise != old.noise:
            evidence = self.likelihood.evidence(total, new.noise)
        log_likelihood = evidence.log(new.bend_variances)
        log_odds += _log_prior(new) - _log_prior(old)
        if log_likelihood - self._log_likelihood + log_odds > -self._generator.exponential():
            self.state, self._evidence, self._log_likelihood = new, evidence, log_likelihood
            if total is not self._sum:
                self._sum, self._proposed = total, self._sum

    def _add(self, total: Floats, surface: int, field: Field | None, sign: int) -> None:
        """Add a field's covariance of the values to `total`, or with a `sign` of -1 remove it.

        It works in place: fresh arrays of this size would cost as much as the likelihood.
        """
        if field:
            is_stretched = surface == 0 and self.stretch is not None
            correlation = self._correlation(field.range_index, field.is_smooth, is_stretched)
            np.multiply(correlation, sign * _variance(field.log_sd), out=self._term)
            if surface:
                self._term *= self.likelihood.products[surface]
            total += self._term

    def _jitter(self) -> float:
        """Draw a step, of many sizes so that some suit fifty sites and some thousands."""
        return float(self._generator.normal() * 0.04 * 20 ** self._generator.random())


def _variance(log_sd: float | None) -> float:
    return 0.0 if log_sd is None else math.exp(2 * log_sd)


def _log_odds_of_one_more(others: Sequence[object], against: int = 1) -> float:
    """Return the prior log odds that a term is there, given which of the others are None.

    With no others, the odds are 1 to `against`.
    """
    absent = sum(each is None for each in others)
    return math.log((1 + len(others) - absent) / (against + absent))


def _log_prior(state: State) -> float:
    """Add up the log densities of all the SDs that a state has."""
    noises = (state.log_noise, state.log_shared)
    total = sum(NOISE_PRIOR.log_density(each) for each in noises if each is not None)
    total += sum(BEND_PRIOR.log_density(each) for each in state.bends.values() if each is not None)
    for surface, field in state.fields.items():
        if field:
            total += (SLOPE_PRIOR if surface else INTERCEPT_PRIOR).log_density(field.log_sd)
    return total
