"""From the arrays that a caller gives to a screened scene."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import Span, parse_ignored
from ..model.class_coding import Census, ClassCoding, choose_codings
from ..model.scene import ArrayScene, Floats
from ..model.screening.descriptives import Descriptives, screen_scene
from ..model.screening.inspection import inspect_scene, within


@dataclass(frozen=True)
class ArrayInputs:
    """The arguments of `api.fit` that describe its data."""

    response: ArrayLike
    covariates: Sequence[ArrayLike]
    names: Sequence[str] | None
    ignore_values: str | Sequence[Any] | None
    classes: Sequence[ArrayLike] = ()
    class_labels: Sequence[Mapping[int, str]] = ()

    def screened(self, feedback: Feedback) -> tuple[ArrayScene, Descriptives]:
        given, count = self._as_given(), 1 + len(self.covariates)
        ignored = parse_ignored(as_ignore_text(self.ignore_values), given.names)
        given = _without(given, [each.spans for each in ignored])
        scene = ArrayScene(given.layers[:count], given.names[:count])
        inspections = inspect_scene(scene, ignored)
        scene = _without(scene, [each.fill_spans for each in inspections])
        codings = self._codings(scene, given.layers[count:], given.names[count:])
        for coding, codes in zip(codings, given.layers[count:]):
            feedback.info(coding.describe())
            shares = ArrayScene(tuple(coding.indicators(codes)), coding.names)
            inspections += inspect_scene(shares, parse_ignored("none", shares.names))
            scene = ArrayScene(scene.layers + shares.layers, scene.names + shares.names)
        stats = screen_scene(scene, inspections, codings=codings)
        for note in stats.notes:
            feedback.info(note)
        for warning in stats.warnings:
            feedback.warning(warning)
        return scene, stats

    def _as_given(self) -> ArrayScene:
        lists = self.covariates, self.classes
        if any(getattr(each, "ndim", 3) != 3 for each in lists) or not any(map(len, lists)):
            raise InputError(
                "The covariates must be a list of one or more arrays, as in fit(y, [x])."
            )
        arrays = [self.response, *self.covariates, *self.classes]
        names = self.names
        if names is None:
            names = ["y", *(f"x{k}" for k in range(1, len(arrays)))]
        if len(names) != len(arrays):
            raise InputError(
                f"There are {len(names)} names for {len(arrays)} arrays. "
                "Name the response and then each covariate."
            )
        layers = tuple(map(_as_layer, arrays, names))
        for layer, name in zip(layers, names):
            if layer.shape != layers[0].shape:
                raise InputError(
                    f"Covariate '{name}' has the shape {layer.shape}, and the response "
                    f"'{names[0]}' has {layers[0].shape}. Put them on one grid."
                )
        return ArrayScene(layers, tuple(names))

    def _codings(
        self, others: ArrayScene, layers: Sequence[Floats], names: Sequence[str]
    ) -> list[ClassCoding]:
        if not layers:
            return []
        valid = np.logical_and.reduce([np.isfinite(each) for each in (*others.layers, *layers)])
        labelled = zip_longest(names, self.class_labels[: len(names)])
        censuses = [Census(name, labels or {}) for name, labels in labelled]
        for census, codes in zip(censuses, layers):
            census.add(codes[np.isfinite(codes)], weight=0)
            census.add(codes[valid])
        return choose_codings(censuses, len(self.covariates))


def as_ignore_text(entries: object, separator: str = ";") -> str:
    if isinstance(entries, (list, tuple, np.ndarray)):
        return separator.join(as_ignore_text(entry, ",") for entry in entries)
    return "" if entries is None else str(entries)


def _without(scene: ArrayScene, spans: Sequence[Sequence[Span]]) -> ArrayScene:
    """The caller's arrays are never changed."""
    layers = (
        np.where(within(layer, own), np.nan, layer) if own else layer
        for layer, own in zip(scene.layers, spans)
    )
    return ArrayScene(tuple(layers), scene.names)


def _as_layer(values: ArrayLike, name: str) -> Floats:
    array = np.ma.asarray(values)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"'{name}' is a {array.ndim}-dimensional array of {array.dtype}. "
            "Give a two-dimensional array of real numbers."
        )
    return np.ma.filled(array.astype(np.float64, copy=False), np.nan)
