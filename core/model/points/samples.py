"""From points as they were given to the samples that can be fitted."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...ignored_values import KEEP, IgnoredValues
from ...number_text import counted
from ...settings import ResponseKind
from ..class_coding import ClassCoding, last_contrasts
from ..links import LOG
from ..numerics.array_types import Indices
from ..scene import Flags, Floats
from ..screening.collinearity import correlation_warnings, require_independence, require_variation
from ..screening.descriptives import CHECKED, Descriptives, require_covariate_count
from ..screening.inspection import Inspection, within
from ..screening.profile import ValueProfile
from ..screening.response_kinds import ResponseShape
from .family import Family, choose_family
from .field_checks import class_code_warnings, numbering_warnings, repeat_warnings

FEWEST_PLACES, PLACES_PER_SLOPE = 10, 3  # ten for one slope, and three for each further one
FEWEST_IN_A_CLASS = 5
_WELL_COVERED = 0.8  # of a polygon
_MOST = 0.8
_NINES = re.compile(r"(-9+|999+)(\.9+)?")
# What a field holds if it was sampled from a raster's nodata: the ends of 16 and 32 bits.
_ENDS_OF_TYPES, _HUGE = (-(2**31), -32768, -32767, 32767, 65535), 1e30
_APART = 1.5  # times the nearest other value


@dataclass(frozen=True)
class Points:
    """The samples that are still in use, and how many have been dropped for each reason.

    A polygon is a point in its middle.
    """

    name: str  # of the values
    numbers: Indices  # among the points as they were given
    pixels: Floats  # columns and rows in the scene, with fractions
    values: Floats
    dropped: tuple[tuple[int, str], ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    fields: Mapping[str, Floats] = field(default_factory=dict)  # covariates, by their names
    exposure: Floats | None = None
    exposure_name: str = ""
    # These two run over the points as they were given.
    ids: Sequence[int] = ()  # of their features
    labels: Mapping[str, Indices] = field(default_factory=dict)  # other fields' values, numbered
    noun: str = "point"

    def without(self, unwanted: Flags, reason: str) -> Points:
        """Drop some points, and count them under a reason."""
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
            fields={name: values[kept] for name, values in self.fields.items()},
            exposure=None if self.exposure is None else self.exposure[kept],
            dropped=tuple((count, why) for why, count in counts.items()),
        )

    def with_field(self, name: str, column: Floats, ignored: IgnoredValues) -> Points:
        """Add a covariate that has a value for each point as given, and drop those without one."""
        points, values = _with_values(self, name, column, ignored)
        return replace(points, fields={**points.fields, name: values})

    def with_exposure(self, name: str, column: Floats) -> Points:
        """Add each given point's area, effort or trials, and drop those that have none."""
        column = np.where(np.isfinite(column), column, np.nan)
        points = self.without(~(column[self.numbers] > 0), f"where '{name}' is not above 0")
        return replace(points, exposure=column[points.numbers], exposure_name=name)

    def label(self, index: int) -> str:
        """Name one of the points in use, so that the user can find it."""
        number = int(self.numbers[index])
        return f"feature {self.ids[number]}" if self.ids else f"the {self.noun} at index {number}"

    @property
    def given(self) -> int:
        """The number of points before any were dropped."""
        return len(self.values) + sum(count for count, _ in self.dropped)

    @property
    def losses(self) -> list[str]:
        """A sentence for each reason for which points were dropped."""
        return [f"Dropped {count:,} {reason}." for count, reason in self.dropped]


class Readings(NamedTuple):
    """What some rasters hold at the samples."""

    values: Floats  # (band, sample)
    is_moved: Flags  # whether a sample on nodata took the value of a pixel beside it
    cover: Floats  # the least share of a sample's polygon that a band has values in; 1 for a point

    @classmethod
    def joined(cls, parts: Sequence[Readings], samples: int) -> Readings:
        """Put the bands of several rasters, or of none, one below the other."""
        return cls(
            np.vstack([np.empty((0, samples)), *(each.values for each in parts)]),
            np.any([np.zeros(samples, bool), *(each.is_moved for each in parts)], axis=0),
            np.min([np.ones(samples), *(each.cover for each in parts)], axis=0),
        )


@dataclass(frozen=True)
class Samples:
    """Points with a value in every layer. `layers` is (1 + K, point), response first."""

    points: Points
    names: tuple[str, ...]
    layers: Floats
    stats: Descriptives
    family: Family

    @property
    def response_shape(self) -> ResponseShape:
        return self.family.shape

    @property
    def exposure(self) -> Floats | None:
        return self.points.exposure

    @property
    def is_per_exposure(self) -> bool:
        """Whether the maps are for one unit of the exposure, while the values are for all of it."""
        family = self.family
        return self.exposure is not None and (family.link == LOG or family.counts_successes)

    @property
    def rates(self) -> Floats:
        """The values in the units of the maps."""
        values, exposure = self.points.values, self.exposure
        return values / exposure if self.is_per_exposure and exposure is not None else values


def lie_inside(pixels: Floats, shape: tuple[int, int]) -> Flags:
    """Tell which (2, point) columns and rows lie on a grid of this shape."""
    return ((pixels >= 0) & (pixels <= [[shape[1]], [shape[0]]])).all(axis=0)


def locate(
    name: str,
    table: Floats,
    ignored: IgnoredValues,
    to_pixels: Callable[[Floats, Floats], Floats],
    shape: tuple[int, int],
    titles: tuple[str, str],
    is_text: Flags | None = None,
    cure: str = "Check the CRS of both, and the extent.",
) -> Points:
    """Place points in a scene's pixels, and drop those that have no usable place or value.

    Points that lie elsewhere, or whose x and y seem to be swapped, raise an `InputError`.

    Args:
        name: of the values.
        table: (3, point): x, y and the value.
        to_pixels: from x and y to columns and rows, in a scene of this `shape`.
        titles: what messages call the points and the scene.
        is_text: marks the points whose value was text and no number.
        cure: the advice if the points miss the scene.
    """
    x, y, values = np.where(np.isfinite(table), table, np.nan)
    pixels, has_place = to_pixels(x, y), ~np.isnan(x + y)
    inside = lie_inside(pixels, shape)
    if inside.sum() < has_place.sum() / 2:
        source, area = titles
        (west, east), (south, north) = ((np.nanmin(v), np.nanmax(v)) for v in (x, y))
        found = f"points of {source} (x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g})"
        swapped = lie_inside(to_pixels(y, x), shape).sum()
        if swapped > (_MOST * has_place.sum() if inside.any() else 0):
            raise InputError(
                f"The coordinates seem to be swapped: the {found} fall on {area} if x and y are "
                "exchanged. X is the longitude or easting. Add the file again with the right X "
                "and Y fields, or run Swap X and Y Coordinates."
            )
        if not inside.any():
            raise InputError(f"None of the {found} lies on {area}. {cure}")
    # A point on the far edge belongs to the last pixel.
    pixels = np.minimum(pixels, np.nextafter([[shape[1]], [shape[0]]], 0))
    points = Points(name, np.arange(len(x)), pixels, values)
    points = points.without(~has_place, "without a position")
    if is_text is not None:
        points = points.without(is_text[points.numbers], f"where '{name}' is text")
    points = points.without(~inside[points.numbers], "outside the area of the rasters")
    return _with_values(points, name, values, ignored)[0]


def _with_values(
    points: Points, name: str, column: Floats, ignored: IgnoredValues
) -> tuple[Points, Floats]:
    """Drop the points at which a column is empty or holds a code for that.

    The column runs over the points as given. Returns the rest, and their values.
    """
    for unwanted, reason in (
        (~np.isfinite(column), f"where '{name}' is empty"),
        (within(column, ignored.spans), f"where '{name}' has a value to ignore"),
    ):
        points = points.without(unwanted[points.numbers], reason)
    if len(points.values) == 0:
        raise too_few(points, 0, 1)
    warnings = []
    for code in [] if ignored.keeps_the_rest else _codes(column[points.numbers]):
        is_code = column[points.numbers] == code
        warnings.append(
            f"'{name}' is {code:g} at {counted(int(is_code.sum()), 'point')}. That looks like a "
            "code for a missing value, and is left out. If it is a measurement, keep it with "
            f"{ignored.setting_with(KEEP)}."
        )
        points = points.without(is_code, "with undeclared nodata")
    inspection = _inspected(column[points.numbers], ignored)
    warnings += inspection.value_warnings(name)
    is_fill = within(column[points.numbers], inspection.fill_spans)
    points = points.without(is_fill, "with undeclared nodata")
    return replace(points, warnings=(*points.warnings, *warnings)), column[points.numbers]


def screen_points(
    points: Points,
    readings: Readings,
    rasters: Sequence[str],
    inspections: Sequence[Inspection],
    codings: Sequence[ClassCoding] = (),
    kind: ResponseKind = ResponseKind.AUTOMATIC,
) -> Samples:
    """Join the points with what the rasters hold there, and refuse what cannot be fitted.

    `rasters` names the bands of `readings`, whose classes come last. The points' own fields go
    before those.
    """
    points, readings = _with_all_rasters(points, readings, rasters)
    first_class = len(rasters) - sum(len(coding.groups) for coding in codings)
    fields = [f"{name} (field)" if name in rasters else name for name in points.fields]
    names = (points.name, *rasters[:first_class], *fields, *rasters[first_class:])
    require_covariate_count(len(names) - 1)
    quantities, classes = np.split(readings.values, [first_class])
    layers = np.vstack([points.values, quantities, *points.fields.values(), classes])
    places = np.unique(points.pixels, axis=1).shape[1]
    if places < _needed(len(layers) - 1):
        raise too_few(points, places, len(layers) - 1)
    require_variation(names, layers.min(axis=1), layers.max(axis=1))
    correlation = np.corrcoef(layers)
    require_independence(names[1:], correlation[1:, 1:])

    family = choose_family(points.name, layers, points.exposure, kind)
    warnings = [*points.warnings, *_field_warnings(points, layers, kind)]
    for name, each in zip(rasters, inspections):
        warnings += each.warnings(name, is_response=False)
    warnings += correlation_warnings(names[1:], correlation[1:, 1:])
    count = len(points.values)
    shared = f", which lie at {places:,} places" if places < count else ""
    notes = [f"Using {count:,} of {points.given:,} {points.noun}s{shared}.", *points.losses]
    if count < points.given / 2:
        warnings.append(f"Most {points.noun}s could not be used. {' '.join(notes)}")
    if moved := int(readings.is_moved.sum()):
        notes.append(f"Read {moved:,} on nodata, as just off a shore, from the next pixel.")
    if partial := int(np.sum(readings.cover < _WELL_COVERED)):
        warnings.append(
            f"A raster has no value in over {1 - _WELL_COVERED:.0%} of "
            f"{counted(partial, 'polygon')}. Its mean over the rest stands for the whole, which "
            "can weaken its slope. If the gaps are not water or the like, fill them."
        )
    stats = Descriptives(
        pixels=count,
        mean=layers.mean(axis=1),
        sd=layers.std(axis=1, ddof=1),
        correlation=correlation,
        minimum=layers.min(axis=1),
        maximum=layers.max(axis=1),
        notes=(*notes, *points.notes, family.describe(points.name)),
        warnings=tuple(warnings),
        checked=(*CHECKED, "swapped coordinates", "months or depths at one place"),
        response_values=_profile(points.values).histogram(),
        contrasts=last_contrasts(len(names), codings),
    )
    return Samples(points, names, layers, stats, family)


def _with_all_rasters(
    points: Points, readings: Readings, rasters: Sequence[str]
) -> tuple[Points, Readings]:
    """Drop the points that lack a raster's value, and count each against the first such raster."""
    is_kept = np.ones(len(points.values), bool)
    lack = "no value" if points.noun == "point" else "values in under half of the polygon"
    for name, lacks in zip(rasters, np.isnan(readings.values)):
        points = points.without(lacks[is_kept], f"where '{name}' has {lack}")
        is_kept &= ~lacks
    values, is_moved, cover = readings
    return points, Readings(values[:, is_kept], is_moved[is_kept], cover[is_kept])


def _field_warnings(points: Points, layers: Floats, kind: ResponseKind) -> list[str]:
    """Warn of fields that do not hold what a fit needs."""
    name, values = points.name, points.values
    warnings = numbering_warnings(name, values)
    if kind == ResponseKind.AUTOMATIC and points.exposure is None:
        warnings += class_code_warnings(name, values, is_response=True)
    # Rows that a covariate tells apart are not taken for repeats.
    place = np.unique(np.vstack([points.pixels, layers[1:]]), axis=1, return_inverse=True)[1]
    for title, column in points.fields.items():
        warnings += class_code_warnings(title, column, is_response=False)
    labels = {title: levels[points.numbers] for title, levels in points.labels.items()}
    rates = values if points.exposure is None else values / points.exposure
    return warnings + repeat_warnings(name, rates, place.ravel(), labels, _is_plain(values))


def _is_plain(values: Floats) -> bool:
    """Tell whether values are other than a yes or no, or small counts."""
    is_count = (values == np.round(values)).all() and values.min() >= 0
    return len(np.unique(values)) > 2 and not (is_count and values.var() < 4 * values.mean())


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
    distinct = np.unique(values).tolist()
    others = [value for value in distinct if not _looks_like_a_code(value)]
    if len(distinct) < 4 or not others:
        return []
    # Beside real negative values, such as temperatures, a -9 is as likely to be one of them.
    lowest = 0 if others[0] >= 0 else min(_APART * others[0], -10)
    highest = _APART * max(others[-1], 0)
    return [value for value in distinct if not lowest <= value <= highest]


def _looks_like_a_code(value: float) -> bool:
    """Tell whether a value is one that tables and rasters use for no value."""
    return bool(_NINES.fullmatch(f"{value:.7g}")) or value in _ENDS_OF_TYPES or abs(value) > _HUGE


def _needed(slopes: int) -> int:
    """Return the fewest places that a fit of this many slopes needs."""
    return FEWEST_PLACES + PLACES_PER_SLOPE * (slopes - 1)


def too_few(points: Points, places: int, slopes: int) -> InputError:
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
