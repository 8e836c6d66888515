"""Point samples with what a fit to them should find."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from osgeo import ogr

from ...core.model.numerics.array_types import Indices
from ...core.model.points.georeference import Georeference
from ...core.model.scene import Floats
from ...core.raster.reading.layer import FileLayer
from ..accuracy.cases import Problem
from ..accuracy.places import read, source
from ..planted.cases import tidy_cases

FOLDS, BLOCKS_ACROSS = 5, 5
CLUSTERS, CLUSTER_SD = 12, 5.0  # pixels
DESIGNS = {"300 scattered": (300, False), "300 clustered": (300, True), "50 scattered": (50, False)}


@dataclass(frozen=True)
class Case:
    """Columns and rows count from 0 at the first pixel's centre."""

    name: str
    known: Floats  # columns, rows and values
    unknown: Floats  # the same, of those to predict
    covariates: Floats  # (K, rows, cols)
    slope: Floats | None = None

    def at(self, maps: Floats, table: Floats) -> Floats:
        cols, rows = np.floor(table[:2] + 0.5).astype(int)
        return maps[..., rows, cols]

    @property
    def data(self) -> tuple[Floats, ...]:
        return self.known, self.unknown, self.covariates


def real_cases() -> dict[str, list[Case]]:
    """The contest's own split for the rain, and five folds for the others."""
    given, dem = sample_table("swiss_rain/given.csv", "rainfall", "swiss_rain/dem.tif")
    withheld, _ = sample_table("swiss_rain/withheld.csv", "rainfall", "swiss_rain/dem.tif")
    return {
        "swiss_rain": [Case("swiss_rain", given, withheld, dem)],
        "meuse": [*_folds(*sample_table("meuse/samples.gpkg", "log_zinc", "meuse/dist.tif"))],
        "mongon": [*_folds(*sample_table("mongon/plots.gpkg", "species", "mongon/dem.tif"))],
    }


def planted_cases(layout: int, design: str, is_constant: bool) -> list[Case]:
    problems = [each for each in tidy_cases(layout) if ("constant" in each.name) == is_constant]
    return [_sampled(each, layout, design) for each in problems]


def unrelated_cases(layout: int, design: str) -> list[Case]:
    """The background alone, as the response."""
    problems = (
        Problem(
            f"{p.name}, unrelated",
            p.response - p.covariates[0] * p.slope[0],
            p.covariates,
            0 * p.slope,
        )
        for p in tidy_cases(layout)
        if "constant" in p.name
    )
    return [_sampled(each, layout, design) for each in problems]


def several_covariates(layout: int, design: str) -> list[Case]:
    """One slope varies, one is constant and one is zero. Each covariate takes each part."""
    problems = {each.name: each for each in tidy_cases(layout)}
    cases = []
    for (varying, constant, unrelated), kind in zip(
        itertools.permutations(("NDVI", "SRTM", "DEM")),
        itertools.cycle(("zones", "wave", "fractal")),
    ):
        base = problems[f"{varying} in NIR, {kind}"]
        others = [problems[f"{x} in NIR, constant"].covariates[0] for x in (constant, unrelated)]
        slope = np.stack(np.broadcast_arrays(base.slope[0], 0.5, 0.0))
        response, covariates = (
            base.response + 0.5 * others[0],
            np.stack([*base.covariates, *others]),
        )
        cases.append(_sampled(Problem(base.name, response, covariates, slope), layout, design))
    return cases


def _sampled(problem: Problem, layout: int, design: str) -> Case:
    """Every third pixel, each way, that was not sampled is to be predicted."""
    (count, is_clustered), shape = DESIGNS[design], problem.response.shape
    random = np.random.default_rng([zlib.crc32(f"{problem.name} {design}".encode()), layout])
    rows, cols = np.indices(shape).reshape(2, -1)
    weights = np.ones(len(rows))
    if is_clustered:
        centres = random.uniform(0, shape, (CLUSTERS, 2))
        squares = (rows - centres[:, :1]) ** 2 + (cols - centres[:, 1:]) ** 2
        weights = np.exp(-squares / (2 * CLUSTER_SD**2)).sum(axis=0)
    chosen = random.choice(len(rows), count, replace=False, p=weights / weights.sum())
    others = np.setdiff1d(np.flatnonzero((rows % 3 == 1) & (cols % 3 == 1)), chosen)
    table = np.stack([cols, rows, problem.response.ravel()])
    return Case(problem.name, table[:, chosen], table[:, others], problem.covariates, problem.slope)


def sample_table(points: str, field: str, *rasters: str) -> tuple[Floats, Floats]:
    """Return the columns, rows and values of the points that lie on the rasters, and those."""
    dataset = ogr.Open(source(points).path)
    rows = [
        (*(f.geometry().GetPoint_2D() if f.geometry() else (f["x"], f["y"])), f[field])
        for f in dataset.GetLayer(0)
    ]
    (x, y, values), grid = np.array(rows, dtype=float).T, FileLayer(source(rasters[0])).grid
    pixels = Georeference(grid.shape, grid.transform).to_pixels(x, y)
    covariates, (cols, rows) = np.stack([*map(read, rasters)]), pixels.astype(int)
    has_values = np.isfinite(covariates[:, rows, cols]).all(axis=0)
    return np.vstack([pixels - 0.5, values])[:, has_values], covariates


def block_folds(table: Floats, covariates: Floats, seed: int) -> Iterator[Case]:
    """Lay a shifted grid of squares over the samples, and deal the squares out to the folds."""
    random, places = np.random.default_rng(seed), table[:2]
    side = np.ptp(places, axis=1).max() / BLOCKS_ACROSS
    squares = np.floor(places / side + random.random((2, 1)))
    block = np.unique(squares, axis=1, return_inverse=True)[1].ravel()
    fold = (random.permutation(block.max() + 1) % FOLDS)[block]
    for each in range(FOLDS):
        yield Case(f"fold {each}", table[:, fold != each], table[:, fold == each], covariates)


def _folds(table: Floats, covariates: Floats) -> Iterator[Case]:
    fold: Indices = np.random.default_rng(0).permutation(table.shape[1]) % FOLDS
    for each in range(FOLDS):
        yield Case(f"fold {each}", table[:, fold != each], table[:, fold == each], covariates)
