"""Short ways to declare Processing parameters, none of which lets the help be left out."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterVectorDestination,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ...core.vector_formats import VECTOR_FORMATS


def with_help(parameter: Parameter, text: str) -> Parameter:
    parameter.setHelp(text)
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def raster(name: str, label: str, text: str, optional: bool = False) -> Parameter:
    return with_help(QgsProcessingParameterRasterLayer(name, label, optional=optional), text)


def band(name: str, label: str, text: str, layer: str) -> Parameter:
    """Optional, or qgis_process 3.22 would ignore the default and demand it."""
    return with_help(QgsProcessingParameterBand(name, label, 1, layer, optional=True), text)


def choice(name: str, label: str, text: str, options: Sequence[str], default: int = 0) -> Parameter:
    parameter = QgsProcessingParameterEnum(name, label, list(options), defaultValue=int(default))
    return with_help(parameter, text)


def integer(
    name: str, label: str, text: str, default: int | None, least: int, most: int | None = None
) -> Parameter:
    """Optional if it has no default."""
    parameter = number(name, label, text, default, least, most)
    parameter.setDataType(QgsProcessingParameterNumber.Type.Integer)
    return parameter


def number(
    name: str, label: str, text: str, default: float | None, least: float, most: float | None = None
) -> Parameter:
    """Optional if it has no default."""
    parameter = QgsProcessingParameterNumber(
        name, label, QgsProcessingParameterNumber.Type.Double, default, default is None, least
    )
    if most is not None:
        parameter.setMaximum(most)
    return with_help(parameter, text)


def raster_output(
    name: str, label: str, text: str, optional: bool = True, by_default: bool = True
) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(name, label, None, optional, by_default)
    return with_help(parameter, text)


class _VectorOutput(QgsProcessingParameterVectorDestination):
    """Offers the formats that the worker can write it in, and not all that QGIS knows."""

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [extension.lstrip(".") for extension in VECTOR_FORMATS[self.name()]]


def vector_output(
    name: str, label: str, text: str, kind: QgsProcessing.SourceType, by_default: bool = False
) -> Parameter:
    """Declare an optional layer or table, which must have its row in `VECTOR_FORMATS`."""
    return with_help(_VectorOutput(name, label, kind, None, True, by_default), text)
