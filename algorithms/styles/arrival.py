"""Puts the layers of one run into one group, named, styled and in order.

With several drivers, each has a subgroup for the layers that are about its slopes.
"""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from qgis.core import (
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt import sip

from ...core.presentation.outputs import place_in_group
from ..parameters.layers import shown_band
from .output_styles import Style
from .project_layers import OUTPUT_KEY, RUN_KEY, dress, layers_of
from .run_files import RunFiles

_PLACE_KEY, _DRIVER_KEY = "spatial_bvs/place", "spatial_bvs/driver"
_PLACES_PER_OUTPUT = 1000


class Arrival:
    """QGIS loads outputs one by one, in no fixed order, and before 3.32 into no group."""

    def __init__(
        self,
        title: str,
        styles: Mapping[str, Sequence[Style]],
        announce: Callable[[str], None] = lambda _: None,
        files: RunFiles | None = None,
    ) -> None:
        """`styles` are of the outputs that will be loaded. `announce` gets the top layer's id."""
        self._announce, self._files = announce, files
        self._title, self._styles, self.run = title, dict(styles), uuid.uuid4().hex
        self._order = sorted(styles, key=place_in_group)
        self._chosen_names: set[str] = set()
        self._names: dict[str, str] = {}  # of the layers that we named, by their ids

    def expect(
        self, output: str, details: QgsProcessingContext.LayerDetails, chosen_name: str
    ) -> None:
        """`chosen_name` is the name that a model or a script asked for, if any."""
        first, *others = self._styles[output]
        self._chosen_names.add(chosen_name)
        self._styles[output] = [replace(first, name=chosen_name or first.name), *others]
        details.name, details.forceName = self._styles[output][0].name, True
        details.setPostProcessor(_Receiver(self, output))

    def receive(self, output: str, loaded: QgsMapLayer, project: QgsProject) -> None:
        """Each band gets a layer. Those that an earlier run left on the same file serve again."""
        present = {shown_band(layer): layer for layer in layers_of(loaded.source(), project)}
        present[shown_band(loaded)] = loaded
        bands = list(enumerate(self._styles[output], 1))
        main = next((band for band, style in bands if style.is_main), 1)
        for band, style in bands:
            layer = present.get(band) or project.addMapLayer(loaded.clone())
            layer.setCustomProperty(OUTPUT_KEY, output)
            layer.setCustomProperty(RUN_KEY, self.run)
            if self._files:
                self._files.note_on(layer)
            if style.name not in self._chosen_names:
                self._names[layer.id()] = style.name
            node = project.layerTreeRoot().findLayer(layer.id())
            is_shown = (output, band) == (self._order[0], main)
            if node is not None:
                place = self._order.index(output) * _PLACES_PER_OUTPUT + band
                if output == "VALIDATION":  # the samples lie over the maps
                    self._move(node, band - _PLACES_PER_OUTPUT, band == main)
                else:
                    self._move(node, place, is_shown, style.driver)
            dress(layer, style, project)
            if node is not None and output == "VALIDATION" and style.is_main:  # it has colours
                _unfold(project.layerTreeRoot().findLayer(layer.id()))
            if node is not None and is_shown:
                _unfold(project.layerTreeRoot().findLayer(layer.id()))
                self._announce(layer.id())
        _remove_empty_groups(project.layerTreeRoot())
        self._number(project)

    def _move(self, node: QgsLayerTreeNode, place: int, is_shown: bool, driver: str = "") -> None:
        """Put a layer into the run's group, or into its driver's subgroup there."""
        group, copy = self._group(node), node.clone()
        if driver:
            group = self._subgroup(group, driver)
        # In this order: a layer that has no node leaves the project.
        _insert(copy, group, place)
        node.parent().removeChildNode(node)
        copy.setItemVisibilityChecked(is_shown)
        copy.setExpanded(False)

    def _subgroup(self, group: QgsLayerTreeGroup, driver: str) -> QgsLayerTreeGroup:
        """Find or make a driver's subgroup. That of the headline's driver lies above the others."""
        for child in group.children():
            if child.customProperty(_DRIVER_KEY) == driver:
                return child
        # They stand together where the first output with a band for each slope would.
        first = next(output for output in self._order if self._styles[output][0].driver)
        styles = sorted(self._styles[first], key=lambda style: not style.is_main)
        rank = [style.driver for style in styles].index(driver)
        subgroup = QgsLayerTreeGroup(driver)
        subgroup.setCustomProperty(_DRIVER_KEY, driver)
        _insert(subgroup, group, self._order.index(first) * _PLACES_PER_OUTPUT + rank)
        subgroup.setExpanded(False)
        return subgroup

    def _group(self, node: QgsLayerTreeNode) -> QgsLayerTreeGroup:
        """It is made where QGIS put the first layer, but never inside another run's group."""
        parent = root = node.parent()
        while root.parent() is not None:
            root, parent = root.parent(), root.parent() if root.customProperty(RUN_KEY) else parent
        for group in _groups(root):
            if group.customProperty(RUN_KEY) == self.run:
                return group
        group = parent.insertGroup(0, self._title)
        group.setCustomProperty(RUN_KEY, self.run)
        return group

    def _number(self, project: QgsProject) -> None:
        """A repeated run gets "(2)", on its layers too: a dialog lists them without their group."""
        runs = [*_groups(project.layerTreeRoot()), *project.mapLayers().values()]
        others = (each for each in runs if each.customProperty(RUN_KEY) not in (None, self.run))
        taken = {each.name() for each in others}
        names = [self._title, *(style.name for style in self._styles[self._order[0]])]
        endings = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
        ending = next(each for each in endings if not taken & {name + each for name in names})
        for group in _groups(project.layerTreeRoot()):
            if group.customProperty(RUN_KEY) == self.run:
                group.setName(self._title + ending)
        for layer_id, name in self._names.items():
            if layer := project.mapLayer(layer_id):
                layer.setName(name + ending)


def _insert(node: QgsLayerTreeNode, group: QgsLayerTreeGroup, place: int) -> None:
    """Add a node to a group, below those with a lower `place`."""
    node.setCustomProperty(_PLACE_KEY, place)
    above = sum(int(each.customProperty(_PLACE_KEY, 0)) < place for each in group.children())
    group.insertChildNode(above, node)


def _remove_empty_groups(root: QgsLayerTreeGroup) -> None:
    for group in _groups(root):
        for child in group.children():
            if child.customProperty(_DRIVER_KEY) and not child.children():
                group.removeChildNode(child)
        if not group.children():
            group.parent().removeChildNode(group)


def _unfold(node: QgsLayerTreeNode) -> None:
    """The panel follows only a change of state, and folds a long legend as it is set."""
    parent = node.parent()
    run_group = [parent.parent()] if parent.customProperty(_DRIVER_KEY) else []
    for each in (*run_group, parent, node):
        each.setExpanded(False)
        each.setExpanded(True)


def _groups(parent: QgsLayerTreeGroup) -> list[QgsLayerTreeGroup]:
    """Those that hold a run, the innermost first."""
    found = []
    for child in parent.children():
        if QgsLayerTree.isGroup(child):
            found += _groups(child) + ([child] if child.customProperty(RUN_KEY) else [])
    return found


class _Receiver(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns a post-processor, but never calls one that Python has forgotten.
    _waiting: ClassVar[list[_Receiver]] = []

    def __init__(self, arrival: Arrival, output: str) -> None:
        super().__init__()
        self._arrival, self._output = arrival, output
        self._waiting[:] = [self, *(each for each in self._waiting if not sip.isdeleted(each))]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._arrival.receive(self._output, layer, context.project() or QgsProject.instance())
