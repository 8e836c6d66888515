"""Tells the main thread what a run has done, whichever thread it ran on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ...core.presentation.trust import Trust
from ..styles.output_styles import Style
from ..styles.project_layers import refresh


@dataclass(frozen=True)
class Outcome:
    run: str  # its id, which its layers carry
    title: str
    finding: str  # empty if the algorithm states none
    trust: Trust
    warnings: Sequence[str]
    files: Mapping[str, str]
    styles: Mapping[str, Sequence[Style]]
    project: QgsProject | None
    lacks_numba: bool


class _Outcomes(QObject):
    finished = pyqtSignal(object)
    arrived = pyqtSignal(str)  # the id of the top layer of a run's group
    accelerated = pyqtSignal(str)  # the installer's last words, if it succeeded

    def __init__(self) -> None:
        super().__init__()
        self.finished.connect(self._refresh_layers)

    @pyqtSlot(object)
    def _refresh_layers(self, outcome: Outcome) -> None:
        if outcome.project is None or sip.isdeleted(outcome.project):
            return
        for output, path in outcome.files.items():
            if outcome.styles[output]:
                refresh(path, output, outcome.styles[output], outcome.project)


OUTCOMES = _Outcomes()
