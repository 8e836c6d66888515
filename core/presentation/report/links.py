"""From a fit's maps and means to what is said of each slope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...estimators.judging import Judgement
from ...estimators.previews import fair_sample
from ...meaning import Meaning
from ...model.areas import AreaMeans
from ...model.finding_codes import where_present
from ...model.scene import Floats
from ...raster.grid import Grid
from .findings import Link
from .means import zone_means
from .patterns import find_pattern


def find_links(
    meanings: Sequence[Meaning],
    areas: AreaMeans,
    judgement: Judgement,
    grid: Grid,
    spreads: Floats,
    varies: Sequence[bool | None],
) -> list[Link]:
    """`spreads` are the SDs of the response and of each covariate, in the slopes' units."""
    previews = judgement.previews
    links, places, weights = [], previews.places(grid.to_map), previews.weights
    fair = fair_sample(weights)
    for k, meaning in enumerate(meanings):
        slope, psd, x = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
        delta, limit, absent_share = judgement.limits[k]
        judged = where_present(slope, x, absent_share)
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
