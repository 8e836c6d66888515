"""Draw the demo's classes in each style: class_maps.py DEMO_FOLDER PNG"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage, QPainter

QGIS_PROCESS = Path(__file__).resolve().parents[2] / "examples" / "qgis_process"
SIDE, GAP = 400, 16


def classify(demo: Path, *settings: str) -> None:
    inputs = [f"SLOPE={demo / 'slope.tif'}", f"SLOPE_PSD={demo / 'slope_psd.tif'}"]
    command = [str(QGIS_PROCESS), "run", "spatialbvs:significancemap", "--", *inputs, *settings]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def rendered(layer: QgsMapLayer) -> QImage:
    view = QgsMapSettings()
    view.setLayers([layer])
    view.setExtent(layer.extent())
    view.setOutputSize(QSize(SIDE, SIDE))
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def draw(demo: Path, scratch: Path, png: str) -> None:
    paper, hatched, safe = (str(scratch / name) for name in ("a.tif", "b.gpkg", "c.tif"))
    classify(demo, f"OUTPUT={paper}", f"OUTPUT_POLYGONS={hatched}")
    classify(demo, f"OUTPUT={safe}", "PALETTE=1")
    layers = [QgsRasterLayer(paper), QgsVectorLayer(hatched), QgsRasterLayer(safe)]
    picture = QImage(len(layers) * (SIDE + GAP) - GAP, SIDE, QImage.Format.Format_RGB32)
    picture.fill(QColor("white"))
    painter = QPainter(picture)
    for place, layer in enumerate(layers):
        painter.drawImage(place * (SIDE + GAP), 0, rendered(layer))
    painter.end()
    picture.save(png)


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    with tempfile.TemporaryDirectory() as folder:
        draw(Path(sys.argv[1]).resolve(), Path(folder), sys.argv[2])
    application.exitQgis()
