"""The area that is mapped, as a regular sample of its pixels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...number_text import percent
from ..areas import WHOLE_AREA, AreaMeans, presence
from ..prediction.checks import FAR
from ..scene import Floats, Scene, blocks, valid_pixels
from ..surfaces import Surfaces
from .georeference import Georeference
from .samples import Samples
from .sites import Sites

_SAMPLE = 1000  # pixels, at least, that stand for each slope's area
_REMOTE = 3  # times the distance within which 95% of the sites have a neighbour
_MUCH_OF_THE_MAP, _SOME_OF_THE_MAP = 1 / 3, 0.01


class MappedArea:
    """The pixels that are mapped: how they compare with the points, and their mean slopes.

    It reads the covariates once, and keeps an even sample of places. A class's area is the ground
    that it covers.
    """

    def __init__(
        self,
        covariates: Scene,
        samples: Samples,
        georeference: Georeference,
        tick: Callable[[], None],
    ) -> None:
        stats, count = samples.stats, len(covariates.names)
        self._samples, self._class_ends = samples, np.full((count, 2), np.nan)
        self._class_ends[[layer - 1 for layer in stats.contrasts]] = 0, 1
        low, high = stats.minimum[1:, None], stats.maximum[1:, None]
        self._sums = np.zeros((2, count))  # for each slope: the weights, and the weighted slopes
        self._unsampled, self._pixels, self._negative = np.zeros(count), 0, 0
        drawn = [_SystematicSample() for _ in range(1 + count)]
        for window in blocks(covariates.shape):
            tick()
            values = covariates.read(window)
            valid = valid_pixels(values)
            rows, cols = np.nonzero(valid)
            pixels = np.stack([cols + window.col, rows + window.row])
            for draw, weights in zip(drawn, [1.0 * valid, *self.weights(values)]):
                draw.add(pixels, weights[valid])
            beyond = np.maximum(low - values[:, valid], values[:, valid] - high) / (high - low)
            self._unsampled += (beyond > FAR).sum(axis=1)
            self._pixels += len(rows)
        # For the intercept, which stands for the whole map, and then for each slope.
        self.places = [georeference.places(*(draw.pixels + 0.5)) for draw in drawn]

    def weights(self, covariates: Floats) -> Floats:
        """Return how much each pixel of a (K, rows, cols) block counts in each slope's mean."""
        return presence(covariates, self._class_ends) * valid_pixels(covariates)

    def add(self, surfaces: Surfaces) -> None:
        """Take one block of the finished maps."""
        self._negative += np.count_nonzero(surfaces.fitted < 0)
        slope = surfaces.slope
        weights = self.weights(surfaces.covariates) * np.isfinite(slope)
        self._sums += np.nansum([weights, weights * slope], axis=(2, 3))

    def means(self, sd: Floats) -> AreaMeans:
        """Return each slope's mean over the finished maps, with the given (K,) SDs."""
        pixels, slope = self._sums[..., None]
        no_rest = np.full_like(pixels, np.nan)
        return AreaMeans((WHOLE_AREA,), pixels, slope / pixels, sd[:, None], no_rest, no_rest)

    def span(self, sites: Floats) -> float:
        """Measure the diagonal of the box around the map and the (site, coordinate) places."""
        return float(np.linalg.norm(np.ptp(np.vstack([self.places[0], sites]), axis=0)))

    def warnings(self, sites: Sites) -> list[str]:
        """Warn of parts of the map that are far from the points, in place or in value."""
        tree, stats, found = cKDTree(sites.places), self._samples.stats, []
        remote = float(np.mean(tree.query(self.places[0])[0] > _REMOTE * sites.gap()))
        if remote > _MUCH_OF_THE_MAP:
            found.append(
                f"{percent(remote).capitalize()} of the map lies much further from a point than "
                "the points do from each other. Errors there are larger than in the "
                "cross-validation, so read the maps with their PSD, or limit them with MASK."
            )
        for layer, share in enumerate(self._unsampled / self._pixels, 1):
            if share > _SOME_OF_THE_MAP:
                found.append(
                    f"In {percent(share)} of the map, '{self._samples.names[layer]}' is far "
                    f"outside its range at the points ({stats.minimum[layer]:.4g} to "
                    f"{stats.maximum[layer]:.4g}). The prediction there is an extrapolation, and "
                    "less sure than its PSD says. Limit the map with MASK."
                )
        if stats.minimum[0] > 0 and (share := self._negative / self._pixels) > _SOME_OF_THE_MAP:
            name = self._samples.names[0]
            found.append(
                f"The prediction is negative in {percent(share)} of the map, while '{name}' never "
                f'is at the points. If it cannot be, make a field of ln("{name}") with the Field '
                "Calculator, and fit that."
            )
        return found


class _SystematicSample:
    """Pixels at equal steps of their summed weight. The step doubles when there are too many."""

    def __init__(self) -> None:
        self.pixels = np.zeros((2, 0))
        self._step, self._sum = 0.25, 0.0

    def add(self, pixels: Floats, weights: Floats) -> None:
        """Take a block's (2, pixel) columns and rows, with the weight of each."""
        sums = self._sum + np.cumsum(weights)
        self._sum += float(weights.sum())
        while self._sum > 2 * _SAMPLE * self._step:
            self._step, self.pixels = 2 * self._step, self.pixels[:, ::2]
        marks = np.arange(self.pixels.shape[1] * self._step, self._sum, self._step)
        chosen = np.searchsorted(sums, marks, side="right").clip(max=len(sums) - 1)
        self.pixels = np.hstack([self.pixels, pixels[:, chosen]])
