"""The plugin: it registers the provider, and adds to the QGIS window if there is one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsApplication

from ..algorithms.running.launcher import start_early
from .provider import ALGORITHMS, SpatialBvsProvider

if TYPE_CHECKING:
    from .desktop.window import Desktop


class SpatialBvsPlugin:
    def __init__(self, iface: object = None) -> None:
        self._iface = iface
        self._desktop: Desktop | None = None
        self._provider: SpatialBvsProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            start_early(_algorithm_to_run(QgsApplication.arguments()))
            self._provider = SpatialBvsProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from .desktop.window import Desktop

        self.initProcessing()
        self._desktop = Desktop(self._iface, [kind() for kind in ALGORITHMS])

    def unload(self) -> None:
        if self._desktop is not None:
            self._desktop.remove()
            self._desktop = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(SpatialBvsProvider.ID)
            self._provider = None


def _algorithm_to_run(command: list[str]) -> str:
    """Ours that `qgis_process run` names, if any. QGIS needs most of a second to get there."""
    words = [word for word in command[1:] if not word.startswith("-")]
    provider, _, name = words[1].partition(":") if len(words) > 1 else ("", "", "")
    return name if provider == SpatialBvsProvider.ID and words[0] == "run" else ""
