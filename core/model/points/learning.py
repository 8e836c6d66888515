"""A Markov chain over the noise, each surface's range and variance, and which slopes vary.

One best value of each gives intervals that are too narrow, so the covariance is averaged over the
chain. Kriging with that average is the best linear estimate when they are all uncertain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...feedback import Feedback
from ..numerics.array_types import Indices
from ..scene import Floats
from .covariance import Covariance, Matern, constant_variances
from .sites import Sites

BURN_IN, KEPT_SWEEPS = 100, 300
RANGES = 12
_WORK = 3e8  # sites times the square of a group's size, which a likelihood's cost goes with
_LEAST_NOISE = 1e-3  # an SD; it keeps every matrix invertible
# The median of an SD in standardised units, and the SD of its logarithm.
_NOISE_PRIOR, _INTERCEPT_PRIOR, _SLOPE_PRIOR = (0.3, 1.2), (0.6, 1.0), (0.3, 0.8)
# What that makes of a slope's field, which is there half of the time.
PRIOR_FIELD_VARIANCE = _SLOPE_PRIOR[0] ** 2 * math.exp(2 * _SLOPE_PRIOR[1] ** 2) / 2


class Field(NamedTuple):
    """The part of a surface that varies with place."""

    range_index: int  # among the chain's `ranges`
    is_smooth: bool
    log_sd: float


class LearnedCovariance(NamedTuple):
    """The covariance averaged over the chain, and how often each slope varied in it."""

    covariance: Covariance
    varies: Floats  # the probability, for each slope


def learn(
    sites: Sites,
    span: float,
    generator: np.random.Generator,
    feedback: Feedback,
    slopes_may_vary: bool = True,
    groups: Sequence[Indices] | None = None,
) -> LearnedCovariance:
    """Learn the surfaces' covariance and the noise from the sites, by a Markov chain.

     Args:     span: the distance across the map. The sites cannot rule out what varies beyond them.
    slopes_may_vary: without it, only the intercept has a field.     groups: the sites that the
    likelihood takes together; by default, compact groups of all.
    """
    groups = groups or sites.neighbourhoods(math.isqrt(int(_WORK / len(sites))))
    chain = CovarianceChain(sites, groups, span, generator)
    surfaces = len(chain.fields)
    weights, present, noise = np.zeros((surfaces, RANGES, 2)), np.zeros(surfaces), 0.0
    kept = KEPT_SWEEPS if slopes_may_vary else KEPT_SWEEPS // 3
    for sweep in range(BURN_IN + kept):
        feedback.progress(sweep / (BURN_IN + kept))
        chain.sweep(slopes_may_vary)
        if sweep < BURN_IN:
            continue
        noise += math.exp(2 * chain.log_noise) / kept
        for surface, field in enumerate(chain.fields):
            if field:
                weights[surface, field.range_index, int(field.is_smooth)] += math.exp(
                    2 * field.log_sd
                )
                present[surface] += 1
    shapes = [Matern(each, is_smooth) for each in chain.ranges for is_smooth in (False, True)]
    covariance = Covariance(shapes, weights.reshape(surfaces, -1) / kept, noise)
    return LearnedCovariance(covariance, present[1:] / kept)


class Likelihood:
    """The likelihood of the sites' values, with the surfaces' constant parts integrated out.

    Groups of sites share those constants, and are otherwise taken as independent. A matrix over the
    sites is held as the entries of each group's square, in one flat array.
    """

    def __init__(self, sites: Sites, groups: Sequence[Indices]) -> None:
        self._groups = [sites[members] for members in groups]
        self._repeats = sum((each.counts - 1).sum() for each in self._groups)
        self._repeat_variance = max(sites.repeat_variance, _LEAST_NOISE**2)
        self._columns = [np.column_stack([each.design, each.values]) for each in self._groups]
        self._precisions = np.diag([*1 / constant_variances(sites.design.shape[1]), 0.0])
        self.distances = np.concatenate([cdist(g.places, g.places).ravel() for g in self._groups])
        self.products = [
            np.concatenate([np.outer(g.design[:, k], g.design[:, k]).ravel() for g in self._groups])
            for k in range(sites.design.shape[1])
        ]

    def log(self, fields: Floats, noise: float) -> float:
        """Return the log likelihood, up to a constant, for this variance of the noise.

        `fields` is the covariance that all fields together give the values, as a flat matrix.
        """
        gram, log_root, start = self._precisions.copy(), 0.0, 0
        for group, columns in zip(self._groups, self._columns):
            size = len(group)
            matrix = fields[start : start + size**2].copy()
            matrix[:: size + 1] += group.noise(noise)  # the diagonal
            start += size**2
            root, failed = linalg.lapack.dpotrf(
                matrix.reshape(size, size).T, lower=True, clean=False, overwrite_a=True
            )
            if failed:
                return -math.inf
            whitened, _ = linalg.lapack.dtrtrs(root, columns, lower=True)
            gram += whitened.T @ whitened
            log_root += np.log(root.diagonal()).sum()
        # The values are the last column, so the last pivot is what the constants leave of them.
        *constants, misfit = np.linalg.cholesky(gram).diagonal()
        within = min(self._repeat_variance, noise)
        repeats = self._repeats * (math.log(within) + self._repeat_variance / within)
        return float(-log_root - np.log(constants).sum() - (misfit**2 + repeats) / 2)


class CovarianceChain:
    """A Metropolis-Hastings chain over the noise and each surface's `Field`.

    A slope's field is None while that slope is constant.
    """

    def __init__(
        self, sites: Sites, groups: Sequence[Indices], span: float, generator: np.random.Generator
    ) -> None:
        self._likelihood, self._generator = Likelihood(sites, groups), generator
        shortest = float(np.clip(sites.gap(0.5), span / 5000, span / 16))
        self.ranges = ranges = np.geomspace(shortest, span / 2, RANGES)
        # A slope that changed from each site to the next would only mimic uneven noise.
        self.first_slope_range = int(np.searchsorted(ranges, 2 * shortest))
        distances = self._likelihood.distances
        self._correlation = lru_cache(maxsize=None)(
            lambda range_index, is_smooth: Matern(
                float(ranges[range_index]), is_smooth
            ).correlation(distances)
        )
        first = Field(RANGES // 2, False, math.log(_INTERCEPT_PRIOR[0]))
        self.fields: list[Field | None] = [first, *[None] * (sites.design.shape[1] - 1)]
        self.log_noise = math.log(_NOISE_PRIOR[0])
        self._sum, self._proposed, self._term = np.zeros((3, len(distances)))
        self._add(self._sum, 0, first, 1)
        self._log_likelihood = self._likelihood.log(self._sum, _NOISE_PRIOR[0] ** 2)

    def sweep(self, slopes_may_vary: bool) -> None:
        """Update the noise, the intercept's field and, if they may vary, each slope's field."""
        self._try(0, self.fields[0], noise_step=self._jitter())
        self._move(0)
        for surface in range(1, len(self.fields) if slopes_may_vary else 0):
            self._switch(surface)
            self._move(surface)

    def _switch(self, surface: int) -> None:
        """Propose to remove a slope's field, or to give it one that is drawn from the prior.

        Every number of varying slopes is equally likely beforehand.
        """
        others = [each for k, each in enumerate(self.fields) if k not in (0, surface)]
        constant = others.count(None)
        log_odds = math.log((1 + len(others) - constant) / (1 + constant))
        if self.fields[surface]:
            self._try(surface, None, noise_step=0.0, log_odds=-log_odds)
            return
        range_index = int(self._generator.integers(self.first_slope_range, RANGES))
        log_sd = self._generator.normal(math.log(_SLOPE_PRIOR[0]), _SLOPE_PRIOR[1])
        self._try(
            surface, Field(range_index, self._generator.random() < 0.5, log_sd), 0.0, log_odds
        )

    def _move(self, surface: int) -> None:
        """Propose a symmetric step of a field, along the ridges where its parameters trade off.

        A longer range goes with a larger variance and, for the intercept, with more noise.
        """
        old, generator = self.fields[surface], self._generator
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
        new = Field(range_index, is_smooth, old.log_sd + along + self._jitter())
        prior = _SLOPE_PRIOR if surface else _INTERCEPT_PRIOR
        log_odds = _log_prior(new.log_sd, prior) - _log_prior(old.log_sd, prior)
        noise_step = 0.0 if surface else 0.2 * generator.random() * climb
        self._try(surface, new, noise_step, log_odds)

    def _try(self, surface: int, new: Field | None, noise_step: float, log_odds: float = 0) -> None:
        """Accept or reject a `new` field for one surface, with a step of the noise's log SD.

        `log_odds` is the part of the log acceptance ratio that comes from the field's prior.
        """
        old, log_noise = self.fields[surface], self.log_noise + noise_step
        if log_noise < math.log(_LEAST_NOISE):
            return
        total = self._proposed
        total[:] = self._sum
        if new != old:
            self._add(total, surface, new, 1)
            self._add(total, surface, old, -1)
        log_likelihood = self._likelihood.log(total, math.exp(2 * log_noise))
        log_odds += _log_prior(log_noise, _NOISE_PRIOR) - _log_prior(self.log_noise, _NOISE_PRIOR)
        if log_likelihood - self._log_likelihood + log_odds > -self._generator.exponential():
            self.fields[surface], self.log_noise = new, log_noise
            self._sum, self._proposed, self._log_likelihood = total, self._sum, log_likelihood

    def _add(self, total: Floats, surface: int, field: Field | None, sign: int) -> None:
        """Add a field's covariance of the values to `total`, or with a `sign` of -1 remove it.

        It works in place: fresh arrays of this size would cost as much as the likelihood.
        """
        if field:
            correlation, term = self._correlation(field.range_index, field.is_smooth), self._term
            np.multiply(correlation, sign * math.exp(2 * field.log_sd), out=term)
            if surface:
                term *= self._likelihood.products[surface]
            total += term

    def _jitter(self) -> float:
        """Draw a step, of many sizes so that some suit fifty sites and some five thousand."""
        return float(self._generator.normal() * 0.04 * 20 ** self._generator.random())


def _log_prior(log_sd: float, prior: tuple[float, float]) -> float:
    """Return the normal log density of a log SD, up to a constant."""
    median, spread = prior
    return -(((log_sd - math.log(median)) / spread) ** 2) / 2
