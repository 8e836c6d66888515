"""The surfaces at every pixel, from a lattice that is fine only where the sites are dense."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..curves import CurveTerms
from ..numerics.array_types import Indices, NDArray
from ..scene import BLOCK_SIZE, Floats, Window, blocks_under, place_in, valid_pixels
from ..surfaces import Surfaces
from .georeference import Georeference
from .posterior import Posterior

_NEIGHBOURS = 4  # the distance to the furthest of these is the sites' spacing
_WORK = 3e11  # the nodes, times the fields, times the cost of kriging one field at one node
_LOOK_UP = 1500  # finding a site's covariance costs as much as so many products
_MOST_ENTRIES = 2**23  # of a square's channels
_FINEST = 8.0  # nodes to a spacing


class Lattice:
    """Maps the kriged surfaces, without kriging every pixel.

    It begins with a block's corners. Each halving of the step interpolates, and then krigs the new
    nodes where the last step was too long. A node's value depends only on its position, so blocks
    meet without a seam.
    """

    def __init__(self, posterior: Posterior, georeference: Georeference) -> None:
        self._posterior, self._georeference = posterior, georeference
        kriging = posterior.kriging
        self._tree = cKDTree(np.unique(kriging.sites.places, axis=0))
        size, fields = kriging.neighbourhoods.usual_size, len(kriging.prior.covariance.with_field)
        cost = self._tree.n * fields * size * (size + _LOOK_UP)  # with one node to a spacing
        self._fineness = min(max(math.sqrt(_WORK / cost), 1.0), _FINEST)
        self.side = BLOCK_SIZE  # of the squares that can be read
        while self.side**2 * kriging.channels > _MOST_ENTRIES:
            self.side //= 2

    def surfaces(self, block: Window, covariates: Floats) -> Surfaces:
        """Map one of the grid's `blocks`, given its (K, rows, cols) covariates."""
        parts = []
        for square in blocks_under(block, self._georeference.shape, self.side):
            own = covariates[place_in(square, block)]
            channels = self.read(square, valid_pixels(own))
            parts.append(self._posterior.surfaces(square, channels, own))
        return _joined(parts, block)

    def read(self, block: Window, valid: NDArray[np.bool_]) -> Floats:
        """Return the posterior's channels in a square of `side` pixels; NaN where not `valid`."""
        if not valid.any():
            return np.full((self._posterior.kriging.channels, *valid.shape), np.nan)
        step = self.side
        corners = np.indices((2, 2)).reshape(2, -1)
        nodes = self._exact(block, *corners * step).reshape(-1, 2, 2)
        while step > 1:
            step //= 2
            height = math.ceil((block.height - 1) / step) + 1
            width = math.ceil((block.width - 1) / step) + 1
            nodes = _halved(nodes)[:, :height, :width]
            longest_step = nodes[-1]
            is_wanted = longest_step < 2 * step
            is_wanted[::2, ::2] = False  # these are the nodes from before the halving
            rows, cols = np.nonzero(is_wanted)
            if len(rows):
                nodes[:, rows, cols] = self._exact(block, rows * step, cols * step)
        nodes[:, ~valid] = np.nan
        return nodes[:-1]

    def _exact(self, block: Window, down: Indices, across: Indices) -> Floats:
        """Krig at some of a block's pixels, and add a channel: the longest step that will do."""
        rows, cols = np.add(down, block.row + 0.5), np.add(across, block.col + 0.5)
        places = self._georeference.places(cols, rows)
        beside = (
            self._georeference.places(cols + 1, rows),
            self._georeference.places(cols, rows + 1),
        )
        pixel = np.linalg.norm(np.stack(beside) - places, axis=2).max(axis=0)
        spacing = self._tree.query(places, [_NEIGHBOURS])[0][:, 0]
        return np.vstack([self._posterior.channels(places), spacing / pixel / self._fineness])


def _halved(nodes: Floats) -> Floats:
    """Interpolate (channel, rows, cols) nodes to a lattice of half the step."""
    channels, height, width = nodes.shape
    finer = np.empty((channels, 2 * height - 1, 2 * width - 1))
    finer[:, ::2, ::2] = nodes
    finer[:, ::2, 1::2] = (nodes[:, :, :-1] + nodes[:, :, 1:]) / 2
    finer[:, 1::2] = (finer[:, :-2:2] + finer[:, 2::2]) / 2
    return finer


def _joined(parts: list[Surfaces], block: Window) -> Surfaces:
    """Put together the surfaces of squares that cover a block."""

    def join(arrays: Sequence[Floats]) -> Floats:
        whole = np.empty((*arrays[0].shape[:-2], block.height, block.width))
        for part, array in zip(parts, arrays):
            whole[place_in(part.window, block)] = array
        return whole

    names = ("layers", "mean", "covariance", "noise_variance")
    maps: dict[str, Any] = {name: join([getattr(each, name) for each in parts]) for name in names}
    if terms := [each.curves for each in parts if each.curves]:
        maps["curves"] = CurveTerms(*map(join, zip(*terms)))
    return replace(parts[0], window=block, **maps)
