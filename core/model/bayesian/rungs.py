"""Sampling the whole scene at each side of the ladder. The fit at one side is a rung."""

from __future__ import annotations

import tempfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...feedback import Feedback, ProgressShare
from ..areas import Zones
from ..pixel_weights import PixelWeights
from ..sampling.quadtree import entry_count
from ..scene import Scene
from ..surfaces import Surfaces, Units, outer_products
from ..tiling.estimation import PooledBlock, TileEstimator, estimate_scene
from .assessment.rung_tally import RungTally
from .plan import Plan
from .resolution.averaging import AveragedScene, SampledZones
from .resolution.blending import Blend, Blender, StoredBlend
from .resolution.ladder import Ladder
from .resolution.matching import MatchedScene
from .run_length import TILES_IN_TURN
from .tile_sampling import sample_tiles

Blocks = Generator[tuple[Surfaces, Blend], None, None]


class Workplace(NamedTuple):
    """Where a fit runs, and to whom it reports."""

    feedback: Feedback
    folder: Path  # for working files
    client: Any  # of Dask, or None for this computer


def blended_blocks(
    scene: Scene,
    matched: MatchedScene,
    ladder: Ladder,
    tallies: Sequence[RungTally],
    units: Units,
    workplace: Workplace,
) -> Blocks:
    """Sample every rung, and give each block of the finest one with the blend of all their slopes.

    `scene` is in the model's units, and `units` are those to report in. `tallies` has one for
    each of the ladder's sides, with its plan and zones. Close the generator to stop the sampling.
    """
    shares = _progress_shares([each.plan for each in tallies], workplace.feedback)
    coarser: StoredBlend | None = None
    with ExitStack() as stack:
        for tally, progress in zip(reversed(tallies[1:]), reversed(shares[1:])):
            plan, folder = tally.plan, Path(tempfile.mkdtemp(dir=workplace.folder))
            averaged = AveragedScene(matched, plan.step, plan.settings.fill_gaps)
            own = MatchedScene(averaged, plan.resolution, plan.estimates, folder, is_averaged=True)
            stored = StoredBlend(averaged.shape, plan.step, ladder, folder)
            stack.callback(stored.close)
            place = Workplace(progress, folder, workplace.client)
            blocks = _rung(
                averaged, own, tally, ladder=ladder, coarser=coarser, units=units, workplace=place
            )
            with closing(blocks):
                for surfaces, blend in blocks:
                    stored.write(surfaces.window, blend)
                    own.forget(surfaces.window)
            coarser = stored
        place = workplace._replace(feedback=shares[0])
        yield from _rung(
            scene, matched, tallies[0], ladder=ladder, coarser=coarser, units=units, workplace=place
        )


def rung_tallies(
    plans: Sequence[Plan],
    ladder: Ladder,
    shape: tuple[int, int],
    zones: Zones | None,
    weights: PixelWeights,
) -> list[RungTally]:
    """Make a tally for each rung. One that only checks the others needs no zones."""
    tallies = [RungTally(plans[0], zones, weights)]
    for plan in plans[1:]:
        is_mapped = plan.side <= ladder.coarsest
        sampled = SampledZones(zones, plan.step, shape) if zones and is_mapped else None
        tallies.append(RungTally(plan, sampled, weights.coarsened(plan.step)))
    return tallies


def _rung(
    scene: Scene,
    matched: MatchedScene,
    tally: RungTally,
    *,
    ladder: Ladder,
    coarser: StoredBlend | None,
    units: Units,
    workplace: Workplace,
) -> Blocks:
    """Sample one rung, and give each of its blocks with its blend with the `coarser` rungs."""
    plan = tally.plan
    feedback, folder, client = workplace
    estimator = TileEstimator(
        estimate=partial(sample_tiles, plan),
        channels=entry_count(len(scene.names)) + 1,  # the means, their covariance and the noise
        collect=tally.add_chains,
        repeats=plan.chains,
        read=matched.read_with_noise,
        zones=tally.zones,
        weights=tally.weights,
        takes_lists=True,
        list_size=TILES_IN_TURN if plan.length.warm_burn_in else None,
    )
    with ExitStack() as stack:
        blender = None
        if coarser:
            blender = Blender(ladder, plan.side, plan.step, scene.shape, coarser, folder)
            stack.callback(blender.close)
        pooled: Iterator[PooledBlock] = stack.enter_context(
            estimate_scene(scene, plan.settings, estimator, feedback, folder, client)
        )
        for block in pooled:
            fit = _posterior(block, units, plan.grid_spread)
            tally.add_block(fit, matched)
            if blender:
                yield from blender.add(fit)
            else:
                yield fit, Blend.of_one_side(fit, ladder, plan.side)


def _posterior(block: PooledBlock, units: Units, grid_spread: float) -> Surfaces:
    """Turn a pooled block into the surfaces' posterior mean and covariance over all grids.

    Grid g gives the mean m_g and covariance C_g of its draws. With m for the mean of the m_g, the
    covariance is mean(C_g) + s (mean(m_g m_g') - m m'), where s is `grid_spread`. `sample_tiles`
    has added s m_g m_g' already. The paper's PSDs are the roots of the diagonal, in `Surfaces`.
    """
    mean, covariance, noise = np.split(block.pooled, [len(block.layers), -1])
    covariance -= grid_spread * outer_products(mean)
    for entry, row, col in zip(covariance, *np.tril_indices(len(mean))):
        if row == col:
            np.maximum(entry, 0, out=entry)
    return Surfaces(block.window, units, block.layers, mean, covariance, noise[0])


def _progress_shares(plans: Sequence[Plan], feedback: Feedback) -> list[Feedback]:
    """Give each rung a part of the progress bar by its number of cells. The finest comes last."""
    work = np.array([plan.settings.grids / plan.cell_size**2 for plan in plans])
    # A rung ends when it and all coarser ones are done, and starts where the next coarser ends.
    ends = np.append(np.cumsum(work[::-1])[::-1], 0) / work.sum()
    coarser = [_WithoutWarnings(feedback, start, end) for end, start in zip(ends[1:], ends[2:])]
    return [ProgressShare(feedback, ends[1], 1.0), *coarser]


class _WithoutWarnings(ProgressShare):
    """Keeps back a coarser rung's warnings, which the finest will give too."""

    def warning(self, message: str) -> None:
        pass
