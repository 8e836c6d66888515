"""The fit of point samples to arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..estimators.drivers import DriverRow
from ..estimators.point_drivers import point_drivers
from ..estimators.points import load_covariates, run_points
from ..feedback import Feedback
from ..ignored_values import IgnoredValues, parse_ignored
from ..layers.field_scene import grid_around
from ..model.area_table import AreaRow
from ..model.points.georeference import Georeference
from ..model.points.summary import PointSummary
from ..model.scene import Floats
from ..model.significance import Codes
from ..model.zones import with_reference
from ..settings import Curves, FitSettings, ResponseKind, draw_seed
from .array_grid import BY_INDEX, ArrayGrid
from .array_samples import ArrayTable
from .calling import listening
from .inputs import ArraySource, array_zones, as_list, as_parameter_text, names_of
from .labelled import unit_of
from .predicting import Posterior, Predicts
from .results import ArrayMaps, MapLabels, MapsWithPsd


@dataclass(frozen=True)
class PointsResult(MapsWithPsd, Predicts):
    """Posterior maps, NaN where a covariate is missing. Slopes are (K, rows, cols)."""

    prediction: Floats  # NaN everywhere if fields are among the covariates
    prediction_psd: Floats  # for a new sample
    slope: Floats
    slope_psd: Floats
    findings: Codes  # as FINDINGS
    summary: PointSummary
    names: tuple[str, ...]  # of the values and of each slope
    labels: MapLabels = field(default_factory=MapLabels, repr=False)
    posterior: Posterior | None = field(default=None, repr=False)
    summary_table: tuple[AreaRow, ...] = field(default=(), repr=False)  # as SUMMARY
    transform: tuple[float, ...] = ()  # GDAL's six numbers, if the fit made its own grid
    drivers_table: tuple[DriverRow, ...] = field(default=(), repr=False)  # as DRIVERS


def points(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    covariates: Sequence[ArrayLike] = (),
    *,
    transform: Sequence[float] | None = None,
    in_degrees: bool | None = None,
    class_covariates: Sequence[ArrayLike] = (),
    class_labels: Sequence[Mapping[int, str]] = (),
    covariate_fields: Mapping[str, ArrayLike] | None = None,
    exposure: ArrayLike | None = None,
    polygons: ArrayLike | None = None,
    zones: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    zone_labels: Mapping[int, str] | None = None,
    reference_zone: str | int | None = None,
    reference_classes: str | int | Sequence[Any] | None = None,
    units: str | Sequence[str | None] | None = None,
    small: str | float | Sequence[float | None] | None = None,
    response_kind: ResponseKind | int = ResponseKind.AUTOMATIC,
    curves: Curves | int = Curves.WHERE_SHOWN,
    names: Sequence[str] | None = None,
    ignore_values: str | Sequence[Any] | None = None,
    seed: int | None = None,
    feedback: Feedback | None = None,
) -> PointsResult:
    """Fit values = A + x_1 B_1 + ... + x_K B_K + noise at points, and map A and every B.

    >>> random = np.random.default_rng(0)
    >>> dem, (cols, rows) = random.normal(size=(32, 32)), random.integers(32, size=(2, 40))
    >>> result = points(cols, rows, 2 * dem[rows, cols] + random.normal(0, 0.1, 40), [dem], seed=1)
    >>> print(result.summary.areas.slope[0, 0].round(1), result.summary.variation(0))
    2.0 is constant as far as the data can tell

    Args:
        x, y, values: one number for each point. NaN and masked values are missing.
        covariates: arrays of one shape. Those of xarray are placed by their coordinates, in which
            x and y must then be.
        transform: GDAL's six numbers, or rasterio's `Affine`, to place plain arrays. Without it x
            is a column and y is a row, each counted from 0.
        in_degrees: whether x and y are longitude and latitude, if no array says so.
        covariate_fields: further covariates by name, each with a number for each point. Without
            any array, the maps are on a grid around the points, which the result's `transform` has.
        exposure: each point's area or effort, or its trials if `response_kind` is a share.
        polygons: if the samples are polygons, an array like the covariates that holds at each pixel
            the index of the sample there, or -1. x and y are then their middles.
        names: what messages call the values, each covariate and each array of codes.
        units: one for the values, for each covariate, and then for each of the fields.

    The other arguments, and the errors, are those of `fit`.
    """
    fields, quantities, codes = (
        dict(covariate_fields or {}),
        *map(as_list, (covariates, class_covariates)),
    )
    if not quantities and not codes and not fields:
        raise InputError("There is no covariate. Give a list, as in points(x, y, values, [dem]).")
    columns = _table(x, y, values, *fields.values(), *([] if exposure is None else [exposure]))
    checked = FitSettings(seed=seed, response_kind=response_kind, curves=curves)  # type: ignore[arg-type]
    name, *others = names_of([values, *quantities, *codes], names)
    if names is None and name == "y":  # which here is a coordinate
        name = str(getattr(values, "name", None) or "values")
    of_points, *ignored = parse_ignored(as_parameter_text(ignore_values), [name, *others, *fields])
    of_arrays, of_fields = ignored[: len(others)], ignored[len(others) :]
    has_rasters = bool(others)
    own_transform: tuple[float, ...] = ()
    grid = ArrayGrid.of([*quantities, *codes, polygons], [*others, "polygons"])
    if not has_rasters:
        if polygons is None:
            around = grid_around(columns[0], columns[1], bool(in_degrees))
            transform = own_transform = around.transform
        quantities = [np.zeros(around.shape if polygons is None else np.shape(polygons))]
        others = ["polygons"]
        of_arrays = [IgnoredValues(keeps_the_rest=True)]
    source = ArraySource(
        quantities, codes, others, of_arrays, grid, class_labels, has_response=False
    )
    table = ArrayTable(
        name=name,
        columns=columns,
        ignored=of_points,
        fields=dict(zip(map(str, fields), of_fields)),
        has_exposure=exposure is not None,
        polygons=polygons,
        grid=grid,
        place=lambda shape: _georeference(grid, shape, transform, in_degrees),
        has_rasters=has_rasters,
    )
    with listening(feedback) as log:
        scene = load_covariates(source, table, log, as_parameter_text(reference_classes))
        zoned = array_zones(zones, zone_labels, grid, scene.shape)
        maps = ArrayMaps.for_result(PointsResult, "points", grid, scene.shape)
        run = run_points(
            scene,
            table,
            maps,
            log,
            seed=draw_seed() if checked.seed is None else int(checked.seed),
            curves=checked.curves,
            kind=checked.response_kind,
            zones=with_reference(zoned, as_parameter_text(reference_zone)),
            small=as_parameter_text(small),
            units=as_parameter_text(units),
            response_unit=unit_of(values),
        )
    if fields:  # which have no value between the samples
        maps.arrays["prediction"][:] = maps.arrays["prediction_psd"][:] = np.nan
    samples = run.samples
    posterior = Posterior(run.saved, maps.arrays.pop("posterior"), run.declared_units[1:])
    return PointsResult(
        **maps.arrays,
        summary=run.summary,
        names=samples.names,
        labels=MapLabels.of(
            grid, scene.geometry, samples.names, run.units, samples.stats.class_slopes
        ),
        posterior=posterior,
        summary_table=run.judgement.table,
        drivers_table=point_drivers(samples.names[1:], scene.codings, run.summary).rows,
        transform=own_transform,
    )


def _table(*columns: ArrayLike) -> Floats:
    """Stack x, y, the values and any further columns as rows, with NaN for masked entries."""
    arrays = [np.ma.asarray(each) for each in columns]
    if any(a.ndim != 1 or a.shape != arrays[0].shape or a.dtype.kind not in "biuf" for a in arrays):
        found = ", ".join(f"{each.shape} of {each.dtype}" for each in arrays)
        raise InputError(
            f"x, y and the values{', with the other fields,' if len(arrays) > 3 else ''} have the "
            f"shapes {found}. Give lists of real numbers, with one entry for each point."
        )
    return np.array([np.ma.filled(each.astype(float), np.nan) for each in arrays])


def _georeference(
    grid: ArrayGrid, shape: tuple[int, int], transform: Any, in_degrees: bool | None
) -> Georeference:
    """Place the north-up grid of this shape, by the caller's transform or by the coordinates."""
    of_coordinates = grid.transform()
    if transform is None:
        numbers = of_coordinates or BY_INDEX
    else:
        given = transform.to_gdal() if hasattr(transform, "to_gdal") else transform
        numbers = tuple(map(float, given))
    if len(numbers) != 6 or not abs(numbers[1] * numbers[5] - numbers[2] * numbers[4]) > 0:
        raise InputError(
            f"The transform {numbers} places no pixels. Give GDAL's six numbers: (west, pixel "
            "width, 0, north, 0, -pixel height)."
        )
    if of_coordinates and of_coordinates != BY_INDEX:
        rows, cols = grid.own_shape(shape)
        corners = np.array([[1, 0, 0], [1, cols, 0], [1, 0, rows]])
        shifts = corners @ np.subtract(numbers, of_coordinates).reshape(2, 3).T
        pixel_width = abs(of_coordinates[1] + of_coordinates[2])  # one of the two is 0
        if np.abs(shifts).max() > pixel_width / 4:
            raise InputError(
                f"The transform {numbers} disagrees with the coordinates of '{grid.name}'. Leave "
                "it out: labelled arrays are placed by their coordinates."
            )
    if in_degrees is None:
        in_degrees = of_coordinates is not None and grid.in_degrees
    return Georeference(shape, grid.north_up_transform(numbers, shape[0]), in_degrees)
