"""The mean slope of the whole area and of the user's zones, whichever estimator found it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .numerics.array_types import Indices
from .scene import Floats, Window

WHOLE_AREA = "all"
Z_95 = 1.959964


class Zones(Protocol):
    """The user's zones on a scene's grid. They may overlap.

    A patch is all the pixels that lie in just the same zones. So each pixel has one patch, and a
    zone's sum is the sum over its patches.
    """

    @property
    def names(self) -> tuple[str, ...]: ...

    def patches(self, window: Window) -> Indices:
        """Return the number of each pixel's patch, as (rows, cols)."""

    def members(self, patches: Indices) -> tuple[Indices, Indices]:
        """List which zones some patches lie in, as pairs: a place in `patches`, and a zone."""


@dataclass(frozen=True)
class AreaMeans:
    """Each slope's mean over each zone, with its uncertainty, in the reported units.

    Arrays are (K, zone), and the first zone is the whole area. An empty zone has NaN.
    """

    zones: tuple[str, ...]
    pixels: Floats  # for a class's difference, only those that hold the class
    slope: Floats
    sd: Floats
    difference: Floats  # from the rest of the area
    difference_sd: Floats

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The ends of the slope's 95% interval."""
        return self.slope - Z_95 * self.sd, self.slope + Z_95 * self.sd


def map_sums_by_zone(
    maps: Floats, patches: Indices | None, zones: Zones | None
) -> tuple[Indices, Floats]:
    """Sum (..., rows, cols) maps over each zone, given each pixel's patch.

    Returns the numbers of the zones that are met, with 0 for the whole area, and (..., zone) sums.
    """
    met, by_patch = patch_sums(maps, patches)
    return zone_sums(by_patch, met, zones)


def zone_sums(by_patch: Floats, patches: Indices, zones: Zones | None) -> tuple[Indices, Floats]:
    """Add up the (..., patch) sums of some `patches` for each zone.

    Returns the numbers of the zones that are met, with 0 for the whole area, and (..., zone) sums.
    """
    whole = by_patch.sum(axis=-1, keepdims=True)
    if zones is None:
        return np.zeros(1, np.intp), whole
    places, owners = zones.members(patches)
    order = np.argsort(owners, kind="stable")
    met, starts = np.unique(owners[order], return_index=True)
    if len(met) == 0:
        return np.zeros(1, np.intp), whole
    sums = np.add.reduceat(by_patch[..., places[order]], starts, axis=-1)
    return np.append(0, 1 + met), np.concatenate([whole, sums], axis=-1)


def patch_sums(maps: Floats, patches: Indices | None) -> tuple[Indices, Floats]:
    """Sum (..., rows, cols) maps over each patch. Return the patches that are met, and the sums."""
    if patches is None:
        return np.zeros(1, np.intp), maps.sum(axis=(-2, -1))[..., None]
    # Runs along the rows are far fewer than pixels.
    starts = np.flatnonzero(np.diff(patches.ravel(), prepend=-1))
    runs = np.add.reduceat(maps.reshape(*maps.shape[:-2], -1), starts, axis=-1)
    order = np.argsort(patches.flat[starts], kind="stable")
    met, firsts = np.unique(patches.flat[starts[order]], return_index=True)
    return met, np.add.reduceat(runs[..., order], firsts, axis=-1)


def presence(covariates: Floats, class_ends: Floats) -> Floats:
    """Weigh each pixel for each slope's mean: by a class's share of it, and otherwise by 1.

    `covariates` and the result are (K, rows, cols). `class_ends` is (K, 2): a class covariate's
    values outside and inside the class, or NaN for any other covariate.
    """
    weights = np.ones(covariates.shape)
    for k in np.flatnonzero(~np.isnan(class_ends[:, 0])):
        outside, inside = class_ends[k]
        weights[k] = np.nan_to_num((covariates[k] - outside) / (inside - outside)).clip(0, 1)
    return weights
