"""The plugin: it registers the provider, and adds to the QGIS window if there is one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsApplication

from .provider import SpatialBvsProvider

if TYPE_CHECKING:
    from .desktop.window import Desktop


class SpatialBvsPlugin:
    def __init__(self, iface: object = None) -> None:
        self._iface = iface
        self._desktop: Desktop | None = None
        self._provider: SpatialBvsProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = SpatialBvsProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from .desktop.window import Desktop

        self.initProcessing()
        self._desktop = Desktop(self._iface)

    def unload(self) -> None:
        if self._desktop is not None:
            self._desktop.remove()
            self._desktop = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(SpatialBvsProvider.ID)
            self._provider = None
