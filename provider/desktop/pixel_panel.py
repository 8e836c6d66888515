"""The panel in which a pixel is explained."""

from __future__ import annotations

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from ...algorithms.parameters.translation import tr
from ...core.jobs.pixel.explanation import Explanation
from .scatter_plot import ScatterPlot


class PixelPanel(QgsDockWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(tr("Explain a Pixel"), parent)
        self.setObjectName("spatialBvsPixelPanel")
        self._layer, self._sentence, self._notes = map(_label, ("layer", "sentence", "notes"))
        self._sentence.setStyleSheet("font-weight: bold")
        self._made_room = False
        self._plot = ScatterPlot()
        content, area = QWidget(), QScrollArea()
        layout = QVBoxLayout(content)
        for widget in (self._layer, self._sentence, self._plot, self._notes):
            layout.addWidget(widget)
        layout.addStretch()
        area.setWidget(content)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setMinimumWidth(330)
        self.setWidget(area)

    def say(self, message: str) -> None:
        self.explain("", Explanation(0, message))

    def make_room(self) -> None:
        """If a panel above or below leaves too little height for the plot, become its tab. Once."""
        if self._made_room or self.isFloating() or self.height() > 26 * self.fontMetrics().height():
            return
        window, self._made_room = self.parent(), True
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(self)
            if other is not self and is_beside and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, self)
                self.raise_()
                return

    def explain(self, layer: str, explanation: Explanation) -> None:
        self._layer.setText(layer)
        self._sentence.setText(explanation.sentence)
        self._notes.setText(" ".join(explanation.notes))
        self._plot.show_points(explanation)


def _label(name: str) -> QLabel:
    label = QLabel()
    label.setObjectName(name)
    label.setTextFormat(Qt.TextFormat.PlainText)  # layer names may look like markup
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    return label
