"""New covariates, blurred as the fit's own were, so that they show what the response would."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...feedback import Feedback
from ...model.numerics.blur import Blur
from ...model.scene import Floats, Scene, Window, grown, intersection, moved
from ...raster.aligning.placement import Placement
from ...raster.posterior import Header


def blurs_for(header: Header, placement: Placement, feedback: Feedback) -> list[Blur]:
    """In the new pixels. A finer grid asks for the covariates' detail, and gets no blur."""
    if not header.blurs:
        return [Blur()] * (len(header.names) - 1)
    if placement.is_coarser:
        feedback.info(
            f"'{header.names[0]}' is more blurred than its pixels. The prediction has all of the "
            "covariates' detail, and is sharpest without RESPONSE, which puts that blur back."
        )
        return [Blur()] * len(header.blurs)
    feedback.info(f"The covariates are blurred as in the fit, to match '{header.names[0]}'.")
    return [blur._replace(width=blur.width * placement.coarseness) for blur in header.blurs]


def read_blurred(
    scene: Scene, window: Window, order: Sequence[int], blurs: Sequence[Blur]
) -> tuple[Floats, Floats]:
    """The covariates in the fit's order: as they are, and blurred."""
    margin = max(blur.reach for blur in blurs)
    wider = intersection(grown(window, margin), Window(0, 0, *scene.shape)) or window
    covariates = scene.read(wider)[list(order)]
    inner = (slice(None), *moved(window, -wider.row, -wider.col).slices)
    return covariates[inner], np.stack([*map(Blur.apply, blurs, covariates)])[inner]
