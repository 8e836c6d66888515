"""From the arrays that a caller gives to a screened scene."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import IgnoredValues, Span, parse_ignored
from ..model.class_coding import Census, ClassCoding, choose_codings
from ..model.scene import ArrayScene, Floats, blocks
from ..model.screening.descriptives import Descriptives, screen_scene
from ..model.screening.inspection import Inspection, inspect_scene, within
from ..model.screening.profile import ValueProfile
from ..settings import Scaling
from .frame import Frame
from .labelled import Packing, is_labelled, map_dims, own_names, refuse_file, unit_of
from .results import Labels

_NEEDS_A_LIST = "The covariates must be a list of one or more arrays, as in fit(y, [x])."


class ArrayInputs:
    """The arguments of `api.fit` that describe its data."""

    def __init__(
        self,
        response: ArrayLike,
        covariates: Sequence[ArrayLike],
        names: Sequence[str] | None,
        ignore_values: str | Sequence[Any] | None,
        classes: Sequence[ArrayLike] = (),
        class_labels: Sequence[Mapping[int, str]] = (),
    ) -> None:
        refuse_file(response)
        self.covariates, classes = as_list(covariates), as_list(classes)
        if not self.covariates and not classes:
            raise InputError(_NEEDS_A_LIST)
        self._arrays = [only_variable(response), *self.covariates, *classes]
        self._names = names_of(self._arrays, names)
        self._ignore_values, self.class_labels = ignore_values, class_labels
        self.frame = Frame.of(self._arrays, self._names)
        self.codings: tuple[ClassCoding, ...] = ()  # once it has been screened

    def labels(self, scene: ArrayScene, scaling: Scaling) -> Labels:
        units = [*map(unit_of, self._arrays[: 1 + len(self.covariates)])]
        units += ["class"] * (len(scene.names) - len(units))
        is_standardised = scaling == Scaling.STANDARD_UNITS
        return Labels(self.frame, scene.names, tuple("SD" if is_standardised else u for u in units))

    def screened(self, feedback: Feedback) -> tuple[ArrayScene, Descriptives]:
        count = 1 + len(self.covariates)
        ignored = parse_ignored(as_ignore_text(self._ignore_values), self._names)
        given, packings = read_layers(self._arrays, self._names, self.frame, ignored, feedback)
        quantities = ArrayScene(given.layers[:count], given.names[:count])
        scene, inspections = without_fill(quantities, ignored, packings)
        codings = self._codings(scene, given.layers[count:], given.names[count:])
        for coding, codes in zip(codings, given.layers[count:]):
            feedback.info(coding.describe())
            shares = ArrayScene(tuple(coding.indicators(codes)), coding.names)
            inspections += inspect_scene(shares, parse_ignored("none", shares.names))
            scene = ArrayScene(scene.layers + shares.layers, scene.names + shares.names)
        self.codings = tuple(codings)
        stats = screen_scene(scene, inspections, codings=codings)
        for note in stats.notes:
            feedback.info(note)
        for warning in stats.warnings:
            feedback.warning(warning)
        return scene, stats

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


def as_list(given: Any) -> list[Any]:
    """From a list, a `Dataset`, or an array with a band for each."""
    refuse_file(given)
    if hasattr(given, "data_vars"):
        return [each for each in given.data_vars.values() if each.ndim >= 2]
    if (
        getattr(given, "ndim", 3) != 3
        or isinstance(given, Mapping)
        or not hasattr(given, "__len__")
    ):
        raise InputError(_NEEDS_A_LIST)
    if is_labelled(given):
        (bands,) = {*given.dims} - {*map_dims(given, "covariates")}
        count, titles = given.sizes[bands], [*np.ravel(given.attrs.get("long_name", ()))]
        if len(titles) != count:
            titles = [*given[bands].values] if given[bands].dtype.kind in "OU" else [None] * count
        parts = enumerate(titles)
        return [given.isel({bands: k}).rename(str(name or "") or given.name) for k, name in parts]
    for each in given:
        refuse_file(each)
    return list(map(only_variable, given))


def only_variable(given: Any) -> Any:
    """Of a `Dataset`. Anything else is returned."""
    if not hasattr(given, "data_vars"):
        return given
    if len(maps := as_list(given)) != 1:
        listed = ", ".join(str(each.name) for each in maps) or "none"
        raise InputError(f"A Dataset was given for one layer. Choose one of its maps: {listed}.")
    return maps[0]


def names_of(arrays: Sequence[Any], names: Sequence[str] | None) -> Sequence[str]:
    if names is None:
        return own_names(arrays, ["y", *(f"x{k}" for k in range(1, len(arrays)))])
    if len(names) != len(arrays):
        raise InputError(
            f"There are {len(names)} names for {len(arrays)} arrays. "
            "Name the response and then each covariate."
        )
    return names


def read_layers(
    arrays: Sequence[Any],
    names: Sequence[str],
    frame: Frame,
    ignored: Sequence[IgnoredValues],
    feedback: Feedback,
) -> tuple[ArrayScene, list[Packing]]:
    """Their stored values on the frame, without those that are declared or ignored."""
    packings = [Packing.of(array, name, feedback) for array, name in zip(arrays, names)]
    layers = tuple(
        packing.masked(_as_layer(frame.matched(_one_band(array, name), name), name))
        for array, name, packing in zip(arrays, names, packings)
    )
    for layer, name in zip(layers, names):
        if layer.shape != layers[0].shape:
            raise InputError(
                f"Covariate '{name}' has the shape {layer.shape}, and '{names[0]}' has "
                f"{layers[0].shape}. Put them on one grid, as rioxarray's reproject_match does."
            )
    return _without(ArrayScene(layers, tuple(names)), [each.spans for each in ignored]), packings


def without_fill(
    stored: ArrayScene, ignored: Sequence[IgnoredValues], packings: Sequence[Packing]
) -> tuple[ArrayScene, list[Inspection]]:
    """The true values, and what was found among the stored ones."""
    inspections = []
    for layer, own, packing in zip(stored.layers, ignored, packings):
        profile, alone = ValueProfile(), ArrayScene((layer,), ("",))
        has_nodata = any(packing.nodata)
        for window in blocks(alone.shape):
            profile.add(values := alone.read(window)[0])
            has_nodata |= bool(np.isnan(values).any())
        inspections.append(Inspection(profile, own, packing.scale, packing.offset, has_nodata))
    clean = _without(stored, [each.fill_spans for each in inspections])
    return ArrayScene(
        tuple(map(Packing.unpacked, packings, clean.layers)), clean.names
    ), inspections


def _one_band(array: Any, name: str) -> Any:
    if not is_labelled(array):
        return array
    others = [dim for dim in array.dims if dim not in map_dims(array, name)]
    if many := [dim for dim in others if array.sizes[dim] != 1]:
        raise InputError(
            f"'{name}' has {array.sizes[many[0]]} maps along '{many[0]}', and one is needed. "
            f"Choose it, as with .isel({many[0]}=0), or use series for a stack of dates."
        )
    return array.squeeze(others)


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
