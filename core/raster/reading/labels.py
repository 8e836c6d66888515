"""What a file says that a band holds: its variable, unit, level and date."""

from __future__ import annotations

import html
import itertools
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from ...dates.date import Date, Period
from ...dates.declared import (
    BandDate,
    date_between,
    date_in_metadata,
    date_of_seconds,
    dates_on_axis,
)
from ...dates.written import date_like_part
from ..gdal_setup import gdal
from .cubes import Axis, Cube
from .sources import RasterSource

TIME_AXIS, METADATA, PROPERTIES = "its time axis", "its metadata", "the layer's properties"

_DIMENSION = re.compile(r"NETCDF_DIM_(.+)|DIM_(.+)_VALUE")
_GRIB_INTERVALS, _GRIB_ENSEMBLES = range(8, 15), (1, 11)  # templates of GRIB2's section 4
_GRIB_MEMBER = 16  # its place among such a template's values


@dataclass(frozen=True)
class BandLabel:
    """What one band holds. Any part is empty where the file does not say."""

    variable: str = ""
    unit: str = ""
    levels: tuple[tuple[str, str], ...] = ()  # an axis other than time, and the place on it
    description: str = ""  # the words of whoever made the file
    declared: Date | None = None
    period: Period | None = None
    origin: str = ""  # of those two
    member: str = ""  # the name of the file that a band of a VRT shows

    @property
    def date(self) -> str:
        """The declared date, or else what looks like one in the description."""
        return str(self.declared or date_like_part(self.description))

    @property
    def level(self) -> str:
        return " ".join(f"{axis} {value}" for axis, value in self.levels)

    def in_full(self, with_level: bool = True) -> str:
        """Write it as one phrase, such as "tas [K] height 2 2001-01"."""
        quantity = (
            f"{self.variable} [{self.unit}]" if self.variable and self.unit else self.variable
        )
        return " ".join(filter(None, [quantity, self.level if with_level else "", self.date]))

    def dated(self, found: BandDate | None, origin: str) -> BandLabel:
        """Return a copy with the date that was found, if one was."""
        if found is None:
            return self
        return replace(self, declared=found.date, period=found.period, origin=origin)


def band_labels(dataset: gdal.Dataset, cube: Cube | None, source: RasterSource) -> list[BandLabel]:
    """Label every band of a dataset.

    For a date, the layer's properties in QGIS count for most, then a time axis, then metadata.
    """
    bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
    shared, items = dataset.GetMetadata(), [band.GetMetadata() for band in bands]
    for own, time in zip(items, _sidecar_times(source.path, len(bands))):
        own["date_time"] = time
    whole = shared if len(bands) == 1 else {}
    labels = [_label(band, own, whole) for band, own in zip(bands, items)]
    if cube:
        labels = [replace(label, variable=cube.name) for label in labels]
        places = list(zip(*itertools.product(*(range(len(axis.values)) for axis in cube.axes))))
        axes = cube.axes if places and len(places[0]) == len(bands) else []
    else:
        axes = _copied_axes(items, shared)
        places = [tuple(range(len(bands)))] * len(axes)
    for axis, along in zip(axes, places):
        labels = _on_axis(labels, axis, along)
    for number, start, end in source.times:
        if 1 <= number <= len(labels):
            labels[number - 1] = labels[number - 1].dated(date_between(start, end), PROPERTIES)
    return labels


def band_names(labels: Sequence[BandLabel], layer_name: str) -> list[str]:
    """Name the bands of a stack, by their descriptions or else by what they hold."""
    with_level = len({label.levels for label in labels}) > 1
    in_full = [label.in_full(with_level) for label in labels]
    counts, names = Counter(in_full), []
    # A file's only variable often has a name such as "v", and its layer the telling one.
    is_lone = len({label.variable for label in labels}) == 1
    is_named = labels[0].variable.lower() in re.split(r"[\s:\"/]+", layer_name.lower())
    start = f"{layer_name} " if is_lone and not is_named else ""
    for number, (label, name) in enumerate(zip(labels, in_full), 1):
        numbered = f"band {number}"
        if label.description.lower().replace("_", " ") not in ("", numbered):
            names.append(label.description)
        elif not label.variable:
            names.append(f"{layer_name} {numbered}")
        else:
            names.append(f"{start}{name} {numbered}" if counts[name] > 1 else f"{start}{name}")
    return names


def _label(band: gdal.Band, items: Mapping[str, str], whole: Mapping[str, str]) -> BandLabel:
    """Label a band by its metadata. `whole` is the file's, if it has this band alone."""
    description = str(band.GetDescription()).strip()
    if "GRIB_ELEMENT" in items:
        return _grib_label(items, description)
    unit = band.GetUnitType() or items.get("units", "")
    label = BandLabel(items.get("NETCDF_VARNAME", ""), unit, (), description, member=_member(band))
    return label.dated(date_in_metadata(items, whole), METADATA)


def _grib_label(items: Mapping[str, str], description: str) -> BandLabel:
    """Label a GRIB band, which GDAL describes by its level alone, and dates by its end."""

    def number(key: str) -> float:
        return float((items.get(key, "").split() or ["nan"])[0])

    variable = items.get("GRIB_COMMENT", "").partition(" [")[0] or items["GRIB_ELEMENT"]
    own_words = "" if re.search(r"\[.*\] \w+ ?[=(]", description) else description
    level, template = items.get("GRIB_SHORT_NAME", ""), number("GRIB_PDS_PDTN")
    if pressure := re.match(r"([\d.]+)\[(h?)Pa\] ISBL", description):
        level = f"{float(pressure[1]) / (1 if pressure[2] else 100):g} hPa"
    levels = [("level", level)]
    values = items.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "").split()
    if template in _GRIB_ENSEMBLES and len(values) > _GRIB_MEMBER:
        levels.append(("member", values[_GRIB_MEMBER]))
    label = BandLabel(variable, items.get("GRIB_UNIT", "").strip("[]"), tuple(levels), own_words)
    seconds = [number("GRIB_VALID_TIME")]
    if template in _GRIB_INTERVALS:
        seconds.insert(0, number("GRIB_REF_TIME") + number("GRIB_FORECAST_SECONDS"))
    return label.dated(date_of_seconds(seconds), TIME_AXIS)


def _copied_axes(items: Sequence[Mapping[str, str]], shared: Mapping[str, str]) -> list[Axis]:
    """Read the axes that GDAL keeps as metadata, as in a GeoTIFF made from NetCDF.

    Each has one value for each band.
    """
    axes = []
    for match in filter(None, map(_DIMENSION.fullmatch, items[0])):
        name = match[1] or match[2]
        own = {k.rpartition("#")[2]: v for k, v in shared.items() if f"/{name}#" in f"/{k}"}
        units = own.get("units") or items[0].get(f"DIM_{name}_UNIT", "")
        values: list[str] | list[float] = [each.get(match[0], "") for each in items]
        with suppress(ValueError):
            values = list(map(float, values))
        axes.append(Axis(name, values, units, own.get("calendar", "")))
    return axes


def _on_axis(labels: list[BandLabel], axis: Axis, places: Sequence[int]) -> list[BandLabel]:
    """Add each band's date or level on an axis. `places` says where each band lies on it."""
    name, values, units, calendar, bounds, bounds_units = axis
    dates = dates_on_axis(
        name, values, units=units, calendar=calendar, bounds=bounds, bounds_units=bounds_units
    )
    if not dates:
        texts = [value if isinstance(value, str) else f"{value:.7g}" for value in values]
        pairs = zip(labels, places)
        return [replace(label, levels=(*label.levels, (name, texts[n]))) for label, n in pairs]
    return [label.dated(dates[n], TIME_AXIS) for label, n in zip(labels, places)]


def _sidecar_times(path: str, bands: int) -> list[str]:
    """Read the times that R's terra keeps in a file of its own."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        times = json.loads(Path(f"{path}.aux.json").read_text(encoding="utf-8"))["time"]
        return list(map(str, times)) if len(times) == bands else []
    return []


def _member(band: gdal.Band) -> str:
    """Return the name, without its ending, of the file that a band of a VRT shows."""
    source = (band.GetMetadata("vrt_sources") or {}).get("source_0", "")
    match = re.search(r"<SourceFilename[^>]*>([^<]*)", source)
    return PureWindowsPath(html.unescape(match[1])).stem if match else ""
