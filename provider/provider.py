"""The Spatial BVS branch of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.accelerate import AccelerateAlgorithm
from ..algorithms.fit import FitAlgorithm
from ..algorithms.lasso import LassoAlgorithm
from ..algorithms.points import PointsAlgorithm
from ..algorithms.predict import PredictAlgorithm
from ..algorithms.running.base import PROVIDER_ID, icon_path
from ..algorithms.series import SeriesAlgorithm
from ..algorithms.significance_map import SignificanceMapAlgorithm
from ..algorithms.simulate import SimulateAlgorithm
from ..core.version import version

ALGORITHMS = (
    FitAlgorithm,
    PointsAlgorithm,
    SeriesAlgorithm,
    SignificanceMapAlgorithm,
    PredictAlgorithm,
    LassoAlgorithm,
    SimulateAlgorithm,
    AccelerateAlgorithm,
)


class SpatialBvsProvider(QgsProcessingProvider):
    ID = PROVIDER_ID

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "Spatial BVS"

    def versionInfo(self) -> str:
        return version()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("provider")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        """Another process writes the outputs, and it cannot reach memory layers."""
        return False

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        """Every vector output can be a GeoPackage, which is not so of Processing's own default."""
        return "gpkg"

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def defaultRasterFileFormat(self) -> str:
        """QGIS 4 asks for this in place of the extension."""
        return "GTiff"
