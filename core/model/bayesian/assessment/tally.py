"""Gathering, from the chains and the pooled blocks, what a fit says about itself."""

from __future__ import annotations

import numpy as np

from ....settings import FitSettings
from ...areas import Zones, presence
from ...scene import Scene, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Surfaces, Units
from ...tiling.tiles import tile_size
from ..area_draws import AreaTally
from ..plan import Survey
from ..summary import FitSummary
from ..tile_sampling import ChainDetails
from .adequacy import AdequacyTally
from .constancy import ConstancyTally
from .convergence import ConvergenceTally, convergence_warnings
from .rare_events import RareEventTally
from .roughness import RoughnessTally
from .scales import MOST_LEVELS, BlockMeans, join_levels, slope_scales, within_extent


class FitTally:
    def __init__(
        self, scene: Scene, stats: Descriptives, survey: Survey, units: Units, zones: Zones | None
    ) -> None:
        """`units` are the model's."""
        self._survey, self._names, plan = survey, scene.names, survey.plan
        layers, self._pixels, self._plan = len(scene.names), stats.pixels, plan
        self._chains = ConvergenceTally(layers, stats.pixels, plan)
        self._adequacy = AdequacyTally(
            scene.names, stats, stats.sd / units.scale, plan.resolution.side
        )
        largest = stats.maximum
        if plan.largest is not None:
            largest = units.centre + units.scale * np.append(0, plan.largest)
        self._largest_shares = {layer: float(largest[layer]) for layer in stats.contrasts}
        self._rare_events = RareEventTally(scene.names[0], stats)
        self._areas = AreaTally(layers - 1, plan.settings.grids, zones)
        self._zones = zones
        self._longest_side = max(scene.shape)
        self._energy = np.zeros((MOST_LEVELS, 2, layers - 1))
        self._means = BlockMeans(scene.shape, layers - 1)
        self._constancy, self._roughness = ConstancyTally(layers - 1), RoughnessTally()

    def add_chains(self, pixels: int, chains: list[ChainDetails]) -> None:
        """Take all chains of one tile."""
        traces, lengths, energy, areas = zip(*chains)
        self._areas.add_chains(list(areas))
        self._chains.add(pixels, list(traces), max(lengths))
        self._energy += np.mean(energy, axis=0)

    def add_block(self, surfaces: Surfaces) -> None:
        self._adequacy.add(surfaces)
        self._means.add(surfaces)
        self._constancy.add(surfaces)
        self._roughness.add(surfaces)
        self._rare_events.add(surfaces)
        layers, psd = surfaces.layers, np.sqrt(surfaces.model_slope_variance)
        weights = valid_pixels(layers) * presence(layers[1:], self._plan.class_ends)
        patches = self._zones.patches(surfaces.window) if self._zones else None
        self._areas.add_maps(surfaces.mean[1:], psd, weights, patches)

    def summary(self, asked: FitSettings, reported: Units) -> FitSummary:
        """`asked` holds the user's own choices, which the warnings' advice speaks of."""
        settings, adequacy = self._plan.settings, self._adequacy
        scale = reported.scale[0] / np.append(1.0, reported.scale[1:])
        sigma, areas = float(adequacy.sigma * scale[0]), self._areas.result(scale[1:])
        convergence, curves = self._chains.result(scale, sigma), self._survey.curves or {}
        warnings = convergence_warnings(convergence, asked)
        checked = ["chains that are too short or stuck", "covariates that barely vary"]
        response, ladder = self._survey.response, self._survey.scale_slopes
        if ladder:
            warnings += ladder.warnings(self._names, was_asked=bool(asked.resolution))
            warnings += adequacy.total_warnings(response.kind)
            checked += ["a slope that depends on the resolution", "a fitted total that is off"]
        if self._plan.model.needs_independent_residuals(asked):
            warnings += adequacy.correlation_warnings()
            checked.append("correlated residuals")
        within_tiles = self._energy / settings.grids / self._pixels
        between_blocks = self._means.detail_energy() / self._pixels
        energy = join_levels(within_tiles, between_blocks, settings.cell_size, tile_size(settings))
        energy = within_extent(energy, settings.cell_size, self._longest_side)
        return FitSummary(
            sigma=sigma,
            r2=adequacy.r2,
            pixels=self._pixels,
            seed=settings.seed or 0,
            residual_autocorrelation=adequacy.autocorrelation,
            convergence=convergence,
            scales=slope_scales(
                energy, settings.cell_size, scale[1:], areas.slope[:, 0], self._constancy.result()
            ),
            warnings=(*warnings, *adequacy.flatness_warnings(), *self._rare_events.warnings()),
            resolution=self._plan.resolution,
            shifts=settings.grids,
            response=response,
            back_end=self._survey.back_end,
            areas=areas,
            scale_slopes=ladder.scaled(scale[1:]).with_maps(areas) if ladder else None,
            largest_shares=self._largest_shares,
            curves={k: curve.in_units(reported, 1 + k) for k, curve in curves.items()},
            has_gradients=self._plan.has_gradients,
            roughness=self._roughness.result(),
            checked=tuple(checked),
        )
