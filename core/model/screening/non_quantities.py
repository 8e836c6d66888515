"""Bands whose numbers are not amounts at each pixel: class codes, angles, and polygons' values."""

from __future__ import annotations

import math

import numpy as np

from ..scene import Floats
from .fill_values import FEW_CODES
from .profile import Histogram

FEW_CLASSES = 20
FEW_CLASSES_IN_A_RUN = 12  # more codes without a gap may be a coarsely rounded measurement
MOST_CLASSES = 256
PIXELS_PER_CLASS = 10
_THIN = 0.05
# Shares of neighbours that are equal: in all, and beyond chance, as in a speckled classification.
_MOSTLY, _OFTEN = 0.6, 0.25
_FLAT = 0.8  # as in patches five pixels wide. Smaller ones are left to the choice of a side
_FEWEST_PATCH_VALUES = 8
_JUMPS = 0.25  # of the steps between patches, at least, pass over the next values
_FROM_POLYGONS = (
    "If it was made from the measurements of polygons, give those to Fit Slopes to Point Samples "
    "(spatialbvs:points)."
)
TURNS = {"degrees": 360.0, "radians": 2 * math.pi}


def class_warnings(
    name: str, band: Histogram, pairs: Floats, paletted: bool, is_response: bool
) -> list[str]:
    """Warn if a band may hold class codes. `pairs` has the (2, n) values of neighbours."""
    sign = "has a colour palette or class names" if paletted else _sign(band, pairs, is_response)
    if len(band) <= 2 or not sign:
        return []
    cure = _class_cure(name, band, is_response)
    return [
        f"{_role(is_response)} '{name}' {sign}, so it may hold class codes. It is used as a "
        f"quantity, and a slope on class codes means nothing. {cure}"
    ]


def _class_cure(name: str, band: Histogram, is_response: bool) -> str:
    if not is_response:
        return (
            "If they are codes, give it in CLASS_COVARIATES of the Bayesian fit, or in ZONE_RASTER "
            "of the fit through time."
        )
    second = band.values[np.argsort(band.counts, kind="stable")[-2]]
    return (
        f'Make a 0/1 layer of one class in the Raster Calculator, such as "{name}@1" = '
        f"{second:.10g}, and use that as the response. {_FROM_POLYGONS}"
    )


def _sign(band: Histogram, pairs: Floats, is_response: bool) -> str:
    """Say what makes a band look like class codes, or return ""."""
    count = len(band)
    if not 2 < count <= min(MOST_CLASSES, band.pixels / PIXELS_PER_CLASS) or not band.is_whole:
        return ""
    is_run = band.range == count - 1
    is_rounded = is_run and count > FEW_CLASSES_IN_A_RUN and band.values[0] not in (0, 1)
    # Counts and rounded measurements are fair responses. They thin out towards the top.
    is_fair = is_response and (count > FEW_CODES or band.counts[-1] < _THIN * band.counts.max())
    if count <= FEW_CLASSES and not is_rounded and not is_fair:
        return f"has only {count} distinct whole values"
    if _is_unevenly_spaced(band):
        return f"has only {count} distinct whole values, unevenly spaced"
    if _lies_in_patches(band, pairs):
        return f"has only {count} distinct whole values, in patches"
    return ""


def _is_unevenly_spaced(band: Histogram) -> bool:
    """Tell whether common values are spaced as a legend's groups are. Rounding is even."""
    is_common = band.counts >= PIXELS_PER_CLASS
    steps = np.diff(band.values)[is_common[:-1] & is_common[1:]]
    return len(steps) > len(band) / 2 and bool(np.mean(steps > 2 * steps.min()) > 0.15)


def _lies_in_patches(band: Histogram, pairs: Floats) -> bool:
    """Tell whether neighbours are often equal, and otherwise differ as much as any two pixels.

    Where a rounded measurement changes, it is to a near value.
    """
    first, second = np.searchsorted(band.values, pairs)
    commonest = band.counts.argmax()  # a background, such as that of dry days, proves nothing
    is_telling = first != commonest
    steps = np.abs(first - second)[is_telling]
    by_chance = np.abs(first - np.roll(second, len(second) // 3))
    if not steps.any():
        return False
    equal = np.mean(steps == 0)
    if equal >= _MOSTLY and len(band) <= FEW_CLASSES_IN_A_RUN and band.values[0] in (0, 1):
        return True
    is_speckled = len(band) <= FEW_CLASSES and equal > np.mean(by_chance[is_telling] == 0) + _OFTEN
    if equal < _MOSTLY and not is_speckled:
        return False
    return bool(by_chance.any() and steps[steps > 0].mean() > 0.8 * by_chance[by_chance > 0].mean())


def flat_patch_warnings(name: str, band: Histogram, pairs: Floats) -> list[str]:
    """Warn of a response that is flat in patches, as the values of districts are once rasterised.

    A smooth measurement that was rounded is flat too, but it steps from one value to the next.
    """
    if len(band) < _FEWEST_PATCH_VALUES:
        return []
    first, second = np.searchsorted(band.values, pairs)
    # A background or a limit, such as no rain or full cover, is flat for a reason of its own.
    is_telling = ~np.isin(first, [0, int(band.counts.argmax()), len(band) - 1])
    steps = np.abs(first - second)[is_telling]
    if not steps.any() or np.mean(steps == 0) < _FLAT or np.mean(steps[steps > 0] > 2) < _JUMPS:
        return []
    return [
        f"The response '{name}' is flat in patches: {np.mean(steps == 0):.0%} of its pixels equal "
        "their neighbour. Each pixel counts as a measurement, so this fit can find slopes and "
        f"curves that are not there. {_FROM_POLYGONS} If it was made from larger pixels, fit the "
        "original."
    ]


def angle_warnings(name: str, band: Histogram, pairs: Floats, is_response: bool) -> list[str]:
    """Warn if a band looks like a direction, in degrees or in radians."""
    unit = next((unit for unit, turn in TURNS.items() if _wraps(band, pairs, turn)), None)
    if unit is None:
        return []
    angle = f'"{name}@1"' + (f" * {math.radians(1):.7f}" if unit == "degrees" else "")
    use = "fit each in turn as the response" if is_response else "give both in its place"
    return [
        f"{_role(is_response)} '{name}' looks like an angle in {unit}, such as aspect or wind "
        f"direction: it runs from {band.values[0]:.3g} to {band.values[-1]:.3g}, and jumps from "
        "one end to the other. Those ends are one direction, so a slope on it means nothing. In "
        f"the Raster Calculator, make cos({angle}) and sin({angle}), and {use}."
    ]


def _wraps(band: Histogram, pairs: Floats, turn: float) -> bool:
    """Tell whether values fill one turn to both its ends, and the ends meet on the ground."""
    low, high = band.values[0], band.values[-1]
    starts = (0, -turn / 2)
    if not any(max(abs(low - at), abs(high - at - turn)) < turn / 100 for at in starts):
        return False
    ends = band.between(low, low + turn / 20), band.between(high - turn / 20, high)
    jumps = np.count_nonzero(np.abs(pairs[0] - pairs[1]) > 0.9 * turn)
    return jumps >= 3 and all(end.pixels > band.pixels / 200 for end in ends)


def _role(is_response: bool) -> str:
    return "The response" if is_response else "Covariate"
