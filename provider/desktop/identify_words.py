"""Writes the meaning of a class code beside it in QGIS's Identify Results.

QGIS 3.22 reads neither attribute tables nor category names, and has no hook for this, so the
rows of the panel are edited. If a later QGIS builds that panel otherwise, the codes stay bare.
"""

from __future__ import annotations

import re

from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import QTreeWidget, QTreeWidgetItem

from ...core.presentation.legend import CANNOT_TELL, EVIDENCE, NO_LINK, class_words, findings_key

_TWELVE = {10 * tens + units for tens in (1, 2, 3, 4) for units in (1, 2, 3)}


class IdentifyWords(QObject):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface = iface
        self._results: QTreeWidget | None = None
        self._timer = QTimer(self)  # rows are filled after they are inserted
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._add_words)
        iface.mapCanvas().viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """QGIS makes the panel at the first click of its tool."""
        if self._results is None and event.type() == QEvent.Type.MouseButtonRelease:
            self._schedule()
        return False

    def remove(self) -> None:
        self._iface.mapCanvas().viewport().removeEventFilter(self)
        self._timer.stop()
        if self._results is not None:
            self._results.model().rowsInserted.disconnect(self._schedule)

    def _find_panel(self) -> None:
        if self._results is None:
            self._results = self._iface.mainWindow().findChild(QTreeWidget, "lstResults")
            if self._results is not None:
                self._results.model().rowsInserted.connect(self._schedule)

    def _schedule(self, *_: object) -> None:
        self._timer.start(0)

    def _add_words(self) -> None:
        self._find_panel()
        for item in _children(self._results.invisibleRootItem()) if self._results else ():
            layer = item.data(0, Qt.ItemDataRole.UserRole)
            if isinstance(layer, QgsRasterLayer):
                for row in (row for place in _children(item) for row in _children(place)):
                    _explain(row, layer)


def _children(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    return [item.child(index) for index in range(item.childCount())]


def _explain(row: QTreeWidgetItem, layer: QgsRasterLayer) -> None:
    renderer, band = layer.renderer(), re.search(r"\d+", row.text(0))
    if not (isinstance(renderer, QgsPalettedRasterRenderer) and band and row.text(1).isdecimal()):
        return
    code, labels = int(row.text(1)), {int(each.value): each.label for each in renderer.classes()}
    is_shown = int(band[0]) in renderer.usesBands()  # other bands have other thresholds
    if code not in labels:
        return
    if set(labels) == _TWELVE and EVIDENCE[code % 10 - 1] in labels[code]:
        words = labels[code] if is_shown else class_words(code, "value")
    elif CANNOT_TELL in labels.values() and code in findings_key(0):
        words = labels[code] if is_shown else findings_key(0)[code][0]
    elif labels.get(0) == NO_LINK:
        words = labels[code]
    else:
        return
    row.setText(1, f"{words} [{code}]")
    row.setToolTip(1, row.text(1))
