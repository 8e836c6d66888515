"""The mean slope of the whole area and of the user's zones, whichever estimator found it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..number_text import some_of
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

    @property
    def reference(self) -> int | None:
        """The zone from which differences are taken, counted from 1; None for the rest."""

    def patches(self, window: Window) -> Indices:
        """Return the number of each pixel's patch, as (rows, cols)."""

    def members(self, patches: Indices) -> tuple[Indices, Indices]:
        """List which zones some patches lie in, as pairs: a place in `patches`, and a zone."""


@dataclass(frozen=True)
class AreaMeans:
    """Each slope's mean over each zone, with its uncertainty, in the reported units.

    Arrays are (K, zone), and the first zone is the whole area. An empty zone has NaN. In every
    mean, a pixel counts by its `PixelWeights`.
    """

    zones: tuple[str, ...]
    pixels: Floats  # for a class's difference, only those that hold the class
    size: Floats  # the sum of their weights
    slope: Floats
    sd: Floats
    difference: Floats  # from what the zones are `compared_with`
    difference_sd: Floats
    reference: str = ""  # the name of REFERENCE_ZONE, if there is one

    @property
    def compared_with(self) -> str:
        """What the differences are taken from, in a sentence."""
        return self.reference or "the rest of the area"

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The ends of the slope's 95% interval."""
        return self.slope - Z_95 * self.sd, self.slope + Z_95 * self.sd

    def empty_zone_warnings(self, only_classes: bool = False) -> list[str]:
        """Warn of the zones that have no mean slope. `only_classes` is about the covariates."""
        is_empty = ~(self.pixels[:, 1:] > 0).any(axis=0)
        names = [f"'{name}'" for name, empty in zip(self.zones[1:], is_empty) if empty]
        if not names:
            return []
        verb = "has" if len(names) == 1 else "have"
        classes = " Or it holds only the reference class." if only_classes else ""
        return [
            f"{len(names):,} of the {len(is_empty):,} zones {verb} no mean slope: "
            f"{some_of(names)}. Such a zone has no polygon, or lies outside the rasters, EXTENT or "
            f"MASK, or only where a layer has no values.{classes} Its rows in SUMMARY are empty."
        ]


class Comparison:
    """What each zone is compared with: the rest of the area, or the reference zone.

    Its methods take sums whose last axis runs over the zones, with the whole area first.
    """

    def __init__(self, zones: Zones | None) -> None:
        self._zones = zones
        self.reference = zones.reference if zones else None
        self.name = zones.names[self.reference - 1] if zones and self.reference else ""

    def other_sums(self, sums: Floats) -> Floats:
        """Return the sums over what each zone is compared with, or zeros if that is nothing."""
        if not self.reference:
            return sums[..., :1] - sums
        other = np.repeat(sums[..., [self.reference]], sums.shape[-1], axis=-1)
        other[..., [0, self.reference]] = 0
        return other

    def in_reference(self, patches: Indices) -> Floats:
        """Mark with 1 those of some patches that lie in the reference zone, and others with 0."""
        marks = np.zeros(len(patches))
        if self._zones and self.reference:
            places, owners = self._zones.members(patches)
            marks[places[owners == self.reference - 1]] = 1
        return marks

    def zone_sums(self, maps: Floats, patches: Indices | None) -> tuple[Indices, Floats]:
        """Do as `map_sums_by_zone`, for maps of which the first has the weights.

        One more row follows, with the area that each zone shares with the reference zone.
        """
        met, sums = patch_sums(maps, patches)
        shared = sums[:1] * self.in_reference(met)
        return zone_sums(np.concatenate([sums, shared]), met, self._zones)

    def apart(self, sizes: Floats, shared: Floats) -> Floats:
        """Return how much of an error is left in each difference, given the `shared` area.

        That has the same error on both sides. So it is 1 without overlap, and 0 for equal zones.
        """
        larger = np.maximum(sizes, self.other_sums(sizes))
        return np.clip(1 - shared / np.maximum(larger, 1e-300), 0, 1)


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
