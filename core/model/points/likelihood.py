"""How likely the sites' values are, given the variances of the fields, the bends and the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..numerics.array_types import Indices
from ..scene import Floats
from .bends import Bend, columns_of
from .covariance import Noise, global_variances
from .sites import Sites

LEAST_NOISE = 1e-3  # an SD; it keeps every matrix invertible


class Evidence(NamedTuple):
    """What the values say once the fields and the noise are given. Any bends can be tried on it."""

    gram: Floats  # the products of the whitened columns, with the values as the last
    log_rest: float  # the part of the log likelihood that the columns do not touch
    surfaces: int

    def log(self, bend_variances: Floats) -> float:
        """Return the log likelihood, up to a constant. A straight link has a variance of 0."""
        sds = np.append(np.sqrt(global_variances(self.surfaces, bend_variances)), 1.0)
        matrix = self.gram * sds * sds[:, None]
        matrix.flat[: -1 : len(sds) + 1] += 1  # the diagonal, but for the values' own entry
        root, failed = linalg.lapack.dpotrf(matrix, lower=True, clean=False)
        if failed:
            return -math.inf
        # The values are the last column, so the last pivot is what the others leave of them.
        pivots = root.diagonal()
        return float(self.log_rest - np.log(pivots[:-1]).sum() - pivots[-1] ** 2 / 2)


class Likelihood:
    """The likelihood of the sites' values, with the global coefficients integrated out.

    Parts of the sites share those coefficients, and are otherwise taken as independent. A matrix
    over the sites is held as the entries of each part's square, in one flat array.
    """

    def __init__(self, sites: Sites, parts: Sequence[Indices], bends: dict[int, Bend]) -> None:
        self._members, self._bends = parts, bends
        self.use(sites)
        self._repeats = (sites.counts - 1).sum()
        self._repeat_variance = max(sites.repeat_variance, LEAST_NOISE**2)
        self._same_group = [np.flatnonzero(p.group[:, None] == p.group) for p in self._parts]
        self.products = [
            np.concatenate([np.outer(p.design[:, k], p.design[:, k]).ravel() for p in self._parts])
            for k in range(sites.design.shape[1])
        ]

    def use(self, sites: Sites) -> None:
        """Take the same sites with new values and weights."""
        self._parts = [sites[members] for members in self._members]
        self._columns = [
            np.asfortranarray(np.column_stack([columns_of(each.design, self._bends), each.values]))
            for each in self._parts
        ]

    def distances(self, stretch: Floats | None = None) -> Floats:
        """Return the sites' distances as a flat matrix, after any `stretch` of their places."""
        places = (p.places if stretch is None else p.places @ stretch for p in self._parts)
        return np.concatenate([cdist(each, each).ravel() for each in places])

    def evidence(self, fields: Floats, noise: Noise) -> Evidence:
        """Weigh the values. `fields` is the flat covariance matrix that all fields give them."""
        gram, log_root, start = np.zeros((self._columns[0].shape[1],) * 2), 0.0, 0
        for part, columns, same_group in zip(self._parts, self._columns, self._same_group):
            size = len(part)
            matrix = fields[start : start + size**2].copy()
            matrix[:: size + 1] += part.noise(noise.own)  # the diagonal
            if noise.shared:
                matrix[same_group] += noise.shared
            start += size**2
            root, failed = linalg.lapack.dpotrf(
                matrix.reshape(size, size).T, lower=True, clean=False, overwrite_a=True
            )
            if failed:
                return Evidence(gram, -math.inf, len(self.products))
            whitened = linalg.blas.dtrsm(1.0, root, columns, lower=True)
            gram += whitened.T @ whitened
            log_root += np.log(root.diagonal()).sum()
        within = min(self._repeat_variance, noise.own)
        repeats = self._repeats * (math.log(within) + self._repeat_variance / within)
        return Evidence(gram, float(-log_root - repeats / 2), len(self.products))
