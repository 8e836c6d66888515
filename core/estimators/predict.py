"""Applying a finished fit to new covariates."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, ProgressShare
from ..layers.layer import MOST_UNKNOWN_CODES, Layer, distinct_names
from ..layers.scene import LayerScene
from ..meaning import plain_unit
from ..model.prediction.bounds import lower_bound
from ..model.prediction.checks import CovariateTally, negative_warnings
from ..model.prediction.predictor import Predictor
from ..model.prediction.saved_fit import SavedFit
from ..model.scene import Floats, Window
from ..model.screening.profile import Histogram
from ..model.surfaces import Surfaces
from ..number_text import counted
from .destination import Destination, MapPlan, float_type

Predictions = Generator[tuple[Window, Floats], None, None]

FIRST_PASS = 0.8  # of the progress bar: the rest is for matching a coarse response


class FitOnGrid(NamedTuple):
    """A finished fit, as it is seen from the grid of the prediction."""

    saved: SavedFit
    read_bands: Callable[[Window], Floats]  # those of POSTERIOR
    pixels: float  # the area of its estimates, in the prediction's pixels
    covariate_units: Sequence[str] = ()  # empty where they are not known
    fineness: float = 1.0  # how many of the prediction's pixels span one of the fit's
    is_downscaled: bool = False


class CoarseCorrection(Protocol):
    """Makes a prediction average back to a coarse response."""

    values: Histogram  # of that response

    def corrected(
        self, predictions: Predictions, fit: SavedFit, bound: float | None
    ) -> Predictions: ...


def match_to_fit(
    fit: SavedFit, title: str, quantities: Sequence[Layer], codes: Sequence[Layer]
) -> None:
    """Split the layers of codes into the fit's classes, and refuse another number of covariates.

    A layer of codes stands for the fit's layer of the same name, or else for the next in order.
    `title` is what messages call the fit.
    """
    by_name = {coding.layer: coding for coding in fit.codings}
    if len(codes) != len(fit.codings):
        given = ", ".join(layer.name for layer in codes)
        raise InputError(
            f"{title} was made with these class layers: {', '.join(by_name) or 'none'}. "
            f"CLASS_COVARIATES has {given or 'none'}. Give the same number, in order."
        )
    named = [by_name.pop(layer.name, None) for layer in codes]
    spare = (coding for coding in fit.codings if coding not in named)
    for layer, coding in zip(codes, named):
        layer.split_into_classes(coding or next(spare))
    names, fitted = distinct_names([*quantities, *codes]), fit.names[1:]
    if len(names) != len(fitted):
        raise InputError(
            f"{title} needs {counted(len(fitted), 'covariate')} ({', '.join(fitted)}) and was "
            f"given {len(names)} ({', '.join(names) or 'none'}). Give the same ones in the same "
            "order; choose a stack's bands with COVARIATE_BANDS."
        )


def run_prediction(
    fit: FitOnGrid,
    covariates: LayerScene,
    destination: Destination,
    feedback: Feedback,
    *,
    asked_bound: float | None = None,
    correction: CoarseCorrection | None = None,
) -> None:
    """Write the prediction as OUTPUT, and the SD of a new observation as OUTPUT_PSD.

    The covariates' layers must have been through `match_to_fit`. No prediction is below
    `asked_bound`, which without a value is 0 for a response that stops there.
    """
    saved = fit.saved
    if asked_bound is not None and asked_bound < 0:  # so it is no probability or share
        saved = replace(saved, ceiling=None)
    order, warnings = _fitted_order(saved, covariates.names)
    warnings += _unit_warnings(fit, covariates, order)
    for name, inspection in zip(covariates.names, covariates.inspections):
        warnings += inspection.value_warnings(name)
    for warning in warnings:
        feedback.warning(warning)

    predictor = Predictor(
        saved,
        ProgressShare(feedback, 0, FIRST_PASS),
        fineness=fit.fineness,
        is_downscaled=fit.is_downscaled,
        must_match_response=correction is not None,
    )
    bound = lower_bound(saved, asked_bound, correction.values if correction else None, feedback)
    tally = CovariateTally(saved, [covariates.names[index] for index in order])
    data_type = "Float32" if predictor.is_standardised else _response_type(saved)
    destination.open(MapPlan(saved.names, data_type))
    blocks = predictor.surfaces(covariates, order, fit.read_bands, tally)
    predictions = _write_psd(blocks, destination)
    if correction:
        predictions = correction.corrected(predictions, saved, bound)
    negative = 0
    with closing(predictions):
        for window, unbounded in predictions:
            values = predictor.bounded(unbounded, bound)  # a correction leaves rounding errors
            negative += int(np.count_nonzero(values < 0))
            if destination.wants("OUTPUT"):
                destination.write_map("OUTPUT", window, values)

    warnings = tally.warnings(tally.pixels / fit.pixels, is_downscaled=fit.is_downscaled)
    for layer in covariates.layers:
        warnings += _legend_warnings(layer) + _unknown_code_warnings(layer)
    if bound is None and not predictor.is_standardised:
        warnings += negative_warnings(saved, negative, tally.pixels)
    for warning in warnings:
        feedback.warning(warning)
    feedback.progress(1.0)


def _response_type(fit: SavedFit) -> str:
    """Choose the prediction's data type from the fitted range, which spans about four SDs."""
    return float_type(fit.maximum[:1], (fit.maximum - fit.minimum)[:1] / 4)


def _write_psd(blocks: Iterator[Surfaces], destination: Destination) -> Predictions:
    """Write each block's PSD, and pass on its prediction."""
    for surfaces in blocks:
        if destination.wants("OUTPUT_PSD"):
            destination.write_map("OUTPUT_PSD", surfaces.window, surfaces.predictive_sd)
        yield surfaces.window, surfaces.fitted


def _fitted_order(fit: SavedFit, names: Sequence[str]) -> tuple[list[int], list[str]]:
    """Return which new covariate stands for each of the fit's, and the warnings about that."""
    fitted, order = fit.names[1:], list(range(len(names)))
    if not any(new != old and new in fitted for new, old in zip(names, fitted)):
        return order, []
    found = f"another order: the fit had {', '.join(fitted)}, and these are {', '.join(names)}"
    if sorted(names) == sorted(fitted):
        done = "They have been put in the fit's order, by name."
        return [names.index(name) for name in fitted], [f"The covariates are in {found}. {done}"]
    cure = "As their names differ, they are matched by position, so reorder them."
    return order, [f"The covariates seem to be in {found}. {cure}"]


def _unit_warnings(fit: FitOnGrid, covariates: LayerScene, order: Sequence[int]) -> list[str]:
    """Warn of each covariate that declares another unit than it did in the fit."""
    warnings = []
    for index, fitted in zip(order, map(plain_unit, fit.covariate_units)):
        unit = plain_unit(covariates.units[index])
        if unit and fitted not in (unit, "", "SD"):  # a standardised fit records no other unit
            warnings.append(
                f"'{covariates.names[index]}' is in {unit}, and the fit's was in {fitted}. Its "
                "values are used as they are. Convert them if the two units differ."
            )
    return warnings


def _legend_warnings(layer: Layer) -> list[str]:
    """Warn if a layer of classes calls a code by another name than the fit's layer did."""
    if (coding := layer.coding) is None:
        return []
    labels, changed = layer.class_labels(), []
    for fitted_label, (code, *merged_codes) in (coding.reference, *coding.groups):
        was_unnamed = fitted_label == f"{coding.layer} {code}"
        if code not in labels or merged_codes or was_unnamed:
            continue
        if not fitted_label.lower().startswith(labels[code].strip().lower()):
            changed.append(f"{code} is {labels[code]} here, and was {fitted_label}")
    if not changed:
        return []
    return [
        f"Class layer '{layer.name}' has another legend than '{coding.layer}' had in the fit: "
        f"{'; '.join(changed)}. Classes are matched by code, so recode the layer, or check the "
        "order of CLASS_COVARIATES."
    ]


def _unknown_code_warnings(layer: Layer) -> list[str]:
    """Warn if a layer of classes that has been read holds codes that the fit did not have."""
    if not layer.unknown_codes:
        return []
    codes = ", ".join(f"{code:g}" for code in sorted(layer.unknown_codes)[:MOST_UNKNOWN_CODES])
    return [
        f"Class layer '{layer.name}' has codes that the fit never saw ({codes}), and nothing is "
        "predicted there. Check that it has the legend of the fit's layer, or recode them."
    ]
