"""What can be said of each slope: the outputs CLASSES, FINDINGS and SUMMARY.

Their limits depend on the whole map. So the slopes wait on disk until the last block has come,
and are then judged in a second pass.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..figure_folder import FIGURES
from ..layers.geometry import PixelAreas, PixelGeometry
from ..model.area_table import AreaRow, AreaTally
from ..model.areas import AreaMeans, Zones
from ..model.class_coding import ClassCoding, driver_slopes
from ..model.finding_codes import absent_share, judge, small_limit, where_present
from ..model.numerics.disk_array import DiskArray
from ..model.scene import Floats, Window
from ..model.series.change_maps import never_small
from ..model.significance import (
    Codes,
    Correction,
    Criteria,
    Thresholds,
    classify,
    find_thresholds,
    valid_pairs,
)
from ..typed_choices import read_small
from .destination import Destination, MapBlock, MapPlan
from .previews import Previews

_JUDGED_OUTPUTS = ("CLASSES", "FINDINGS", "SUMMARY")
_DEFAULT_CRITERIA = Criteria(None, 0.05, 0.1, Correction.NONE)  # as those of `classify`


class SlopeLimits(NamedTuple):
    """By which one covariate's slopes are judged, in the maps and in the report."""

    delta: float  # from which the twelve classes call a slope large
    small: float  # a slope whose whole interval is nearer to zero than this is surely small
    absent_share: float | None = None  # of a class: pixels with no more of it are not judged


class Judgement(NamedTuple):
    """What was found in a fit's slopes, beside the maps that went to the destination."""

    limits: list[SlopeLimits]
    table: tuple[AreaRow, ...]  # the rows of SUMMARY, if that was wanted
    previews: Previews
    chosen_small: tuple[float | None, ...] = ()  # the limits that SMALL gave
    reference_zone: str = ""  # its name in SUMMARY


class _Waiting(NamedTuple):
    """The channels that wait on disk for one slope."""

    slope: Floats
    psd: Floats
    context: Floats  # the covariate; through time, 1 where the pixel changed and 0 elsewhere


def chosen_limits(
    small: str, slopes: Sequence[str], codings: Sequence[ClassCoding] = ()
) -> list[float | None]:
    """Read the text of SMALL for these slopes. Do so before the fit, since it may be refused."""
    drivers = driver_slopes(slopes, codings).items()
    return read_small(small, [(name, [slopes[k] for k in own]) for name, own in drivers])


def slope_limits(
    previews: Previews,
    spreads: Floats,
    class_slopes: Collection[int] = (),
    deltas: Sequence[float] = (),
) -> list[SlopeLimits]:
    """Set each slope's limits from the previews, which are a sample of the maps.

    Args:
        spreads: the SDs of the response and of each covariate, in the slopes' units.
        class_slopes: the indices of the slopes whose covariates are classes.
        deltas: those of the whole maps. Without them the previews give their own.
    """
    limits = []
    for k, (slope, psd) in enumerate(zip(previews.slope, previews.slope_psd)):
        covariate = previews.covariates[k]
        absent = absent_share(covariate) if k in class_slopes else None
        delta = deltas[k] if deltas else classify(slope, psd).delta
        judged = where_present(slope, covariate, absent)
        small = small_limit(judged, psd, spreads[0] / spreads[1 + k], delta)
        limits.append(SlopeLimits(delta, small, absent))
    return limits


class JudgedMaps:
    """Opens a destination, passes a fit's blocks on to it, and adds the maps that judge them.

    `write` every block, then `judge`, and close it.
    """

    def __init__(self, destination: Destination, plan: MapPlan, geometry: PixelGeometry) -> None:
        self._destination, self._plan, self._geometry = destination, plan, geometry
        self._slopes = len(plan.names) - 1
        self.previews = Previews(geometry.shape, self._slopes, geometry.weights)
        # Figures need larger previews. The limits stay those of the small ones, so that asking
        # for figures changes no raster.
        self._all_previews = [self.previews]
        if destination.wants(FIGURES):
            self._all_previews.append(
                Previews(geometry.shape, self._slopes, geometry.weights, for_print=True)
            )
        self._windows: list[Window] = []  # that wait on disk
        self._is_wanted = any(map(destination.wants, _JUDGED_OUTPUTS))
        self._stored_type = np.dtype(plan.data_type.lower())
        shape = (*geometry.shape, len(_Waiting._fields))
        if self._is_wanted:
            waiting_bytes = self._slopes * math.prod(shape) * self._stored_type.itemsize
            plan = plan._replace(scratch_bytes=plan.scratch_bytes + waiting_bytes)
        destination.open(plan)
        self._waiting = DiskArray(destination.scratch, shape, plan.data_type)

    def close(self) -> None:
        self._waiting.close()

    def write(self, block: MapBlock) -> None:
        """Take one block. The order of the blocks makes no difference."""
        self._destination.write_block(block)
        slope, psd = block.as_stored
        for previews in self._all_previews:
            _add_block(previews, block)
        context = block.surfaces.covariates if block.surfaces else np.zeros_like(slope)
        if block.change:
            context = context + block.change.is_disturbed
        if self._is_wanted:
            self._windows.append(block.window)
            for k in range(self._slopes):
                channels = _Waiting(slope[k], psd[k], context[k])
                self._waiting.write(block.window, np.stack(channels, axis=-1), k)

    def judge(
        self,
        feedback: Feedback,
        *,
        spreads: Floats,
        means: AreaMeans,
        zones: Zones | None = None,
        class_slopes: Collection[int] = (),
        has_trend: bool = False,
        small: Sequence[float | None] = (),
    ) -> Judgement:
        """Set the limits, write CLASSES and FINDINGS, and make the rows of SUMMARY.

        `spreads` and `class_slopes` are those of `slope_limits`. `means` are the mean slopes of
        the whole area and of the `zones`. If the fit `has_trend`, that is its last slope. `small`
        has the `chosen_limits`.
        """
        _require_fitted_reference(means)
        thresholds = [
            find_thresholds(partial(self._valid_pairs, k, feedback), _DEFAULT_CRITERIA, feedback)
            for k in range(self._slopes if self._is_wanted else 0)
        ]
        deltas = [each.delta for each in thresholds]
        limits = slope_limits(self.previews, spreads, class_slopes, deltas)
        for k, chosen in enumerate(small):
            if chosen is not None:
                limits[k] = limits[k]._replace(small=chosen)
        wants, write = self._destination.wants, self._destination.write_map
        table = AreaTally(means, zones, self._geometry.weights)
        areas = PixelAreas(self._geometry) if wants("SUMMARY") else None
        for window in self._windows:
            feedback.progress(1.0)  # lets a cancelled run stop
            slopes = [self._read(window, k) for k in range(self._slopes)]
            if wants("CLASSES"):
                write("CLASSES", window, _classes(slopes, thresholds))
            findings = self._findings(slopes, limits, has_trend)
            if wants("FINDINGS"):
                write("FINDINGS", window, findings)
            if areas:
                table.add(window, findings, areas.read(window))
        rows = tuple(table.rows(self._plan.names[1:])) if areas else ()
        shown = self._all_previews[-1]
        if zones and wants(FIGURES):
            shown.add_zones(zones)
        return Judgement(limits, rows, shown, tuple(small), means.reference)

    def _findings(
        self, slopes: Sequence[_Waiting], limits: Sequence[SlopeLimits], has_trend: bool
    ) -> Codes:
        """Return the (K, height, width) codes of FINDINGS."""
        codes = []
        for (slope, psd, covariate), own in zip(slopes, limits):
            absent = own.absent_share
            if absent is not None:  # rounded as the shares were on their way to disk
                absent = float(self._stored_type.type(absent))
            codes.append(judge(where_present(slope, covariate, absent), psd, own.small))
        if has_trend:
            codes[-1] = never_small(codes[-1], slopes[-1].context > 0)
        return np.array(codes)

    def _read(self, window: Window, k: int) -> _Waiting:
        return _Waiting(*np.moveaxis(self._waiting.read(window, k).astype(float), -1, 0))

    def _valid_pairs(self, k: int, feedback: Feedback) -> Iterator[tuple[Floats, Floats]]:
        for window in self._windows:
            feedback.progress(1.0)  # lets a cancelled run stop
            waiting = self._read(window, k)
            yield valid_pairs(waiting.slope, waiting.psd)


def _require_fitted_reference(means: AreaMeans) -> None:
    """Refuse a reference zone that lies outside the fitted area."""
    if means.reference and not means.pixels[:, means.zones.index(means.reference)].any():
        raise InputError(
            f"REFERENCE_ZONE is '{means.reference}', which holds no fitted pixel, so nothing can "
            "be compared with it. Choose another zone, or check EXTENT, MASK and the nodata."
        )


def _add_block(previews: Previews, block: MapBlock) -> None:
    """Give the previews each map that a block has."""
    if block.surfaces:
        previews.add(block.surfaces)
    else:
        previews.add_slopes(block.window, block.slope, np.asarray(block.slope_psd))
    if block.strongest is not None:
        previews.add_strongest(block.window, block.strongest)
    if block.change:
        previews.add_changes(block.window, block.change)


def _classes(slopes: Sequence[_Waiting], thresholds: Sequence[Thresholds]) -> Codes:
    """Return the (K, height, width) codes of CLASSES."""
    return np.array([own.codes(each.slope, each.psd) for each, own in zip(slopes, thresholds)])
