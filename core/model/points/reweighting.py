"""What each site's value is worth: counts as normal observations, and wild values discounted."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, kl_div, logit, ndtri, stdtrit

from ..links import LOG, NODES, WEIGHTS
from ..scene import Flags, Floats
from .kriging import Kriging
from .leaving_out import LeftOut, each_site, with_neighbours
from .sites import Sites

_WILD = 4.5  # SDs from the others' prediction, at least
_FALSE_ALARMS = 0.01  # the share of clean data sets in which a value may be called wild
_BACKING, _BACKERS = 2.5, 4  # one of so many nearest sites, as many SDs off, backs a value up
_NEWTON_STEPS = 40
_LEAST_PRECISION = 1e-4  # of a count that says next to nothing


class Counting(NamedTuple):
    """How the sites' events are counted. The link's scale is `centre` + `scale` * the model's."""

    link: str  # LOG for Poisson counts, or LOGIT for binomial ones
    centre: float
    scale: float
    is_yes_or_no: bool = False  # of which neither is ever wild

    def matched(self, sites: Sites, others: LeftOut) -> Sites:
        """Replace each count by the normal observation that would teach the same.

        That is a step of expectation propagation: given what the `others` say of a site, the count
        and its replacement lead to the same mean and variance there.
        """
        mean, variance = self._on_the_link(others)
        new_mean, new_variance = self._moments(sites, mean, variance)
        precision = np.maximum(1 / new_variance - 1 / variance, _LEAST_PRECISION)
        values = new_mean + (new_mean - mean) / (variance * precision)
        return replace(
            sites, values=(values - self.centre) / self.scale, chance=1 / precision / self.scale**2
        )

    def surprise(self, sites: Sites, others: LeftOut) -> Floats:
        """Return how far each count is from what the `others` say, in SDs of a normal value.

        That is the root of its deviance. Its error over its SD would not do: a count of 1 where
        0.02 is expected would be 7 SDs off, though it happens in one sample of fifty.
        """
        mean, variance = self._on_the_link(others)
        mode, _ = self._mode(sites, mean, variance)
        expected = sites.sizes * (np.exp(mode) if self.link == LOG else expit(mode))
        misfit = kl_div(sites.events, expected)
        if self.link != LOG:
            failures = np.maximum(sites.sizes - sites.events, 0)
            misfit += kl_div(failures, sites.sizes * expit(-mode))
        return np.sqrt(np.maximum(2 * misfit, 0) + (mode - mean) ** 2 / variance)

    def _on_the_link(self, others: LeftOut) -> tuple[Floats, Floats]:
        """Convert a mean and a variance from the model's scale to the link's."""
        return self.centre + self.scale * others.mean, self.scale**2 * others.variance

    def _mode(self, sites: Sites, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the likeliest value on the link's scale, given its count, and its precision."""
        events, sizes = sites.events, sites.sizes
        own, own_variance = rough_values(self.link, events, sizes)
        mode = (mean * own_variance + own * variance) / (own_variance + variance)
        for _ in range(_NEWTON_STEPS):
            rate = np.exp(mode) if self.link == LOG else expit(mode)
            curvature = sizes * (rate if self.link == LOG else rate * (1 - rate)) + 1 / variance
            step = (events - sizes * rate - (mode - mean) / variance) / curvature
            mode += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-6:
                break
        return mode, curvature

    def _moments(self, sites: Sites, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the mean and variance of a normal value on the link's scale, given its count."""
        events, sizes = sites.events, sites.sizes
        mode, curvature = self._mode(sites, mean, variance)
        offsets = NODES[:, None] / np.sqrt(curvature)
        nodes = mode + offsets
        total = np.exp(np.minimum(nodes, 300)) if self.link == LOG else np.logaddexp(0, nodes)
        log_density = events * nodes - sizes * total - (nodes - mean) ** 2 / (2 * variance)
        log_density += NODES[:, None] ** 2 / 2
        weights = WEIGHTS[:, None] * np.exp(log_density - log_density.max(axis=0))
        weights /= weights.sum(axis=0)
        shift = (weights * offsets).sum(axis=0)
        return mode + shift, (weights * (offsets - shift) ** 2).sum(axis=0)


def rough_values(link: str, events: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Put counts on the link's scale, with half an event added. Return them and their variances."""
    if link == LOG:
        return np.log((events + 0.5) / sizes), 1 / (events + 0.5)
    return logit((events + 0.5) / (sizes + 1)), 1 / (events + 0.5) + 1 / (sizes - events + 0.5)


def reweighted(kriging: Kriging, counting: Counting | None, is_first: bool = False) -> Sites:
    """Judge each site by what the others predict for it, and return the sites with new weights.

    At first a wild value still inflates the noise that it is measured with. So `is_first` measures
    with the other sites' errors instead, and later calls confirm or undo what it found.
    """
    sites = kriging.sites
    predicted = each_site(kriging)
    variance = np.maximum(predicted.variance - sites.chance - sites.discount, 1e-9)
    if counting:
        others = LeftOut(predicted.mean, variance)
        sites = counting.matched(sites, others)
        if counting.is_yes_or_no:
            return replace(sites, discount=np.zeros(len(sites)))
        scores = counting.surprise(sites, others)
    else:
        scores = np.abs(sites.values - predicted.mean) / np.sqrt(variance)
        if is_first:
            scores /= np.clip(np.quantile(scores, 0.8) / ndtri(0.9), 0.05, 1)
    errors = sites.values - predicted.mean
    return replace(sites, discount=np.where(_are_wild(kriging, errors, scores), errors**2, 0))


def _are_wild(kriging: Kriging, errors: Floats, scores: Floats) -> Flags:
    """Tell which sites are far off, in SDs, and alone in that. A real hot spot has company."""
    count, surfaces = kriging.sites.design.shape
    limit = max(_WILD, -stdtrit(max(count - surfaces - 2, 3), _FALSE_ALARMS / (2 * count)))
    is_wild = scores > limit
    for site in np.flatnonzero(is_wild):
        # Hidden one at a time, the sites of a hot spot would explain each other away.
        together, sds = with_neighbours(kriging, int(site), _BACKERS)
        own, backing = np.split(np.sign(errors[site]) * together, [1])
        has_company = (backing > np.maximum(_BACKING * sds[1:], own / 3)).any()
        # A sample beside a hot spot is far off only because its neighbours are.
        is_wild[site] = own[0] > abs(errors[site]) / 2 and not has_company
    return is_wild
