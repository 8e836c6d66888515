"""Whether a smooth change, such as ten years of greening, explains a series better than a step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from ..scene import Floats

_MIDDLES = 41
_LENGTHS = 0.15, 0.25, 0.4, 0.7  # of the record
_LINE_ODDS = 0.1  # what a line beside the change costs: with it, any shape fits a little better
_CURVE_ODDS = 0.5  # before the data: a new sensor that is missed does more harm than a false alarm


def smooth_curves(dates: int) -> Floats:
    """Return (curve, date): S-shaped and straight changes of several lengths and middles.

    Those whose middle lies near an end are bends.
    """
    along, middles = np.linspace(0, 1, dates), np.linspace(0, 1, _MIDDLES)[:, None]
    # A logistic curve makes 80% of its change within 2.2 units of its middle, and so do the ramps.
    rounded = [expit(4.4 * (along - middles) / length) for length in _LENGTHS]
    straight = [np.clip((along - middles) / length, -0.625, 0.625) for length in _LENGTHS]
    return np.vstack([*rounded, *straight])


class Rivals(NamedTuple):
    """A series, and what explains it whichever shape its change has."""

    series: Floats
    terms: Floats  # (term, place in the series)
    time: Floats
    spent: int  # degrees of freedom that were taken out of all these before

    def better_curve(self, steps: Floats, curves: Floats) -> int | None:
        """Choose the best of the `curves`, unless the `steps` fit better.

        Each kind counts by its mean likelihood, as the best of many shapes fits well by chance.
        """
        of_steps, of_curves = self._log_likelihoods(steps), self._log_likelihoods(curves)
        odds = np.log(_CURVE_ODDS * len(steps) / len(curves))
        if odds + logsumexp(of_curves) > logsumexp(of_steps):
            return int(np.argmax(of_curves))
        return None

    def _log_likelihoods(self, shapes: Floats) -> Floats:
        """Return each shape's log likelihood, as a mixture of its fits with and without a line."""
        freedom = len(self.series) - len(self.terms) - self.spent
        alone, with_line = (
            -freedom / 2 * np.log(_squares_left(self.series, terms, shapes))
            for terms in (self.terms, np.vstack([self.terms, self.time]))
        )
        return np.logaddexp(alone, np.log(_LINE_ODDS) + with_line)


def _squares_left(series: Floats, terms: Floats, shapes: Floats) -> Floats:
    """Fit the `terms` with each of the `shapes` in turn, and give the share of squares left."""
    both = np.vstack([series, shapes])
    if len(terms):
        both = both - both @ np.linalg.pinv(terms) @ terms
    left, shapes = both[0], both[1:]
    gains = (shapes @ left) ** 2 / np.maximum((shapes**2).sum(axis=1), 1e-9)
    return np.maximum((left @ left - gains) / (series @ series), 1e-12)
