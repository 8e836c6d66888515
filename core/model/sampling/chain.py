"""Markov chains, each on its own quadtree, driven from Python."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..numerics.array_types import Integers
from ..scene import Floats
from ..simd import LANES, WHY_NOT_NUMBA, LaneArray
from ..simd.plain.stacking import stacked, unstack
from .priors import Priors
from .quadtree import Quadtree, entry, entry_count, read_cells
from .state import State, Workspace, new_state, new_workspace
from .sweep import KeptDraws, run_sweeps

TRACED_CELLS = 32
# A longer trace is thinned, so that memory does not grow with the run.
MOST_TRACED_SWEEPS = 8192
_LOOKS_PER_DOUBLING = 6

# Sweeps run in chunks of some hundredths of a second, with progress and cancel between them.
_CHUNK_WORK = 15_000_000

# The least-squares start: a draw with this noise variance, under a ridge just strong enough
# for cells where the covariates are constant or too few pixels are valid.
_START_JITTER = 1e-4
_START_RIDGE = 1e-3

# The fields that stacked chains have in common.
_TREE_LAYOUT = "surfaces", "gradients", "starts", "widths", "node_sides", "cell_slots"
_WORK_LAYOUT = "orders", "ends", "sources", "pivots", "pivot_counts"


class Chain:
    """One Markov chain on one tree, with the running sums of the sweeps that it has kept.

    `sweeps` counts all sweeps so far, and `kept` those after the burn-in.
    """

    def __init__(
        self,
        tree: Quadtree,
        priors: Priors,
        collapse: bool,
        seed: np.random.SeedSequence,
        on_sweeps: Callable[[int], None] = lambda sweeps: None,
    ) -> None:
        """Set up a chain that has no coefficient included.

         Args:     collapse: use the collapsed sampler, and otherwise the paper's single-site one.
        on_sweeps: is told the number of sweeps now and then, and may raise to cancel.
        """
        self.tree, self.priors, self.collapse = tree, priors, collapse
        self.state = new_state(tree, priors, seed)
        self.sweeps = self.kept = 0
        self._on_sweeps = on_sweeps
        self._watcher: Callable[[Floats], None] | None = None
        self._least_gap = self._next_look = 0
        self._work = new_workspace(priors.possible)
        self._thinning = 1
        self._slopes = tree.surfaces - tree.gradients - 1
        batches = int(tree.starts[-1])
        finest_batches = batches - tree.starts[-2]
        self._draws = KeptDraws(
            moments=LaneArray(4 * finest_batches, entry_count(1 + self._slopes)),
            detail_moments=LaneArray(batches, 2, 3 * self._slopes),
            traced_slots=_spread_cells(tree),
            traces=np.zeros((0, 0)),
        )
        # (kept sweep, column): sigma, then TRACED_CELLS columns for each slope.
        self.traces = np.zeros((0, 1 + self._slopes * TRACED_CELLS))

    def start_at_least_squares(self) -> None:
        """Move the chain to a draw near the least-squares fit, where the paper starts it.

        That is one collapsed sweep with almost no noise, in which every coefficient that the
        prior allows is included.
        """
        state, inclusion = self.state, 1.0 * (self.priors.inclusion > 0)
        batches_per_level = np.diff(self.tree.starts)
        state.coefficients.values[:] = inclusion[:, :, :1].repeat(batches_per_level, axis=0)
        state.noise_variance[0] = _START_JITTER
        state.slab_precision.values[:] = _START_RIDGE / _START_JITTER
        priors, state = self.priors._replace(is_markov=False), state._replace(inclusion=inclusion)
        # Kernels take no keywords.
        collapse, first_sweep, sweeps, keep = True, 0, 1, False
        run_sweeps(
            self.tree, priors, state, self._work, self._draws, collapse, first_sweep, sweeps, keep
        )

    def watch(self, watcher: Callable[[Floats], None], least_gap: int) -> None:
        """Have `watcher` called with the drawn surfaces, `State.values`, after some kept sweeps.

        The calls lie at least `least_gap` sweeps apart, and grow rarer as the run goes on.
        """
        self._watcher, self._least_gap, self._next_look = watcher, least_gap, least_gap

    def advance(self, sweeps: int, keep: bool = False) -> None:
        """Run more sweeps. With `keep` they count towards the posterior; without, as burn-in."""
        advance_together([self], sweeps, keep)

    def cell_moments(self) -> Floats:
        """Return each cell's posterior moments, as (entry, cell rows, cell columns).

        The entries are the mean of the surfaces' values v, and then that of v v' as a lower
        triangle. The intercept's gradients are not among them.
        """
        sums = read_cells(self.tree, self._draws.moments.values, int(self.tree.starts[-2]))
        return np.divide(sums, self.kept, out=sums)

    def detail_moments(self) -> Floats:
        """Return the means of the slopes' coefficients d and of d^2, as (batch, 2, 3 K, lane)."""
        return self._draws.detail_moments.values / self.kept

    def _keep(self, rows: Floats, surfaces: Floats) -> None:
        """Add the trace's `rows` of newly kept sweeps, and call the watcher if that is due."""
        wanted = rows[-self.kept % self._thinning :: self._thinning]
        self.traces = np.concatenate([self.traces, wanted])
        self.kept += len(rows)
        if self._watcher and self.kept == self._next_look:
            self._watcher(surfaces)
            self._next_look += max(self._least_gap, self.kept // _LOOKS_PER_DOUBLING)
        while len(self.traces) > MOST_TRACED_SWEEPS:
            self.traces, self._thinning = self.traces[::2], 2 * self._thinning


def advance_together(chains: list[Chain], sweeps: int, keep: bool = False) -> None:
    """Run more sweeps of several chains, which have one plan and have come equally far.

    On numpy a small level costs its calls and not its arithmetic, so trees of one layout are
    stacked and share each call. They then draw from the first one's random numbers.
    """
    alike: dict[object, list[Chain]] = {}
    for chain in chains:
        layout = chain.tree.starts.tobytes(), chain.priors.possible.tobytes()
        key = layout if WHY_NOT_NUMBA else chain  # on numba each chain runs alone
        alike.setdefault(key, []).append(chain)
    for group in alike.values():
        first = group[0]
        if len(group) == 1:
            _advance(group, first.tree, first.state, first._work, first._draws, sweeps, keep)
            continue
        trees, states = [chain.tree for chain in group], [chain.state for chain in group]
        widths = np.max([tree.widths for tree in trees], axis=0)
        tree, state = stacked(trees, _TREE_LAYOUT)._replace(widths=widths), stacked(states)
        work = stacked([chain._work for chain in group], _WORK_LAYOUT)
        draws = stacked([chain._draws for chain in group])
        _advance(group, tree, state, work, draws, sweeps, keep)
        unstack(state, states)
        unstack(draws, [chain._draws for chain in group])


def _advance(
    chains: list[Chain],
    tree: Quadtree,
    state: State,
    work: Workspace,
    draws: KeptDraws,
    sweeps: int,
    keep: bool,
) -> None:
    """Run sweeps in chunks, and after each let the chains keep their draws and report progress.

    `tree`, `state`, `work` and `draws` are one chain's own, or the stack of all these chains'.
    """
    first = chains[0]
    stack_axis = state.noise_variance.shape[1:]  # empty for a single chain
    work_per_sweep = first.state.coefficients.values.size * tree.surfaces
    chunk = max(1, _CHUNK_WORK // work_per_sweep)
    end = first.sweeps + sweeps
    while first.sweeps < end:
        count = min(chunk, end - first.sweeps)
        if keep and first._watcher:
            count = min(count, first._next_look - first.kept)
        draws = draws._replace(traces=np.zeros((count, first.traces.shape[1], *stack_axis)))
        run_sweeps(
            tree, first.priors, state, work, draws, first.collapse, first.sweeps, count, keep
        )
        for place, chain in enumerate(chains):
            own = np.s_[..., place] if stack_axis else np.s_[...]
            if keep:
                chain._keep(draws.traces[own], state.values.values[own])
            chain.sweeps += count
            chain._on_sweeps(chain.sweeps)


def _spread_cells(tree: Quadtree) -> Integers:
    """Choose the slots of the cells whose draws are traced, spread evenly over the tile.

    Only cells with data are taken: those in a filled gap would seem to mix perfectly.
    """
    slots = tree.cell_slots[tree.cell_slots >= 0]
    summed_weights = tree.sums.values[slots // LANES, entry(1, 1), slots % LANES]
    slots = slots[summed_weights > 0]
    # Golden-ratio steps cannot fall in line with the raster's rows.
    positions = (np.arange(1, TRACED_CELLS + 1) * (5**0.5 - 1) / 2) % 1
    return slots[(positions * len(slots)).astype(int)]
