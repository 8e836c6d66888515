"""Whether the chains ran long enough."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....settings import FitSettings, Sampler
from ...sampling.chain import TRACED_CELLS
from ...sampling.diagnostics import effective_draws, rhat
from ...scene import Floats
from ...tiling.pooling import tile_weight
from ..plan import Plan
from ..run_length import by_quantity
from ..summary import LEAST_DRAWS, MOST_RHAT, Convergence

STUCK_RHAT = 1.5  # on one tile of one grid, where an average over all would hide it
# On a large tile sigma is known so precisely that a harmless drift would fail R-hat.
MOST_SIGMA_DRIFT = 0.02

_SHOWN_CHAINS = 4
_SHOWN_SWEEPS = 2000


class ConvergenceTally:
    """Gathers R-hat and the effective draws from the chains of one rung.

    Grids are different models, so each tile of each grid is judged alone, and the figures are then
    combined by the tiles' pixels. Arrays run over sigma and then each slope.
    """

    def __init__(self, layers: int, plan: Plan) -> None:
        self._plan = plan
        self._worst_by_weight: dict[float, Floats] = {}  # each slope's worst R-hat, by tile weight
        self._pixels, self._sigma_drift = 0, 0.0
        self._longest = 0, 0  # the sweeps of the longest chain, and those of its burn-in
        self._rhats, self._draws = np.zeros(layers), np.zeros(layers)
        self._shown: list[Floats] = []  # the traces for the report's chart

    def add(self, pixels: int, traces: list[Floats], length: tuple[int, int]) -> None:
        """Take the traces of all chains on one tile of one grid, and the longest one's length."""
        shortest = min(map(len, traces))
        draws = np.stack([trace[-shortest:] for trace in traces])
        self._pixels += pixels
        self._longest = max(self._longest, length)
        rhats = by_quantity(rhat(draws))
        self._rhats += pixels * rhats
        worst, weight = self._worst_by_weight, tile_weight(pixels)
        worst[weight] = np.maximum(worst.get(weight, 1.0), rhats[1:])
        self._draws += pixels * by_quantity(effective_draws(draws))
        halves = [half.mean() for trace in traces for half in np.array_split(trace[:, 0], 2)]
        self._sigma_drift += pixels * np.ptp(halves) / np.mean(halves)
        columns = [0, *range(1, draws.shape[2], TRACED_CELLS)]  # sigma, and one cell of each slope
        room = _SHOWN_CHAINS - len(self._shown)
        self._shown += [trace[-_SHOWN_SWEEPS:, columns] for trace in traces[:room]]

    @property
    def rhats(self) -> Floats:
        """R-hat, averaged over all tiles."""
        return self._rhats / self._pixels

    @property
    def effective_draws(self) -> Floats:
        """The effective draws at a typical pixel, summed over the grids."""
        return self._draws / (self._pixels / self._plan.settings.grids)

    @property
    def worst_rhats(self) -> Floats:
        """Each slope's worst R-hat, among the tiles with at least half the fullest one's weight."""
        least = max(self._worst_by_weight) / 2
        counted = [worst for weight, worst in self._worst_by_weight.items() if weight >= least]
        return np.max(counted, axis=0)

    def result(self, rungs: Sequence[ConvergenceTally], scale: Floats, sigma: float) -> Convergence:
        """Judge the run, of which this is the finest rung. Each slope is judged by its own rung.

        `scale` turns the slopes into the reported units, and `sigma` is the whole scene's.
        """
        rhats, draws, worst_rhat = self.rhats, self.effective_draws, 1.0
        for k, rung in enumerate(rungs):
            rhats[1 + k], draws[1 + k] = rung.rhats[1 + k], rung.effective_draws[1 + k]
            worst_rhat = max(worst_rhat, float(rung.worst_rhats[k]))
        # A chain draws a factor on its own tile's map of the noise, at the compared resolution.
        level = np.mean([np.mean(trace[:, 0] ** 2) for trace in self._shown]) ** 0.5
        scale = np.append(sigma / level, scale[1:])
        settings = self._plan.settings
        sweeps, burn_in = max(rung._longest for rung in (self, *rungs))
        is_free = self._plan.model.has_free_noise
        sigma_settled = is_free or self._sigma_drift / self._pixels <= MOST_SIGMA_DRIFT
        judged_rhats = rhats[1:] if sigma_settled else rhats
        mean_rhat, fewest_draws = float(judged_rhats.max()), float(draws[1:].min())
        chains = self._plan.chains * settings.grids
        # The single-site sampler can rest in a wrong place for a whole run, which only another
        # chain would show.
        unchecked = chains == 1 and settings.sampler == Sampler.SINGLE_SITE
        mixed = mean_rhat <= MOST_RHAT and worst_rhat <= STUCK_RHAT
        return Convergence(
            rhats=rhats,
            effective_draws=draws,
            rhat=mean_rhat,
            ess=fewest_draws,
            converged=mixed and fewest_draws >= LEAST_DRAWS and not unchecked,
            worst_rhat=worst_rhat,
            chains=chains,
            burn_in=burn_in,
            sweeps=sweeps,
            traces=tuple(trace * scale for trace in self._shown),
        )


def convergence_warnings(convergence: Convergence, settings: FitSettings) -> list[str]:
    """Warn of a run that was too short, stuck or unchecked, and say which setting to change."""
    if settings.sampler == Sampler.SINGLE_SITE:
        cure = "Set SAMPLER to the collapsed sampler, or raise ITERATIONS"
    elif settings.iterations:
        cure = "Leave ITERATIONS and BURN_IN unset, or raise ITERATIONS"
    else:
        cure = "Set ITERATIONS"
    cure += f" to {max(4 * convergence.sweeps, 1000)} or more."
    # Rounded away from the limits, so that a figure that misses never reads as the limit itself.
    misses, warnings = [], []
    if convergence.rhat > MOST_RHAT:
        shown = math.ceil(1000 * convergence.rhat) / 1000
        misses.append(f"R-hat is {shown:.3f} and should be at most {MOST_RHAT}")
    if convergence.ess < LEAST_DRAWS:
        shown = math.floor(convergence.ess)
        misses.append(f"the effective sample size is {shown} and should be at least {LEAST_DRAWS}")
    if misses:
        warnings.append(
            "The run was too short: another seed may give noticeably different maps "
            f"({'; '.join(misses)}). {cure}"
        )
    elif convergence.worst_rhat > STUCK_RHAT:
        warnings.append(
            f"One of the chains was stuck (its R-hat is {convergence.worst_rhat:.2f}), so part of "
            f"the maps may be off. {cure}"
        )
    if convergence.chains == 1:
        warnings.append(
            "The run had only one chain, and one chain cannot show whether it is stuck. Leave "
            "CHAINS unset, or give 2 or more."
        )
    return warnings
