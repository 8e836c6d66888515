"""From a fit's maps and means to what is said of each slope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...meaning import Meaning
from ...model.areas import AreaMeans
from ...model.finding_codes import absent_share, small_limit, where_present
from ...model.scene import Floats
from ...model.significance import classify
from ...raster.grid import Grid
from .findings import Link
from .means import zone_means
from .patterns import find_pattern
from .previews import Previews, fair_sample


def find_links(
    meanings: Sequence[Meaning],
    areas: AreaMeans,
    previews: Previews,
    grid: Grid,
    spreads: Floats,
    varies: Sequence[bool | None],
    deltas: Sequence[float] = (),
) -> list[Link]:
    """`spreads` are the SDs of the response and of each covariate, in the slopes' units.

    `deltas` are those of the rasters' classes. Without them the previews give their own.
    """
    links, places, weights = [], previews.places(grid), previews.weights
    fair = fair_sample(weights)
    for k, meaning in enumerate(meanings):
        slope, psd, x = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
        judged = where_present(slope, x, absent_share(x)) if meaning.classes else slope
        delta = deltas[k] if deltas else classify(slope, psd).delta
        limit = small_limit(judged, psd, spreads[0] / spreads[1 + k], delta)
        values = x if np.isfinite(x).any() else None
        pattern = find_pattern(
            judged, psd, None if meaning.classes else values, places, limit, weights
        )
        zones = zone_means(areas, k, meaning)
        dots = (x.flat[fair], previews.response.flat[fair]) if previews.has_response else None
        around_mean = find_pattern(judged - areas.slope[k, 0], psd, None, places, limit, weights)
        maps = slope, psd, delta, spreads[1 + k], values, dots
        links.append(Link(meaning, zones, varies[k], pattern, *maps, around_mean.real_sides))
    return links
