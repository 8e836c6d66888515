"""The layers as the sampler compares them, and the way back to the layers as they were given."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...numerics.blur import Blur
from ...numerics.filters import compared_means, gaussian, local_mean, spread_squares, tent
from ...scene import (
    Floats,
    Scene,
    Window,
    blocks_under,
    intersection,
    place_in,
    surroundings,
    valid_pixels,
)
from ...surfaces import Surfaces, add_to_intercept
from ...tiling.block_cache import SMALL_SHARE, BlockCache
from ..pilot import noise
from ..pilot.local_slopes import PilotRegression
from ..pilot.scene_estimates import SceneEstimates
from ..summary import Resolution

_DETAIL_NOISE_WIDTH = 3.0  # pixels


def matched_layers(layers: Floats, resolution: Resolution, remove_spikes: bool) -> Floats:
    """Blur each covariate to the detail that the response follows, and perhaps remove spikes.

    Both the layers and the result are (1 + K, rows, cols), with the response first.
    """
    matched = np.stack([layers[0], *map(Blur.apply, resolution.blurs, layers[1:])])
    return noise.without_spikes(matched)[0] if remove_spikes else matched


def with_noise(
    matched: Floats, side: int, estimates: SceneEstimates | None, inset: tuple[int, int] = (0, 0)
) -> Floats:
    """Append one more layer: the noise's relative variance, which is 1 without `estimates`.

    The noise is that of the means over squares of `side`, of which the first begins `inset` early.
    """
    variance = np.ones(matched.shape[1:])
    if estimates and valid_pixels(matched).any():
        pilot = PilotRegression(compared_means(matched, side, inset))
        squares = noise.relative_noise(pilot, estimates.mean_square, estimates.noise)
        variance = spread_squares(squares, side, variance.shape, inset)
    return np.concatenate([matched, variance[None]])


class MatchedScene:
    """A scene of `matched_layers`, which can also give their noise.

    Every shift and side reads the same pixels, so a block is computed once, and kept until
    `restore` or `forget`.
    """

    def __init__(
        self,
        scene: Scene,
        resolution: Resolution,
        estimates: SceneEstimates | None,
        folder: Path,
        is_averaged: bool = False,
    ) -> None:
        """Match `scene`. One that `is_averaged` from a matched scene has no spikes left."""
        self.shape, self.names = scene.shape, scene.names
        self._scene, self._resolution, self._estimates = scene, resolution, estimates
        self._noise = estimates.noise if estimates else noise.ORDINARY
        self._has_spikes = bool(estimates and self._noise.has_spikes and not is_averaged)
        channels, share = len(self.names) + 1, SMALL_SHARE if is_averaged else 1.0
        self._blocks = BlockCache(channels, folder / "matched", self._compute, share)

    def read(self, window: Window) -> Floats:
        """Return a window's matched layers."""
        return self.read_with_noise(window)[:-1]

    def read_with_noise(self, window: Window) -> Floats:
        """Return a window's matched layers and, last, the relative variance of their noise."""
        values = np.empty((len(self.names) + 1, window.height, window.width))
        for block in blocks_under(window, self.shape):
            part = intersection(block, window) or block
            values[place_in(part, window)] = self._blocks.get(block)[place_in(part, block)]
        return values

    def forget(self, block: Window) -> None:
        """Let go of a block that no tile needs any more."""
        self._blocks.pop(block)

    def restore(self, surfaces: Surfaces, cell_size: int) -> Surfaces:
        """Restate a block's fit for the layers as they were given, and let go of the block.

        Covariate detail that the response does not follow is booked to the intercept. So is the
        residual's detail between the compared squares and cells of `cell_size`.
        """
        block, side = surfaces.window, self._resolution.side
        matched = self._blocks.pop(block)[1:-1]  # the covariates
        if self._resolution.is_as_given:
            return surfaces
        unfollowed = matched - surfaces.layers[1:]
        if side > 1:
            surfaces = self._add_residual_detail(surfaces, cell_size)
        mean, covariance = add_to_intercept(surfaces.mean, surfaces.covariance, unfollowed)
        return replace(surfaces, mean=mean, covariance=covariance, unfollowed=unfollowed)

    def _add_residual_detail(self, surfaces: Surfaces, cell_size: int) -> Surfaces:
        """Account for what the slopes leave unexplained within the compared squares.

        Its part down to the size of a cell goes to the intercept. The local variance of all of it
        goes to the noise, since the fit saw only the noise of the squares' means.
        """
        side = self._resolution.side
        window, layers = self._with_margin(surfaces.window)
        layers = np.where(valid_pixels(layers), layers, np.nan)
        broad = local_mean(layers, tent(side))

        def unexplained(finer: Floats) -> Floats:
            detail = (finer - broad)[place_in(surfaces.window, window)]
            return detail[0] - (surfaces.mean[1:] * detail[1:]).sum(axis=0)

        mean = surfaces.mean.copy()
        mean[0] += np.nan_to_num(unexplained(local_mean(layers, tent(min(cell_size, side)))))
        squares = unexplained(layers) ** 2
        typical = np.nanmean(squares) if np.isfinite(squares).any() else 0.0
        within = np.nan_to_num(local_mean(squares, gaussian(_DETAIL_NOISE_WIDTH)), nan=typical)
        return replace(surfaces, mean=mean, noise_variance=surfaces.noise_variance + within)

    def _compute(self, block: Window) -> Floats:
        """Work out one block's matched layers and their noise."""
        side = self._resolution.side
        window, layers = self._with_margin(block)
        inset = window.row % side, window.col % side
        return with_noise(layers, side, self._estimates, inset)[place_in(block, window)].copy()

    def _with_margin(self, block: Window) -> tuple[Window, Floats]:
        """Match a block with enough surroundings to hide the seams. Return that window too."""
        side, blurs = self._resolution
        margin = self._noise.margin * side + max(blur.reach for blur in blurs)
        window = surroundings(block, margin, self.shape)
        layers = self._scene.read(window)
        has_spikes = bool(self._has_spikes and valid_pixels(layers).any())
        return window, matched_layers(layers, self._resolution, has_spikes)
