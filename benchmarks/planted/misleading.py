"""Planted slopes in rasters whose finest detail tells another story than the rest."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...core.model.numerics.filters import square_means
from ...core.model.scene import Floats
from ..accuracy.cases import Problem, placebo_pairs
from ..accuracy.places import places
from ..measures import standardised
from .cases import (
    BACKGROUNDS,
    MARGIN,
    SIZE,
    WIDE_SIZE,
    cloud_holes,
    cut,
    raw_cut,
    trimmed,
    true_slope,
    turned,
)

# From the response, the covariate and white noise over the covariate's SD, to what is seen.
Fault = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def fault_cases(layout: int) -> list[Problem]:
    holes = cloud_holes(layout)
    faults: dict[str, tuple[str, Fault]] = {
        "mosaic": ("NDVI", lambda y, x, _: (_half_blurred(y), x)),
        "growing shift": ("NDVI", lambda y, x, _: (y, _stretched(x, 1.5))),
        "shift of 3": ("NDVI", lambda y, x, _: (y, ndimage.shift(x, (3, 0), mode="nearest"))),
        "3.5 m of noise": ("DEM", lambda y, x, noise: (y, x + 3.5 * noise)),
        "10 m of noise": ("DEM", lambda y, x, noise: (y, x + 10 * noise)),
        "mosaic with holes": ("NDVI", lambda y, x, _: (_half_blurred(y) + holes, x)),
        "10 m of noise with holes": ("DEM", lambda y, x, noise: (y + holes, x + 10 * noise)),
    }
    problems = []
    for (fault, (covariate, spoil)), a, kind in itertools.product(
        faults.items(), BACKGROUNDS, ("constant", "zones")
    ):
        name, x = f"{fault}: {covariate} in {a}, {kind}", cut(covariate, layout)
        slope, noise = _slope(kind, SIZE, layout), _noise(name, layout, x)
        seen = spoil(0.5 * cut(a, layout) + x * slope, x, noise / raw_cut(covariate, layout).std())
        problems.append(trimmed(name, *seen, slope))
    return problems


def bystander_cases(layout: int) -> list[Problem]:
    """SWIR is the cause, and is not seen quite as it is. Red only resembles it."""
    cause, bystander = cut("SWIR", layout), cut("red", layout, beside="SWIR")
    slopes = np.stack([np.ones_like(cause), np.zeros_like(cause)])
    views = {
        "noise of 0.15": cause + 0.15 * _noise("bystander", layout, cause),
        "noise of 0.3": cause + 0.3 * _noise("bystander", layout, cause),
        "half a pixel off": ndimage.shift(cause, 0.5, mode="nearest"),
    }
    return [
        trimmed(
            f"{fault}: SWIR and red in {a}, constant",
            0.5 * cut(a, layout) + cause,
            np.stack([seen, bystander]),
            slopes,
        )
        for (fault, seen), a in itertools.product(views.items(), BACKGROUNDS)
    ]


def quarter_cases(layout: int) -> list[Problem]:
    """Scenes of many tiles, of which one quarter is spoiled."""
    side = WIDE_SIZE + 2 * MARGIN
    infrared, red = (turned(band, layout) for band in places()["zion"].values())
    a, x = standardised(red[:side, :side]), standardised(infrared[-side:, -side:])
    y, quarter = 0.5 * a + x, np.zeros(x.shape)
    quarter[side // 2 :, side // 2 :] = 1
    views = {
        "a quarter blurred": (y + quarter * (ndimage.gaussian_filter(y, 1.5) - y), x),
        "a quarter noisy": (y, x + 0.4 * turned(quarter, 1) * _noise("quarter", layout, x)),
    }
    return [trimmed(f"{name}, constant", *seen, np.ones_like(x)) for name, seen in views.items()]


def stranger_cases(layout: int) -> list[Problem]:
    """Unrelated layers, both of which were enlarged or smoothed before the user got them."""
    ways: dict[str, Callable[[Floats], Floats]] = {
        "enlarged": lambda v: ndimage.zoom(
            square_means(v[:108, :108], 4), 4, grid_mode=True, mode="nearest"
        ),
        "smoothed": lambda v: ndimage.gaussian_filter(v, 2.0),
    }
    problems = []
    for pair, (way, change) in zip(placebo_pairs(), itertools.cycle(_in_turns(ways, layout))):
        y, x = change(pair.response), change(turned(pair.covariates[0], layout))[None]
        problems.append(Problem(f"{way}: {pair.name}", y, x, np.zeros_like(x)))
    return problems


def _in_turns(ways: dict[str, Callable[[Floats], Floats]], layout: int) -> list:
    """So that either layer of a place meets either way."""
    first, second = list(ways.items())[:: -1 if layout % 2 else 1]
    return [first, second, second, first]


def _slope(kind: str, size: int, layout: int) -> Floats:
    slope = true_slope(kind, size, layout)
    return np.ones_like(slope) if kind == "constant" else slope


def _noise(name: str, layout: int, like: Floats) -> Floats:
    return np.random.default_rng([zlib.crc32(name.encode()), layout]).normal(size=like.shape)


def _half_blurred(y: Floats) -> Floats:
    return np.where(np.arange(len(y)) < len(y) // 2, y, ndimage.gaussian_filter(y, 1.5))


def _stretched(x: Floats, pixels: float) -> Floats:
    """In place at the left edge, and this far off at the right."""
    rows, cols = np.indices(x.shape)
    return ndimage.map_coordinates(x, [rows, cols * (1 + pixels / len(x))], mode="nearest")
