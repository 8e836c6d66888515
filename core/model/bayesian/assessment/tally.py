"""Gathering, from the rungs and the blended blocks, what a fit says about itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....settings import FitSettings
from ...areas import presence
from ...curves import CurveRangeTally
from ...scene import Floats, Scene, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Surfaces, Units
from ...tiling.tiles import tile_size
from ..plan import Survey
from ..resolution.blending import Blend
from ..summary import FitSummary, Resolution, SlopeScales
from .adequacy import AdequacyTally, RareEventTally
from .blended_areas import BlendedAreas
from .convergence import convergence_warnings
from .roughness import RoughnessTally
from .rung_tally import RungTally
from .scales import BlockMeans, ConstancyTally, join_levels, slope_scales, within_extent
from .sides import SideTally


class FitTally:
    """Holds all of a fit's tallies. `add_block` each block, and then ask for the `summary`."""

    def __init__(
        self,
        scene: Scene,
        stats: Descriptives,
        survey: Survey,
        units: Units,
        rungs: Sequence[RungTally],
    ) -> None:
        """Set up the tallies. `units` are the model's, and `rungs` begins with the finest."""
        self._survey, self._names, self._rungs = survey, scene.names, rungs
        self._stats, self._units, self._finest = stats, units, survey.plans[0]
        slopes = len(scene.names) - 1
        self._adequacy = AdequacyTally(
            scene.names, stats, stats.sd / units.scale, self._finest.side
        )
        self._rare_events = RareEventTally(scene.names[0], stats)
        self._areas, self._sides = BlendedAreas(rungs), SideTally(survey.ladder)
        self._gaps = CurveRangeTally(
            scene.names[1:], stats.minimum[1:], stats.maximum[1:], survey.curves
        )
        self._longest_side = max(scene.shape)
        self._means = BlockMeans(scene.shape, slopes)
        self._constancy, self._roughness = ConstancyTally(slopes), RoughnessTally()

    def add_block(self, surfaces: Surfaces, blend: Blend) -> None:
        """Hand a block of the finished maps to every tally."""
        self._adequacy.add(surfaces)
        self._means.add(surfaces)
        self._constancy.add(surfaces)
        self._roughness.add(surfaces)
        self._rare_events.add(surfaces)
        layers = surfaces.layers
        is_filled = np.isnan(layers[0]) & ~np.isnan(surfaces.mean[0])
        self._gaps.add(
            self._units.centre[1:, None] + self._units.scale[1:, None] * layers[1:, is_filled]
        )
        present = valid_pixels(layers) * presence(layers[1:], self._finest.class_ends)
        self._areas.add(surfaces, blend, present)
        self._sides.add(surfaces, blend, present * self._rungs[0].weights.read(surfaces.window))

    def summary(self, asked: FitSettings, reported: Units) -> FitSummary:
        """Work out the summary and its warnings, in the `reported` units.

        `asked` holds the user's own choices, which the warnings' advice speaks of.
        """
        survey, finest, adequacy = self._survey, self._finest, self._adequacy
        # From the model's units to the reported ones: for sigma, and then for each slope.
        scale = reported.scale[0] / np.append(1.0, reported.scale[1:])
        sigma = float(adequacy.sigma * scale[0])
        areas = self._areas.result(scale[1:])
        sides = self._sides.medians()
        # Each slope is judged by the rung on which it mostly rests.
        main_rungs = [self._rungs[survey.ladder.sides.index(side)] for side in sides]
        chains = [rung.chains for rung in main_rungs]
        convergence = self._rungs[0].chains.result(chains, scale, sigma)
        warnings = convergence_warnings(convergence, asked)
        checked = ["chains that are too short or stuck", "covariates that barely vary"]
        scale_slopes = None
        if finest.model.checks_resolution:
            scale_slopes = self._sides.scale_slopes(self._rungs, scale[1:])
            warnings += scale_slopes.warnings(self._names, was_asked=bool(asked.resolution))
            warnings += adequacy.total_warnings(survey.response.kind)
            checked += ["a slope that depends on the scale", "a fitted total that is off"]
        if finest.model.needs_independent_residuals(asked):
            warnings += adequacy.correlation_warnings()
            checked.append("correlated residuals")
        warnings += areas.empty_zone_warnings(len(self._stats.contrasts) == len(sides))
        warnings += self._areas.narrow_zone_warnings()
        warnings += [*self._gaps.warnings(), *adequacy.flatness_warnings()]
        return FitSummary(
            sigma=sigma,
            r2=adequacy.r2,
            pixels=self._stats.pixels,
            seed=finest.settings.seed or 0,
            residual_autocorrelation=adequacy.autocorrelation,
            convergence=convergence,
            scales=self._scales(main_rungs, scale[1:], areas.slope[:, 0]),
            warnings=(*warnings, *self._rare_events.warnings()),
            resolution=Resolution(max(sides), finest.resolution.blurs),
            shifts=finest.settings.grids,
            response=survey.response,
            back_end=survey.back_end,
            areas=areas,
            scale_slopes=scale_slopes,
            largest_shares=self._largest_shares(main_rungs),
            curves={
                k: curve.in_units(reported.centre[1 + k], reported.scale[1 + k], reported.scale[0])
                for k, curve in survey.curves.items()
            },
            unfitted_curves=survey.unfitted_curves,
            has_gradients=any(rung.plan.has_gradients for rung in main_rungs),
            roughness=self._roughness.result(),
            checked=tuple(checked),
        )

    def _scales(
        self, main_rungs: Sequence[RungTally], scale: Floats, common: Floats
    ) -> tuple[SlopeScales, ...]:
        """Find the distances over which each slope varies, apart from its curve."""
        between_blocks, found = self._means.detail_energy() / self._stats.pixels, []
        constant = self._constancy.result()
        for k, rung in enumerate(main_rungs):
            cell_size, tile = rung.plan.cell_size, tile_size(rung.plan.settings) * rung.plan.step
            energy = join_levels(rung.detail_energy, between_blocks, cell_size, tile)
            energy = within_extent(energy, cell_size, self._longest_side)
            scales = slope_scales(energy, cell_size, scale, common, constant)[k]
            found.append(replace(scales, has_curve=k in self._survey.curves))
        return tuple(found)

    def _largest_shares(self, main_rungs: Sequence[RungTally]) -> dict[int, float]:
        """Find, by layer, the most of a compared square that each class covers."""
        shares = {}
        for layer in self._stats.contrasts:
            largest = main_rungs[layer - 1].plan.largest
            if largest is None:
                shares[layer] = float(self._stats.maximum[layer])
            else:
                centre, scale = self._units.centre[layer], self._units.scale[layer]
                shares[layer] = float(centre + scale * largest[layer - 1])
        return shares
