"""The area that is mapped and its zones, each as an even sample of its pixels."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...number_text import percent
from ..areas import WHOLE_AREA, Zones, presence
from ..numerics.array_types import Indices
from ..pixel_weights import PixelWeights
from ..prediction.checks import FAR
from ..scene import Floats, Scene, blocks, valid_pixels
from .georeference import Georeference
from .samples import Samples
from .sites import Sites

_OF_THE_WHOLE = 2000  # pixels that stand for the whole area
_OF_ALL_ZONES, _OF_ONE_ZONE = 20_000, (32, 600)  # and for the zones: together, and each
_REMOTE = 3  # times the distance within which 95% of the sites have a neighbour
_MUCH_OF_THE_MAP, _SOME_OF_THE_MAP = 1 / 3, 0.01
_PLASTIC = 1.324717957244746  # its powers spread a grid's lowest ranks as evenly as can be


class PixelSample(NamedTuple):
    """Some pixels that stand for an area. The last axis of each array runs over them."""

    pixels: Floats  # columns and rows
    covariates: Floats
    weights: Floats  # how much of the area each stands for, up to a factor
    patches: Indices
    ranks: Floats  # the lowest are kept
    zone: Indices  # the area's number, with 0 for the whole

    def take(self, chosen: Indices) -> PixelSample:
        """Return some of the pixels."""
        return PixelSample._make(each[..., chosen] for each in self)


class MappedArea:
    """The pixels that are mapped, and how they compare with the samples.

    It reads the covariates once. A pixel is drawn as often as its area deserves. Those of a rare
    class are drawn more often, and weigh less.
    """

    def __init__(
        self,
        covariates: Scene,
        samples: Samples,
        georeference: Georeference,
        zones: Zones | None,
        pixel_weights: PixelWeights,
        tick: Callable[[], None],
    ) -> None:
        stats, count = samples.stats, len(covariates.names)
        self._samples, self._georeference, self.zones = samples, georeference, zones
        self.pixel_weights = pixel_weights
        self.names = (WHOLE_AREA, *(zones.names if zones else ()))
        self._class_ends = np.full((count, 2), np.nan)
        self._class_ends[stats.class_slopes] = 0, 1
        self._sizes = np.full(
            len(self.names), np.clip(_OF_ALL_ZONES // len(self.names), *_OF_ONE_ZONE)
        )
        self._sizes[0] = _OF_THE_WHOLE
        self._last_rank = np.full(len(self.names), np.inf)  # of each sample that is full
        low, high = stats.minimum[1:, None], stats.maximum[1:, None]
        self._unsampled, self._size = np.zeros(count), 0.0
        drawn: list[PixelSample] = []
        for window in blocks(covariates.shape):
            tick()
            block = covariates.read(window)
            valid = valid_pixels(block)
            if not valid.any():
                continue
            values, (rows, cols) = block[:, valid], np.nonzero(valid)
            patches = zones.patches(window)[valid] if zones else np.zeros(len(rows), np.intp)
            areas = pixel_weights.read(window)[valid]
            new = self._candidates(
                np.stack([cols + window.col, rows + window.row]), values, patches, areas
            )
            drawn = [self._lowest([*drawn, new])]
            beyond = np.maximum(low - values, values - high) / (high - low)
            self._unsampled += (beyond > FAR) @ areas
            self._size += areas.sum()
        if not drawn:
            raise InputError(
                "Nothing can be mapped: no pixel has a value in every covariate. Check the "
                "covariates' nodata, and the mask."
            )
        self._drawn = drawn[0]
        self._starts = np.searchsorted(self._drawn.zone, np.arange(len(self.names) + 1))

    def sample(self, zone: int = 0) -> PixelSample:
        """Return the pixels that stand for a zone, or for the whole area."""
        return self._drawn.take(np.arange(*self._starts[zone : zone + 2]))

    def rest(self, zone: int) -> PixelSample:
        """Return those of the whole area's sample that lie outside a zone."""
        whole = self.sample()
        if self.zones is None:
            return whole
        pixels, owners = self.zones.members(whole.patches)
        return whole.take(np.setdiff1d(np.arange(len(whole.zone)), pixels[owners == zone - 1]))

    def places(self, sample: PixelSample) -> Floats:
        """Return the places of a sample's pixels."""
        return self._georeference.places(*(sample.pixels + 0.5))

    def even_places(self) -> Floats:
        """Return places that are spread evenly over the map, whatever its classes."""
        whole = self.sample()
        shares = np.cumsum(whole.weights) / whole.weights.sum()
        return self.places(whole)[
            np.searchsorted(shares, (np.arange(len(shares)) + 0.5) / len(shares))
        ]

    def weights(self, covariates: Floats) -> Floats:
        """Return how much each pixel of a (K, rows, cols) block counts in each slope's mean.

        A class's area is the ground that it covers.
        """
        return presence(covariates, self._class_ends) * valid_pixels(covariates)

    def warnings(self, sites: Sites) -> list[str]:
        """Warn of parts of the map that are far from the points, in place or in value."""
        tree, stats, found = cKDTree(sites.places), self._samples.stats, []
        remote = float(np.mean(tree.query(self.even_places())[0] > _REMOTE * sites.gap()))
        if remote > _MUCH_OF_THE_MAP:
            found.append(
                f"{percent(remote).capitalize()} of the map lies much further from a point than "
                "the points do from each other. For the map's error go by CV_RMSE_MAP and the "
                "SD (PSD), not by CV_RMSE, or limit the map with MASK."
            )
        for layer, share in enumerate(self._unsampled / self._size, 1):
            if share > _SOME_OF_THE_MAP:
                found.append(
                    f"In {percent(share)} of the map, '{self._samples.names[layer]}' is far "
                    f"outside its range at the points ({stats.minimum[layer]:.4g} to "
                    f"{stats.maximum[layer]:.4g}). The prediction there is an extrapolation, and "
                    "less sure than its SD (PSD) says. Limit the map with MASK."
                )
        return found

    def _candidates(
        self, pixels: Floats, covariates: Floats, patches: Indices, areas: Floats
    ) -> PixelSample:
        """List the pixels that could enter a sample, once for the whole area and once per zone."""
        stats = self._samples.stats
        classes = stats.class_slopes
        favour = 1 + (covariates[classes].clip(0, 1) / stats.mean[1:][classes, None]).sum(axis=0)
        ranks = (pixels[0] / _PLASTIC + pixels[1] / _PLASTIC**2) % 1 / (favour * areas)
        chosen, zone = np.arange(len(ranks)), np.zeros(len(ranks), np.intp)
        if self.zones:
            inside, owners = self.zones.members(patches)
            chosen, zone = np.append(chosen, inside), np.append(zone, 1 + owners)
        may_enter = ranks[chosen] < self._last_rank[zone]
        chosen = chosen[may_enter]
        return PixelSample(
            pixels=pixels[:, chosen],
            covariates=covariates[:, chosen],
            weights=1 / favour[chosen],
            patches=patches[chosen],
            ranks=ranks[chosen],
            zone=zone[may_enter],
        )

    def _lowest(self, parts: list[PixelSample]) -> PixelSample:
        """Keep each zone's pixels of lowest rank, in the order of the zones."""
        joined = PixelSample(*(np.concatenate(each, axis=-1) for each in zip(*parts)))
        order = np.lexsort((joined.ranks, joined.zone))
        zone = joined.zone[order]
        room = self._sizes[zone] - (np.arange(len(zone)) - np.searchsorted(zone, zone))
        self._last_rank[zone[room == 1]] = joined.ranks[order[room == 1]]
        return joined.take(order[room > 0])
