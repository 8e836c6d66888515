"""Our reports in Processing's Results Viewer, where each would be called "Report"."""

from __future__ import annotations

import inspect
import os
import time
from collections.abc import Mapping
from typing import Any

from processing.core.ProcessingResults import resultsList
from qgis.gui import QgisInterface
from qgis.PyQt.QtWidgets import QDockWidget

from .runs import project_runs


class ResultsViewer:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface = iface
        self._titles: dict[str, str] = {}  # by the report's file
        self._add = resultsList.addResult
        stamp = inspect.signature(self._add).parameters.get("timestamp")
        self._is_mended = stamp is not None and stamp.default is stamp.empty
        if self._is_mended:
            resultsList.addResult = self._add_with_time
        resultsList.resultAdded.connect(self.rename)

    def remove(self) -> None:
        resultsList.resultAdded.disconnect(self.rename)
        if self._is_mended:
            resultsList.addResult = self._add

    def expect(self, report: str, title: str) -> None:
        self._titles[os.path.abspath(report)] = title

    def rename(self) -> None:
        """After its run's group, if that is in the project."""
        for run in project_runs().values():
            if run.report:
                self.expect(run.report, run.name)
        for result in resultsList.getResults():
            if title := self._titles.get(os.path.abspath(result.filename)):
                result.name = title
        for dock in self._iface.mainWindow().findChildren(QDockWidget):
            if type(dock).__name__ == "ResultsDock":
                dock.fillTree()
                dock.treeResults.setCurrentItem(dock.treeResults.topLevelItem(0))

    def follow(self, places: Mapping[str, str]) -> None:
        for result in resultsList.getResults():
            result.filename = places.get(os.path.abspath(result.filename), result.filename)
        self.rename()

    def _add_with_time(self, icon: Any, name: str, timestamp: Any = None, result: str = "") -> None:
        """QGIS 3.22's batch dialog leaves out the time, fails, and never ends."""
        self._add(icon, name, timestamp or time.localtime(), result)
