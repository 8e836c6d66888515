"""Points, a line and its interval, drawn with Qt alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...core.jobs.pixel.explanation import Z_STRONG, Explanation
from ...core.number_text import number
from ...core.presentation.legend import DIVERGING

_INK, _DOTS, _LINE = "#1d232a", "#5b6470", DIVERGING[0]
_CENTRED = Qt.AlignmentFlag.AlignCenter


class _Axis:
    def __init__(self, values: Sequence[float]) -> None:
        low, high = min(values), max(values)
        margin = 0.06 * (high - low) if high - low > 1e-12 * abs(high) else abs(high) / 10 or 0.5
        self.low, self.high = low - margin, high + margin
        power = 10.0 ** math.floor(math.log10((self.high - self.low) / 2.2))
        step = max(
            k * power for k in (1, 2, 5) if k == 1 or k * power <= (self.high - self.low) / 2.2
        )
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        self.ticks = {count * step: number(count * step, 10) for count in counts}

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class ScatterPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.explanation = Explanation(0, "")
        self.setMinimumHeight(16 * self.fontMetrics().height())

    def show_points(self, explanation: Explanation) -> None:
        self.explanation = explanation
        self.setVisible(bool(explanation.x))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.explanation.x:
            return
        painter = QPainter(self)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor("white"))
            self._draw(painter, self.explanation)
        finally:
            painter.end()

    def _draw(self, painter: QPainter, shown: Explanation) -> None:
        across, up, metrics = _Axis(shown.x), _Axis(shown.y), self.fontMetrics()
        line = metrics.height()
        left = 1.8 * line + max(map(metrics.horizontalAdvance, up.ticks.values()))
        box = QRectF(left, line / 2, self.width() - left - line, self.height() - 3.2 * line)

        def place(x: float, y: float) -> QPointF:
            east, north = across.share(x) * box.width(), up.share(y) * box.height()
            return QPointF(box.left() + east, box.bottom() - north)

        painter.setPen(QColor(_INK))
        painter.drawRect(box)
        for value, text in across.ticks.items():
            tick = place(value, up.low)
            painter.drawLine(tick, tick + QPointF(0, 3))
            text = text.replace(",", "") if shown.is_series else text
            painter.drawText(QRectF(tick.x() - 60, tick.y() + 3, 120, line), _CENTRED, text)
        for value, text in up.ticks.items():
            tick = place(across.low, value)
            painter.drawLine(tick, tick - QPointF(3, 0))
            painter.drawText(tick + QPointF(-5 - metrics.horizontalAdvance(text), line / 4), text)
        self._draw_titles(painter, box)
        painter.setClipRect(box)
        dots = list(map(place, shown.x, shown.y))
        if shown.is_series:
            painter.setPen(QColor("#c5cad1"))
            painter.drawPolyline(QPolygonF(dots))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(_DOTS))
        for dot in dots:
            painter.drawEllipse(dot, 1.8, 1.8)
        if shown.slope is None:
            return
        x0, y0, reach = fmean(shown.x), fmean(shown.y), Z_STRONG * (shown.psd or 0)
        (start, end), lower, upper = (
            [place(x, y0 + slope * (x - x0)) for x in (across.low, across.high)]
            for slope in (shown.slope, shown.slope - reach, shown.slope + reach)
        )
        painter.setBrush(QColor(f"#40{_LINE[1:]}"))
        painter.drawPolygon(QPolygonF([*lower, *upper[::-1]]))
        painter.setPen(QPen(QColor(_LINE), 2))
        painter.drawLine(start, end)

    def _draw_titles(self, painter: QPainter, box: QRectF) -> None:
        line, shown = self.fontMetrics().height(), self.explanation
        below = QRectF(box.left(), box.bottom() + 1.4 * line, box.width(), line)
        painter.drawText(below, _CENTRED, shown.x_label)
        painter.save()
        painter.rotate(-90)
        painter.drawText(QRectF(-box.bottom(), 2, box.height(), line), _CENTRED, shown.y_label)
        painter.restore()
