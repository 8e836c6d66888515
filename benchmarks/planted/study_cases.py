"""Cases with several drivers, with a fault in one place only, and with zones that really differ."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.model.numerics.filters import square_means
from ...core.model.scene import Flags, Floats, Window
from ...core.model.simulation import fractal_field
from ..accuracy.cases import Problem
from ..accuracy.places import AMAZON, places, read
from ..measures import standardised
from .cases import BACKGROUNDS, MARGIN, SIZE, WIDE_SIZE, cut, trimmed, true_slope, turned
from .curved import planted_curve

STUDY_SIZE = 216
FAULTY_BLOCK = 200


class Study(NamedTuple):
    """A problem whose covariates each play a role, perhaps with a layer of class codes."""

    problem: Problem
    roles: tuple[str, ...]
    classes: tuple[Floats, ...] = ()


def _spoiled(x: Floats, way: str, name: str) -> Floats:
    """Return a standardised covariate as a poorer source would show it."""
    if way == "noisy":
        return x + 0.15 * np.random.default_rng(zlib.crc32(name.encode())).normal(size=x.shape)
    if way == "moved":
        return ndimage.shift(x, (2, 0), mode="nearest")
    if way == "enlarged":
        coarse = ndimage.zoom(square_means(x, 4), 4, grid_mode=True, mode="nearest")
        return coarse[: len(x), : len(x)]
    return x


def tidy_beside_poor_cases(layout: int) -> list[Problem]:
    """Plant a patchy slope on a tidy covariate, and a slope of 0.5 on a second, poor one."""
    scenes = [
        (a, cut(a, layout), cut("NDVI", layout), cut(poor, layout), way, kind)
        for a, (poor, way), kind in itertools.product(
            BACKGROUNDS,
            (("DEM", "noisy"), ("SRTM", "noisy"), ("SRTM", "moved"), ("SRTM", "followed broadly")),
            ("small patches", "zones"),
        )
    ]
    side = WIDE_SIZE + 2 * MARGIN
    infrared, red = (turned(band, layout) for band in places()["zion"].values())
    terrain = ndimage.zoom(read("pennsylvania/dem.tif"), 2)[:side, :side]
    a, tidy, poor = map(standardised, (red[:side, :side], infrared[-side:, -side:], terrain))
    scenes.append(("a wide scene", a, tidy, poor, "noisy", "small patches"))
    problems = []
    for number, (place, a, tidy, poor, way, kind) in enumerate(scenes):
        name = f"{kind} beside a covariate that is {way}, in {place} ({number})"
        slopes = np.stack([true_slope(kind, len(a) - 2 * MARGIN, layout), np.full_like(a, 0.5)])
        cause = ndimage.gaussian_filter(poor, 3) if way == "followed broadly" else poor
        y = 0.5 * a + slopes[0] * tidy + slopes[1] * cause
        problems.append(trimmed(name, y, np.stack([tidy, _spoiled(poor, way, name)]), slopes))
    return problems


def faulty_block_cases(layout: int) -> Iterator[tuple[Problem, Window]]:
    """Plant a slope of 1 in all of zion, and spoil the covariate in one block."""
    infrared, red = map(standardised, places()["zion"].values())
    y = 0.5 * red[::-1, ::-1] + infrared
    generator = np.random.default_rng(layout)
    last_row, last_col = (length - FAULTY_BLOCK for length in y.shape)
    corners = [(0, 0), (last_row, last_col)]
    corners += [(generator.integers(last_row), generator.integers(last_col)) for _ in range(4)]
    for (row, col), way in zip(corners, itertools.cycle(("moved", "moved", "noisy"))):
        block = Window(int(row), int(col), FAULTY_BLOCK, FAULTY_BLOCK)
        name, seen = f"{way} at row {row}, column {col}", infrared.copy()
        seen[block.slices] = _spoiled(infrared, way, name)[block.slices]
        yield Problem(name, y, seen[None], np.ones_like(seen)[None]), block


# A covariate's role is how it is seen, and then how the response follows it.
_STUDIES = (
    ("terrain", ("noisy constant", "tidy zones", "tidy humped")),
    ("terrain", ("tidy saturating", "tidy constant", "tidy patches", "tidy none", "tidy none")),
    (
        "terrain",
        (
            "enlarged constant",
            "noisy constant",
            "tidy wave",
            "tidy none",
            "tidy constant",
            "tidy threshold",
        ),
    ),
    ("bands", ("tidy patches", "noisy constant", "tidy none")),
    ("bands", ("tidy S-shaped", "enlarged constant", "tidy none", "tidy zones")),
    ("bands", ("tidy constant", "tidy humped", "tidy none", "noisy constant", "tidy none")),
)


def study_cases(layout: int) -> list[Study]:
    """Plant whole studies on the correlated layers of one place.

    Every second one has clouds over a fifth of the response. Those on terrain have land cover too,
    which brings them to between five and eight slopes.
    """
    side, studies = STUDY_SIZE + 2 * MARGIN, []
    backgrounds = places()["olinda"]["NIR"][-side:, :side], read("pennsylvania/nov_bt_kelvin.tif")
    for number, ((place, roles), a) in enumerate(itertools.product(_STUDIES, backgrounds)):
        name = f"study {number}: {len(roles)} layers of {place}"
        layers = [turned(layer[:side, :side], layout) for layer in _study_layers(place)]
        y, seen, slopes = 0.5 * standardised(a[:side, :side]), list[Floats](), []
        for layer, role in zip(layers, roles):
            (way, link), x = role.split(), standardised(layer)
            term, slope = _planted_term(x, link, layout + len(seen))
            y = y + term
            seen.append(_spoiled(x, way, f"{name} {layout}"))
            slopes.append(slope)
        classes: tuple[Floats, ...] = ()
        if place == "terrain":
            cover = turned(read("zion_study/cover.tif")[:side, :side], layout).clip(3, 5)
            y = y + 0.4 * (cover == 3) - 0.3 * (cover == 5)
            classes = (cover[MARGIN:-MARGIN, MARGIN:-MARGIN],)
        if number % 2:
            clouds = fractal_field(side, 3.0, seed=81 + layout)
            y = np.where(clouds > np.quantile(clouds, 0.8), np.nan, y)
        studies.append(Study(trimmed(name, y, np.stack(seen), np.stack(slopes)), roles, classes))
    return studies


def _study_layers(place: str) -> Sequence[Floats]:
    if place == "terrain":
        names = "elevation", "slope", "ndvi", "northness", "eastness", "dist_valley"
        return [read(f"zion_study/{name}.tif") for name in names]
    swir, red, thermal = (read(AMAZON.format(band)) for band in (5, 3, 6))
    return places()["amazon_tm"]["NDVI"], read("amazon_tm/srtm.tif"), red, swir, thermal


def _planted_term(x: Floats, link: str, layout: int) -> tuple[Floats, Floats]:
    """Return what a covariate adds to the response, and its true slope."""
    if link == "none":
        return 0 * x, 0 * x
    if link in ("constant", "zones", "wave", "patches"):
        slope = true_slope(link, STUDY_SIZE, layout)
        return slope * x, slope
    term, slope = planted_curve(link, x)
    return 0.6 * term, 0.6 * slope


def zone_masks(layout: int) -> dict[str, Flags]:
    """Draw winding strips of three widths, as along streams, and one broad zone."""
    rows, cols = np.indices((SIZE + 2 * MARGIN,) * 2)
    across = rows + 6 * np.sin(cols / 9 + layout)
    masks = {f"Strips of {width} pixels": across % 26 < width for width in (2, 4, 6)}
    masks["A broad zone"] = np.hypot(rows - 50, cols - 64) < 24
    return {name: turned(1.0 * mask, layout) > 0 for name, mask in masks.items()}


def differing_zone_cases(layout: int, blur: float = 0.0) -> Iterator[tuple[str, Problem, Flags]]:
    """Plant a slope of 1 in a zone, and of 0.5 elsewhere. `blur` is that of the response."""
    for (kind, mask), x, a in itertools.product(
        zone_masks(layout).items(), ("NDVI", "SRTM"), BACKGROUNDS
    ):
        covariate, slope = cut(x, layout), np.where(mask, 1.0, 0.5)
        y = ndimage.gaussian_filter(0.5 * cut(a, layout) + slope * covariate, blur)
        problem = trimmed(f"{kind}: {x} in {a}", y, covariate, slope)
        yield kind, problem, mask[MARGIN:-MARGIN, MARGIN:-MARGIN]
