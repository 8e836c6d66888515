"""The files of one run. Each of its layers carries this note, so that it is saved with them."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProcessingUtils

from ...core.figure_folder import output_files

_FILES_KEY = "spatial_bvs/files"
_CLOCK_SLACK_SECONDS = 2  # some disks round their times


@dataclass(frozen=True)
class RunFiles:
    outputs: Mapping[str, str]
    inputs: list[str]  # only those that were temporary
    written: float  # when the newest output was

    @classmethod
    def now(cls, outputs: Mapping[str, str], inputs: list[str]) -> RunFiles:
        return cls(outputs, inputs, max(_times(outputs).values(), default=time.time()))

    @classmethod
    def of(cls, layer: QgsMapLayer) -> RunFiles:
        """Empty for a layer of an earlier release."""
        try:
            return cls(**json.loads(layer.customProperty(_FILES_KEY, "")))
        except (TypeError, ValueError):
            return cls({}, [], 0.0)

    @property
    def has_temporary(self) -> bool:
        return any(map(is_temporary, self.outputs.values()))

    def unchanged(self) -> dict[str, str]:
        """The outputs that are still there, and that no later run has replaced."""
        latest = self.written + _CLOCK_SLACK_SECONDS
        times = _times(self.outputs)
        return {name: self.outputs[name] for name, written in times.items() if written <= latest}

    def note_on(self, layer: QgsMapLayer) -> None:
        layer.setCustomProperty(_FILES_KEY, json.dumps(asdict(self)))


def _times(outputs: Mapping[str, str]) -> dict[str, float]:
    """Return when each output that is still there was written.

    A folder's own time will not do: it changes when a file browser leaves its notes there.
    """
    files = output_files(outputs)
    return {name: file.stat().st_mtime for name, file in files.items() if file.exists()}


def is_temporary(path: str) -> bool:
    """Whether QGIS deletes it when it closes."""
    return Path(os.path.realpath(path)).is_relative_to(
        os.path.realpath(QgsProcessingUtils.tempFolder())
    )
