"""The fit of point samples to arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import parse_ignored
from ..model.area_table import AreaRow
from ..model.class_coding import Census, ClassCoding
from ..model.points.fitting import fit_points, saved_fit
from ..model.points.georeference import Georeference
from ..model.points.samples import Points, class_codings, locate, screen_points
from ..model.points.summary import PointSummary
from ..model.scene import ArrayScene, Floats
from ..model.significance import Codes
from ..settings import FitSettings, draw_seed
from .frame import Frame
from .inputs import as_ignore_text, as_list, names_of, read_layers, without_fill
from .labelled import unit_of
from .listening import listening
from .predicting import Posterior, Predicts
from .results import Gatherer, Labels, MapsWithPsd, findings_of
from .zones import summary_table

_BY_INDEX = (-0.5, 1.0, 0.0, -0.5, 0.0, 1.0)


@dataclass(frozen=True)
class PointsResult(MapsWithPsd, Predicts):
    """Posterior maps, NaN where a covariate is missing. Slopes are (K, rows, cols)."""

    prediction: Floats
    prediction_psd: Floats  # for a new sample
    slope: Floats
    slope_psd: Floats
    findings: Codes  # as FINDINGS
    summary: PointSummary
    names: tuple[str, ...]  # of the values and of each slope
    labels: Labels = field(default_factory=Labels, repr=False)
    posterior: Posterior | None = field(default=None, repr=False)
    summary_table: tuple[AreaRow, ...] = field(default=(), repr=False)  # as SUMMARY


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
        names: what messages call the values, each covariate and each array of codes.

    The other arguments, and the errors, are those of `fit`.
    """
    table, quantities = _table(x, y, values), as_list(covariates)
    arrays, count = [*quantities, *as_list(class_covariates)], len(quantities)
    if not arrays:
        raise InputError("There is no covariate. Give a list, as in points(x, y, values, [dem]).")
    seed = draw_seed() if seed is None else int(FitSettings(seed=seed).seed or 0)
    name, *others = names_of([values, *arrays], names)
    if names is None and name == "y":  # which here is a coordinate
        name = str(getattr(values, "name", None) or "values")
    own, *ignored = parse_ignored(as_ignore_text(ignore_values), [name, *others])
    frame = Frame.of(arrays, others)
    with listening(feedback) as log:
        given, packings = read_layers(arrays, others, frame, ignored, log)
        ground = _ground(frame, given.shape, transform, in_degrees)
        titles = f"'{name}'", f"the arrays ({given.shape[0]} rows by {given.shape[1]} columns)"
        located = locate(name, table, own, ground.to_pixels, given.shape, titles)
        stored = ArrayScene(given.layers[:count], given.names[:count])
        scene, inspections = without_fill(stored, ignored, packings)
        codes = ArrayScene(given.layers[count:], given.names[count:])
        codings = _codings(located, scene, codes, class_labels)
        for coding, layer in zip(codings, codes.layers):
            log.info(coding.describe())
            shares = coding.indicators(layer)
            scene = ArrayScene((*scene.layers, *shares), scene.names + coding.names)
        samples = screen_points(located, scene, inspections, codings)
        for note in samples.stats.notes:
            log.info(note)
        for warning in samples.stats.warnings:
            log.warning(warning)
        maps = Gatherer(scene, ("fitted", "predictive_sd", "slope", "slope_psd", "bands"))
        summary = fit_points(scene, samples, ground, seed, maps.write, log)
    prediction, psd, slope, slope_psd, bands = maps.arrays.values()
    sd, units = samples.stats.sd, [*map(unit_of, [values, *quantities])]
    findings = findings_of(slope, slope_psd, sd[0] / sd[1:], scene.layers[count:])
    return PointsResult(
        *(prediction, psd, slope, slope_psd),
        findings=findings,
        summary=summary,
        names=samples.names,
        labels=Labels(frame, samples.names, (*units, *["class"] * (len(slope) - count))),
        posterior=Posterior(saved_fit(samples, summary, codings), bands),
        summary_table=summary_table(summary.areas, None, findings, samples.names[1:], frame),
    )


def _table(*columns: ArrayLike) -> Floats:
    arrays = [np.ma.asarray(each) for each in columns]
    if any(a.ndim != 1 or a.shape != arrays[0].shape or a.dtype.kind not in "biuf" for a in arrays):
        found = ", ".join(f"{each.shape} of {each.dtype}" for each in arrays)
        raise InputError(
            f"x, y and the values have the shapes {found}. Give three lists of real numbers, with "
            "one entry for each point."
        )
    return np.array([np.ma.filled(each.astype(float), np.nan) for each in arrays])


def _ground(
    frame: Frame, shape: tuple[int, int], transform: Any, in_degrees: bool | None
) -> Georeference:
    own, are_degrees = (placement := frame.placement()) or (_BY_INDEX, False)
    transform = own if transform is None else transform
    numbers = tuple(map(float, transform.to_gdal() if hasattr(transform, "to_gdal") else transform))
    if len(numbers) != 6 or not abs(numbers[1] * numbers[5] - numbers[2] * numbers[4]) > 0:
        raise InputError(
            f"The transform {numbers} places no pixels. Give GDAL's six numbers: (west, pixel "
            "width, 0, north, 0, -pixel height)."
        )
    corners = np.array([[1, 0, 0], [1, shape[1], 0], [1, 0, shape[0]]])
    shift = corners @ np.subtract(numbers, own).reshape(2, 3).T
    if placement and own != _BY_INDEX and np.abs(shift).max() > abs(own[1] + own[2]) / 4:
        raise InputError(
            f"The transform {numbers} disagrees with the coordinates of '{frame.name}'. Leave it "
            "out: labelled arrays are placed by their coordinates."
        )
    return Georeference(shape, numbers, are_degrees if in_degrees is None else in_degrees)


def _codings(
    located: Points, others: ArrayScene, codes: ArrayScene, labels: Sequence[Mapping[int, str]]
) -> list[ClassCoding]:
    if not codes.layers:
        return []
    labelled = zip_longest(codes.names, labels[: len(codes.names)])
    censuses = [Census(name, own or {}) for name, own in labelled]
    for census, layer in zip(censuses, codes.layers):
        census.add(layer[np.isfinite(layer)], weight=0)
    whole = ArrayScene(others.layers + codes.layers, others.names + codes.names)
    return class_codings(located, whole, censuses)
