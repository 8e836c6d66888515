"""Predictions of sites from the other sites, without fitting again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..numerics.array_types import Indices
from ..scene import Floats
from .kriging import Kriging, System
from .sites import members_of

_MOST_TESTS, _FEWEST_TESTS = 3000, 200
_MOST_LOCAL_TESTS = 1500
_WORK = 1e11  # the sum of the cubes of the hidden blocks' sizes
_SHRINKING = 0.8  # the share of a disc's sites that stay hidden when it shrinks
_AROUND = 60  # nearest sites, from which a few hidden ones are predicted
_SMALLEST_VARIANCE = 1e-9


class LeftOut(NamedTuple):
    """Normal predictions of some sites' values, in the model's units."""

    mean: Floats
    variance: Floats


class _Precision:
    """The inverse Q of the covariance of a system's values.

    Hidden sites h are predicted from the rest with errors Q[h, h]^-1 (Q y)[h], whose covariance is
    Q[h, h]^-1. Unless `frees_coefficients`, the global coefficients are taken as known.
    """

    def __init__(self, kriging: Kriging, system: System, frees_coefficients: bool) -> None:
        self._whitener = whitener = system.whitener
        self.pull = (system.values - system.columns @ kriging.coefficients) @ whitener
        self._columns = whitener.T @ system.columns
        self._freed = self._columns @ kriging.coefficient_covariance * frees_coefficients
        self.diagonal = np.einsum("ij,ij->j", whitener, whitener)
        self.diagonal -= np.einsum("ij,ij->i", self._freed, self._columns)

    def among(self, hidden: Indices) -> Floats:
        """Return Q[hidden, hidden]."""
        part = self._whitener[:, hidden]
        return part.T @ part - self._freed[hidden] @ self._columns[hidden].T


def each_site(kriging: Kriging) -> LeftOut:
    """Predict each site's value, with all of its noise, from the others of its core."""
    mean, variance = np.empty((2, len(kriging.sites)))
    for core, members in enumerate(kriging.neighbourhoods.cores):
        precision = _Precision(kriging, kriging.core(core), frees_coefficients=True)
        variance[members] = 1 / precision.diagonal
        mean[members] = kriging.sites.values[members] - precision.pull / precision.diagonal
    return LeftOut(mean, variance)


def each_group(kriging: Kriging) -> LeftOut:
    """Predict one new sample at each site, without any site of its group."""
    sites, neighbourhoods = kriging.sites, kriging.neighbourhoods
    error, variance = np.empty((2, len(sites)))
    for core, members in enumerate(neighbourhoods.cores):
        system, own = kriging.widened(core), len(members)  # the core's sites come first
        precision = _Precision(kriging, system, frees_coefficients=not neighbourhoods.is_local)
        errors, variances = precision.pull / precision.diagonal, 1 / precision.diagonal
        for hidden in members_of(system.sites.group):
            if len(hidden) > 1 and hidden[0] < own:
                kriging.tick()
                covariance = np.linalg.inv(precision.among(hidden))
                errors[hidden] = covariance @ precision.pull[hidden]
                variances[hidden] = covariance.diagonal()
        error[members], variance[members] = errors[:own], variances[:own]
    return LeftOut(sites.values - error, _of_one_sample(kriging, np.arange(len(sites)), variance))


def with_neighbours(kriging: Kriging, site: int, count: int) -> tuple[Floats, Floats]:
    """Hide a site and so many of the nearest, and predict them from those around.

    Returns their errors and the SDs that these should have if none is wild, the site's first.
    """
    sites = kriging.sites
    _, near = kriging.neighbourhoods.tree.query(sites.places[site], min(_AROUND, len(sites)))
    members = np.append(site, near[near != site])
    precision = _Precision(kriging, kriging.system(members), frees_coefficients=False)
    hidden = np.arange(1 + count)
    covariance = np.linalg.inv(precision.among(hidden))
    variances = covariance.diagonal() - sites.discount[members[hidden]]
    return covariance @ precision.pull[hidden], np.sqrt(np.maximum(variances, _SMALLEST_VARIANCE))


def at_distances(
    kriging: Kriging, distances: Floats, most_variance: float, generator: np.random.Generator
) -> tuple[Indices, LeftOut]:
    """Predict one new sample at some sites, each from as far away as one of the `distances`.

    All sites in a disc around the tested one are hidden, but never over half of all. Returns the
    tested sites, and their predictions.

    A disc can take away one end of a covariate's range, and with it that end of the curve. No pixel
    of the map is so hard to predict, so the disc shrinks until it leaves at most `most_variance`.
    """
    is_local = kriging.neighbourhoods.is_local
    tests = _tests(kriging, distances, generator, _MOST_LOCAL_TESTS if is_local else _MOST_TESTS)
    predictions = _locally(kriging, tests) if is_local else _exactly(kriging, tests, most_variance)
    found = np.array([*predictions])
    tested = found[:, 0].astype(np.intp)
    return tested, LeftOut(found[:, 1], found[:, 2])


def _tests(
    kriging: Kriging, distances: Floats, generator: np.random.Generator, most: int
) -> Iterator[tuple[int, Indices, Indices]]:
    """Yield sites in a random order, each with the sites to hide and the others, nearest first.

    The most isolated sites get the longest distances. So where the map lies no further from the
    sites than they do from each other, little more than the site's own group is hidden.
    """
    sites = kriging.sites
    tested = generator.permutation(len(sites))[:most]
    gaps = []
    for site in tested:
        kriging.tick()
        away = cdist(sites.places[[site]], sites.places)[0]
        gaps.append(away[sites.group != sites.group[site]].min())
    ranks = np.argsort(np.argsort(gaps, kind="stable"))
    for site, wanted in zip(tested, np.quantile(distances, (ranks + 0.5) / len(tested))):
        kriging.tick()
        away = cdist(sites.places[[site]], sites.places)[0]
        is_own = sites.group == sites.group[site]
        away[is_own] = -np.inf
        order = np.argsort(away)
        # The first site that is kept is the one whose distance comes closest to the wanted one.
        own = np.count_nonzero(is_own)
        candidates = away[order[own : max(len(sites) // 2, own) + 1]]
        cut = own + int(np.abs(candidates - wanted).argmin())
        is_hidden = np.isin(sites.group[order], sites.group[order[:cut]])
        yield int(site), order[is_hidden], order[~is_hidden]


def _exactly(
    kriging: Kriging, tests: Iterator[tuple[int, Indices, Indices]], most_variance: float
) -> Iterator[tuple[int, float, float]]:
    """Yield each tested site with the mean and the variance of its prediction, from all others."""
    precision = _Precision(kriging, kriging.core(0), frees_coefficients=True)
    matrix, work = precision.among(np.arange(len(kriging.sites))), 0.0
    for done, (site, hidden, _) in enumerate(tests):
        own_group = np.count_nonzero(kriging.sites.group == kriging.sites.group[site])
        while True:
            block = matrix[np.ix_(hidden, hidden)]
            row = linalg.lu_solve(linalg.lu_factor(block), 1.0 * (hidden == site))
            variance = _of_one_sample(kriging, np.array([site]), row[hidden == site])[0]
            work += len(hidden) ** 3
            if variance <= most_variance or len(hidden) == own_group:
                break
            hidden = hidden[: max(own_group, int(_SHRINKING * len(hidden)))]
        yield site, kriging.sites.values[site] - row @ precision.pull[hidden], variance
        if work > _WORK and done >= _FEWEST_TESTS:
            return


def _locally(
    kriging: Kriging, tests: Iterator[tuple[int, Indices, Indices]]
) -> Iterator[tuple[int, float, float]]:
    """Yield the same as `_exactly`, from a neighbourhood of the sites that are not hidden."""
    for site, _, others in tests:
        system = kriging.system(np.append(site, kriging.neighbourhoods.around(others)))
        precision = _Precision(kriging, system, frees_coefficients=False)
        variance = _of_one_sample(kriging, np.array([site]), 1 / precision.diagonal[:1])
        error = precision.pull[0] / precision.diagonal[0]
        yield site, kriging.sites.values[site] - error, variance[0]


def _of_one_sample(kriging: Kriging, chosen: Indices, variance: Floats) -> Floats:
    """Turn the variances of some sites' values into those of one sample, before any counting."""
    noise = kriging.prior.covariance.noise.own
    return np.maximum(variance - kriging.sites[chosen].noise(noise), _SMALLEST_VARIANCE) + noise
