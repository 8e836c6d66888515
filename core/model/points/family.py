"""What kind of quantity a field of samples is, and so which link and which noise it gets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ...errors import InputError
from ...settings import ResponseKind
from ..links import LOG, LOGIT
from ..scene import Flags, Floats
from ..screening.response_kinds import ResponseShape

_SKEWED = 0.75  # the skewness from which a log link is tried
_CLEAR_GAIN = 4.0  # in log likelihood, that a link needs over none
_MANY_ZEROS = 0.1
_NEAR_THE_WHOLE = 0.95
_LARGEST_USUAL_COUNT = 30  # a median; larger whole numbers are judged as amounts
_ZERO_IN_REACH = 3.5  # SDs from the mean. Whole numbers further from zero are measurements
_TOO_EVEN = 0.5  # of the variance of Poisson counts


class Family(NamedTuple):
    """How a field is fitted.

    With a link and a `grain`, a value less `limits[0]` is taken as so many grains, which are
    counted by chance: Poisson for LOG and binomial for LOGIT. Without a grain, the noise is normal
    on the link's scale.
    """

    link: str | None  # LOG, LOGIT, or None for a measurement
    words: str  # such as "a count"
    reason: str
    limits: tuple[float, float] = (-math.inf, math.inf)  # of the predictions
    grain: float = 0.0
    is_yes_or_no: bool = False
    counts_successes: bool = False  # whether a value is so many of the exposure's trials

    @property
    def shape(self) -> ResponseShape:
        """The same in the terms of the raster fit."""
        kinds = {
            None: ResponseKind.MEASUREMENT,
            LOGIT: ResponseKind.SHARE,
            LOG: ResponseKind.SKEWED,
        }
        is_probability = self.link == LOGIT and self.limits == (0, 1)
        return ResponseShape(kinds[self.link], self.limits, is_probability, self.reason)

    @property
    def ratio_name(self) -> str:
        """What a slope on the link's scale is called once its logarithm is undone, or ""."""
        return {None: "", LOGIT: "odds ratio", LOG: "rate ratio"}[self.link]

    def describe(self, name: str) -> str:
        """Say for the report how the field is fitted, why, and how to change that."""
        link = f", with a {self.link} link" if self.link else ""
        text = f"'{name}' is fitted as {self.words}{link}, because {self.reason}."
        return text if "RESPONSE_KIND" in self.reason else f"{text} RESPONSE_KIND overrides that."


def choose_family(
    name: str,
    layers: Floats,
    exposure: Floats | None = None,
    asked: ResponseKind = ResponseKind.AUTOMATIC,
) -> Family:
    """Decide how to fit a field, or refuse a kind that its values cannot have.

    `layers` is (1 + K, sample), with the field first. `exposure` must be positive. It holds trials
    if a share is asked for, and otherwise areas or efforts.
    """
    values, told = layers[0], "RESPONSE_KIND says so"
    if asked == ResponseKind.MEASUREMENT:
        if exposure is not None:
            raise InputError(
                f"RESPONSE_KIND says that '{name}' is a measurement, which has no EXPOSURE. Leave "
                "EXPOSURE empty, or choose a share or a count."
            )
        return Family(None, "a measurement", told)
    has_two_values = len(np.unique(values)) == 2
    if has_two_values and exposure is None and asked != ResponseKind.SKEWED:
        limits = float(values.min()), float(values.max())
        grain = limits[1] - limits[0]
        return Family(LOGIT, "a yes or no", "it has two values", limits, grain, is_yes_or_no=True)
    if values.min() < 0:
        if asked == ResponseKind.AUTOMATIC and exposure is None:
            return Family(None, "a measurement", "it has negative values")
        cause = "EXPOSURE" if asked == ResponseKind.AUTOMATIC else "RESPONSE_KIND"
        raise InputError(
            f"{cause} says that '{name}' is a share, a count or an amount, but it has values down "
            f"to {values.min():.6g}. Leave those out with IGNORE_VALUES, or leave {cause} unset."
        )
    if asked == ResponseKind.SHARE:
        return _share(name, values, told) if exposure is None else _trials(name, values, exposure)
    if asked == ResponseKind.SKEWED:
        return _count_or_amount(layers, told)
    if exposure is not None:
        return _count_or_amount(layers, "EXPOSURE is given, and is taken as area or effort")
    return _guess(name, layers)


def _guess(name: str, layers: Floats) -> Family:
    """Choose the family of a field that is never negative. No single value decides."""
    values = layers[0]
    whole = 1.0 if values.max() <= 1 else 100.0
    if _NEAR_THE_WHOLE * whole <= values.max() <= whole:
        if np.count_nonzero(values == whole) > 1:
            return _share(name, values, f"it piles up at {whole:g}")
        shares = np.clip(values / whole, 0.001, 0.999)
        gain = _gain(layers, logit(shares), 1 / (whole * shares * (1 - shares)))
        crowds = np.count_nonzero(values >= _NEAR_THE_WHOLE * whole) > 2
        if crowds and gain > _CLEAR_GAIN:
            return _share(name, values, f"it crowds towards {whole:g} and never passes it")
    usual = np.sort(values)[: -_spared(len(values))]
    is_small = np.median(values) <= _LARGEST_USUAL_COUNT
    if _are_whole(values) and is_small and usual.mean() <= _ZERO_IN_REACH * usual.std():
        return _count_or_amount(layers, "it holds small whole numbers")
    if (zeros := np.mean(values == 0)) >= _MANY_ZEROS:
        return _count_or_amount(layers, f"{zeros:.0%} of its values are 0")
    if np.mean((usual - usual.mean()) ** 3) > _SKEWED * usual.std() ** 3:
        lifted = values + _grain(values)
        if _gain(layers, np.log(lifted), 1 / lifted) > _CLEAR_GAIN:
            return _count_or_amount(layers, "it is skewed, and its scatter grows with its size")
    limits = (0.0 if values.min() == 0 else -math.inf, math.inf)
    return Family(None, "a measurement", "its scatter is about even", limits)


def _count_or_amount(layers: Floats, reason: str) -> Family:
    """Give a field a log link, with Poisson noise if it holds whole numbers."""
    values, limits = layers[0], (0.0, math.inf)
    if not _are_whole(values):
        return Family(LOG, "a skewed amount", reason, limits, _grain(values))
    # The root of a Poisson count has a variance of 1/4, unless most counts are 0 or 1.
    dispersion = 4 * _residuals(layers, np.sqrt(values)).var() if values.mean() > 2 else 1.0
    grain = max(float(dispersion), 0.01) if dispersion < _TOO_EVEN else 1.0
    is_small = np.median(values) <= _LARGEST_USUAL_COUNT  # large ones may as well be grams
    return Family(LOG, "a count" if is_small else "a count or an amount", reason, limits, grain)


def _share(name: str, values: Floats, reason: str) -> Family:
    """Give a logit link to a share of 1 or of 100."""
    if values.max() > 100:
        raise InputError(
            f"RESPONSE_KIND says that '{name}' is a share, but it has values up to "
            f"{values.max():.6g}. Give the number of trials as EXPOSURE, or leave values over 100 "
            "out with IGNORE_VALUES."
        )
    whole = 1.0 if values.max() <= 1 else 100.0
    grain = _grain(np.minimum(values, whole - values))
    return Family(LOGIT, "a share", reason, (0.0, whole), grain)


def _trials(name: str, values: Floats, trials: Floats) -> Family:
    """Give a logit link to successes among trials, or to shares of a known number of trials."""
    reason = "RESPONSE_KIND says so, and EXPOSURE holds the trials"
    if not _are_whole(values) and values.max() <= 100:
        whole = 1.0 if values.max() <= 1 else 100.0
        return Family(LOGIT, "a share of trials", reason, (0.0, whole), whole)
    if (too_many := np.count_nonzero(values > trials)) > 0:
        raise InputError(
            f"'{name}' is larger than its EXPOSURE in {too_many:,} of the samples, so it cannot "
            "count successes among those trials. Give the successes, or their share from 0 to 1. "
            "If EXPOSURE is an area or an effort, set RESPONSE_KIND to a count."
        )
    return Family(LOGIT, "successes among trials", reason, (0.0, 1.0), 1.0, counts_successes=True)


def _grain(amounts: Floats) -> float:
    """Return the amount below which a sample is likely to show 0, or 0 if none does.

    The more zeros there are, the coarser the measurement must be.
    """
    is_zero: Flags = amounts == 0
    if not is_zero.any():
        return 0.0
    return float(np.quantile(amounts[~is_zero], min(is_zero.mean(), 0.5)))


def _gain(layers: Floats, transformed: Floats, derivative: Floats) -> float:
    """Return how much likelier the values are if their transform has even noise than if they do.

    The samples that either regression misses most are left out of both, so a wild one has no say.
    """
    kept = np.ones(len(transformed), bool)
    for values in (layers[0], transformed):
        kept[np.argsort(np.abs(_residuals(layers, values)))[-_spared(len(kept)) :]] = False
    plain, linked = (
        _residuals(layers[:, kept], values[kept]).std() + 1e-300
        for values in (layers[0], transformed)
    )
    return float(kept.sum() * math.log(plain / linked) + np.log(derivative[kept]).sum())


def _residuals(layers: Floats, values: Floats) -> Floats:
    """Regress values on the covariates and, if the samples are enough, on their squares.

    The residuals are scaled up for the coefficients that were fitted.
    """
    covariates = layers[1:] - layers[1:].mean(axis=1, keepdims=True)
    covariates /= covariates.std(axis=1, keepdims=True) + 1e-300
    squares = covariates**2 if len(values) > 10 * len(covariates) else []
    design = np.column_stack([np.ones(len(values)), *covariates, *squares])
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    return residuals * math.sqrt(len(values) / max(len(values) - design.shape[1], 1))


def _spared(count: int) -> int:
    """Return how many of so many values are set aside in case they are wild."""
    return 1 + count // 200


def _are_whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())
