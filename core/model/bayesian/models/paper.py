"""Shang and Clayton's Models I and II, which take the rasters as they are given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....settings import FitSettings, Scaling
from ...numerics.blur import Blur
from ...sampling.chain import Chain
from ...sampling.priors import Priors, paper_priors
from ...sampling.quadtree import Quadtree
from ...scene import Floats, Scene
from ...screening.descriptives import Descriptives
from ...screening.unscaled import unscaled_warnings
from ...surfaces import Units
from ..plan import Plan, Survey, class_ends, cost_in_pixels, with_whole_squares
from ..resolution.blur_search import find_blurs, limit_blurs
from ..resolution.ladder import Ladder
from ..run_length import plan_run
from ..sample_windows import sample_windows
from .base import BayesianModel

_BURN_IN = 200  # sweeps of the collapsed sampler, on a large scene


@dataclass(frozen=True)
class PaperModel(BayesianModel):
    """Model I or II: the priors are the user's, and the noise is the same everywhere."""

    name: str
    own_variances: bool  # whether each coefficient has one, as in Model II

    template = "paper_model.html"
    has_free_noise = False
    checks_resolution = False

    def units(self, stats: Descriptives, settings: FitSettings) -> Units:
        return Units.of(stats, settings.scaling)

    def survey(
        self, scene: Scene, stats: Descriptives, settings: FitSettings, tick: Callable[[], None]
    ) -> Survey:
        """Plan a single rung. Blurs are only looked for if the user asks for a coarser side."""
        is_unscaled = settings.scaling == Scaling.NONE
        warnings = unscaled_warnings(scene.names, stats) if is_unscaled else []
        side, blurs = settings.resolution or 1, (Blur(),) * (len(scene.names) - 1)
        if side > 1:
            blurs = find_blurs(scene, sample_windows(scene, 1, tick), tick)
        plan = Plan(
            model=self,
            settings=with_whole_squares(settings, side),
            resolution=limit_blurs(blurs, side),
            length=plan_run(settings, cost_in_pixels(stats.pixels, side), _BURN_IN),
            class_ends=class_ends(stats, self.units(stats, settings)),
        )
        response = stats.response_shape(scene.names[0], settings.response_kind)
        ladder = Ladder.of_one_side(side, len(blurs))
        return Survey((plan,), ladder, response, curves={}, warnings=tuple(warnings))

    def priors(self, settings: FitSettings, tree: Quadtree, plan: Plan | None = None) -> Priors:
        return paper_priors(settings, tree, self.own_variances)

    def centre(self, layers: Floats, plan: Plan) -> tuple[Floats, Floats]:
        """Leave the layers as they are."""
        return np.zeros(len(layers) - 1), np.zeros(len(layers) - 1)

    def tree_depth(self, cells: int) -> int:
        return 1  # these priors count levels from the top, so no node may be added there

    def start(self, chain: Chain) -> None:
        chain.start_at_least_squares()

    def needs_independent_residuals(self, settings: FitSettings) -> bool:
        return True
