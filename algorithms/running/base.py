"""What every algorithm does: build a job, have the worker run it, and hand back its results."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import SpatialBvsError
from ...core.jobs.specs import Job
from ...core.version import PACKAGE_FOLDER
from ..parameters.arguments import Arguments
from ..parameters.definitions import Parameter
from ..styles.catalogue import Style, styles_for
from ..styles.presentation import save_styles, style_when_loaded
from .launcher import run_job

PROVIDER_ID = "spatialbvs"

Values = dict[str, Any]


def icon_path(name: str) -> str:
    return str(PACKAGE_FOLDER / "provider" / "icons" / f"{name}.svg")


class WorkerAlgorithm(QgsProcessingAlgorithm):
    """A subclass gives its name, help and tags, and the three methods below."""

    def inputs_and_files(self) -> list[Parameter]:
        raise NotImplementedError

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return []

    def create_job(self, arguments: Arguments) -> Job:
        raise NotImplementedError

    def createInstance(self) -> WorkerAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for parameter in self.inputs_and_files():
            self.addParameter(parameter)
        for output in self.value_outputs():
            self.addOutput(output)

    def validateInputCrs(self, parameters: Values, context: QgsProcessingContext) -> bool:
        """Layers may differ in CRS: the worker warps them, or refuses them with a reason."""
        return True

    def checkParameterValues(
        self, parameters: Values, context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """QGIS says only "incorrect value". Where a run would say more, let it."""
        accepted, message = super().checkParameterValues(parameters, context)
        if accepted:
            return True, ""
        try:
            self.create_job(Arguments(self, parameters, context))
        except SpatialBvsError as error:
            return False, str(error)
        refused = (
            definition.type()
            for definition in self.parameterDefinitions()
            if not definition.checkValueIsAcceptable(parameters.get(definition.name()), context)
        )
        return (True, "") if set(refused) <= {"raster", "multilayer"} else (False, message)

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Layers may be touched only here, on the main thread."""
        self._job: Job | SpatialBvsError
        try:
            arguments = Arguments(self, parameters, context)
            self._vector_files, self._layers_to_load = (
                arguments.vector_files,
                arguments.layers_to_load,
            )
            self._job = self.create_job(arguments)
        except SpatialBvsError as error:
            self._job = error  # raised from here, its text would not reach a script
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        job = self._job
        try:
            if isinstance(job, SpatialBvsError):
                raise job
            files = {name: os.path.abspath(path) for name, path in job.outputs.items()}
            results = run_job(replace(job, outputs=files), self._vector_files, feedback)
        except SpatialBvsError as error:
            raise QgsProcessingException(str(error)) from None
        styles = {name: styles_for(self.name(), name, results) for name in job.outputs}
        self._save_styles(job.outputs, styles, results["input_files"], feedback)
        for place, (name, path) in enumerate(job.outputs.items()):
            if path in self._layers_to_load:
                context.addLayerToLoadOnCompletion(path, self._layers_to_load[path])
                details = context.layerToLoadOnCompletionDetails(path)
                chosen_name = getattr(parameters.get(name), "destinationName", "")
                style_when_loaded(details, styles[name], chosen_name, place)
        feedback.setProgress(100)
        names = [output.name() for output in self.outputDefinitions()]
        return {**{name: results[name] for name in names if name in results}, **job.outputs}

    def _save_styles(
        self,
        files: dict[str, str],
        styles: dict[str, list[Style]],
        inputs: list[str],
        feedback: QgsProcessingFeedback,
    ) -> None:
        rasters: dict[str, Style] = {}
        vectors: dict[str, Style] = {}
        for name, path in files.items():
            if styles[name]:
                is_raster = self.parameterDefinition(name).type() == "rasterDestination"
                (rasters if is_raster else vectors)[path] = styles[name][0]
        save_styles(rasters, vectors, inputs, feedback)
