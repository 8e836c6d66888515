"""The POSTERIOR file: all that prediction needs from a fit. docs/prediction.md gives the format."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..model.bayesian.assessment.roughness import USUAL_ROUGHNESS
from ..model.class_coding import ClassCoding
from ..model.numerics.blur import Blur
from ..model.scene import Floats, Window
from ..model.surfaces import Surfaces, Units, add_to_intercept
from ..settings import Scaling
from .reading.layer import Layer
from .reading.sources import RasterSource
from .writing.writer import Layout

FORMAT = 2  # the newest. A fit without blurs is written as format 1, which means the same
FORMAT_KEY = "SPATIAL_BVS_POSTERIOR_FORMAT"
HEADER_KEY = "SPATIAL_BVS_POSTERIOR"


@dataclass(frozen=True)
class Header:
    """What the bands do not say. Arrays run over the layers, response first."""

    names: tuple[str, ...]
    units: Units  # from the inputs' units to the model's
    minimum: Floats
    maximum: Floats
    scaling: Scaling
    cell_size: int
    sigma: float  # as the fit reported it
    roughness: float = USUAL_ROUGHNESS
    ceiling: float | None = None  # of a response that is a probability or a share
    codings: tuple[ClassCoding, ...] = ()
    blurs: tuple[Blur, ...] = ()  # of the covariates, unless none has one

    def metadata(self) -> dict[str, str]:
        header = {
            "names": self.names,
            "centre": self.units.centre.tolist(),
            "scale": self.units.scale.tolist(),
            "minimum": self.minimum.tolist(),
            "maximum": self.maximum.tolist(),
            "scaling": int(self.scaling),
            "cell_size": int(self.cell_size),
            "sigma": float(self.sigma),
            "roughness": self.roughness,
            "ceiling": self.ceiling,
            "classes": self.codings,
            "blurs": self.blurs,
        }
        return {
            FORMAT_KEY: "2" if self.blurs else "1",
            HEADER_KEY: json.dumps(header, ensure_ascii=False),
        }

    @classmethod
    def parse(cls, text: str) -> Header:
        header = json.loads(text)
        centre, scale, minimum, maximum = (
            np.array(header[key], dtype=float).reshape(len(header["names"]))
            for key in ("centre", "scale", "minimum", "maximum")
        )
        return cls(
            tuple(map(str, header["names"])),
            Units(centre, scale),
            minimum,
            maximum,
            Scaling(header["scaling"]),
            int(header["cell_size"]),
            float(header["sigma"]),
            float(header.get("roughness", USUAL_ROUGHNESS)),
            header.get("ceiling"),
            tuple(map(ClassCoding.parse, header.get("classes", ()))),
            tuple(Blur(*each) for each in header.get("blurs", ())),
        )


def posterior_layout(names: tuple[str, ...], scaling: Scaling) -> Layout:
    surfaces = ("intercept", *names[1:])
    pairs = zip(*np.tril_indices(len(surfaces)))
    bands = (
        *(f"mean of {surface}" for surface in surfaces),
        *(f"covariance of {surfaces[row]} and {surfaces[col]}" for row, col in pairs),
        "noise variance",
    )
    # Without centring, a prediction's variance is a small difference of large terms.
    return Layout(bands, "Float64" if scaling == Scaling.NONE else "Float32")


def to_bands(surfaces: Surfaces) -> Floats:
    """The intercept is that of the blurred covariates: their detail belongs to one date only."""
    mean, covariance = surfaces.mean, surfaces.covariance
    if isinstance(surfaces.unfollowed, np.ndarray):
        mean, covariance = add_to_intercept(mean, covariance, -surfaces.unfollowed)
    noise = np.where(np.isnan(surfaces.mean[0]), np.nan, surfaces.noise_variance)
    return np.concatenate([mean, covariance, noise[None]])


def from_bands(bands: Floats, window: Window, units: Units, layers: Floats) -> Surfaces:
    """The reverse of `to_bands`. With the means alone, only the surfaces' values can be asked."""
    count = len(layers)
    return Surfaces(window, units, layers, bands[:count], bands[count:-1], bands[-1])


def open_posterior(source: RasterSource, means_only: bool = False) -> tuple[Header, Layer]:
    layer = Layer(replace(source, bands=(), nodata=()))
    header = _read_header(layer)
    if len(layer.names) != len(posterior_layout(header.names, header.scaling).names):
        raise _not_a_posterior(layer, "has lost some of its bands, or gained some")
    if means_only:
        layer = Layer(replace(layer.source, bands=tuple(range(1, len(header.names) + 1))))
    return header, layer


def _read_header(layer: Layer) -> Header:
    metadata = layer.metadata
    if FORMAT_KEY not in metadata:
        raise _not_a_posterior(layer, "is not a posterior file")
    try:
        found = int(metadata[FORMAT_KEY])
        header = Header.parse(metadata[HEADER_KEY]) if found <= FORMAT else None
    except (KeyError, TypeError, ValueError):
        raise _not_a_posterior(layer, "has damaged metadata") from None
    if header is None:
        raise InputError(
            f"Layer '{layer.name}' is a posterior file of format {found}, and this version of "
            f"Spatial BVS reads formats up to {FORMAT}. Update the plugin."
        )
    return header


def _not_a_posterior(layer: Layer, fault: str) -> InputError:
    return InputError(
        f"Layer '{layer.name}' {fault}. Run 'Fit Spatial Concurrent BVS' with its POSTERIOR "
        "output turned on, and give that file, unchanged."
    )
