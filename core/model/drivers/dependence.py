"""Deciding whether a driver's slope depends on the scale, and whether its sign does."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..scene import Floats
from .regression import Slopes, t_quantile
from .results import ScaleDependence

_CHANCE = 0.01  # of a false finding for one driver, over all its slopes and all pairs of sides
_CHANCE_OF_A_SIGN = 0.01  # for each of the two sides, once they are known to differ
# On a large scene even a trifle is clear. So two slopes must also differ by
_LEAST_SHARE = 0.25  # of the steeper one, or of the map's root mean square
_LEAST_EFFECT = 0.1  # SDs of the response for one SD of the covariate, at either side


def scale_dependence(octaves: Sequence[Slopes], own: range, steepness: Floats) -> ScaleDependence:
    """Compare a driver's `own` slopes between all pairs of octaves, and name the clearest pair.

    `steepness` is the root mean square of each slope's map. A pair whose signs differ comes first.
    """
    pairs = [
        (k, fine, broad)
        for k in own
        for fine, broad in itertools.combinations(range(len(octaves)), 2)
        if np.isfinite(octaves[fine].value[k] + octaves[broad].value[k])
    ]
    found = []
    for k, fine, broad in pairs:
        both = octaves[fine], octaves[broad]
        clarity = _clarity(*both, k, _CHANCE / len(pairs))
        if clarity > 1 and _is_notable(*both, k, steepness[k]):
            found.append((_have_opposite_signs(*both, k), clarity, k, (fine, broad)))
    if not found:
        return ScaleDependence(slope=own[0])
    changes_sign, _, k, rows = max(found)
    return ScaleDependence(depends=True, changes_sign=changes_sign, slope=k, rows=rows)


def _clarity(fine: Slopes, broad: Slopes, k: int, chance: float) -> float:
    """Return the gap between two slopes, over the widest that errors give but for this chance."""
    variances = np.array([fine.sd[k], broad.sd[k]]) ** 2
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / [fine.freedom[k], broad.freedom[k]]).sum()  # Welch's
    widest = np.sqrt(variances.sum()) * t_quantile(freedom, chance)
    return float(abs(fine.value[k] - broad.value[k]) / widest)


def _is_notable(fine: Slopes, broad: Slopes, k: int, steepness: float) -> bool:
    """Tell whether two slopes differ by enough to matter."""
    gap = abs(fine.value[k] - broad.value[k])
    steepest = max(abs(fine.value[k]), abs(broad.value[k]), steepness)
    effect = gap * max(fine.leverage[k], broad.leverage[k])
    return bool(gap > _LEAST_SHARE * steepest and effect > _LEAST_EFFECT)


def _have_opposite_signs(fine: Slopes, broad: Slopes, k: int) -> bool:
    """Tell whether one slope is clearly positive, and the other clearly negative."""
    are_clear = all(abs(each.value[k]) > each.reach(_CHANCE_OF_A_SIGN)[k] for each in (fine, broad))
    return bool(are_clear and fine.value[k] * broad.value[k] < 0)
