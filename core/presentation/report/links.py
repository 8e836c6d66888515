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
    """Gather what is known of each slope, as yet without words.

    `spreads` are the SDs of the response and of each covariate, in the slopes' units. `varies` says
    of each slope whether it varies with place, or is None if that is open.
    """
    previews = judgement.previews
    places, weights = previews.places(grid.to_map), previews.weights
    fair = fair_sample(weights)
    links = []
    for k, meaning in enumerate(meanings):
        slope, psd, x = previews.slope[k], previews.slope_psd[k], previews.covariates[k]
        delta, limit, absent_share = judgement.limits[k]
        judged = where_present(slope, x, absent_share)
        values = x if np.isfinite(x).any() else None
        pattern = find_pattern(
            judged, psd, None if meaning.classes else values, places, limit, weights
        )
        around_mean = find_pattern(judged - areas.slope[k, 0], psd, None, places, limit, weights)
        links.append(
            Link(
                meaning=meaning,
                zones=zone_means(areas, k, meaning),
                varies=varies[k],
                pattern=pattern,
                slope=slope,
                psd=psd,
                delta=delta,
                spread=spreads[1 + k],
                values=values,
                dots=(x.flat[fair], previews.response.flat[fair])
                if previews.has_response
                else None,
                departures=around_mean.real_groups,
            )
        )
    return links
