"""The values of one run, read strictly, and the command that would give them again."""

from __future__ import annotations

import math
import os
import re
import shlex
import subprocess  # nosec B404
import sys
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
)
from qgis.PyQt.QtCore import QVariant

from ...core.errors import InputError
from ...core.raster.datum_shifts import DatumShift
from ...core.raster.reading.sources import MaskSource, RasterSource
from ...core.record.passwords import gives_away, shown_address
from ...core.settings import draw_seed
from .bands import parse_bands
from .datums import chosen_shifts
from .definitions import Parameter
from .layers import (
    class_labels,
    layer_name,
    mask_source,
    name_from_path,
    raster_source,
    shown_band,
    source_at,
    unread_layer_warnings,
)
from .polygons import ShapeReader
from .translation import tr

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}

_BARE_AND_SPECIAL = re.compile(r'[^"].*[|&;,<>^()]')
_TEXT_TABLES = ".csv", ".tsv", ".txt"
_SHAPEFILE_PARTS = ".prj", ".dbf", ".shx", ".cpg"


class Arguments:
    """Each method reads one parameter, and notes it for `command`. Use on the main thread."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm, self._context = algorithm, context
        self._values = {name: _with_home(value) for name, value in values.items()}
        self._words: dict[str, list[object]] = {}
        self._needs_project = False
        self._crss: list[QgsCoordinateReferenceSystem] = []  # of the layers that were read
        self._ogr_sources: dict[str, str] = {}  # of the parameters that are local vector files
        self.warnings: list[str] = []
        self.layer_names: list[str] = []
        self.vector_files: dict[str, str] = {}  # no output may replace these
        # Reading an output marks it for loading, which must wait until the run has succeeded.
        aside = QgsProcessingContext()
        aside.copyThreadSafeSettings(context)
        self.outputs = self._read_outputs(aside)
        self.layers_to_load = aside.layersToLoadOnCompletion()
        self.palette = self.integer("PALETTE") if algorithm.parameterDefinition("PALETTE") else 0

    def command(self) -> str:
        """The qgis_process command that repeats the run. Ask for it after reading all else."""
        names = [definition.name() for definition in self._algorithm.parameterDefinitions()]
        words = ["qgis_process", "run", self._algorithm.id(), "--"]
        words += [f"{name}={value}" for name in names for value in self._words.get(name, ())]
        if self._needs_project or (self.datum_shifts() and self._project_file()):
            words.insert(3, f"--project_path={self._project_file()}")
        return windows_command(words) if sys.platform == "win32" else shlex.join(words)

    def datum_shifts(self) -> dict[DatumShift, str]:
        """The project's transformations between the layers that were read, each with its note."""
        return dict(chosen_shifts(self._crss, self._context))

    def note_crs(self, crs: QgsCoordinateReferenceSystem) -> None:
        """Note the CRS of an input, for `datum_shifts`."""
        self._crss.append(crs)

    def require_output(self, name: str) -> None:
        """If the layer was not asked for, it is temporary, and is loaded if any other is."""
        if name not in self.outputs:
            file = self._algorithm.parameterDefinition(name).generateTemporaryDestination()
            self.outputs[name] = file
            for details in list(self.layers_to_load.values())[:1]:
                self.layers_to_load[file] = type(details)(name, details.project, name)

    def drop_output(self, name: str) -> str:
        """Leave out an output that this run cannot make, and return its file, if it had one."""
        file = self.outputs.pop(name, "")
        self.layers_to_load.pop(file, None)
        self._words.pop(name, None)
        return file

    def number(self, name: str) -> Any:
        """A float, or None if an optional parameter is unset."""
        value = self._value(name)
        if value is None:
            return None
        try:
            number = float(value)
        except (TypeError, ValueError):  # QGIS would quietly take it for 0
            number = math.nan
        advice = _advice_on(number, self._algorithm.parameterDefinition(name))
        if advice:
            raise InputError(tr("{} is '{}'. {}").format(name, value, advice))
        self._note(name, int(number) if number.is_integer() else number)
        return number

    def integer(self, name: str) -> Any:
        """A whole number, a band or the index of a choice; None if it is optional and unset."""
        number = self.number(name)
        if number is not None and not number.is_integer():
            raise InputError(tr("{} is {}. Give a whole number.").format(name, number))
        return None if number is None else int(number)

    def seed(self) -> int:
        """Drawn here if it is unset, so that the command repeats the very same run."""
        seed = self.integer("SEED")
        return self._note("SEED", draw_seed() if seed is None else seed)

    def flag(self, name: str) -> bool:
        value = self._value(name)
        flag = _FLAGS.get(str(value).strip().lower())  # QGIS 3.22 takes "no" for true
        if flag is None:
            raise InputError(tr("{} is '{}'. Give true or false.").format(name, value))
        return self._note(name, flag)

    def text(self, name: str) -> str:
        value = self._value(name)
        if isinstance(value, (list, tuple)):
            value = ";".join("" if entry is None else str(entry) for entry in value)
        return "" if value is None else self._note(name, str(value).strip())

    def fields(self, name: str) -> list[str]:
        """Read several field names, from a list or from a text that semicolons part."""
        value = self._value(name)
        items = value if isinstance(value, (list, tuple)) else [value or ""]
        parts = (part.strip() for item in items for part in str(item).split(";"))
        names = list(dict.fromkeys(filter(None, parts)))
        if names:
            self._note(name, ";".join(names))
        return names

    def is_set(self, name: str) -> bool:
        return self._value(name) is not None

    def raster(self, name: str, band: str) -> RasterSource:
        """One band of a layer. `band` is the name of the parameter that chooses it."""
        return replace(self.stack(name), bands=(self.integer(band),))

    def band_shown(self, name: str, raster: str) -> int:
        """The band in `name`. If that is not given, a layer chooses the one that it shows.

        A path does not: several layers can show the same file.
        """
        value = self._value(raster)
        layer = self._layer(raster, value)
        is_layer = layer is not None and value in (layer, layer.id(), layer.name())
        if is_layer and self._given(name) is None:
            return self._note(name, shown_band(layer))
        return self.integer(name)

    def stack(self, name: str) -> RasterSource:
        """A layer with all its bands."""
        if not self.is_set(name):
            raise InputError(tr("{} is missing. Choose a raster layer.").format(name))
        return self._source(name, self._value(name))

    def stacks(self, name: str) -> tuple[RasterSource, ...]:
        # QGIS's own reader of layer lists silently drops those that it cannot open.
        return tuple(self._source(name, each) for each in self._items(self._value(name)))

    def covariates(self, may_be_none: bool = False) -> tuple[RasterSource, ...]:
        sources = self.stacks("COVARIATES")
        has_classes = self._items(self._values.get("CLASS_COVARIATES") or None)
        if not (sources or has_classes or may_be_none):
            raise InputError(tr("COVARIATES is empty. Choose at least one raster layer."))
        bands = parse_bands(self.text("COVARIATE_BANDS"), [source.name for source in sources])
        return tuple(replace(source, bands=chosen) for source, chosen in zip(sources, bands))

    def extent(self, name: str, raster: str) -> tuple[float, float, float, float] | None:
        """In the CRS of the first layer that the parameter `raster` holds."""
        if not self.is_set(name):
            return None
        layer = self._layer(raster, next(iter(self._items(self._value(raster))), None))
        return self.extent_in(name, layer.crs() if layer else QgsCoordinateReferenceSystem())

    def extent_in(
        self, name: str, crs: QgsCoordinateReferenceSystem
    ) -> tuple[float, float, float, float] | None:
        """Read an extent as xmin, ymin, xmax, ymax in a CRS."""
        if not self.is_set(name):
            return None
        box = self._algorithm.parameterAsExtent(self._values, name, self._context, crs)
        if box.isEmpty() or not box.isFinite():
            message = tr("{} is '{}', which is not an area. Write xmin,xmax,ymin,ymax [EPSG:code].")
            raise InputError(message.format(name, self._value(name)))
        self._note(name, f"{box.xMinimum()},{box.xMaximum()},{box.yMinimum()},{box.yMaximum()}")
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    def mask(self, name: str) -> MaskSource | None:
        return mask_source(self.shapes(name, tr("polygon"))) if self.is_set(name) else None

    def shapes(self, name: str, shape: str) -> ShapeReader:
        """Open a vector layer, as `features` does, for reading its geometries."""
        features = self.features(name, shape)
        return ShapeReader(features, self._ogr_sources.get(name, ""))

    def features(self, name: str, shape: str) -> QgsProcessingFeatureSource:
        """`shape` is what messages call one of them."""
        value = self._value(name)
        features = self._algorithm.parameterAsSource(self._values, name, self._context)
        if features is None:
            message = tr("{} '{}' cannot be opened. Choose a {} layer.")
            if str(value).lower().endswith(_TEXT_TABLES) and os.path.isfile(str(value)):
                message = tr(
                    "{} '{}' cannot be opened as a table: it is empty, has a title, or is saved as "
                    "plain or Unicode text. Save it as CSV UTF-8 with the names of the columns in "
                    "its first row, or add it with Add Delimited Text Layer."
                )
            raise InputError(message.format(name.capitalize(), shown_address(str(value)), shape))
        limits = []
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value, limits = value.source, _limits_of(value)
        layer = self._algorithm.parameterAsVectorLayer({name: value}, name, self._context)
        if layer:  # messages and reports call it by this
            features.sourceName = partial(str, layer_name(layer))
        file_crs = layer.dataProvider().crs() if layer and layer.dataProvider() else None
        if file_crs is not None and not (layer.isSpatial() or layer.crs().isValid()):
            # QGIS gives a layer of collections no CRS.
            features.sourceCrs = partial(QgsCoordinateReferenceSystem, file_crs)
        self.note_crs(features.sourceCrs())
        source, kind = (layer.publicSource(), layer.providerType()) if layer else (str(value), "")
        file = source.partition("|")[0]
        if kind == "ogr" and os.path.isfile(file):
            self._ogr_sources[name] = source
            if isinstance(value, str) and value == file:  # a path, and no layer that she has seen
                self.warnings += unread_layer_warnings(file)
        elif kind == "delimitedtext":
            file = QgsProviderRegistry.instance().decodeUri(kind, source)["path"]
            source = QgsProcessingUtils.encodeProviderKeyAndUri(kind, source)
        elif kind == "memory":
            source = layer_name(layer)
        if not source.startswith("delimitedtext://file:"):  # its options hold no secret
            source = shown_address(source)
        if layer and layer.isModified():
            limits.append("with its unsaved edits")
        if file_crs is not None and features.sourceCrs() != file_crs:
            limits.append(f"taken to be in {layer.crs().authid() or 'another CRS'}")
        if limits or kind == "memory":  # or the command would quietly give other rasters
            source = f"<a file of the {shape}s of {', '.join([source, *limits])}>"
        self._note(name, source)
        stem, extension = os.path.splitext(file)
        parts = _SHAPEFILE_PARTS if extension.lower() == ".shp" else ()
        for path in (file, *(stem + part for part in parts)):
            self.vector_files[path] = features.sourceName()
        return features

    def _read_outputs(self, context: QgsProcessingContext) -> dict[str, str]:
        outputs = {}
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            is_file = definition.type() in ("fileDestination", "folderDestination")
            read = "parameterAsFileOutput" if is_file else "parameterAsOutputLayer"
            path = getattr(self._algorithm, read)(self._values, name, context)
            if path:
                outputs[name] = path
                self._note(name, os.path.abspath(path))
        return outputs

    def _value(self, name: str) -> Any:
        value = self._given(name)
        return self._algorithm.parameterDefinition(name).defaultValue() if value is None else value

    def _given(self, name: str) -> Any:
        value = self._values.get(name)
        if isinstance(value, QgsProperty):
            value, _ = value.value(self._context.expressionContext())
        blank = isinstance(value, str) and not value.strip()
        return None if blank or (isinstance(value, QVariant) and value.isNull()) else value

    def _items(self, value: Any) -> list[Any]:
        if isinstance(value, (list, tuple)):
            return [item for each in value for item in self._items(each)]
        if isinstance(value, str) and ";" in value and not self._layer("COVARIATES", value):
            return [item.strip() for item in value.split(";") if item.strip()]
        return [] if value is None else [_with_home(value)]

    def _layer(self, name: str, value: Any) -> QgsMapLayer | None:
        if isinstance(value, QgsMapLayer):
            return value
        if isinstance(value, str):
            raster = QgsProcessingUtils.LayerHint.Raster
            return QgsProcessingUtils.mapLayerFromString(value, self._context, True, raster)
        return self._algorithm.parameterAsRasterLayer({name: value}, name, self._context)

    def _source(self, name: str, value: Any) -> RasterSource:
        layer = self._layer(name, value)
        in_project = layer and not self._context.temporaryLayerStore().mapLayer(layer.id())
        if layer is None:  # the worker will say why it cannot be opened
            source = source_at(str(value), name_from_path(str(value)))
        else:
            source = raster_source(
                layer, layer_name(layer) if in_project else name_from_path(layer.source())
            )
            self.note_crs(layer.crs())
            if name in ("CLASS_COVARIATES", "ZONE_RASTER"):
                source = replace(source, class_labels=class_labels(layer))
        self.layer_names.append(source.name)
        address = layer.source() if layer and "authcfg=" in layer.source() else source.path
        word = shown_address(address)
        is_signed_in = in_project and (word != address or bool(source.credentials))
        has_settings = is_signed_in or source.crs or source.nodata or source.times
        may_show_id = layer and not gives_away(layer.id(), layer.source())  # made from its name
        if layer and has_settings and may_show_id and self._project_file():
            self._needs_project, word = True, layer.id()  # only the project holds these settings
        self._words.setdefault(name, []).append(word)
        return source

    def _project_file(self) -> str:
        project = self._context.project()
        return project.absoluteFilePath() if project else ""

    def _note(self, name: str, value: Any) -> Any:
        if value != self._algorithm.parameterDefinition(name).defaultValue():
            self._words[name] = [str(value).lower() if isinstance(value, bool) else value]
        return value


def windows_command(words: list[str]) -> str:
    """Python quotes only for the program. The shells have special characters of their own."""
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(f'"{word}"' if _BARE_AND_SPECIAL.match(word) else word for word in quoted)


def _limits_of(source: QgsProcessingFeatureSourceDefinition) -> list[str]:
    """Say which of a layer's features are taken. qgis_process has no words for it."""
    limits = ["only those selected"] if source.selectedFeaturesOnly else []
    if expression := getattr(source, "filterExpression", ""):  # from QGIS 3.32
        limits.append(f"only where {expression}")
    if source.featureLimit >= 0:
        limits.append(f"only the first {source.featureLimit}")
    return limits


def _advice_on(number: float, parameter: Parameter) -> str:
    """What to give in place of a number that a parameter cannot take; empty if it can."""
    if parameter.type() == "enum" and number not in range(len(parameter.options())):
        choices = "; ".join(f"{index} {text}" for index, text in enumerate(parameter.options()))
        return tr("Give the number of a choice: {}.").format(choices)
    if not math.isfinite(number):
        return tr("Give a number, such as 2 or 0.5.")
    if parameter.type() == "number" and number < parameter.minimum():
        return tr("Give at least {:.10g}.").format(parameter.minimum())
    if parameter.type() == "number" and number > parameter.maximum():
        return tr("Give at most {:.10g}.").format(parameter.maximum())
    return ""


def _with_home(value: Any) -> Any:
    """Some shells leave the ~ of KEY=~/file as it is."""
    return os.path.expanduser(value) if isinstance(value, str) and value[:2] == "~/" else value
