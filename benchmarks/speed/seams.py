"""Tiled fits against untiled ones."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...core import FitSettings, fit
from ...core.model.numerics.array_types import NDArray
from ...core.model.scene import Floats
from ...core.model.simulation import fractal_field, simulate
from ...core.model.tiling.tiles import plan_tiles
from ..accuracy.places import places
from ..markdown import print_table
from ..measures import rmse

SIZE = 1024
_BORDER_PIXELS = 2


def seams(folder: Path) -> None:
    infrared, red = (layer[:SIZE, :SIZE] for layer in places()["zion"].values())
    landscape = simulate(size=SIZE, seed=1)
    coast = np.where(sea(SIZE), np.nan, landscape.response)
    scenes = {
        "NIR on red": (infrared, red, None),
        "Simulated landscape": (landscape.response, landscape.covariate, landscape.slope),
        "The same, with a coast": (coast, landscape.covariate, landscape.slope),
    }
    figure, rows = Figure(figsize=(15, 15), layout="constrained"), []
    for axes, (name, (y, x, truth)) in zip(figure.subplots(3, 3), scenes.items()):
        tiled, whole = fit(y, [x], seed=1), fit(y, [x], seed=2, tile_size=SIZE)
        gap = np.abs(tiled.slope - whole.slope)[0] / whole.slope_psd[0]
        medians = (np.nanmedian(part) for part in (gap, gap[borders((SIZE, SIZE), FitSettings())]))
        errors = ("" if truth is None else f"{_rmse(r.slope, truth):.4f}" for r in (tiled, whole))
        rows.append([name, *(f"{value:.3f}" for value in medians), *errors])
        for panel, values in zip(axes, (tiled.slope[0], whole.slope[0])):
            panel.imshow(values, cmap="RdBu_r", vmin=-2, vmax=2)
        axes[2].imshow(gap, vmin=0, vmax=1)
        for panel, title in zip(axes, ("tiled", "untiled", "difference in PSD, 0 to 1")):
            panel.set(title=f"{name}: {title}", xticks=[], yticks=[])
    figure.savefig(folder / "seams.png")
    header = ["Scene", "Median difference, PSD", "Along borders", "RMSE, tiled", "RMSE, untiled"]
    print_table("Seams", header, rows)
    print(f"\nThe maps are in {folder / 'seams.png'}.")


def sea(size: int) -> NDArray[np.bool_]:
    """A ragged, oblique coast with islands, which leaves some tiles nearly empty."""
    rows, cols = np.indices((size, size)) / size
    return rows + cols + 0.2 * fractal_field(size, 2.5, seed=5) > 0.9


def borders(shape: tuple[int, int], settings: FitSettings) -> NDArray[np.bool_]:
    """The pixels beside a border between tiles, on any shifted grid."""
    near = np.zeros(shape, dtype=bool)
    for tile in plan_tiles(shape, settings):
        for lines, start in ((near, tile.window.row), (near.T, tile.window.col)):
            if start:
                lines[start - _BORDER_PIXELS : start + _BORDER_PIXELS] = True
    return near


def _rmse(estimate: Floats, truth: Floats) -> float:
    """On land."""
    return rmse((estimate - truth)[~np.isnan(estimate)])
