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
from .change_maps import change_records
from .changes import SURE, Changes, find_changes
from .outliers import find_outliers
from .own_slopes import OwnRegression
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
    runs: Runs | None = None
    waves: int = 0  # in `parts`
    needed_evidence: float = SURE  # for a lasting change
    has_real_extremes: bool = False  # outliers that stay in, and move a slope beyond chance
    outliers_beside_steps: bool = True  # False repeats the search of version 0.3.0 and before

    @property
    def covariates(self) -> int:
        return len(self.stacks.names) - 1 + self.has_time

    @property
    def channels(self) -> int:
        """Of a pixel's record on disk: the unit variance, the slope, and the scores."""
        return 2 + len((self.runs or even_runs(len(self.stacks.timeline.times))).starts)

    def read(self, window: Window) -> Floats:
        """(1 + K, date, pixel): the values that are fitted."""
        return self.without_outliers(self.read_all(window))

    def read_all(self, window: Window) -> Floats:
        """With the outliers."""
        values = self.stacks.read(window)
        values = values.reshape(*values.shape[:2], -1)
        return self.with_time(values) if self.has_time else values

    def outliers(self, values: Floats) -> NDArray[np.int8]:
        """(date, pixel): -1 where the response is too low, 1 where it is too high, and else 0."""
        times, spreads = self.stacks.timeline.times, self.outlier_spreads
        return find_outliers(values, self.parts, times, spreads, self.outliers_beside_steps)

    def without_outliers(self, values: Floats) -> Floats:
        """In place."""
        if self.outlier_spreads:
            values[0, self.outliers(values) != 0] = np.nan
        return values

    def regress(self, values: Floats) -> OwnRegression:
        return OwnRegression(values, self.parts, self.runs)

    def changes(self, own: OwnRegression) -> Changes:
        """Find the lasting changes of the pixels that `regress` has fitted."""
        timeline, is_cloudy = self.stacks.timeline, bool(self.outlier_spreads)
        return find_changes(own, self.has_time, timeline, self.needed_evidence, is_cloudy)

    def with_time(self, values: Floats) -> Floats:
        """With the centred times as a last layer."""
        times = self.stacks.timeline.times
        time = np.broadcast_to((times - times.mean())[:, None], values[:1].shape)
        return np.concatenate([values, time])


class _Strip(NamedTuple):
    records: Floats  # (K, pixel, channel)
    changes: Floats  # (pixel, channel)
    usable: int
    left_out: dict[str | int, int]
    sums: Floats  # (2, date): of the response's anomalies, and their number
    outliers: NDArray[np.intp]  # how many were too low, and how many too high


class PixelCounts:
    """`left_out` counts pixels by cause. A number is that of a stack which never changes there."""

    def __init__(self, dates: int) -> None:
        self.usable: dict[Window, int] = {}
        self.left_out: Counter[str | int] = Counter()
        self.outliers = np.zeros(2, dtype=np.intp)  # below and above
        self._sums = np.zeros((2, dates))

    @property
    def pixels(self) -> int:
        return sum(self.usable.values())

    @property
    def values(self) -> int:
        """How many of the response's were fitted."""
        return int(self._sums[1].sum())

    @property
    def mean_anomaly(self) -> Floats:
        """Of the response, on each date."""
        return self._sums[0] / np.where(self._sums[1] > 0, self._sums[1], np.nan)

    def add(self, window: Window, strip: _Strip) -> None:
        self.usable[window] = strip.usable
        self.left_out.update(strip.left_out)
        self._sums += strip.sums
        self.outliers += strip.outliers

    def sample(self, count: int) -> list[Window]:
        """Up to this many strips, spread evenly over the usable pixels."""
        windows, reached = list(self.usable), np.cumsum(list(self.usable.values()))
        places = np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1])
        return [windows[place] for place in np.unique(places)]


def regress_pixels(
    design: Design,
    records: Sequence[DiskArray],
    changes: DiskArray,
    threads: int,
    progress: Callable[[float], None],
) -> PixelCounts:
    """Fill each covariate's `records` and the `changes`, with NaN for unusable pixels."""
    dates = len(design.stacks.timeline.times)
    pixels = max(_STRIP_VALUES // (dates * design.covariates), _LEAST_STRIP_PIXELS)
    windows = list(strips(Window(0, 0, *design.stacks.shape), pixels))
    census = PixelCounts(dates)
    started: deque[tuple[Window, Any]] = deque()
    with closing(ThreadRunner(threads)) as runner:
        for window in windows:
            task = design.read_all(window), design
            started.append((window, runner.submit(_regress, task, lambda _: None)))
            while len(started) > (0 if window is windows[-1] else threads):
                done, future = started.popleft()
                strip = runner.take(future)
                for record, values in zip(records, strip.records):
                    record.write(done, values)
                changes.write(done, strip.changes)
                census.add(done, strip)
                progress(len(census.usable) / len(windows))
    return census


def _regress(task: tuple[Floats, Design], _: Tick) -> _Strip:
    values, design = task
    records = np.full((design.covariates, values.shape[2], design.channels), np.nan)
    seen = ~np.isnan(values[0]).all(axis=0)
    values = values if seen.all() else values.compress(seen, axis=2)
    outliers = np.zeros(2, dtype=np.intp)
    if design.outlier_spreads:
        sides = design.outliers(values)
        outliers += np.count_nonzero(sides < 0), np.count_nonzero(sides > 0)
        values[0, sides != 0] = np.nan
    own = design.regress(values)
    changes = design.changes(own)
    # A sure change is part of the trend, and not of its error. For other slopes it stays noise.
    sure = changes.only(changes.is_sure)
    scores = own.scores(sure.pixels, sure.noise) if design.has_time else own.scores()
    found = np.concatenate([own.unit_variance[:, None], own.slope[:, None], scores], axis=1)
    found[..., ~own.usable] = np.nan
    records[:, seen] = found.swapaxes(1, 2)
    changed = np.full((len(seen), CHANGE_CHANNELS), np.nan)
    changed[seen] = change_records(changes, own.usable)
    left_out: dict[str | int, int] = {TOO_FEW: int(np.count_nonzero(~own.enough))}
    left = own.enough & ~own.usable
    for stack, varies in enumerate(own.varies):
        left_out[stack] = int(np.count_nonzero(left & ~varies))
        left &= varies
    left_out[COLLINEAR] = int(np.count_nonzero(left))
    sums = [each.sum(axis=1, where=own.usable) for each in (own.anomalies[0], own.valid)]
    return _Strip(records, changed, int(own.usable.sum()), left_out, np.array(sums), outliers)
