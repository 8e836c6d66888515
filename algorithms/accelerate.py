"""spatialbvs:accelerate"""

from __future__ import annotations

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
)

from ..core.errors import SpatialBvsError
from ..core.jobs.specs import LOG, AccelerateJob
from ..core.runtime.kernel_cache import CACHE_VARIABLE, cache_folder
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, with_help
from .parameters.translation import tr
from .running.base import Values, WorkerAlgorithm
from .running.launcher import run_job
from .running.outcome import OUTCOMES
from .running.proxy import proxy_settings


class AccelerateAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "installing"

    def name(self) -> str:
        return "accelerate"

    def displayName(self) -> str:
        return tr("Install the Fast Sampler")

    def shortDescription(self) -> str:
        return tr("Downloads numba, which makes the fits many times faster.")

    def shortHelpString(self) -> str:
        return tr(
            "The fits run without this, but many times more slowly. Run it once, and again after "
            "an upgrade of QGIS if a fit asks for it.\n"
            "It downloads the Python packages numba and llvmlite, about 30 to 70 MB, with pip's "
            "own settings and QGIS's proxy. They go into a folder that only this plugin uses, so "
            "QGIS's packages do not change. A tiny fit then tests them.\n"
            "If a numba works already, nothing is downloaded. If you cancel or a step fails, "
            "nothing is installed."
        )

    def tags(self) -> list[str]:
        return tr("install,numba,speed,fast,accelerate,regression,gwr").split(",")

    def inputs_and_files(self) -> list[Parameter]:
        """Without a parameter QGIS would show no dialog, and start at once."""
        label = tr("Download numba and llvmlite (30 to 70 MB)")
        text = tr("If this is off, the run only checks whether the fast sampler works.")
        return [with_help(QgsProcessingParameterBoolean("DOWNLOAD", label, True), text)]

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._proxy = proxy_settings()
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        folder = cache_folder().absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            advice = tr("Cannot make the folder '{}': {}. Set {} to a folder of your own.")
            message = advice.format(folder, error.strerror, CACHE_VARIABLE)
            raise QgsProcessingException(message) from None
        try:
            may_download = Arguments(self, parameters, context).flag("DOWNLOAD")
            outputs = {LOG: str(folder / "fast-sampler.log")}
            results = run_job(AccelerateJob(outputs, "", *self._proxy, may_download), {}, feedback)
        except SpatialBvsError as error:
            raise QgsProcessingException(str(error)) from None
        OUTCOMES.accelerated.emit(results["news"])
        feedback.setProgress(100)
        return {}
