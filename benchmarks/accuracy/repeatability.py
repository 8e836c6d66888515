"""How far the slopes of two seeds lie apart on real rasters."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...core import Feedback, fit
from ...core.jobs.shared.scenes import open_scene
from ...core.jobs.specs import Inputs
from ...core.model.scene import Floats
from ...core.raster.reading.sources import RasterSource
from .places import AMAZON, places, source

HEADER = ("Rasters", "Pixels", "Median", "95th percentile", "R-hat", "ESS", "Converged")


def repeatability_rows() -> Iterator[list[str]]:
    """The difference is in PSDs. With several covariates, the worst one counts."""
    for name, layers in real_sets():
        first, second = (fit(layers[0], list(layers[1:]), seed=seed) for seed in (1, 2))
        gaps = np.abs(first.slope - second.slope) / ((first.slope_psd + second.slope_psd) / 2)
        median, high = np.nanpercentile(gaps, [50, 95], axis=(1, 2)).max(axis=1)
        chains = [result.summary.convergence for result in (first, second)]
        yield [
            name,
            f"{first.summary.pixels:,}",
            f"{median:.3f}",
            f"{high:.3f}",
            f"{max(each.rhat for each in chains):.3f}",
            f"{min(each.ess for each in chains):.0f}",
            "yes" if all(each.converged for each in chains) else "no",
        ]


def real_sets() -> Iterator[tuple[str, Floats]]:
    """Each set whole, as (1 + K, rows, cols) with the response first."""
    amazon = places()["amazon_tm"]
    olinda = source("olinda/L7_ETMs.tif", 4), source("olinda/olinda_dem_utm25s.tif")
    july = (source("bcsd_netcdf/bcsd_obs_1999.nc", 7, name) for name in ("pr", "tas"))
    sea = (source("oisst_int16/reduced.nc", 1, name) for name in ("anom", "sst"))
    yield "mongon: NDVI on elevation", np.stack(list(places()["mongon"].values()))
    yield "amazon_tm: thermal on NDVI", np.stack([amazon["thermal"], amazon["NDVI"]])
    yield "amazon_tm: SWIR on red and NIR", _aligned(*(source(AMAZON.format(n)) for n in (5, 3, 4)))
    yield "olinda: NIR on elevation", _aligned(*olinda)
    yield "bcsd_netcdf: July's rain on temperature", _aligned(*july)
    yield "oisst_int16: anomaly on temperature", _aligned(*sea)
    yield "zion: NIR on red", np.stack(list(places()["zion"].values()))


def _aligned(response: RasterSource, *covariates: RasterSource) -> Floats:
    inputs = Inputs(response, covariates)
    with TemporaryDirectory() as folder, open_scene(inputs, Path(folder), Feedback()) as scene:
        return scene.read(scene.grid.window)
