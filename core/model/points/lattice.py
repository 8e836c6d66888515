"""The surfaces at every pixel, from a lattice that is fine only where the sites are dense."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..numerics.array_types import Indices, NDArray
from ..scene import BLOCK_SIZE, Floats, Window
from .georeference import Georeference
from .kriging import Kriging
from .unseen import Unseen

_NEIGHBOURS = 4  # the distance to the furthest of these is the sites' spacing
_WORK = 3e11  # the surfaces, times the cube of the sites, times the square of the fineness
_FINEST = 8.0  # nodes to a spacing


class Lattice:
    """Maps the kriged surfaces, without kriging every pixel.

    It begins with a block's corners. Each halving of the step interpolates, and then krigs the new
    nodes where the last step was too long. A node's value depends only on its position, so blocks
    meet without a seam.
    """

    def __init__(self, kriging: Kriging, unseen: Unseen, georeference: Georeference) -> None:
        self._kriging, self._unseen, self._georeference = kriging, unseen, georeference
        self._tree = cKDTree(kriging.sites.places)
        count, surfaces = kriging.sites.design.shape
        self._fineness = min(max(math.sqrt(_WORK / (surfaces * count**3)), 1.0), _FINEST)

    def read(self, block: Window, valid: NDArray[np.bool_]) -> Floats:
        """Return the channels of `Kriging.at` in one of the `blocks`; NaN where not `valid`."""
        if not valid.any():
            surfaces = self._kriging.sites.design.shape[1]
            return np.full((surfaces * (surfaces + 3) // 2, *valid.shape), np.nan)
        step = BLOCK_SIZE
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
        channels, unseen = self._kriging.at(places), self._unseen.variances(places)
        covariance = channels[len(unseen) :]
        first, second = np.tril_indices(len(unseen))
        covariance[first == second] += unseen
        return np.vstack([channels, spacing / pixel / self._fineness])


def _halved(nodes: Floats) -> Floats:
    """Interpolate (channel, rows, cols) nodes to a lattice of half the step."""
    channels, height, width = nodes.shape
    finer = np.empty((channels, 2 * height - 1, 2 * width - 1))
    finer[:, ::2, ::2] = nodes
    finer[:, ::2, 1::2] = (nodes[:, :, :-1] + nodes[:, :, 1:]) / 2
    finer[:, 1::2] = (finer[:, :-2:2] + finer[:, 2::2]) / 2
    return finer
