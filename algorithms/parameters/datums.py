"""Finds the project's datum transformations between the layers of a run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext, QgsDatumTransform, QgsProcessingContext

from ...core.raster.datum_shifts import DatumShift, pipeline, steps_of, undone
from .layers import crs_text
from .translation import tr

_SHIFTS_THE_DATUM = re.compile("helmert|gridshift|molo")  # among PROJ's names of steps

Steps = tuple[str, ...]


def chosen_shifts(
    layers: Sequence[Crs], context: QgsProcessingContext
) -> Iterator[tuple[DatumShift, str]]:
    """Yield each shift that the user chose between two layers' CRSs, with a note for the log."""
    choices, project = context.transformContext(), context.project()
    distinct = [crs for n, crs in enumerate(layers) if crs.isValid() and crs not in layers[:n]]
    for source, target in combinations(distinct, 2):
        steps = _chosen(choices, source, target)
        if not steps and project:
            steps = _by_way_of(project.crs(), choices, source, target)
        if steps:
            note = tr("Between {} and {}, the project's datum transformation is used: {}")
            names = (crs.authid() or crs.description() for crs in (source, target))
            shift = DatumShift(crs_text(source), crs_text(target), steps)
            yield shift, note.format(*names, pipeline(steps))


def _chosen(choices: QgsCoordinateTransformContext, source: Crs, target: Crs) -> Steps:
    """Return the steps that the user chose between two CRSs, in either direction, or none."""
    if not (operation := choices.calculateCoordinateOperation(source, target)):
        return ()
    steps = steps_of(operation)
    return undone(steps) if choices.mustReverseCoordinateOperation(source, target) else steps


def _by_way_of(
    view: Crs, choices: QgsCoordinateTransformContext, source: Crs, target: Crs
) -> Steps:
    """Return the steps through the project's CRS, in which QGIS draws both layers, or none.

    QGIS asks for a transformation to that CRS, which may be a background map's. The detour must
    not bring in a shift that nobody chose, nor one between two CRSs of the same datum.
    """
    there, back = _chosen(choices, source, view), _chosen(choices, view, target)
    datum = source.geographicCrsAuthId()
    if not (there or back) or (datum and datum == target.geographicCrsAuthId()):
        return ()
    there, back = there or _without_shift(source, view), back or _without_shift(view, target)
    return there + back if there and back else ()


def _without_shift(source: Crs, target: Crs) -> Steps:
    """Return the steps of PROJ's first choice between two CRSs, or none if it shifts the datum."""
    usable = (each for each in QgsDatumTransform.operations(source, target) if each.isAvailable)
    first = next(usable, None)
    if first is None or first.accuracy < 0:  # a shift that PROJ does not know is only left out
        return ()
    return () if _SHIFTS_THE_DATUM.search(first.proj) else steps_of(first.proj)
