"""How well the model suits the data, gathered block by block."""

from __future__ import annotations

import numpy as np

from ....settings import ResponseKind
from ...numerics.filters import square_sums
from ...scene import Flags, Floats, valid_pixels
from ...screening.descriptives import Descriptives
from ...surfaces import Surfaces

STRONG_AUTOCORRELATION = 0.3
_MOST_OFF_THE_TOTAL = 0.04
_EXACT_R2 = 0.99999  # what is left of an exact fit is not noise

# A covariate barely varies in a square when its SD there is below this share of its overall SD.
_FLAT_SQUARE = 8
_FLAT_SD = 0.05
_MUCH_OF_THE_SCENE = 1 / 3

_RARE = 0.2  # of the pixels
_CLUMPED = 0.2  # the correlation between neighbours


class AdequacyTally:
    """Sums the residuals and the covariates' local spread, to judge how well the model suits.

    Its sums are over the valid pixels, and in the model's units.
    """

    def __init__(
        self, names: tuple[str, ...], stats: Descriptives, model_sd: Floats, side: int
    ) -> None:
        """Take each layer's SD in the model's units, and the side of the compared squares."""
        self._lag, self._classes = side, set(stats.contrasts)
        self._names, self._pixels, self._model_sd = names, stats.pixels, model_sd
        # A total means little for values of both signs, so there the spread stands in for it.
        has_both_signs = stats.minimum[0] < 0 < stats.maximum[0]
        size = max(abs(stats.mean[0]), stats.sd[0] if has_both_signs else 0)
        self._total = stats.pixels * size * model_sd[0] / stats.sd[0]
        self._residual_sum = self._residual_squares = self._noise = 0.0
        self._neighbour_products = self._neighbour_squares = 0.0
        self._flat_pixels = np.zeros(len(names) - 1)

    def add(self, surfaces: Surfaces) -> None:
        """Take a block of the finished maps."""
        residual = surfaces.residual / surfaces.units.scale[0]
        valid = ~np.isnan(residual)
        residual[~valid] = 0
        squares = residual**2
        self._residual_sum += residual.sum()
        self._residual_squares += squares.sum()
        self._noise += surfaces.noise_variance.sum(where=valid)
        self._add_neighbours(residual, squares, valid)
        self._add_neighbours(residual.T, squares.T, valid.T)
        self._add_flat_pixels(surfaces.layers[1:], valid)

    def _add_neighbours(self, residual: Floats, squares: Floats, valid: Flags) -> None:
        """Add the pairs of residuals that lie one compared square apart, down the columns."""
        lower, upper = slice(self._lag, None), slice(None, -self._lag)
        is_pair = valid[lower] & valid[upper]
        self._neighbour_products += (residual[lower] * residual[upper]).sum()
        self._neighbour_squares += (squares[lower] + squares[upper]).sum(where=is_pair) / 2

    def _add_flat_pixels(self, covariates: Floats, valid: Flags) -> None:
        """Count, for each covariate, the pixels of the small squares in which it barely varies."""
        count = square_sums(valid, _FLAT_SQUARE)
        for k, layer in enumerate(covariates):
            values = np.where(valid, layer / self._model_sd[1 + k], 0)
            sums, squares = square_sums(np.stack([values, values**2]), _FLAT_SQUARE)
            scatter = squares - sums**2 / np.maximum(count, 1)
            self._flat_pixels[k] += count[scatter < _FLAT_SD**2 * (count - 1)].sum()

    @property
    def sigma(self) -> float:
        """The noise's SD over the whole scene, in the model's units."""
        return float(np.sqrt(self._noise / self._pixels))

    @property
    def r2(self) -> float:
        """The share of the response's variance that the fitted values explain."""
        return float(1 - self._residual_squares / ((self._pixels - 1) * self._model_sd[0] ** 2))

    @property
    def autocorrelation(self) -> float:
        """The correlation between the residuals of neighbours, at the compared resolution."""
        return float(self._neighbour_products / (self._neighbour_squares or 1))

    def correlation_warnings(self) -> list[str]:
        """Warn if neighbouring residuals are too alike to be taken as independent."""
        if self.autocorrelation <= STRONG_AUTOCORRELATION or self.r2 >= _EXACT_R2:
            return []
        return [
            f"Neighbouring residuals are strongly correlated ({self.autocorrelation:.2f}), while "
            "these settings take them to be independent. The SD (PSD) may then be too small, and "
            "the significance map may show more evidence than there is. The defaults of MODEL, "
            "CELL_SIZE and RESOLUTION allow for this."
        ]

    def total_warnings(self, kind: ResponseKind) -> list[str]:
        """Warn if the fitted values do not add up to the observed total."""
        shortfall = self._residual_sum / self._total
        if abs(shortfall) <= _MOST_OFF_THE_TOTAL:
            return []
        cure = "Do not sum FITTED over an area, and check the layer for wild values."
        if kind == ResponseKind.SHARE:
            cure = "Do not sum FITTED over an area."
        elif kind == ResponseKind.MEASUREMENT:
            cure = (
                "Its wildest values were taken for noise. If they are real, set RESPONSE_KIND to 3."
            )
        return [
            f"The fitted total of '{self._names[0]}' is {abs(shortfall):.0%} "
            f"{'below' if shortfall > 0 else 'above'} the observed one. {cure}"
        ]

    def flatness_warnings(self) -> list[str]:
        """Warn of covariates that are flat in much of the scene. For a class that is no fault."""
        shares = self._flat_pixels / self._pixels
        return [
            f"Covariate '{name}' barely varies between nearby pixels over {share:.0%} of the "
            "scene. There its slope and the intercept cannot be told apart, and the slope is "
            "borrowed from the surroundings or from the scene as a whole. On the significance "
            "map, weak evidence there does not mean no effect, and strong evidence describes the "
            "wider area, not the pixel."
            for layer, (name, share) in enumerate(zip(self._names[1:], shares), 1)
            if share > _MUCH_OF_THE_SCENE and layer not in self._classes
        ]


class RareEventTally:
    """Finds whether a yes or no is rare and clumped: the one kind whose intervals fall short."""

    def __init__(self, name: str, stats: Descriptives) -> None:
        share = (stats.mean[0] - stats.minimum[0]) / (stats.maximum[0] - stats.minimum[0])
        self._name, self._share = name, float(min(share, 1 - share))
        self._is_rare = len(stats.response_values) == 2 and self._share < _RARE
        self._pairs = self._unequal = 0

    def add(self, surfaces: Surfaces) -> None:
        """Count a block's pairs of neighbours, and those whose answers differ."""
        if self._is_rare:
            response = np.where(valid_pixels(surfaces.layers), surfaces.layers[0], np.nan)
            for steps in (np.diff(response, axis=0), np.diff(response, axis=1)):
                self._pairs += int(np.count_nonzero(~np.isnan(steps)))
                self._unequal += int(np.count_nonzero(np.abs(steps) > 0))

    def warnings(self) -> list[str]:
        """Warn if neighbours differ clearly less often than they would by chance."""
        by_chance = 2 * self._share * (1 - self._share) * self._pairs
        if self._unequal >= (1 - _CLUMPED) * by_chance:
            return []
        return [
            f"The rarer answer of '{self._name}' holds only {self._share:.1%} of the pixels, and "
            "lies in clumps. With so few separate events the SD (PSD) can be too small, so that a "
            "95% interval is really one of about 80%. Trust only large areas of strong evidence."
        ]
