"""Warnings about what a field of the samples holds: ids, class codes, or months and depths."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import fdtrc

from ...number_text import percent, some_of
from ..numerics.array_types import Indices
from ..scene import Floats
from ..screening.non_quantities import FEW_CLASSES

_MOST = 0.8
_ROWS_PER_CODE = 4  # at least, on average
_SPARSE = 0.5  # of the whole numbers in their range, at most, are codes of a legend with gaps
_FULL_TOP = 0.4  # of the commonest value's rows. Counts thin out well before their largest
_ROUNDED_TO, _MANY_STEPS = 5, 7  # as cover is estimated by eye
_FEWEST_REPEATS = 10
_NOTABLE = 0.1  # of the variance
_CHANCE = 1e-4


def numbering_warnings(name: str, values: Floats) -> list[str]:
    """Warn of a field that counts the rows. The dialog offers the first, which is often an id."""
    steps = np.diff(np.sort(values))
    if steps.min() < 1 or np.mean(steps == 1) < _MOST:
        return []
    return [
        f"'{name}' counts from {values.min():g} to {values.max():g}, so it seems only to number "
        "the points. Choose the field that holds the measurement."
    ]


def class_code_warnings(name: str, values: Floats, is_response: bool) -> list[str]:
    """Warn of a field with a few whole values that are not spread as counts would be."""
    codes, rows = np.unique(values, return_counts=True)
    is_few = 2 < len(codes) <= min(FEW_CLASSES, len(values) / _ROWS_PER_CODE)
    if not is_few or (codes != np.round(codes)).any():
        return []
    if len(codes) >= _MANY_STEPS and not (codes % _ROUNDED_TO).any():
        return []
    common = codes[rows >= _ROWS_PER_CODE]  # a long tail of counts has gaps too
    has_gaps = len(common) > 2 and len(common) <= _SPARSE * (np.ptp(common) + 1)
    is_short_run = len(codes) <= FEW_CLASSES / 2 and rows[-1] >= _FULL_TOP * rows.max()
    if not (has_gaps or is_short_run):
        return []
    listed = some_of([f"{code:.10g}" for code in codes])
    example = f'"{name}" = {codes[rows.argmax()]:.10g}'
    if is_response:
        cure = (
            f"Make a 0/1 field of one class with the Field Calculator, such as {example}, and fit "
            "that. If the values are amounts, say which kind with RESPONSE_KIND."
        )
    else:
        cure = f"If so, make a 0/1 field for each class but one, such as {example}, and give those."
    return [
        f"'{name}' has only {len(codes)} distinct whole values ({listed}), so it may hold class "
        f"codes. It is used as a quantity, and a slope on class codes means nothing. {cure}"
    ]


def repeat_warnings(
    name: str, values: Floats, place: Indices, labels: Mapping[str, Indices], is_plain: bool
) -> list[str]:
    """Warn if the rows of one place seem to be different months or depths, and not repeats.

    `place` numbers each row's place. `labels` numbers the values of other fields, by their names.
    Only a measurement `is_plain`: the repeats of a count or of a yes or no differ much by nature.
    """
    repeats = len(values) - len(np.unique(place))
    if repeats < _FEWEST_REPEATS:
        return []
    deviations = _less_place_means(values, place)
    share = deviations @ deviations / (len(values) * values.var())
    if share < _NOTABLE:
        return []
    chances = {
        label: _chance_of_label(deviations, place, levels, repeats)
        for label, levels in labels.items()
    }
    label = min(chances, key=lambda each: chances[each], default="")
    if label and chances[label] < _CHANCE:
        cause = f", and follows the field '{label}'"
        cure = f"select the rows of one '{label}', or give that field in COVARIATE_FIELDS"
    elif share > 0.5 and is_plain:
        cause, cure = "", "select the rows of one month or depth"
    else:
        return []
    amount = f"Most ({percent(share)})" if share > 0.5 else percent(share)
    return [
        f"{amount} of the variation in '{name}' lies between the samples of one place{cause}. They "
        "are taken for repeats of one measurement. If they are different months or depths, the "
        f"slopes can be wrong: {cure}."
    ]


def _less_place_means(values: Floats, place: Indices) -> Floats:
    return values - (np.bincount(place, values) / np.bincount(place))[place]


def _chance_of_label(deviations: Floats, place: Indices, levels: Indices, repeats: int) -> float:
    """Test whether a field explains the differences within places, and return the F test's p.

    It is 1 if the field explains too little of them to matter.
    """
    columns = [_less_place_means(1.0 * (levels == each), place) for each in np.unique(levels)]
    design = np.column_stack(columns)
    effects, _, rank, _ = np.linalg.lstsq(design, deviations, rcond=1e-8)
    explained = float(np.sum((design @ effects) ** 2) / (deviations @ deviations))
    if explained < _NOTABLE or not 0 < rank < repeats:
        return 1.0
    ratio = (explained / rank) / (max(1 - explained, 1e-12) / (repeats - rank))
    return float(fdtrc(rank, repeats - rank, ratio))
