"""Real records: Alaska's trend beside remotePARTS's, and NDVI after rain in the Bale Mountains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...core import series
from ...core.model.scene import Floats
from ..markdown import print_table
from ..measures import Z_95
from .planted import own_regression, read_stack


def greening(picture: Path | None) -> None:
    """remotePARTS's trend is a share of each pixel's mean, so the others are made so too."""
    stack = read_stack("alaska/ndvi_yearly.tif")
    theirs, level = read_stack("alaska/remoteparts_ar_trend.tif")[0], stack.mean(axis=0)
    result = series(stack, dates="1982..2013")
    fits = {
        "Spatial BVS": (result.slope[0], result.slope_psd[0]),
        "Each pixel's own regression": own_regression(stack, np.indices(stack.shape)[0]),
    }
    trends = {name: 100 * slope / level for name, (slope, _) in fits.items()}
    trends["remotePARTS"] = 100 * theirs
    both = np.isfinite(theirs + result.slope[0])

    def row(name: str) -> list[str]:
        trend, shares = trends[name][both], ["", ""]
        if name in fits:
            z = np.divide(*fits[name])[both]
            shares = [f"{np.mean(z > Z_95):.0%}", f"{np.mean(z < -Z_95):.0%}"]
        likeness = np.corrcoef(trend, theirs[both])[0, 1]
        return [name, f"{trend.mean():.3f}", f"{trend.std():.3f}", f"{likeness:.2f}", *shares]

    header = ["Trend, % a year", "Mean", "SD", "Correlation with remotePARTS"]
    print_table("Alaska, 1982 to 2013", [*header, "Clearly rising", "Falling"], map(row, trends))
    if picture:
        _draw({name: trends[name] for name in ("Spatial BVS", "remotePARTS")}, picture)


def rain() -> None:
    ndvi, rainfall = (read_stack(f"bale/{name}_monthly.tif") for name in ("ndvi", "rain"))

    def rows() -> Iterator[list[str]]:
        for lag in range(5):
            seasonal, result = (
                series(ndvi, [rainfall], dates="1982-01..2015-12", lag=lag, season=season)
                for season in (False, None)
            )
            links = (f"{each.summary.lag_correlation[0, lag]:.2f}" for each in (seasonal, result))
            rising = np.mean(result.slope > Z_95 * result.slope_psd)
            yield [str(lag), *links, f"{100 * np.median(result.slope):.3f}", f"{rising:.0%}"]

    header = ["Lag, months", "Correlation with the cycle kept", "With it taken out"]
    print_table("Bale", [*header, "Median slope, NDVI per 100 mm", "Clearly rising"], rows())


def _draw(trends: Mapping[str, Floats], picture: Path) -> None:
    figure = Figure(figsize=(9, 2.9), dpi=110, constrained_layout=True)
    panels = figure.subplots(1, len(trends))
    for axes, (name, trend) in zip(panels, trends.items()):
        shown = axes.imshow(trend, cmap="RdBu_r", vmin=-1.5, vmax=1.5, interpolation="nearest")
        axes.set(title=name, xticks=[], yticks=[], facecolor="#d9d9d9")
    figure.colorbar(shown, ax=panels, label="% of the mean NDVI a year", shrink=0.8)
    figure.savefig(picture)
