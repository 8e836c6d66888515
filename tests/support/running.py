"""Running the algorithms in this process, and looking at what they leave."""

import numpy as np
import psutil
from osgeo import gdal
from qgis.core import QgsProcessingFeedback


class Log(QgsProcessingFeedback):
    """Keeps the progress and the warnings, and calls `midway` once when the work is under way."""

    def __init__(self, midway=None):
        super().__init__()
        self.shares, self.warnings, self._midway = [], [], midway
        self.progressChanged.connect(self._progressed)

    def pushWarning(self, message):
        self.warnings.append(message)

    def _progressed(self, share):
        self.shares.append(share)
        if self._midway and share > 0:
            midway, self._midway = self._midway, None
            midway(self)


def run(algorithm, feedback=None, context=None, **parameters):
    import processing

    def plain(value):
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(value) if hasattr(value, "__fspath__") else value

    values = {name: plain(value) for name, value in parameters.items()}
    return processing.run(f"spatialbvs:{algorithm}", values, feedback=feedback, context=context)


def pixels(path):
    return np.asarray(gdal.Open(str(path)).ReadAsArray())


def metadata(path, key):
    return gdal.Open(str(path)).GetMetadataItem(f"SPATIAL_BVS_{key}")


def workers(parent=None):
    """The running workers of a process, by default this one."""
    found = []
    for child in psutil.Process(parent).children():
        try:
            if any(word.endswith("worker/__main__.py") for word in child.cmdline()):
                found.append(child)
        except psutil.Error:
            continue
    return found
