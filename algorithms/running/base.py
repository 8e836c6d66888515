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
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon

from ...core.errors import SpatialBvsError
from ...core.jobs.specs import Job
from ...core.presentation.dialog_labels import with_labels
from ...core.presentation.trust import Trust
from ...core.record.passwords import without_secrets
from ...core.version import PACKAGE_FOLDER
from ..parameters.arguments import Arguments
from ..parameters.definitions import Parameter
from ..parameters.history import keep_secrets_out_of_history, with_layer_id
from ..styles.arrival import Arrival
from ..styles.output_styles import Style, group_name, short_finding, styles_for
from ..styles.run_files import RunFiles, is_temporary
from ..styles.style_files import save_styles
from .labelled_log import LabelledLog, dialog_labels
from .launcher import run_job
from .outcome import OUTCOMES, Outcome

PROVIDER_ID = "spatialbvs"

Values = dict[str, Any]


def icon_path(name: str) -> str:
    return str(PACKAGE_FOLDER / "provider" / "icons" / f"{name}.svg")


def manual_url(page: str) -> str:
    """The zip has the manual as web pages. A checkout has only their source."""
    html = PACKAGE_FOLDER / "docs" / f"{page}.html"
    file = html if html.exists() else html.with_suffix(".md")
    return str(QUrl.fromLocalFile(str(file)).toString())


def _with_fields(job: Job, **values: Any) -> Job:
    """Those of them that this kind of job has."""
    return replace(job, **{name: value for name, value in values.items() if hasattr(job, name)})


class WorkerAlgorithm(QgsProcessingAlgorithm):
    """A subclass gives its name, help and tags, and the three methods below."""

    MANUAL_PAGE = "tutorial"

    def inputs_and_files(self) -> list[Parameter]:
        raise NotImplementedError

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return []

    def create_job(self, arguments: Arguments) -> Job:
        raise NotImplementedError

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        """Add what takes too long to read on the main thread."""
        return job

    def createInstance(self) -> WorkerAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def helpUrl(self) -> str:
        return manual_url(self.MANUAL_PAGE)

    def hasHtmlOutputs(self) -> bool:
        """Only the dialog asks, to announce a report even after a failure. It is still listed."""
        return False

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for parameter in self.inputs_and_files():
            # QGIS calls a saved model invalid if it lacks a parameter that is not flagged so.
            if parameter.defaultValue() is not None:
                parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
            keep_secrets_out_of_history(parameter)
            self.addParameter(parameter)
        for output in self.value_outputs():
            self.addOutput(output)

    def preprocessParameters(self, parameters: Values) -> Values:
        """The batch dialog logs these as they are, and a list of layers comes as addresses."""
        return {name: with_layer_id(value) for name, value in parameters.items()}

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
        layers: list[str] = []
        try:
            arguments = Arguments(self, parameters, context)
            layers = arguments.layer_names
            self.create_job(arguments)
        except SpatialBvsError as error:
            return False, with_labels(without_secrets(str(error)), dialog_labels(self), layers)
        refused = (
            definition.type()
            for definition in self.parameterDefinitions()
            if not definition.checkValueIsAcceptable(parameters.get(definition.name()), context)
        )
        return (
            (True, "")
            if set(refused) <= {"raster", "multilayer"}
            else (False, without_secrets(message))
        )

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Layers may be touched only here, on the main thread."""
        self._job: Job | SpatialBvsError
        self._layer_names: list[str] = []
        try:
            arguments = Arguments(self, parameters, context)
            self._layer_names = arguments.layer_names
            self._vector_files, self._layers_to_load = (
                arguments.vector_files,
                arguments.layers_to_load,
            )
            self._job = _with_fields(
                self.create_job(arguments), labels=dialog_labels(self), palette=arguments.palette
            )
            self._shifts, self._warnings = arguments.datum_shifts(), arguments.warnings
        except SpatialBvsError as error:
            self._job = error  # raised from here, its text would not reach a script
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        job, labels = self._job, dialog_labels(self)
        log = LabelledLog(feedback, labels, self._layer_names)
        try:
            if isinstance(job, SpatialBvsError):
                raise job
            for warning in dict.fromkeys(self._warnings):
                log.pushWarning(warning)
            job = self.complete_job(job, feedback)
            files = {name: os.path.abspath(path) for name, path in job.outputs.items()}
            for note in self._shifts.values():
                feedback.pushInfo(note)
            shifts = tuple(self._shifts)
            results = run_job(replace(job, outputs=files), self._vector_files, log, shifts)
        except SpatialBvsError as error:
            raise QgsProcessingException(log.labelled(without_secrets(str(error)))) from None
        styles = {name: styles_for(self.name(), name, results) for name in job.outputs}
        self._save_styles(job.outputs, styles, results["input_files"], feedback)
        title = group_name(self.name(), results)
        written = RunFiles.now(files, [*filter(is_temporary, results["input_files"])])
        run = self._load_on_completion(job.outputs, styles, title, written, parameters, context)
        finding = short_finding(results)
        trust = Trust.of(
            len(log.warnings),
            results.get("CONVERGED", True),
            results.get("depends_on_scale", False),
            results.get("is_unconfirmed", False),
        )
        if finding:
            feedback.pushInfo(f"{finding} {trust.value}")
        verdict, lacks_numba = (finding, trust, log.warnings), results["lacks_numba"]
        OUTCOMES.finished.emit(
            Outcome(run, title, *verdict, files, styles, context.project(), lacks_numba)
        )
        feedback.setProgress(100)
        names = [output.name() for output in self.outputDefinitions()]
        return {**{name: results[name] for name in names if name in results}, **job.outputs}

    def _load_on_completion(
        self,
        files: dict[str, str],
        styles: dict[str, list[Style]],
        title: str,
        written: RunFiles,
        parameters: Values,
        context: QgsProcessingContext,
    ) -> str:
        """Returns the id that the run's layers will carry."""
        wanted = [name for name in files if files[name] in self._layers_to_load and styles[name]]
        own = {name: styles[name] for name in wanted}
        arrival = Arrival(title, own, OUTCOMES.arrived.emit, written)
        for name in wanted:
            context.addLayerToLoadOnCompletion(files[name], self._layers_to_load[files[name]])
            details = context.layerToLoadOnCompletionDetails(files[name])
            arrival.expect(name, details, getattr(parameters.get(name), "destinationName", ""))
        return arrival.run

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
