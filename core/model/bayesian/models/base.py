"""What the rest of the fit may ask of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from ....settings import FitSettings
from ...sampling.chain import Chain
from ...sampling.priors import Priors
from ...sampling.quadtree import Quadtree
from ...scene import Floats, Scene
from ...screening.descriptives import Descriptives
from ...surfaces import Units

if TYPE_CHECKING:  # a plan holds its model
    from ..plan import Plan, Survey


class BayesianModel(ABC):
    """All that differs between the adaptive model and the paper's two.

    A model travels to other machines with its plan, so each is a frozen dataclass.
    """

    name: str  # as the report calls it
    template: str  # holds what the report says of it
    # Whether the noise and the intercept's finest detail may stand in for each other. A chain
    # then wanders between the two, which is all the same to the slopes.
    has_free_noise: bool
    checks_resolution: bool  # whether its fit is compared with coarser ones

    @abstractmethod
    def units(self, stats: Descriptives, settings: FitSettings) -> Units:
        """Return the units in which the model sees the layers."""

    @abstractmethod
    def survey(
        self, scene: Scene, stats: Descriptives, settings: FitSettings, tick: Callable[[], None]
    ) -> Survey:
        """Look at a scene, which is in the model's units, and plan how to sample it.

        `tick` must be called often: it raises if the run was cancelled.
        """

    @abstractmethod
    def priors(self, settings: FitSettings, tree: Quadtree, plan: Plan | None = None) -> Priors:
        """Tabulate the priors for one tile's tree."""

    @abstractmethod
    def centre(self, layers: Floats, plan: Plan) -> tuple[Floats, Floats]:
        """Move a tile's (1 + K, rows, cols) layers, in place, to where the priors expect them.

        Returns what was taken from each covariate, and each slope that was taken out of the
        response.
        """

    @abstractmethod
    def tree_depth(self, cells: int) -> int:
        """Return the least depth of trees that are swept together, and span this many cells."""

    @abstractmethod
    def start(self, chain: Chain) -> None:
        """Put a new chain where its burn-in begins."""

    @abstractmethod
    def needs_independent_residuals(self, settings: FitSettings) -> bool:
        """Say whether residuals that resemble their neighbours would make the PSD too small."""
