"""How many chains to run, and for how long."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...settings import USUAL_SHIFTS, FitSettings, Sampler
from ..sampling.chain import TRACED_CELLS, Chain, advance_together
from ..sampling.diagnostics import effective_draws, rhat
from ..scene import Floats
from .summary import MOST_RHAT

# Two runs with n effective draws differ by 0.674 sqrt(2 / n) PSD at the median pixel, which is
# 0.1 at n = 91. An automatic run aims well above that, since n is itself estimated.
TARGET_DRAWS = 200

_LEAST_DRAWS_PER_CHAIN = 25  # with fewer, R-hat is mostly noise
_LEAST_CHAINS = 4  # over all shifts
_WARM_BURN_IN = 12
TILES_IN_TURN = 4  # of which the first starts cold. More would leave cores idle, and hold memory
_MOST_EXTENSION = 16
_SMALL_SCENE_PIXELS = 110_000
# What a small scene's chain may always keep. Two smooth covariates need it to pass R-hat.
_AFFORDABLE_SWEEPS = 1500


class RunLength(NamedTuple):
    """How long each chain runs. Lengths are in sweeps."""

    burn_in: int
    kept: int  # at first: the run goes on if these fall short of the target
    target_draws: float  # per chain; 0 if the length is fixed
    checks_rhat: bool = False  # a large scene has tiles enough to average out a noisy one
    judged: tuple[int, ...] = ()  # the slopes that need their draws, if not all
    warm_burn_in: int = 0  # of a chain that starts from what another has learned; 0 if none may


def shift_count(settings: FitSettings, scene_pixels: int, has_gradients: bool) -> int:
    """Choose the number of shifted grids, unless the user has set it or the run's length.

    More grids leave fainter lines. Smooth covariates need them, and small scenes can afford them.
    """
    if settings.shifts or settings.iterations or settings.sampler == Sampler.SINGLE_SITE:
        return settings.grids
    if _effort(scene_pixels, has_gradients) >= 2:
        return 4 * USUAL_SHIFTS
    return 2 * USUAL_SHIFTS if has_gradients else USUAL_SHIFTS


def _effort(scene_pixels: int, has_gradients: bool) -> int:
    """Return how many times longer than usual a scene's chains may run, from 1 to 8.

    Small scenes are cheap, and their few coefficients pin the hyperparameters less.
    """
    cost = scene_pixels * (2 if has_gradients else 1)
    return int(np.clip(_SMALL_SCENE_PIXELS / cost, 1, 8))


def chain_count(settings: FitSettings) -> int:
    """Return the chains on each tile: as asked, or enough for four over all the grids."""
    return settings.chains or -(-_LEAST_CHAINS // settings.grids)


def plan_run(
    settings: FitSettings,
    scene_pixels: int,
    least_burn_in: int,
    has_gradients: bool = False,
    shares_effort: bool = False,
) -> RunLength:
    """Choose the length of the chains. With `shares_effort`, more grids get shorter ones."""
    if settings.iterations:
        burn_in = settings.iterations // 2 if settings.burn_in is None else settings.burn_in
        return RunLength(burn_in, settings.iterations - burn_in, target_draws=0)
    if settings.sampler == Sampler.SINGLE_SITE:
        burn_in, kept = 2500, 2500
    else:
        effort = _effort(scene_pixels, has_gradients)
        if shares_effort and settings.grids > USUAL_SHIFTS:
            effort = max(1, effort * USUAL_SHIFTS // settings.grids)
        burn_in, kept = least_burn_in * effort, 48 * effort
    if settings.burn_in is not None:
        burn_in = settings.burn_in
    # Each chain aims at its whole grid's share: judged together, chains are worth less than alone.
    share = TARGET_DRAWS / settings.grids
    return RunLength(
        burn_in,
        kept,
        target_draws=max(share, _LEAST_DRAWS_PER_CHAIN),
        checks_rhat=scene_pixels < _SMALL_SCENE_PIXELS,
    )


def with_warm_starts(length: RunLength, settings: FitSettings) -> RunLength:
    """Let chains hand on what they have learned, in a large scene whose run is left to the fit."""
    is_automatic = length.target_draws and settings.burn_in is None and chain_count(settings) == 1
    if is_automatic and not length.checks_rhat and settings.sampler == Sampler.COLLAPSED:
        return length._replace(warm_burn_in=_WARM_BURN_IN)
    return length


def run_chains(chains: list[Chain], length: RunLength) -> None:
    """Burn in, then keep sweeps until the slopes have their effective draws.

    The chains of a bundle end together, since a straggler alone would cost a third as much as all.
    """
    advance_together(chains, length.burn_in)
    advance_together(chains, length.kept, keep=True)
    most = max(_MOST_EXTENSION * length.kept, _AFFORDABLE_SWEEPS if length.checks_rhat else 0)
    while chains[0].kept < most and not _is_enough([chain.traces for chain in chains], length):
        advance_together(chains, chains[0].kept // 2, keep=True)


def _is_enough(traces: list[Floats], length: RunLength) -> bool:
    """Say whether a bundle's chains have run long enough, from their (sweep, column) traces.

    Their average must be as exact as if each had the target. So their errors are averaged, which go
    with one over the effective draws.
    """
    if not length.target_draws:
        return True
    errors = np.mean([1 / by_quantity(effective_draws(each[None])) for each in traces], axis=0)
    # Quantity 0 is sigma, which is not judged.
    judged = [1 + k for k in length.judged] if length.judged else slice(1, None)
    if errors[judged].max() > 1 / length.target_draws:
        return False
    if not length.checks_rhat:
        return True
    rhats = np.mean([by_quantity(rhat(each[None])) for each in traces], axis=0)
    return bool(rhats[judged].max() <= MOST_RHAT)


def by_quantity(columns: Floats) -> Floats:
    """Reduce one value per trace column to sigma's, then each slope's median over its cells."""
    return np.concatenate([columns[:1], np.median(columns[1:].reshape(-1, TRACED_CELLS), axis=1)])
