"""Keeps the secrets of layers' addresses out of Processing's log and history.

QGIS writes each input there as Python, as JSON and as a qgis_process command, and always with the
layer's whole address. It asks the parameter for each of these forms.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsProject, QgsProperty

from ...core.raster.reading.sources import is_remote
from ...core.record.passwords import gives_away, shown_address
from .definitions import Parameter

_TAKE_LAYERS = ("raster", "multilayer", "source", "extent")
_OTHER_FORMS = ("valueAsJsonObject", "valueAsString", "valueAsStringList")  # from QGIS 3.24
_STRING_LITERAL = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")


def keep_secrets_out_of_history(parameter: Parameter) -> None:
    """Make a parameter write a layer's id, or else stars, where an address may hold a secret."""
    if parameter.type() not in _TAKE_LAYERS:
        return
    _filter_form(parameter, "valueAsPythonString", _hidden_in_python)
    for form in _OTHER_FORMS:
        if hasattr(parameter, form):
            _filter_form(parameter, form, _hidden)


def with_layer_id(value: Any) -> Any:
    """Replace a secret address of a project's layer by its id, in a parameter's value."""
    if isinstance(value, list):
        return [with_layer_id(each) for each in value]
    if not _has_secret(value):
        return value
    return _id_in_project(value, QgsProject.instance()) or value


def _filter_form(
    parameter: Parameter, form: str, hide: Callable[[Any, QgsProcessingContext], Any]
) -> None:
    """Pass what one of a parameter's methods returns through `hide`."""
    original = getattr(type(parameter), form)

    def filtered(value: object, context: QgsProcessingContext) -> Any:
        written = original(parameter, value, context)
        is_expression = isinstance(value, QgsProperty)  # which may look like a database's address
        return written if is_expression else hide(written, context)

    setattr(parameter, form, filtered)


def _hidden_in_python(code: str, context: QgsProcessingContext) -> str:
    """Hide the secrets in the Python code of a layer, or of a list of layers."""

    def hidden_literal(literal: re.Match[str]) -> str:
        address = ast.literal_eval(literal[0])
        return str(QgsProcessingUtils.stringToPythonLiteral(_hidden(address, context)))

    # A single layer's address comes first, and a filter expression may follow it.
    return _STRING_LITERAL.sub(hidden_literal, code, count=0 if code.startswith("[") else 1)


def _hidden(written: Any, context: QgsProcessingContext) -> Any:
    """Hide the secrets of an address, or of each address in a list or a tuple."""
    if isinstance(written, (list, tuple)):
        return type(written)(_hidden(each, context) for each in written)
    if not _has_secret(written):
        return written
    return _id_in_project(written, context.project()) or shown_address(written)


def _has_secret(value: Any) -> bool:
    return isinstance(value, str) and is_remote(value) and shown_address(value) != value


def _id_in_project(address: str, project: QgsProject | None) -> str:
    """Return the id of the project's layer at an address, or "" if none may be shown."""
    normal = QgsProcessingUtils.normalizeLayerSource
    for layer in project.mapLayers().values() if project else ():
        own = normal(layer.source())
        is_there = normal(address) in (own, f"{layer.providerType()}://{own}")
        if is_there and not gives_away(layer.id(), address):  # an id is made from the name
            return str(layer.id())
    return ""
