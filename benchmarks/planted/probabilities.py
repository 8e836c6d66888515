"""Probabilities planted on real covariates, and seen as a yes or no or as a proportion."""

from __future__ import annotations

import itertools
import zlib

import numpy as np
from scipy import special, stats

from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field, lattice
from ..accuracy.cases import Problem
from ..accuracy.places import places, read

_SIZE = 200
_TRIALS = 10
# The mean probability, and the largest change in it for one SD of the covariate.
_RATES = {"common": (0.5, 0.2), "rare": (0.1, 0.045)}


def probability_cases(layout: int) -> list[Problem]:
    problems = []
    kinds = ("yes or no", "clumped yes or no", "proportion")
    for (place, x), rate, zoned, kind in itertools.product(
        _covariates().items(), _RATES, (False, True), kinds
    ):
        name = f"{place}, {rate} {kind}, {'zones' if zoned else 'constant'}"
        (mean, change), side = _RATES[rate], max(x.shape)
        s1, s2 = (s[: len(x), : x.shape[1]] for s in lattice(side))
        slope = change * (np.sign(s1 + 0.3 * s2 - 0.7) if zoned else np.ones(x.shape))
        chance, seed = np.nan_to_num(mean + slope * x), zlib.crc32(name.encode()) + layout
        if kind == "proportion":
            y = np.random.default_rng(seed).binomial(_TRIALS, chance) / _TRIALS
        else:
            noise = fractal_field(side, 1.5 * kind.startswith("clumped"), seed)
            y = 1.0 * (special.ndtr(noise[: len(x), : x.shape[1]]) < chance)
        problems.append(Problem(name, y, x[None], slope[None]))
    return problems


def _covariates() -> dict[str, Floats]:
    """Spread evenly, with an SD of 1, so that a linear probability stays between 0 and 1."""
    forest = ~np.isnan(read("plum_island/forest_loss.tif"))
    layers = {
        "NDVI": places()["amazon_tm"]["NDVI"][:_SIZE, :_SIZE],
        "plum_island distance": np.where(forest, read("plum_island/dist_built_1985.tif"), np.nan),
        "plum_island elevation": np.where(forest, read("plum_island/elevation.tif"), np.nan),
    }
    for layer in (layers := {name: layer.copy() for name, layer in layers.items()}).values():
        valid = ~np.isnan(layer)
        layer[valid] = (stats.rankdata(layer[valid]) / valid.sum() - 0.5) * np.sqrt(12)
    return layers
