"""The zones' names and their own fields, from the values that QGIS gives."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsField
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime, QVariant

from ...core.raster.reading.sources import Cell, FieldKind, ZoneField
from .translation import tr


def zone_name(value: Any) -> str:
    """Name a zone by a value of ZONE_FIELD."""
    cell = _cell(value)
    text = "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text.strip() or tr("(no name)")


def zone_field(field: QgsField, by_zone: Sequence[Sequence[Any]]) -> ZoneField:
    """Give a field one cell for each zone, from the values of each zone's features.

    Where they differ the cell is empty: neither one of them nor their sum need be true of the zone.
    """
    distinct = [{_cell(value) for value in values} for values in by_zone]
    cells = tuple(next(iter(each)) if len(each) == 1 else None for each in distinct)
    known = [value for values in by_zone for value in values if _cell(value) is not None]
    differs = any(len(each) > 1 for each in distinct)
    return ZoneField(field.name(), _kind(field, known), cells, differs)


def _kind(field: QgsField, values: Sequence[Any]) -> FieldKind:
    """Choose the kind of column that holds all of a field's values. Yes and no become 1 and 0."""
    if not values:
        return FieldKind.REAL if field.isNumeric() else FieldKind.TEXT
    for kind, types in (
        (FieldKind.INTEGER, (int,)),
        (FieldKind.REAL, (int, float)),
        (FieldKind.DATE, (QDate,)),
        (FieldKind.DATE_AND_TIME, (QDateTime,)),
    ):
        if all(isinstance(value, types) for value in values):
            return kind
    return FieldKind.TEXT


def _cell(value: Any) -> Cell:
    """Turn a field's value into a number or a text, or None if it is empty or binary."""
    if value is None or isinstance(value, (QVariant, QByteArray)):  # only NULL stays a QVariant
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate)) or None
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=_cell)
    return value if isinstance(value, (int, float)) else str(value)
