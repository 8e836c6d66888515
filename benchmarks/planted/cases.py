"""y = 0.5 a + x B, where the background a and the covariate x are real and from different places.

There is no other noise. A layout says where the rasters are cut and how they are turned.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import ndimage

from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field, lattice
from ..accuracy.cases import Problem
from ..accuracy.places import AMAZON, places, read, thermal_scenes
from ..measures import standardised

SIZE = 104
WIDE_SIZE = 560  # three tiles across
MARGIN = 6  # cut off after spoiling, so that no filter meets an edge

BACKGROUNDS = ("November thermal", "NIR", "desert NDVI")
COVARIATES = ("NDVI", "SRTM", "DEM")
SLOPES = ("constant", "zones", "wave", "fractal", "patches")
FINE_SLOPES = ("small patches", "squares", "stripes")

Spoiler = Callable[[Floats, Floats, np.random.Generator], tuple[Floats, Floats]]


def tidy_cases(layout: int) -> list[Problem]:
    return [
        _plant(f"{x} in {a}, {slope}", a, x, slope, layout)
        for x, a, slope in itertools.product(COVARIATES, BACKGROUNDS, SLOPES)
    ]


def spoiled_cases(layout: int) -> list[Problem]:
    return [
        _plant(f"{fault}: {x} in {a}, {slope}", a, x, slope, layout, spoil)
        for (fault, (x, spoil)), a, slope in itertools.product(
            _FAULTS.items(), BACKGROUNDS, SLOPES[:3]
        )
    ]


def fine_patch_cases(layout: int) -> list[Problem]:
    """Tidy rasters whose slope changes every few pixels, so that a coarser side is wrong."""
    return [
        _plant(f"{x} in {a}, {slope}", a, x, slope, layout)
        for x, a, slope in itertools.product(COVARIATES[:2], BACKGROUNDS, FINE_SLOPES)
    ]


def mixed_sharpness_cases(layout: int) -> list[Problem]:
    """A blurred response. Its covariates are sharp, a little blurred, and as blurred as it."""
    truth = np.stack([cut(name, layout) for name in ("NDVI", "desert NDVI", "farmland NDVI")])
    seen = np.stack([ndimage.gaussian_filter(x, w) for x, w in zip(truth, (0, 1.2, 1.7))])
    slopes = np.stack([true_slope(kind, SIZE, layout) for kind in ("zones", "constant", "wave")])
    problems = []
    for a in BACKGROUNDS[:2]:
        y = _blur(0.5 * cut(a, layout) + (truth * slopes).sum(axis=0))
        problems.append(trimmed(f"three covariates in {a}", y, seen, slopes))
    return problems


def cloudy_cases(layout: int) -> list[Problem]:
    """Part of the response is hidden, in patches."""
    holes = cloud_holes(layout)
    spoilers: dict[str, Spoiler] = {
        "holes": lambda y, x, _: (y + holes, x),
        "holes and blur": lambda y, x, _: (_blur(y) + holes, x),
    }
    return [
        _plant(f"{fault}: NDVI in NIR, {slope}", "NIR", "NDVI", slope, layout, spoil)
        for (fault, spoil), slope in itertools.product(spoilers.items(), SLOPES[:3])
    ]


def cloud_holes(layout: int) -> Floats:
    """NaN over three tenths of the area, and zero elsewhere."""
    clouds = fractal_field(SIZE + 2 * MARGIN, 3.0, seed=21 + layout)
    return np.where(clouds > np.quantile(clouds, 0.7), np.nan, 0.0)


def tiled_cases(layout: int) -> list[Problem]:
    """Two far parts of one scene. In the last case the covariate is flat over whole tiles."""
    side = WIDE_SIZE + 2 * MARGIN
    infrared, red = (turned(band, layout) for band in places()["zion"].values())
    a, x = standardised(red[:side, :side]), standardised(infrared[-side:, -side:])
    plain = standardised(np.where(np.arange(side) < 0.7 * side, np.quantile(x, 0.2), x))
    zones, constant = (true_slope(kind, WIDE_SIZE, layout) for kind in ("zones", "constant"))
    return [
        trimmed("across tiles, zones", 0.5 * a + x * zones, x, zones),
        trimmed("across tiles, zones, blurred", _blur(0.5 * a + x * zones), x, zones),
        trimmed("across tiles, constant, flat", 0.5 * a + plain * constant, plain, constant),
    ]


def _blur(y: Floats) -> Floats:
    return np.round(8 * ndimage.gaussian_filter(y, 1.7)) / 8


def _add_noise(y: Floats, x: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    noise = ndimage.gaussian_filter(generator.normal(size=x.shape), 0.7)
    return y, x + 0.2 * standardised(noise)


_FAULTS: dict[str, tuple[str, Spoiler]] = {
    "blurred": ("NDVI", lambda y, x, _: (_blur(y), x)),
    "moved": ("NDVI", lambda y, x, _: (y, ndimage.shift(x, 0.7, mode="nearest"))),
    "spikes": ("NDVI", lambda y, x, draw: (y + 20 * (draw.random(y.shape) < 0.005), x)),
    "noisy": ("SRTM", _add_noise),
}


def _plant(
    name: str, background: str, covariate: str, kind: str, layout: int, spoil: Spoiler | None = None
) -> Problem:
    x, slope = cut(covariate, layout), true_slope(kind, SIZE, layout)
    y = 0.5 * cut(background, layout) + x * slope
    if spoil:
        y, x = spoil(y, x, np.random.default_rng([zlib.crc32(name.encode()), layout]))
    return trimmed(name, y, x, slope)


def trimmed(name: str, y: Floats, x: Floats, slope: Floats) -> Problem:
    y, x, slope = (v[..., MARGIN:-MARGIN, MARGIN:-MARGIN] for v in (y, x, slope))
    return Problem(name, y, x.reshape(-1, *y.shape), slope.reshape(-1, *y.shape))


@cache
def _rasters() -> dict[str, Floats]:
    return {
        "November thermal": read("pennsylvania/nov_bt_kelvin.tif")[:150],
        "NIR": places()["olinda"]["NIR"][:, :220],  # the sea lies to the east
        "desert NDVI": places()["mongon"]["NDVI"],
        "farmland NDVI": thermal_scenes()["pennsylvania"][1][150:],
        "NDVI": places()["amazon_tm"]["NDVI"],
        "SWIR": read(AMAZON.format(5)),
        "red": read(AMAZON.format(3)),
        "SRTM": read("amazon_tm/srtm.tif"),
        "DEM": read("pennsylvania/dem.tif")[150:],  # other ground than the November thermal
    }


def cut(name: str, layout: int, beside: str = "") -> Floats:
    return standardised(raw_cut(name, layout, beside))


def raw_cut(name: str, layout: int, beside: str = "") -> Floats:
    """In the raster's own units. `beside` names another band, whose place is taken."""
    raster, side = _rasters()[name], SIZE + 2 * MARGIN
    generator = np.random.default_rng([zlib.crc32((beside or name).encode()), layout])
    row, col = (generator.integers(length - side + 1) for length in raster.shape)
    return turned(raster[row : row + side, col : col + side], generator.integers(8))


def turned(values: Floats, way: int | np.integer) -> Floats:
    return np.rot90(values.T if way % 8 > 3 else values, int(way))


def true_slope(kind: str, size: int, layout: int) -> Floats:
    side = size + 2 * MARGIN
    s1, s2 = ((s * side - MARGIN) / size for s in lattice(side))
    if kind == "zones":
        return 1.0 * (s1 + 0.4 * s2 < 0.5) - 1.0 * (0.6 * s1 + s2 > 1.1)
    if kind == "wave":
        return np.sin(2 * np.pi * s1) * np.cos(2 * np.pi * s2)
    if kind == "fractal":
        return 0.6 * fractal_field(side, 3.5, seed=31 + layout)
    if kind == "patches":
        heights = np.argmax([fractal_field(side, 4.5, 40 + 4 * layout + n) for n in range(4)], 0)
        return np.array([-0.8, 0.0, 0.5, 1.0])[heights]
    if kind == "small patches":
        return 1.0 * (fractal_field(side, 2.6, seed=61 + layout) > 0)
    if kind == "squares":
        return np.random.default_rng(layout).choice([-0.5, 0.0, 1.0], (side, side))[
            (s1 * size + MARGIN).astype(int) // 11, (s2 * size + MARGIN).astype(int) // 11
        ]
    if kind == "stripes":
        return 0.5 + 0.5 * np.sign(np.sin(2 * np.pi * (s1 + 0.5 * s2) * size / 20))
    return np.full((side, side), 0.5)
