"""Our items in QGIS's message bar. They stay until they are closed or withdrawn."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from qgis.gui import QgisInterface, QgsMessageBarItem
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtWidgets import QPushButton, QTextEdit

_TOPIC = "spatialBvsTopic"
_FEWEST_LINES, _MOST_LINES = 3, 8


def show_message(
    iface: QgisInterface,
    title: str,
    markup: str,
    level: int,
    buttons: Mapping[str, Callable[[], object]] | None = None,
    topic: str = "",
) -> QgsMessageBarItem:
    """It replaces any earlier message on its topic."""
    if topic:
        withdraw_messages(iface, topic)
    item = iface.messageBar().createMessage(title, markup)
    item.setProperty(_TOPIC, topic)
    for label, act in (buttons or {}).items():
        button = QPushButton(label, item)
        button.clicked.connect(lambda _=False, act=act: act())
        item.layout().addWidget(button)
    shown = iface.messageBar().pushWidget(item, level, 0)
    for words in item.findChildren(QTextEdit):  # QGIS gives it one line, and scrolls the rest
        _grow_with_text(words)
    return shown


def _grow_with_text(words: QTextEdit) -> None:
    def fit(text: QSizeF) -> None:
        least, most = (n * words.fontMetrics().height() for n in (_FEWEST_LINES, _MOST_LINES))
        words.setFixedHeight(min(max(least + 12, math.ceil(text.height()) + 8), most + 12))

    fit(QSizeF())
    words.document().documentLayout().documentSizeChanged.connect(fit)


def withdraw_messages(iface: QgisInterface, topic: str | None = None) -> None:
    """Without a topic, all of ours."""
    for item in iface.messageBar().items():
        own = item.property(_TOPIC)
        if isinstance(own, str) and topic in (None, own):
            iface.messageBar().popWidget(item)
