"""Marks the text that a translator would need."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    return QCoreApplication.translate("SpatialBvs", text)
