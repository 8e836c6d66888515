"""One pass over the dates: every pixel's own regression goes to disk, and the rest is counted."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from ..executors.runners import ThreadRunner, Tick
from ..numerics.array_types import NDArray
from ..numerics.disk_array import DiskArray
from ..scene import Floats, Window
from .baseline import Part
from .change_maps import CHANNELS as CHANGE_CHANNELS
from .change_maps import change_channels
from .changes import SURE, Changes, find_changes
from .outliers import find_outliers
from .own_slopes import SCORES, OwnRegression
from .runs import Runs, even_runs
from .stacks import MatchedStacks, strips

TOO_FEW, COLLINEAR = "too few", "collinear"

_STRIP_VALUES = 2**19
_LEAST_STRIP_PIXELS = 512


class Design(NamedTuple):
    """The regression that every pixel gets. Time, if it is a covariate, comes last."""

    stacks: MatchedStacks
    parts: tuple[Part, ...]
    has_time: bool
    outlier_spreads: tuple[float, ...] = ()  # empty if outliers stay in
    runs: Runs | None = None  # None for `even_runs`
    waves: int = 0  # in `parts`
    needed_evidence: float = SURE  # for a lasting change
    has_real_extremes: bool = False  # outliers that stay in, and move a slope beyond chance
    outliers_beside_steps: bool = True  # False repeats the search of version 0.3.0 and before

    @property
    def covariates(self) -> int:
        """How many slopes are fitted."""
        return len(self.stacks.names) - 1 + self.has_time

    @property
    def run_count(self) -> int:
        """How many runs of dates the scores are added up in."""
        return len((self.runs or even_runs(len(self.stacks.timeline.times))).starts)

    @property
    def channels(self) -> int:
        """How many numbers one slope of a pixel takes on disk: see `own_slopes`."""
        return SCORES.start + self.run_count

    def read(self, window: Window) -> Floats:
        """Read the values that are fitted, as (1 + K, date, pixel)."""
        return self.without_outliers(self.read_all(window))

    def read_all(self, window: Window) -> Floats:
        """Read the values as `read` does, but with their outliers."""
        values = self.stacks.read(window)
        values = values.reshape(*values.shape[:2], -1)
        return self.with_time(values) if self.has_time else values

    def outliers(self, values: Floats) -> NDArray[np.int8]:
        """Mark the response's (date, pixel) outliers: -1 if too low, 1 if too high, else 0."""
        times, spreads = self.stacks.timeline.times, self.outlier_spreads
        return find_outliers(values, self.parts, times, spreads, self.outliers_beside_steps)

    def without_outliers(self, values: Floats) -> Floats:
        """Set the response's outliers to NaN, in place, if this design leaves them out."""
        if self.outlier_spreads:
            values[0, self.outliers(values) != 0] = np.nan
        return values

    def regress(self, values: Floats) -> OwnRegression:
        """Fit each pixel of some values by itself."""
        return OwnRegression(values, self.parts, self.runs)

    def changes(self, own: OwnRegression) -> Changes:
        """Find the lasting changes of the pixels that `regress` has fitted."""
        timeline, is_cloudy = self.stacks.timeline, bool(self.outlier_spreads)
        return find_changes(
            own, timeline, has_time=self.has_time, needed=self.needed_evidence, is_cloudy=is_cloudy
        )

    def with_time(self, values: Floats) -> Floats:
        """Add the centred times to some values, as a last layer."""
        times = self.stacks.timeline.times
        time = np.broadcast_to((times - times.mean())[:, None], values[:1].shape)
        return np.concatenate([values, time])


class _Strip(NamedTuple):
    """What the first pass finds in one strip of pixels."""

    own_slopes: Floats  # (K, pixel, channel)
    changes: Floats  # (pixel, channel)
    usable: int  # pixels
    left_out: dict[str | int, int]
    anomaly_sums: Floats  # (date,): of the response, over the usable pixels by their weights
    value_weights: Floats  # (date,): the weight of the values in those sums
    values: int
    outliers: NDArray[np.intp]  # how many were too low, and how many too high


class PixelCounts:
    """The totals of the first pass.

    `usable` counts pixels by strip, and `left_out` by cause. A cause is `TOO_FEW`, `COLLINEAR`, or
    the number of a stack that never changes there.
    """

    def __init__(self, dates: int) -> None:
        self.usable: dict[Window, int] = {}
        self.left_out: Counter[str | int] = Counter()
        self.outliers = np.zeros(2, dtype=np.intp)  # below and above
        self.values = 0  # of the response that were fitted
        self._anomaly_sums, self._value_weights = np.zeros(dates), np.zeros(dates)

    @property
    def pixels(self) -> int:
        return sum(self.usable.values())

    @property
    def mean_anomaly(self) -> Floats:
        """The response's anomaly on each date, averaged over the area."""
        return self._anomaly_sums / np.where(self._value_weights > 0, self._value_weights, np.nan)

    def add(self, window: Window, strip: _Strip) -> None:
        """Add one strip to the totals."""
        self.usable[window] = strip.usable
        self.left_out.update(strip.left_out)
        self._anomaly_sums += strip.anomaly_sums
        self._value_weights += strip.value_weights
        self.values += strip.values
        self.outliers += strip.outliers

    def sample(self, count: int) -> list[Window]:
        """Choose up to this many strips, spread evenly over the usable pixels."""
        windows, reached = list(self.usable), np.cumsum(list(self.usable.values()))
        places = np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1])
        return [windows[place] for place in np.unique(places)]


def regress_pixels(
    design: Design,
    own_slopes: Sequence[DiskArray],
    changes: DiskArray,
    threads: int,
    progress: Callable[[float], None],
) -> PixelCounts:
    """Fit every pixel by itself, and fill each covariate's `own_slopes` and the `changes`.

    Unusable pixels get NaN. This thread reads and writes the strips in order, and others compute.
    """
    dates = len(design.stacks.timeline.times)
    pixels = max(_STRIP_VALUES // (dates * design.covariates), _LEAST_STRIP_PIXELS)
    windows = list(strips(Window(0, 0, *design.stacks.shape), pixels))
    counts = PixelCounts(dates)
    started: deque[tuple[Window, Any]] = deque()
    with closing(ThreadRunner(threads)) as runner:
        for window in windows:
            task = design.read_all(window), design.stacks.weights.read(window).ravel(), design
            started.append((window, runner.submit(_regress_strip, task, lambda _: None)))
            may_run_on = 0 if window is windows[-1] else threads
            while len(started) > may_run_on:
                done, future = started.popleft()
                strip = runner.take(future)
                for on_disk, values in zip(own_slopes, strip.own_slopes):
                    on_disk.write(done, values)
                changes.write(done, strip.changes)
                counts.add(done, strip)
                progress(len(counts.usable) / len(windows))
    return counts


def _regress_strip(task: tuple[Floats, Floats, Design], _: Tick) -> _Strip:
    """Find the outliers, own slopes, scores and changes of one strip's values."""
    values, weights, design = task
    own_slopes = np.full((design.covariates, values.shape[2], design.channels), np.nan)
    seen = ~np.isnan(values[0]).all(axis=0)
    values = values if seen.all() else values.compress(seen, axis=2)
    outliers = np.zeros(2, dtype=np.intp)
    if design.outlier_spreads:
        signs = design.outliers(values)
        outliers += np.count_nonzero(signs < 0), np.count_nonzero(signs > 0)
        values[0, signs != 0] = np.nan
    own = design.regress(values)
    changes = design.changes(own)
    # A sure change is part of the trend, and not of its error. For other slopes it stays noise.
    sure = changes.only(changes.is_sure)
    scores = own.scores(sure.pixels, sure.noise) if design.has_time else own.scores()
    skew = np.broadcast_to(own.skew(), own.slope.shape)
    found = np.concatenate([np.stack([own.unit_variance, skew, own.slope], axis=1), scores], axis=1)
    found[..., ~own.usable] = np.nan
    own_slopes[:, seen] = found.swapaxes(1, 2)
    changed = np.full((len(seen), CHANGE_CHANNELS), np.nan)
    changed[seen] = change_channels(changes, own.usable)
    return _Strip(
        own_slopes=own_slopes,
        changes=changed,
        usable=int(own.usable.sum()),
        left_out=_left_out(own),
        anomaly_sums=(own.anomalies[0] * weights[seen]).sum(axis=1, where=own.usable),
        value_weights=(own.valid * weights[seen]).sum(axis=1, where=own.usable),
        values=int(own.valid.sum(where=own.usable)),
        outliers=outliers,
    )


def _left_out(own: OwnRegression) -> dict[str | int, int]:
    """Count the unusable pixels, each under the first cause that applies to it."""
    counts: dict[str | int, int] = {TOO_FEW: int(np.count_nonzero(~own.enough))}
    unexplained = own.enough & ~own.usable
    for stack, varies in enumerate(own.varies):
        counts[stack] = int(np.count_nonzero(unexplained & ~varies))
        unexplained &= varies
    counts[COLLINEAR] = int(np.count_nonzero(unexplained))
    return counts
