"""The regression that a finished fit through time gave each pixel.

It lies apart from `series.py` because Explain a Pixel needs it, and must not load numba.
"""

from __future__ import annotations

from typing import Protocol

from ..feedback import Feedback
from ..model.series.baseline import choose_parts
from ..model.series.first_pass import Design
from ..model.series.stacks import MatchedStacks
from ..settings import Season


class SettledDesign(Protocol):
    """The choices of a finished fit, as both its summary and its record hold them."""

    @property
    def has_trend(self) -> bool: ...
    @property
    def waves(self) -> int: ...
    @property
    def outlier_spreads(self) -> tuple[float, ...]: ...
    @property
    def outliers_beside_steps(self) -> bool: ...


def fitted_design(stacks: MatchedStacks, season: Season, settled: SettledDesign) -> Design:
    """Rebuild the regression that a finished fit gave each pixel, from its summary or record."""
    parts = choose_parts(stacks.timeline, season, stacks.names[0], Feedback(), settled.waves)
    design = Design(stacks, parts, settled.has_trend, settled.outlier_spreads)
    return design._replace(outliers_beside_steps=settled.outliers_beside_steps)
