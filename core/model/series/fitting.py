"""The fit through time of a whole scene: y_t(s) = A(s) + x_1t(s) B_1(s) + ... + e_t(s).

1. `planning` looks at a sample of pixels, and settles the regression that all of them get.
2. `first_pass` fits it at each pixel alone, and keeps the slopes and their scores on disk.
3. `borrowing` shrinks each covariate's map of slopes towards its neighbours, tile by tile.
4. `change_maps` maps the lasting changes, and `area_scores` averages the slopes over zones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...feedback import Feedback, ProgressShare, WarningRecord
from ...settings import MAX_COVARIATES, GridSettings, Season, SeriesSettings, draw_seed
from ..areas import Zones
from ..executors.runners import usable_cores
from ..numerics.disk_array import DiskArray
from ..scene import Floats, Window, blocks
from ..tiling.estimation import TileEstimator, estimate_scene
from .area_scores import AreaScores, area_means
from .baseline import has_cycle
from .borrowing import CHANNELS, estimate_tile
from .change_maps import CHANNELS as CHANGE_CHANNELS
from .change_maps import ChangeMapper, ChangeMaps
from .confounding import cycle_warnings, drift_warnings
from .driver_shares import driver_shares
from .first_pass import TOO_FEW, Design, regress_pixels
from .lags import lag_links
from .own_slopes import OWN_SLOPE, SCORES
from .planning import choose_design
from .runs import MOST_RUNS
from .serial import SerialTable, serial_table
from .stacks import MatchedStacks
from .struck_pixels import restore_struck_patches, restore_struck_pixels
from .summary import TIME, SeriesSummary, account_for_outliers, account_for_pixels, record_warnings

# Gets the slopes and their PSDs, each (K, height, width), and the lasting changes.
WriteBlock = Callable[[Window, Floats, Floats, ChangeMaps], None]

_MOST_AUTOMATIC_THREADS = 4  # one thread reads for them all, so more would only hold memory
_SAMPLED_STRIPS, _SAMPLED_PIXELS = 8, 32
_STRIPS_FOR_SHARES, _PIXELS_FOR_SHARES = 16, 1024
_FIRST_PASS_SHARE = 0.35  # of the progress bar
_GRID_SPREAD = 0.5  # of the variance between grids: the rest is square artefacts, which average out


def slope_names(names: Sequence[str], settings: SeriesSettings) -> tuple[str, ...]:
    """Name the slopes, from the names of the stacks with the response first. Time is last."""
    has_time = settings.with_time or len(names) == 1
    covariates = (*names[1:], TIME) if has_time else tuple(names[1:])
    if len(covariates) > MAX_COVARIATES:
        raise InputError(
            f"There are {len(covariates)} covariates, and at most {MAX_COVARIATES} can be fitted. "
            "Give each covariate as one stack, with a band for each date."
        )
    return covariates


def scratch_bytes(shape: tuple[int, int], slopes: int) -> int:
    """Return the most disk space that `fit_series` needs for a scene with so many slopes."""
    own_slope = 4 * (SCORES.start + MOST_RUNS)  # in single precision
    posterior, change = 8 * 2, 8 * CHANGE_CHANNELS
    return shape[0] * shape[1] * (slopes * (own_slope + posterior) + change)


def fit_series(
    stacks: MatchedStacks,
    settings: SeriesSettings,
    write: WriteBlock,
    feedback: Feedback,
    scratch: Path | None = None,
    zones: Zones | None = None,
) -> SeriesSummary:
    """Map the slopes through time, `write` them block by block, and return the summary.

    Slopes are in the response's units per unit of the covariate, or per year or band for a trend.
    `write` and `stacks` are used from this thread only.
    """
    feedback, timeline = WarningRecord(feedback), stacks.timeline
    names = (stacks.names[0], *slope_names(stacks.names, settings))
    has_time = len(names) > len(stacks.names)
    design = choose_design(stacks, settings, has_time, feedback)
    if design.has_time:
        feedback.info(f"The map of the trend holds the change in '{names[0]}' per {timeline.unit}.")
    threads = settings.threads or min(usable_cores(), _MOST_AUTOMATIC_THREADS)
    with ExitStack() as stack:

        def on_disk(channels: int, data_type: str) -> DiskArray:
            """Make a working array with so many channels for each pixel."""
            array = DiskArray(scratch, (*stacks.shape, channels), data_type)
            return stack.enter_context(closing(array))

        own_slopes = [on_disk(design.channels, "float32") for _ in names[1:]]
        own_changes = on_disk(CHANGE_CHANNELS, "float64")
        first_pass = ProgressShare(feedback, 0, _FIRST_PASS_SHARE)
        counts = regress_pixels(design, own_slopes, own_changes, threads, first_pass.progress)
        account_for_pixels(design, counts, feedback)
        account_for_outliers(design, counts, feedback)

        # Look more closely at a sample of the pixels that could be fitted.
        windows = counts.sample(_SAMPLED_STRIPS)
        links = lag_links(design, windows, partial(first_pass.progress, 1.0))
        pixels, _ = _sampled_pixels(design, own_changes, windows, _SAMPLED_PIXELS)
        sample = design.regress(pixels)
        doubts = [] if design.has_time else drift_warnings(design, pixels)
        if not timeline.dates and settings.season == Season.AUTOMATIC:
            doubts += cycle_warnings(names[0], counts.mean_anomaly)

        # Borrow from neighbours, one covariate at a time.
        posterior, factors = on_disk(2, "float64"), np.zeros(len(own_slopes))
        ends = np.linspace(_FIRST_PASS_SHARE, 1, len(own_slopes) + 1)
        areas = []
        for index, of_covariate in enumerate(own_slopes):
            table = serial_table(sample, index, timeline.times)
            scene = _OwnSlopes(stacks.shape, (names[0], names[1 + index]), of_covariate)
            share = ProgressShare(feedback, ends[index], ends[index + 1])
            areas.append(AreaScores(table, design.run_count, zones, stacks.weights))
            for window, values in scene.borrow(table, settings.grid(), share, scratch):
                own = scene.read(window)
                if design.has_real_extremes:
                    values = restore_struck_pixels(table, values, own)
                elif not design.outlier_spreads:  # or such a patch may be cloud that was missed
                    values = restore_struck_patches(table, values, own)
                posterior.write(window, values, index)
                areas[-1].add(window, np.moveaxis(values, -1, 0), own[OWN_SLOPE:])
            factors[index] = scene.serial_factor
            of_covariate.close()

        changes = ChangeMapper(
            own_changes, stacks.shape, timeline.times, design.run_count, stacks.weights
        )
        for window in blocks(stacks.shape):
            maps = np.array([posterior.read(window, index) for index in range(len(own_slopes))])
            slopes, psds = np.moveaxis(maps, -1, 0)
            write(window, slopes, psds, changes.read(window))
        windows = counts.sample(_STRIPS_FOR_SHARES)
        many, weights = _sampled_pixels(design, own_changes, windows, _PIXELS_FOR_SHARES)
    doubts += record_warnings(names, len(timeline.times), design.run_count, factors)
    means = area_means(areas)
    doubts += means.empty_zone_warnings()
    for warning in doubts:
        feedback.warning(warning)
    return SeriesSummary(
        names=names,
        dates=tuple(map(str, timeline.dates or ())),
        times=timeline.times,
        has_trend=design.has_time,
        time_unit=timeline.unit,
        season_removed=has_cycle(design.parts),
        lag=timeline.lag,
        pixels=counts.pixels,
        too_few_dates=counts.left_out[TOO_FEW],
        unchanging=sum(counts.left_out.values()) - counts.left_out[TOO_FEW],
        mean_anomaly=counts.mean_anomaly,
        lag_correlation=links.correlation,
        lag_strength=links.strength,
        serial_widening=np.sqrt(factors),
        seed=draw_seed() if settings.seed is None else settings.seed,
        warnings=tuple(feedback.warnings),
        areas=means,
        steps=tuple(timeline.labels[start] for start in timeline.steps),
        outliers=int(counts.outliers.sum()),
        outlier_spreads=design.outlier_spreads,
        waves=design.waves,
        counts_years=sample.runs.are_years,
        values=counts.values,
        changes=changes.counts,
        driver_shares=driver_shares(design.regress(many), factors, weights),
    )


def _sampled_pixels(
    design: Design, first_pass: DiskArray, windows: Sequence[Window], most: int
) -> tuple[Floats, Floats]:
    """Read a few fitted pixels from each window, as (1 + K, date, pixel), without their outliers.

    `first_pass` is one of the arrays that the first pass filled, with NaN for unfitted pixels.
    The pixels' weights are returned too.
    """
    chosen, weights = [], []
    for window in windows:
        values = design.read_all(window)
        usable = np.flatnonzero(~np.isnan(first_pass.read(window)[..., 0]))
        count = min(len(usable), most // len(windows))
        middles = (2 * np.arange(count) + 1) * len(usable) // (2 * count)  # of equal parts
        chosen.append(values[..., usable[middles]])
        weights.append(design.stacks.weights.read(window).ravel()[usable[middles]])
    return design.without_outliers(np.concatenate(chosen, axis=2)), np.concatenate(weights)


class _OwnSlopes:
    """One covariate's own slopes and scores, as a `Scene` that can be tiled."""

    def __init__(self, shape: tuple[int, int], names: tuple[str, ...], stored: DiskArray) -> None:
        self.shape, self.names, self._stored = shape, names, stored
        self._factors: list[tuple[int, float]] = []

    @property
    def serial_factor(self) -> float:
        """How far serial correlation raises a pixel's variance, on average, after `borrow`."""
        pixels, factors = np.array(self._factors).T
        return float(np.average(factors, weights=pixels))

    def read(self, window: Window) -> Floats:
        return np.moveaxis(self._stored.read(window), -1, 0)

    def borrow(
        self, table: SerialTable, grid: GridSettings, feedback: Feedback, scratch: Path | None
    ) -> Iterator[tuple[Window, Floats]]:
        """Yield each block's slope and PSD, as (height, width, 2), pooled over the grids."""
        estimate = partial(estimate_tile, table)
        estimator = TileEstimator(
            estimate, CHANNELS, self._collect, most_threads=_MOST_AUTOMATIC_THREADS
        )
        with estimate_scene(self, grid, estimator, feedback, scratch) as pooled:
            for block in pooled:
                mean, square, variance = block.pooled
                variance += _GRID_SPREAD * np.maximum(square - mean**2, 0)
                yield block.window, np.stack([mean, np.sqrt(variance)], axis=-1)

    def _collect(self, pixels: int, details: list[float]) -> None:
        self._factors.append((pixels, details[0]))
