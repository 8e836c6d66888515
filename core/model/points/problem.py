"""The samples as both estimators take them, and the way back to the points."""

from __future__ import annotations

import numpy as np

from ...settings import Scaling
from ..numerics.array_types import Indices
from ..scene import Floats, Scene
from ..surfaces import Units
from .area import MappedArea
from .georeference import Georeference
from .samples import Samples
from .sites import Sites
from .summary import Validation

MOST_SITES = 5000  # for kriging, whose time goes with their cube


class Problem:
    """All that a fit to points starts from, with the samples gathered into sites.

    `site` has each sample's row in `sites`, and `pixels` each site's column and row. `span` is the
    distance across the map, and `limits` are those of the response.
    """

    def __init__(
        self,
        covariates: Scene,
        samples: Samples,
        georeference: Georeference,
        area: MappedArea,
        seed: int,
    ) -> None:
        self.covariates, self.samples, self.georeference = covariates, samples, georeference
        self.area, self.seed = area, seed
        stats, pixels = samples.stats, samples.points.pixels
        self.units = units = Units.of(stats, Scaling.INPUT_UNITS)
        self.is_by_pixel = np.unique(pixels, axis=1).shape[1] > MOST_SITES
        self.pixels, site = np.unique(
            np.floor(pixels) if self.is_by_pixel else pixels, axis=1, return_inverse=True
        )
        self.site = site.ravel()
        layers = units.to_model(samples.layers[:, None])[:, 0]
        self.sites = Sites.of(georeference.places(*pixels), layers, self.site)
        self.span = area.span(self.sites.places)
        self.limits = samples.response_shape.limits

    def validation(
        self, tested: Indices, predicted: Floats, sd: Floats, by_kriging: Floats
    ) -> Validation:
        """Set each tested site's predictions beside its samples, in the inputs' units.

        The arrays run over the `tested` sites, in rising order, and are in the model's units.
        """
        (chosen,) = np.nonzero(np.isin(self.site, tested))
        own = np.searchsorted(tested, self.site[chosen])
        centre, scale = self.units.centre[0], self.units.scale[0]
        ours, regression, kriging = (
            np.clip(centre + scale * each[own], *self.limits)
            for each in (predicted, self._left_out_of_regression()[tested], by_kriging)
        )
        points = self.samples.points
        return Validation(
            numbers=points.numbers[chosen],
            observed=points.values[chosen],
            predicted=ours,
            sd=scale * sd[own],
            by_regression=regression,
            by_kriging=kriging,
        )

    def _left_out_of_regression(self) -> Floats:
        """Predict each site from one ordinary regression on all the others.

        The tiny ridge leaves an answer for the only site of a class.
        """
        design, values = self.sites.design, self.sites.values
        solved = np.linalg.solve(design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T)
        leverage = np.einsum("ij,ji->i", design, solved)
        return values - (values - design @ (solved @ values)) / (1 - leverage)
