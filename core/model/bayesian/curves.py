"""Tells one curved response from a slope that varies with place.

Within a small patch the slope hardly changes, while the covariate does. So each patch gets straight
lines of its own, and a curve is a bend that the patches still have in common.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..numerics.filters import compared_means, local_mean, tent
from ..scene import Floats, valid_pixels
from .summary import Curve, Resolution

_KNOTS = 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98  # quantiles: the ends, and the bends between them
_PATCH = 8
_OVER_PIXELS = (0, 1), (0, 1)
_FEWEST_PATCHES, _MOST_PATCHES = 30, 800
_LEAST_WALD = 60.0  # far beyond chance, because real ground is never as tidy as the test assumes
_LEAST_BEND = 0.3  # the SD of the curve's slope over the pixels, as a share of its typical size


def find_curves(
    sample: Sequence[Floats],
    resolution: Resolution,
    quantities: Sequence[int],
    tick: Callable[[], None],
) -> dict[int, Curve]:
    """By covariate, for those of `quantities` whose response is clearly and notably curved."""
    curves = fit_curves(sample, resolution, quantities, tick).items()
    return {k: c for k, c in curves if c.wald > _LEAST_WALD and c.bend > _LEAST_BEND}


def fit_curves(
    sample: Sequence[Floats],
    resolution: Resolution,
    quantities: Sequence[int],
    tick: Callable[[], None],
) -> dict[int, Curve]:
    values = np.concatenate([layers[1:, valid_pixels(layers)] for layers in sample], axis=1)
    knots = {k: np.unique(np.quantile(values[k], _KNOTS)) for k in quantities}
    hinges = [(k, knot) for k, own in knots.items() for knot in own[1:-1]]
    if not hinges:
        return {}
    room = values.shape[1] // _PATCH**2
    side = min(resolution.side, max(1, math.isqrt(room // (2 * _FEWEST_PATCHES))))
    resolution, step = resolution._replace(side=side), 1 + room // side**2 // _MOST_PATCHES
    parts = []
    for layers in sample:
        tick()
        parts.append(_patches(layers, resolution, hinges)[::step].copy())
    if len(patches := np.concatenate(parts)) < _FEWEST_PATCHES:
        return {}
    estimate, shares = _regress(patches, len(values))
    covariance, curves = shares.T @ shares, {}
    for k in sorted({k for k, _ in hinges}):
        own = len(values) + np.flatnonzero([owner == k for owner, _ in hinges])
        wald = estimate[own] @ np.linalg.pinv(covariance[np.ix_(own, own)]) @ estimate[own]
        x, basis = knots[k], np.zeros((len(knots[k]), len(estimate)))
        basis[:, k], basis[:, own] = x, np.maximum(x[:, None] - x[1:-1], 0)
        basis -= basis[len(x) // 2]
        pixels = np.histogram(values[k].clip(x[0], x[-1]), x)[0] / values.shape[1]
        sd = np.linalg.norm(basis @ shares.T, axis=1)
        curves[k] = Curve(x, basis @ estimate, sd, pixels, float(wald))
    return curves


def _patches(layers: Floats, resolution: Resolution, hinges: list[tuple[int, float]]) -> Floats:
    """(patch, pixel, layer): the fine detail of the response, the covariates and the hinges.

    The response bends before a sensor blurs it, so the hinges are made first too.
    """
    bent = (resolution.blurs[k].apply(np.maximum(layers[1 + k] - knot, 0)) for k, knot in hinges)
    lines = (blur.apply(layer) for blur, layer in zip(resolution.blurs, layers[1:]))
    compared = compared_means(np.stack([layers[0], *lines, *bent]), resolution.side)
    detail = compared - local_mean(compared, tent(2))
    rows, cols = (length // _PATCH for length in detail.shape[1:])
    cut = detail[:, : rows * _PATCH, : cols * _PATCH].reshape(
        len(detail), rows, _PATCH, cols, _PATCH
    )
    patches = cut.transpose(1, 3, 2, 4, 0).reshape(rows * cols, _PATCH**2, len(detail))
    is_full = np.isfinite(patches[..., 0]).mean(axis=1) > 0.75
    return np.nan_to_num(patches[is_full & (np.abs(patches[..., 0]) > 1e-9).any(axis=1)])


def _regress(patches: Floats, lines: int) -> tuple[Floats, Floats]:
    """The lines' and the hinges' coefficients, and each patch's share of their error."""
    y, x, bent = np.split(patches, [1, 1 + lines], axis=2)
    unmix = np.linalg.pinv(x, 1e-6)
    own_y, own_bent = (each - x @ (unmix @ each) for each in (y, bent))
    bends = np.zeros(bent.shape[2])
    for _ in range(3):
        variance = ((own_y[..., 0] - own_bent @ bends) ** 2).mean(axis=1)
        weights = 1 / (variance + 0.1 * np.median(variance) + 1e-30)
        bends, bend_shares = _weighted(own_bent, own_y[..., 0], weights)
    slopes, slope_shares = _weighted(x, y[..., 0] - bent @ bends, weights)
    weighted, inverse = _normal_equations(x, weights)
    knock_on = np.tensordot(bent, weighted, _OVER_PIXELS) @ inverse
    shares = np.hstack([slope_shares - bend_shares @ knock_on, bend_shares])
    return np.append(slopes, bends), shares


def _weighted(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    weighted, inverse = _normal_equations(x, weights)
    estimate = inverse @ np.tensordot(y, weighted, 2)
    return estimate, np.einsum("pi,pij->pj", y - x @ estimate, weighted) @ inverse


def _normal_equations(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    weighted = x * weights[:, None, None]
    return weighted, np.linalg.pinv(np.tensordot(weighted, x, _OVER_PIXELS), 1e-10)
