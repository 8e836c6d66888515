"""The LASSO on one tree: minimise ||y - X b||^2 / 2 + lambda ||b||_1 by coordinate descent.

A pass is the single-site sampler's sweep with a soft threshold in place of each draw. Under a
smooth covariate the intercept and the slope trade off along a narrow valley, so each pass starts
a little further along the last one's direction, until that raises the objective.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..sampling import node, single_site
from ..sampling.quadtree import Quadtree, read_cells
from ..sampling.state import Workspace, new_workspace
from ..scene import Floats
from ..simd import (
    WHY_NOT_NUMBA,
    LaneArray,
    clip,
    inlined,
    kernel,
    together,
    total,
    where,
)

# A tolerance bounds how far the coefficients' gradients stray from their conditions for a minimum:
# the root of the summed squares for each coefficient in use, as a share of lambda.
TOLERANCE = 1e-3
MAX_PASSES = 5000
_PATH_TOLERANCE = 0.03
_PATH_STEP = 2.0
_WORK_BETWEEN_TICKS = 5 * 10**6 if WHY_NOT_NUMBA else 2 * 10**7


class _Iterate(NamedTuple):
    """The current solution, which each pass changes in place."""

    coefficients: LaneArray  # (batch, j): d = b / side
    previous: LaneArray  # the same, one pass earlier
    values: LaneArray  # (4 * batch + child, k): the surfaces
    sums: LaneArray  # (3,): of the last pass, see below


# The objective, the squared gradients that are left, and the number of coefficients in use.
_OBJECTIVE, _STRAY, _IN_USE = range(3)
# A run-up is the passes since the objective last rose. These are their number and its last value.
_PASSES, _LAST_OBJECTIVE = range(2)


def largest_penalty(tree: Quadtree) -> float:
    """Return a lambda at which every coefficient is zero, since |X_j'y| <= ||X_j|| ||y||."""
    cell_sums = tree.sums.values[4 * tree.starts[-2] : -1]
    return math.sqrt(tree.response_squares * cell_sums.max())


class Descent:
    """One tree's solution, which each call moves to a new lambda. `tick` may raise to stop it."""

    def __init__(self, tree: Quadtree, tick: Callable[[float], None]) -> None:
        self._tree, self._tick = tree, tick
        batches, count = int(tree.starts[-1]), 3 * tree.surfaces
        values = LaneArray(4 * batches + 1, tree.surfaces)
        coefficients = LaneArray(batches, count), LaneArray(batches, count)
        self._iterate = _Iterate(*coefficients, values, LaneArray(3))
        self._work = new_workspace(np.ones((len(tree.node_sides), 3 * tree.surfaces), dtype=bool))
        self._chunk = max(1, _WORK_BETWEEN_TICKS // (values.values.size * count))
        self.passes = 0

    def follow_path(self, penalty: float, tolerance: float = TOLERANCE) -> bool:
        """Come down to `penalty` by warm starts, and say whether the tolerance was met."""
        on_the_way = largest_penalty(self._tree)
        while (on_the_way := on_the_way / _PATH_STEP) > penalty and self.passes < MAX_PASSES:
            self.solve(on_the_way, _PATH_TOLERANCE)
        return self.solve(penalty, tolerance)

    def solve(self, penalty: float, tolerance: float) -> bool:
        """Go on from the last solution, and say whether the tolerance was met."""
        run_up = np.array([0.0, np.inf])
        for done in range(0, MAX_PASSES, self._chunk):
            most = min(self._chunk, MAX_PASSES - done)
            passes, settled = _run_passes(
                self._tree, self._iterate, self._work, float(penalty), tolerance, most, run_up
            )
            self.passes += passes
            self._tick(self.passes / (self.passes + 100))  # the number needed is not known
            if settled:
                return True
        return False

    def advance(self, passes: int) -> None:
        """Run passes at a small lambda, to learn how long they take."""
        run_up = np.array([0.0, np.inf])
        _run_passes(self._tree, self._iterate, self._work, TOLERANCE, -1.0, passes, run_up)

    def cells(self) -> Floats:
        """Return the current surfaces, as (P, cell rows, cell columns)."""
        return read_cells(self._tree, self._iterate.values.values)


@kernel
def _run_passes(
    tree: Quadtree,
    iterate: _Iterate,
    work: Workspace,
    penalty: float,
    tolerance: float,
    most: int,
    run_up: Floats,
) -> tuple[int, bool]:
    """Run up to `most` passes. Return their number, and whether the tolerance was met.

    The momentum grows with the `run_up`, which is updated in place so that the next call can go on.
    """
    for done in range(most):
        _pass_up(tree, iterate, work, run_up[_PASSES] / (run_up[_PASSES] + 3))
        objective, stray = _pass_down(tree, iterate, work, penalty)
        run_up[_PASSES] = 0 if objective > run_up[_LAST_OBJECTIVE] else run_up[_PASSES] + 1
        run_up[_LAST_OBJECTIVE] = objective
        if stray <= tolerance:
            return done + 1, True
    return most, False


@inlined
def _pass_up(tree: Quadtree, iterate: _Iterate, work: Workspace, momentum: float) -> None:
    """Carry all coefficients on along their last step, and pass the sums up the tree."""
    for level in range(len(tree.node_sides) - 1, -1, -1):
        level_tree, level_iterate, level_work = node.on_level(tree, iterate, work, level)
        _level_up(level_tree, level_iterate, level_work, level, momentum)


@inlined
def _level_up(
    tree: Quadtree, iterate: _Iterate, work: Workspace, level: int, momentum: float
) -> None:
    """Carry one level's coefficients on by `momentum`, and send its nodes' h and G up."""
    for batch in range(tree.starts[level + 1] - 1, tree.starts[level] - 1, -1):
        for j in together(0, 3 * tree.surfaces):
            d = iterate.coefficients[batch, j]
            ahead = d + momentum * (d - iterate.previous[batch, j])
            iterate.previous[batch, j] = d
            iterate.coefficients[batch, j] = ahead
        if level:
            node.combine_children(tree, work, batch)
            single_site.load_coefficients(tree, iterate.coefficients, work, batch)
            single_site.summarise(tree, work)
            node.send_up(tree, work, batch)


@inlined
def _pass_down(
    tree: Quadtree, iterate: _Iterate, work: Workspace, penalty: float
) -> tuple[float, float]:
    """Minimise over each coefficient in turn, from the top down.

    Returns the objective less y'y / 2, and the stray, which is what a tolerance bounds.
    """
    sums = iterate.sums
    sums[_OBJECTIVE] = sums[_STRAY] = sums[_IN_USE] = 0.0
    for level in range(len(tree.node_sides)):
        level_tree, level_iterate, level_work = node.on_level(tree, iterate, work, level)
        _level_down(level_tree, level_iterate, level_work, level, penalty * tree.node_sides[level])
    stray = math.sqrt(total(sums[_STRAY]) / max(total(sums[_IN_USE]), 1.0))
    return total(sums[_OBJECTIVE]), stray


@inlined
def _level_down(
    tree: Quadtree, iterate: _Iterate, work: Workspace, level: int, threshold: float
) -> None:
    """Set each coefficient of one level to its best value given the others: a soft threshold."""
    for batch in range(tree.starts[level], tree.starts[level + 1]):
        node.combine_children(tree, work, batch)
        node.receive_values(tree, iterate.values, work, batch)
        single_site.load_coefficients(tree, iterate.coefficients, work, batch)
        # Level 0 has only one coefficient for each surface: its overall mean.
        for j in range(0, 3 * tree.surfaces, 1 if level else 3):
            i = 1 + tree.surfaces + j
            u, information = single_site.evidence(tree, work, i)
            d = where(information > 0.0, (u - clip(u, -threshold, threshold)) / information, 0.0)
            gradient = (d - work.variables[i]) * information * (1 / threshold)
            work.variables[i] = iterate.coefficients[batch, j] = d
            iterate.sums[_OBJECTIVE] += d * where(d > 0.0, threshold, -threshold)
            iterate.sums[_STRAY] += gradient * gradient
            iterate.sums[_IN_USE] += where(d != 0.0, 1.0, 0.0)
        node.hand_down_values(tree, iterate.coefficients, iterate.values, work, batch)
        if level == len(tree.node_sides) - 1:
            iterate.sums[_OBJECTIVE] += 0.5 * node.cell_misfit(tree, iterate.values, batch)
