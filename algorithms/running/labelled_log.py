"""A run's log, in the dialog's words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingFeedback

from ...core.presentation.dialog_labels import DialogLabels, with_labels


def dialog_labels(algorithm: QgsProcessingAlgorithm) -> DialogLabels:
    return {
        each.name(): [each.description(), *(each.options() if each.type() == "enum" else ())]
        for each in algorithm.parameterDefinitions()
    }


class LabelledLog:
    """Stands in for a QgsProcessingFeedback, and keeps the warnings."""

    def __init__(
        self, feedback: QgsProcessingFeedback, labels: DialogLabels, layers: Sequence[str]
    ) -> None:
        self._feedback, self._labels, self._layers = feedback, labels, layers
        self.warnings: list[str] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._feedback, name)

    def labelled(self, message: str) -> str:
        return with_labels(message, self._labels, self._layers)

    def pushInfo(self, message: str) -> None:
        self._feedback.pushInfo(self.labelled(message))

    def pushWarning(self, message: str) -> None:
        self.warnings.append(self.labelled(message))
        self._feedback.pushWarning(self.warnings[-1])
