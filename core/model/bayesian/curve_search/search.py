"""Deciding which links are curves, and estimating those.

A slope that varies with place can look like a bend, since the covariate varies with place too. So
the errors come from leaving out one place at a time: a bend counts only if separate places
share it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...curves import Curve
from ...numerics.blur import Blur
from ...numerics.filters import compared_means
from ...scene import Floats, valid_pixels
from ..pilot.local_slopes import PilotRegression
from ..pilot.noise import NoiseKind
from .basis import Basis, TermEstimate, shrunken_curve
from .octaves import OCTAVES, least_squares, ridged, weighted_products

_LEAST_PIXELS = 2000
_LEAST_PLACES = 9
_MOST_VALUES = 4_000_000  # pixels times columns: with many covariates, fewer windows are used

# Twice the log of the Bayes factor. It is far beyond chance, because real ground is never as tidy
# as the test assumes. It must be further still where the finest detail misleads or is blurred.
_LEAST_EVIDENCE, _LEAST_AFTER_A_FAULT, _LEAST_UNDER_A_BLUR = 20.0, 100.0, 300.0
_NO_EVIDENCE = 10.0
_LEAST_BEND = 0.35  # see `Curve.bend`. A noisy covariate can feign a slighter one
_MOST_ERROR = 0.3  # of a curve's slope, as a share of its steepness
_LEAST_EFFECT = 0.02  # in SDs of the response: how far a curve departs from its best line

# Coarser octaves must show what a finer one does, within this many SDs or these shares.
_MOST_SCORE, _MOST_SHARE_OF_BENDS, _MOST_SHARE_OF_SLOPE = 2.5, 0.2, 0.1
# By the finest octave that is trusted. Averages cannot tell the wiggles of a curve apart.
_JOINED_BENDS = 1, 2, 3, 3
_FIRST_BLURRED_OCTAVE = 2
_MOST_STEEPNESS = 2.0  # of a curve that rests on such octaves, over that of the local slopes


class FoundCurves(NamedTuple):
    """What the search has found. Covariates are given by their numbers, from 0."""

    fitted: dict[int, Curve]  # in the model's units
    too_blurred: list[int]  # these links bend too, but the rasters cannot show just how


class _Candidate(NamedTuple):
    """One covariate's estimated curve, which may yet be turned down."""

    curve: Curve
    octave: int  # the finest that it rests on
    least_evidence: float

    @property
    def is_clear(self) -> bool:
        """Whether the curve bends notably, matters, and has enough evidence."""
        is_notable = self.curve.bend > _LEAST_BEND and self.curve.departure > _LEAST_EFFECT
        return is_notable and self.curve.wald > self.least_evidence


def find_curves(
    sample: Sequence[Floats],
    quantities: Sequence[int],
    blurs: Sequence[Blur],
    first_sides: Sequence[int],
    noise: NoiseKind,
    tick: Callable[[], None],
) -> FoundCurves:
    """Find the covariates whose links are clearly and notably curved, and their curves.

    Args:
        sample: (1 + K, rows, cols) windows of the scene, in the model's units.
        quantities: the covariates that may have a curve. The others are classes.
        blurs: what each covariate's term gets, to match the response.
        first_sides: for each covariate, the side below which its detail is known to mislead.
    """
    found = FoundCurves({}, [])
    values = np.concatenate([layers[1:, valid_pixels(layers)] for layers in sample], axis=1)
    bases = {k: basis for k in quantities if (basis := Basis.of(values[k]))}
    if values.shape[1] < _LEAST_PIXELS or not bases:
        return found
    columns = {}  # those of each covariate's bends, which follow the response and the lines
    count = 1 + len(values)  # of all columns
    for k, basis in bases.items():
        columns[k] = list(range(count, count + len(basis.shares)))
        count += len(basis.shares)
    window_pixels = np.size(sample[0][0])
    sample = sample[: max(2, _MOST_VALUES // (count * window_pixels))]
    windows = (_columns(layers, bases, blurs) for layers in sample)
    products = weighted_products(windows, len(values), noise.floor, tick)
    if products.shape[1] < _LEAST_PLACES:
        return found

    # One covariate's bends can stand in for another's, so the unclear ones go one by one.
    while True:
        tick()
        estimates = _estimates(products, len(values), columns)
        candidates = {k: _trusted_curve(estimates[k], bases[k], first_sides[k]) for k in columns}
        unclear = {k: each.curve.wald for k, each in candidates.items() if not each.is_clear}
        if not unclear:
            break
        # The weakest goes, and with it all that have hardly any evidence.
        limit = max(min(unclear.values()), _NO_EVIDENCE)
        columns = {k: own for k, own in columns.items() if unclear.get(k, math.inf) > limit}

    for k, (curve, octave, _) in candidates.items():
        # Averages show a curve only through its mixtures, from which a wild one can be inferred.
        is_wild = False
        if octave >= _FIRST_BLURRED_OCTAVE:
            local = _local_steepness(sample, blurs, first_sides[k])[k]
            is_wild = curve.steepness > _MOST_STEEPNESS * local
        is_faint = blurs[k].width and curve.wald < _LEAST_UNDER_A_BLUR
        variance = curve.knot_shares @ curve.derivative_sd**2
        is_unsure = np.sqrt(variance) > _MOST_ERROR * curve.steepness
        if is_wild or is_faint or is_unsure:
            found.too_blurred.append(k)
        else:
            found.fitted[k] = curve
    return found


def _columns(layers: Floats, bases: Mapping[int, Basis], blurs: Sequence[Blur]) -> Floats:
    """Stack a window's response, each covariate, and then the bends of each that may have some."""
    layers = layers.astype(np.float32)
    lines = [blur.apply(layer) for blur, layer in zip(blurs, layers[1:])]
    bends = [blurs[k].apply(basis.bends_at(layers[1 + k])) for k, basis in bases.items()]
    return np.concatenate([layers[:1], lines, *bends]).astype(np.float32, copy=False)


def _estimates(
    products: Floats, covariates: int, columns: Mapping[int, list[int]]
) -> dict[int, list[TermEstimate]]:
    """Regress the response on all lines and on the bends in these `columns`.

    Each of their covariates gets a list of estimates: from all octaves, without the finest, and so
    on. The errors are the jackknife's, from leaving out one place at a time.
    """
    used = [*range(1 + covariates), *(column for own in columns.values() for column in own)]
    terms = {k: [k, *(used.index(column) - 1 for column in own)] for k, own in columns.items()}
    found: dict[int, list[TermEstimate]] = {k: [] for k in columns}
    for octave in products:
        by_place = octave[:, used][:, :, used]
        total = by_place.sum(axis=0)
        mean, left_out = least_squares(total), least_squares(total - by_place)
        deviations = (left_out - left_out.mean(axis=0)) * math.sqrt(1 - 1 / len(left_out))
        inverse = np.linalg.inv(ridged(total[1:, 1:]))
        for k, own in terms.items():
            precision = np.linalg.inv(inverse[np.ix_(own, own)])
            found[k].append(TermEstimate(mean[own], deviations[:, own], precision))
    return found


def _trusted_curve(estimates: Sequence[TermEstimate], basis: Basis, first_side: int) -> _Candidate:
    """Estimate a curve from the finest octave that coarser ones bear out, and those above it.

    Noise or a shift can flatten a curve in the finest detail, or feign one. This is the ladder's
    test: two octaves higher, the same bends and the same mean slope must be there.
    """
    octave = first = min(round(math.log2(first_side)), OCTAVES - 2)
    curve = shrunken_curve(estimates[octave], basis, _JOINED_BENDS[octave])
    while octave < _FIRST_BLURRED_OCTAVE:
        finer, coarser = estimates[octave], estimates[octave + 2]
        if _has_bends(coarser, curve) and _has_mean_slope(coarser, finer, basis):
            break
        octave += 1
        curve = shrunken_curve(estimates[octave], basis, _JOINED_BENDS[octave])
    return _Candidate(curve, octave, _LEAST_EVIDENCE if octave == first else _LEAST_AFTER_A_FAULT)


def _has_bends(coarser: TermEstimate, curve: Curve) -> bool:
    """Say whether a coarser estimate holds a curve's bends at full size, as far as it can tell."""
    bends = np.diff(curve.derivative)
    precision = np.linalg.inv(np.linalg.inv(coarser.precision)[1:, 1:])  # of the bends alone
    # The coarser bends are regressed on the curve's, so a size of 1 is full agreement.
    weights = precision @ bends / (bends @ precision @ bends + 1e-300)
    size, sd = coarser.mean[1:] @ weights, np.linalg.norm(coarser.deviations[:, 1:] @ weights)
    return bool(abs(size - 1) <= max(_MOST_SCORE * sd, _MOST_SHARE_OF_BENDS))


def _has_mean_slope(coarser: TermEstimate, finer: TermEstimate, basis: Basis) -> bool:
    """Say whether a coarser estimate has the finer one's mean slope, as far as it can tell."""
    averaging = basis.knot_shares @ basis.derivatives
    gap = (coarser.mean - finer.mean) @ averaging
    sd = np.linalg.norm((coarser.deviations - finer.deviations) @ averaging)
    steepness = np.sqrt(basis.knot_shares @ (basis.derivatives @ coarser.mean) ** 2)
    return bool(abs(gap) <= max(_MOST_SCORE * sd, _MOST_SHARE_OF_SLOPE * steepness))


def _local_steepness(sample: Sequence[Floats], blurs: Sequence[Blur], side: int) -> Floats:
    """Return the root mean square of each covariate's straight slopes in small windows."""
    slopes = []
    for layers in sample:
        blurred = np.stack([layers[0], *map(Blur.apply, blurs, layers[1:])])
        pilot = PilotRegression(compared_means(blurred, side))
        slopes.append(pilot.slopes[:, pilot.valid])
    return np.sqrt(np.mean(np.concatenate(slopes, axis=1) ** 2, axis=1))
