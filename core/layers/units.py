"""Each band's unit: the one that UNITS gives, or else the one that its layer declares."""

from __future__ import annotations

from collections.abc import Sequence

from ..feedback import Feedback
from ..meaning import plain_unit
from ..typed_choices import Group, read_units


def settle_units(
    text: str,
    layers: Sequence[Group],
    declared: Sequence[str],
    feedback: Feedback,
    class_layers: Sequence[str] = (),
) -> tuple[str, ...]:
    """Read the text of UNITS, log which band got which unit, and return every band's.

    `layers` has each measured layer's name and those of its bands. `declared` has those bands' own
    units, and may go on with those of the classes' bands.
    """
    typed = read_units(text, layers, class_layers)
    bands, changes = [band for _, own in layers for band in own], []
    for name, old, new in zip(bands, map(plain_unit, declared), typed):
        if new:
            unit = f"is in {new}" if plain_unit(new) else "has no unit"
            overruled = f" (it declares {old})" if old not in ("", plain_unit(new)) else ""
            changes.append(f"'{name}' {unit}{overruled}")
    if changes:
        feedback.info(f"By UNITS, {', '.join(changes)}. No value is converted.")
    return (*(new or old for new, old in zip(typed, declared)), *declared[len(typed) :])


def single_bands(names: Sequence[str]) -> list[Group]:
    """Describe layers that have one band each, as fields and stacks of dates do."""
    return [(name, [name]) for name in names]
