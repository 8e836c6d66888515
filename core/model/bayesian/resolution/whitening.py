"""How well a window's response follows covariates of a given sharpness.

Broad patterns would decide a plain correlation, and they hardly change with a blur. So the
response is filtered until all its frequencies are equally strong, and divided by its local
spread. Covariates pass through the same steps, which leaves any linear relation as it was.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...numerics.blur import Blur
from ...numerics.filters import gaussian, local_mean, spread_squares, square_means, square_sums
from ...scene import Floats, valid_pixels

QUADRAT = 13  # pixels: the slope is taken to be constant on squares of this side

_RINGS = 16
_WEAKEST_POWER = 1e-7  # of the strongest ring's: below it lies rounding, not detail
_SPREAD_FLOOR = 0.05
_DECOYS = 12
_SPREAD_WIDTH = 3.0
_LEAST_UNEXPLAINED = 1e-3  # an exact fit in one quadrat must not outweigh all others


class WhitenedWindow:
    """One window of the sample, whitened and cut into the quadrats that have enough data.

    `response` and each `covariate` are (quadrat, pixel) arrays, which are zero at missing pixels.
    `pixels` counts each quadrat's valid ones.
    """

    def __init__(self, layers: Floats) -> None:
        self._valid, self._shape = valid_pixels(layers), layers.shape[1:]
        self._spectra = _to_waves(np.stack([_filled(x) for x in layers[1:]]))
        waves = _to_waves(_filled(np.where(self._valid, layers[0], np.nan)))
        self._gain = _whitening_gain(waves)
        white = np.where(self._valid, _from_waves(waves * self._gain), np.nan)
        floor = _SPREAD_FLOOR * np.nanmean(white**2)
        variance = local_mean(white**2, gaussian(_SPREAD_WIDTH)) + floor
        self._weight = np.where(self._valid, 1 / np.sqrt(variance + 1e-300), 0)
        counts = square_sums(self._valid, QUADRAT).ravel()
        self._used = counts >= max(QUADRAT**2 / 4, 4 * len(layers))
        self.pixels = counts[self._used]
        self._level = self._cut(self._weight)  # a constant, weighted and then of length 1
        self._level /= np.sqrt(_dot(self._level, self._level))[:, None]
        self.response = self._in_quadrats(np.nan_to_num(white))

    def covariate(self, k: int, blur: Blur) -> Floats:
        """Return covariate k under a blur, after the same steps as the response."""
        waves = self._spectra[k] * blur.gain(self._shape)
        if not self._valid.all():
            waves = _to_waves(_filled(np.where(self._valid, _from_waves(waves), np.nan)))
        return self._in_quadrats(_from_waves(waves * self._gain))

    def _in_quadrats(self, white: Floats) -> Floats:
        """Weight a whitened layer, cut it into quadrats, and take out their means.

        In smooth places those means hold what leaks from rough ones.
        """
        quadrats = self._cut(white * self._weight)
        return quadrats - self._level * _dot(self._level, quadrats)[:, None]

    def _cut(self, values: Floats) -> Floats:
        """Rearrange a (rows, cols) map as (quadrat, pixel), with only the quadrats in use."""
        padded = np.pad(values, [(0, -length % QUADRAT) for length in self._shape])
        squares = padded.reshape(len(padded) // QUADRAT, QUADRAT, -1, QUADRAT).swapaxes(1, 2)
        return squares.reshape(-1, QUADRAT**2)[self._used]


class QuadratRegressions:
    """Each quadrat's regression of the response on some covariates, to which one more is added."""

    def __init__(self, response: Floats, others: list[Floats], pixels: Floats) -> None:
        self._pixels, self.quadrats = pixels, len(pixels)
        total = _dot(response, response) + 1e-300
        self._basis: list[Floats] = []
        for covariate in others:
            self._basis.append(self._new_direction(covariate))
            response = response - self._basis[-1] * _dot(self._basis[-1], response)[:, None]
        scale = np.sqrt(_dot(response, response) + _LEAST_UNEXPLAINED * total)
        # A move of 0 pairs the quadrats rightly, and each other move gives a decoy.
        moves = np.unique(np.arange(1 + _DECOYS) * len(pixels) // (1 + _DECOYS))
        self._residuals = np.stack([np.roll(response / scale[:, None], n, axis=0) for n in moves])

    def evidence(self, covariate: Floats) -> Floats:
        """Return twice the log likelihood ratio for adding a covariate, and then the decoys'.

        A decoy pairs each quadrat of the covariate with the response of another, and so shows what
        chance gives with rasters of this texture.
        """
        explained = np.einsum("dpi,pi->dp", self._residuals, self._new_direction(covariate)) ** 2
        return -np.log1p(-explained) @ self._pixels

    def _new_direction(self, covariate: Floats) -> Floats:
        """Return what the earlier covariates leave of one in each quadrat, scaled to length 1."""
        floor = 1e-10 * _dot(covariate, covariate) + 1e-20
        for direction in self._basis:
            covariate = covariate - direction * _dot(direction, covariate)[:, None]
        return covariate / np.sqrt(_dot(covariate, covariate) + floor)[:, None]


def _dot(first: Floats, second: Floats) -> Floats:
    """Return the dot product of two (quadrat, pixel) arrays in each quadrat."""
    return np.einsum("pi,pi->p", first, second)


def _to_waves(values: Floats) -> Floats:
    """Split maps into cosine waves."""
    return fft.dctn(values, axes=(-2, -1), norm="ortho")


def _from_waves(waves: Floats) -> Floats:
    """Put maps together again from their cosine waves."""
    return fft.idctn(waves, axes=(-2, -1), norm="ortho")


def _whitening_gain(waves: Floats) -> Floats:
    """Return the factor for each wave that makes all frequencies equally strong.

    It is one over the root of the power, which is interpolated between rings of frequencies. The
    mean gets 0.
    """
    down, across = (np.arange(length) / length for length in waves.shape)
    radius = np.hypot(down[:, None], across)
    rings = (_RINGS * np.sqrt(radius.ravel()[1:])).astype(int)
    counts = np.bincount(rings)
    power, centres = (
        np.bincount(rings, values.ravel()[1:])[counts > 0] / counts[counts > 0]
        for values in (waves**2, radius)
    )
    levels = np.log(power + _WEAKEST_POWER * power.max() + 1e-300)
    gain = np.exp(-0.5 * np.interp(radius, centres, levels))
    gain[0, 0] = 0
    return gain


def _filled(values: Floats) -> Floats:
    """Close a map's gaps smoothly, by a rule that is linear in the values."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    if min(values.shape) < 2:
        return np.where(missing, np.nanmean(values), values)
    doubled = spread_squares(_filled(square_means(values, 2)), 2, values.shape)
    return np.where(missing, local_mean(np.where(missing, doubled, values), gaussian(0.8)), values)
