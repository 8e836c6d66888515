"""The transformations between CRSs that the user chose in QGIS, where PROJ would choose others.

QGIS may use this too, so it imports neither GDAL nor numpy.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

_INVERSE = "+inv"
_chosen: list[DatumShift] = []  # a worker runs one job


class DatumShift(NamedTuple):
    """How places go from one CRS to another."""

    source: str  # WKT
    target: str
    steps: tuple[str, ...]  # of a PROJ pipeline, which takes and gives x before y


def steps_of(operation: str) -> tuple[str, ...]:
    """Split a PROJ string into its steps. One that is no pipeline is a single step."""
    first, *steps = operation.split("+step")
    return tuple(step.strip() for step in steps or [first])


def undone(steps: Sequence[str]) -> tuple[str, ...]:
    """Return the steps that lead back."""
    back = []
    for words in map(str.split, reversed(steps)):
        forward = [word for word in words if word != _INVERSE]
        back.append(" ".join(forward if _INVERSE in words else [_INVERSE, *forward]))
    return tuple(back)


def pipeline(steps: Iterable[str]) -> str:
    """Join steps into a PROJ string."""
    return " +step ".join(["+proj=pipeline", *steps])


def use_shifts(shifts: Iterable[DatumShift]) -> None:
    """Have this process follow these shifts from now on, whenever it moves a place or a raster."""
    _chosen[:] = shifts


def shifts_in_use() -> tuple[DatumShift, ...]:
    return tuple(_chosen)
