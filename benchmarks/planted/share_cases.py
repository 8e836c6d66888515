"""Studies in which each driver's share of the response's variance is known."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...core.model.scene import Floats
from ..accuracy.places import read
from ..measures import standardised
from .cases import BACKGROUNDS, MARGIN, SIZE, cloud_holes, cut, raw_cut, true_slope, turned
from .curved import planted_curve

SMOOTH_LAYER = "DEM"  # nearly all of its variance lies in the broadest octaves
_CLASSES = "cover"
_BACKGROUND_SHARE = 0.3
# Each driver's layer, its link, and the share that it would have if no two layers were alike.
_STUDIES = (
    (("NDVI", "constant", 0.45), ("SRTM", "constant", 0.25), ("DEM", "none", 0.0)),
    (("DEM", "constant", 0.5), ("NDVI", "zones", 0.2), ("farmland NDVI", "none", 0.0)),
    (("SRTM", "humped", 0.45), (_CLASSES, "classes", 0.25), ("DEM", "none", 0.0)),
    (("NDVI", "wave", 0.4), ("DEM", "saturating", 0.2), ("farmland NDVI", "constant", 0.1)),
    ((_CLASSES, "classes", 0.5), ("NDVI", "patches", 0.2), ("red", "none", 0.0)),
    (("farmland NDVI", "constant", 0.7), ("DEM", "none", 0.0), (_CLASSES, "none", 0.0)),
)


class ShareStudy(NamedTuple):
    """`drivers`, `links` and `shares` run over the covariates, and then over the class layers."""

    drivers: list[str]
    response: Floats
    covariates: list[Floats]
    classes: list[Floats]
    links: list[str]
    shares: Floats  # each planted term's variance, over the response's


def share_cases(layout: int) -> list[ShareStudy]:
    """Plant three drivers in each background. Every second response has clouds."""
    studies, inner = [], (slice(MARGIN, -MARGIN),) * 2
    for number, (drivers, a) in enumerate(itertools.product(_STUDIES, BACKGROUNDS)):
        ordered = sorted(drivers, key=lambda driver: driver[0] == _CLASSES)
        layers = {name: _layer(name, layout) for name, _, _ in ordered}
        terms = [_term(layers[name], link, layout) * share**0.5 for name, link, share in ordered]
        y = cut(a, layout) * _BACKGROUND_SHARE**0.5 + sum(terms)
        y = (y + cloud_holes(layout) if number % 2 else y)[inner]
        valid = np.isfinite(y)
        studies.append(
            ShareStudy(
                drivers=list(layers),
                response=y,
                covariates=[layer[inner] for name, layer in layers.items() if name != _CLASSES],
                classes=[layer[inner] for name, layer in layers.items() if name == _CLASSES],
                links=[link for _, link, _ in ordered],
                shares=np.array([term[inner][valid].var() for term in terms]) / y[valid].var(),
            )
        )
    return studies


def _layer(name: str, layout: int) -> Floats:
    """Cut a layer. The red band is that of the NDVI's own ground, so the two are correlated."""
    if name == "red":
        return standardised(raw_cut("red", layout, beside="NDVI"))
    if name != _CLASSES:
        return cut(name, layout)
    side = SIZE + 2 * MARGIN
    return turned(read("zion_study/cover.tif"), layout)[:side, :side].clip(3, 5)


def _term(x: Floats, link: str, layout: int) -> Floats:
    """Return what a layer adds to the response, with a variance of 1."""
    if link == "none":
        return np.zeros(x.shape)
    if link == "classes":
        return standardised(1.0 * (x == 3) - 0.7 * (x == 5))
    if link in ("humped", "saturating"):
        return standardised(planted_curve(link, x)[0])
    return standardised(x * true_slope(link, SIZE, layout))
