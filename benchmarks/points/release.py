"""The last release's fit to points, which had only straight links and normal noise."""

from __future__ import annotations

from ...core.model.scene import Floats
from ..earlier_version import LAST_RELEASE, core_at
from .cases import Case


def released_maps(case: Case) -> list[Floats]:
    """Return its prediction, and then each of its slopes."""
    core = core_at(LAST_RELEASE)
    fit = core.points(*case.known, [*case.covariates], seed=1, feedback=core.Feedback())
    return [fit.prediction, *fit.slope]
