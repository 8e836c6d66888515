"""The POSTERIOR file: all that prediction needs from a fit. docs/formats.md gives the format."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..model.bayesian.assessment.roughness import USUAL_ROUGHNESS
from ..model.class_coding import ClassCoding
from ..model.curves import Knots
from ..model.links import LinkFunction
from ..model.numerics.blur import Blur
from ..model.prediction.saved_fit import SavedFit
from ..model.surfaces import Units
from ..settings import Scaling
from .reading.layer import FileLayer
from .reading.sources import RasterSource
from .writing.writer import Layout

FORMAT = 6  # the newest. A fit is written in the oldest format that can hold it
FORMAT_KEY = "SPATIAL_BVS_POSTERIOR_FORMAT"
HEADER_KEY = "SPATIAL_BVS_POSTERIOR"


def posterior_metadata(fit: SavedFit) -> dict[str, str]:
    """Write a fit's header, and the number of its format, as metadata."""
    header = {
        "names": fit.names,
        "centre": fit.units.centre.tolist(),
        "scale": fit.units.scale.tolist(),
        "minimum": fit.minimum.tolist(),
        "maximum": fit.maximum.tolist(),
        "scaling": int(fit.scaling),
        "cell_size": int(fit.cell_size),
        "sigma": float(fit.sigma),
        "roughness": fit.roughness,
        "ceiling": fit.ceiling,
        "classes": fit.codings,
        "blurs": fit.blurs,
        "finest": fit.has_finest,
        "ranges": fit.has_ranges,
        "curves": {k + 1: curve.knots()._asdict() for k, curve in fit.curves.items()},
    }
    if fit.link:
        header["link"] = fit.link._asdict()
    return {
        FORMAT_KEY: str(_oldest_format(fit)),
        HEADER_KEY: json.dumps(header, ensure_ascii=False),
    }


def _oldest_format(fit: SavedFit) -> int:
    """Return the oldest format that can hold a fit, so that most releases can read it."""
    if fit.has_ranges:
        return 6
    if fit.link:
        return 5
    if fit.curves:
        return 4
    if fit.has_finest:
        return 3
    return 2 if fit.blurs else 1


def _parse(text: str) -> SavedFit:
    """Read a header of any format so far. Raise KeyError, TypeError or ValueError if damaged."""
    header = json.loads(text)
    centre, scale, minimum, maximum = (
        np.array(header[key], dtype=float).reshape(len(header["names"]))
        for key in ("centre", "scale", "minimum", "maximum")
    )
    curves = {
        int(layer) - 1: Knots(**knots).curve()
        for layer, knots in dict(header.get("curves", {})).items()
    }
    if not curves.keys() <= set(range(len(centre) - 1)):
        raise ValueError("A curve belongs to no covariate.")
    return SavedFit(
        names=tuple(map(str, header["names"])),
        units=Units(centre, scale),
        minimum=minimum,
        maximum=maximum,
        scaling=Scaling(header["scaling"]),
        cell_size=int(header["cell_size"]),
        sigma=float(header["sigma"]),
        roughness=float(header.get("roughness", USUAL_ROUGHNESS)),
        ceiling=header.get("ceiling"),
        codings=tuple(map(ClassCoding.parse, header.get("classes", ()))),
        blurs=tuple(Blur(*each) for each in header.get("blurs", ())),
        has_finest=bool(header.get("finest")),
        curves=curves,
        has_ranges=bool(header.get("ranges")),
        link=LinkFunction.parse(header["link"]) if "link" in header else None,
    )


def posterior_layout(
    names: tuple[str, ...], scaling: Scaling, has_finest: bool = False, has_ranges: bool = False
) -> Layout:
    """Name the bands: the means, the lower triangle of their covariance, and the noise.

    `names` has the response first. With `has_finest` a second such set of bands follows. With
    `has_ranges` the lowest and the highest values that were fitted nearby come last.
    """
    surfaces = ("intercept", *names[1:])
    pairs = zip(*np.tril_indices(len(surfaces)))
    bands = (
        *(f"mean of {surface}" for surface in surfaces),
        *(f"covariance of {surfaces[row]} and {surfaces[col]}" for row, col in pairs),
        "noise variance",
    )
    if has_finest:
        bands += tuple(f"{band}, in the finest detail" for band in bands)
    if has_ranges:
        bands += tuple(
            f"{end} {name} nearby" for end in ("lowest", "highest") for name in names[1:]
        )
    # Without centring, a prediction's variance is a small difference of large terms.
    return Layout(bands, "Float64" if scaling == Scaling.NONE else "Float32")


def open_posterior(source: RasterSource, means_only: bool = False) -> tuple[SavedFit, FileLayer]:
    """Open a POSTERIOR file, and return its header and its bands.

    With `means_only` it leaves out those that serve only for the prediction's SD.
    """
    layer = FileLayer(replace(source, bands=(), nodata=()))
    header = _read_header(layer)
    layout = posterior_layout(header.names, header.scaling, header.has_finest, header.has_ranges)
    if len(layer.names) != len(layout.names):
        raise _not_a_posterior(layer, "has lost some of its bands, or gained some")
    if means_only and not header.link:  # with a link, the variance is part of the prediction
        # Each set of bands begins with its means.
        ranges = 2 * (len(header.names) - 1) if header.has_ranges else 0
        numbers, last = np.split(np.arange(1, len(layer.names) + 1), [len(layer.names) - ranges])
        means = numbers.reshape(2 if header.has_finest else 1, -1)[:, : len(header.names)]
        layer = FileLayer(replace(layer.source, bands=tuple(np.append(means, last).tolist())))
    return header, layer


def _read_header(layer: FileLayer) -> SavedFit:
    """Read a layer's header, or say why it is no posterior that this version can use."""
    metadata = layer.metadata
    if FORMAT_KEY not in metadata:
        raise _not_a_posterior(layer, "is not a posterior file")
    try:
        found = int(metadata[FORMAT_KEY])
        header = _parse(metadata[HEADER_KEY]) if found <= FORMAT else None
    except (KeyError, TypeError, ValueError):
        raise _not_a_posterior(layer, "has damaged metadata") from None
    if header is None:
        raise InputError(
            f"Layer '{layer.name}' is a posterior file of format {found}, and this version of "
            f"Spatial BVS reads formats up to {FORMAT}. Update the plugin."
        )
    return header


def _not_a_posterior(layer: FileLayer, fault: str) -> InputError:
    """Make the error for a layer that prediction cannot use."""
    return InputError(
        f"Layer '{layer.name}' {fault}. Run 'Fit Spatial Concurrent BVS' with its POSTERIOR "
        "output turned on, and give that file, unchanged."
    )
