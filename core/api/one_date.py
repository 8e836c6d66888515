"""The Bayesian fit and the LASSO on arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimators.drivers import DriverRow, fit_drivers
from ..estimators.fit import run_fit
from ..estimators.lasso import run_lasso
from ..feedback import Feedback
from ..layers.scene import LayerScene, load_scene
from ..model.area_table import AreaRow
from ..model.bayesian.summary import FitSummary
from ..model.scene import Floats
from ..model.screening.descriptives import Descriptives
from ..model.significance import Codes
from ..model.zones import with_reference
from ..settings import (
    Curves,
    FitSettings,
    LassoSettings,
    Model,
    Prior,
    ResponseKind,
    Sampler,
    Scaling,
    Trend,
)
from .array_grid import ArrayGrid
from .calling import listening, settings_from
from .inputs import array_zones, as_parameter_text, regression_source
from .predicting import Posterior, Predicts
from .results import ArrayMaps, MapLabels, Maps, MapsWithPsd


@dataclass(frozen=True)
class FitResult(MapsWithPsd, Predicts):
    """Posterior maps, NaN where nothing was estimated. Slopes are (K, rows, cols)."""

    intercept: Floats
    intercept_psd: Floats
    slope: Floats
    slope_psd: Floats
    fitted: Floats
    predictive_sd: Floats
    residual: Floats
    summary: FitSummary
    sharpened: Floats
    names: tuple[str, ...]  # of the response and of each slope
    strongest: Floats  # as the output STRONGEST
    findings: Codes = field(default_factory=lambda: np.zeros(0, np.uint8))  # as FINDINGS
    labels: MapLabels = field(default_factory=MapLabels, repr=False)
    posterior: Posterior | None = field(default=None, repr=False)
    summary_table: tuple[AreaRow, ...] = field(default=(), repr=False)  # as SUMMARY
    resolution_map: Floats = field(default_factory=lambda: np.zeros(0))  # as RESOLUTION_MAP
    drivers_table: tuple[DriverRow, ...] = field(default=(), repr=False)  # as DRIVERS

    @property
    def cv_rmse(self) -> float | None:
        """The fit's error in hidden squares. It is None without `validate`, or on a tiny raster."""
        hidden = self.summary.hidden_squares
        return hidden.rmse if hidden else None

    @property
    def cv_rmse_constant(self) -> float | None:
        """The same error for interpolation with constant slopes."""
        hidden = self.summary.hidden_squares
        return hidden.rmse_constant if hidden else None

    @property
    def cv_rmse_regression(self) -> float | None:
        """The same error for one regression."""
        hidden = self.summary.hidden_squares
        return hidden.rmse_regression if hidden else None


def fit(
    response: ArrayLike,
    covariates: Sequence[ArrayLike] = (),
    *,
    class_covariates: Sequence[ArrayLike] = (),
    class_labels: Sequence[Mapping[int, str]] = (),
    zones: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    zone_labels: Mapping[int, str] | None = None,
    reference_zone: str | int | None = None,
    reference_classes: str | int | Sequence[Any] | None = None,
    units: str | Sequence[str | None] | None = None,
    small: str | float | Sequence[float | None] | None = None,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = None,
    feedback: Feedback | None = None,
    client: Any = None,
    validate: bool = False,
    seed: int | None = None,
    resolution: int | None = None,
    response_kind: ResponseKind | int = FitSettings.response_kind,
    curves: Curves | int = FitSettings.curves,
    trend: Trend | int = FitSettings.trend,
    model: Model | int = FitSettings.model,
    prior: Prior | int = FitSettings.prior,
    phi: float = FitSettings.phi,
    nu: float = FitSettings.nu,
    mu: float = FitSettings.mu,
    sampler: Sampler | int = FitSettings.sampler,
    chains: int | None = None,
    iterations: int | None = None,
    burn_in: int | None = None,
    cell_size: int = FitSettings.cell_size,
    shifts: int | None = FitSettings.shifts,
    scaling: Scaling | int = FitSettings.scaling,
    fill_gaps: bool = FitSettings.fill_gaps,
    threads: int | None = None,
    tile_size: int | None = None,
) -> FitResult:
    """Fit y = A + x_1 B_1 + ... + x_K B_K + noise, where A and every B vary over the raster.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 32, 32))
    >>> result = fit(2 * x + 0.1 * noise, [x], seed=1)
    >>> print(np.median(result.slope[0]).round(1))
    2.0
    >>> prediction, sd = result.predict([x + 0.25])
    >>> print(np.mean(prediction - result.fitted).round(1))
    0.5

    Args:
        response: y, of shape (rows, cols). NaN, infinite and masked values are missing.
        covariates: one or more arrays of the same shape. Those of xarray are matched to the
            response by their coordinates, and give their names, units and nodata.
        class_covariates: arrays of class codes. Each class is compared with a reference, and
            these slopes follow those of `covariates`, which may then be empty.
        class_labels: for each array of codes, the name of each code.
        zones: an array of codes, or a mask for each name, which may overlap. Each zone's mean
            slope is in the result's `summary_table`.
        zone_labels: the name of each code.
        reference_zone: the name or code of the zone from which differences are taken. Without it,
            each zone is compared with the rest of the area.
        reference_classes: a code for each array of codes, in place of its commonest.
        units: one for each array, response first, in place of its own. `None` keeps that.
        small: for each slope, the size below which it does not matter. `None` leaves it to the fit.
        names: what messages call the response, each covariate and each array of codes.
        ignore_values: values to treat as missing, as the text of IGNORE_VALUES ("0;250..254") or
            as a list with an entry for each array ([0, "250..254"]). Values that look like fill
            are left out too, with a warning, unless the entry is "none".
        feedback: receives progress and messages, and can cancel. Without one, warnings go to
            Python's `warnings`, as `SpatialBvsWarning`.
        client: a `distributed.Client` to run on, in place of local threads.
        validate: whether to hide squares and predict them, for `cv_rmse` and the rest of
            `summary.hidden_squares`. The maps stay the same.

    The arguments from `seed` on are the fields of `FitSettings`, and the algorithm's parameters of
    the same names. `None` means automatic.

    Raises:
        InputError: the data or the settings cannot be used. The text says why.
    """
    settings = settings_from(FitSettings, locals())
    source = regression_source(
        response,
        covariates,
        class_covariates=class_covariates,
        class_labels=class_labels,
        names=names,
        ignore_values=ignore_values,
    )
    with listening(feedback) as log:
        scene = load_scene(source, log, reference_classes=as_parameter_text(reference_classes))
        typed_units = scene.typed_units(as_parameter_text(units))
        zoned = array_zones(zones, zone_labels, source.grid, scene.shape)
        zoned = with_reference(zoned, as_parameter_text(reference_zone))
        maps = ArrayMaps.for_result(FitResult, "fit", source.grid, scene.shape)
        run = run_fit(
            scene,
            settings,
            maps,
            log,
            zones=zoned,
            client=client,
            small=as_parameter_text(small),
            validate=validate,
        )
    posterior = Posterior(run.saved, maps.arrays.pop("posterior"), scene.units[1:])
    return FitResult(
        **maps.arrays,
        summary=run.summary,
        names=scene.names,
        labels=_labels(source.grid, scene, typed_units, run.stats, settings.scaling),
        posterior=posterior,
        summary_table=run.judgement.table,
        drivers_table=fit_drivers(
            scene.names[1:], scene.codings, run.summary, run.judgement.previews
        ).rows,
    )


@dataclass(frozen=True)
class LassoResult(Maps):
    """Estimated maps, NaN where nothing was estimated, and lambda. Slopes are (K, rows, cols)."""

    intercept: Floats
    slope: Floats
    fitted: Floats
    residual: Floats
    penalty: float
    warnings: tuple[str, ...] = ()
    labels: MapLabels = field(default_factory=MapLabels, repr=False)


def lasso(
    response: ArrayLike,
    covariates: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = None,
    feedback: Feedback | None = None,
    penalty: float | None = None,
    cell_size: int = LassoSettings.cell_size,
    shifts: int | None = LassoSettings.shifts,
    scaling: Scaling | int = LassoSettings.scaling,
    fill_gaps: bool = LassoSettings.fill_gaps,
    threads: int | None = None,
    tile_size: int | None = None,
) -> LassoResult:
    """Estimate the surfaces of `fit` under an L1 penalty, without uncertainty.

    >>> x, noise = np.random.default_rng(0).normal(size=(2, 32, 32))
    >>> print(np.median(lasso(2 * x + 0.1 * noise, [x]).slope).round(1))
    2.0

    The arguments and errors are those of `fit`. Without `penalty`, lambda is chosen from the data.
    """
    settings = settings_from(LassoSettings, locals())
    source = regression_source(response, covariates, names=names, ignore_values=ignore_values)
    with listening(feedback) as log:
        scene = load_scene(source, log)
        maps = ArrayMaps.for_result(LassoResult, "lasso", source.grid, scene.shape)
        run = run_lasso(scene, settings, maps, log)
    return LassoResult(
        **maps.arrays,
        penalty=run.penalty,
        warnings=tuple(log.warnings),
        labels=_labels(source.grid, scene, scene.units, run.stats, settings.scaling),
    )


def _labels(
    grid: ArrayGrid, scene: LayerScene, units: Sequence[str], stats: Descriptives, scaling: Scaling
) -> MapLabels:
    if scaling == Scaling.STANDARD_UNITS:
        return MapLabels.of(grid, scene.geometry, scene.names, ["SD"] * len(scene.names))
    return MapLabels.of(grid, scene.geometry, scene.names, units, stats.class_slopes)
