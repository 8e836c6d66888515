"""Gathering what the fit at one side says about itself."""

from __future__ import annotations

import numpy as np

from ...areas import Zones, presence
from ...pixel_weights import PixelWeights
from ...scene import valid_pixels
from ...surfaces import Surfaces
from ..area_draws import MeanSlopeTally
from ..plan import Plan
from ..resolution.matching import MatchedScene
from ..tile_sampling import ChainDetails
from ..zone_slopes import ZoneSlopes
from .convergence import ConvergenceTally
from .scales import MOST_LEVELS


class RungTally:
    """Gathers one rung's convergence, mean slopes and detail, from its chains and its blocks.

    Its pixels, zones and weights are those of the rung's own grid, and its units the model's.
    """

    def __init__(self, plan: Plan, zones: Zones | None, weights: PixelWeights) -> None:
        self.plan, self.zones, self.weights = plan, zones, weights
        slopes = len(plan.class_ends)
        self.chains = ConvergenceTally(1 + slopes, plan)
        self.areas = MeanSlopeTally(slopes, plan.settings.grids, zones)
        self.zone_slopes = None
        if zones and plan.estimates:
            self.zone_slopes = ZoneSlopes(plan, zones, plan.estimates.slope_variance)
        self._energy, self._pixels = np.zeros((MOST_LEVELS, 2, slopes)), 0

    def add_chains(self, pixels: int, chains: list[ChainDetails]) -> None:
        """Take all chains of one tile."""
        self.areas.add_chains([chain.areas for chain in chains])
        longest = max(chain.length for chain in chains)
        self.chains.add(pixels, [chain.traces for chain in chains], longest)
        self._energy += np.mean([chain.energy for chain in chains], axis=0)
        self._pixels += pixels

    def add_block(self, fit: Surfaces, matched: MatchedScene) -> None:
        """Take a block of the pooled fit, whose layers `matched` must still hold."""
        weights = valid_pixels(fit.layers) * presence(fit.layers[1:], self.plan.class_ends)
        weights *= self.weights.read(fit.window)
        patches = self.zones.patches(fit.window) if self.zones else None
        self.areas.add_maps(fit.mean[1:], np.sqrt(fit.model_slope_variance), weights, patches)
        if self.zone_slopes and patches is not None:
            self.zone_slopes.add(fit, matched.read(fit.window), patches)

    @property
    def detail_energy(self) -> np.ndarray:
        """The mean of `scales.detail_energy` for one pixel."""
        return self._energy / self._pixels
