"""From the arguments that describe a caller's data of one date to layers and zones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import IgnoredValues, parse_ignored
from ..layers.scene import SameGridScene, SceneSource
from ..model.areas import Zones
from ..model.scene import Floats, Window
from ..model.zones import Patches, ZoneCodes
from .array_grid import ArrayGrid
from .array_layer import ArrayLayer
from .labelled import is_dataset, is_labelled, map_dims, own_names, refuse_file

_NEEDS_A_LIST = "The covariates must be a list of one or more arrays, as in fit(y, [x])."


@dataclass
class ArraySource(SceneSource[ArrayLayer, SameGridScene]):
    """Arrays of one date, which must lie on one grid."""

    quantities: Sequence[Any]
    codes: Sequence[Any]
    names: Sequence[str]  # of the quantities, and then of the codes
    ignored: Sequence[IgnoredValues]  # likewise
    grid: ArrayGrid
    class_labels: Sequence[Mapping[int, str]] = ()
    has_response: bool = True

    def open_quantities(self) -> list[ArrayLayer]:
        arrays = zip(self.quantities, self.names, self.ignored)
        return [_one_band(array, name, self.grid, ignored) for array, name, ignored in arrays]

    def open_codes(self) -> list[ArrayLayer]:
        layers = []
        for number, array in enumerate(self.codes):
            place = len(self.quantities) + number
            labels = self.class_labels[number] if number < len(self.class_labels) else None
            name, ignored = self.names[place], self.ignored[place]
            layers.append(_one_band(array, name, self.grid, ignored, code_labels=labels or {}))
        return layers

    def load(self, layers: Sequence[ArrayLayer], feedback: Feedback) -> SameGridScene:
        require_one_shape(layers)
        scene = SameGridScene(layers, self.grid.geometry(layers[0].shape), feedback)
        for warning in self.grid.crs_warnings():
            scene.log.warning(warning)
        return scene


def regression_source(
    response: Any,
    covariates: Any,
    *,
    class_covariates: Any = (),
    class_labels: Sequence[Mapping[int, str]] = (),
    names: Sequence[str] | None = None,
    ignore_values: Any = None,
) -> ArraySource:
    """Check and gather the arguments of `fit` that describe its data."""
    refuse_file(response)
    covariates, codes = as_list(covariates), as_list(class_covariates)
    if not covariates and not codes:
        raise InputError(_NEEDS_A_LIST)
    quantities = [_only_variable(response), *covariates]
    names = names_of([*quantities, *codes], names)
    ignored = parse_ignored(as_parameter_text(ignore_values), names)
    grid = ArrayGrid.of([*quantities, *codes], names)
    return ArraySource(quantities, codes, names, ignored, grid, class_labels)


def as_list(given: Any) -> list[Any]:
    """Make a list of arrays from a list, a `Dataset`, or an array with a band for each."""
    refuse_file(given)
    if is_dataset(given):
        return [each for each in given.data_vars.values() if each.ndim >= 2]
    is_sequence = hasattr(given, "__len__") and not isinstance(given, Mapping)
    if not is_sequence or getattr(given, "ndim", 3) != 3:
        raise InputError(_NEEDS_A_LIST)
    if is_labelled(given):
        return _named_bands(given)
    for each in given:
        refuse_file(each)
    return list(map(_only_variable, given))


def names_of(arrays: Sequence[Any], names: Sequence[str] | None) -> Sequence[str]:
    """Check the names that the caller gave, or else take the arrays' own. The response is first."""
    if names is None:
        return own_names(arrays, ["y", *(f"x{k}" for k in range(1, len(arrays)))])
    if len(names) != len(arrays):
        raise InputError(
            f"There are {len(names)} names for {len(arrays)} arrays. "
            "Name the response and then each covariate."
        )
    return names


def as_parameter_text(entries: object, separator: str = ";") -> str:
    """Write a list with an entry for each layer as the text of IGNORE_VALUES or SELECT."""
    if isinstance(entries, (list, tuple, np.ndarray)):
        return separator.join(as_parameter_text(entry, ",") for entry in entries)
    return "" if entries is None else str(entries)


def require_one_shape(layers: Sequence[ArrayLayer]) -> None:
    """Refuse layers whose rows and columns are not those of the first."""
    for layer in layers:
        if layer.shape != layers[0].shape:
            raise InputError(
                f"Covariate '{layer.name}' has the shape {layer.shape}, and '{layers[0].name}' has "
                f"{layers[0].shape}. Put them on one grid, as rioxarray's reproject_match does."
            )


def array_zones(
    given: Any, labels: Mapping[int, str] | None, grid: ArrayGrid, shape: tuple[int, int]
) -> Zones | None:
    """Make zones from an array of codes, or from a mask for each name."""
    if given is None:
        return None

    def read(array: Any, name: str) -> Floats:
        refuse_file(array)
        layer = _one_band(array, name, grid, IgnoredValues(), code_labels={})
        if layer.shape != shape:
            raise InputError(
                f"'{name}' has the shape {layer.shape}, and the response has {shape}. Give the "
                "zones on the response's grid."
            )
        return layer.read(Window(0, 0, *shape))[0]

    if isinstance(given, Mapping):
        patches, found = Patches(), np.zeros(shape, np.intp)
        for zone, (name, mask) in enumerate(given.items()):
            inside = np.nan_to_num(read(mask, f"zone {name}")) != 0
            found[inside] = patches.lay(zone, found[inside])
        zones = patches.zones([*map(str, given)], lambda window: found[window.slices])
    else:
        codes, values = ZoneCodes("zones"), read(given, "zones")
        codes.add(values)
        found = codes.patches(values)
        zones = codes.zones(labels or {}, lambda window: found[window.slices])
    if not found.any():
        raise InputError("No pixel lies in any zone. Give codes, or a mask for each name.")
    return zones


def _one_band(
    array: Any,
    name: str,
    grid: ArrayGrid,
    ignored: IgnoredValues,
    code_labels: Mapping[int, str] | None = None,
) -> ArrayLayer:
    """Make a layer of an array that must hold one map."""
    if is_labelled(array):
        others = [dim for dim in array.dims if dim not in map_dims(array, name)]
        if many := [dim for dim in others if array.sizes[dim] != 1]:
            raise InputError(
                f"'{name}' has {array.sizes[many[0]]} maps along '{many[0]}', and one is needed. "
                f"Choose it, as with .isel({many[0]}=0), or use series for a stack of dates."
            )
        array = grid.matched(array.squeeze(others), name)
    else:
        array = np.ma.asarray(array)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"'{name}' is a {array.ndim}-dimensional array of {array.dtype}. "
            "Give a two-dimensional array of real numbers."
        )
    return ArrayLayer(array, name, grid, ignored, code_labels)


def _named_bands(array: Any) -> list[Any]:
    """Split a labelled array into its bands, each named by its title if it has one."""
    (dim,) = {*array.dims} - {*map_dims(array, "covariates")}
    count = array.sizes[dim]
    titles = [*np.ravel(array.attrs.get("long_name", ()))]  # where rioxarray keeps band names
    if len(titles) != count:
        titles = [*array[dim].values] if array[dim].dtype.kind in "OU" else [None] * count
    names = [str(title) if title else array.name for title in titles]
    return [array.isel({dim: band}).rename(name) for band, name in enumerate(names)]


def _only_variable(given: Any) -> Any:
    """Return the one map of a `Dataset`. Anything else is returned as it is."""
    if not is_dataset(given):
        return given
    if len(maps := as_list(given)) != 1:
        listed = ", ".join(str(each.name) for each in maps) or "none"
        raise InputError(f"A Dataset was given for one layer. Choose one of its maps: {listed}.")
    return maps[0]
