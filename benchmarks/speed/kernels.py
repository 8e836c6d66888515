"""The samplers alone, on one core."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core import FitSettings, Model, Sampler, fit
from ...core.model.bayesian.models import model_of
from ...core.model.sampling.chain import Chain
from ...core.model.sampling.quadtree import build_quadtree
from ...core.model.scene import Floats
from ..accuracy.places import places
from ..markdown import print_table
from ..measures import standardised

_TIMINGS = 5
_TIMED_COEFFICIENTS = 5_000_000


def sweeps(_: Path) -> None:
    def rows() -> Iterator[list[str]]:
        paper = FitSettings(model=Model.ONE_VARIANCE, sampler=Sampler.SINGLE_SITE)
        yield _sweep_row("Model I, single-site", paper, 64, 1)
        yield _sweep_row("Model I, collapsed", FitSettings(model=Model.ONE_VARIANCE), 64, 1)
        yield _sweep_row("Model II, collapsed", FitSettings(model=Model.OWN_VARIANCES), 64, 1)
        for size, covariates in ((64, 1), (256, 1), (512, 1), (256, 3), (256, 8), (256, 20)):
            yield _sweep_row("Default", FitSettings(), size, covariates)
        yield _sweep_row("Default, with gradients", FitSettings(), 256, 1, has_gradients=True)

    header = ["Sampler", "Side", "Covariates", "ms per sweep", "ns per coefficient"]
    print_table("Sweeps", header, rows())


def mixing(_: Path) -> None:
    """Effective draws of the slope per CPU-second, burn-in and all, in Model I on one grid."""
    ndvi, elevation = (layer[26:90, 26:90] for layer in places()["mongon"].values())
    settings: dict = {"model": Model.ONE_VARIANCE, "shifts": 1, "chains": 4, "threads": 1}
    fit(ndvi, [elevation], iterations=10, **settings)  # compiles
    rows, rates = [], []
    for sampler, iterations in ((Sampler.SINGLE_SITE, 40_000), (Sampler.COLLAPSED, 10_000)):
        started = time.process_time()
        result = fit(ndvi, [elevation], sampler=sampler, iterations=iterations, seed=1, **settings)
        seconds, found = time.process_time() - started, result.summary.convergence
        rates.append(found.ess / seconds)
        figures = f"{found.rhat:.2f}", f"{found.ess:.0f}", f"{rates[-1]:.1f}"
        rows.append([sampler.name, f"4 x {iterations}", *figures, f"{rates[-1] / rates[0]:.0f}"])
    header = ["Sampler", "Sweeps", "R-hat", "ESS", "ESS per second", "Ratio"]
    print_table("Mixing on 64 x 64 pixels of NDVI on elevation", header, rows)


def _sweep_row(
    name: str, settings: FitSettings, size: int, covariates: int, has_gradients: bool = False
) -> list[str]:
    tree = build_quadtree(
        _layers(size, covariates), settings.cell_size, has_gradients=has_gradients
    )
    collapse = settings.sampler == Sampler.COLLAPSED
    priors = model_of(settings).priors(settings, tree)
    chain = Chain(tree, priors, collapse, np.random.SeedSequence(1))
    chain.advance(40)
    coefficients = (1 + covariates) * (size // settings.cell_size) ** 2
    count, timings = max(_TIMED_COEFFICIENTS // coefficients // covariates, 2), []
    for _ in range(_TIMINGS):
        started = time.process_time()
        chain.advance(count, keep=True)
        timings.append((time.process_time() - started) / count)
    sweep = float(np.median(timings))
    return [
        name,
        str(size),
        str(covariates),
        f"{sweep * 1e3:.3g}",
        f"{sweep / coefficients * 1e9:.0f}",
    ]


def _layers(size: int, covariates: int) -> Floats:
    """Real NIR, on red and on red from other parts of the scene, standardised."""
    infrared, red = places()["zion"].values()
    windows = [red[37 * k :, 23 * k :][:size, :size] for k in range(covariates)]
    return np.stack([*map(standardised, [infrared[:size, :size], *windows])])
