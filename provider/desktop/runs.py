"""The runs whose layers are in the project."""

from __future__ import annotations

import os
from dataclasses import dataclass

from qgis.core import QgsLayerTree, QgsLayerTreeNode, QgsMapLayer, QgsProject
from qgis.gui import QgisInterface

from ...algorithms.styles.project_layers import RUN_KEY, file_of
from ...algorithms.styles.run_files import RunFiles


@dataclass(frozen=True)
class Run:
    name: str  # its group's, which the user may have changed
    layers: list[QgsMapLayer]

    @property
    def files(self) -> RunFiles:
        return RunFiles.of(self.layers[0])

    @property
    def report(self) -> str:
        """Empty if there is none. The project may have moved, together with its files."""
        if not (written := self.files.outputs.get("REPORT", "")):
            return ""
        name = written.replace("\\", "/").rpartition("/")[2]
        beside = os.path.join(os.path.dirname(file_of(self.layers[0])), name)
        return next(filter(os.path.isfile, (written, beside)), "")


def project_runs() -> dict[str, Run]:
    """By their ids, from the top of the Layers panel down."""
    runs: dict[str, Run] = {}
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        if node.layer() and (run := node.layer().customProperty(RUN_KEY)):
            holder = next(
                (each for each in _lineage(node) if each.customProperty(RUN_KEY) == run), node
            )
            runs.setdefault(run, Run(holder.name(), [])).layers.append(node.layer())
    return runs


def chosen_run(iface: QgisInterface) -> str:
    """The id of the run whose layer or group is selected, or else of the topmost, or nothing."""
    node, runs = iface.layerTreeView().currentNode(), project_runs()
    holders = [node.layer()] if node is not None and QgsLayerTree.isLayer(node) else _lineage(node)
    selected = (each.customProperty(RUN_KEY) for each in holders if each is not None)
    return str(next((run for run in selected if run and run in runs), next(iter(runs), "")))


def _lineage(node: QgsLayerTreeNode | None) -> list[QgsLayerTreeNode]:
    """List a node and the groups that it lies in, the innermost first."""
    return [] if node is None else [node, *_lineage(node.parent())]
