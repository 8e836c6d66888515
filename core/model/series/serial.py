"""How much larger a slope's variance is than its scores say, when the dates are correlated.

For noise with the correlation exp(-gap / memory) between dates, three things are worked out exactly
on a sample of the pixels' own designs: the slope's variance, the expected sum of squared scores,
and the expected sum of products of successive scores. The last two can be measured anywhere, and
their ratio then gives the first. This allows for short records, gaps and uneven dates at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..scene import Floats
from .own_slopes import OwnRegression

_MEMORIES = np.geomspace(0.02, 8, 40)  # in runs of dates
_RATIOS = np.linspace(-0.5, 1, 151)
_RATIO_ERROR = 0.02
# Years that the whole scene shares are one short series, whose memory may be longer than it looks.
_DOUBT = 1.5  # in standard errors of the ratio
_LONGEST_SHARE = 0.1  # of those years: a longer memory cannot be told from a trend


class SerialTable(NamedTuple):
    """The factors by which serial correlation raises the variance of one covariate's slope."""

    factors: Floats  # at each of _RATIOS
    freedom: float  # the degrees of freedom of one sum of squared scores
    doubt: float = 0.0  # added to a ratio that rests on one series

    def factor(self, ratio: Floats, series: Floats | float = np.inf) -> Floats:
        """Look up the factor that turns a sum of squared scores into the slope's variance.

        `ratio` is the sum of products of successive scores, over that sum of squares. `series` is
        the number of series that it was measured on.
        """
        return np.interp(ratio + self.doubt / np.maximum(series, 1), _RATIOS, self.factors)

    @property
    def widening(self) -> float:
        """The factor on an SD that makes a normal 95% interval as wide as Student's."""
        return float(stdtrit(self.freedom, 0.975) / ndtri(0.975))


def serial_table(sample: OwnRegression, covariate: int, times: Floats) -> SerialTable:
    """Work out one covariate's table from a `sample`, whose pixels must all be usable."""
    starts = sample.runs.starts
    runs = np.searchsorted(starts, np.arange(len(times)), "right") - 1
    in_run = runs == np.arange(len(starts))[:, None]
    # Each run's score, and last the slope's error, as weights on the noise of the dates.
    scores = sample.residuals_of(in_run[:, :, None] * sample.score_factors()[covariate])
    forms = np.concatenate([scores, sample.weights[covariate][None]])
    forms /= np.sqrt(sample.unit_variance[covariate])
    run_length = np.median(np.diff(times[starts]))
    longest = len(starts) * _LONGEST_SHARE if sample.runs.are_years else np.inf
    memories = _MEMORIES[longest >= _MEMORIES] * run_length
    variance, squares, products = expected_sums(forms, times, memories)
    # A covariate without memory of its own gives one ratio for every memory, so this is an
    # average over those that fit, and not an interpolation.
    ratios = products / squares
    distance = (np.clip(_RATIOS, ratios.min(), ratios.max())[:, None] - ratios) / _RATIO_ERROR
    fits = np.exp(-0.5 * (distance**2 - (distance**2).min(axis=1, keepdims=True)))
    # Satterthwaite's degrees of freedom for a sum of squared scores, at each pixel.
    covariance = np.einsum("gtn,htn->ngh", scores, scores)
    freedom = np.einsum("ngg->n", covariance) ** 2 / (covariance**2).sum(axis=(1, 2))
    factors = fits @ (variance / squares) / fits.sum(axis=1)
    doubt = _DOUBT / np.sqrt(len(starts)) if sample.runs.are_years else 0.0
    return SerialTable(factors, float(np.median(freedom)), doubt)


def expected_sums(forms: Floats, times: Floats, memories: Floats) -> Floats:
    """Return (3, memory): the slope's variance, and the scores' expected squares and products.

    `forms` is (form, date, pixel): each run's score and last the slope's error, as weights on the
    noise of the dates. The sums run over the pixels. The noise is a Markov chain, so a form is
    rewritten, from the last date back, as weights on independent innovations.
    """
    # (date, memory): each date's correlation with the one before.
    links = np.exp(-np.diff(times, prepend=-np.inf)[:, None] / memories)
    sums, carried = np.zeros((3, len(memories))), np.zeros((len(memories), *forms[:, 0].shape))
    for date in reversed(range(len(times))):
        carried += forms[:, date]
        error, scores = carried[:, -1:], carried[:, :-1]
        pairs = (error, error), (scores, scores), (scores[:, :-1], scores[:, 1:])
        innovation_variance = 1 - links[date] ** 2
        sums += innovation_variance * [np.einsum("mgn,mgn->m", *pair) for pair in pairs]
        carried *= links[date][:, None, None]
    return sums
