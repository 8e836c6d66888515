"""From points as they were given to the samples that can be fitted."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...ignored_values import KEEP, IgnoredValues
from ...number_text import counted
from ...settings import ResponseKind
from ..class_coding import ClassCoding, last_contrasts
from ..numerics.array_types import Indices
from ..scene import BLOCK_SIZE, Flags, Floats, Scene, Window
from ..screening.collinearity import correlation_warnings, require_independence, require_variation
from ..screening.descriptives import CHECKED, Descriptives, require_covariate_count
from ..screening.inspection import Inspection, within
from ..screening.profile import Histogram, ValueProfile
from ..screening.response_kinds import ResponseShape, judge_response

FEWEST_PLACES, PLACES_PER_SLOPE = 10, 3  # ten for one slope, and three for each further one
FEWEST_IN_A_CLASS = 5
_SKEWED = 1.0
_MOST = 0.8
_NINES = re.compile(r"(-9+|999+)(\.9+)?")


@dataclass(frozen=True)
class Points:
    """The points that are still in use, and how many have been dropped for each reason."""

    name: str  # of the values
    numbers: Indices  # among the points as they were given
    pixels: Floats  # columns and rows in the scene, with fractions
    values: Floats
    dropped: tuple[tuple[int, str], ...] = ()
    warnings: tuple[str, ...] = ()

    def without(self, unwanted: Flags, reason: str) -> Points:
        """Drop some points, and count them under a reason that finishes "Dropped 3 ..."."""
        if not unwanted.any():
            return self
        counts = {why: count for count, why in self.dropped}
        counts[reason] = counts.get(reason, 0) + int(unwanted.sum())
        kept = ~unwanted
        return replace(
            self,
            numbers=self.numbers[kept],
            pixels=self.pixels[:, kept],
            values=self.values[kept],
            dropped=tuple((count, why) for why, count in counts.items()),
        )

    @property
    def given(self) -> int:
        """The number of points before any were dropped."""
        return len(self.values) + sum(count for count, _ in self.dropped)

    @property
    def losses(self) -> list[str]:
        """A sentence for each reason for which points were dropped."""
        return [f"Dropped {count:,} {reason}." for count, reason in self.dropped]

    def in_window(self, window: Window) -> tuple[Indices, tuple[Indices, Indices]]:
        """Find the points that lie in a window, and their rows and columns within it."""
        cols, rows = np.floor(self.pixels).astype(np.intp)
        rows, cols = rows - window.row, cols - window.col
        (met,) = np.nonzero(
            (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
        )
        return met, (rows[met], cols[met])

    def read(self, read: Callable[[Window], Floats], shape: tuple[int, int]) -> Floats:
        """Read the pixels that the points lie in, from a grid of this shape, as (layer, point)."""
        layers = len(read(Window(0, 0, 1, 1)))
        found = np.empty((layers, len(self.values)))
        for window in self._blocks(shape):
            met, (rows, cols) = self.in_window(window)
            found[:, met] = read(window)[:, rows, cols]
        return found

    def _blocks(self, shape: tuple[int, int]) -> Iterator[Window]:
        """List the grid's blocks that hold a point."""
        corners = np.unique((self.pixels // BLOCK_SIZE).astype(int) * BLOCK_SIZE, axis=1)
        for col, row in corners.T.tolist():
            yield Window(row, col, min(BLOCK_SIZE, shape[0] - row), min(BLOCK_SIZE, shape[1] - col))


@dataclass(frozen=True)
class Samples:
    """Points with a value in every layer. `layers` is (1 + K, point), response first."""

    points: Points
    names: tuple[str, ...]
    layers: Floats
    stats: Descriptives
    response_shape: ResponseShape


def locate(
    name: str,
    table: Floats,
    ignored: IgnoredValues,
    to_pixels: Callable[[Floats, Floats], Floats],
    shape: tuple[int, int],
    titles: tuple[str, str],
    is_text: Flags | None = None,
) -> Points:
    """Place points in a scene's pixels, and drop those that have no usable place or value.

    Points that lie elsewhere, or whose x and y seem to be swapped, raise an `InputError`.

    Args:
        name: of the values.
        table: (3, point): x, y and the value.
        to_pixels: from x and y to columns and rows, in a scene of this `shape`.
        titles: what messages call the points and the scene.
        is_text: marks the points whose value was text and no number.
    """
    x, y, values = np.where(np.isfinite(table), table, np.nan)

    far_corner = np.array([[shape[1]], [shape[0]]])  # its column and row

    def is_inside(pixels: Floats) -> Flags:
        return ((pixels >= 0) & (pixels <= far_corner)).all(axis=0)

    pixels, has_place = to_pixels(x, y), ~np.isnan(x + y)
    inside = is_inside(pixels)
    if inside.sum() < has_place.sum() / 2:
        source, area = titles
        (west, east), (south, north) = ((np.nanmin(v), np.nanmax(v)) for v in (x, y))
        found = f"points of {source} (x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g})"
        enough = _MOST * has_place.sum() if inside.any() else 0
        if is_inside(to_pixels(y, x)).sum() > enough:
            raise InputError(
                f"The coordinates seem to be swapped: the {found} fall on {area} if x and y are "
                "exchanged. X is the longitude or easting. Add the file again with the right X "
                "and Y fields, or run Swap X and Y Coordinates."
            )
        if not inside.any():
            raise InputError(
                f"None of the {found} lies on {area}. Check the CRS of both, and the extent."
            )
    # A point on the far edge belongs to the last pixel.
    pixels = np.minimum(pixels, np.nextafter(far_corner, 0))
    points = Points(name, np.arange(len(x)), pixels, values)
    for unwanted, reason in (
        (~has_place, "without a position"),
        (np.zeros(len(x), bool) if is_text is None else is_text, f"where '{name}' is text"),
        (np.isnan(values), f"where '{name}' is empty"),
        (within(values, ignored.spans), f"where '{name}' has a value to ignore"),
        (~inside, "outside the area of the rasters"),
    ):
        points = points.without(unwanted[points.numbers], reason)
    if len(points.values) == 0:
        raise _too_few(points, 0, 1)
    warnings = []
    codes = [] if ignored.keeps_the_rest else _codes(points.values)
    for code in codes:
        is_code = points.values == code
        warnings.append(
            f"'{name}' is {code:g} at {counted(int(is_code.sum()), 'point')}. That looks like a "
            "code for a missing value, and is left out. If it is a measurement, keep it with "
            f"{ignored.setting_with(KEEP)}."
        )
        points = points.without(is_code, "with undeclared nodata")
    inspection = _inspected(points.values, ignored)
    warnings += inspection.value_warnings(name)
    is_fill = within(points.values, inspection.fill_spans)
    return replace(points.without(is_fill, "with undeclared nodata"), warnings=tuple(warnings))


def complete_values(points: Points, scene: Scene) -> Floats:
    """Return the (layer, point) values of the points that have all, or refuse too few of them."""
    layers = points.read(scene.read, scene.shape)
    is_incomplete = np.isnan(layers).any(axis=0)
    complete = layers[:, ~is_incomplete]
    if complete.shape[1] < FEWEST_PLACES:
        points = points.without(is_incomplete, "where a covariate has no value")
        raise _too_few(points, complete.shape[1], 1)
    return complete


def screen_points(
    points: Points,
    covariates: Scene,
    inspections: Sequence[Inspection],
    codings: Sequence[ClassCoding] = (),
) -> Samples:
    """Read the covariates at the points, and refuse what cannot be fitted."""
    require_covariate_count(len(covariates.names))
    names, layers = (points.name, *covariates.names), points.read(covariates.read, covariates.shape)
    for layer, name in enumerate(covariates.names):
        lacks = np.isnan(layers[layer])
        points, layers = points.without(lacks, f"where '{name}' has no value"), layers[:, ~lacks]
    places = np.unique(points.pixels, axis=1).shape[1]
    if places < _needed(len(layers)):
        raise _too_few(points, places, len(layers))
    layers = np.vstack([points.values, layers])
    require_variation(names, layers.min(axis=1), layers.max(axis=1))
    correlation = np.corrcoef(layers)
    require_independence(names[1:], correlation[1:, 1:])

    values = _profile(points.values).histogram()
    kind = _shape(points, values)
    warnings = list(points.warnings)
    if not kind.ceiling:
        warnings += _skew_warnings(points)
    warnings += _numbering_warnings(points)
    for name, each in zip(covariates.names, inspections):
        warnings += each.warnings(name, is_response=False)
    warnings += correlation_warnings(names[1:], correlation[1:, 1:])
    count = len(points.values)
    shared = f", which lie at {places:,} places" if places < count else ""
    notes = [f"Using {count:,} of {points.given:,} points{shared}.", *points.losses]
    if count < points.given / 2:
        warnings.append(f"Most points could not be used. {' '.join(notes)}")
    if kind.ceiling:
        notes.append(kind.describe(points.name))
    stats = Descriptives(
        pixels=count,
        mean=layers.mean(axis=1),
        sd=layers.std(axis=1, ddof=1),
        correlation=correlation,
        minimum=layers.min(axis=1),
        maximum=layers.max(axis=1),
        notes=tuple(notes),
        warnings=tuple(warnings),
        checked=(*CHECKED, "swapped coordinates", "a skewed field"),
        response_values=values,
        contrasts=last_contrasts(len(names), codings),
    )
    return Samples(points, names, layers, stats, kind)


def _shape(points: Points, values: Histogram) -> ResponseShape:
    """Judge the response's kind and limits.

    Among few points, ties at an end are often chance. So only 0, 1 and 100 can be limits.
    """
    low, high = points.values.min(), points.values.max()
    shape = judge_response(points.name, values, (low, high))
    if shape.ceiling in (1, 100):
        return shape
    return ResponseShape(ResponseKind.MEASUREMENT, (0.0 if low == 0 else -np.inf, np.inf))


def _profile(values: Floats) -> ValueProfile:
    """Count the points' values, as the screening counts a raster's."""
    profile = ValueProfile()
    profile.add(values[None])
    return profile


def _inspected(values: Floats, ignored: IgnoredValues) -> Inspection:
    """Search the points' values for fill and for far-off values."""
    return Inspection(_profile(values), ignored, noun="point")


def _codes(values: Floats) -> list[float]:
    """Find values such as -9999 or 999 that stand apart, and so look like codes for no value.

    The search in rasters needs a heap of equal values, which few points do not make.
    """
    distinct = np.unique(values)
    if len(distinct) < 4:
        return []
    negative = distinct[distinct < 0].tolist()
    top = [float(distinct[-1])] if distinct[-1] > 1.5 * distinct[-2] else []
    codes: list[float] = []
    for end in (negative, top):
        if all(_NINES.fullmatch(f"{value:g}") for value in end):
            codes += end
    return codes


def _numbering_warnings(points: Points) -> list[str]:
    """Warn if the values only number the points: the dialog offers a layer's first field."""
    steps = np.diff(np.sort(points.values))
    if steps.min() < 1 or np.mean(steps == 1) < _MOST:
        return []
    return [
        f"'{points.name}' counts from {points.values.min():g} to {points.values.max():g}, so it "
        "seems only to number the points. Choose the field that holds the measurement."
    ]


def _skew_warnings(points: Points) -> list[str]:
    """Warn if a few large values would steer the fit, and suggest a logarithm."""
    name, values = points.name, points.values
    skewness = np.mean(((values - values.mean()) / values.std()) ** 3)
    if skewness < _SKEWED or values.min() < 0:
        return []
    logarithm = f'ln("{name}")' if values.min() > 0 else f'ln(1 + "{name}")'
    return [
        f"'{name}' is skewed: half of its values are at most {np.median(values):.4g}, and the "
        f"largest is {values.max():.4g}. A few large values then steer the maps, and the intervals "
        f"are too wide for small ones. Make a field of {logarithm} with the Field Calculator, and "
        "fit that."
    ]


def _needed(slopes: int) -> int:
    """Return the fewest places that a fit of this many slopes needs."""
    return FEWEST_PLACES + PLACES_PER_SLOPE * (slopes - 1)


def _too_few(points: Points, places: int, slopes: int) -> InputError:
    """Word the error for points at too few places, with why the others were dropped."""
    return InputError(
        " ".join(
            [
                f"Too few points: '{points.name}' has usable values at {counted(places, 'place')}, "
                f"and at least {_needed(slopes)} are needed for {counted(slopes, 'slope')}.",
                *points.losses,
                "Check the field, the selection and the rasters' extent, or use fewer covariates.",
            ]
        )
    )
