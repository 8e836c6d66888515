"""Whether the scene's slope would be another at a coarser resolution.

The search finds a blurred response or a noisy covariate. It cannot find a blurred covariate or a
shift of several pixels, but both show here.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....settings import MAX_RESOLUTION
from ...scene import Floats, Scene
from ..pilot.scene_estimates import SceneEstimates, scene_estimates
from ..sample_windows import sample_windows

_COARSER = 5
_LEAST_SCORE = 5.0  # standard errors
_LEAST_RATIO = 1.5
_LEAST_DIFFERENCE = 0.15  # in standardised units


def resolution_warnings(
    scene: Scene, side: int, found: SceneEstimates, scale: Floats, tick: Callable[[], None]
) -> list[str]:
    """`scale` turns the slopes into the reported units."""
    coarser = _COARSER * side
    if coarser > MAX_RESOLUTION:
        return []
    broad = scene_estimates(sample_windows(scene, coarser, tick), found.noise)
    difference = np.abs(broad.slope - found.slope)
    limits = (
        _LEAST_SCORE * np.hypot(broad.slope_error, found.slope_error),
        (1 - 1 / _LEAST_RATIO) * np.maximum(np.abs(broad.slope), np.abs(found.slope)),
        np.full_like(difference, _LEAST_DIFFERENCE),
    )
    return [
        f"The slope on '{scene.names[1 + k]}' depends on the resolution. Over the whole scene it "
        f"is about {found.slope[k] * scale[k]:.2g} in the finest detail that was compared, and "
        f"{broad.slope[k] * scale[k]:.2g} between squares of {coarser} pixels. Check that the "
        f"layer lines up with '{scene.names[0]}'. If it does not, or if it is the more blurred of "
        f"the two, set RESOLUTION to {coarser}."
        for k in np.flatnonzero(difference > np.max(limits, axis=0))
    ]
